//! The first solution: the fields at their nodes, the projection of the velocity, and the pressure that belongs to it.

use super::boundary_checks::check_tracer_values;
use super::clock::Clock;
use super::equations::Model;
use super::moving_grid::relative_velocity;
use super::noise::add_noise;
use super::projection::{Scratch, find_potential, project_at_rest, solve_for_potential};
use super::slope::boundary_slope;
use super::solution::Solution;
use super::spectrum::random_velocity;
use crate::digits::full;
use crate::error::{Error, Result, at};
use crate::grid::{Dual, Field, Grid, Zone, with};
use crate::operators::{Constraint, Potential, Projected, Stencil, TRACERS, each_axis};
use crate::physics::{BulkDrive, Instant, Supply, TracerScales};
use crate::setup::{Function, Motion, Problem, Scheme, lattice_point};
use crate::subject::Subject;
use stagger_kernels::Store;
use std::sync::Mutex;

impl Model {
    /// The solution at the start of a problem.
    pub(crate) fn initial_solution(&self, scratch: &mut Scratch, problem: &Problem) -> Result<Solution> {
        let grid = &self.space.grid;
        let time = problem.start;
        let mut solution = Solution::zero(&self.space, &self.extensions, time);
        for (number, tracer) in problem.tracers.iter().enumerate() {
            solution.tracers[number] = Supply::at_nodes(grid, &tracer.initial, time);
            if let Some(point) = Instant::without_flow(grid, time).flaw(&solution.tracers[number]) {
                let reason =
                    format!("is not a finite number at {}, t = {}", at(&point[..grid.dimension]), full(time));
                return Err(tracer.fault(number, None, "initial", reason));
            }
        }
        let relative =
            self.motion().map(|_| relative_velocity(problem.initial_velocity(), &solution.terms.kinematics));
        let initial = relative.as_ref().unwrap_or(problem.initial_velocity());
        solution.terms.kinematics.check()?;
        // The dual fields have no room for the two sides of a plate, nor for cut cells.
        if grid.domain.mesh.plates().next().is_some() || grid.cut.is_some() {
            self.start_on_main_grid(scratch, &mut solution, initial)?;
        } else {
            self.start_on_dual_grid(scratch, &mut solution, initial)?;
        }
        if let Some(spectrum) = &problem.spectrum {
            let mut eddies = random_velocity(grid, spectrum, problem.seed)?;
            project_at_rest(&self.space, &mut scratch.solvers, &mut eddies)?;
            grid.combine_all(&mut solution.velocity, 1.0, 1.0, &eddies);
        }
        add_noise(&self.space, &mut scratch.solvers, &mut solution, problem.noise, problem.seed)?;
        self.complete(scratch, &mut solution, problem.horizon)?;
        self.check_later_inflows(&solution, problem.horizon)?;
        Ok(solution)
    }

    /// Treats the velocity and the tracers of a solution as initial data. No data are read beyond `horizon`.
    pub(crate) fn restart(&self, scratch: &mut Scratch, solution: &mut Solution, horizon: f64) -> Result<()> {
        if self.projects_data() {
            self.project(scratch, solution)?;
        }
        solution.clock = Clock { dt: 0.0, allowed: 0.0, held: 0, ..solution.clock };
        self.complete(scratch, solution, horizon)
    }

    /// Whether the method needs its first velocity to meet the constraint. The published ones take it as it is.
    fn projects_data(&self) -> bool {
        self.method.scheme == Scheme::Rk3 || self.method.has_rates()
    }

    /// Interpolates the velocity at the staggered nodes, and projects it there.
    fn start_on_dual_grid(
        &self,
        scratch: &mut Scratch,
        solution: &mut Solution,
        initial: &[Function; 3],
    ) -> Result<()> {
        let space = &self.space;
        let grid = &space.grid;
        let mut staggered = interpolate(grid, initial, solution.clock.time)?;
        self.move_boundary(solution, solution.clock.time)?;
        for (c, to_main) in each_axis(grid, Stencil::ToMain).iter().enumerate() {
            to_main.apply(grid, &mut staggered[c], &mut solution.velocity[c], Store::Set(1.0));
        }
        let divergence = each_axis(grid, Stencil::Divergence);
        space.residual_with(
            &divergence,
            &mut staggered,
            Constraint::with_flux(&solution.given),
            &mut scratch.source,
        );
        if self.projects_data() {
            grid.combine(&mut scratch.increment, 0.0, [(1.0, &scratch.source)]);
            solve_for_potential(space, &mut scratch.solvers, &staggered, &mut scratch.increment)?;
            space.fetch_potential(&mut scratch.increment);
            space.correct(&mut solution.velocity, None, Potential::of(&scratch.increment), Zone::ALL);
        }
        Ok(())
    }

