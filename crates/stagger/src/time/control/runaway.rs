//! Notices when a run diverges: a field has become far larger than anything that its data could have brought.

use super::forcing::Push;
use super::planner::Planner;
use crate::grid::Quantity;
use crate::model::{Model, Solution};
use crate::operators::{Space, TRACERS, TracerStage};
use crate::setup::Exchange;
use crate::time::plan::Plan;

/// A field this many times its bound has diverged.
const RUNAWAY: f64 = 1e4;

/// The data may have pushed harder between the times at which the plan looked. So a step is looked at this often
/// before a field is judged.
const LOOKS: u32 = 60;

impl Planner {
    /// Updates the bounds of a solution after a step, and returns a field that has outgrown its own.
    pub(crate) fn find_runaway(
        &mut self,
        model: &Model,
        plan: &Plan,
        solution: &mut Solution,
    ) -> Option<Quantity> {
        let times = || (0..=LOOKS).map(|look| plan.time(f64::from(look) / f64::from(LOOKS)));
        let speed = solution.speeds.speed;
        solution.clock.peak_speed = solution.clock.peak_speed.max(speed);
        solution.clock.speed_scale = raised(solution.clock.speed_scale, speed, plan.dt, || {
            let push = times()
                .map(|time| self.forcing.push(model, solution, time, true))
                .fold(Push::default(), Push::max);
            [push.boundary.speed, push.gross + push.of_grid.speed]
        });
        if !speed.is_finite() || speed > RUNAWAY * solution.clock.speed_scale {
            return Some(Quantity::Velocity(0));
        }
        for tracer in 0..solution.tracers.len() {
            let peak = model.space.grid.largest_value(&solution.tracers[tracer]);
            let bound = raised(solution.scales[tracer].bound, peak, plan.dt, || {
                let supplies = times()
                    .map(|time| supply(&model.space, self.response.stage(model, solution, time), tracer));
                supplies.fold([0.0; 2], |a, b| [b[0].max(a[0]), b[1].max(a[1])])
            });
            let scales = &mut solution.scales[tracer];
            scales.spread = scales.spread.max(peak);
            scales.bound = bound;
            if !peak.is_finite() || peak > RUNAWAY * bound {
                return Some(Quantity::Tracer(tracer));
            }
        }
        None
    }
}

/// If a field's `peak` has outgrown its `bound`, raises that by the largest given value and rate of the `data` over a step.
fn raised(bound: f64, peak: f64, dt: f64, data: impl FnOnce() -> [f64; 2]) -> f64 {
    if !peak.is_finite() || peak <= RUNAWAY * bound {
        return bound;
    }
    let [given, rate] = data();
    let bound = bound.max(given) + rate * dt;
    // Round-off has stirred a field that no data act on.
    if bound == 0.0 { peak } else { bound }
}

/// The largest stored value that the boundary holds a tracer to, and a bound on the rate at which its fluxes and its
/// source take it further from its level.
fn supply(space: &Space, stage: TracerStage, tracer: usize) -> [f64; 2] {
    let mut largest = [0.0_f64; 2];
    for patch in space.patches.iter() {
        let size =
            stage.given.get(patch, TRACERS + tracer).iter().fold(0.0, |size, datum| datum.abs().max(size));
        if patch.exchange(tracer).is_some_and(Exchange::gives_flux) {
            largest[1] = largest[1].max(size * space.grid.basis.count().pow(2) as f64 / patch.width);
        } else {
            largest[0] = largest[0].max(size);
        }
    }
    space.grid.ranks().max(&mut largest);
    [
        largest[0],
        largest[1] + space.sources.largest(stage.at, tracer, |source, stored| source * stored.signum()),
    ]
}
