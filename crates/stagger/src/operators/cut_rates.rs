//! The explicit terms in the cut cells, and their part in a stage's sum. Each of these follows the same work on the tiles.

use super::boundary::Given;
use super::cut::near::{Load, Near};
use super::space::Space;
use super::tracer::TracerStage;
use super::transport::{Stage, Update};
use crate::grid::cut::dense::{add_scaled, with_zeros};
use crate::grid::domain::Quantity;
use crate::grid::field::{CUT, Field, Main, values, values_mut};

impl Space {
    /// Hands `visit` each component of what the cut cells add to [`Self::rate`], as a near vector.
    pub(crate) fn cut_rates(&self, stage: Stage, mut visit: impl FnMut(&Near, usize, &[f64])) {
        let (Some(near), grid) = (&self.near, &self.grid) else { return };
        let cells = &*near.linear.cells;
        near.with(grid, stage.at.velocity, |velocity| {
            with_zeros([velocity.len()], |[rates]| {
                if self.convection.is_some() {
                    near.subtract_convection(velocity, stage.given, rates);
                }
                for (c, (rate, component)) in
                    rates.chunks_mut(cells.near()).zip(velocity.chunks(cells.near())).enumerate()
                {
                    if stage.diffusion.is_some() {
                        self.add_cut_diffusion(near, Quantity::Velocity(c), component, stage.given, rate);
                    }
                    self.terms.with_sum(stage.at, c, CUT, |sum| {
                        add_scaled(&mut rate[..cells.len()], 1.0, values(sum))
                    });
                    visit(near, c, rate);
                }
            });
        });
    }

    /// Hands `visit` what the cut cells add to [`Self::tracer_rate`].
    pub(crate) fn cut_tracer_rate(
        &self,
        stage: TracerStage,
        tracer: usize,
        visit: impl FnOnce(&Near, &[f64]),
    ) {
        let (Some(near), load) = (&self.near, stage.load(tracer)) else { return };
        with_zeros([near.linear.cells.near()], |[rate]| {
            near.subtract_carrying(&self.grid, load, rate);
            if stage.diffuses {
                near.with_one(&self.grid, load.field, |field| {
                    self.add_cut_diffusion(near, Quantity::Tracer(tracer), field, stage.given, rate)
                });
            }
            self.sources.with_values(stage.at, tracer, CUT, |source| {
                add_scaled(&mut rate[..near.linear.cells.len()], 1.0, values(source))
            });
            visit(near, rate);
        });
    }

    fn add_cut_diffusion(
        &self,
        near: &Near,
        quantity: Quantity,
        field: &[f64],
        given: &Given,
        rate: &mut [f64],
    ) {
        near.linear.add_laplacian(quantity, -self.diffusivity(quantity), field, rate);
        near.add_given_diffusion(&self.grid, quantity, self.diffusivity(quantity), 1.0, given, rate);
    }

    /// Adds what the rim's data give to a field that diffuses implicitly for this `duration`.
    pub(crate) fn add_rim_diffusion(
        &self,
        quantity: Quantity,
        given: &Given,
        duration: f64,
        target: &mut Field<Main>,
    ) {
        if let Some(near) = &self.near {
            near.add(target, |sum| {
                near.add_given_diffusion(
                    &self.grid,
                    quantity,
                    self.diffusivity(quantity),
                    duration,
                    given,
                    sum,
                )
            });
        }
    }
}

impl<'a> TracerStage<'a> {
    pub(crate) fn load(self, tracer: usize) -> Load<'a> {
        Load {
            tracer,
            field: &self.at.carried.values[tracer],
            velocity: self.at.velocity,
            carrier: self.carrier,
            given: self.given,
        }
    }
}

impl Update {
    /// [`Self::apply`] in the cut cells, which also completes the ring.
    pub(crate) fn apply_near(
        self,
        near: &Near,
        start: &Field<Main>,
        rate: &[f64],
        last_rate: &mut Field<Main>,
        target: &mut Field<Main>,
    ) {
        let (cells, sum) = (&*near.linear.cells, values_mut(&mut target.cut));
        sum.fill(0.0);
        add_scaled(sum, self.start, values(&start.cut));
        if self.last_rate != 0.0 {
            add_scaled(sum, self.last_rate, values(&last_rate.cut));
        }
        cells.scatter(self.rate, rate, target);
        if self.keeps_rate {
            values_mut(&mut last_rate.cut).fill(0.0);
            cells.scatter(1.0, rate, last_rate);
        }
    }
}
