//! Picks the plan of each step (docs/method.md).

use super::diffusion::{DiffusionTreatment, Stiffness, check_against_wall_model};
use super::forcing::{Forcing, Push};
use super::limits::{Limit, Limits};
use super::longer_steps::{LongerStep, LongerSteps, SixStages};
use super::present::Present;
use super::response::{TERM_STEP, TermResponse, UNDAMPED_STEP, WAVE_LIMIT};
use super::speed_ups::{SpeedUp, SpeedUps};
use crate::digits::{full, significant};
use crate::error::{Result, require};
use crate::linear::Solvers;
use crate::model::{Clock, Model, Solution, SteadyForm};
use crate::operators::{Diffusion, Savings, Space};
use crate::physics::buoyancy_frequency;
use crate::setup::{HighestMode, Method};
use crate::subject::Subject;
use crate::time::plan::Plan;
use crate::time::rk3::tableau::{LONG, PLAIN};

/// A flow that is being set in motion starts at this fraction of its step, and grows by `GROWTH`.
const FIRST_STEP: f64 = 1.0 / 32.0;
const GROWTH: f64 = 1.25;
/// A flow is being set in motion if its first step can make it this many times faster.
const SET_IN_MOTION: f64 = 2.0;
/// Keep dt if a change would rebuild the viscous matrices, while it is at least `HOLD` of the limit. A new one is `RENEW`
/// of the limit, which leaves room for the flow to speed up.
pub(crate) const HOLD: f64 = 0.8;
const RENEW: f64 = 0.92;
/// The largest step, as a fraction of the time that momentum or a tracer takes to diffuse across the box.
const DIFFUSION_STEP: f64 = 0.002;
/// A step is hopeless if the flow allows `WASTE` times as much, and the target lies so many steps away: the first count
/// for one that the user chose, and the second for one that a term asks for, which may yet relax.
const MAX_STEPS: [f64; 2] = [1e9, 1e10];
const WASTE: f64 = 1e3;

/// What the plans of one model share.
pub(crate) struct Planner {
    pub(crate) speed_ups: SpeedUps,
    pub(crate) forcing: Forcing,
    pub(super) response: TermResponse,
    longer_steps: LongerSteps,
    stiffness: Stiffness,
    /// Δt Σ |u| / Δx at the chosen CFL number, and at the default one of `rk3`.
    reach: f64,
    natural_reach: f64,
}

/// How the flow is transported in a step, and how hard the data push meanwhile.
struct TransportLimits {
    limits: Limits,
    treatment: DiffusionTreatment,
    push: Push,
    may_take_six_stages: bool,
}

impl Planner {
    /// `paper_flux` is the explicit viscous term, if that is not L.
    pub(crate) fn new(
        model: &Model,
        solvers: &Solvers,
        forcing: Forcing,
        paper_flux: Option<&Diffusion>,
    ) -> Self {
        let method = &model.method;
        let reach = |method: &Method| method.courant_number() / (2 * method.degree + 1) as f64;
        let speed_ups = SpeedUps::new(model, solvers);
        Self {
            forcing,
            response: TermResponse::new(&model.space),
            longer_steps: LongerSteps::new(model, &speed_ups),
            speed_ups,
            stiffness: Stiffness::new(model, paper_flux, solvers.walled_axis),
            reach: reach(method),
            natural_reach: reach(&Method::rk3(method.degree).variant(method.variant)),
        }
    }

