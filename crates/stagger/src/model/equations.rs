//! The discrete equations of a flow.

use super::boundary_checks::check_tracer_values;
use super::boundary_data::BoundaryData;
use super::bulk::Bulk;
use super::fields::{NamedField, named_fields};
use super::footprint::{memory, scratch_length};
use super::free_body::FreeBody;
use super::hydrostatic::Strata;
use super::loads::ClosedSurfaces;
use super::open_sides::OpenSides;
use super::projection::Scratch;
use super::solution::Solution;
use super::speeds::Speeds;
use crate::digits::full;
use crate::error::{Error, Result, at, require};
use crate::grid::{Communicator, Domain, Grid, Quantity, with_scratch};
use crate::operators::{BoundaryValues, Space, StressFields};
use crate::physics::{Extensions, Instant};
use crate::setup::{Kinematics, Method, Problem};
use crate::subject::Subject;
use std::sync::Arc;

/// The grid, the operators, the physics and the data. No step changes it.
pub struct Model {
    pub(crate) space: Space,
    pub(crate) method: Method,
    pub(crate) extensions: Extensions,
    pub(crate) fields: Vec<NamedField>,
    pub(crate) data: BoundaryData,
    pub(crate) open_sides: OpenSides,
    pub(crate) strata: Strata,
    pub(crate) bulk: Bulk,
    pub(crate) free_body: Option<FreeBody>,
    pub(crate) closed: ClosedSurfaces,
}

