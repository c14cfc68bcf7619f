//! What the data do to the flow during a step: how hard they push, and whether the step resolves them.

use super::limits::{Limit, Limits};
use super::present::Present;
use crate::error::Result;
use crate::linear::Solvers;
use crate::model::{Balance, DataGap, DriveSample, Model, Role, SAMPLES, Solution, Speeds, Trial, Watch};
use crate::operators::{BoundaryValues, PRESSURE};
use crate::physics::{BulkDrive, Instant, TermStates};

/// What a projection may leave of a drive that is wholly balanced, with a direct solver.
const BALANCED: f64 = 1e-9;

/// Data need not be resolved if their error changes the flow by less than this share of its peak speed.
const HARMLESS: f64 = 1e-6;

/// The shortest step that a jump asks for, as a share of the time between two samples. The error of a
/// force lasts, whereas that of a boundary's velocity does not.
const FORCE_JUMP: f64 = 1e-3;
const VELOCITY_JUMP: f64 = 1e-2;

/// How hard the data push at one time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Push {
    /// The speeds of the boundary.
    pub(crate) boundary: Speeds,
    /// The speeds that the force and the pressure drops add in unit time, or a bound on it.
    pub(crate) acceleration: Speeds,
    /// The speed that they would add if no pressure balanced them.
    pub(crate) gross: f64,
    /// The speeds that the grid's own acceleration adds in unit time.
    pub(crate) of_grid: Speeds,
}

impl Push {
    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            boundary: self.boundary.max(other.boundary),
            acceleration: self.acceleration.max(other.acceleration),
            gross: self.gross.max(other.gross),
            of_grid: self.of_grid.max(other.of_grid),
        }
    }
}

/// How a step fares with the data.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Resolved,
    /// It passes over a jump, or over a change that does not matter to the velocity.
    SkipsJump,
    TooLong,
}

pub(crate) struct Forcing {
    /// The push, if it never changes.
    steady: Option<Push>,
    pub(crate) watch: Watch,
    /// Made when it is first needed.
    balance: Option<Balance>,
    ahead: BoundaryValues,
}

impl Forcing {
    pub(crate) fn new(model: &Model, solvers: &mut Solvers, solution: &Solution) -> Result<Self> {
        let space = &model.space;
        let mut forcing =
            Self { steady: None, watch: Watch::new(model), balance: None, ahead: space.patches.zeros() };
        if model.data.is_steady() && !space.terms.change_with_time && !space.terms.follow_the_flow {
            // The drive of a bulk velocity only keeps the flow as fast as it is, so it is left out.
            let terms = TermStates { drive: BulkDrive::ZERO, ..solution.terms.clone() };
            let at = Instant { terms: &terms, ..solution.instant(&space.grid, solution.clock.time) };
            let push = forcing.bound(model, at, true);
            forcing.steady = Some(forcing.unbalanced(model, solvers, at, push)?);
            forcing.release();
        }
        Ok(forcing)
    }

    pub(super) fn is_steady(&self) -> bool {
        self.steady.is_some()
    }

    pub(super) fn boundary_speeds(&self, now: &Present) -> Speeds {
        self.steady
            .map_or_else(|| Speeds::of_boundary(&now.model.space, &now.solution.given), |push| push.boundary)
    }

    /// The push on a solution at `time`, as if no pressure balanced it. Unless `thorough`, the force is only sampled.
    pub(super) fn push(&mut self, model: &Model, solution: &Solution, time: f64, thorough: bool) -> Push {
        let Some(mut push) = self.steady else {
            return self.bound(model, solution.instant(&model.space.grid, time), thorough);
        };
        if solution.clock.allowed == 0.0 {
            // Initial data that slip along a wall need a large drive, if only for a moment.
            for (force, axis) in solution.terms.drive.force.iter().zip(&model.space.grid.domain.mesh.axes) {
                push.acceleration.speed += force.abs();
                push.acceleration.rate += force.abs() / axis.narrowest();
            }
        }
        push
    }

    fn bound(&mut self, model: &Model, at: Instant, thorough: bool) -> Push {
        let space = &model.space;
        let mesh = &space.grid.domain.mesh;
        model.peek(at, &mut self.ahead);
        // Each region's pressures include zero, its level.
        let [mut above, mut below, mut steepness] = [0.0_f64; 3];
        for patch in space.patches.iter().filter(|patch| patch.kind.gives_pressure()) {
            for &pressure in self.ahead.get(patch, PRESSURE).iter().filter(|pressure| pressure.is_finite()) {
                above = above.max(pressure);
                below = below.max(-pressure);
            }
            steepness = steepness.max(1.0 / (patch.width * mesh.axes[patch.axis.unwrap_or(0)].length()));
        }
        let mut extremes = [above, below, steepness];
        space.grid.ranks().max(&mut extremes);
        let [above, below, steepness] = extremes;
        let [force, force_rate] = space.terms.size(at, thorough);
        let acceleration = Speeds {
            rate: force_rate + (above + below) * steepness,
            speed: force + (above + below) / mesh.shortest_side(),
        };
        Push {
            boundary: Speeds::of_boundary(space, &self.ahead),
            acceleration,
            gross: acceleration.speed,
            of_grid: model.grid_acceleration(&at.terms.kinematics, at.time),
        }
    }

