//! The solver's body, compiled once for all dimensions and degrees.

use super::rk3::Rk3;
use super::semi_implicit::SemiImplicit;
use super::space_time::SpaceTime;
use crate::error::{Error, Result, require};
use crate::grid::domain::Domain;
use crate::grid::field::{Dual, Field, with_scratch};
use crate::grid::nodes::Grid;
use crate::grid::partition::Communicator;
use crate::model::state::State;
use crate::operators::space::Space;
use crate::setup::flow::Problem;
use crate::setup::method::{Method, Scheme};
use crate::time::control::{Control, Plan, fastest_point};
use crate::time::footprint::memory;
use std::sync::Arc;

pub(crate) enum Stepper {
    Rk3(Rk3),
    SemiImplicit(SemiImplicit),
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
    /// Whether the space-time scheme holds the slab that ends at the present time.
    pub(crate) has_slab: bool,
    /// The velocity before the last step, if its change is tracked.
    previous: Option<Vec<Field<Dual>>>,
    /// What stopped a step half way. The fields are then no longer a solution.
    failure: Option<Error>,
}

impl Engine {
    pub(crate) fn new(problem: &Problem, method: &Method, ranks: Arc<dyn Communicator>) -> Result<Self> {
        method.check()?;
        let viscosity = problem.viscosity;
        require(viscosity >= 0.0 && viscosity.is_finite(), "viscosity", || {
            format!("must be zero or a positive number, not {viscosity}")
        })?;
        require(problem.start.is_finite(), "start", || "must be a finite time".into())?;
        let bytes = memory(problem, method, ranks.size());
        // The reservation is never touched, so it costs nothing if the system grants it.
        if std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes as usize).is_err() {
            return Err(Error::Memory { bytes });
        }
        let space = Space::new(Grid::new(Domain::new(problem)?, method, ranks)?, problem, method);
        let grid = &space.grid;
        check_force(&space, problem.start)?;
        // Every thread's scratch space is sized now, so that no step has to.
        let scratch = (grid.coordinates.iter().map(Vec::len).max().unwrap_or(0) + 32) * 8
            + 3 * grid.main.tile_length()
            + 2304;
        rayon::broadcast(|_| with_scratch(scratch, |_| with_scratch(scratch, |_| ())));
        let mut state = State::new(&space, method, problem.start)?;
        state.start(&space, &problem.initial, problem.start, method.scheme == Scheme::Rk3)?;
        let stepper = match method.scheme {
            Scheme::Rk3 => Stepper::Rk3(Rk3::new(&space)),
            Scheme::SemiImplicit => Stepper::SemiImplicit(SemiImplicit::new(&space, method)),
            Scheme::SpaceTime { time_degree } => {
                Stepper::SpaceTime(Box::new(SpaceTime::new(&space, method, time_degree)?))
            }
        };
        let stiffness = match &stepper {
            // Its eigenvalues leave the real axis, where three stages reach less far.
            Stepper::SemiImplicit(SemiImplicit { diffusion: Some(diffusion), .. }) => 1.2 * diffusion.radius,
            _ => space.diffusion.radius,
        };
        let control = Control::new(&space, &state, method, problem.start, stiffness);
        Ok(Self { space, state, stepper, control, has_slab: false, previous: None, failure: None })
    }

    fn plan(&mut self, target: f64) -> Result<Plan> {
        let time = self.control.clock.time;
        self.failure.clone().map_or(Ok(()), Err)?;
        require(target > time && target.is_finite(), "the target time", || {
            format!("must lie after the present {time}, not at {target}")
        })?;
        let plan = self.control.plan(&self.space, &self.state, target);
        require(plan.after.time > time, "the time step", || {
            format!("is {:e}, too small to advance t = {time}", plan.step.dt)
        })?;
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
                self.state.solvers.prepare(&self.space, Rk3::stiffness(&self.space, step.dt))
            }
            Stepper::SemiImplicit(_) if !step.explicit => {
                self.state.solvers.prepare(&self.space, step.dt * self.space.viscosity)
            }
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

    fn take(&mut self, Plan { step, after, .. }: Plan) -> Result<()> {
        let (space, state, grid) = (&self.space, &mut self.state, &self.space.grid);
        for (previous, velocity) in self.previous.iter_mut().flatten().zip(&state.velocity) {
            grid.combine(previous, 0.0, [(1.0, velocity)]);
        }
        match &mut self.stepper {
            Stepper::Rk3(scheme) => scheme.step(space, state, step)?,
            Stepper::SemiImplicit(scheme) => scheme.step(space, state, step)?,
            Stepper::SpaceTime(scheme) => scheme.step(space, state, step)?,
        }
        (self.control.clock, self.has_slab) = (after, true);
        self.control.measure(grid, &state.main);
        if self.control.has_diverged() {
            let fractions = [0.0, 0.5, 8.0 / 15.0, 2.0 / 3.0, 1.0];
            fractions
                .into_iter()
                .try_for_each(|fraction| check_force(space, step.start + fraction * step.dt))?;
            let point = fastest_point(grid, &state.main)[..grid.dimension].to_vec();
            return Err(Error::Diverged { time: after.time, step: after.steps, point });
        }
        Ok(())
    }

    /// Keeps the velocity of each step, for [`Self::acceleration`].
    pub fn track_acceleration(&mut self) {
        self.previous = Some(self.space.grid.staggered_vector());
    }

    /// max |∂u/∂t| over the last step, if it was tracked.
    pub fn acceleration(&self) -> Option<f64> {
        let (grid, previous) = (&self.space.grid, self.previous.as_ref().filter(|_| self.has_slab)?);
        let change = |(old, new): (&Field<Dual>, &Field<Dual>)| {
            grid.largest(old.shape, &|tile| {
                with_scratch(old.shape.tile_length(), |change| {
                    grid.combine_tile(change, 0.0, [(1.0, new.tile(tile)), (-1.0, old.tile(tile))]);
                    grid.peak(change)
                })
            })
        };
        Some(
            previous.iter().zip(&self.state.velocity).map(change).fold(0.0, f64::max) / self.control.clock.dt,
        )
    }
}

fn check_force(space: &Space, time: f64) -> Result<()> {
    let flaw = space.force.flaw(&space.grid, time);
    flaw.map_or(Ok(()), |point| {
        Err(Error::NotFinite { data: "force", point: point[..space.grid.dimension].to_vec(), time })
    })
}
