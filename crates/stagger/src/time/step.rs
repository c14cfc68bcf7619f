//! One time step, as a function of a model, a plan and a solution.

use super::control::forcing::Forcing;
use super::control::planner::Planner;
use super::paper::semi_implicit::SemiImplicit;
use super::paper::space_time::SpaceTime;
use super::plan::{Plan, Step};
use super::rk3::scheme::Rk3;
use crate::error::{Error, Result};
use crate::grid::Quantity;
use crate::model::{Model, Scratch, Solution, fastest_point};
use crate::physics::{Totals, TracerScales};
use crate::setup::Scheme;
use stagger_kernels::release_freed;

/// The fields and the matrices that a scheme works in.
pub(crate) enum Stepper {
    Rk3(Box<Rk3>),
    SemiImplicit(Box<SemiImplicit>),
    SpaceTime(Box<SpaceTime>),
}

/// The memory and the caches for the steps of one model. What they hold between two steps changes no result.
pub(crate) struct Workspace {
    pub(crate) scratch: Scratch,
    pub(crate) stepper: Stepper,
    pub(crate) planner: Planner,
}

impl Workspace {
    /// The parts that depend on the model's data, for steps from the time of `solution` on.
    pub(super) fn parts(
        model: &Model,
        scratch: &mut Scratch,
        solution: &Solution,
    ) -> Result<(Stepper, Planner)> {
        let Model { space, method, .. } = model;
        let forcing = Forcing::new(model, &mut scratch.solvers, solution)?;
        release_freed();
        let stepper = match method.scheme {
            Scheme::Rk3 => Stepper::Rk3(Box::new(Rk3::new(model, solution))),
            Scheme::SemiImplicit => Stepper::SemiImplicit(Box::new(SemiImplicit::new(space, method))),
            Scheme::SpaceTime { time_degree } => {
                Stepper::SpaceTime(Box::new(SpaceTime::new(space, method, time_degree)?))
            }
        };
        let paper_flux =
            if let Stepper::SemiImplicit(scheme) = &stepper { scheme.diffusion.as_ref() } else { None };
        let planner = Planner::new(model, &scratch.solvers, forcing, paper_flux);
        Ok((stepper, planner))
    }
}

/// Advances a solution by the step that a plan describes. If that fails, it is no longer a solution.
pub(crate) fn step(
    model: &Model,
    plan: &Plan,
    workspace: &mut Workspace,
    solution: &mut Solution,
) -> Result<()> {
    let Workspace { scratch, stepper, planner } = workspace;
    scratch.solvers.steps_held = plan.after.held;
    solution.entered.fill(0.0);
    let step = &mut Step { model, plan, scratch, solution };
    match stepper {
        Stepper::Rk3(scheme) => scheme.step(step)?,
        Stepper::SemiImplicit(scheme) => scheme.step(step)?,
        Stepper::SpaceTime(scheme) => scheme.step(step)?,
    }
    solution.clock = plan.after;
    model.bulk.hold_after(&model.space, solution, plan.dt, plan.last_dt);
    model.open_sides.mix(&model.space, solution, plan.dt);
    model.measure(scratch, solution);
    if let Some(runaway) = planner.find_runaway(model, plan, solution) {
        let fractions = if let Stepper::SpaceTime(scheme) = stepper {
            &scheme.basis.nodes[..]
        } else {
            &[0.0, 0.5, 8.0 / 15.0, 2.0 / 3.0, 1.0]
        };
        return Err(diagnose(&mut Step { model, plan, scratch, solution }, runaway, fractions));
    }
    if !solution.stress_stiffness.is_finite() {
        model.check_physics(scratch, solution, plan.end())?;
    }
    let totals = Totals { grid: &model.space.grid, velocity: &solution.velocity, dt: plan.dt };
    solution.terms.own.iter_mut().for_each(|term| term.after_step(&totals));
    Ok(())
}

/// The cause of a `runaway` in a step whose rates were taken at these `fractions` of it.
fn diagnose(
    Step { model, plan, scratch, solution }: &mut Step,
    runaway: Quantity,
    fractions: &[f64],
) -> Error {
    let grid = &model.space.grid;
    // The fields are spoilt, so a term is to blame only if it fails for a fluid at rest, with uniform tracers.
    let mut rest = Solution::zero(&model.space, &model.extensions, plan.start);
    rest.scales = solution.scales.iter().map(TracerScales::uniform).collect();
    rest.terms.own = solution.terms.own.clone();
    if let Err(error) = fractions
        .iter()
        .try_for_each(|&fraction| model.check_physics(scratch, &mut rest, plan.time(fraction)))
    {
        return error;
    }
    let fields = if let Quantity::Tracer(tracer) = runaway {
        &solution.tracers[tracer..=tracer]
    } else {
        &solution.velocity
    };
    Error::Diverged {
        time: plan.end(),
        step: plan.after.steps,
        point: fastest_point(grid, fields)[..grid.dimension].to_vec(),
    }
}
