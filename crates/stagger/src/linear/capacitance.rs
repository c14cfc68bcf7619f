//! The direct solver for solids and mixed sides.
//!
//! The true equations differ from the enclosing box's only in the *irregular* elements: those with
//! a solid face, or on a part of a side whose kind is not the box's. So the solution is that of the
//! box with extra sources in these elements, and a small dense system, the capacitance matrix,
//! gives the sources from the residual there. A solve takes two box solves and one product.
//!
//! If the geometry does not change along one axis, that system falls apart into one
//! per eigenvector of this axis, and the ranks share these.

use super::compressed::Compressed;
use super::cut::CutSolver;
use super::equation::Equation;
use super::irregular::Irregular;
use super::modes::Modes;
use super::surface::Interface;
use super::tensor::Tensor;
use crate::grid::{CUT, Field, Grid, Main, Quantity};
use crate::operators::Space;
use faer::MatRef;
use faer::linalg::solvers::DenseSolveCore;
use rayon::prelude::*;
use std::sync::Arc;

/// Beyond these the matrices cost more time or memory than preconditioned CG.
pub(super) const MAX_UNKNOWNS: usize = 4000;
const MAX_ENTRIES: usize = 1 << 27;
const MAX_ENTRIES_PER_POINT: usize = 1000;

/// The relative residual that a solve must reach.
const ACCURACY: f64 = 1e-11;

/// The solvers that a capacitance matrix joins.
pub(super) struct InnerSolvers<'a> {
    pub(super) tensor: &'a mut Tensor,
    pub(super) cut: Option<&'a mut CutSolver>,
}

impl InnerSolvers<'_> {
    /// Solves in the box, and then in the cut cells.
    fn solve(&mut self, space: &Space, equation: Equation, field: &mut Field<Main>) {
        solve_box(&space.grid, self.tensor, equation, field);
        if let (Some(cut), Some(operators)) = (&mut self.cut, &space.cut) {
            cut.extend(&space.grid, operators, equation, field);
        }
    }
}

pub(crate) struct Capacitance {
    quantity: Quantity,
    pub(crate) surface: Interface,
    /// What [`Self::measure`] adds to the operator in each region.
    means: Vec<f64>,
    /// The equation that the matrices belong to, and their inverses by mode. There are none if they
    /// failed their check.
    factors: Option<(Equation, Option<Vec<Compressed>>)>,
    /// How often a solve must be repeated on its own residual, and two fields for doing so.
    refinement: Option<(usize, [Field<Main>; 2])>,
}

impl Capacitance {
    /// Whether the matrices are small enough.
    pub(crate) fn fits(grid: &Grid, irregular: &Irregular) -> bool {
        let points = grid.coordinates.iter().map(Vec::len).product();
        Self::has_room(irregular.unknowns(grid), irregular.length(grid), points, grid.ranks().size())
    }

    /// The same for so many `unknowns` in each of so many `modes`, on a grid of so many `points`.
    pub(crate) fn has_room(unknowns: usize, modes: usize, points: usize, ranks: usize) -> bool {
        let entries = (MAX_ENTRIES * ranks).min(MAX_ENTRIES_PER_POINT.saturating_mul(points));
        unknowns <= MAX_UNKNOWNS && unknowns.pow(2).saturating_mul(modes) <= entries
    }

    /// `modes` are those of the extruded axis.
    pub(crate) fn new(
        grid: &Grid,
        quantity: Quantity,
        irregular: &Irregular,
        modes: Option<Arc<Modes>>,
    ) -> Self {
        let surface = Interface::new(grid, irregular, modes);
        let means = vec![0.0; grid.domain.regions.len()];
        Self { quantity, surface, means, factors: None, refinement: None }
    }

