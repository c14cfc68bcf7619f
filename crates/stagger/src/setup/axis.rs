//! One direction of the grid.

use crate::error::{Result, require, require_positive};
use crate::subject::Subject;

/// Keeps absurd counts from exhausting memory before the grid as a whole is sized up.
const MAX_ELEMENTS: usize = 1_000_000;

/// The element edges along one direction.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    edges: Vec<f64>,
    /// Equal or mirrored to the last bit where the edges are so to round-off, which lets cells
    /// share their operators.
    pub(crate) widths: Vec<f64>,
    periodic: bool,
}

/// Where a stretched axis has its narrowest elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Towards {
    /// At the lower end.
    Start,
    /// At the upper end.
    End,
    /// At both ends.
    Both,
}

impl Axis {
    /// Equal elements.
    pub fn uniform(from: f64, to: f64, elements: usize) -> Result<Self> {
        Self::stretched(from, to, elements, 1.0, Towards::Start)
    }

    /// Widths in geometric progression, the widest `ratio` times the narrowest.
    pub fn stretched(from: f64, to: f64, elements: usize, ratio: f64, towards: Towards) -> Result<Self> {
        require_count(elements)?;
        require(from < to && (to - from).is_finite(), Subject::Axis, || {
            format!("must run from a smaller to a larger number, not from {from} to {to}")
        })?;
        require_positive(Subject::Ratio, ratio)?;
        require(ratio >= 1.0, Subject::Ratio, || {
            format!("is the widest element over the narrowest, so it must be at least 1, not {ratio}")
        })?;
        let level = |element: usize| match towards {
            Towards::Start => element,
            Towards::End => elements - 1 - element,
            Towards::Both => element.min(elements - 1 - element),
        };
        let top = (0..elements).map(level).max().unwrap_or(0).max(1) as f64;
        let mut sums = vec![0.0];
        for element in 0..elements {
            sums.push(sums[element] + ratio.powf(level(element) as f64 / top));
        }
        let mut edges: Vec<f64> = sums.iter().map(|sum| from + (to - from) * sum / sums[elements]).collect();
        edges[elements] = to;
        Self::from_edges(edges)
    }

    /// Elements between the given edges, which must increase.
    pub fn from_edges(edges: impl Into<Vec<f64>>) -> Result<Self> {
        let edges: Vec<f64> = edges.into();
        require(edges.len() >= 2, Subject::Edges, || "must list at least two positions".into())?;
        require_count(edges.len() - 1)?;
        let reach = edges.iter().fold(0.0, |reach, edge| edge.abs().max(reach));
        for pair in edges.windows(2) {
            let left = pair[0];
            let right = pair[1];
            require(left < right, Subject::Edges, || format!("must increase, but {right} follows {left}"))?;
            require(
                right - left > 1e-10 * reach && (1e-30..1e30).contains(&(right - left)),
                Subject::Edges,
                || {
                    format!(
                        "{left:e} and {right:e} give a width that double precision cannot work with: rescale or shift the axis"
                    )
                },
            )?;
        }
        let mut widths: Vec<f64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let count = widths.len();
        let mean = (edges[count] - edges[0]) / count as f64;
        let close = |a: f64, b: f64| (a - b).abs() <= 16.0 * f64::EPSILON * reach;
        if widths.iter().all(|&width| close(width, mean)) {
            widths.fill(mean);
        } else if (0..count).all(|i| close(widths[i], widths[count - 1 - i])) {
            (0..count / 2).for_each(|i| widths[count - 1 - i] = widths[i]);
        }
        Ok(Self { edges, widths, periodic: false })
    }

    /// Joins the two ends.
    #[must_use]
    pub fn periodic(self) -> Self {
        Self { periodic: true, ..self }
    }

    /// Whether the two ends are joined.
    pub fn is_periodic(&self) -> bool {
        self.periodic
    }

    /// The element edges, in increasing order.
    pub fn edges(&self) -> &[f64] {
        &self.edges
    }

    /// The number of elements.
    pub fn elements(&self) -> usize {
        self.widths.len()
    }

    /// The stand-in for z in 2D: one element of unit width, with its one node at zero.
    pub(crate) fn flat() -> Self {
        Self { edges: vec![-0.5, 0.5], widths: vec![1.0], periodic: true }
    }

    pub(crate) fn is_uniform(&self) -> bool {
        self.widths.iter().all(|&width| width == self.widths[0])
    }

    pub(crate) fn is_mirrored(&self) -> bool {
        self.widths.iter().eq(self.widths.iter().rev())
    }

    pub(crate) fn ends(&self) -> [f64; 2] {
        [self.edges[0], self.edges[self.elements()]]
    }

    pub(crate) fn length(&self) -> f64 {
        self.edges[self.elements()] - self.edges[0]
    }

    /// How far two computations of one coordinate may differ.
    pub(crate) fn round_off(&self) -> f64 {
        8.0 * f64::EPSILON * self.edges[0].abs().max(self.edges[self.elements()].abs())
    }

    pub(crate) fn widest(&self) -> f64 {
        self.widths.iter().copied().fold(0.0, f64::max)
    }

    pub(crate) fn narrowest(&self) -> f64 {
        self.widths.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// The number of faces, which is the number of dual cells.
    pub(crate) fn faces(&self) -> usize {
        self.elements() + usize::from(!self.periodic)
    }

    /// The elements before and after a face. Face `i` lies at the lower end of element `i`.
    pub(crate) fn beside(&self, face: usize) -> [Option<usize>; 2] {
        let count = self.elements();
        if self.periodic {
            [Some((face + count - 1) % count), Some(face % count)]
        } else {
            [face.checked_sub(1), (face < count).then_some(face)]
        }
    }

    /// The edge that lies at `x`, to a small fraction of the elements beside it.
    pub(crate) fn edge_at(&self, x: f64) -> Option<usize> {
        let above = self.edges.partition_point(|&edge| edge < x).min(self.elements());
        [above.saturating_sub(1), above].into_iter().find(|&edge| {
            let width = self.widths[edge.saturating_sub(1)].min(self.widths[edge.min(self.elements() - 1)]);
            (x - self.edges[edge]).abs() <= 1e-9 * width + self.round_off()
        })
    }

    /// The elements that contain `x`, each with the position inside it from 0 to 1.
    pub(crate) fn locate(&self, x: f64) -> [Option<(usize, f64)>; 2] {
        if let Some(edge) = self.edge_at(x) {
            let [before, after] = self.beside(edge);
            return [before.map(|element| (element, 1.0)), after.map(|element| (element, 0.0))];
        }
        let element = self
            .edges
            .partition_point(|&edge| edge < x)
            .checked_sub(1)
            .filter(|&element| element < self.elements());
        [element.map(|element| (element, (x - self.edges[element]) / self.widths[element])), None]
    }
}

fn require_count(elements: usize) -> Result<()> {
    require((1..=MAX_ELEMENTS).contains(&elements), Subject::Elements, || {
        format!("must be from 1 to {MAX_ELEMENTS}, not {elements}")
    })
}
