//! Makes sure that boundary values can be met: they are finite, an inflow has its tracers, and no sealed region is compressed.

use crate::digits::full;
use crate::error::{Error, Result, at, require};
use crate::grid::dense::{dot, with_zeros};
use crate::grid::{Grid, Patch, Quantity};
use crate::operators::{BoundaryValues, Space, TRACERS, face_rule};
use crate::setup::{BoundaryKind, Kinematics};
use crate::subject::Subject;
use stagger_kernels::Basis;

/// The net flux into a sealed region, over the flux through it, that still counts as quadrature error.
const BALANCE: f64 = 1e-3;

/// The allowed normal velocity on a curved wall, as a share of its speed, since the fitted wall is inexact.
const ASKEW: f64 = 1e-3;
/// The same on a single facet.
const FACET_ASKEW: f64 = 0.25;

/// The points per axis with which an imbalance is checked again.
const FINE: usize = 24;

/// The first point on any rank at which a test holds, with the surface and a number that the test gives.
fn first_point(space: &Space, test: impl Fn(&Patch, usize) -> Option<f64>) -> Option<([f64; 3], usize, f64)> {
    let on_patch = |patch: &Patch| {
        let (point, number) = patch.points.clone().find_map(|point| Some((point, test(patch, point)?)))?;
        let [x, y, z] = space.patches.points[point];
        Some([x, y, z, patch.surface as f64, number])
    };
    let [point @ .., surface, number] = space.grid.ranks().first(space.patches.iter().find_map(on_patch))?;
    Some((point, surface as usize, number))
}

/// The first place where a tracer's data are wrong, for a message, and the tracer's condition there.
fn first_place(
    space: &Space,
    tracer: usize,
    time: f64,
    is_wrong: impl Fn(&Patch, usize) -> bool,
) -> Option<(String, Option<usize>)> {
    let condition = |patch: &Patch| patch.exchanges[tracer].map_or(-1.0, |(condition, _)| condition as f64);
    let (point, surface, condition) =
        first_point(space, |patch, point| is_wrong(patch, point).then(|| condition(patch)))?;
    let grid = &space.grid;
    let place = format!(
        "\"{}\" near {}, t = {}",
        grid.domain.surfaces[surface],
        at(&point[..grid.dimension]),
        full(time)
    );
    Some((place, (condition >= 0.0).then_some(condition as usize)))
}

/// Fails if a velocity or a pressure is not finite.
pub(super) fn check_flow_values(space: &Space, given: &BoundaryValues, time: f64) -> Result<()> {
    require(given.bulk().iter().all(|speed| speed.is_finite()), Subject::BulkVelocity, || {
        format!("must be finite, and is not at t = {}", full(time))
    })?;
    let flaw = first_point(space, |_, point| {
        (0..TRACERS).any(|slot| !given.slot(slot)[point].is_finite()).then_some(0.0)
    });
    flaw.map_or(Ok(()), |(point, ..)| {
        Err(Error::not_finite(Subject::BoundaryValue, &point[..space.grid.dimension], time))
    })
}

/// Fails if the datum of a tracer is not finite.
pub(super) fn check_tracer_values(space: &Space, given: &BoundaryValues, time: f64) -> Result<()> {
    for (number, tracer) in space.grid.domain.tracers.iter().enumerate() {
        let values = given.slot(TRACERS + number);
        if let Some((place, Some(condition))) =
            first_place(space, number, time, |_, point| !values[point].is_finite())
        {
            return Err(tracer.not_finite(number, condition, &place));
        }
    }
    Ok(())
}

/// The checks of what flows through the boundary, which must tell a flow from round-off.
pub(crate) struct FlowChecks {
    fine: Basis,
    /// The relative error of a given value, through its own round-off and that of the coordinates.
    round_off: f64,
}

impl FlowChecks {
    pub(super) fn new(grid: &Grid) -> Self {
        let of_axes = grid.domain.mesh.axes.iter().map(|axis| 4.0 * axis.round_off() / axis.narrowest());
        Self { fine: Basis::new(FINE), round_off: of_axes.fold(1e-12, f64::max) }
    }

    /// Fails if a given velocity brings fluid in where a tracer has no value.
    pub(super) fn check_inflows(
        &self,
        space: &Space,
        given: &BoundaryValues,
        peak_speed: f64,
        time: f64,
    ) -> Result<()> {
        for (number, tracer) in space.grid.domain.tracers.iter().enumerate() {
            let lacks_value = |patch: &Patch, point: usize| {
                if !is_inlet(patch) || patch.gives(Quantity::Tracer(number)) {
                    return false;
                }
                let askew = if space.patches.is_faceted(patch) {
                    FACET_ASKEW
                } else {
                    f64::from(patch.axis.is_none()) * ASKEW
                };
                let outwards = dot(&given.velocity(point), &space.patches.facet(patch, point).0);
                let inwards = -outwards - askew * speeds(space, given, patch, point)[1];
                inwards > 0.0
                    && inwards > self.round_off * (peak_speed + speed_inside(space, patch, point, time))
            };
            if let Some((place, condition)) = first_place(space, number, time, lacks_value) {
                return Err(tracer.lacks_inflow(number, condition, &place));
            }
        }
        Ok(())
    }

