//! From a field to the points of the boundary: its values there, its normal derivative, and what diffuses in.
//!
//! Every rank must make the same calls.

use super::boundary_values::{BoundaryValues, TRACERS};
use super::space::Space;
use crate::grid::dense::{add_scaled, with_zeros};
use crate::grid::{Field, MAX_ROWS, Main, Patch, Quantity};
use crate::setup::{BoundaryKind, Exchange};

impl Space {
    /// Adds `factor` times the values of a field on the patches that are `wanted`, and perhaps on others.
    pub(crate) fn add_traces(
        &self,
        factor: f64,
        field: &Field<Main>,
        wanted: impl Fn(&Patch) -> bool,
        traces: &mut [f64],
    ) {
        let mut sums = [0.0; MAX_ROWS];
        for face in self.patches.faces.iter().filter(|face| wanted(face)) {
            self.patches.contract(
                face,
                field.tile(face.tile),
                &self.patches.lifts[face.id.end].trace,
                &mut sums,
            );
            add_scaled(&mut traces[face.points.clone()], factor, &sums);
        }
        if let Some(cut) = &self.cut
            && cut.linear.boundary.patches.iter().any(|patch| wanted(patch))
        {
            cut.with_one(&self.grid, field, |band| cut.linear.add_traces(factor, band, traces));
        }
    }

    /// The largest rate at which an outflow or a stream brings entering fluid to its own velocity, beyond that of convection.
    /// The speed that carries the fluid in is then itself pulled on, at a node whose weight is about 1 / (N + 1)².
    pub(crate) fn backflow_stiffness(&self, velocity: &[Field<Main>], given: &BoundaryValues) -> f64 {
        let is_outflow = |kind| kind == BoundaryKind::Outflow;
        if !self.convection.is_some_and(|form| form.skew)
            || !self.grid.domain.conditions.iter().any(|condition| is_outflow(condition.kind))
        {
            return 0.0;
        }
        let mut largest = [0.0_f64];
        for (axis, component) in velocity.iter().enumerate() {
            let is_across = |patch: &Patch| is_outflow(patch.kind) && patch.axis == Some(axis);
            with_zeros([self.patches.points.len()], |[speeds]| {
                self.add_traces(1.0, component, is_across, speeds);
                for patch in self.patches.iter().filter(|patch| is_across(patch)) {
                    let inwards = -self.patches.normal(patch, patch.points.start)[axis];
                    for (speed, outer) in speeds[patch.points.clone()].iter().zip(given.get(patch, axis)) {
                        if inwards * speed > 0.0 {
                            largest[0] = largest[0].max(inwards * (speed - outer) / patch.width);
                        }
                    }
                }
            });
        }
        self.grid.ranks().max(&mut largest);
        largest[0] * self.grid.basis.count().pow(2) as f64
    }

    /// Adds `factor` times the outward derivative that L gives a field, where the boundary gives its value.
    pub(crate) fn add_normal_slopes(
        &self,
        quantity: Quantity,
        factor: f64,
        field: &Field<Main>,
        given: &BoundaryValues,
        slopes: &mut [f64],
    ) {
        let slot = BoundaryValues::slot_of(quantity);
        let mut sums = [0.0; MAX_ROWS];
        for face in self.patches.faces.iter().filter(|face| face.gives(quantity)) {
            let weights = &self.patches.lifts[face.id.end].slope;
            let of_given: f64 = weights.iter().sum();
            let factor = factor / face.width;
            self.patches.contract(face, field.tile(face.tile), weights, &mut sums);
            for ((slope, own), given) in
                slopes[face.points.clone()].iter_mut().zip(&sums).zip(given.get(face, slot))
            {
                *slope += factor * (own - of_given * given);
            }
        }
        if let Some(cut) = &self.cut {
            cut.with_one(&self.grid, field, |band| {
                cut.linear.add_slopes(quantity, factor, band, given.on_cut(slot), slopes)
            });
        }
    }

    /// Lends the diffusive flux of a tracer into the fluid, at each point.
    pub(crate) fn with_diffusive_flux<R>(
        &self,
        tracer: usize,
        field: &Field<Main>,
        given: &BoundaryValues,
        work: impl FnOnce(&[f64]) -> R,
    ) -> R {
        let data = given.slot(TRACERS + tracer);
        let has_transfer = |patch: &Patch| matches!(patch.exchange(tracer), Some(Exchange::Transfer(_)));
        with_zeros([data.len(); 2], |[flux, traces]| {
            self.add_normal_slopes(
                Quantity::Tracer(tracer),
                self.tracers[tracer].diffusivity,
                field,
                given,
                flux,
            );
            self.add_traces(1.0, field, has_transfer, traces);
            for patch in self.patches.iter() {
                let points = patch.points.clone();
                match patch.exchange(tracer) {
                    Some(Exchange::Flux | Exchange::Law(_)) => {
                        flux[points].copy_from_slice(given.get(patch, TRACERS + tracer))
                    }
                    Some(Exchange::Transfer(transfer)) => {
                        points.for_each(|at| flux[at] = transfer * (data[at] - traces[at]))
                    }
                    _ => {}
                }
            }
            work(flux)
        })
    }

    /// Adds `weight` times what diffuses in of a tracer to this rank's `totals`, by surface. Wall laws are left out.
    pub(crate) fn add_diffusive_inflow(
        &self,
        tracer: usize,
        field: &Field<Main>,
        given: &BoundaryValues,
        weight: f64,
        totals: &mut [f64],
    ) {
        if self.tracers[tracer].diffusivity > 0.0 {
            self.with_diffusive_flux(tracer, field, given, |flux| {
                for patch in self
                    .patches
                    .iter()
                    .filter(|patch| patch.exchange(tracer).is_some_and(|kind| !kind.is_law()))
                {
                    totals[patch.surface] += weight * self.patches.integral(patch, flux);
                }
            });
        }
    }
}
