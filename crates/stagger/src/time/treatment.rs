//! Chooses how much of diffusion is implicit in a step.

use crate::operators::space::Space;
use crate::setup::method::{Method, Scheme, Viscous};

/// Δt times the largest eigenvalue of explicit diffusion. Three stages are stable up to 2.51.
const VISCOUS_LIMIT: f64 = 2.3;
/// How much further six stages reach beside convection. Without it they are stable up to 7.8.
const LONG_VISCOUS_GAIN: f64 = 2.8;
/// What an `rk3` step costs over an explicit one: with implicit viscosity, and with that along one axis alone.
const IMPLICIT_COST: f64 = 1.6;
const ONE_AXIS_COST: f64 = 1.3;
/// The favour that explicit viscosity gets while it is in use, so that the choice does not flip to and fro.
const LOYALTY: f64 = 1.1;

#[derive(Clone, Copy)]
pub(super) struct Treatment {
    /// Whether no axis is implicit.
    pub(super) explicit: bool,
    /// The one axis that is, unless all are.
    pub(super) stiff_axis: Option<usize>,
    /// What is left of the limit on the step.
    pub(super) limit: f64,
    /// The longest step for which three stages are stable.
    pub(super) short: f64,
}

/// One over the longest stable step with explicit diffusion alone.
pub(super) struct Stiffness {
    rate: f64,
    /// An axis that can be solved on its own, and the rate without it.
    one_axis: Option<(usize, f64)>,
}

impl Stiffness {
    /// `radius` is the largest eigenvalue of the explicit viscous term.
    pub(super) fn new(space: &Space, radius: f64, walled_axis: Option<usize>) -> Self {
        let of_tracers = || space.tracers.iter().map(|tracer| (tracer.diffusivity, &tracer.diffusion));
        let without = |axis: usize| {
            let fields = of_tracers().chain([(space.viscosity, &space.diffusion)]);
            fields.map(|(factor, operator)| factor * operator.radius_without[axis]).fold(0.0, f64::max)
        };
        let all = of_tracers()
            .map(|(factor, operator)| factor * operator.radius)
            .fold(space.viscosity * radius, f64::max);
        Self {
            rate: all / VISCOUS_LIMIT,
            one_axis: walled_axis.map(|axis| (axis, without(axis) / VISCOUS_LIMIT)),
        }
    }

    /// The cheapest stable treatment, for a step up to `limit` of which convection takes `convective_rate` a unit of time.
    /// Six stages would reach further than three by a `long_gain`, if they may be taken.
    pub(super) fn choose(
        &self,
        method: &Method,
        limit: f64,
        convective_rate: f64,
        long_gain: Option<f64>,
        was_explicit: bool,
    ) -> Treatment {
        let short = |rate: f64| 1.0 / (rate + convective_rate);
        // Six stages are stable on an ellipse of the two rates.
        let long = |rate: f64, gain: f64| 1.0 / (rate / LONG_VISCOUS_GAIN).hypot(convective_rate / gain);
        let with_rate = |explicit, stiff_axis, rate| {
            let stable = long_gain.map_or(short(rate), |gain| long(rate, gain));
            Treatment { explicit, stiff_axis, limit: limit.min(stable), short: short(rate) }
        };
        let explicit = with_rate(true, None, self.rate);
        let implicit = Treatment { explicit: false, stiff_axis: None, limit, short: short(0.0) };
        let one_axis = self.one_axis.map(|(axis, rate)| with_rate(false, Some(axis), rate));
        match (method.viscous, method.scheme, method.dt) {
            (Viscous::Explicit, ..) => explicit,
            (Viscous::Auto, Scheme::Rk3, Some(dt)) if dt <= explicit.short || self.rate == 0.0 => explicit,
            (Viscous::Auto, Scheme::Rk3, Some(dt)) => {
                one_axis.filter(|one| dt <= one.short).unwrap_or(implicit)
            }
            (Viscous::Auto, Scheme::Rk3, None) => {
                let (best, speed) = match one_axis {
                    Some(one) if one.limit / ONE_AXIS_COST >= limit / IMPLICIT_COST => {
                        (one, one.limit / ONE_AXIS_COST)
                    }
                    _ => (implicit, limit / IMPLICIT_COST),
                };
                let favour = if was_explicit { LOYALTY } else { 1.0 };
                if favour * explicit.limit >= speed { explicit } else { best }
            }
            _ => implicit,
        }
    }
}
