//! The limits of the explicit terms that respond to the fields: forces, sources and wall laws.

use super::forcing::Push;
use super::limits::{Limit, Limits};
use super::present::Present;
use crate::digits::{full, significant};
use crate::error::{Result, require};
use crate::grid::dense::with_zeros;
use crate::model::{Model, Solution};
use crate::operators::{BoundaryValues, Space, TracerStage};
use crate::physics::{Diagonal, Instant, Swing, TracerScales};
use crate::setup::{Function, Picard};
use crate::subject::Subject;

/// Δt times their frequency is at most this, which follows a decay to a few parts in a thousand a step.
pub(super) const TERM_STEP: f64 = 0.5;
/// The same where nothing damps, so that errors add up. Three stages take (ωΔt)⁴ / 12 of a wave's energy in a step, which
/// is then under 2% in ten periods.
pub(super) const UNDAMPED_STEP: f64 = 0.15;
/// Δt times a rate of damping, and times the frequency of a wave, at which three stages stop being stable.
const DAMPING_LIMIT: f64 = 2.51;
pub(super) const WAVE_LIMIT: f64 = 1.732;
/// The terms take their share of this beside convection and viscosity.
const TERM_LIMIT: f64 = 1.7;
/// The least change of a field over which a response to it is taken, relative to its size.
const LEAST_CHANGE: f64 = 1e-6;

pub(super) struct TermResponse {
    /// Whether anything responds, or changes with time in a way that only its frequency tells.
    pub(super) is_active: bool,
    /// By tracer.
    swings: Vec<Swing>,
    /// The largest |∂(∂T/∂t)/∂S|, with a row for each tracer T and a column for each field S.
    jacobian: Vec<f64>,
    /// Boundary values at a later time.
    ahead: Option<BoundaryValues>,
}

impl TermResponse {
    pub(super) fn new(space: &Space) -> Self {
        let count = space.tracers.len();
        Self {
            is_active: space.terms.follow_the_flow
                || space.terms.change_unwatched
                || space.sources.read_fields()
                || space.has_wall_laws(),
            swings: vec![Swing::default(); count],
            jacobian: vec![0.0; count * (space.grid.dimension + count)],
            ahead: (count > 0).then(|| space.patches.zeros()),
        }
    }

    /// Adds their limits to those so far. No step will exceed `horizon`, and `share` is the chosen CFL number over the default.
    pub(super) fn add_limits(
        &mut self,
        now: &Present,
        limits: &mut Limits,
        horizon: f64,
        push: Push,
        share: f64,
    ) {
        if !self.is_active {
            return;
        }
        let others = limits.least();
        let speed = now.solution.speeds.speed;
        let mut dt = others.min(horizon);
        loop {
            let driven = push.acceleration.speed * dt + (push.boundary.speed - speed).max(0.0);
            let [mut force, source] = self.frequencies(now, dt, least_change(now) + driven);
            // A drag that is steepest at rest would seem gentle over a change that exceeds the speed, and overshoot.
            if driven > speed && speed > 0.0 {
                force = force.max(self.frequencies(now, dt, least_change(now) + speed)[0]);
            }
            let cause = if force >= source { Limit::Force } else { Limit::Source };
            let frequency = source + force;
            let allowed =
                (share * TERM_STEP / frequency).min(1.0 / (1.0 / others + frequency / (share * TERM_LIMIT)));
            if allowed >= 0.125 * dt || allowed == 0.0 {
                limits.add(cause, if frequency > 0.0 { allowed } else { f64::INFINITY });
                break;
            }
            // A term that stiffens with the speed is gentler over a shorter step, so approach from above.
            dt *= 0.125;
            limits.add(cause, dt);
        }
        // From M = 2 on, the space-time scheme iterated to a tolerance follows a wave closely at the longer step.
        let method = &now.model.method;
        if !(method.time_degree() >= Some(2) && matches!(method.iteration(), Picard::Tolerance(_))) {
            let [force, source] = self.undamped_frequencies(now);
            limits.add(Limit::UndampedForce, share * UNDAMPED_STEP / force);
            limits.add(Limit::UndampedSource, share * UNDAMPED_STEP / source);
        }
    }