    /// Builds the matrices for `equation` unless it has them, and says whether they can be used.
    pub(super) fn prepare(
        &mut self,
        space: &Space,
        parts: &mut InnerSolvers,
        equation: Equation,
        work: &mut [Field<Main>; 3],
    ) -> bool {
        if self.factors.as_ref().is_none_or(|(known, _)| *known != equation) {
            (self.factors, self.refinement) = (None, None);
            self.factors = Some((equation, Some(self.invert(space, parts, equation, work))));
            // High degrees on stretched grids lose digits, and the paper's variant can lose all.
            match self.trial(space, parts, equation, work) {
                ..=ACCURACY => {}
                residual @ ..1e-3 => {
                    self.refinement =
                        Some((ACCURACY.log(residual) as usize, [(); 2].map(|()| space.grid.scalar())))
                }
                _ => self.factors = Some((equation, None)),
            }
        }
        matches!(self.factors, Some((_, Some(_))))
    }

    /// Column j of every matrix is the response to a source at unknown j that holds every mode.
    ///
    /// A net source has a large, smooth response, whose round-off would hide the low rank of distant
    /// couplings. So all sources of an element but one come with a sink at its heaviest node.
    fn invert(
        &mut self,
        space: &Space,
        parts: &mut InnerSolvers,
        equation: Equation,
        work: &mut [Field<Main>; 3],
    ) -> Vec<Compressed> {
        let [field, image, _] = work;
        let size = self.surface.unknowns;
        let weights = self.surface.weights.clone();
        let count = self.surface.weights.len();
        let heaviest = (0..count).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
        let sink = |source: usize| {
            let node = source % count;
            (
                source - node + heaviest,
                if node == heaviest { 0.0 } else { -weights[node] / weights[heaviest] },
            )
        };
        let mut matrices = vec![vec![0.0; size * size]; self.surface.amplitudes.len() / size];
        for column in 0..size {
            for sources in self.surface.amplitudes.chunks_mut(size) {
                sources.fill(0.0);
                sources[sink(column).0] = sink(column).1;
                sources[column] = 1.0;
            }
            space.grid.combine(field, 0.0, []);
            self.surface.add_to(&space.grid, 1.0, field);
            parts.solve(space, equation, field);
            self.measure(space, parts, equation, field, image, None);
            for (matrix, response) in matrices.iter_mut().zip(self.surface.amplitudes.chunks(size)) {
                matrix[column * size..][..size].copy_from_slice(response);
            }
        }
        let invert = |matrix: Vec<f64>| {
            let mut inverse = MatRef::from_column_major_slice(&matrix, size, size).partial_piv_lu().inverse();
            for mut sources in inverse.col_iter_mut() {
                for source in 0..size {
                    let (node, share) = sink(source);
                    sources[node] += share * sources[source];
                }
            }
            Compressed::new(inverse.as_ref(), count)
        };
        matrices.into_par_iter().map(invert).collect()
    }

    /// The relative residual that the matrices leave on a rough right side.
    fn trial(
        &mut self,
        space: &Space,
        parts: &mut InnerSolvers,
        equation: Equation,
        work: &mut [Field<Main>; 3],
    ) -> f64 {
        let grid = &space.grid;
        let [mut rough, mut right_side, mut solution] = [(); 3].map(|()| space.grid.scalar());
        rough.fill_with(|[x, y, z]| ((x * x + 3 * y * y + 7 * z * z) as f64).sin());
        grid.clear_solids(&mut rough);
        space.apply_helmholtz(self.quantity, equation.weights(), &mut rough, &mut right_side);
        grid.combine(&mut solution, 0.0, [(1.0, &right_side)]);
        self.solve(space, parts, equation, &mut solution, work);
        space.apply_helmholtz(self.quantity, equation.weights(), &mut solution, &mut rough);
        grid.combine(&mut rough, 1.0, [(-1.0, &right_side)]);
        let [residual, size] = [rough, right_side].map(|field| grid.largest_value(&field));
        residual / size.max(f64::MIN_POSITIVE)
    }