    /// Refuses a net flux into a sealed region, or spreads it over the inlets if quadrature explains it: the pressure
    /// equation has a solution only when it is zero.
    pub(super) fn balance(
        &self,
        space: &Space,
        given: &mut BoundaryValues,
        peak_speed: f64,
        (time, kinematics): (f64, &Kinematics),
    ) -> Result<()> {
        let regions = &space.grid.domain.regions;
        if regions.iter().all(|region| !region.sealed) {
            return Ok(());
        }
        let sealed = || {
            space
                .patches
                .iter()
                .filter(|patch| patch.kind == BoundaryKind::Velocity && regions[patch.region].sealed)
        };
        with_zeros([3 * regions.len()], |[sums]| {
            let (by_region, _) = sums.as_chunks_mut();
            sealed().for_each(|patch| {
                self.add_fluxes(space, given, patch, peak_speed, &mut by_region[patch.region])
            });
            space.grid.ranks().sum(by_region.as_flattened_mut());
            for (region, &[.., scale]) in
                by_region.iter().enumerate().filter(|&(_, &fluxes)| self.is_unbalanced(fluxes))
            {
                let mut fine = [0.0; 3];
                sealed().filter(|patch| patch.region == region).for_each(|patch| {
                    self.add_fine_fluxes(space, given, patch, (time, kinematics), &mut fine)
                });
                space.grid.ranks().sum(&mut fine);
                if self.is_unbalanced([fine[0], fine[1], fine[2] + scale]) {
                    return Err(Error::Imbalance { time, inflow: fine[0], outflow: fine[1] });
                }
            }
            for patch in sealed().filter(|patch| patch.is_permeable) {
                let [inflow, outflow, _] = by_region[patch.region];
                if inflow != outflow {
                    for point in patch.points.clone() {
                        let passing =
                            speeds(space, given, patch, point)[0].abs() * space.patches.areas[point].signum();
                        let normal = space.patches.normal(patch, point);
                        (0..3).for_each(|c| {
                            given.slot_mut(c)[point] +=
                                (inflow - outflow) / (inflow + outflow) * passing * normal[c]
                                    / dot(&normal, &normal)
                        });
                    }
                }
            }
            Ok(())
        })
    }

    /// Adds this rank's share of a patch's inflow, of its outflow, and of the flux whose round-off they may have.
    fn add_fluxes(
        &self,
        space: &Space,
        given: &BoundaryValues,
        patch: &Patch,
        peak_speed: f64,
        fluxes: &mut [f64; 3],
    ) {
        let inexactness = if patch.face.is_some() { 1.0 } else { (ASKEW * ASKEW / self.round_off).max(1.0) };
        for point in patch.points.clone() {
            let area = space.patches.share(patch) * space.patches.areas[point];
            let [outwards, speed] = speeds(space, given, patch, point);
            fluxes[usize::from(outwards * area > 0.0)] += (outwards * area).abs();
            fluxes[2] += area.abs() * (peak_speed + inexactness * speed);
        }
    }

    /// The same by a finer rule on a face. Other patches have one already.
    fn add_fine_fluxes(
        &self,
        space: &Space,
        given: &BoundaryValues,
        patch: &Patch,
        (time, kinematics): (f64, &Kinematics),
        fluxes: &mut [f64; 3],
    ) {
        let Some(face) = patch.face else { return self.add_fluxes(space, given, patch, 0.0, fluxes) };
        let velocity = &space.grid.domain.conditions[patch.condition].velocity;
        if patch.is_permeable {
            for (point, area) in face_rule(&space.grid, face, &self.fine) {
                let turned = kinematics
                    .turn()
                    .inverse()
                    .apply(velocity.each_ref().map(|component| component.at(point, time)));
                let speed = turned[face.axis] - kinematics.grid_velocity().at(point)[face.axis];
                let flux = face.normal()[face.axis] * speed * area;
                fluxes[usize::from(flux > 0.0)] += flux.abs();
            }
        }
        for point in patch.points.clone() {
            fluxes[2] += space.patches.areas[point] * speed_inside(space, patch, point, time);
        }
    }

    fn is_unbalanced(&self, [inflow, outflow, scale]: [f64; 3]) -> bool {
        (inflow - outflow).abs() > BALANCE * inflow.max(outflow) + self.round_off * scale
    }
}

/// Whether a given velocity may pass through it, either way.
fn is_inlet(patch: &Patch) -> bool {
    patch.kind == BoundaryKind::Velocity && patch.is_permeable
}

/// The given velocity out of the fluid at a point, and the sum of the sizes of its components.
fn speeds(space: &Space, given: &BoundaryValues, patch: &Patch, point: usize) -> [f64; 2] {
    let velocity = given.velocity(point);
    [dot(&velocity, &space.patches.normal(patch, point)), velocity.iter().map(|u| u.abs()).sum()]
}

/// The speed that a patch's condition has a little way into the fluid. That shows the size of a formula which vanishes
/// on the patch, but for round-off.
fn speed_inside(space: &Space, patch: &Patch, point: usize, time: f64) -> f64 {
    let (normal, _) = space.patches.facet(patch, point);
    let inside = [0, 1, 2].map(|axis| space.patches.points[point][axis] - 0.3 * patch.width * normal[axis]);
    let data = &space.grid.domain.conditions[patch.condition].velocity;
    data.iter().map(|function| function.at(inside, time).abs()).filter(|speed| speed.is_finite()).sum()
}
