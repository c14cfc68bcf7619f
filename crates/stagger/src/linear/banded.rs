//! The solve along a long axis with ends, whose cost per point does not grow with its length.

use super::bundle::LineBundle;
use super::equation::Equation;
use super::lines::{across, along_x};
use crate::grid::{Field, Grid, Hold, Main, box_junctions};
use crate::operators::{Rows, Stencil};
use crate::setup::Axis;
use stagger_kernels::{Banded, BandedLine, Elimination, LANES, Lanes};
use std::sync::{Mutex, PoisonError};

pub(crate) struct LineSolver {
    axis: usize,
    kernel: Box<dyn Banded>,
    pub(crate) singular: bool,
    /// In 2D every bundle of lines keeps its elimination. In 3D that could take N + 1 fields, so
    /// each thread keeps only its last.
    eliminations: Vec<Mutex<Elimination>>,
}

/// The multiply-adds per point that elimination along an axis saves over its eigenvectors, if any.
/// `nodes` is N + 1.
pub(crate) fn saving(line: &Axis, ends_alike: bool, nodes: usize, dimension: usize) -> Option<usize> {
    let dense = nodes * line.elements() * if ends_alike && line.is_mirrored() { 1 } else { 2 };
    // The weights allow for these kernels running below the speed of a dense product.
    let elimination = if dimension == 2 { 2 } else { 7 } * nodes * nodes;
    let unconverged = if line.is_uniform() { line.elements().min(16) } else { line.elements() };
    if line.is_periodic() {
        None
    } else {
        dense.checked_sub(10 * nodes + elimination * unconverged / line.elements())
    }
}

impl LineSolver {
    /// `holds` are those of the two ends.
    pub(crate) fn new(grid: &Grid, axis: usize, holds: [Hold; 2], sigma: f64) -> Self {
        let mut rows = Rows::default();
        let singular = holds == [Hold::Free; 2];
        let ids =
            rows.along(grid, Stencil::Laplacian(sigma), &box_junctions(&grid.domain.mesh.axes[axis], holds));
        let line = BandedLine { rows: &rows.blocks, ids: &ids, masses: &grid.weights[axis], singular };
        let count = match (grid.dimension, axis) {
            (2, 0) => grid.main.tiles() * grid.main.rows().div_ceil(LANES),
            (2, _) => grid.main.blocks(),
            _ => rayon::current_num_threads(),
        };
        let eliminations = (0..count).map(|_| Mutex::default()).collect();
        Self { axis, kernel: grid.kernels.banded(grid.simd, &line), singular, eliminations }
    }

    /// Solves `equation` in place as if L had no other axis. `buffer` keeps the room for messages.
    pub(crate) fn solve_alone(
        &self,
        grid: &Grid,
        equation: Equation,
        field: &mut Field<Main>,
        buffer: &mut Vec<Lanes>,
    ) {
        // All lines have one elimination, so each thread keeps to its own copy.
        let solve = |line: LineBundle| {
            self.solve(grid, equation, rayon::current_thread_index().unwrap_or(0), Lanes::ZERO, line.values)
        };
        if self.axis == 0 {
            field.update(|_, tile| along_x(grid, tile, |_, line| solve(line)));
        } else {
            across(grid, self.axis, field, buffer, &|_, line| solve(line));
        }
    }

    /// Solves `equation` on the lines of one `bundle`, where the other axes add `eigenvalues` to L.
    /// A constant in the kernel comes out as zero.
    pub(crate) fn solve(
        &self,
        grid: &Grid,
        equation: Equation,
        bundle: usize,
        eigenvalues: Lanes,
        line: &mut [Lanes],
    ) {
        let shifts =
            Lanes(eigenvalues.0.map(|eigenvalue| eigenvalue + equation.identity / equation.laplacian));
        let slot = if grid.dimension == 2 { bundle } else { rayon::current_thread_index().unwrap_or(0) };
        let mut elimination =
            self.eliminations[slot % self.eliminations.len()].lock().unwrap_or_else(PoisonError::into_inner);
        let weights = &grid.weights[self.axis];
        let length = grid.domain.mesh.axes[self.axis].length();
        let remove_means = |line: &mut [Lanes]| {
            for lane in (0..LANES).filter(|&lane| self.singular && shifts.0[lane] == 0.0) {
                let mean =
                    line.iter().zip(weights).map(|(values, weight)| values.0[lane] * weight).sum::<f64>()
                        / length;
                line[..weights.len()].iter_mut().for_each(|values| values.0[lane] -= mean);
            }
        };
        remove_means(line);
        self.kernel.solve(&shifts, equation.laplacian.recip(), &mut elimination, line);
        remove_means(line);
    }
}
