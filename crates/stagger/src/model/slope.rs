//! The rate of change of the boundary data at the start, which the first pressure depends on.
//!
//! No time scale of the data is known, so differences are taken over a ladder of intervals, and the
//! one with the least estimated error is kept.

use super::equations::Model;
use super::solution::Solution;
use super::speeds::Speeds;
use crate::operators::BoundaryValues;

/// The rungs of the ladder. Each interval is twice the one before, so they span fourteen decades.
const RUNGS: i32 = 47;

/// The relative error that a formula's values are taken to have.
const NOISE: f64 = 1e3 * f64::EPSILON;

/// An error this many times the least so far means that the intervals have outgrown the data.
const OUTGROWN: f64 = 1e4;

/// ∂/∂t of the boundary values of a solution. Nothing is read beyond `horizon`.
pub(super) fn boundary_slope(model: &Model, solution: &Solution, horizon: f64) -> BoundaryValues {
    let space = &model.space;
    let time = solution.clock.time;
    let mut best = space.patches.zeros();
    if model.data.is_steady() {
        return best;
    }
    let longest = crossing_time(model, solution, horizon);
    let round_off = f64::EPSILON * time.abs();
    // The intervals as the clock has them, from the shortest up.
    let ladder = (0..RUNGS).rev().map(|rung| (time + longest * 0.5_f64.powi(rung)).min(horizon) - time);
    let ladder = ladder.filter(|&interval| interval > 16.0 * round_off);
    let mut change_over = |interval: f64| {
        let mut change = space.patches.zeros();
        model.sample(solution, time + interval, &mut change).ok()?;
        let size = Speeds::of_boundary(space, &change).speed;
        change.add(-1.0, &solution.given);
        Some((change, size))
    };
    let size = ladder.clone().map_while(&mut change_over).map(|(_, size)| size).fold(0.0, f64::max);

    let mut window: Vec<(f64, BoundaryValues)> = Vec::new();
    let mut last: Option<BoundaryValues> = None;
    let mut least_error = f64::INFINITY;
    for interval in ladder {
        let Some((change, _)) = change_over(interval) else { break };
        window.drain(..window.len().saturating_sub(2));
        window.push((interval, change));
        // The slope at zero of the polynomial through zero and the last three changes.
        let mut slope = space.patches.zeros();
        for (own, change) in &window {
            let others = window.iter().filter(|(other, _)| other != own);
            slope.add(others.map(|(other, _)| other / (other - own)).product::<f64>() / own, change);
        }
        if let Some(mut gap) = last.replace(slope.clone()) {
            gap.add(-1.0, &slope);
            let [gap, rate] = [&gap, &slope].map(|values| Speeds::of_boundary(space, values).speed);
            let error = gap + (NOISE * size + round_off * rate) / window[0].0;
            if error < least_error {
                (best, least_error) = (slope, error);
            } else if error > OUTGROWN * least_error {
                break;
            }
        }
    }
    best
}

/// The time that the flow or its boundary takes to cross an element, or that is left until `horizon`.
fn crossing_time(model: &Model, solution: &Solution, horizon: f64) -> f64 {
    let space = &model.space;
    let time = solution.clock.time;
    let rate = solution.speeds.max(Speeds::of_boundary(space, &solution.given)).rate;
    let known = rate.recip().min(horizon - time);
    if known.is_finite() {
        return known;
    }
    // All is at rest, and only the data to come can tell.
    let mut later = space.patches.zeros();
    let intervals = (-33..=33).map(|power| 16_f64.powi(power));
    let mut last_rate = 0.0;
    // Data that have stopped growing will tell no more.
    let mut suffices = |interval: f64| {
        let is_sound = model.sample(solution, time + interval, &mut later).is_ok();
        let rate = Speeds::of_boundary(space, &later).rate;
        !is_sound || interval * rate >= 1.0 || rate < std::mem::replace(&mut last_rate, rate)
    };
    intervals.clone().find(|&interval| suffices(interval)).unwrap_or(0.0)
}
