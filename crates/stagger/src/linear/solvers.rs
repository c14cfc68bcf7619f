//! The choice among the methods for the pressure and viscous solves.

use super::banded::LineSolver;
use super::boxes::{Builder, Elliptic, side_holds};
use super::capacitance::InnerSolvers;
use super::equation::Equation;
use super::krylov::{RESTART, System, Tolerance, conjugate_gradients, gmres};
use super::local::LocalSolves;
use crate::digits::significant;
use crate::error::{Result, require};
use crate::grid::{Field, Main, Quantity, data_of};
use crate::operators::Space;
use crate::setup::Method;
use crate::subject::Subject;
use stagger_kernels::{Lanes, MAX_DEGREE, TimeKernels, TimeMatrix};

/// A viscous factor this small changes no digit, and dividing by it could overflow.
const NEGLIGIBLE: f64 = 1e-200;

/// Only the box's own direct solver keeps its digits in a box whose sides differ by more than this factor.
const MAX_ASPECT: f64 = 1e5;

/// The relative residual of a solve whose error a later one removes.
const LOOSE: f64 = 0.02;

/// Up to this product of an implicit solve's factor on L and the box's largest eigenvalue, one sweep of the preconditioner
/// leaves less than that of the change in a velocity. Beyond it, iterations reach the second share.
const ONE_SWEEP: f64 = 2.0;
const LOOSE_VISCOUS: f64 = 1e-3;

/// The diffusion that a solve brings.
#[derive(Clone, Copy)]
pub(crate) struct Implicit {
    pub(crate) duration: f64,
    /// [`Solvers::walled_axis`], if L is to act along that alone.
    pub(crate) stiff_axis: Option<usize>,
}

pub(crate) struct Solvers {
    /// The pressure's, then those of the velocity, then one for each tracer that diffuses.
    elliptic: Vec<Elliptic>,
    /// The index of each velocity component's, and of each tracer's.
    of_component: Vec<usize>,
    of_tracer: Vec<usize>,
    /// The only axis that is not periodic, with a solver along it for each of `elliptic` but the first. The box is plain.
    pub(crate) walled_axis: Option<usize>,
    lines: Vec<LineSolver>,
    messages: Vec<Lanes>,
    tolerance: f64,

    work: Option<[Field<Main>; 3]>,
    slab_work: Option<[Vec<Field<Main>>; RESTART + 3]>,
    /// How many steps have had the present size. New viscous matrices pay only once it has settled.
    pub(crate) steps_held: u64,
    /// Roughly how many viscous solves a step takes.
    solves_per_step: f64,
    /// The iterations of CG and GMRES so far.
    pub(crate) iterations: usize,
}

impl Solvers {
    pub(crate) fn new(space: &Space, method: &Method) -> Result<Self> {
        let grid = &space.grid;
        let domain = &space.grid.domain;
        let mut builder = Builder::new(space);
        let mut build = |quantity| builder.build(method, quantity);
        let mut elliptic = vec![build(Quantity::Pressure)?];
        let mut of_component = Vec::new();
        let sides = domain.mesh.axes[..grid.dimension].iter().map(|axis| axis.length());
        let aspect = sides.clone().fold(0.0, f64::max) / sides.fold(f64::INFINITY, f64::min);
        require(elliptic[0].plain || aspect <= MAX_ASPECT, Subject::Grid, || {
            format!(
                "is {} times as long as it is thin. With solids, mixed sides or the krylov solver, round-off limits that to {MAX_ASPECT:e}",
                significant(aspect, 3)
            )
        })?;
        for quantity in (0..grid.dimension).map(Quantity::Velocity) {
            let alike = |other: &Elliptic| {
                domain
                    .faces
                    .keys()
                    .all(|&face| domain.hold(quantity, face) == domain.hold(other.quantity, face))
                    && grid
                        .cut_boundary()
                        .iter()
                        .flat_map(|boundary| &boundary.patches)
                        .all(|part| part.hold(domain, quantity) == part.hold(domain, other.quantity))
            };
            let index = (1..elliptic.len()).find(|&index| alike(&elliptic[index])).unwrap_or(elliptic.len());
            if index == elliptic.len() {
                elliptic.push(build(quantity)?);
            }
            of_component.push(index);
        }
        let mut of_tracer = Vec::new();
        for (number, tracer) in space.tracers.iter().enumerate() {
            of_tracer.push(elliptic.len());
            if tracer.diffusivity > 0.0 {
                elliptic.push(build(Quantity::Tracer(number))?);
            }
        }
        let mut walled = (0..grid.dimension).filter(|&axis| !domain.mesh.axes[axis].is_periodic());
        let is_alone = walled.clone().count() == 1 && elliptic.iter().all(|solver| solver.plain);
        let walled_axis = if is_alone { walled.next() } else { None };
        let line = |axis: usize, solver: &Elliptic| {
            LineSolver::new(grid, axis, side_holds(domain, solver.quantity, axis), space.sigma)
        };
        let lines = walled_axis
            .iter()
            .flat_map(|&axis| elliptic[1..].iter().map(move |solver| line(axis, solver)))
            .collect();
        Ok(Self {
            elliptic,
            walled_axis,
            lines,
            messages: Vec::new(),

            of_component,
            of_tracer,
            tolerance: method.linear_tolerance,
            work: None,
            slab_work: None,
            steps_held: 0,
            solves_per_step: (grid.dimension * method.time_degree().map_or(3, |degree| 20 * (degree + 1)))
                as f64,
            iterations: 0,
        })
    }

