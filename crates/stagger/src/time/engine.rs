//! The solver's body, compiled once for all dimensions and degrees.

use super::clock::Clock;
use super::control::{Control, Plan};
use super::drive::Drive;
use super::footprint::{memory, scratch};
use super::motion::fastest_point;
use super::pace::Pace;
use super::rk3::Rk3;
use super::semi_implicit::SemiImplicit;
use super::slope::boundary_slope;
use super::space_time::SpaceTime;
use super::treatment::Stiffness;
use crate::digits::{full, significant};
use crate::error::{Error, Result, require};
use crate::grid::domain::Domain;
use crate::grid::field::{Field, Main, with_scratch};
use crate::grid::nodes::Grid;
use crate::grid::partition::Communicator;
use crate::model::bulk::Bulk;
use crate::model::state::State;
use crate::operators::space::Space;
use crate::physics::bulk_drive::BulkDrive;
use crate::physics::gauge::{Carried, Gauge};
use crate::physics::term::{Maker, Term, Totals};
use crate::physics::tile::Instant;
use crate::setup::method::{Method, Scheme};
use crate::setup::problem::Problem;
use crate::setup::tracer::Substance;
use crate::subject::Subject;
use stagger_kernels::release_freed;
use std::sync::Arc;

/// The eigenvalues of the paper's explicit viscous flux leave the real axis, where three
/// stages reach less far.
const FLUX_STIFFNESS: f64 = 1.2;

/// The published filter is known to mislead at steps below these shares of Δt₀, without and with solids.
const SHORT_STEP: [f64; 2] = [0.125, 0.5];

pub(crate) enum Stepper {
    Rk3(Box<Rk3>),
    SemiImplicit(Box<SemiImplicit>),
    SpaceTime(Box<SpaceTime>),
}

/// The next step, before it is eased in or shortened to reach its target.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// The fixed step, or the largest stable one.
    pub limit: f64,
    /// Whether its viscosity is explicit.
    pub explicit: bool,
}

/// A running flow, with the parts of the interface that only Stagger's own tools need.
pub struct Engine {
    pub(crate) space: Space,
    pub(crate) state: State,
    pub(crate) stepper: Stepper,
    pub(crate) control: Control,
    pub(crate) bulk: Bulk,
    /// The pressure that forces leave out.
    pub(crate) reference_pressure: f64,
    /// Whether the present state comes from a step of this engine.
    pub(crate) has_stepped: bool,
    /// The velocity and the tracers before the last step, if their change is tracked.
    pub(super) previous: Option<Vec<Field<Main>>>,
    /// What stopped a step half way. The fields are then no longer a solution.
    failure: Option<Error>,
}

impl Engine {
    pub(crate) fn new(
        problem: &Problem,
        terms: &[Maker],
        method: &Method,
        ranks: Arc<dyn Communicator>,
    ) -> Result<Self> {
        method.check()?;
        problem.check()?;
        let start = problem.start;
        Substance::check_all(&problem.tracers, method)?;
        if problem.is_curved() {
            method.check_curves()?;
        }
        let bytes = memory(problem, method, ranks.size());
        // The reservation is never touched, so it costs nothing if the system grants it.
        if std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes as usize).is_err() {
            return Err(Error::Memory { bytes });
        }
        let space = Space::new(Grid::new(Domain::new(problem)?, method, ranks)?, problem, terms, method)?;
        // Every thread's scratch space is sized now, so that no step has to.
        let vectors = scratch(&problem.axes, method.degree);
        rayon::broadcast(|_| with_scratch(vectors, |_| with_scratch(vectors, |_| ())));

