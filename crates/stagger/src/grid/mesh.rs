//! The elements of the box, and which of them are solid.

use crate::digits::full;
use crate::error::{Error, Result};
use crate::setup::axis::Axis;
use crate::setup::problem::{SIDES, Solid};
use std::ops::Range;
use std::sync::OnceLock;

/// The position of an element along x, y and z.
pub type Index = [usize; 3];

/// Every index in a box of them, x running fastest.
pub fn indices([x, y, z]: [Range<usize>; 3]) -> impl Iterator<Item = Index> {
    z.flat_map(move |k| {
        let x = x.clone();
        y.clone().flat_map(move |j| x.clone().map(move |i| [i, j, k]))
    })
}

/// `index` with another position along `axis`.
pub(crate) fn with(mut index: Index, axis: usize, position: usize) -> Index {
    index[axis] = position;
    index
}

/// The geometry of a flow.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// Two or three.
    pub dimension: usize,
    /// In 2D, z is one element of unit width.
    pub axes: [Axis; 3],
    /// The elements that each solid box covers. A *plate* has an empty range along one axis, at the face that it lies on.
    pub solids: Vec<[Range<usize>; 3]>,
    /// The last solid box over each element, counted from one.
    cover: OnceLock<Vec<u32>>,
}

/// A grid of more elements than this may not fit in memory, which is found out only later.
const MAX_COVER: usize = 1 << 26;

impl PartialEq for Mesh {
    fn eq(&self, other: &Self) -> bool {
        self.dimension == other.dimension && self.axes == other.axes && self.solids == other.solids
    }
}

impl Mesh {
    /// A box along two or three `axes`, with solids given by their elements.
    pub fn new(axes: &[Axis], solids: Vec<[Range<usize>; 3]>) -> Self {
        Self {
            dimension: axes.len(),
            axes: std::array::from_fn(|axis| axes.get(axis).cloned().unwrap_or_else(Axis::flat)),
            solids,
            cover: OnceLock::new(),
        }
    }

    /// A box with solids given by their coordinates.
    pub(crate) fn carve(axes: &[Axis], solids: &[Solid]) -> Result<Self> {
        let place = |(index, solid): (usize, &Solid)| {
            let fault = |reason: String| Error::Solid { solid: index, name: solid.name.clone(), reason };
            if solid.name.is_empty() || SIDES.contains(&solid.name.to_lowercase().as_str()) {
                return Err(fault("needs a name that is neither empty nor that of a side".into()));
            }
            let mut ranges = [0..1, 0..1, 0..1];
            for (axis, ends) in solid.extent.iter().enumerate() {
                let name = &SIDES[2 * axis][..1];
                let [from, to] = ends.map(|end| {
                    axes[axis].edge_at(end).ok_or_else(|| {
                        let edges = axes[axis].edges();
                        let above = edges.partition_point(|&edge| edge < end).clamp(1, edges.len() - 1);
                        fault(format!(
                            "has a face at {name} = {}, off the element edges: the nearest are {} and {}",
                            full(end),
                            full(edges[above - 1]),
                            full(edges[above])
                        ))
                    })
                });
                ranges[axis] = from?..to?;
                let is_plate = ranges[axis].start == ranges[axis].end
                    && ranges[..axis].iter().all(|range| !range.is_empty());
                if is_plate && axes[axis].beside(ranges[axis].start).contains(&None) {
                    return Err(fault(format!(
                        "is a plate on a side of the box, at {name} = {}: give that side a condition instead",
                        full(ends[0])
                    )));
                } else if ranges[axis].is_empty() && !is_plate {
                    return Err(fault(format!(
                        "must run from a smaller to a larger {name}, not from {} to {}",
                        full(ends[0]),
                        full(ends[1])
                    )));
                }
            }
            Ok(ranges)
        };
        Ok(Self::new(axes, solids.iter().enumerate().map(place).collect::<Result<_>>()?))
    }

    /// The number of elements along each axis.
    pub fn counts(&self) -> Index {
        self.axes.each_ref().map(Axis::elements)
    }

    /// Every element, solid ones included.
    pub fn elements(&self) -> impl Iterator<Item = Index> + use<> {
        indices(self.counts().map(|count| 0..count))
    }