    /// Whether the pressure needs CG for the size of the solids, on any number of ranks.
    pub(crate) fn pressure_is_costly(&self) -> bool {
        self.elliptic[0].is_large
    }

    /// Whether there are bodies of any shape, for which no solve is direct.
    pub(crate) fn always_iterate(&self) -> bool {
        self.elliptic[0].is_carved
    }

    /// Does `work`, with iterations that stop early if it `is_loose`.
    pub(crate) fn loosely_if<R>(&mut self, is_loose: bool, work: impl FnOnce(&mut Self) -> R) -> R {
        let tolerance = self.tolerance;
        self.tolerance = if is_loose { tolerance.max(LOOSE) } else { tolerance };
        let result = work(self);
        self.tolerance = tolerance;
        result
    }

    /// Whether a new step size means new matrices.
    pub(crate) fn depend_on_step(&self) -> bool {
        self.elliptic[1..].iter().any(|solver| solver.capacitance.is_some() || solver.is_carved)
    }

    /// Solves LΦ = b in place. `noise` gives the size of b that is round-off, if that is needed.
    pub(crate) fn pressure(
        &mut self,
        space: &Space,
        field: &mut Field<Main>,
        noise: &dyn Fn() -> f64,
    ) -> Result<()> {
        self.solve(space, 0, Equation::POISSON, field, noise)
    }

    fn index_of(&self, quantity: Quantity) -> usize {
        match quantity {
            Quantity::Pressure => 0,
            Quantity::Velocity(component) => self.of_component[component],
            Quantity::Tracer(tracer) => self.of_tracer[tracer],
        }
    }

    /// Solves (I + κL times the duration) V = b in place, where κ is the viscosity or a tracer's diffusivity.
    pub(crate) fn diffuse(
        &mut self,
        space: &Space,
        quantity: Quantity,
        Implicit { duration, stiff_axis }: Implicit,
        field: &mut Field<Main>,
    ) -> Result<()> {
        match diffusion(space, quantity, duration) {
            Some(equation) if stiff_axis.is_some() => {
                self.lines[self.index_of(quantity) - 1].solve_alone(
                    &space.grid,
                    equation,
                    field,
                    &mut self.messages,
                );
                Ok(())
            }
            Some(equation) => self.solve(space, self.index_of(quantity), equation, field, &|| 0.0),
            None => Ok(()),
        }
    }

    /// Solves (I + `length`² L) V = b in place, with the boundaries of a component or of a tracer that diffuses.
    pub(crate) fn smooth(
        &mut self,
        space: &Space,
        quantity: Quantity,
        length: f64,
        field: &mut Field<Main>,
    ) -> Result<()> {
        self.solve(
            space,
            self.index_of(quantity),
            Equation { identity: 1.0, laplacian: length * length },
            field,
            &|| 0.0,
        )
    }

    /// [`Self::diffuse`] for each component of a velocity.
    pub(crate) fn viscous(
        &mut self,
        space: &Space,
        implicit: Implicit,
        fields: &mut [Field<Main>],
    ) -> Result<()> {
        fields
            .iter_mut()
            .enumerate()
            .try_for_each(|(c, field)| self.diffuse(space, Quantity::Velocity(c), implicit, field))
    }

