//! The direct solver for a box: L is a Kronecker sum, so it is diagonal in the axes' eigenvectors.

use super::Equation;
use super::lines::{across, along_x};
use super::modes::Modes;
use crate::space::field::{Field, Main, data_of, values_mut, with_scratch};
use crate::space::grid::Grid;
use stagger_kernels::{LANES, Lanes, MAX_DEGREE, TimeKernels};
use std::sync::Arc;

pub(crate) struct Tensor {
    pub(crate) modes: Vec<Arc<Modes>>,
    /// The eigenvalues along x, as a row.
    row: Vec<Lanes>,
    buffer: Vec<Lanes>,
}

impl Tensor {
    pub(crate) fn new(grid: &Grid, modes: Vec<Arc<Modes>>) -> Self {
        let mut row = vec![Lanes([1.0; LANES]); grid.main.blocks()];
        values_mut(&mut row)[..grid.main.width()].copy_from_slice(&modes[0].eigenvalues);
        Self { modes, row, buffer: Vec::new() }
    }

    /// Into the eigenvectors along the first `axes` axes.
    fn forward(&mut self, grid: &Grid, axes: usize, field: &mut Field<Main>) {
        field.update(|_, tile| along_x(grid, tile, |line, spare| self.modes[0].forward.apply(line, spare)));
        for (axis, modes) in self.modes[..axes].iter().enumerate().skip(1) {
            across(grid, axis, field, &mut self.buffer, &|_, line, spare| modes.forward.apply(line, spare));
        }
    }

    fn backward(&mut self, grid: &Grid, axes: usize, field: &mut Field<Main>) {
        for (axis, modes) in self.modes[..axes].iter().enumerate().skip(1).rev() {
            across(grid, axis, field, &mut self.buffer, &|_, line, spare| modes.backward.apply(line, spare));
        }
        field.update(|_, tile| along_x(grid, tile, |line, spare| self.modes[0].backward.apply(line, spare)));
    }

    /// Solves `equation` in place, in the whole box. Modes in the kernel come out as zero.
    pub(crate) fn solve(&mut self, grid: &Grid, equation: Equation, field: &mut Field<Main>) {
        let last = grid.dimension - 1;
        self.forward(grid, last, field);
        across(grid, last, field, &mut self.buffer, &|bundle, line, spare| {
            let modes = &self.modes[last];
            let middle = if last == 2 { self.modes[1].eigenvalues[bundle.node] } else { 0.0 };
            let others = self.row[bundle.block]
                .0
                .map(|eigenvalue| equation.identity + equation.laplacian * (eigenvalue + middle));
            modes.forward.apply(line, spare);
            grid.simd.divide(line, &Lanes(others), equation.laplacian, &modes.eigenvalues);
            modes.backward.apply(line, spare);
        });
        self.backward(grid, last, field);
    }

    /// Solves (I + `factor` A L) x = b in place, for one field per time node.
    pub(crate) fn solve_slab(
        &mut self,
        grid: &Grid,
        time: &dyn TimeKernels,
        factor: f64,
        fields: &mut [Field<Main>],
    ) {
        fields.iter_mut().for_each(|field| self.forward(grid, grid.dimension, field));
        grid.main.for_each_tile::<{ MAX_DEGREE + 1 }>(data_of(&mut *fields), &|tile, mut nodes| {
            with_scratch(grid.main.tile_length(), |eigenvalues| {
                for row in 0..grid.main.rows() {
                    let along = self.modes[1..].iter().zip(grid.main.row_position(tile, row));
                    let others: f64 = along.map(|(modes, at)| modes.eigenvalues[at]).sum();
                    for (block, along_x) in eigenvalues.chunks_mut(grid.main.rows()).zip(&self.row) {
                        block[row] = Lanes(along_x.0.map(|eigenvalue| eigenvalue + others));
                    }
                }
                time.solve(factor, eigenvalues, &mut nodes);
            })
        });
        fields.iter_mut().for_each(|field| self.backward(grid, grid.dimension, field));
    }
}
