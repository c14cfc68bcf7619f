//! Fluxes through the boundary that depend on the flow, such as radiation. They are explicit, like the terms.

use super::boundary_values::{BoundaryValues, TRACERS};
use super::space::Space;
use crate::grid::Patch;
use crate::grid::dense::with_zeros;
use crate::physics::Instant;
use crate::setup::{Exchange, Function, Substance};

impl Space {
    pub(crate) fn has_wall_laws(&self) -> bool {
        self.grid.domain.tracers.iter().any(|tracer| tracer.wall_laws().next().is_some())
    }

    /// Each patch on which a tracer has a law, with that law.
    fn wall_laws(&self, tracer: usize) -> impl Iterator<Item = (&Patch, &Function)> {
        self.patches.iter().filter_map(move |patch| {
            let (condition, kind) = patch.exchanges[tracer]?;
            (kind.is_law() && kind != Exchange::MODELLED)
                .then(|| (patch, &self.grid.domain.tracers[tracer].conditions[condition].datum))
        })
    }

    /// Lends the true values on the boundary of the fields that any law reads, field by field.
    fn with_wall_values(&self, at: Instant, work: impl FnOnce(&mut [f64])) {
        let count = self.patches.points.len();
        with_zeros([at.field_count() * count], |[traces]| {
            for field in 0..at.field_count() {
                if self.grid.domain.tracers.iter().flat_map(Substance::wall_laws).any(|law| law.reads(field))
                {
                    let (stored, level) = at.field(field);
                    let traces = &mut traces[field * count..][..count];
                    traces.fill(level);
                    self.add_traces(1.0, stored, |_| true, traces);
                }
            }
            work(traces)
        });
    }

    fn fill_wall_flux(&self, patch: &Patch, law: &Function, time: f64, traces: &[f64], flux: &mut [f64]) {
        let count = self.patches.points.len();
        self.patches.fill(&self.grid, patch, law, time, &|field| &traces[field * count..][..count], flux);
    }

    /// Puts the flux of each law into `given`.
    pub(crate) fn apply_wall_laws(&self, at: Instant, given: &mut BoundaryValues) {
        self.find_modelled_fluxes(at, given);
        if self.has_wall_laws() {
            self.with_wall_values(at, |traces| {
                for tracer in 0..self.tracers.len() {
                    for (patch, law) in self.wall_laws(tracer) {
                        self.fill_wall_flux(
                            patch,
                            law,
                            at.time,
                            traces,
                            given.get_mut(patch, TRACERS + tracer),
                        );
                    }
                }
            });
        }
    }

    /// Adds `weight` times what the laws bring in of a tracer to this rank's `totals`, by surface.
    pub(crate) fn add_wall_law_inflow(
        &self,
        tracer: usize,
        given: &BoundaryValues,
        weight: f64,
        totals: &mut [f64],
    ) {
        for patch in self.patches.iter().filter(|patch| patch.exchange(tracer).is_some_and(Exchange::is_law))
        {
            totals[patch.surface] += weight * self.patches.integral(patch, given.slot(TRACERS + tracer));
        }
    }

    /// Adds this rank's largest |∂(∂T/∂t)/∂S| that the laws give to a matrix with a row for each tracer T, and a column for
    /// each field S. A flux changes the value on its wall (N + 1)² times as fast as the mean of the element.
    pub(crate) fn add_wall_law_slopes(&self, at: Instant, jacobian: &mut [f64]) {
        let count = self.patches.points.len();
        let gain = self.grid.basis.count().pow(2) as f64;
        self.with_wall_values(at, |traces| {
            for (tracer, row) in jacobian.chunks_mut(at.field_count()).enumerate() {
                for (field, swing) in (self.grid.dimension..).zip(at.swings) {
                    let mut largest = 0.0_f64;
                    for (patch, law) in self.wall_laws(tracer).filter(|(_, law)| law.reads(field)) {
                        with_zeros([patch.points.len(); 2], |[flux, moved]| {
                            self.fill_wall_flux(patch, law, at.time, traces, flux);
                            patch
                                .points
                                .clone()
                                .for_each(|point| traces[field * count + point] += swing.change);
                            self.fill_wall_flux(patch, law, at.time, traces, moved);
                            let change = moved
                                .iter()
                                .zip(flux)
                                .map(|(moved, flux)| (moved - *flux).abs())
                                .fold(0.0, f64::max);
                            largest = largest.max(change / swing.change * gain / patch.width);
                        });
                    }
                    row[field] += largest;
                }
            }
        });
    }
}