    /// Refuses a fixed step at which they are unstable. Their own growth would then hide the runaway.
    pub(super) fn check_fixed_step(&mut self, now: &Present, dt: f64) -> Result<()> {
        if !self.is_active {
            return Ok(());
        }
        let [force, source] = self.frequencies(now, 0.0, least_change(now));
        let of_force = if now.model.space.terms.oscillate {
            ("buoyancy or rotation", force, WAVE_LIMIT)
        } else {
            ("a force", force, DAMPING_LIMIT)
        };
        for (cause, frequency, limit) in [of_force, ("a source or a wall's flux", source, DAMPING_LIMIT)] {
            require(frequency * dt <= limit, Subject::Dt, || {
                let [rate, most] = [frequency, limit / frequency].map(|value| significant(value, 3));
                let time = full(now.clock.time);
                format!(
                    "is unstable at t = {time}, where {cause} acts at the rate {rate}: keep it below {most}, or leave it out"
                )
            })?;
        }
        Ok(())
    }

    /// How fast the forces and the sources act, over a step of `dt` in which the velocity changes by up to `change`.
    fn frequencies(&mut self, now: &Present, dt: f64, change: f64) -> [f64; 2] {
        let space = &now.model.space;
        let start = now.clock.time;
        (0..self.swings.len()).for_each(|tracer| self.swings[tracer] = self.swing(now, tracer, dt));
        let has_steady_sources = space
            .grid
            .domain
            .tracers
            .iter()
            .all(|tracer| tracer.source.is_steady() && tracer.wall_laws().all(Function::is_steady));
        let mut source = self.source_frequency(now, start, change, Diagonal::Absolute);
        if !has_steady_sources {
            source = source.max(self.source_frequency(now, start + dt, change, Diagonal::Absolute));
        }
        let force_at =
            |time| space.terms.frequency(self.instant(now, time), |term, tile| term.frequency(tile, change));
        [
            if space.terms.change_with_time {
                force_at(start).max(force_at(start + dt))
            } else {
                force_at(start)
            },
            source,
        ]
    }

    /// The parts of those that nothing damps, for small changes of the present fields.
    fn undamped_frequencies(&mut self, now: &Present) -> [f64; 2] {
        let change = least_change(now);
        self.swings
            .iter_mut()
            .zip(&now.solution.scales)
            .for_each(|(swing, scales)| swing.change = change_of(scales, 0.0));
        let source = self.source_frequency(now, now.clock.time, change, Diagonal::Signed);
        let at = self.instant(now, now.clock.time);
        [now.model.space.terms.frequency(at, |term, tile| term.undamped_frequency(tile, change)), source]
    }

    fn instant<'a>(&'a self, now: &Present<'a>, time: f64) -> Instant<'a> {
        Instant { swings: &self.swings, ..now.solution.instant(&now.model.space.grid, time) }
    }

    /// How a tracer may respond within `dt`. No earlier step tells that of a first one, which looks at the tracer's rate.
    fn swing(&mut self, now: &Present, tracer: usize, dt: f64) -> Swing {
        let space = &now.model.space;
        let scales = &now.solution.scales[tracer];
        let start = now.clock.time;
        let reacts = space.sources.read_fields() || space.has_wall_laws();
        let mut by_convection = scales.steepness;
        let mut fastest = if reacts {
            space.sources.largest(self.instant(now, start), tracer, |source, _| source.abs())
        } else {
            0.0
        };
        if now.is_first_step() && dt > 0.0 && (reacts || space.is_active(tracer)) {
            let mut rate = space.grid.scalar();
            for time in [start, start + dt] {
                space.tracer_rate(self.stage(now.model, now.solution, time), tracer, &mut rate);
                let size = space.grid.largest_value(&rate);
                let [steepness, _] = space.steepness(&mut rate, [0.0; 3]);
                // The step that meets a value which is not finite will report it.
                if size.is_finite() {
                    fastest = fastest.max(size);
                    by_convection += 0.5 * dt * steepness;
                }
            }
        }
        Swing { change: change_of(scales, fastest * dt), by_convection, by_source: 0.0 }
    }