impl Model {
    /// Checks a problem, and sets up this rank's part of it and the solvers for that.
    pub(crate) fn new(
        problem: &Problem,
        extensions: &Extensions,
        method: &Method,
        ranks: Arc<dyn Communicator>,
    ) -> Result<(Self, Scratch)> {
        problem.check(method)?;
        extensions.check(method)?;
        let bytes = memory(problem, method, ranks.size());
        // The reservation is never touched, so it costs nothing if the system grants it.
        if std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes as usize).is_err() {
            return Err(Error::Memory { bytes });
        }
        let space =
            Space::new(Grid::new(Domain::new(problem)?, method, ranks)?, problem, extensions, method)?;
        // Every thread's scratch space is sized now, so that no step has to.
        let vectors = scratch_length(&problem.axes, method.degree);
        rayon::broadcast(|_| with_scratch(vectors, |_| with_scratch(vectors, |_| ())));
        let data = BoundaryData::new(&space, problem.start)?;
        let mut scratch = Scratch::new(&space, method)?;
        let model = Self {
            method: method.clone(),
            extensions: extensions.clone(),
            fields: named_fields(space.grid.dimension, problem.tracers.iter().map(|tracer| &*tracer.name)),
            data,
            open_sides: OpenSides::new(&space, problem),
            strata: Strata::new(&space.grid),
            bulk: Bulk::new(&space, &mut scratch.solvers)?,
            free_body: FreeBody::new(&space, &mut scratch.solvers)?,
            closed: ClosedSurfaces::new(&space),
            space,
        };
        Ok((model, scratch))
    }

    /// Becomes the model of a problem whose `domain` has the same operators.
    pub(crate) fn adopt_data(
        &mut self,
        domain: Domain,
        problem: &Problem,
        method: &Method,
        time: f64,
    ) -> Result<()> {
        self.space.adopt_data(domain, problem, &self.extensions)?;
        self.method = method.clone();
        self.open_sides = OpenSides::new(&self.space, problem);
        self.strata = Strata::new(&self.space.grid);
        self.data = BoundaryData::new(&self.space, time)?;
        self.free_body.as_ref().map_or(Ok(()), |body| body.check_inertia(&self.space))
    }

    /// Sets `given` to the checked and balanced boundary values at `time`, less the levels of a solution.
    pub(crate) fn sample(&self, solution: &Solution, time: f64, given: &mut BoundaryValues) -> Result<()> {
        let then = self.kinematics_at(&solution.terms.kinematics, time);
        self.data.sample(&self.space, &solution.scales, solution.clock.peak_speed, (time, &then), given)?;
        self.open_sides.bear(&self.space, solution.instant(&self.space.grid, time), given);
        Ok(())
    }

    /// The same without checks. A value that is not finite is left for the step that meets it to report.
    pub(crate) fn peek(&self, at: Instant, given: &mut BoundaryValues) {
        let then = self.kinematics_at(&at.terms.kinematics, at.time);
        self.data.evaluate(&self.space, at.scales, (at.time, &then), given);
        self.open_sides.bear(&self.space, at, given);
    }

    /// Whether a quantity is a tracer that cannot act on the flow. A program's own physics may read any.
    pub fn is_passive(&self, quantity: Quantity) -> bool {
        let is_plain = self.extensions.terms.is_empty() && self.extensions.stresses.is_empty();
        matches!(quantity, Quantity::Tracer(tracer) if is_plain && !self.space.is_active(tracer))
    }

    /// Gives a solution the boundary values of `time`.
    pub(crate) fn move_boundary(&self, solution: &mut Solution, time: f64) -> Result<()> {
        self.move_boundary_with(solution, time, &self.kinematics_at(&solution.terms.kinematics, time))
    }

    /// The same, if the grid then has these `kinematics`.
    pub(crate) fn move_boundary_with(
        &self,
        solution: &mut Solution,
        time: f64,
        kinematics: &Kinematics,
    ) -> Result<()> {
        let Solution { pressure_levels, scales, clock, given, .. } = solution;
        self.data.levels.fill(time, pressure_levels);
        self.data.sample(&self.space, scales, clock.peak_speed, (time, kinematics), given)?;
        self.bear_on_open_sides(solution, time);
        Ok(())
    }

    /// Brings the pressure on the free sides of a solution up to date with its fields.
    pub(crate) fn bear_on_open_sides(&self, solution: &mut Solution, time: f64) {
        let (at, given) = solution.instant_and_given(&self.space.grid, time);
        self.open_sides.bear(&self.space, at, given);
    }

    /// The same for the fluxes that depend on the fields at a wall.
    pub(super) fn apply_wall_laws(&self, solution: &mut Solution) {
        let (at, given) = solution.instant_and_given(&self.space.grid, solution.clock.time);
        self.space.apply_wall_laws(at, given);
    }

    /// Brings the layers of a solution up to date with its tracers.
    pub(crate) fn find_layers(&self, solution: &mut Solution) {
        self.strata.find_layers(&self.space.grid, &solution.tracers, &mut solution.scales);
        for (tracer, (field, scales)) in solution.tracers.iter().zip(&mut solution.scales).enumerate() {
            scales.rises = self.space.rises_of_layers(tracer, field);
        }
    }

    /// Finds the stress of a solution, if there is one, at `time` and with these boundary values.
    pub(crate) fn find_stress(
        &self,
        stress: &mut StressFields,
        solution: &mut Solution,
        time: f64,
        given: Option<&BoundaryValues>,
    ) {
        let space = &self.space;
        if space.has_stress() {
            space.fetch_velocity(&mut solution.velocity);
            let mut eddy_viscosity = std::mem::take(&mut solution.eddy_viscosity);
            space.find_stress(
                solution.instant(&space.grid, time),
                given.unwrap_or(&solution.given),
                stress,
                &mut eddy_viscosity,
            );
            solution.eddy_viscosity = eddy_viscosity;
        }
    }

    /// Finds what outputs and the next plan need of a solution whose fields and layers are complete.
    pub(crate) fn measure(&self, scratch: &mut Scratch, solution: &mut Solution) {
        let space = &self.space;
        let grid = &space.grid;
        let time = solution.clock.time;
        solution.speeds = Speeds::of(grid, &solution.velocity);
        self.find_laboratory(solution);
        self.strata.find_pressure(grid, &solution.scales, &mut solution.hydrostatic);
        for (tracer, scales) in
            solution.scales.iter_mut().enumerate().filter(|&(tracer, _)| space.is_active(tracer))
        {
            let upwards =
                solution.terms.kinematics.turn().inverse().apply(grid.domain.tracers[tracer].buoyancy);
            [scales.steepness, scales.stratification] =
                space.steepness(&mut solution.tracers[tracer], upwards);
        }
        self.bear_on_open_sides(solution, time);
        if space.wall_model.is_some() {
            space.fetch_velocity(&mut solution.velocity);
            space.fetch_tracers(&mut solution.tracers);
        }
        self.apply_wall_laws(solution);
        self.find_stress(&mut scratch.stress, solution, time, None);
        if space.has_modelled_force() {
            let mut of_walls =
                [solution.loads.set_modelled(space, &scratch.stress, &solution.velocity, &solution.given)];
            grid.ranks().max(&mut of_walls);
            [solution.wall_stiffness] = of_walls;
            solution.stress_stiffness = space.stress_stiffness(&scratch.stress);
        }
    }

    /// [`Self::measure`] for fields that do not come from a step.
    pub(crate) fn adopt(&self, scratch: &mut Scratch, solution: &mut Solution) {
        self.find_layers(solution);
        // The plan of a first step looks at the rates of the tracers.
        self.space.fetch_tracers(&mut solution.tracers);
        self.measure(scratch, solution);
    }

    /// Fails if a term, a source, a wall law or a stress cannot be used for a solution at `time`.
    pub(crate) fn check_physics(
        &self,
        scratch: &mut Scratch,
        solution: &mut Solution,
        time: f64,
    ) -> Result<()> {
        let space = &self.space;
        self.find_stress(&mut scratch.stress, solution, time, None);
        let now = solution.instant(&space.grid, time);
        space.terms.check(now)?;
        space.sources.check(now)?;
        if space.has_wall_laws() {
            let mut given = solution.given.clone();
            space.apply_wall_laws(now, &mut given);
            check_tracer_values(space, &given, time)?;
        }
        let flaw = scratch.stress.tensor.first().and_then(|stress| now.flaw(stress));
        require(flaw.is_none(), Subject::Term, || {
            let names: Vec<_> = space.stress.laws.iter().map(|law| format!("\"{}\"", law.name())).collect();
            format!(
                "{} adds a viscosity that is negative or not a finite number at {}, t = {}: check its formula, and the names of the scalars that it reads",
                names.join(" or "),
                at(&flaw.unwrap_or_default()[..space.grid.dimension]),
                full(time)
            )
        })
    }
}
