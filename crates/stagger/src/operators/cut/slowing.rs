//! Slows the highest modes of a rate in the cut cells and in the ring (docs/curved.md).

use super::sparse::Sparse;
use crate::grid::cut::basis::LowerDegrees;
use crate::grid::dense::{Dense, add_image, add_scaled, dot, product, with_zeros};
use crate::grid::{Blocks, CutCells};
use crate::operators::line::Lifts;
use crate::operators::slowing::{SlowedMode, slowing};
use rayon::prelude::*;

pub(super) struct Slowing {
    /// What slowing adds to a rate in the section: by cut cell of this rank, and then for all of the ring.
    changes: Vec<Dense>,
    mode: SlowedMode,
    /// By side of the seams: [`Lifts::slowing`] in the ring.
    pub(super) lifts: [Sparse; 2],
}

impl Slowing {
    /// `borders` has the nodes of each.
    pub(super) fn new(cells: &CutCells, borders: &Blocks) -> Self {
        let at_ends = [0, 1].map(|end| Lifts::new(&cells.gauss, end));
        let mut lifts = [(); 2].map(|()| Sparse::zero(&cells.blocks, borders));
        for (number, seam) in cells.seams.iter().enumerate() {
            let on_lines = Dense::from_fn(cells.size, cells.on_face, |node, line| {
                let [own, step] = cells.line_of_node(seam.axis, node);
                f64::from(own == line) * at_ends[seam.end].slowing[step]
            });
            let factor = [-1.0, 1.0][seam.end] / cells.list[seam.ring].widths[seam.axis];
            lifts[1 - seam.end].add_block([seam.ring, number], factor, &on_lines);
        }
        let of_cut_cell = |number| {
            if !cells.owners.owns(number) {
                return Dense::new();
            }
            let kept = lower_projection(cells, number);
            let factor = 1.0 - slowing(&cells.gauss);
            Dense::from_fn(kept.nrows(), kept.ncols(), |i, j| factor * (kept[(i, j)] - f64::from(i == j)))
        };
        let mut changes: Vec<_> = (0..cells.count).into_par_iter().map(of_cut_cell).collect();
        let mode = SlowedMode::new(&cells.gauss);
        let on_line = |i: usize, j: usize| f64::from(i == j) + mode.change[i] * mode.amplitude[j];
        changes.push(Dense::from_fn(cells.size, cells.size, |i, j| {
            let step = |axis: usize, node: usize| cells.line_of_node(axis, node)[1];
            (0..cells.axes().len()).map(|axis| on_line(step(axis, i), step(axis, j))).product::<f64>()
                - f64::from(i == j)
        }));
        Self { changes, mode, lifts }
    }

    /// Slows a band vector, or its cut cells alone, in the section and along the extruded axis.
    pub(super) fn apply(&self, cells: &CutCells, rate: &mut [f64]) {
        with_zeros([cells.stride(), cells.size], |[before, amplitudes]| {
            for cell in (0..cells.list.len()).filter(|&cell| cells.owners.owns(cell)) {
                let Some(rate) = rate.get_mut(cells.range(cell)) else { break };
                let before = &mut before[..rate.len()];
                before.copy_from_slice(rate);
                add_image(rate, 1.0, self.changes[cell.min(cells.count)].as_ref(), before);
                // A cell of one layer has no such element.
                for element in rate.chunks_exact_mut(cells.gauss.count() * cells.size) {
                    amplitudes.fill(0.0);
                    for (layer, &weight) in element.chunks(cells.size).zip(&self.mode.amplitude) {
                        add_scaled(amplitudes, weight, layer);
                    }
                    for (layer, &change) in element.chunks_mut(cells.size).zip(&self.mode.change) {
                        add_scaled(layer, change, amplitudes);
                    }
                }
            }
        });
    }
}

/// The L2 projection of a cut cell onto its tensor polynomials of degree N − 1.
fn lower_projection(cells: &CutCells, number: usize) -> Dense {
    let cell = &cells.list[number];
    let side = cells.gauss.count() - 1;
    let lower = cell.basis.lower_degrees();
    // Each is made orthonormal to all before it. Its moments are the mass matrix times it.
    let mut found: Vec<[Vec<f64>; 2]> = Vec::new();
    for k in 0..if let LowerDegrees::Given(values) = &lower { values.ncols() } else { side * side } {
        let times = |earlier: usize, coordinate: &[f64]| {
            found[earlier][0].iter().zip(coordinate).map(|(a, b)| a * b).collect()
        };
        let mut values: Vec<f64> = match &lower {
            LowerDegrees::Given(values) => values.col_as_slice(k).into(),
            LowerDegrees::OfCoordinates(_) if k == 0 => vec![1.0; cell.size()],
            LowerDegrees::OfCoordinates([first, _]) if k < side => times(k - 1, first),
            LowerDegrees::OfCoordinates([_, second]) => times(k - side, second),
        };
        // Twice, for round-off.
        for [earlier, moments] in found.iter().chain(&found) {
            let share = dot(&values, moments);
            add_scaled(&mut values, -share, earlier);
        }
        let mut moments = vec![0.0; cell.size()];
        add_image(&mut moments, 1.0, cell.mass.as_ref(), &values);
        let norm = dot(&values, &moments).sqrt();
        found.push([values, moments].map(|vector| vector.iter().map(|value| value / norm).collect()));
    }
    let [values, moments] =
        [0, 1].map(|part| Dense::from_fn(cell.size(), found.len(), |i, k| found[k][part][i]));
    product(values.as_ref(), moments.transpose())
}