    /// [`Self::viscous`] round bodies of any shape, which iterates from `weight` times a fetched velocity. If it `is_loose`, the
    /// error is only small against the change from that.
    pub(crate) fn viscous_from(
        &mut self,
        space: &Space,
        (duration, is_loose): (f64, bool),
        (weight, velocity): (f64, &[Field<Main>]),
        fields: &mut [Field<Main>],
    ) -> Result<()> {
        let Some(equation) = diffusion(space, Quantity::Velocity(0), duration) else { return Ok(()) };
        let grid = &space.grid;
        let takes_one_sweep = is_loose && equation.laplacian * space.diffusion.radius_of_box <= ONE_SWEEP;
        let absolute = if takes_one_sweep { 0.0 } else { self.tolerance * grid.dot(fields, fields).sqrt() };
        let tolerance = Tolerance { relative: if is_loose { LOOSE_VISCOUS } else { 0.0 }, absolute };
        space.subtract_helmholtz(equation.weights().map(|own| weight * own), velocity, fields);
        let work = self.work.get_or_insert_with(|| work_fields(space));
        for (field, &index) in fields.iter_mut().zip(&self.of_component) {
            let mut system = Single { space, solver: &mut self.elliptic[index], equation };
            if takes_one_sweep {
                system.precondition(field);
                self.iterations += 1;
            } else {
                self.iterations += conjugate_gradients(grid, &mut system, tolerance, field, work)?;
            }
        }
        grid.combine_all(fields, 1.0, weight, velocity);
        Ok(())
    }

    /// Builds the matrices that [`Self::diffuse`] would build for this `duration`. Returns how many solvers then have them.
    pub(crate) fn prepare(&mut self, space: &Space, duration: f64) -> usize {
        let mut count = 0;
        for index in 1..self.elliptic.len() {
            if let Some(equation) = diffusion(space, self.elliptic[index].quantity, duration) {
                count += usize::from(self.has_matrices(space, index, equation));
            }
        }
        count
    }

    /// Whether a capacitance matrix solves `equation`. It is built here if that pays.
    fn has_matrices(&mut self, space: &Space, index: usize, equation: Equation) -> bool {
        let Elliptic { tensor: Some(tensor), capacitance: Some(capacitance), cut, .. } =
            &mut self.elliptic[index]
        else {
            return false;
        };
        // Building takes a box solve per unknown. It pays once iterating has cost as much at this step size.
        let per_step =
            self.solves_per_step * 3.0 * (1.0 + equation.laplacian * space.diffusion.radius).sqrt();
        let settled =
            index == 0 || (self.steps_held as f64 + 1.0) * per_step >= capacitance.surface.unknowns as f64;
        settled
            && capacitance.prepare(
                space,
                &mut InnerSolvers { tensor, cut: cut.as_mut() },
                equation,
                self.work.get_or_insert_with(|| work_fields(space)),
            )
    }

    fn solve(
        &mut self,
        space: &Space,
        index: usize,
        equation: Equation,
        field: &mut Field<Main>,
        noise: &dyn Fn() -> f64,
    ) -> Result<()> {
        let grid = &space.grid;
        let solver = &mut self.elliptic[index];
        if let (Some(tensor), true) = (&mut solver.tensor, solver.plain) {
            tensor.solve(grid, equation, field);
            return Ok(());
        }
        let direct = self.has_matrices(space, index, equation);
        let solver = &mut self.elliptic[index];
        let work = self.work.get_or_insert_with(|| work_fields(space));
        if let (Some(tensor), Some(capacitance), true) = (&mut solver.tensor, &mut solver.capacitance, direct)
        {
            capacitance.solve(
                space,
                &mut InnerSolvers { tensor, cut: solver.cut.as_mut() },
                equation,
                field,
                work,
            );
            return Ok(());
        }
        let singular = equation.identity == 0.0;
        if singular {
            grid.remove_means(field);
        }
        if let (None, Some(cut), Some(operators)) = (&solver.tensor, &mut solver.cut, &space.cut)
            && grid.domain.mesh.carving().is_none()
        {
            cut.extend(grid, operators, equation, field);
        } else {
            let tolerance = Tolerance { relative: self.tolerance, absolute: noise() };
            self.iterations +=
                conjugate_gradients(grid, &mut Single { space, solver, equation }, tolerance, field, work)?;
        }
        if singular {
            grid.remove_means(field);
        }
        Ok(())
    }

    /// Solves (I + `dt` κAL) V = b in place, for one field at every time node.
    pub(crate) fn slab(
        &mut self,
        space: &Space,
        quantity: Quantity,
        time: &dyn TimeKernels,
        dt: f64,
        fields: &mut [Field<Main>],
    ) -> Result<()> {
        let index = self.index_of(quantity);
        let nodes = fields.len();
        let factor = dt * space.diffusivity(quantity);
        if factor == 0.0 {
            return Ok(());
        }
        if let Elliptic { tensor: Some(tensor), plain: true, .. } = &mut self.elliptic[index]
            && !tensor.is_banded()
        {
            tensor.solve_slab(&space.grid, time, factor, fields);
            return Ok(());
        }
        // Where viscosity is stiff, the box is a poor stand-in for a solid's wall. The exact solver
        // with A replaced by the geometric mean of its eigenvalues, (M! / (2M + 1)!)^(1 / (M + 1)),
        // is then a better one.
        let mean = (nodes..2 * nodes).map(|k| k as f64).product::<f64>().powf(-1.0 / nodes as f64);
        let equation = Equation { identity: 1.0, laplacian: mean * factor };
        let stiff = equation.laplacian * space.diffusion.radius > nodes as f64;
        let work = (stiff && self.has_matrices(space, index, equation)).then_some(()).and(self.work.as_mut());
        let vectors =
            self.slab_work.get_or_insert_with(|| std::array::from_fn(|_| space.grid.scalars(nodes)));
        let mut system = Coupled { space, solver: &mut self.elliptic[index], time, factor, equation, work };
        let tolerance = Tolerance { relative: self.tolerance, absolute: 0.0 };
        self.iterations += gmres(&space.grid, &mut system, tolerance, fields, vectors)?;
        Ok(())
    }
}

