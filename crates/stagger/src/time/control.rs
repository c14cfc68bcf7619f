//! Chooses each time step, and notices when a run diverges.

mod limits;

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

/// A flow that is being set in motion starts at this fraction of its step, and grows by `GROWTH`.
const FIRST_STEP: f64 = 1.0 / 32.0;
const GROWTH: f64 = 1.25;
/// A flow is being set in motion if its first step can make it this many times faster.
const SET_IN_MOTION: f64 = 2.0;
/// Where a new step size means new matrices, one is held while it is at least `HOLD` of the limit,
/// and a new one is `RENEW` of the limit, which leaves room for the flow to speed up.
const HOLD: f64 = 0.8;
const RENEW: f64 = 0.92;
/// The largest step, as a fraction of the time that momentum or a tracer takes to diffuse across the box.
const DIFFUSION_STEP: f64 = 0.002;
/// Δt times the terms' frequency is at most this, which follows them to a few parts in a thousand a step.
const TERM_STEP: f64 = 0.5;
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

/// How long a step could be, were it not for stability.
#[derive(Clone, Copy)]
struct Span {
    /// By the settings, and the diffusion across the box.
    cap: f64,
    /// Also by the time that remains, and the last step.
    longest: f64,
}

/// What convection, diffusion and the data allow.
struct Limits {
    treatment: Treatment,
    push: Push,
    /// Whether that is with six stages.
    are_long: bool,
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
        let span = Span { cap, longest: longest.min(remaining) };
        let Limits { treatment: Treatment { explicit, stiff_axis, mut limit, short }, push, are_long } =
            self.limits(space, state, span, natural)?;
        if clock.allowed == 0.0 && !space.tracers.is_empty() {
            self.drive.release();
        }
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
            tableau: self.pace.tableau(&clock, are_long && after.dt > short),
            projects_roughly: self.pace.projects_roughly(&clock),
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
