//! The direct solver for a box. L is a Kronecker sum, so the eigenvectors of all axes but one
//! separate it into lines along that one.

use super::banded::LineSolver;
use super::bundle::LineBundle;
use super::equation::Equation;
use super::lines::{across, along_x};
use super::modes::{Modes, Way};
use crate::grid::{Field, Grid, Main, data_of, with_scratch};
use stagger_kernels::{LANES, Lanes, MAX_DEGREE, TimeKernels};
use std::sync::Arc;

/// How the solver deals with one axis.
pub(crate) enum Treatment {
    Modes(Arc<Modes>),
    /// At most one axis is treated so.
    Banded(LineSolver),
}

pub(crate) struct Tensor {
    axes: Vec<Treatment>,
    buffer: Vec<Lanes>,
}

impl Tensor {
    pub(crate) fn new(axes: Vec<Treatment>) -> Self {
        Self { axes, buffer: Vec::new() }
    }

    /// Whether the constants are in the kernel of L.
    pub(crate) fn is_singular(&self) -> bool {
        self.axes.iter().all(|axis| match axis {
            Treatment::Modes(modes) => modes.kernel_size() > 0,
            Treatment::Banded(solver) => solver.singular,
        })
    }

    pub(crate) fn is_banded(&self) -> bool {
        self.axes.iter().any(|axis| matches!(axis, Treatment::Banded(_)))
    }

    /// Goes into the eigenvectors along each of `axes`, or back.
    fn transform(
        &mut self,
        grid: &Grid,
        axes: impl Iterator<Item = usize>,
        way: Way,
        field: &mut Field<Main>,
    ) {
        for axis in axes {
            let Treatment::Modes(modes) = &self.axes[axis] else {
                unreachable!("a banded axis has no modes")
            };
            if axis == 0 {
                field.update(|_, tile| along_x(grid, tile, |_, mut line| line.transform(modes, way)));
            } else {
                across(grid, axis, field, &mut self.buffer, &|_, mut line| line.transform(modes, way));
            }
        }
    }

    /// Solves `equation` in place, in the whole box. Modes in the kernel come out as zero.
    pub(crate) fn solve(&mut self, grid: &Grid, equation: Equation, field: &mut Field<Main>) {
        let banded = self.axes.iter().position(|axis| matches!(axis, Treatment::Banded(_)));
        let inner = banded.unwrap_or(grid.dimension - 1);
        let outer = (0..grid.dimension).filter(|&axis| axis != inner);
        self.transform(grid, outer.clone(), Way::Forward, field);
        let axes = &self.axes;
        let solve_lines = |bundle: usize, others: Lanes, mut line: LineBundle| match &axes[inner] {
            Treatment::Banded(solver) => solver.solve(grid, equation, bundle, others, line.values),
            Treatment::Modes(modes) => {
                let shifts = Lanes(others.0.map(|other| equation.identity + equation.laplacian * other));
                line.transform(modes, Way::Forward);
                grid.simd.divide(line.values, &shifts, equation.laplacian, &modes.eigenvalues);
                line.transform(modes, Way::Backward);
            }
        };
        if inner == 0 {
            let rows = grid.main.rows();
            field.update(|tile, data| {
                along_x(grid, data, |first, line| {
                    let others =
                        std::array::from_fn(|lane| of_row(axes, grid, tile, (first + lane).min(rows - 1)));
                    solve_lines(tile * rows.div_ceil(LANES) + first / LANES, Lanes(others), line);
                })
            });
        } else {
            across(grid, inner, field, &mut self.buffer, &|bundle, line| {
                let others = of_block(axes, bundle.block, eigenvalues(axes, 3 - inner)[bundle.node]);
                solve_lines(bundle.block, others, line);
            });
        }
        self.transform(grid, outer.rev(), Way::Backward, field);
    }

    /// Solves (I + `factor` A L) x = b in place, for one field per time node. No axis may be banded.
    pub(crate) fn solve_slab(
        &mut self,
        grid: &Grid,
        time: &dyn TimeKernels,
        factor: f64,
        fields: &mut [Field<Main>],
    ) {
        fields.iter_mut().for_each(|field| self.transform(grid, 0..grid.dimension, Way::Forward, field));
        grid.main.for_each_tile::<{ MAX_DEGREE + 1 }>(data_of(&mut *fields), &|tile, mut nodes| {
            with_scratch(grid.main.tile_length(), |eigenvalues| {
                for row in 0..grid.main.rows() {
                    let others = of_row(&self.axes, grid, tile, row);
                    for (block, values) in eigenvalues.chunks_mut(grid.main.rows()).enumerate() {
                        values[row] = of_block(&self.axes, block, others);
                    }
                }
                time.solve(factor, eigenvalues, &mut nodes);
            })
        });
        fields
            .iter_mut()
            .for_each(|field| self.transform(grid, (0..grid.dimension).rev(), Way::Backward, field));
    }
}

fn eigenvalues(axes: &[Treatment], axis: usize) -> &[f64] {
    match axes.get(axis) {
        Some(Treatment::Modes(modes)) => &modes.eigenvalues,
        _ => &[0.0],
    }
}

/// The eigenvalues along y and z of one row of a tile, added up.
fn of_row(axes: &[Treatment], grid: &Grid, tile: usize, row: usize) -> f64 {
    let [y, z] = grid.main.row_position(tile, row);
    eigenvalues(axes, 1)[y] + eigenvalues(axes, 2)[z]
}

/// The eigenvalues along x of one block, plus `others`. The padding repeats the last.
fn of_block(axes: &[Treatment], block: usize, others: f64) -> Lanes {
    let along_x = &eigenvalues(axes, 0)[block * LANES..];
    Lanes(match along_x.first_chunk() {
        Some(whole) => whole.map(|eigenvalue| eigenvalue + others),
        None => std::array::from_fn(|lane| along_x[lane.min(along_x.len() - 1)] + others),
    })
}