    /// The next step towards `target`, for a solution with this `clock`.
    pub(crate) fn plan(
        &mut self,
        model: &Model,
        solvers: &mut Solvers,
        solution: &Solution,
        clock: Clock,
        target: f64,
    ) -> Result<Plan> {
        let now = &mut Present { model, solvers, solution, clock, target };
        let remaining = now.remaining();
        let rate = solution.speeds.max(self.forcing.boundary_speeds(now)).rate;
        let longer = self.longer_steps.choose(now, rate);
        let natural = self.natural_step(now, longer.gain / rate);
        self.check_settings(now, natural)?;

        let TransportLimits { mut limits, treatment, push, may_take_six_stages } =
            self.transport(now, longer, natural)?;
        let longest;
        let skips_data_jump;
        if let Some(dt) = model.method.dt {
            self.response.check_fixed_step(now, dt.min(remaining))?;
            check_against_mounts(model, dt.min(remaining))?;
            check_against_wall_model(now, dt.min(remaining))?;
            limits = Limits::NONE;
            limits.add(Limit::Fixed, dt);
            longest = dt;
            skips_data_jump = self.forcing.skips_jump(now, dt.min(remaining));
        } else {
            self.response.add_limits(
                now,
                &mut limits,
                self.horizon(now),
                push,
                self.reach / self.natural_reach,
            );
            longest = limits.least().min(remaining);
            check_progress(now, &limits, natural)?;
            limits.add(Limit::Easing, self.ease(now, limits.least(), treatment.explicit, push));
            skips_data_jump = self.forcing.add_limit(now, &mut limits)?;
        }

        let allowed = limits.least();
        require(allowed >= clock.resolution(), Subject::TimeStep, || {
            let remedy = if now.is_first_step() {
                "start the clock nearer to zero"
            } else {
                "look for data that are singular at that time, or start the clock nearer to zero"
            };
            format!("is {}, too small to advance t = {}: {remedy}", significant(allowed, 3), full(clock.time))
        })?;
        let mut after = Clock {
            explicit: treatment.explicit,
            slowed: longer.is_slowed,
            ..clock.towards(target, allowed)
        };
        after.speed_scale =
            clock.speed_scale.max(push.boundary.speed) + (push.gross + push.of_grid.speed) * after.dt;
        if model.method.dt.is_some() {
            // A fixed step will be held for good.
            after.held = u32::MAX.into();
        }
        let loose_inner_solves = longer.is_slowed && self.speed_ups.allows(SpeedUp::LooseInnerSolves);
        Ok(Plan {
            start: clock.time,
            dt: after.dt,
            after,
            last_dt: clock.dt,
            natural,
            explicit: treatment.explicit,
            savings: Savings {
                slowed: longer.is_slowed,
                stiff_axis: treatment.stiff_axis,
                frame: longer.frame,
            },
            tableau: if may_take_six_stages && after.dt > treatment.with_three_stages {
                &LONG
            } else {
                &PLAIN
            },
            loose_inner_solves,
            loose_last_solve: loose_inner_solves && solvers.always_iterate() && after.time != target,
            skips_data_jump,
            has_free_body: model.free_body.is_some(),
            limits,
            longest,
        })
    }

    /// That of a steady state, whose highest mode is slowed only if the method asks for it.
    pub(crate) fn steady_form(
        &self,
        model: &Model,
        solvers: &mut Solvers,
        solution: &Solution,
    ) -> SteadyForm {
        let now = &Present { model, solvers, solution, clock: solution.clock, target: f64::INFINITY };
        let rate = solution.speeds.max(self.forcing.boundary_speeds(now)).rate;
        let slowed =
            model.method.highest_mode == HighestMode::Slowed && self.speed_ups.allows(SpeedUp::SlowedMode);
        let gain = if slowed { self.longer_steps.choose(now, rate).gain } else { 1.0 };
        SteadyForm { natural: self.natural_step(now, gain / rate), slowed, is_timely: false }
    }

    /// Δt₀, for a flow that crosses an element in this time. It depends on neither the chosen step nor the output times.
    fn natural_step(&self, now: &Present, crossing_time: f64) -> f64 {
        let space = &now.model.space;
        let waves =
            buoyancy_frequency(&space.grid, now.solution.scales.iter().map(|scales| scales.steepness));
        across_box(space, space.viscosity).min(self.natural_reach * crossing_time).min(TERM_STEP / waves)
    }

