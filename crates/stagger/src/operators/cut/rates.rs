//! The explicit terms in the cut cells, and their part in a stage's sum. Each of these follows the same work on the tiles.

use super::fields::CutOperators;
use crate::grid::dense::{add_scaled, with_zeros};
use crate::grid::{CUT, Field, Main, Quantity, values, values_mut, with_scratch};
use crate::operators::boundary_values::BoundaryValues;
use crate::operators::space::Space;
use crate::operators::stage::{Stage, StageSum, TracerStage};
use crate::operators::stress::entry_of;
use stagger_kernels::Lanes;

impl Space {
    /// Hands `visit` each component of what the cut cells add to [`Self::rate`], as a band vector.
    pub(in crate::operators) fn cut_rates(
        &self,
        stage: Stage,
        mut visit: impl FnMut(&CutOperators, usize, &[f64]),
    ) {
        let (Some(cut), grid) = (&self.cut, &self.grid) else { return };
        let cells = &*cut.linear.cells;
        cut.with(grid, stage.at.velocity, |velocity| {
            with_zeros([velocity.len()], |[rates]| {
                if self.convection.is_some() {
                    cut.subtract_convection(velocity, stage, rates);
                }
                for (c, (rate, component)) in
                    rates.chunks_mut(cells.band_len()).zip(velocity.chunks(cells.band_len())).enumerate()
                {
                    if stage.diffusion.is_some() {
                        self.add_cut_diffusion(cut, Quantity::Velocity(c), component, stage.given, rate);
                    }
                    with_scratch(grid.main.cut, |sum| {
                        sum.fill(Lanes::ZERO);
                        self.terms.add(&stage.at.tile(CUT), c, sum);
                        self.add_turning(stage.at, c, CUT, sum);
                        add_scaled(&mut rate[..cells.len()], 1.0, values(sum));
                    });
                    let row = (0..grid.dimension).filter_map(|axis| stage.stress.get(entry_of(c, axis)));
                    cut.add_divergence(grid, Quantity::Velocity(c), row, rate);
                    visit(cut, c, rate);
                }
            });
        });
    }

    /// Hands `visit` what the cut cells add to [`Self::tracer_rate`].
    pub(in crate::operators) fn cut_tracer_rate(
        &self,
        stage: TracerStage,
        tracer: usize,
        visit: impl FnOnce(&CutOperators, &[f64]),
    ) {
        let Some(cut) = &self.cut else { return };
        with_zeros([cut.linear.cells.band_len()], |[rate]| {
            cut.subtract_carrying(&self.grid, stage, tracer, rate);
            cut.add_divergence(&self.grid, Quantity::Tracer(tracer), stage.eddy_flux.iter(), rate);
            if stage.diffuses {
                cut.with_one(&self.grid, &stage.at.tracers[tracer], |field| {
                    self.add_cut_diffusion(cut, Quantity::Tracer(tracer), field, stage.given, rate)
                });
            }
            self.sources.with_values(stage.at, tracer, CUT, |source| {
                add_scaled(&mut rate[..cut.linear.cells.len()], 1.0, values(source))
            });
            // A wall law belongs to diffusion, and is slowed only if that is.
            let add_laws = |rate: &mut [f64]| {
                cut.add_given_flux(tracer, |kind| f64::from(kind.is_law()), stage.given, rate)
            };
            if stage.diffuses {
                add_laws(rate);
            }
            if stage.savings.slowed {
                cut.slow(rate);
            }
            if !stage.diffuses {
                add_laws(rate);
            }
            visit(cut, rate);
        });
    }

    fn add_cut_diffusion(
        &self,
        cut: &CutOperators,
        quantity: Quantity,
        field: &[f64],
        given: &BoundaryValues,
        rate: &mut [f64],
    ) {
        cut.linear.add_laplacian(quantity, -self.diffusivity(quantity), field, rate);
        cut.add_given_diffusion(quantity, self.diffusivity(quantity), 1.0, given, rate);
    }

    /// A stage's sum in the cut cells, which also completes it in the ring. `rate` is a band vector.
    pub(in crate::operators) fn advance_in_band(
        &self,
        cut: &CutOperators,
        quantity: Quantity,
        StageSum { update, implicit, .. }: StageSum,
        start: &Field<Main>,
        rate: &[f64],
        [last_rate, target]: [&mut Field<Main>; 2],
    ) {
        let sum = values_mut(&mut target.cut);
        sum.fill(0.0);
        add_scaled(sum, update.start, values(&start.cut));
        if update.last_rate != 0.0 {
            add_scaled(sum, update.last_rate, values(&last_rate.cut));
        }
        cut.linear.cells.scatter(update.rate, rate, target);
        if update.keeps_rate {
            cut.set(rate, last_rate);
        }
        if let Some((duration, given)) = implicit {
            cut.add(target, |sum| {
                cut.add_given_diffusion(quantity, self.diffusivity(quantity), duration, given, sum)
            });
        }
    }
}
