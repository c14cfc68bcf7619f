//! The periodic flow that a run settles on, and its period.

use super::analyser::{Analyser, BaseFlow, failure};
use super::propagator::Propagator;
use crate::digits::significant;
use crate::error::Result;
use crate::grid::dense::add_scaled;
use crate::linear::KrylovVector;
use crate::time::plan::Plan;

/// How far the flow may end from where it began, over the furthest that it goes: with a run's own steps, and with equal ones.
const ROUGHLY: f64 = 0.02;
const TOLERANCE: f64 = 1e-4;
/// The most periods for each of those.
const MOST_PERIODS: usize = 150;
/// The longest period, in the flow's unit of time.
const LONGEST: f64 = 300.0;
/// A flow that stays this near to where it began is steady.
const STILL: f64 = 1e-7;

/// One way round.
struct Lap {
    duration: f64,
    /// The furthest that the flow went from its start, and the nearest that it then came.
    furthest: f64,
    nearest: f64,
    /// The plan of its shortest step.
    plan: Plan,
}

impl Analyser<'_> {
    /// Puts the engine's solution on the orbit, and keeps the steps that go round it once.
    pub(super) fn find_orbit(&mut self) -> Result<BaseFlow> {
        let mut lap = self.lap()?;
        let mut iterations = 1;
        while lap.nearest > ROUGHLY * lap.furthest {
            self.report(iterations, lap.duration, lap.nearest / lap.furthest)?;
            lap = self.lap()?;
            iterations += 1;
        }
        let mut propagator = Propagator::over(lap.plan, 1.02 * lap.duration).lasting(lap.duration);
        // A solve that stops early is no smooth map.
        propagator.plan.loose_inner_solves = false;
        propagator.plan.loose_last_solve = false;
        loop {
            let mut end = self.engine.solution.clone();
            propagator.advance(self.engine, &mut end)?;
            let mut next = end.clone();
            Propagator { steps: 1, ..propagator }.advance(self.engine, &mut next)?;
            let [mut gap, at_end, mut step] =
                [&self.engine.solution, &end, &next].map(|solution| self.layout.read(solution));
            add_scaled(&mut gap, -1.0, &at_end);
            add_scaled(&mut step, -1.0, &at_end);
            let product = self.layout.product(self.engine.ranks());
            // The share of another step that would bring it nearest to its start.
            let lacking = product.dot(&gap, &step) / product.dot(&step, &step);
            let residual = product.norm(&gap) / lap.furthest;
            if residual <= self.settings.tolerance.unwrap_or(TOLERANCE) {
                self.propagator = Some(propagator);
                return Ok(BaseFlow { iterations, residual, period: Some(propagator.duration()) });
            }
            iterations += 1;
            self.report(
                iterations,
                propagator.duration(),
                if lacking.abs() < 0.1 * propagator.steps as f64 { residual } else { f64::NAN },
            )?;
            end.combine(&self.engine.space.grid, 1.0 - lacking, lacking, &next);
            self.engine.solution = end;
            propagator = propagator.lasting(propagator.duration() + lacking * propagator.plan.dt);
        }
    }

    fn report(&mut self, periods: usize, duration: f64, residual: f64) -> Result<()> {
        if periods > 2 * MOST_PERIODS || residual.is_nan() {
            return Err(failure(format!(
                "the flow has not become periodic in {periods} periods of about {}: run it to a later time.end first. It may be dying away, or have several frequencies",
                significant(duration, 3)
            )));
        }
        self.tell(&format!("period {periods:<3} lasts {duration:<9.6} residual {residual:.2e}"))
    }

    /// Runs until the flow has come back near to its present state.
    fn lap(&mut self) -> Result<Lap> {
        self.rescale();
        let start = self.layout.read(&self.engine.solution);
        let begun = self.engine.clock().time;
        let limit = begun + LONGEST / self.layout.scales.rate;
        let mut plan: Option<Plan> = None;
        let mut furthest = 0.0_f64;
        // The time and the squared distance of the last three states.
        let mut last = [(begun, 0.0); 3];
        while self.engine.clock().time < limit {
            self.engine.step_towards(2.0 * limit - begun)?;
            self.tell("")?;
            plan =
                plan.into_iter().chain(self.engine.last_plan).min_by(|a, b| a.longest.total_cmp(&b.longest));
            let mut gap = self.layout.read(&self.engine.solution);
            add_scaled(&mut gap, -1.0, &start);
            let distance = self.layout.product(self.engine.ranks()).norm(&gap);
            furthest = furthest.max(distance);
            last = [last[1], last[2], (self.engine.clock().time, distance * distance)];
            let [(t0, d0), (t1, d1), (t2, d2)] = last;
            if let Some(plan) = plan
                && d1 < d0.min(d2).min(0.5 * furthest * furthest)
                && furthest > STILL
            {
                let slopes = [(d1 - d0) / (t1 - t0), (d2 - d1) / (t2 - t1)];
                let curvature = (slopes[1] - slopes[0]) / (t2 - t0);
                let vertex = 0.5 * (t0 + t1 - slopes[0] / curvature);
                let nearest = (d1 - curvature * (t1 - vertex).powi(2)).max(0.0).sqrt();
                return Ok(Lap {
                    duration: vertex - begun,
                    furthest,
                    nearest,
                    plan: plan.held(plan.dt.max(0.9 * plan.longest)),
                });
            }
        }
        Err(failure(format!(
            "the flow did not come back to an earlier state within a time of {}, so it is not periodic. If it should be, disturb it \
             with initial.noise, and run it to a later time.end first",
            significant(limit - begun, 3)
        )))
    }
}
