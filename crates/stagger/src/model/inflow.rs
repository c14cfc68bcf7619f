//! Makes sure that the tracers' boundary data are finite, and that an inflow has a value of each.

use crate::digits::full;
use crate::error::{Result, at};
use crate::grid::nodes::Grid;
use crate::operators::boundary::{Face, Faces, Given, TRACERS};
use crate::setup::problem::BoundaryKind;
use crate::setup::tracer::Exchange;

/// `is_flow(face, speed)` says whether a speed through a face is more than round-off.
pub(super) fn check_tracers(
    grid: &Grid,
    faces: &Faces,
    given: &Given,
    time: f64,
    is_flow: impl Fn(&Face, f64) -> bool,
) -> Result<()> {
    let domain = &grid.domain;
    for (number, tracer) in domain.tracers.iter().enumerate() {
        // The ranks agree on the first such face, its surface and its condition.
        let first = |is_wrong: &dyn Fn(usize, &Face) -> bool| {
            let wrong = faces.list.iter().enumerate().find(|(index, face)| is_wrong(*index, face)).map(
                |(_, face)| {
                    let [x, y, z] = face.id.centre(&domain.mesh);
                    [
                        x,
                        y,
                        z,
                        face.surface as f64,
                        face.exchanges[number].map_or(-1.0, |(condition, _)| condition as f64),
                    ]
                },
            );
            grid.ranks().first(wrong).map(|[centre @ .., surface, condition]| {
                let place = format!(
                    "\"{}\" near {}, t = {}",
                    domain.surfaces[surface as usize],
                    at(&centre[..grid.dimension]),
                    full(time)
                );
                (place, (condition >= 0.0).then_some(condition as usize))
            })
        };
        let is_flawed =
            |index, _: &Face| !given.get(index, TRACERS + number).iter().all(|value| value.is_finite());
        if let Some((place, Some(condition))) = first(&is_flawed) {
            return Err(tracer.not_finite(number, condition, &place));
        }
        let lacks_value = |index, face: &Face| {
            let inwards = || {
                given.get(index, face.id.axis).iter().map(|speed| -face.normal() * speed).fold(0.0, f64::max)
            };
            face.kind == BoundaryKind::Velocity
                && !matches!(face.exchanges[number], Some((_, Exchange::Value)))
                && inwards() > 0.0
                && is_flow(face, inwards())
        };
        if let Some((place, condition)) = first(&lacks_value) {
            return Err(tracer.lacks_inflow(number, condition, &place));
        }
    }
    Ok(())
}