    /// Takes what a pressure balances out of a [`Self::push`]. That costs a solve.
    pub(super) fn without_balanced(&mut self, now: &mut Present, time: f64, push: Push) -> Result<Push> {
        let at = now.solution.instant(&now.model.space.grid, time);
        if self.is_steady() { Ok(push) } else { self.unbalanced(now.model, now.solvers, at, push) }
    }

    fn unbalanced(&mut self, model: &Model, solvers: &mut Solvers, at: Instant, push: Push) -> Result<Push> {
        if push.gross == 0.0 {
            return Ok(push);
        }
        let acceleration =
            self.remainder(model, solvers, at, &[DriveSample { weight: 1.0, time: at.time }])?;
        let is_balanced = acceleration.speed <= balanced(model) * push.gross;
        Ok(Push { acceleration: if is_balanced { Speeds::default() } else { acceleration }, ..push })
    }

    fn remainder(
        &mut self,
        model: &Model,
        solvers: &mut Solvers,
        at: Instant,
        shares: &[DriveSample],
    ) -> Result<Speeds> {
        let balance = self.balance.get_or_insert_with(|| Balance::new(&model.space));
        Ok(balance
            .remainder(model, solvers, at, shares)?
            .map_or_else(Speeds::default, |remainder| Speeds::of(at.grid, remainder)))
    }

    /// Frees the room for taking the drive apart, which many flows need only for their first step.
    pub(super) fn release(&mut self) {
        self.balance = None;
    }

    /// Whether a step of `dt` that cannot be shortened passes over a change in the force or in a given pressure.
    pub(super) fn skips_jump(&mut self, now: &Present, dt: f64) -> bool {
        let trial = trial(now, dt, dt);
        let is_pushing = |gap: DataGap| matches!(gap.role, Role::Force | Role::Pressure(_));
        (0..self.watch.count()).any(|datum| self.watch.gap(datum, trial).is_some_and(is_pushing))
    }

    /// Shortens the step until it resolves the data, and says whether it then passes over a jump.
    pub(super) fn add_limit(&mut self, now: &mut Present, limits: &mut Limits) -> Result<bool> {
        let last = now.clock.allowed;
        loop {
            let dt = limits.least().min(now.remaining());
            match self.judge(now, dt)? {
                // The last size comes first, so that a step can settle.
                Verdict::TooLong => {
                    limits.add(Limit::Data, if (0.5 * dt..dt).contains(&last) { last } else { 0.5 * dt })
                }
                verdict => return Ok(verdict == Verdict::SkipsJump),
            }
        }
    }

    fn judge(&mut self, now: &mut Present, dt: f64) -> Result<Verdict> {
        let Present { model, solution, clock, .. } = *now;
        let narrowest = model.space.grid.domain.mesh.narrowest();
        let spacing = (now.target - clock.start) / SAMPLES;
        let harmless = HARMLESS * clock.peak_speed;
        let is_shortest = |share: f64| dt <= (share * spacing).max(4.0 * clock.resolution());
        let spoils = |tracer: usize, error: f64| {
            error > HARMLESS * solution.scales[tracer].spread && !is_shortest(FORCE_JUMP)
        };
        let mut verdict = Verdict::Resolved;
        for datum in 0..self.watch.count() {
            let Some(DataGap { role, gap, size, shares }) = self.watch.gap(datum, trial(now, dt, spacing))
            else {
                continue;
            };
            let is_too_long = match role {
                Role::Velocity => gap > harmless && !is_shortest(VELOCITY_JUMP),
                Role::Motion(lever) => gap * lever > harmless && !is_shortest(VELOCITY_JUMP),
                Role::BodyForce(mobility) => gap * mobility * dt > harmless && !is_shortest(FORCE_JUMP),
                Role::Source(tracer) => spoils(tracer, gap * dt),
                Role::Exchange(tracer, kind) => {
                    spoils(tracer, if kind.gives_flux() { gap * dt / narrowest } else { gap })
                }
                Role::Force | Role::Pressure(_) => {
                    verdict = Verdict::SkipsJump;
                    let per_length = if role == Role::Force { 1.0 } else { 1.0 / narrowest };
                    if gap * per_length * dt <= harmless || is_shortest(FORCE_JUMP) {
                        continue;
                    }
                    let unbalanced = self
                        .remainder(
                            model,
                            now.solvers,
                            solution.instant(&model.space.grid, clock.time),
                            &shares,
                        )?
                        .speed;
                    let noise = per_length * (balanced(model) * gap + 1e3 * f64::EPSILON * size);
                    unbalanced * dt > harmless && unbalanced > noise
                }
            };
            if is_too_long {
                return Ok(Verdict::TooLong);
            }
        }
        Ok(verdict)
    }
}

/// The share of a wholly balanced drive that the solvers may leave.
fn balanced(model: &Model) -> f64 {
    BALANCED.max(100.0 * model.method.linear_tolerance)
}

fn trial<'a>(now: &Present<'a>, dt: f64, spacing: f64) -> Trial<'a> {
    Trial {
        start: now.clock.time,
        dt,
        spacing,
        horizon: now.target,
        speed: now.clock.peak_speed,
        scales: &now.solution.scales,
    }
}