    fn start_on_main_grid(
        &self,
        scratch: &mut Scratch,
        solution: &mut Solution,
        initial: &[Function; 3],
    ) -> Result<()> {
        let grid = &self.space.grid;
        let time = solution.clock.time;
        for (component, function) in solution.velocity.iter_mut().zip(initial) {
            *component = Supply::at_nodes(grid, function, time);
            if let Some(point) = Instant::without_flow(grid, time).flaw(component) {
                return Err(Error::not_finite(Subject::InitialVelocity, &point[..grid.dimension], time));
            }
        }
        self.move_boundary(solution, time)?;
        self.project(scratch, solution)
    }

    /// Makes a velocity that came from elsewhere meet the constraint with the present boundary values.
    fn project(&self, scratch: &mut Scratch, solution: &mut Solution) -> Result<()> {
        scratch.solve_and_record(
            &self.space,
            &mut solution.velocity,
            Constraint::with_flux(&solution.given),
        )?;
        self.space.correct(&mut solution.velocity, None, Potential::of(&scratch.increment), Zone::ALL);
        Ok(())
    }

    /// Finds all that follows from a first velocity and first tracers.
    fn complete(&self, scratch: &mut Scratch, solution: &mut Solution, horizon: f64) -> Result<()> {
        let time = solution.clock.time;
        self.bulk.hold(&self.space.grid, &mut solution.velocity, solution.given.bulk());
        (0..solution.tracers.len()).try_for_each(|tracer| self.centre_tracer(solution, tracer))?;
        solution.entered.fill(0.0);
        solution.terms.ambient.clear();
        self.find_carrier(scratch, solution)?;
        self.adopt(scratch, solution);
        self.check_physics(scratch, solution, time)?;
        self.find_pressure(scratch, solution, horizon)?;
        solution.clock.peak_speed = solution.clock.peak_speed.max(solution.speeds.speed);
        solution.clock.speed_scale = solution.clock.speed_scale.max(solution.speeds.speed);
        Ok(())
    }

    /// Moves a tracer's level to the middle of its values, and forgets how far it has been from there.
    pub(crate) fn centre_tracer(&self, solution: &mut Solution, tracer: usize) -> Result<()> {
        let grid = &self.space.grid;
        let field = &mut solution.tracers[tracer];
        let [lowest, highest] = grid.range(field);
        let middle = 0.5 * highest + 0.5 * lowest;
        grid.add_in_fluid(field, -middle);
        let spread = grid.largest_value(field);
        let level = solution.scales[tracer].level + middle;
        solution.scales[tracer] = TracerScales { level, spread, bound: spread, ..TracerScales::default() };
        // Its boundary values are stored less its level too.
        let mut present = self.space.patches.zeros();
        self.sample(solution, solution.clock.time, &mut present)?;
        solution.given.slot_mut(TRACERS + tracer).copy_from_slice(present.slot(TRACERS + tracer));
        Ok(())
    }

    /// Gives the tracers the carrier that the velocity would have, were it projected.
    pub(crate) fn find_carrier(&self, scratch: &mut Scratch, solution: &mut Solution) -> Result<()> {
        if solution.tracers.is_empty() {
            return Ok(());
        }
        let mut potential = self.space.grid.scalar();
        let constraint = Constraint::with_flux(&solution.given);
        find_potential(
            &self.space,
            &mut scratch.solvers,
            &mut solution.velocity,
            constraint,
            &mut potential,
        )?;
        let projected =
            Projected { velocity: &solution.velocity, constraint, increment: Potential::of(&potential) };
        self.space.update_carrier(&mut solution.carrier, [0.0, 1.0], projected);
        Ok(())
    }

