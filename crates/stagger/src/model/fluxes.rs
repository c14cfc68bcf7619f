//! What the tracers' own equations let in through each surface.
//!
//! Totals are by tracer and then surface, and from this rank's faces.

use super::loads::Loads;
use super::rim_data::counted;
use crate::grid::field::{Field, MAX_ROWS, Main};
use crate::operators::boundary::{Given, TRACERS};
use crate::operators::space::Space;
use crate::operators::tracer::TracerStage;
use crate::setup::tracer::Exchange;

/// Adds `weight` times what the carrier brings in of each tracer to `totals`.
pub(crate) fn add_convective(
    space: &Space,
    loads: &Loads,
    stage: TracerStage,
    weight: f64,
    totals: &mut [f64],
) {
    for (tracer, totals) in totals.chunks_mut(space.grid.domain.surfaces.len()).enumerate() {
        let level = stage.at.carried.gauges[tracer].level;
        for (index, face) in space.faces.list.iter().enumerate().filter(|(_, face)| face.is_permeable()) {
            let nodes = stage.carrier.on_face(face).zip(space.face_states(stage, tracer, index, face).upwind);
            let flux: f64 = nodes
                .zip(loads.areas(index))
                .map(|((speed, value), area)| speed * (value + level) * area)
                .sum();
            totals[face.surface] -= weight * face.normal() * flux;
        }
        space.near.iter().for_each(|near| {
            near.add_inflow(&space.grid, stage.load(tracer), level, weight * counted(&space.grid), totals)
        });
    }
}

/// Adds `weight` times what diffuses in of one tracer, which has these values and data, to `totals`.
pub(crate) fn add_diffusive(
    space: &Space,
    loads: &Loads,
    tracer: usize,
    (field, given): (&Field<Main>, &Given),
    weight: f64,
    totals: &mut [f64],
) {
    let (diffusivity, surfaces) = (space.tracers[tracer].diffusivity, space.grid.domain.surfaces.len());
    let mut traces = [0.0; MAX_ROWS];
    for (index, face) in space.faces.list.iter().enumerate().filter(|_| diffusivity > 0.0) {
        let data = given.get(index, TRACERS + tracer);
        let flux = match face.exchanges[tracer] {
            Some((_, Exchange::Value)) => {
                diffusivity * loads.outward_slope(space, index, field, data, &mut traces)
            }
            Some((_, Exchange::Flux)) => loads.integral(index, data),
            Some((_, Exchange::Transfer(transfer))) => {
                space.faces.contract(
                    face,
                    field.tile(face.tile),
                    &space.faces.lifts[face.id.end].trace,
                    &mut traces,
                );
                transfer * (loads.integral(index, data) - loads.integral(index, &traces))
            }
            None => continue,
        };
        totals[tracer * surfaces + face.surface] += weight * flux;
    }
    if let Some(near) = space.near.as_ref().filter(|_| diffusivity > 0.0) {
        let (rim, weight) = (&near.linear.rim, weight * counted(&space.grid));
        near.with_exchange(&space.grid, tracer, field, given, |inwards, _| {
            rim.parts.iter().for_each(|part| {
                totals[tracer * surfaces + part.surface] += weight * rim.integral(part, inwards)
            });
        });
    }
}
