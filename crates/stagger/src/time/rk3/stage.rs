//! The weights and the times of one stage of a planned step.

use super::tableau::{EXTRAPOLATION, Ending, StageWeights};
use crate::linear::Implicit;
use crate::model::{DriveSample, RELAXATION};
use crate::operators::Update;
use crate::time::plan::Plan;

/// What takes the place of [`EXTRAPOLATION`] if every stage carries the pressure, where that would be less stable.
const CARRIED_GAIN: f64 = 0.6;

/// One of the stages of a step.
#[derive(Clone, Copy)]
pub(super) struct RkStage<'a> {
    plan: &'a Plan,
    pub(super) index: usize,
    pub(super) weights: StageWeights,
    /// k, the part of U that bypasses the projection and the filter.
    pub(super) kept: f64,
}

impl<'a> RkStage<'a> {
    /// If it `has_rates`, the constraint's residual decays over τ. A step with lagging stages is too long to keep any.
    pub(super) fn new(plan: &'a Plan, index: usize, has_rates: bool) -> Self {
        let tableau = plan.tableau;
        let kept = if has_rates && !tableau.lags() {
            (1.0 - tableau.share(index) * plan.dt / (RELAXATION * plan.natural)).max(0.0)
        } else {
            0.0
        };
        Self { plan, index, weights: tableau.stages[index], kept }
    }

    /// Its fraction of the step.
    pub(super) fn share(&self) -> f64 {
        self.plan.tableau.share(self.index)
    }

    pub(super) fn start(&self) -> f64 {
        self.plan.time(self.plan.tableau.start(self.index))
    }

    pub(super) fn end(&self) -> f64 {
        self.plan.time(self.plan.tableau.start(self.index + 1))
    }

    /// The time for which its rate acts, over all the stages.
    pub(super) fn duration(&self) -> f64 {
        let later = self.plan.tableau.stages.get(self.index + 1).map_or(0.0, |next| next.earlier);
        (self.weights.own + later) * self.plan.dt
    }

    /// The integral over it of a rate, from its value at the start of this stage and of the one before.
    pub(super) fn integral(&self, own: f64, earlier: f64) -> f64 {
        let of_earlier = if self.index > 0 { self.weights.earlier * earlier } else { 0.0 };
        self.plan.dt * (self.weights.own * own + of_earlier)
    }

    pub(super) fn is_last(&self) -> bool {
        self.index == self.plan.tableau.last()
    }

    /// Whether its predictor loses the gradient of the last known pressure.
    pub(super) fn carries_pressure(&self) -> bool {
        self.plan.carries_pressure() || self.weights.ending == Ending::Lagged
    }

    /// The share of its δΦ by which its Φ is corrected, to stand for all the stages that it serves.
    pub(super) fn pressure_gain(&self) -> f64 {
        let tableau = self.plan.tableau;
        let first = tableau.first_served(self.index);
        if first == self.index {
            return 1.0;
        }
        let served = tableau.start(self.index + 1) - tableau.start(first);
        let inner = if self.plan.carries_pressure() { CARRIED_GAIN } else { EXTRAPOLATION };
        let gain = if self.is_last() { 1.0 } else { inner };
        gain * self.share() / served
    }

    /// The weight of implicit viscosity at its start over that at its end. Solving for V + lag · U
    /// instead of V spares the product LU.
    pub(super) fn lag(&self) -> f64 {
        self.share() / self.plan.tableau.implicit_weight() - 1.0
    }

    pub(super) fn has_explicit_axes(&self) -> bool {
        self.plan.explicit || self.plan.savings.stiff_axis.is_some()
    }

    pub(super) fn implicit(&self) -> Implicit {
        Implicit { duration: self.plan.implicit_time(), stiff_axis: self.plan.savings.stiff_axis }
    }

    /// The weights of its sum, in which a field itself has the weight `start` if diffusion is explicit.
    pub(super) fn update(&self, start: f64) -> Update {
        Update {
            start: if self.plan.explicit { start } else { 1.0 + self.lag() },
            rate: self.weights.own * self.plan.dt,
            last_rate: self.weights.earlier * self.plan.dt,
            keeps_rate: !self.is_last(),
        }
    }

    /// The drive's integral over it, less `stretch` times that over the stage before, by the starts of the last three stages.
    pub(super) fn drive_change(&self, stretch: f64) -> [DriveSample; 3] {
        let Plan { tableau, dt, .. } = *self.plan;
        let [(of_before, before), (of_own, own)] = tableau.quadrature(self.index);
        let [(of_earliest, earliest), (of_last, _)] = tableau.quadrature(self.index - 1);
        [(of_own, own), (of_before - stretch * of_last, before), (-stretch * of_earliest, earliest)]
            .map(|(weight, fraction)| DriveSample { weight: weight * dt, time: self.plan.time(fraction) })
    }
}
