//! The limits that convection, diffusion and the terms set on a step.

use super::{Control, Limits, Span, TERM_STEP};
use crate::digits::{full, significant};
use crate::error::{Result, require};
use crate::model::state::State;
use crate::operators::space::Space;
use crate::subject::Subject;
use crate::time::drive::Push;

/// Δt times a rate of damping, at which three stages stop being stable.
const DAMPING_LIMIT: f64 = 2.51;
/// The same for the frequency of a wave: √3.
const WAVE_LIMIT: f64 = 1.732;
/// The least change of the velocity over which the frequency of the terms is taken, relative to the speed.
const LEAST_CHANGE: f64 = 1e-6;
/// Where three stages stop being stable for the terms. They take their share of this beside convection and viscosity.
const TERM_LIMIT: f64 = 1.7;

impl Control {
    /// The limits with six stages if the flow may take them and they pay, and otherwise with three.
    pub(super) fn limits(
        &mut self,
        space: &Space,
        state: &mut State,
        span: Span,
        natural: f64,
    ) -> Result<Limits> {
        if let Some((gain, least)) = self.pace.long_step(&self.clock, self.stride, natural) {
            let limits = self.limits_with(space, state, span, Some(gain))?;
            if limits.treatment.limit.min(span.longest) >= least {
                return Ok(limits);
            }
        }
        self.limits_with(space, state, span, None)
    }

    fn limits_with(
        &mut self,
        space: &Space,
        state: &mut State,
        span: Span,
        long_gain: Option<f64>,
    ) -> Result<Limits> {
        let (convective, push) =
            self.convective_limit(space, state, span.longest, long_gain.unwrap_or(1.0))?;
        let convective_rate = if space.convection.is_some() || !space.tracers.is_empty() {
            push.boundary.max(self.motion).rate / self.present_reach(space)
        } else {
            0.0
        };
        let limit = convective.min(span.cap);
        let treatment =
            self.stiffness.choose(&self.method, limit, convective_rate, long_gain, self.clock.explicit);
        Ok(Limits { treatment, push, are_long: long_gain.is_some() })
    }

    /// The step that convection allows, also for the speeds that the data may bring during it, and
    /// their push over that step. No step will be longer than `cap`, and its stages bring this `gain`.
    fn convective_limit(
        &mut self,
        space: &Space,
        state: &mut State,
        cap: f64,
        gain: f64,
    ) -> Result<(f64, Push)> {
        let (reach, start) = (gain * self.present_reach(space), self.clock.time);
        let is_adaptive = self.method.dt.is_none();
        let mut dt = self.method.dt.unwrap_or(reach / self.motion.rate).min(cap);
        // A force that the estimate misses matters only while the flow is too slow to set the step.
        let is_slow = is_adaptive && reach / self.motion.rate >= cap;
        let looks = if state.sampler.is_steady() && !space.terms.change_with_time() { 1 } else { 2 };
        let mut ceiling = f64::INFINITY;
        loop {
            let mut push = Push::default();
            for &time in &[start + 0.5 * dt, start + dt][..looks] {
                let mut now = self.drive.bound(space, state, time, is_slow);
                let matters = now.acceleration.rate * dt * dt > self.reach || self.clock.allowed == 0.0;
                if is_adaptive && matters {
                    now = self.drive.without_balanced(space, state, time, now)?;
                }
                push = push.max(now);
            }
            let limit = (reach / push.boundary.max(self.motion).rate)
                .min((self.reach / push.acceleration.rate).sqrt());
            // Data that grow with time are gentler over a shorter step, so approach from above.
            if limit >= 0.5 * dt || limit.is_nan() || !is_adaptive || self.drive.steady.is_some() {
                return Ok((limit.min(ceiling), push));
            }
            dt *= 0.5;
            ceiling = dt;
        }
    }

    /// Refuses a fixed step at which the terms are unstable. They would explain their own growth, and
    /// so hide it from [`Self::accept`].
    pub(super) fn check_fixed_step(&mut self, space: &Space, state: &mut State, dt: f64) -> Result<()> {
        let (time, change) = (self.clock.time, self.least_change());
        let of_sources = self.stirring.gauge(space, state, [time, 0.0], change, false);
        let of_terms = space.terms.frequency(state.instant(&space.grid, time), change);
        let (force, limit) = if space.terms.oscillate {
            ("buoyancy or rotation", WAVE_LIMIT)
        } else {
            ("a force", DAMPING_LIMIT)
        };
        [(force, of_terms, limit), ("a source", of_sources, DAMPING_LIMIT)].into_iter().try_for_each(|(cause, frequency, limit)| {
            require(frequency * dt <= limit, Subject::Dt, || {
                let [rate, most] = [frequency, limit / frequency].map(|value| significant(value, 3));
                format!("is unstable at t = {}, where {cause} acts at the rate {rate}: keep it below {most}, or leave it out", full(time))
            })
        })
    }

    fn least_change(&self) -> f64 {
        (LEAST_CHANGE * self.motion.speed).max(f64::MIN_POSITIVE.sqrt())
    }

    /// What the terms leave of the `limit` on the step, which will not exceed `longest`.
    pub(super) fn limit_by_terms(
        &mut self,
        space: &Space,
        state: &mut State,
        limit: f64,
        longest: f64,
        push: Push,
    ) -> f64 {
        let share = self.reach / self.natural_reach;
        let mut dt = limit.min(longest);
        let mut ceiling = f64::INFINITY;
        loop {
            // A term that stiffens with the speed is gentler over a shorter step, so approach from above.
            let driven = push.acceleration.speed * dt + (push.boundary.speed - self.motion.speed).max(0.0);
            let change = self.least_change() + driven;
            let of_sources =
                self.stirring.gauge(space, state, [self.clock.time, dt], change, self.clock.allowed == 0.0);
            let at = |time: f64| of_sources + space.terms.frequency(state.instant(&space.grid, time), change);
            let mut frequency = at(self.clock.time);
            if space.terms.change_with_time() {
                frequency = frequency.max(at(self.clock.time + dt));
            }
            let allowed =
                (share * TERM_STEP / frequency).min(1.0 / (1.0 / limit + frequency / (share * TERM_LIMIT)));
            if allowed >= 0.125 * dt || allowed == 0.0 {
                return allowed.min(ceiling);
            }
            dt *= 0.125;
            ceiling = dt;
        }
    }
}
