//! Chooses each time step, and notices when a run diverges.

use super::clock::{Clock, Step};
use super::drive::{Drive, Push, Verdict};
use super::motion::Motion;
use super::pace::{Pace, Stride};
use super::stirring::Stirring;
use super::treatment::{Stiffness, Treatment};
use crate::digits::{full, significant};
use crate::error::{Result, require};
use crate::model::state::State;
use crate::operators::space::Space;
use crate::operators::transport::Savings;
use crate::physics::buoyancy::buoyancy_frequency;
use crate::setup::method::Method;
use crate::subject::Subject;

/// Δt times a rate of damping, at which three stages stop being stable.
const DAMPING_LIMIT: f64 = 2.51;
/// The same for the frequency of a wave: √3.
const WAVE_LIMIT: f64 = 1.732;
/// A flow that is being set in motion starts at this fraction of its step, and grows by `GROWTH`.
const FIRST_STEP: f64 = 1.0 / 32.0;
const GROWTH: f64 = 1.25;
/// A flow is being set in motion if its first step can make it this many times faster.
const SET_IN_MOTION: f64 = 2.0;
/// Where a new step size means new matrices, one is held while it is at least `HOLD` of the limit,
/// and a new one is `RENEW` of the limit, which leaves room for the flow to speed up.
const HOLD: f64 = 0.8;
const RENEW: f64 = 0.92;
/// A step of this share of Δt₀ or more may be projected only once.
const FULL_STEP: f64 = 0.5;
/// The largest step, as a fraction of the time that momentum or a tracer takes to diffuse across the box.
const DIFFUSION_STEP: f64 = 0.002;
/// Δt times the terms' frequency: at most `TERM_STEP`, which follows them to a few parts in a thousand a
/// step. Beside convection and viscosity they take the share that this is of `TERM_LIMIT`, where three
/// stages stop being stable.
const TERM_STEP: f64 = 0.5;
const TERM_LIMIT: f64 = 1.7;
/// The least change of the velocity over which that frequency is taken, relative to the speed.
const LEAST_CHANGE: f64 = 1e-6;
/// A flow this many times faster than anything that drives it has diverged.
const RUNAWAY: f64 = 1e4;
/// A chosen step is a slip of the hand if it needs more than `MAX_STEPS`, and the flow allows `WASTE` times as much.
const MAX_STEPS: f64 = 1e9;
const WASTE: f64 = 1e3;

/// A step, with what the clock needs to record it.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) step: Step,
    pub(crate) after: Clock,
    /// The fixed step, or the largest stable one.
    pub(crate) limit: f64,
}

pub(crate) struct Control {
    pub(crate) method: Method,
    pub(crate) clock: Clock,
    /// Whether the last step was as long as the settings and stability allow.
    pub(crate) is_at_limit: bool,
    /// That of the present flow.
    motion: Motion,
    pub(crate) drive: Drive,
    stirring: Stirring,
    /// Δt Σ |u| / Δx at the chosen CFL number, and at the default one of `rk3`.
    reach: f64,
    natural_reach: f64,
    /// The longest step that follows the diffusion of momentum across the box, and that of every field.
    viscous_limit: f64,
    diffusion_limit: f64,
    stiffness: Stiffness,
    pace: Pace,
    /// That of the present flow.
    stride: Stride,
}

impl Control {
    pub(super) fn new(
        space: &Space,
        method: &Method,
        drive: Drive,
        start: f64,
        stiffness: Stiffness,
        pace: Pace,
    ) -> Self {
        let reach = |method: &Method| method.courant_number() / (2 * method.degree + 1) as f64;
        let across_box =
            |diffusivity: f64| DIFFUSION_STEP * space.grid.domain.mesh.shortest_side().powi(2) / diffusivity;

        Self {
            stirring: Stirring::new(space),
            method: method.clone(),
            clock: Clock { start, time: start, ..Clock::default() },
            is_at_limit: false,
            motion: Motion::default(),
            drive,
            reach: reach(method),
            natural_reach: reach(&Method::rk3(method.degree).variant(method.variant)),
            viscous_limit: across_box(space.viscosity),
            diffusion_limit: across_box(
                space.tracers.iter().map(|tracer| tracer.diffusivity).fold(space.viscosity, f64::max),
            ),
            stiffness,
            pace,
            stride: Stride::PLAIN,
        }
    }

    /// Takes note of a velocity that does not come from a step.
    pub(crate) fn adopt(&mut self, space: &Space, state: &State) {
        self.motion = Motion::of(&space.grid, &state.velocity);
        self.clock.peak_speed = self.clock.peak_speed.max(self.motion.speed);
        self.clock.speed_scale = self.clock.speed_scale.max(self.motion.speed);
    }