    /// Refuses a chosen step with which the run would never end.
    fn check_settings(&self, now: &Present, natural: f64) -> Result<()> {
        let Method { dt, max_dt, cfl, .. } = now.model.method;
        let remaining = now.remaining();
        let at_cfl = cfl.map(|_| natural.min(remaining) * self.reach / self.natural_reach);
        for (setting, step) in [(Subject::Dt, dt), (Subject::MaxDt, max_dt), (Subject::Cfl, at_cfl)] {
            let Some(step) = step else { continue };
            require(remaining <= MAX_STEPS[0] * step || WASTE * step > natural, setting, || {
                format!(
                    "needs {} steps, over the limit of {:e}: choose a larger one",
                    significant(remaining / step, 2),
                    MAX_STEPS[0]
                )
            })?;
        }
        Ok(())
    }

    /// How far ahead the data can matter to this step.
    fn horizon(&self, now: &Present) -> f64 {
        let longest = fixed_limits(now.model).least().min(now.remaining());
        // Terms that respond may hold the step far below that, and how hard they would push there does not matter.
        if self.response.is_active && !now.is_first_step() {
            longest.min(4.0 * GROWTH * now.clock.allowed)
        } else {
            longest
        }
    }

    /// With six stages if the flow may take them and they pay, and otherwise with three.
    fn transport(&mut self, now: &mut Present, longer: LongerStep, natural: f64) -> Result<TransportLimits> {
        if let Some(SixStages { gain, least_step }) =
            self.longer_steps.six_stages(&now.clock, longer, natural)
        {
            let transport = self.transport_with(now, longer, Some(gain))?;
            if transport.limits.least().min(self.horizon(now)) >= least_step {
                return Ok(transport);
            }
        }
        self.transport_with(now, longer, None)
    }

    /// `long_gain` is the factor on the convective step that six stages bring, if they are taken.
    fn transport_with(
        &mut self,
        now: &mut Present,
        longer: LongerStep,
        long_gain: Option<f64>,
    ) -> Result<TransportLimits> {
        let Model { space, method, .. } = now.model;
        // A chosen CFL number holds as it is.
        let reach = if method.cfl.is_some() { self.reach } else { self.reach * longer.gain };
        let mut limits = fixed_limits(now.model);
        let push = self.add_convective_limits(now, &mut limits, long_gain.unwrap_or(1.0) * reach)?;
        let has_convection = space.convection.is_some() || !space.tracers.is_empty();
        let convective_rate =
            if has_convection { push.boundary.max(now.solution.speeds).rate / reach } else { 0.0 };
        let treatment = self.stiffness.choose(now, &mut limits, convective_rate, long_gain);
        Ok(TransportLimits { limits, treatment, push, may_take_six_stages: long_gain.is_some() })
    }

    /// Keeps Δt Σ |u| / Δx within `reach`, also for the speeds that the data may bring during the step. Returns their push.
    fn add_convective_limits(&mut self, now: &mut Present, limits: &mut Limits, reach: f64) -> Result<Push> {
        let Model { space, method, data, .. } = now.model;
        let speeds = now.solution.speeds;
        let horizon = self.horizon(now);
        let is_adaptive = method.dt.is_none();
        // A force that a sample of the nodes misses matters only while the flow is too slow to set the step.
        let is_slow = is_adaptive && reach / speeds.rate >= horizon;
        let fractions =
            if data.is_steady() && !space.terms.change_with_time { &[0.5][..] } else { &[0.5, 1.0] };
        let mut dt = method.dt.unwrap_or(reach / speeds.rate).min(horizon);
        loop {
            let mut push = Push::default();
            for fraction in fractions {
                let time = now.clock.time + fraction * dt;
                let mut then = self.forcing.push(now.model, now.solution, time, is_slow);
                if is_adaptive && (then.acceleration.rate * dt * dt > self.reach || now.is_first_step()) {
                    then = self.forcing.without_balanced(now, time, then)?;
                }
                push = push.max(then);
            }
            let convective = reach / push.boundary.max(speeds).rate;
            let accelerated = (self.reach / (push.acceleration.rate + push.of_grid.rate)).sqrt();
            // Data that grow with time are gentler over a shorter step, so approach from above.
            if convective.min(accelerated) < 0.5 * dt && is_adaptive && !self.forcing.is_steady() {
                dt *= 0.5;
                limits
                    .add(if convective < accelerated { Limit::Convection } else { Limit::Acceleration }, dt);
                continue;
            }
            limits.add(Limit::Convection, convective);
            limits.add(Limit::Acceleration, accelerated);
            if now.is_first_step() && !space.tracers.is_empty() {
                self.forcing.release();
            }
            return Ok(push);
        }
    }