    /// Solves in place. [`Self::prepare`] must have said yes.
    pub(super) fn solve(
        &mut self,
        space: &Space,
        parts: &mut InnerSolvers,
        equation: Equation,
        field: &mut Field<Main>,
        work: &mut [Field<Main>; 3],
    ) {
        let Some((rounds, [mut right_side, mut residual])) = self.refinement.take() else {
            return self.solve_once(space, parts, equation, field, work);
        };
        space.grid.combine(&mut right_side, 0.0, [(1.0, field)]);
        self.solve_once(space, parts, equation, field, work);
        for _ in 0..rounds {
            space.apply_helmholtz(self.quantity, equation.weights(), field, &mut residual);
            space.grid.combine(&mut residual, -1.0, [(1.0, &right_side)]);
            self.solve_once(space, parts, equation, &mut residual, work);
            space.grid.combine(field, 1.0, [(1.0, &residual)]);
        }
        self.refinement = Some((rounds, [right_side, residual]));
    }

    fn solve_once(
        &mut self,
        space: &Space,
        parts: &mut InnerSolvers,
        equation: Equation,
        field: &mut Field<Main>,
        work: &mut [Field<Main>; 3],
    ) {
        let grid = &space.grid;
        let [guess, image, _] = work;
        grid.combine(guess, 0.0, [(1.0, field)]);
        parts.solve(space, equation, guess);
        self.measure(space, parts, equation, guess, image, Some(field));
        if let Some((_, Some(inverses))) = &mut self.factors {
            let Interface { amplitudes, unknowns, .. } = &mut self.surface;
            let apply =
                |(inverse, residual): (&mut Compressed, &mut [f64])| inverse.apply(grid.simd, residual);
            if grid.main.threaded {
                inverses.par_iter_mut().zip(amplitudes.par_chunks_mut(*unknowns)).for_each(apply);
            } else {
                inverses.iter_mut().zip(amplitudes.chunks_mut(*unknowns)).for_each(apply);
            }
        }
        self.surface.add_to(grid, -1.0, field);
        parts.solve(space, equation, field);
        grid.clear_solids(field);
    }

    /// Puts the modes of the true operator on `guess`, less `right_side`, into `surface`.
    ///
    /// In a sealed region the operator gains the region's mean. That makes it regular, and a right
    /// side that can be met then gives the solution with a mean of zero.
    fn measure(
        &mut self,
        space: &Space,
        parts: &InnerSolvers,
        equation: Equation,
        guess: &mut Field<Main>,
        image: &mut Field<Main>,
        right_side: Option<&Field<Main>>,
    ) {
        let grid = &space.grid;
        space.fetch_for_laplacian(self.quantity, guess);
        image.update(|tile, target| {
            if self.surface.touches[tile] {
                space.helmholtz_on_tile(self.quantity, equation.weights(), guess, tile, target);
            }
        });
        if let (Some(cut), Some(operators)) = (&parts.cut, &space.cut) {
            cut.add_to_ring(grid, operators, equation, guess, image);
        }
        if equation.identity == 0.0 {
            grid.sealed_means(guess, &mut self.means);
            for (mean, region) in self.means.iter_mut().zip(&grid.domain.regions) {
                *mean *= region.volume.powf(-2.0 / grid.dimension as f64);
            }
        }
        self.surface.read(grid, image, right_side, &self.means);
    }
}

/// If the box is singular, the solids take up the net source, so that its equations hold in the fluid.
/// Without solids the true equations are singular too, and they leave no net source.
fn solve_box(grid: &Grid, tensor: &mut Tensor, equation: Equation, field: &mut Field<Main>) {
    if equation.identity == 0.0
        && tensor.is_singular()
        && (grid.cut.is_some() || grid.domain.mesh.solids.len() > grid.domain.mesh.plates().count())
    {
        let cut = grid.cut.as_ref().map_or(0.0, |cut| cut.cells.volumes(&grid.domain.mesh).sum());
        let solid = grid.domain.mesh.axes.iter().map(|axis| axis.length()).product::<f64>()
            - grid.domain.volume()
            + cut;
        let sink =
            -grid.total(&|tile| if tile == CUT { 0.0 } else { grid.tile_integral(field, tile) }) / solid;
        grid.update_runs(field, |region, run| {
            if region.is_none() {
                run.fill(sink)
            }
        });
    }
    tensor.solve(grid, equation, field);
}