    /// Continues from a clock and a velocity that were saved together.
    pub(crate) fn restore(&mut self, space: &Space, state: &State, clock: Clock) {
        self.clock = clock;
        self.stride = if clock.slowed { self.stride } else { Stride::PLAIN };
        self.motion = Motion::of(&space.grid, &state.velocity);
    }

    /// Records a step that has been taken, and says whether the flow is still one that its data can explain.
    pub(crate) fn accept(
        &mut self,
        space: &Space,
        state: &mut State,
        Plan { step, after, limit }: Plan,
    ) -> bool {
        self.restore(space, state, after);
        self.is_at_limit = after.allowed >= HOLD * limit;
        self.clock.peak_speed = after.peak_speed.max(self.motion.speed);
        let speed = self.motion.speed;
        if speed.is_finite() && speed > RUNAWAY * after.speed_scale {
            // The data may have pushed harder between the two times at which the plan looked.
            const LOOKS: u32 = 60;
            let looks = (0..=LOOKS).map(|k| step.time(f64::from(k) / f64::from(LOOKS)));
            let push =
                looks.map(|time| self.drive.bound(space, state, time, true)).fold(Push::default(), Push::max);
            self.clock.speed_scale = after.speed_scale.max(push.boundary.speed) + push.gross * step.dt;
            if self.clock.speed_scale == 0.0 {
                self.clock.speed_scale = speed;
            }
        }
        speed <= RUNAWAY * self.clock.speed_scale && speed.is_finite()
    }

    /// Takes note of the tracers after a step, and returns one that its data cannot explain.
    pub(crate) fn accept_tracers(&mut self, space: &Space, state: &mut State, step: Step) -> Option<usize> {
        self.stirring.accept(space, state, step, RUNAWAY)
    }

    /// The CFL number of the last step, with the present velocity.
    pub(crate) fn courant_number(&self) -> f64 {
        self.clock.dt * self.motion.rate * (2 * self.method.degree + 1) as f64
    }

    /// Δt₀. It depends on neither the chosen step nor the output times.
    pub(crate) fn natural_step(&self, space: &Space, state: &State) -> f64 {
        let waves = buoyancy_frequency(&space.grid, state.tracers.gauges.iter().map(|gauge| gauge.steepness));
        let convective = self.natural_reach * self.stride.gain / self.fastest_rate(space, state);
        self.viscous_limit.min(convective).min(TERM_STEP / waves)
    }

    /// The largest Σ |u| / Δx of the present flow and its boundary.
    fn fastest_rate(&self, space: &Space, state: &State) -> f64 {
        let boundary =
            self.drive.steady.map_or_else(|| Motion::of_boundary(space, &state.given), |push| push.boundary);
        self.motion.max(boundary).rate
    }

    /// The stable Δt Σ |u| / Δx. A chosen CFL number holds as it is, and so does the limit of the tracers.
    fn present_reach(&self, space: &Space) -> f64 {
        if self.method.cfl.is_some() || !space.tracers.is_empty() {
            self.reach
        } else {
            self.reach * self.stride.gain
        }
    }

    /// The next step towards `target`.
    pub(crate) fn plan(&mut self, space: &Space, state: &mut State, target: f64) -> Result<Plan> {
        self.clock.slowed = self.pace.slows(&space.grid, &state.velocity, &self.clock);
        if self.clock.slowed {
            self.stride = self.pace.stride(&space.grid, &state.velocity, self.fastest_rate(space, state));
        }
        let (clock, remaining) = (self.clock, self.clock.remaining(target));
        self.stirring.measure(space, &mut state.tracers);
        let natural = self.natural_step(space, state);
        self.check_choice(natural, remaining)?;
        let cap = self.method.max_dt.unwrap_or(f64::INFINITY).min(self.diffusion_limit);
        let has_frequency =
            space.terms.follow_the_flow() || space.terms.change_unwatched() || space.sources.read_fields();
        self.drive.watch.see(&state.tracers.gauges);
        // Such terms may hold the step far below the cap, and how hard they would push there does not matter.
        let longest =
            if has_frequency && clock.allowed > 0.0 { cap.min(4.0 * GROWTH * clock.allowed) } else { cap };
        let (convective, push) = self.convective_limit(space, state, longest.min(remaining))?;
        if clock.allowed == 0.0 && !space.tracers.is_empty() {
            self.drive.release();
        }
        let Treatment { explicit, stiff_axis, mut limit } =
            self.treat_viscosity(space, convective.min(cap), push);
        match self.method.dt {
            Some(dt) if has_frequency => self.check_fixed_step(space, state, dt.min(remaining))?,
            None if has_frequency => {
                limit = self.limit_by_terms(space, state, limit, longest.min(remaining), push)
            }
            _ => {}
        }
        let (allowed, rough) = match self.method.dt {
            Some(dt) => (dt, self.drive.is_rough(&clock, dt.min(remaining), target)),
            None => {
                let holds = !explicit && state.solvers.depend_on_step();
                let is_sudden =
                    clock.allowed == 0.0 && self.is_sudden(space, state, limit.min(remaining), push);
                self.resolve_data(space, state, self.ease(limit, remaining, is_sudden, holds), target)?
            }
        };
        require(allowed >= clock.resolution(), Subject::TimeStep, || {
            format!(
                "is {}, too small to advance t = {}: start the clock nearer to zero",
                significant(allowed, 3),
                full(clock.time)
            )
        })?;
        let mut after = clock.towards(target, allowed);
        after.explicit = explicit;
        after.speed_scale = clock.speed_scale.max(push.boundary.speed) + push.gross * after.dt;
        if self.method.dt.is_some() {
            // A fixed step will be held for good.
            after.held = u32::MAX.into();
        }
        let step = Step {
            start: clock.time,
            end: after.time,
            dt: after.dt,
            last_dt: clock.dt,
            natural,
            explicit,
            savings: Savings { slowed: clock.slowed, stiff_axis },
            frame: self.stride.frame,
            projects_once: clock.slowed && self.pace.projects_once && after.dt >= FULL_STEP * natural,
            rough,
        };
        Ok(Plan { step, after, limit: self.method.dt.unwrap_or(limit.min(remaining)) })
    }

