//! The solver's body, compiled once for all dimensions and degrees.

use super::plan::Plan;
use super::step::{Stepper, Workspace, step};
use crate::digits::full;
use crate::error::{Error, Result, require};
use crate::grid::{Communicator, Field, Main, Quantity};
use crate::model::{Clock, Model, Solution, SteadyForm};
use crate::physics::Extensions;
use crate::setup::{Method, Problem};
use crate::subject::Subject;
use std::ops::Deref;
use std::sync::Arc;

/// A model with one solution on its way through time. It has the parts of the interface that only Stagger's own tools need.
pub struct Engine {
    pub(crate) model: Model,
    /// What the model was made from, without the initial data.
    pub(crate) problem: Problem,
    pub(crate) solution: Solution,
    pub(crate) workspace: Workspace,
    /// The step that the solution comes from, unless it comes from data or a checkpoint.
    pub(crate) last_plan: Option<Plan>,
    /// The pressure that forces leave out.
    pub(crate) reference_pressure: f64,
    /// The velocity and the tracers before the last step, if their change is tracked.
    pub(super) previous: Option<Vec<Field<Main>>>,
    /// What stopped a step half way.
    pub(crate) failure: Option<Error>,
}

impl Deref for Engine {
    type Target = Model;

    fn deref(&self) -> &Model {
        &self.model
    }
}

impl Engine {
    pub(crate) fn new(
        problem: &Problem,
        extensions: &Extensions,
        method: &Method,
        ranks: Arc<dyn Communicator>,
    ) -> Result<Self> {
        let (model, mut scratch) = Model::new(problem, extensions, method, ranks)?;
        let solution = model.initial_solution(&mut scratch, problem)?;
        let (stepper, planner) = Workspace::parts(&model, &mut scratch, &solution)?;
        let workspace = Workspace { scratch, stepper, planner };
        Ok(Self {
            model,
            problem: problem.without_initial_data(),
            solution,
            workspace,
            last_plan: None,
            reference_pressure: 0.0,
            previous: None,
            failure: None,
        })
    }

    /// The present solution.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The time, and the memory of the step control.
    pub fn clock(&self) -> Clock {
        self.solution.clock
    }

    /// Whether the solution comes from a step of this engine, and not from data or a checkpoint.
    pub fn has_stepped(&self) -> bool {
        self.last_plan.is_some()
    }

    /// Chooses the next step towards `target`.
    pub fn plan(&mut self, target: f64) -> Result<Plan> {
        self.plan_with(self.solution.clock, target)
    }

    /// The same, had the solution this `clock`.
    pub(super) fn plan_with(&mut self, clock: Clock, target: f64) -> Result<Plan> {
        self.failure.clone().map_or(Ok(()), Err)?;
        require(target > clock.time && target.is_finite(), Subject::TargetTime, || {
            format!("must lie after the present {}, not at {}", full(clock.time), full(target))
        })?;
        let Workspace { scratch, planner, .. } = &mut self.workspace;
        planner.plan(&self.model, &mut scratch.solvers, &self.solution, clock, target)
    }

    /// Builds the matrices that the next step towards `target` would otherwise build itself.
    pub fn prepare(&mut self, target: f64) -> Result<()> {
        let plan = self.plan(target)?;
        let solvers = &mut self.workspace.scratch.solvers;
        solvers.steps_held = plan.after.held;
        let duration = match self.workspace.stepper {
            Stepper::Rk3(_) if !plan.explicit => plan.implicit_time(),
            Stepper::SemiImplicit(_) if !plan.explicit => plan.dt,
            _ => return Ok(()),
        };
        solvers.prepare(&self.model.space, duration);
        Ok(())
    }

    /// Takes one step towards `target`.
    pub fn step_towards(&mut self, target: f64) -> Result<()> {
        let plan = self.plan(target)?;
        let Self { model, solution, workspace, previous, .. } = self;
        let grid = &model.space.grid;
        let mut take = || {
            for (old, field) in
                previous.iter_mut().flatten().zip(solution.velocity.iter().chain(&solution.tracers))
            {
                grid.combine(old, 0.0, [(1.0, field)]);
            }
            step(model, &plan, workspace, solution)
        };
        // Entering the pool once is cheaper than entering it for every sweep.
        let result = if grid.main.threaded { rayon::scope(|_| take()) } else { take() };
        self.last_plan = Some(plan);
        self.failure = result.clone().err();
        result
    }

    /// Takes a planned step from any solution of this model at its start. The engine's own stays as it is.
    pub fn step_from(&mut self, plan: &Plan, solution: &mut Solution) -> Result<()> {
        self.last_plan = None;
        step(&self.model, plan, &mut self.workspace, solution)
    }

    /// How far any solution of this model is from being steady, with the rates of the filter and the constraint that a plan has.
    pub fn residual(&mut self, plan: &Plan, solution: &mut Solution) -> Solution {
        let form = SteadyForm { natural: plan.natural, slowed: plan.savings.slowed, is_timely: false };
        self.model.residual(&mut self.workspace.scratch, solution, form)
    }

    /// The form of the steady equations that belongs to the present solution.
    pub(crate) fn steady_form(&mut self) -> SteadyForm {
        let Workspace { scratch, planner, .. } = &mut self.workspace;
        planner.steady_form(&self.model, &mut scratch.solvers, &self.solution)
    }

    /// Has outputs report the residual of the constraint that the steady equations have, and not that of the last projection.
    pub(crate) fn record_constraint(&mut self) {
        let form = self.steady_form();
        let scratch = &mut self.workspace.scratch;
        scratch.source = self.model.residual(scratch, &mut self.solution.clone(), form).pressure;
        self.model.space.grid.combine(&mut scratch.increment, 0.0, []);
        self.model.space.fetch_potential(&mut scratch.increment);
    }

    /// Continues from loaded arrays as the run that saved them with this `clock` would have.
    pub fn resume(&mut self, clock: Clock) -> Result<()> {
        let Self { model, solution, workspace, .. } = self;
        solution.clock = clock;
        solution.terms.drive.time = clock.time;
        solution.entered.fill(0.0);
        model.move_grid(solution);
        model.move_boundary(solution, clock.time)?;
        model.adopt(&mut workspace.scratch, solution);
        solution.find_loads(&model.space);
        self.last_plan = None;
        Ok(())
    }

    /// Goes on from new values of some fields, and leaves all else as it is.
    pub fn renew(&mut self, changed: &[Quantity]) -> Result<()> {
        let Self { model, solution, workspace, .. } = self;
        if changed.iter().any(|quantity| !matches!(quantity, Quantity::Tracer(_))) {
            model.find_carrier(&mut workspace.scratch, solution)?;
            solution.find_loads(&model.space);
            self.last_plan = None;
        }
        for &quantity in changed {
            if let Quantity::Tracer(tracer) = quantity {
                model.centre_tracer(solution, tracer)?;
            }
        }
        model.adopt(&mut workspace.scratch, solution);
        solution.clock.peak_speed = solution.clock.peak_speed.max(solution.speeds.speed);
        solution.clock.speed_scale = solution.clock.speed_scale.max(solution.speeds.speed);
        Ok(())
    }

    /// Treats the velocity and the tracers as initial data. No data are read beyond `horizon`.
    pub fn restart(&mut self, horizon: f64) -> Result<()> {
        self.model.restart(&mut self.workspace.scratch, &mut self.solution, horizon)?;
        self.last_plan = None;
        self.failure = None;
        Ok(())
    }
}
