//! The boundary data on the rim of the cut cells. Every rank has all of them.

use crate::digits::full;
use crate::error::{Result, at};
use crate::grid::cut::rim::{Rim, RimPart};
use crate::grid::nodes::Grid;
use crate::operators::boundary::{Given, PRESSURE, TRACERS};
use crate::setup::problem::BoundaryKind;
use crate::setup::tracer::Exchange;

/// The share of a wall's speed that may cross it, because the wall is not quite what its velocity has in mind.
const ASKEW: f64 = 1e-3;

/// The factor on the rim's part in a sum over the ranks.
pub(super) fn counted(grid: &Grid) -> f64 {
    f64::from(grid.counted_cells().is_some())
}

/// Each part of the rim, with the rim.
pub(crate) fn parts(grid: &Grid) -> impl Iterator<Item = (&Rim, &RimPart)> {
    grid.rim().into_iter().flat_map(|rim| rim.parts.iter().map(move |part| (rim, part)))
}

/// Sets the values at `time`, with pressures less these `levels`. Returns a point where the flow's are not finite.
pub(super) fn evaluate(grid: &Grid, time: f64, levels: &[f64], given: &mut Given) -> Option<[f64; 3]> {
    let mut flaw = None;
    for (rim, part) in parts(grid) {
        let slots = if part.kind.gives_pressure() { PRESSURE..PRESSURE + 1 } else { 0..grid.dimension };
        for (function, slot) in grid.domain.conditions[part.condition].data.iter().zip(slots) {
            let values = given.on_rim_mut(slot);
            rim.fill(part, function, time, values);
            flaw = flaw.or(part
                .points
                .clone()
                .find(|&point| !values[point].is_finite())
                .map(|point| rim.points[point]));
            if slot == PRESSURE {
                values[part.points.clone()].iter_mut().for_each(|value| *value -= levels[part.region]);
            }
        }
        for (number, (tracer, exchange)) in grid.domain.tracers.iter().zip(&part.exchanges).enumerate() {
            exchange.iter().for_each(|(condition, _)| {
                rim.fill(part, &tracer.conditions[*condition].datum, time, given.on_rim_mut(TRACERS + number))
            });
        }
    }
    flaw
}

/// The given velocity at a point.
pub(crate) fn velocity(given: &Given, point: usize) -> [f64; 3] {
    [0, 1, 2].map(|c| given.on_rim(c)[point])
}

/// Its component out of the fluid, and the sum of the sizes of all.
fn speeds(rim: &Rim, given: &Given, point: usize) -> [f64; 2] {
    let velocity = velocity(given, point);
    [(0..3).map(|c| velocity[c] * rim.normals[point][c]).sum(), velocity.iter().map(|u| u.abs()).sum()]
}

fn moving(grid: &Grid) -> impl Iterator<Item = (&Rim, &RimPart)> {
    parts(grid).filter(|(_, part)| part.kind == BoundaryKind::Velocity && part.is_permeable)
}

/// Adds this rank's share of the inflow to a region, of its outflow, and of the scale of their error.
pub(super) fn add_fluxes(grid: &Grid, given: &Given, round_off: f64, mut add: impl FnMut(usize, [f64; 3])) {
    for (rim, part) in moving(grid) {
        for point in part.points.clone() {
            let [outwards, speed] =
                speeds(rim, given, point).map(|speed| speed * rim.areas[point] * counted(grid));
            add(
                part.region,
                [(-outwards).max(0.0), outwards.max(0.0), speed.abs() * (ASKEW * ASKEW / round_off).max(1.0)],
            );
        }
    }
}

/// Raises what flows out of each region, and lowers what flows in, by the share that `correction` gives.
pub(super) fn correct(grid: &Grid, given: &mut Given, correction: impl Fn(usize) -> f64) {
    for (rim, part) in moving(grid).filter(|(_, part)| correction(part.region) != 0.0) {
        for point in part.points.clone() {
            let change =
                correction(part.region) * speeds(rim, given, point)[0].abs() * rim.areas[point].signum();
            (0..3).for_each(|c| given.on_rim_mut(c)[point] += change * rim.normals[point][c]);
        }
    }
}

/// Fails if a tracer's data are not finite, or if fluid enters without a value of it. Speeds below `least` are round-off.
pub(super) fn check_tracers(grid: &Grid, given: &Given, time: f64, least: f64) -> Result<()> {
    for (number, tracer) in grid.domain.tracers.iter().enumerate() {
        for (rim, part) in parts(grid) {
            let place = |point: usize| {
                format!(
                    "\"{}\" near {}, t = {}",
                    grid.domain.surfaces[part.surface],
                    at(&rim.points[point][..grid.dimension]),
                    full(time)
                )
            };
            let flaw = part.points.clone().find(|&point| !given.on_rim(TRACERS + number)[point].is_finite());
            if let (Some(point), Some((condition, _))) = (flaw, part.exchanges[number]) {
                return Err(tracer.not_finite(number, condition, &place(point)));
            }
            let lacks_value = part.kind == BoundaryKind::Velocity
                && part.is_permeable
                && !matches!(part.exchanges[number], Some((_, Exchange::Value)));
            let enters = |&point: &usize| {
                let [outwards, speed] = speeds(rim, given, point);
                -outwards > least + ASKEW * speed
            };
            if let Some(point) = part.points.clone().filter(|_| lacks_value).find(enters) {
                let condition = part.exchanges[number].map(|(condition, _)| condition);
                return Err(tracer.lacks_inflow(number, condition, &place(point)));
            }
        }
    }
    Ok(())
}