    /// A step up to `limit` that starts gently if the flow is being set in motion, and that grows slowly.
    fn ease(&mut self, now: &Present, limit: f64, is_explicit: bool, push: Push) -> f64 {
        let last = now.clock.allowed;
        if now.is_first_step() {
            let first = limit.min(now.remaining());
            let is_sudden = push.boundary.speed + (push.acceleration.speed + push.of_grid.speed) * first
                > SET_IN_MOTION * now.solution.speeds.speed
                || self.response.changes_a_tracer(now, first, SET_IN_MOTION);
            if is_sudden { FIRST_STEP * first } else { limit }
        } else if is_explicit || !now.solvers.depend_on_step() && now.model.free_body.is_none() {
            GROWTH * last
        } else if (HOLD * limit..=limit).contains(&last) {
            last
        } else {
            (RENEW * limit).min(GROWTH * last)
        }
    }
}

/// The limits that do not depend on the flow.
fn fixed_limits(model: &Model) -> Limits {
    let Model { space, method, .. } = model;
    let mut limits = Limits::NONE;
    let diffusivity = space.tracers.iter().map(|tracer| tracer.diffusivity).fold(space.viscosity, f64::max);
    limits.add(Limit::MaxDt, method.max_dt.unwrap_or(f64::INFINITY));
    limits.add(Limit::BoxDiffusion, across_box(space, diffusivity));
    let [of_springs, of_dampers] = mount_frequencies(model);
    limits.add(Limit::Mount, (UNDAMPED_STEP / of_springs).min(TERM_STEP / of_dampers));
    limits
}

fn mount_frequencies(model: &Model) -> [f64; 2] {
    model.free_body.as_ref().zip(model.motion()).map_or([0.0; 2], |(body, motion)| body.frequencies(motion))
}

/// Refuses a fixed step at which the springs or the dampers of a free body are unstable.
fn check_against_mounts(model: &Model, dt: f64) -> Result<()> {
    let [of_springs, of_dampers] = mount_frequencies(model);
    let longest = WAVE_LIMIT / (of_springs + of_dampers);
    require(dt <= longest, Subject::Dt, || {
        format!(
            "is too long for the springs and the dampers of the body, which allow {}: shorten it, or leave it out",
            significant(longest, 2)
        )
    })
}

/// The longest step that follows diffusion across the box.
fn across_box(space: &Space, diffusivity: f64) -> f64 {
    DIFFUSION_STEP * space.grid.domain.mesh.shortest_side().powi(2) / diffusivity
}

/// Fails if a force or a source has all but stopped the run, as one does on its way to a singularity.
fn check_progress(now: &Present, limits: &Limits, natural: f64) -> Result<()> {
    let dt = limits.least();
    let has_stalled = dt < now.clock.resolution() && !now.is_first_step();
    for (limit, allowed) in limits.iter() {
        let (subject, cause) = match limit {
            Limit::Force | Limit::UndampedForce => (Subject::Force, "responds to the flow"),
            Limit::Source | Limit::UndampedSource => {
                (Subject::Tracer, "has a source or a wall's flux that responds")
            }
            _ => continue,
        };
        let is_hopeless = WASTE * allowed <= natural
            && (now.remaining() > MAX_STEPS[1] * allowed || allowed < now.clock.resolution());
        // If the velocity itself grows without bound, the limit of convection falls along with that of the term.
        let shares_the_stall = has_stalled && allowed < WASTE * dt;
        require(!is_hopeless && !shares_the_stall, subject, || {
            format!(
                "{cause} so fast that the step falls to {} at t = {}. It is singular there, or too stiff: smooth it, or end the run earlier",
                significant(dt, 2),
                significant(now.clock.time, 6)
            )
        })?;
    }
    Ok(())
}
