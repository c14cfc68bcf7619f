//! The scheme's step over a span of time, with its plan held, so that it is one smooth map of a solution.

use crate::error::Result;
use crate::model::Solution;
use crate::time::Engine;
use crate::time::plan::Plan;

#[derive(Clone, Copy)]
pub(super) struct Propagator {
    pub(super) plan: Plan,
    pub(super) steps: usize,
}

impl Propagator {
    /// The fewest equal steps over a `duration` that are no longer than a plan's.
    pub(super) fn over(plan: Plan, duration: f64) -> Self {
        Self { plan, steps: (duration / plan.dt).ceil() as usize }.lasting(duration)
    }

    /// With the step that a run from the present solution would settle on, for about the flow's unit of time. The solution stays.
    pub(super) fn settled(engine: &mut Engine, rate: f64) -> Result<Self> {
        /// Diffusion that is implicit needs a few steps to damp its shortest waves.
        const FEWEST_STEPS: f64 = 16.0;
        const MOST_STEPS: f64 = 2000.0;
        let start = engine.solution.clone();
        let target = start.clock.time + 1e3 / rate;
        let mut plan = engine.plan(target)?;
        for taken in 0..60 {
            engine.step_towards(target)?;
            let last = std::mem::replace(&mut plan, engine.plan(target)?);
            if taken > 8 && plan.dt < 1.02 * last.dt {
                break;
            }
        }
        engine.solution = start;
        let steps = (1.5 / (rate * plan.dt)).ceil().clamp(FEWEST_STEPS, MOST_STEPS);
        Ok(Self { plan: plan.held(plan.dt), steps: steps as usize })
    }

    /// The same number of steps, over another `duration`.
    pub(super) fn lasting(self, duration: f64) -> Self {
        Self { plan: self.plan.held(duration / self.steps as f64), ..self }
    }

    /// The same time in twice as many steps.
    pub(super) fn halved(self) -> Self {
        Self { steps: 2 * self.steps, ..self }.lasting(self.duration())
    }

    pub(super) fn duration(&self) -> f64 {
        self.steps as f64 * self.plan.dt
    }

    /// Advances a solution, which may be a sum of others.
    pub(super) fn advance(&self, engine: &mut Engine, solution: &mut Solution) -> Result<()> {
        engine.model.adopt(&mut engine.workspace.scratch, solution);
        let mut steps = || (0..self.steps).try_for_each(|_| engine.step_from(&self.plan, solution));
        // Entering the pool once is cheaper than entering it for every sweep.
        rayon::scope(|_| steps())
    }
}
