//! The explicit terms of the momentum equation.

use super::boundary_values::BoundaryValues;
use super::diffusion::slowed;
use super::space::Space;
use super::stage::{Stage, StageSum};
use super::surplus::Surplus;
use super::transport::{Rates, Summed, Transported};
use crate::grid::dense::add_scaled;
use crate::grid::{Field, Main, Quantity, Zone, data_of, fetch_during};
use stagger_kernels::Lanes;

impl Space {
    /// Fetches what [`Self::rate`] reads from other ranks.
    pub(crate) fn fetch_velocity(&self, velocity: &mut [Field<Main>]) {
        self.fetch_velocity_during(velocity, &mut |_, _| ());
    }

    /// The same, while `work` goes through the tiles zone by zone.
    fn fetch_velocity_during(
        &self,
        velocity: &mut [Field<Main>],
        work: &mut dyn FnMut(&[Field<Main>], Zone),
    ) {
        let reads = |c, axis: usize, end| self.laplacian(Quantity::Velocity(c))[axis].reads(axis, end);
        fetch_during(&self.grid, velocity, &reads, work);
    }

    /// Sets `rates` to f − C(U) for a fetched velocity, and subtracts νLU if that is explicit.
    pub(crate) fn rate(&self, stage: Stage, rates: &mut [Field<Main>]) {
        self.local_rate(stage, rates).remove(self, stage.at.velocity, rates);
    }

    /// The same without taking back its surplus, which is a sum over the whole grid.
    pub(crate) fn local_rate(&self, stage: Stage, rates: &mut [Field<Main>]) -> Surplus {
        let mut surplus = Surplus::new(&self.grid);
        let [u, v, w] = data_of(&mut *rates);
        self.grid.main.for_each_tile([u, v, w, &mut surplus.by_tile], &|tile, [u, v, w, surplus]| {
            add_scaled(&mut surplus[0].0, 1.0, &self.momentum_tile(stage, tile, &mut [u, v, w], None));
        });
        self.cut_rates(stage, |cut, c, rate| cut.set(rate, &mut rates[c]));
        surplus
    }

    /// One tile of [`Self::rate`] in the conservative form, without cut cells.
    pub(crate) fn rate_on_tile(&self, stage: Stage, tile: usize, rates: &mut [&mut [Lanes]; 3]) {
        self.momentum_tile(stage, tile, rates, None);
    }

    /// Sets `targets` to a stage's sum for a `velocity`, which takes the place of the one in `stage` once it is fetched.
    /// `surplus` gains what the rate makes in a duration.
    pub(crate) fn advance(
        &self,
        stage: Stage,
        sum: StageSum,
        velocity: &mut [Field<Main>],
        [last_rates, targets]: [&mut [Field<Main>]; 2],
        (duration, surplus): (f64, &mut Surplus),
    ) {
        self.fetch_velocity_during(velocity, &mut |velocity, zone| {
            let [u, v, w] = data_of(&mut *targets);
            let [a, b, c] = data_of(&mut *last_rates);
            self.grid.main.for_each_tile([u, v, w, a, b, c, &mut surplus.by_tile], &|tile,
                                                                                     [
                u,
                v,
                w,
                a,
                b,
                c,
                surplus,
            ]| {
                if !zone.holds(tile) {
                    return;
                }
                let mut targets = [u, v, w];
                let summed = Summed { update: sum.update, last_rates: &mut [a, b, c] };
                let made = self.momentum_tile(stage.with(velocity), tile, &mut targets, Some(summed));
                add_scaled(&mut surplus[0].0, duration, &made);
                for (c, target) in targets.into_iter().enumerate().take(self.grid.dimension) {
                    if let Some((duration, given)) = sum.implicit {
                        self.add_boundary_viscosity(c, given, duration * self.viscosity, tile, target);
                    }
                    if let Some(potential) = sum.pressure {
                        self.subtract_gradient(c, potential, tile, target);
                    }
                }
            })
        });
        self.cut_rates(stage.with(velocity), |cut, c, rate| {
            self.advance_in_band(
                cut,
                Quantity::Velocity(c),
                sum,
                &velocity[c],
                rate,
                [&mut last_rates[c], &mut targets[c]],
            )
        });
        if let (Some(cut), Some(potential)) = (&self.cut, sum.pressure) {
            cut.subtract_gradient(&self.grid, potential, targets);
        }
    }

    /// Adds what a component's boundary values give to −`factor` · LU.
    pub(crate) fn add_boundary_viscosity(
        &self,
        component: usize,
        given: &BoundaryValues,
        factor: f64,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.patches.add_viscous(tile, component, self.diffusion.profile, given, -factor, target);
    }

    /// [`Self::transport_tile`] for the velocity.
    fn momentum_tile(&self, stage: Stage, tile: usize, targets: Rates, summed: Option<Summed>) -> [f64; 4] {
        let Stage { at, given, diffusion, savings, stress } = stage;
        let add_rest = |tile, rates: Rates| {
            if let Some(form) = self.convection {
                let form = if savings.slowed { slowed(&self.grid, form) } else { form };
                self.patches.add_convection(tile, at.velocity, given, form, rates);
            }
            for c in 0..self.grid.dimension {
                if let Some(diffusion) = diffusion
                    && savings.stiff_axis.is_none()
                {
                    self.patches.add_viscous(tile, c, diffusion.profile, given, -self.viscosity, rates[c]);
                }
                self.terms.add(&at.tile(tile), c, rates[c]);
                self.add_turning(at, c, tile, rates[c]);
                self.add_stress_force(stress, c, tile, rates[c]);
            }
            self.add_wall_shear(at.velocity, given, tile, rates);
        };
        let what = Transported {
            fields: at.velocity,
            carrier: None,
            operator: diffusion.unwrap_or(&self.diffusion),
            diffusivity: if diffusion.is_some() { self.viscosity } else { 0.0 },
            savings,
            add_rest: &add_rest,
        };
        self.transport_tile(what, tile, targets, summed)
    }
}
