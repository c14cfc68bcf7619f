//! The incomplete block factors of the cut cells of a body of any shape, in single precision.

use crate::grid::dense::{Dense, add_scaled, with_zeros};
use crate::grid::{CutCells, Panel};
use rayon::prelude::*;
use stagger_kernels::Simd;

/// One cell's step of an elimination.
pub(super) struct Pivot {
    pub(super) cell: usize,
    pub(super) inverse: Dense,
    /// The cells after it: the multiple of its equation that each loses, and each one's part in its own.
    pub(super) later: Vec<(usize, [Dense; 2])>,
}

/// One cell's step, with its blocks transposed.
struct Step {
    /// The cell itself, and then those after it.
    cells: Vec<usize>,
    /// From its right side to what those lose, and to its own values. Then from their values to what those lose.
    forward: Panel<f32>,
    inverse: Panel<f32>,
    backward: Panel<f32>,
}

pub(super) struct IncompleteFactors {
    simd: Simd,
    steps: Vec<Step>,
}

impl IncompleteFactors {
    pub(super) fn new(pivots: Vec<Pivot>, simd: Simd) -> Self {
        let step = |Pivot { cell, inverse, later }: Pivot| {
            let size = inverse.nrows();
            let multiples: Vec<_> =
                later.iter().map(|(_, [multiple, _])| multiple.transpose().to_owned()).collect();
            Step {
                cells: [cell].into_iter().chain(later.iter().map(|(other, _)| *other)).collect(),
                forward: Panel::beside(size, &multiples),
                inverse: Panel::transposed(size, [&inverse]),
                backward: Panel::transposed(size, later.iter().map(|(_, [_, part])| part)),
            }
        };
        Self { simd, steps: pivots.into_par_iter().map(step).collect() }
    }

    /// In place.
    pub(super) fn solve(&self, cells: &CutCells, values: &mut [f64]) {
        for Step { cells: own, forward, .. } in &self.steps {
            with_zeros([forward.width()], |[mut lost]| {
                forward.add_rows(self.simd, -1.0, &values[cells.range(own[0])], lost);
                for &other in &own[1..] {
                    let part = lost.split_off_mut(..cells.list[other].size()).unwrap_or_default();
                    add_scaled(&mut values[cells.range(other)], 1.0, part);
                }
            });
        }
        for Step { cells: own, inverse, backward, .. } in self.steps.iter().rev() {
            with_zeros([backward.rows(), backward.width()], |[known, solution]| {
                cells.copy_cells(&own[1..], values, known);
                inverse.add_rows(self.simd, 1.0, &values[cells.range(own[0])], solution);
                backward.add_rows(self.simd, -1.0, known, solution);
                values[cells.range(own[0])].copy_from_slice(&solution[..cells.list[own[0]].size()]);
            });
        }
    }
}
