//! What the data do to the flow during a step: how hard they push, and whether the step resolves them.

use super::clock::Clock;
use super::motion::Motion;
use crate::error::Result;
use crate::model::rim_data;

use crate::model::balance::{Balance, Share};
use crate::model::state::State;
use crate::model::watch::{Role, SAMPLES, Trial, Watch};
use crate::operators::boundary::{Given, PRESSURE};
use crate::operators::space::Space;
use crate::setup::tracer::Exchange;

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
    /// The motion of the boundary.
    pub(crate) boundary: Motion,
    /// The motion that the force and the pressure drops add in unit time, or a bound on it.
    pub(crate) acceleration: Motion,
    /// The speed that they would add if no pressure balanced them.
    pub(crate) gross: f64,
}

impl Push {
    pub(crate) fn max(self, other: Self) -> Self {
        Self {
            boundary: self.boundary.max(other.boundary),
            acceleration: self.acceleration.max(other.acceleration),
            gross: self.gross.max(other.gross),
        }
    }
}

/// How a step fares with the data.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Verdict {
    Resolved,
    /// It passes over a change that does not matter to the velocity, or over a jump.
    Rough,
    TooLong,
}

pub(crate) struct Drive {
    /// The push, if it never changes.
    pub(crate) steady: Option<Push>,
    pub(crate) watch: Watch,
    /// Made when it is first needed.
    balance: Option<Balance>,
    ahead: Given,
    /// The share of a balanced drive that the solvers may leave.
    balanced: f64,
}

impl Drive {
    pub(crate) fn new(space: &Space, state: &mut State, time: f64, solver_tolerance: f64) -> Result<Self> {
        let mut drive = Self {
            steady: None,
            watch: Watch::new(space, &state.sampler.levels),
            balance: None,
            ahead: space.faces.zeros(),
            balanced: BALANCED.max(100.0 * solver_tolerance),
        };
        if state.sampler.is_steady() && !space.terms.change_with_time() && !space.terms.follow_the_flow() {
            let bound = drive.bound(space, state, time, true);
            drive.steady = Some(drive.without_balanced(space, state, time, bound)?);
            drive.balance = None;
        }
        Ok(drive)
    }

    /// The push at `time`, as if no pressure balanced it. Unless `thorough`, the force is only sampled.
    pub(crate) fn bound(&mut self, space: &Space, state: &mut State, time: f64, thorough: bool) -> Push {
        if let Some(push) = self.steady {
            return push;
        }
        let (grid, mesh) = (&space.grid, &space.grid.domain.mesh);
        state.sampler.peek(grid, &space.faces, time, &mut self.ahead);
        // Each region's pressures include zero, its level.
        let (mut above, mut below, mut steepness) = (0.0_f64, 0.0_f64, 0.0_f64);
        let on_faces = space
            .faces
            .list
            .iter()
            .enumerate()
            .map(|(index, face)| (face.kind, self.ahead.get(index, PRESSURE), face.width, face.id.axis));
        let on_rim = rim_data::parts(grid).map(|(_, part)| {
            (part.kind, &self.ahead.on_rim(PRESSURE)[part.points.clone()], part.width, part.axis.unwrap_or(0))
        });
        for (_, pressures, width, axis) in on_faces.chain(on_rim).filter(|(kind, ..)| kind.gives_pressure()) {
            for &pressure in pressures.iter().filter(|pressure| pressure.is_finite()) {
                above = above.max(pressure);
                below = below.max(-pressure);
            }
            steepness = steepness.max(1.0 / (width * mesh.axes[axis].length()));
        }
        let mut extremes = [above, below, steepness];
        grid.ranks().max(&mut extremes);
        let [above, below, steepness] = extremes;
        let [force, force_rate] = space.terms.size(state.instant(grid, time), thorough);
        let acceleration = Motion {
            rate: force_rate + (above + below) * steepness,
            speed: force + (above + below) / mesh.shortest_side(),
        };
        Push { boundary: Motion::of_boundary(space, &self.ahead), acceleration, gross: acceleration.speed }
    }

    /// Takes what a pressure balances out of a [`Self::bound`]. That costs a solve.
    pub(crate) fn without_balanced(
        &mut self,
        space: &Space,
        state: &mut State,
        time: f64,
        bound: Push,
    ) -> Result<Push> {
        if self.steady.is_some() || bound.gross == 0.0 {
            return Ok(bound);
        }
        let mut acceleration = self.remainder(space, state, &[Share { weight: 1.0, time }])?;
        if acceleration.speed <= self.balanced * bound.gross {
            acceleration = Motion::default();
        }
        Ok(Push { acceleration, ..bound })
    }

    fn remainder(&mut self, space: &Space, state: &mut State, shares: &[Share]) -> Result<Motion> {
        let remainder =
            self.balance.get_or_insert_with(|| Balance::new(space)).remainder(space, state, shares)?;
        Ok(remainder.map_or_else(Motion::default, |remainder| Motion::of(&space.grid, remainder)))
    }

    /// Frees the room for taking the drive apart, which many flows need only for their first step.
    pub(crate) fn release(&mut self) {
        self.balance = None;
    }

    /// Whether a step that cannot be shortened is [`Verdict::Rough`].
    pub(crate) fn is_rough(&mut self, clock: &Clock, dt: f64, target: f64) -> bool {
        let trial = Trial { start: clock.time, dt, spacing: dt, horizon: target, speed: clock.peak_speed };
        (0..self.watch.count()).any(|datum| {
            self.watch
                .roughness(datum, trial)
                .is_some_and(|found| matches!(found.role, Role::Force | Role::Pressure(_)))
        })
    }

    /// Judges a step from the present on the way to `target`.
    pub(crate) fn judge(
        &mut self,
        space: &Space,
        state: &mut State,
        clock: &Clock,
        dt: f64,
        target: f64,
    ) -> Result<Verdict> {
        let spacing = (target - clock.start) / SAMPLES;
        let trial = Trial { start: clock.time, dt, spacing, horizon: target, speed: clock.peak_speed };
        let harmless = HARMLESS * clock.peak_speed;
        let is_shortest = |share: f64| dt <= (share * spacing).max(4.0 * clock.resolution());
        let mut verdict = Verdict::Resolved;
        for datum in 0..self.watch.count() {
            let Some(found) = self.watch.roughness(datum, trial) else { continue };
            let per_length = match found.role {
                Role::Velocity if found.gap <= harmless || is_shortest(VELOCITY_JUMP) => continue,
                Role::Velocity => return Ok(Verdict::TooLong),
                Role::Source(tracer) | Role::Exchange(tracer, _) => {
                    let error = match found.role {
                        Role::Source(_) => found.gap * dt,
                        Role::Exchange(_, Exchange::Flux) => {
                            found.gap * dt / space.grid.domain.mesh.narrowest()
                        }
                        _ => found.gap,
                    };
                    if error <= HARMLESS * state.tracers.gauges[tracer].spread || is_shortest(FORCE_JUMP) {
                        continue;
                    }
                    return Ok(Verdict::TooLong);
                }
                Role::Force => 1.0,
                Role::Pressure(_) => 1.0 / space.grid.domain.mesh.narrowest(),
            };
            if found.gap * per_length * dt > harmless && !is_shortest(FORCE_JUMP) {
                let unbalanced = self.remainder(space, state, &found.shares)?.speed;
                let noise = per_length * (self.balanced * found.gap + 1e3 * f64::EPSILON * found.size);
                if unbalanced * dt > harmless && unbalanced > noise {
                    return Ok(Verdict::TooLong);
                }
            }
            verdict = Verdict::Rough;
        }
        Ok(verdict)
    }
}