/// I + `duration` κL, unless that is plainly I.
fn diffusion(space: &Space, quantity: Quantity, duration: f64) -> Option<Equation> {
    let laplacian = duration * space.diffusivity(quantity);
    (laplacian > NEGLIGIBLE).then_some(Equation { identity: 1.0, laplacian })
}

fn work_fields(space: &Space) -> [Field<Main>; 3] {
    [(); 3].map(|()| space.grid.scalar())
}

struct Single<'a> {
    space: &'a Space,
    solver: &'a mut Elliptic,
    equation: Equation,
}

impl System<Field<Main>> for Single<'_> {
    fn apply(&mut self, source: &mut Field<Main>, target: &mut Field<Main>) {
        self.space.apply_helmholtz(self.solver.quantity, self.equation.weights(), source, target);
    }

    fn precondition(&mut self, field: &mut Field<Main>) {
        let grid = &self.space.grid;
        let Elliptic { quantity, tensor, irregular, local, cut, .. } = self.solver;
        if let (Some(cut), Some(operators)) = (cut, &self.space.cut) {
            if let Some(tensor) = tensor {
                cut.condense(operators, self.equation, field);
                tensor.solve(grid, self.equation, field);
                grid.clear_solids(field);
            }
            return cut.extend(grid, operators, self.equation, field);
        }
        match tensor {
            Some(tensor) if !irregular.is_empty() => {
                let local = local.get_or_insert_with(|| LocalSolves::new(self.space, *quantity, irregular));
                local.precondition(self.space, *quantity, self.equation, tensor, field);
            }
            Some(tensor) => {
                tensor.solve(grid, self.equation, field);
                grid.clear_solids(field);
            }
            // The paper's CG works on H = ML, whose residual is M times that of L.
            None => field.update(|tile, data| grid.weigh(tile, data)),
        }
    }
}

struct Coupled<'a> {
    space: &'a Space,
    solver: &'a mut Elliptic,
    time: &'a dyn TimeKernels,
    factor: f64,
    /// The equation that preconditions each node on its own.
    equation: Equation,
    /// Room for the capacitance matrix, if that is to solve it.
    work: Option<&'a mut [Field<Main>; 3]>,
}

impl System<[Field<Main>]> for Coupled<'_> {
    fn apply(&mut self, source: &mut [Field<Main>], target: &mut [Field<Main>]) {
        let grid = &self.space.grid;
        let time = self.time;
        let factor = self.factor;
        for (source, target) in source.iter_mut().zip(&mut *target) {
            self.space.apply_helmholtz(self.solver.quantity, Equation::POISSON.weights(), source, target);
        }
        grid.main.for_each_tile::<{ MAX_DEGREE + 1 }>(data_of(target), &|tile, mut nodes| {
            time.multiply(TimeMatrix::Integral, factor, &mut nodes);
            nodes
                .into_iter()
                .zip(&*source)
                .for_each(|(node, source)| grid.combine_tile(node, 1.0, [(1.0, source.tile(tile))]));
        });
    }

    fn precondition(&mut self, fields: &mut [Field<Main>]) {
        match (&mut self.solver.tensor, &mut self.solver.capacitance, &mut self.work) {
            (Some(tensor), Some(capacitance), Some(work)) => {
                fields.iter_mut().for_each(|field| {
                    capacitance.solve(
                        self.space,
                        &mut InnerSolvers { tensor, cut: None },
                        self.equation,
                        field,
                        work,
                    )
                });
            }
            (Some(tensor), ..) => {
                if tensor.is_banded() {
                    fields.iter_mut().for_each(|field| tensor.solve(&self.space.grid, self.equation, field));
                } else {
                    tensor.solve_slab(&self.space.grid, self.time, self.factor, fields);
                }
                fields.iter_mut().for_each(|field| self.space.grid.clear_solids(field));
            }
            _ => {}
        }
    }
}