    /// The last solid box that covers `element`.
    pub fn solid_at(&self, element: Index) -> Option<usize> {
        let count = self.counts().into_iter().fold(1, usize::saturating_mul);
        if self.solids.len() <= 4 || count > MAX_COVER {
            return self
                .solids
                .iter()
                .rposition(|solid| (0..3).all(|axis| solid[axis].contains(&element[axis])));
        }
        let cover = self.cover.get_or_init(|| {
            let mut cover = vec![0; count];
            for (number, solid) in (1..).zip(&self.solids) {
                indices(solid.clone()).for_each(|element| cover[self.slot(element)] = number);
            }
            cover
        });
        (cover[self.slot(element)] as usize).checked_sub(1)
    }

    /// The numbers of the solids that are plates, each with the axis across it.
    pub fn plates(&self) -> impl Iterator<Item = (usize, usize)> {
        self.solids
            .iter()
            .enumerate()
            .filter_map(|(number, solid)| Some((number, solid.iter().position(Range::is_empty)?)))
    }

    /// The place of an element in [`Self::elements`].
    pub(crate) fn slot(&self, [i, j, k]: Index) -> usize {
        let counts = self.counts();
        (k * counts[1] + j) * counts[0] + i
    }

    /// Whether `x` lies between the ends of an axis, to round-off.
    pub fn spans(&self, axis: usize, x: f64) -> bool {
        self.axes[axis].locate(x) != [None; 2]
    }

    /// The two ends of an axis.
    pub fn ends(&self, axis: usize) -> [f64; 2] {
        let edges = self.axes[axis].edges();
        [edges[0], edges[edges.len() - 1]]
    }

    /// An element that holds `point`, solid or not.
    pub fn element_at(&self, point: [f64; 3]) -> Option<Index> {
        let [x, y, z] =
            [0, 1, 2].map(|axis| self.axes[axis].locate(point[axis]).into_iter().flatten().next());
        Some([x?.0, y?.0, z?.0])
    }

    /// The width of the narrowest element along any axis.
    pub(crate) fn narrowest(&self) -> f64 {
        self.axes[..self.dimension].iter().map(Axis::narrowest).fold(f64::INFINITY, f64::min)
    }

    /// The shortest distance between two sides.
    pub(crate) fn shortest_side(&self) -> f64 {
        let axes = &self.axes[..self.dimension];
        // A short periodic axis of a few elements is a way to extrude, not a scale of the flow.
        let walled = axes.iter().filter(|axis| !axis.is_periodic()).map(Axis::length).reduce(f64::min);
        walled.unwrap_or_else(|| axes.iter().map(Axis::length).fold(0.0, f64::max))
    }

    /// Whether `point` lies in the fluid or on its boundary.
    pub fn contains(&self, point: [f64; 3]) -> bool {
        let found = [0, 1, 2].map(|axis| self.axes[axis].locate(point[axis]));
        indices([0..2, 0..2, 0..2]).any(|[i, j, k]| match (found[0][i], found[1][j], found[2][k]) {
            (Some(x), Some(y), Some(z)) => self.solid_at([x.0, y.0, z.0]).is_none(),
            _ => false,
        })
    }

    /// The point at `fractions` of an element's widths from its lowest corner.
    pub fn point(&self, element: Index, fractions: [f64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.coordinate(axis, element[axis], fractions[axis]))
    }

    /// One coordinate of [`Self::point`]. In 2D, z is zero.
    pub fn coordinate(&self, axis: usize, element: usize, fraction: f64) -> f64 {
        let edges = self.axes[axis].edges();
        if axis < self.dimension {
            (1.0 - fraction) * edges[element] + fraction * edges[element + 1]
        } else {
            0.0
        }
    }

    /// The widths of an element.
    pub fn widths(&self, element: Index) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.axes[axis].widths[element[axis]])
    }

    /// The element beyond a face of `element`, unless the box ends there.
    pub(crate) fn neighbour(&self, element: Index, axis: usize, end: usize) -> Option<Index> {
        self.axes[axis].beside(element[axis] + end)[end].map(|position| with(element, axis, position))
    }
}
