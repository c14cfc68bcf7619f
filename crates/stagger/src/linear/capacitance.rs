//! The direct solver for solids and mixed sides.
//!
//! The true equations differ from the enclosing box's only in the *irregular* elements: those with
//! a solid face, or on a part of a side whose kind is not the box's. So the solution is that of the
//! box with extra sources in these elements, and a small dense system, the capacitance matrix,
//! gives the sources from the residual there. A solve takes two box solves and one product.
//!
//! If the geometry does not change along one axis of a 3D box, that system falls apart into one
//! per eigenvector of this axis, and the ranks share these.

use super::Equation;
use super::irregular::Irregular;
use super::tensor::Tensor;
use crate::domain::Quantity;
use crate::mesh::{indices, with};
use crate::partition::share;
use crate::space::Space;
use crate::space::field::{Field, Main, values, values_mut, with_scratch};
use crate::space::grid::{Grid, dot};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use rayon::prelude::*;
use stagger_kernels::{LANES, Lanes, Transform};
use std::ops::Range;

/// Beyond these the matrices cost more time or memory than preconditioned CG.
const MAX_UNKNOWNS: usize = 4000;
const MAX_ENTRIES: usize = 1 << 27;
const MAX_ENTRIES_PER_POINT: usize = 1000;

/// The relative residual that a solve must reach.
const ACCURACY: f64 = 1e-11;

/// A node of an irregular element that this rank owns.
struct Node {
    /// Its index in a field's values.
    offset: usize,
    /// Its unknown in the cross-section, and its position along the extruded axis.
    unknown: usize,
    position: usize,
    region: usize,
}

pub(crate) struct Capacitance {
    quantity: Quantity,
    extruded: Option<usize>,
    nodes: Vec<Node>,
    /// The size of each matrix, and their number.
    pub(crate) unknowns: usize,
    length: usize,
    /// Values at the irregular nodes, as `[unknown / 8][position]` with eight unknowns in a vector.
    surface: Vec<Lanes>,
    /// Values for this rank's matrices, as `[mode][unknown]`, before and after the product.
    products: [Vec<f64>; 2],
    modes: Range<usize>,
    /// The equation that the matrices belong to, and their inverses by mode, row by row. There are
    /// none if they failed their check.
    factors: Option<(Equation, Option<Vec<f64>>)>,
    /// How often a solve must be repeated on its own residual, and two fields for doing so.
    refinement: Option<(usize, [Field<Main>; 2])>,
}

impl Capacitance {
    /// `None` if the matrices would be too large.
    pub(crate) fn new(grid: &Grid, quantity: Quantity, irregular: &Irregular) -> Option<Self> {
        let (shape, extruded) = (grid.main, irregular.extruded);
        let section = extruded.map_or(shape.nodes, |axis| with(shape.nodes, axis, 1));
        let per_element: usize = section.iter().product();
        let (unknowns, length) =
            (irregular.elements.len() * per_element, extruded.map_or(1, |axis| grid.coordinates[axis].len()));
        let modes = share(length, grid.ranks().size(), grid.ranks().rank());
        let points: usize = grid.coordinates.iter().map(Vec::len).product();
        if unknowns > MAX_UNKNOWNS
            || unknowns.pow(2) * length
                > (MAX_ENTRIES * grid.ranks().size()).min(MAX_ENTRIES_PER_POINT * points)
        {
            return None;
        }
        let mut nodes = Vec::new();
        for (index, &first) in irregular.elements.iter().enumerate() {
            for (local, node) in indices(section.map(|count| 0..count)).enumerate() {
                for position in 0..length {
                    let n = shape.nodes[0];
                    let (element, node) = extruded.map_or((first, node), |axis| {
                        (with(first, axis, position / n), with(node, axis, position % n))
                    });
                    if let (Some(tile), Some(region)) = (shape.tile_of(element), grid.domain.region(element))
                    {
                        let offset = tile * shape.tile_length() * LANES
                            + shape.offset(element[0] * n + node[0], node[2] * n + node[1]);
                        nodes.push(Node { offset, unknown: index * per_element + local, position, region });
                    }
                }
            }
        }
        let (surface, products) = (
            vec![Lanes::ZERO; unknowns.div_ceil(LANES) * length],
            [(); 2].map(|()| vec![0.0; modes.len() * unknowns]),
        );
        Some(Self {
            quantity,
            extruded,
            nodes,
            unknowns,
            length,
            surface,
            products,
            modes,
            factors: None,
            refinement: None,
        })
    }

