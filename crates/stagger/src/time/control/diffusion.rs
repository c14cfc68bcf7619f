//! Chooses how much of diffusion is implicit in a step.

use super::gains::SIX_STAGE_VISCOUS_LIMITS;
use super::limits::{Limit, Limits};
use super::present::Present;
use crate::digits::significant;
use crate::error::{Result, require};
use crate::model::Model;
use crate::operators::Diffusion;
use crate::setup::{Scheme, Viscous};
use crate::subject::Subject;

/// Δt times the largest eigenvalue of explicit diffusion. Three stages are stable up to 2.51.
const VISCOUS_LIMIT: f64 = 2.3;
/// The share of their limit that six stages give to diffusion at most, so that its shortest modes still decay.
const LONG_VISCOUS_SHARE: f64 = 0.9;
/// What an `rk3` step costs over an explicit one: with implicit viscosity, and with that along one axis alone.
const IMPLICIT_COST: f64 = 1.6;
const ONE_AXIS_COST: f64 = 1.3;
/// The eigenvalues of the paper's explicit viscous flux leave the real axis, where three stages reach less far.
const FLUX_STIFFNESS: f64 = 1.2;
/// The symmetric gradient makes a stress up to this many times as stiff as diffusion.
const STRESS_STIFFNESS: f64 = 2.0;
/// The favour that explicit viscosity gets while it is in use, so that the choice does not flip to and fro.
const HYSTERESIS: f64 = 1.1;

#[derive(Clone, Copy)]
pub(super) struct DiffusionTreatment {
    /// Whether no axis is implicit.
    pub(super) explicit: bool,
    /// The one axis that is, unless all are.
    pub(super) stiff_axis: Option<usize>,
    /// The longest stable step, and the same with three stages.
    stable: f64,
    pub(super) with_three_stages: f64,
}

/// One over the longest stable step with explicit diffusion alone.
pub(super) struct Stiffness {
    rate: f64,
    /// An axis that can be solved on its own, and the rate without it.
    one_axis: Option<(usize, f64)>,
}

impl Stiffness {
    /// `paper_flux` is the explicit viscous term, if that is not L.
    pub(super) fn new(model: &Model, paper_flux: Option<&Diffusion>, walled_axis: Option<usize>) -> Self {
        let space = &model.space;
        let of_body = model
            .free_body
            .as_ref()
            .zip(model.motion())
            .map_or(0.0, |(body, motion)| body.viscous_rate(space, motion));
        let radius = paper_flux.map_or(space.diffusion.radius, |flux| FLUX_STIFFNESS * flux.radius);
        let of_tracers = || space.tracers.iter().map(|tracer| (tracer.diffusivity, &tracer.diffusion));
        let without = |axis: usize| {
            let fields = of_tracers().chain([(space.viscosity, &space.diffusion)]);
            fields.map(|(factor, operator)| factor * operator.radius_without[axis]).fold(0.0, f64::max)
        };
        let all = of_tracers()
            .map(|(factor, operator)| factor * operator.radius)
            .fold(space.viscosity * radius + of_body, f64::max);
        Self {
            rate: all / VISCOUS_LIMIT,
            one_axis: walled_axis.map(|axis| (axis, without(axis) / VISCOUS_LIMIT)),
        }
    }

    /// Adds the limits of the cheapest stable treatment. Convection alone would allow one over `convective_rate`, and
    /// `long_gain` times that with six stages, if they are taken.
    pub(super) fn choose(
        &self,
        now: &Present,
        limits: &mut Limits,
        convective_rate: f64,
        long_gain: Option<f64>,
    ) -> DiffusionTreatment {
        let Model { space, method, .. } = now.model;
        let of_scalars = space
            .stress
            .subgrid
            .filter(|_| !space.tracers.is_empty())
            .map_or(0.0, |subgrid| subgrid.prandtl.recip());
        let stress_rate = STRESS_STIFFNESS.max(of_scalars) * now.solution.stress_stiffness / VISCOUS_LIMIT;
        let wall_rate = now.solution.wall_stiffness / VISCOUS_LIMIT;
        let stable = |rate: f64| match long_gain {
            Some(gain) => {
                let rate = rate * VISCOUS_LIMIT / SIX_STAGE_VISCOUS_LIMITS[method.degree];
                1.0 / (rate + convective_rate / gain).max(rate / LONG_VISCOUS_SHARE)
            }
            None => 1.0 / (rate + convective_rate),
        };
        if stress_rate > 0.0 {
            limits.add(Limit::Stress, stable(stress_rate));
        }
        if wall_rate > 0.0 {
            limits.add(Limit::WallModel, stable(stress_rate + wall_rate));
        }
        let backflow_rate =
            space.backflow_stiffness(&now.solution.velocity, &now.solution.given) / VISCOUS_LIMIT;
        let always_explicit = stress_rate + wall_rate + backflow_rate;
        if backflow_rate > 0.0 {
            limits.add(Limit::Backflow, stable(always_explicit));
        }
        let limit = limits.least();
        let with_rate = |explicit, stiff_axis, rate: f64| DiffusionTreatment {
            explicit,
            stiff_axis,
            stable: if rate > 0.0 { stable(rate + always_explicit) } else { f64::INFINITY },
            with_three_stages: 1.0 / (rate + always_explicit + convective_rate),
        };
        let explicit = with_rate(true, None, self.rate);
        let implicit = with_rate(false, None, 0.0);
        let one_axis = self.one_axis.map(|(axis, rate)| with_rate(false, Some(axis), rate));
        let chosen = match (method.viscous, method.scheme, method.dt) {
            (Viscous::Explicit, ..) => explicit,
            (Viscous::Auto, Scheme::Rk3, Some(dt))
                if dt <= explicit.with_three_stages || self.rate == 0.0 =>
            {
                explicit
            }
            (Viscous::Auto, Scheme::Rk3, Some(dt)) => {
                one_axis.filter(|one| dt <= one.with_three_stages).unwrap_or(implicit)
            }
            (Viscous::Auto, Scheme::Rk3, None) => {
                let speed = |treatment: DiffusionTreatment, cost: f64| treatment.stable.min(limit) / cost;
                let (best, best_speed) = match one_axis {
                    Some(one) if speed(one, ONE_AXIS_COST) >= limit / IMPLICIT_COST => {
                        (one, speed(one, ONE_AXIS_COST))
                    }
                    _ => (implicit, limit / IMPLICIT_COST),
                };
                let favour = if now.clock.explicit { HYSTERESIS } else { 1.0 };
                if favour * speed(explicit, 1.0) >= best_speed { explicit } else { best }
            }
            _ => implicit,
        };
        limits.add(Limit::ExplicitDiffusion, chosen.stable);
        chosen
    }
}

/// Refuses a fixed step at which the wall model is unstable, as it soon is on a wall that the grid resolves.
pub(super) fn check_against_wall_model(now: &Present, dt: f64) -> Result<()> {
    let longest = VISCOUS_LIMIT / now.solution.wall_stiffness;
    require(dt <= longest || longest.is_nan(), Subject::Dt, || {
        format!(
            "is too long for the wall model, which allows {}: shorten it, or leave it out",
            significant(longest, 2)
        )
    })
}