    /// The fastest rate at which sources and wall laws change the tracers, whatever the units of those: the largest
    /// eigenvalue of a bound on their Jacobian. Each swing gets its source's response to the velocity.
    fn source_frequency(&mut self, now: &Present, time: f64, change: f64, diagonal: Diagonal) -> f64 {
        let space = &now.model.space;
        let dimension = space.grid.dimension;
        let count = self.swings.len();
        if !space.sources.read_fields() && !space.has_wall_laws() {
            return 0.0;
        }
        let at = Instant { swings: &self.swings, ..now.solution.instant(&space.grid, time) };
        space.sources.find_slopes(at, change, diagonal, &mut self.jacobian);
        if diagonal == Diagonal::Absolute {
            space.add_wall_law_slopes(at, &mut self.jacobian);
        }
        space.grid.ranks().max(&mut self.jacobian);
        with_zeros([count * count; 2], |[matrix, spare]| {
            for ((row, swing), entries) in
                self.jacobian.chunks(dimension + count).zip(&mut self.swings).zip(matrix.chunks_mut(count))
            {
                swing.by_source = row[..dimension].iter().copied().fold(0.0, f64::hypot);
                entries.copy_from_slice(&row[dimension..]);
            }
            // A shift makes the diagonal positive, and moves every eigenvalue alike.
            let shift = matrix.iter().fold(0.0, |shift, entry| f64::max(shift, -entry));
            matrix.iter_mut().step_by(count + 1).for_each(|entry| *entry += shift);
            (spectral_radius(count, matrix, spare) - shift).max(0.0)
        })
    }

    /// The fields of a solution, with the boundary values of `time`.
    pub(super) fn stage<'a>(
        &'a mut self,
        model: &'a Model,
        solution: &'a Solution,
        time: f64,
    ) -> TracerStage<'a> {
        let grid = &model.space.grid;
        let ahead = self.ahead.get_or_insert_with(|| model.space.patches.zeros());
        model.peek(solution.instant(grid, time), ahead);
        model.space.apply_wall_laws(solution.instant(grid, time), ahead);
        solution.tracer_stage(grid, time, ahead)
    }

    /// Whether a first step of `dt` could change a tracer by `factor` times its spread.
    pub(super) fn changes_a_tracer(&mut self, now: &Present, dt: f64, factor: f64) -> bool {
        now.solution.scales.iter().enumerate().any(|(tracer, scales)| {
            let fastest = now
                .model
                .space
                .largest_tracer_rate(self.stage(now.model, now.solution, now.clock.time + dt), tracer);
            dt * fastest > factor * scales.spread + LEAST_CHANGE.powi(2) * scales.level.abs()
        })
    }
}

fn least_change(now: &Present) -> f64 {
    (LEAST_CHANGE * now.solution.speeds.speed).max(f64::MIN_POSITIVE.sqrt())
}

/// The change of a tracer over which a response is taken, if its rate can bring `more` than the least.
fn change_of(scales: &TracerScales, more: f64) -> f64 {
    (LEAST_CHANGE * (scales.level.abs() + scales.spread) + more).max(f64::MIN_POSITIVE.sqrt())
}

/// That of a matrix without negative entries, as the root of the size of a high power.
fn spectral_radius(order: usize, matrix: &mut [f64], spare: &mut [f64]) -> f64 {
    const SQUARINGS: i32 = 24;
    let mut logarithm = 0.0;
    for squarings in 0..SQUARINGS {
        let size = matrix.iter().copied().fold(0.0, f64::max);
        if size == 0.0 || size == f64::INFINITY {
            return size;
        }
        logarithm += size.ln() * 0.5_f64.powi(squarings);
        spare.iter_mut().zip(&*matrix).for_each(|(scaled, entry)| *scaled = entry / size);
        for (at, entry) in matrix.iter_mut().enumerate() {
            *entry = (0..order).map(|k| spare[at / order * order + k] * spare[k * order + at % order]).sum();
        }
    }
    logarithm.exp()
}