    /// Builds the matrices for `equation` unless it has them, and says whether they can be used.
    pub(crate) fn prepare(
        &mut self,
        space: &Space,
        tensor: &mut Tensor,
        equation: Equation,
        work: &mut [Field<Main>; 3],
    ) -> bool {
        if self.factors.as_ref().is_none_or(|(known, _)| *known != equation) {
            (self.factors, self.refinement) = (None, None);
            self.factors = Some((equation, Some(self.invert(space, tensor, equation, work))));
            // High degrees on stretched grids lose digits, and the paper's variant can lose all.
            match self.trial(space, tensor, equation, work) {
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
    fn invert(
        &mut self,
        space: &Space,
        tensor: &mut Tensor,
        equation: Equation,
        work: &mut [Field<Main>; 3],
    ) -> Vec<f64> {
        let ([field, image, _], size) = (work, self.unknowns);
        let mut matrices = vec![0.0; self.modes.len() * size * size];
        for column in 0..size {
            self.surface.fill(Lanes::ZERO);
            (0..self.length).for_each(|mode| *self.slot(column, mode) = 1.0);
            space.grid.combine(field, 0.0, []);
            self.add_sources(tensor, 1.0, field);
            solve_box(&space.grid, tensor, equation, field);
            self.measure(space, tensor, equation, field, image, None);
            for (matrix, response) in matrices.chunks_mut(size * size).zip(self.products[0].chunks(size)) {
                matrix[column * size..][..size].copy_from_slice(response);
            }
        }
        matrices.par_chunks_mut(size * size).for_each(|matrix| {
            let inverse = Mat::from_fn(size, size, |i, j| matrix[j * size + i]).partial_piv_lu().inverse();
            matrix.iter_mut().enumerate().for_each(|(at, entry)| *entry = inverse[(at / size, at % size)]);
        });
        matrices
    }

    /// The relative residual that the matrices leave on a rough right side.
    fn trial(
        &mut self,
        space: &Space,
        tensor: &mut Tensor,
        equation: Equation,
        work: &mut [Field<Main>; 3],
    ) -> f64 {
        let (grid, [mut rough, mut right_side, mut solution]) =
            (&space.grid, [(); 3].map(|()| space.grid.scalar()));
        rough.fill_with(|[x, y, z]| ((x * x + 3 * y * y + 7 * z * z) as f64).sin());
        grid.clear_solids(&mut rough);
        equation.apply(space, self.quantity, &mut rough, &mut right_side);
        grid.combine(&mut solution, 0.0, [(1.0, &right_side)]);
        self.solve(space, tensor, equation, &mut solution, work);
        equation.apply(space, self.quantity, &mut solution, &mut rough);
        grid.combine(&mut rough, 1.0, [(-1.0, &right_side)]);
        let [residual, size] =
            [rough, right_side].map(|field| grid.largest(grid.main, &|tile| grid.peak(field.tile(tile))));
        residual / size.max(f64::MIN_POSITIVE)
    }

    /// Solves in place. [`Self::prepare`] must have said yes.
    pub(crate) fn solve(
        &mut self,
        space: &Space,
        tensor: &mut Tensor,
        equation: Equation,
        field: &mut Field<Main>,
        work: &mut [Field<Main>; 3],
    ) {
        let Some((rounds, [mut right_side, mut residual])) = self.refinement.take() else {
            return self.solve_once(space, tensor, equation, field, work);
        };
        space.grid.combine(&mut right_side, 0.0, [(1.0, field)]);
        self.solve_once(space, tensor, equation, field, work);
        for _ in 0..rounds {
            equation.apply(space, self.quantity, field, &mut residual);
            space.grid.combine(&mut residual, -1.0, [(1.0, &right_side)]);
            self.solve_once(space, tensor, equation, &mut residual, work);
            space.grid.combine(field, 1.0, [(1.0, &residual)]);
        }
        self.refinement = Some((rounds, [right_side, residual]));
    }

    fn solve_once(
        &mut self,
        space: &Space,
        tensor: &mut Tensor,
        equation: Equation,
        field: &mut Field<Main>,
        work: &mut [Field<Main>; 3],
    ) {
        let (grid, [guess, image, _], size) = (&space.grid, work, self.unknowns);
        grid.combine(guess, 0.0, [(1.0, field)]);
        solve_box(grid, tensor, equation, guess);
        self.measure(space, tensor, equation, guess, image, Some(field));
        if let (Some((_, Some(inverses))), [residuals, sources]) = (&self.factors, &mut self.products) {
            let row = |(at, (source, row)): (usize, (&mut f64, &[f64]))| {
                *source = grid.simd.vectorise(
                    #[inline(always)]
                    || dot(row, &residuals[at / size * size..][..size]),
                )
            };
            if inverses.len() > 1 << 18 {
                sources
                    .par_iter_mut()
                    .zip(inverses.par_chunks(size))
                    .enumerate()
                    .with_min_len(64)
                    .for_each(row);
            } else {
                sources.iter_mut().zip(inverses.chunks(size)).enumerate().for_each(row);
            }
        }
        self.surface.fill(Lanes::ZERO);
        for at in 0..self.products[1].len() {
            *self.slot(at % size, self.modes.start + at / size) = self.products[1][at];
        }
        grid.ranks().sum(values_mut(&mut self.surface));
        self.add_sources(tensor, -1.0, field);
        solve_box(grid, tensor, equation, field);
        grid.clear_solids(field);
    }

    fn slot(&mut self, unknown: usize, position: usize) -> &mut f64 {
        &mut self.surface[unknown / LANES * self.length + position].0[unknown % LANES]
    }

    fn transform(&mut self, transform: &Transform) {
        with_scratch(2 * self.length, |spare| {
            self.surface.chunks_mut(self.length).for_each(|line| transform.apply(line, spare))
        });
    }

    /// Adds the sources whose modes are in `surface`.
    fn add_sources(&mut self, tensor: &Tensor, factor: f64, field: &mut Field<Main>) {
        if let Some(axis) = self.extruded {
            self.transform(&tensor.modes[axis].backward);
        }
        for Node { offset, unknown, position, .. } in &self.nodes {
            values_mut(&mut field.data)[*offset] +=
                factor * self.surface[unknown / LANES * self.length + position].0[unknown % LANES];
        }
    }

    /// Puts the modes of the true operator on `guess`, less `right_side`, into `products[0]`.
    ///
    /// In a sealed region the operator gains the region's mean. That makes it regular, and a right
    /// side that can be met then gives the solution with a mean of zero.
    fn measure(
        &mut self,
        space: &Space,
        tensor: &Tensor,
        equation: Equation,
        guess: &mut Field<Main>,
        image: &mut Field<Main>,
        right_side: Option<&Field<Main>>,
    ) {
        let grid = &space.grid;
        equation.apply(space, self.quantity, guess, image);
        for region in (0..grid.domain.regions.len())
            .filter(|&region| equation.identity == 0.0 && grid.domain.regions[region].sealed)
        {
            let scale = grid.domain.regions[region].volume.powf(-2.0 / grid.dimension as f64);
            let mean = scale * grid.mean(guess, region);
            self.nodes
                .iter()
                .filter(|node| node.region == region)
                .for_each(|node| values_mut(&mut image.data)[node.offset] += mean);
        }
        self.surface.fill(Lanes::ZERO);
        for Node { offset, unknown, position, .. } in &self.nodes {
            let residual =
                values(&image.data)[*offset] - right_side.map_or(0.0, |field| values(&field.data)[*offset]);
            self.surface[unknown / LANES * self.length + position].0[unknown % LANES] = residual;
        }
        grid.ranks().sum(values_mut(&mut self.surface));
        if let Some(axis) = self.extruded {
            self.transform(&tensor.modes[axis].forward);
        }
        for at in 0..self.products[0].len() {
            self.products[0][at] = *self.slot(at % self.unknowns, self.modes.start + at / self.unknowns);
        }
    }
}

/// If the box is singular, the solids take up the net source, so that its equations hold in the fluid.
fn solve_box(grid: &Grid, tensor: &mut Tensor, equation: Equation, field: &mut Field<Main>) {
    if equation.identity == 0.0 && tensor.modes.iter().all(|modes| modes.kernel_size() > 0) {
        let solid =
            grid.domain.mesh.axes.iter().map(|axis| axis.length()).product::<f64>() - grid.domain.volume();
        let sink = -grid.integral(field, |region| region.is_some()) / solid;
        grid.update_runs(field, |region, run| {
            if region.is_none() {
                run.fill(sink)
            }
        });
    }
    tensor.solve(grid, equation, field);
}