    /// Projects ∂U/∂t in place of U. That gives the pressure in place of Φ, and the drive in place of an impulse.
    fn find_pressure(&self, scratch: &mut Scratch, solution: &mut Solution, horizon: f64) -> Result<()> {
        let space = &self.space;
        let change = boundary_slope(self, solution, horizon);
        for (number, _) in self.motion().into_iter().flat_map(Motion::mounts) {
            solution.terms.kinematics.acceleration[number] = 0.0;
        }
        solution.terms.drive = BulkDrive { time: solution.clock.time, ..BulkDrive::ZERO };
        let (mut rates, mut surplus) = self.momentum_rate(&mut scratch.stress, solution, Default::default());
        surplus.remove(space, &solution.velocity, &mut rates);
        let mut accelerated = solution.terms.kinematics;
        // A start from rest may have no finite acceleration, as with t^1.5. The steps need none.
        accelerated.acceleration =
            accelerated.acceleration.map(|rate| if rate.is_finite() { rate } else { 0.0 });
        space.add_rigid(-1.0, accelerated.grid_acceleration(), &mut rates);
        let constraint = Constraint { flux: &change, pressure: Some(&solution.given), carried: None };
        find_potential(space, &mut scratch.solvers, &mut rates, constraint, &mut solution.pressure)?;
        solution.find_loads(space);
        if let Some((body, motion)) = self.free_body.as_ref().zip(self.motion()) {
            body.accelerate(space, motion, solution);
        }
        if !self.bulk.axes.is_empty() {
            space.correct(
                &mut rates,
                None,
                Potential { field: &solution.pressure, boundary: Some(&solution.given) },
                Zone::ALL,
            );
            solution.terms.drive.force = self.bulk.hold(&space.grid, &mut rates, change.bulk());
            self.bulk.add_pressure(space, solution, solution.terms.drive.force);
        }
        Ok(())
    }

    /// Looks for an inflow that lacks a tracer's value while it is still to come, as one that starts from rest is.
    fn check_later_inflows(&self, solution: &Solution, horizon: f64) -> Result<()> {
        const LOOKS: u32 = 23;
        if solution.tracers.is_empty() || self.data.is_steady() || !horizon.is_finite() {
            return Ok(());
        }
        let start = solution.clock.time;
        let mut later = self.space.patches.zeros();
        (1..=LOOKS).try_for_each(|look| {
            let time = start + (horizon - start) * f64::from(look) / f64::from(LOOKS);
            self.peek(solution.instant(&self.space.grid, time), &mut later);
            check_tracer_values(&self.space, &later, time)?;
            self.data.checks.check_inflows(&self.space, &later, solution.clock.peak_speed, time)
        })
    }
}

/// Each component at its own nodes.
fn interpolate(grid: &Grid, functions: &[Function; 3], time: f64) -> Result<Vec<Field<Dual>>> {
    let mut velocity = grid.staggered_vector();
    let flaw = Mutex::new(None);
    for (c, field) in velocity.iter_mut().enumerate().filter(|(c, _)| !functions[*c].is_zero()) {
        let shape = field.shape;
        let line = &grid.domain.mesh.axes[c];
        field.update(|tile, data| {
            let mut values = vec![0.0; shape.nodes.iter().product()];
            for cell in (0..shape.cells[0]).map(|x| shape.cell(tile, x)) {
                let halves =
                    line.beside(cell[c]).map(|at| at.filter(|&at| grid.domain.is_fluid(with(cell, c, at))));
                let [before, after] = halves.map(|at| at.map_or(0.0, |at| 0.5 * line.widths[at]));
                if before + after == 0.0 {
                    continue;
                }
                // A cell that straddles the periodic seam reaches back to the far end.
                let position = |node: &f64| {
                    let offset = (before + after) * node - before;
                    let wraps = cell[c] == 0 && offset < -1e-12 * before;
                    line.edges()[if wraps { line.elements() } else { cell[c] }] + offset
                };
                let dual: Vec<f64> = grid.basis.nodes.iter().map(position).collect();
                let lattice =
                    [0, 1, 2].map(|axis| if axis == c { &dual } else { grid.nodes_of(axis, cell[axis]) });
                functions[c].fill(lattice, time, &mut values);
                if let (Some(index), Ok(mut flaw)) =
                    (values.iter().position(|value| !value.is_finite()), flaw.lock())
                {
                    flaw.get_or_insert(lattice_point(lattice, index));
                }
                for (row, values) in values.chunks(shape.nodes[0]).enumerate() {
                    shape.add_to_row(data, cell[0] * values.len(), row, values);
                }
            }
        });
    }
    match grid.ranks().first(flaw.into_inner().unwrap_or_default()) {
        Some(point) => Err(Error::not_finite(Subject::InitialVelocity, &point[..grid.dimension], time)),
        None => Ok(velocity),
    }
}