        let mut state = State::new(&space, method, start)?;
        state.start(&space, &problem.initial, start, projects_data(method))?;
        state.add_noise(&space, problem.noise, problem.seed)?;
        let bulk = Bulk::new(&space, &mut state, problem.bulk)?;
        bulk.hold(&space.grid, &mut state.velocity);
        state.start_tracers(&space, start)?;
        check_terms(&space, state.instant(&space.grid, start))?;
        check_inflows(&space, &mut state, [start, problem.horizon])?;
        let change = boundary_slope(&space, &mut state, start, problem.horizon);
        state.find_pressure(&space, start, &change)?;
        let (stepper, mut control) = controls(&space, &mut state, method, start)?;
        control.adopt(&space, &state);
        Ok(Self {
            space,
            state,
            stepper,
            control,
            bulk,
            reference_pressure: 0.0,
            has_stepped: false,
            previous: None,
            failure: None,
        })
    }

    /// Continues from loaded arrays as the run that saved them with this `clock` would have.
    pub fn resume(&mut self, clock: Clock) -> Result<()> {
        self.has_stepped = false;
        self.control.restore(&self.space, &self.state, clock);
        self.state.sampler.peak_speed = clock.peak_speed;
        self.state.adopt_tracers(&self.space, clock.time)
    }

    /// Treats the present fields as initial data, as they do not belong to the present data or
    /// method. No data are read beyond `horizon`.
    pub fn restart(&mut self, horizon: f64) -> Result<()> {
        let (space, state, time) = (&self.space, &mut self.state, self.control.clock.time);
        if projects_data(&self.control.method) {
            state.project(space)?;
        }
        self.bulk.hold(&space.grid, &mut state.velocity);
        state.start_tracers(space, time)?;
        let change = boundary_slope(space, state, time, horizon);
        state.find_pressure(space, time, &change)?;
        self.control.clock = Clock { dt: 0.0, allowed: 0.0, held: 0, ..self.control.clock };
        self.control.adopt(space, state);
        (self.has_stepped, self.failure) = (false, None);
        Ok(())
    }

    fn plan(&mut self, target: f64) -> Result<Plan> {
        let time = self.control.clock.time;
        self.failure.clone().map_or(Ok(()), Err)?;
        require(target > time && target.is_finite(), Subject::TargetTime, || {
            format!("must lie after the present {}, not at {}", full(time), full(target))
        })?;
        self.state.sampler.peak_speed = self.control.clock.peak_speed;
        let plan = self.control.plan(&self.space, &mut self.state, target)?;
        self.state.solvers.steps_held = plan.after.held;
        Ok(plan)
    }

    /// What a step towards `target` would be like.
    pub fn outlook(&mut self, target: f64) -> Result<Outlook> {
        self.plan(target).map(|plan| Outlook { limit: plan.limit, explicit: plan.step.explicit })
    }

    /// Builds the matrices that the next step towards `target` would otherwise build itself.
    pub fn prepare(&mut self, target: f64) -> Result<()> {
        let step = self.plan(target)?.step;
        match self.stepper {
            Stepper::Rk3(_) if !step.explicit => {
                self.state.solvers.prepare(&self.space, step.implicit_time())
            }
            Stepper::SemiImplicit(_) if !step.explicit => self.state.solvers.prepare(&self.space, step.dt),
            _ => {}
        }
        Ok(())
    }

    /// Takes one step towards `target`.
    pub fn step_towards(&mut self, target: f64) -> Result<()> {
        let plan = self.plan(target)?;
        // Entering the pool once is cheaper than entering it for every sweep.
        let result =
            if self.space.grid.main.threaded { rayon::scope(|_| self.take(plan)) } else { self.take(plan) };
        self.failure = result.clone().err();
        result
    }

    fn take(&mut self, plan: Plan) -> Result<()> {
        let (space, state, step) = (&self.space, &mut self.state, plan.step);
        if let Some(previous) = &mut self.previous {
            let (velocity, tracers) = previous.split_at_mut(space.grid.dimension);
            space.grid.combine_all(velocity, 0.0, 1.0, &state.velocity);
            space.grid.combine_all(tracers, 0.0, 1.0, &state.tracers.values);
        }
        state.tracers.entered.fill(0.0);
        match &mut self.stepper {
            Stepper::Rk3(scheme) => scheme.step(space, state, step)?,
            Stepper::SemiImplicit(scheme) => scheme.step(space, state, step)?,
            Stepper::SpaceTime(scheme) => scheme.step(space, state, step)?,
        }
        self.has_stepped = true;
        if let Some(BulkDrive(forces)) = self.space.terms.drive {
            let more = self.bulk.hold_after(space, state, step.dt);
            self.space.terms.drive = Some(BulkDrive([0, 1, 2].map(|axis| forces[axis] + more[axis])));
        }
        let space = &self.space;
        let is_explained = self.control.accept(space, state, plan);
        let runaway = self.control.accept_tracers(space, state, step);
        if is_explained && runaway.is_none() {
            state.tracers.find_hydrostatic(&space.grid);
            let totals = Totals { grid: &self.space.grid, velocity: &state.velocity, dt: step.dt };
            self.space.terms.list.iter_mut().for_each(|term| term.after_step(&totals));
            return Ok(());
        }
        let nodes = if let Stepper::SpaceTime(scheme) = &self.stepper {
            &scheme.basis.nodes[..]
        } else {
            &[0.0, 0.5, 8.0 / 15.0, 2.0 / 3.0, 1.0]
        };
        // The fields are spoilt, so a term is to blame only if it fails for a fluid at rest, with level tracers.
        let (grid, gauges) = (&space.grid, state.tracers.gauges.iter().map(Gauge::bare).collect::<Vec<_>>());
        let (rest, level) = (grid.vector(), grid.scalars(gauges.len()));
        let at = |time| Instant {
            grid,
            velocity: &rest,
            carried: Carried { values: &level, gauges: &gauges },
            time,
        };
        nodes.iter().try_for_each(|&fraction| check_terms(space, at(step.time(fraction))))?;
        let culprit = runaway.filter(|_| is_explained).map(|tracer| &state.tracers.values[tracer..=tracer]);
        let point = fastest_point(grid, culprit.unwrap_or(&state.velocity))[..grid.dimension].to_vec();
        Err(Error::Diverged { time: step.end, step: plan.after.steps, point })
    }

    /// Why the chosen method is known to mislead at the last step, if it is.
    pub fn caveat(&self) -> Option<String> {
        let remedy = "Use the stabilised rk3, or the stabilised space-time scheme without picard_iterations";
        let has_solids = !self.space.grid.domain.mesh.solids.is_empty();
        if self.control.method.has_rates() {
            return None;
        } else if has_solids && matches!(self.stepper, Stepper::SpaceTime(_)) {
            return Some(format!(
                "this method filters once a step, and its forces on solids do not balance. {remedy}"
            ));
        }
        // A step that is being eased in, or that passes a jump in the data, does not last.
        let Clock { dt, allowed, .. } = self.control.clock;
        let is_meant = self.control.is_at_limit || dt < 0.5 * allowed;
        let natural = self.control.natural_step(&self.space, &self.state);
        (is_meant && natural.is_finite() && dt < SHORT_STEP[usize::from(has_solids)] * natural).then(|| {
            format!(
                "this method filters once a step, so a step of {} where the flow allows {} can make the answer worse, most of all near corners. {remedy}",
                significant(dt, 3),
                significant(natural, 3)
            )
        })
    }

    /// Whether the present state comes from a step of this engine, and not from data or a checkpoint.
    pub fn has_stepped(&self) -> bool {
        self.has_stepped
    }

    /// The terms of the equations.
    pub fn terms(&self) -> &[Box<dyn Term>] {
        &self.space.terms.list
    }

    /// The terms, to restore their states.
    pub fn terms_mut(&mut self) -> &mut [Box<dyn Term>] {
        &mut self.space.terms.list
    }

    /// Each axis with a bulk velocity, and the mean over the last step of the force that holds it.
    pub fn drives(&self) -> impl Iterator<Item = (usize, f64)> {
        let BulkDrive(forces) = self.space.terms.drive.unwrap_or_default();
        forces.into_iter().enumerate().filter(|&(axis, _)| self.bulk.wanted[axis].is_some())
    }

    /// Restores one of [`Self::drives`], if the flow still has it.
    pub fn set_drive(&mut self, axis: usize, force: f64) {
        if let (Some(BulkDrive(forces)), Some(Some(_))) =
            (&mut self.space.terms.drive, self.bulk.wanted.get(axis))
        {
            forces[axis] = force;
        }
    }
}