    /// Refuses a chosen step with which the run would never end.
    fn check_choice(&self, natural: f64, remaining: f64) -> Result<()> {
        let at_cfl = self.method.cfl.map(|_| natural.min(remaining) * self.reach / self.natural_reach);
        for (setting, step) in
            [(Subject::Dt, self.method.dt), (Subject::MaxDt, self.method.max_dt), (Subject::Cfl, at_cfl)]
        {
            let Some(step) = step else { continue };
            require(remaining <= MAX_STEPS * step || WASTE * step > natural, setting, || {
                format!(
                    "needs {} steps, over the limit of {MAX_STEPS:e}: choose a larger one",
                    significant(remaining / step, 2)
                )
            })?;
        }
        Ok(())
    }

    /// The step that convection allows, also for the speeds that the data may bring during it, and
    /// their push over that step. No step will be longer than `cap`.
    fn convective_limit(&mut self, space: &Space, state: &mut State, cap: f64) -> Result<(f64, Push)> {
        let (reach, start) = (self.present_reach(space), self.clock.time);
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

    fn treat_viscosity(&self, space: &Space, limit: f64, push: Push) -> Treatment {
        let convective_rate = if space.convection.is_some() || !space.tracers.is_empty() {
            push.boundary.max(self.motion).rate / self.present_reach(space)
        } else {
            0.0
        };
        self.stiffness.choose(&self.method, limit, convective_rate, self.clock.explicit)
    }

    /// Refuses a fixed step at which the terms are unstable. They would explain their own growth, and
    /// so hide it from [`Self::accept`].
    fn check_fixed_step(&mut self, space: &Space, state: &mut State, dt: f64) -> Result<()> {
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
    fn limit_by_terms(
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

    /// Whether a `first` step would set the flow in motion, or change a tracer as much.
    fn is_sudden(&mut self, space: &Space, state: &mut State, first: f64, push: Push) -> bool {
        push.boundary.speed + push.acceleration.speed * first > SET_IN_MOTION * self.motion.speed
            || self.stirring.is_sudden(space, state, [self.clock.time, first], SET_IN_MOTION)
    }

    /// A step up to `limit` that starts gently if it `is_sudden`, and grows slowly. One that `holds` seldom changes.
    fn ease(&self, limit: f64, remaining: f64, is_sudden: bool, holds: bool) -> f64 {
        let last = self.clock.allowed;
        if last == 0.0 {
            if is_sudden { FIRST_STEP * limit.min(remaining) } else { limit }
        } else if !holds {
            limit.min(GROWTH * last)
        } else if (HOLD * limit..=limit).contains(&last) {
            last
        } else {
            (RENEW * limit).min(GROWTH * last)
        }
    }

    /// Shortens a step until it resolves the data, and says whether it is rough.
    fn resolve_data(
        &mut self,
        space: &Space,
        state: &mut State,
        mut allowed: f64,
        target: f64,
    ) -> Result<(f64, bool)> {
        let (clock, remaining) = (self.clock, self.clock.remaining(target));
        loop {
            let dt = allowed.min(remaining);
            match self.drive.judge(space, state, &clock, dt, target)? {
                // The last size comes first, so that a step can settle.
                Verdict::TooLong if (0.5 * dt..dt).contains(&clock.allowed) => allowed = clock.allowed,
                Verdict::TooLong => allowed = 0.5 * dt,
                verdict => return Ok((allowed, verdict == Verdict::Rough)),
            }
        }
    }
}