/// What takes the steps from `start` on, and what chooses them.
pub(super) fn controls(
    space: &Space,
    state: &mut State,
    method: &Method,
    start: f64,
) -> Result<(Stepper, Control)> {
    let drive = Drive::new(space, state, start, method.linear_tolerance)?;
    release_freed();
    let stepper = match method.scheme {
        Scheme::Rk3 => Stepper::Rk3(Box::new(Rk3::new(space, method))),
        Scheme::SemiImplicit => Stepper::SemiImplicit(Box::new(SemiImplicit::new(space, method))),
        Scheme::SpaceTime { time_degree } => {
            Stepper::SpaceTime(Box::new(SpaceTime::new(space, method, time_degree)?))
        }
    };
    let flux = if let Stepper::SemiImplicit(scheme) = &stepper { scheme.diffusion.as_ref() } else { None };
    let radius = flux.map_or(space.diffusion.radius, |flux| FLUX_STIFFNESS * flux.radius);
    let stiffness = Stiffness::new(space, radius, state.solvers.walled_axis);
    let pace = Pace::new(space, method, drive.steady.is_some(), state.solvers.pressure_is_costly())?;
    let control = Control::new(space, method, drive, start, stiffness, pace);
    Ok((stepper, control))
}

/// Whether the method needs its first velocity to meet the constraint. The published ones take it as it is.
fn projects_data(method: &Method) -> bool {
    method.scheme == Scheme::Rk3 || method.has_rates()
}

pub(super) fn check_terms(space: &Space, at: Instant) -> Result<()> {
    match space.terms.flaw(at) {
        Some(point) => Err(Error::not_finite(Subject::Force, &point[..space.grid.dimension], at.time)),
        None => space.sources.check(at),
    }
}

/// Looks for an inflow that lacks a tracer's value while it is still to come, as one that starts from rest is.
fn check_inflows(space: &Space, state: &mut State, [start, horizon]: [f64; 2]) -> Result<()> {
    const LOOKS: u32 = 23;
    if state.tracers.is_empty() || state.sampler.is_steady() || !horizon.is_finite() {
        return Ok(());
    }
    let mut later = space.faces.zeros();
    (1..=LOOKS).map(|look| start + (horizon - start) * f64::from(look) / f64::from(LOOKS)).try_for_each(
        |time| {
            state.sampler.peek(&space.grid, &space.faces, time, &mut later);
            state.sampler.check_tracers(&space.grid, &space.faces, time, &later)
        },
    )
}
