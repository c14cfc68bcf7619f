//! What the tracers mean for the step: how fast they act, and whether their data can explain them.

use super::clock::Step;
use crate::grid::field::{Field, Main, with_scratch};
use crate::model::rim_data;
use crate::model::state::State;
use crate::model::tracers::Tracers;
use crate::operators::boundary::{Given, TRACERS};
use crate::operators::space::Space;
use crate::operators::tracer::TracerStage;
use crate::operators::transport::Savings;
use crate::setup::tracer::Exchange;

/// The least change of a tracer over which a response to it is taken, relative to its size.
const LEAST_CHANGE: f64 = 1e-6;

pub(crate) struct Stirring {
    /// By tracer: whether a force depends on it, and |∂ source / ∂u|.
    pushes: Vec<bool>,
    of_velocity: Vec<f64>,
    ahead: Given,
}

impl Stirring {
    pub(crate) fn new(space: &Space) -> Self {
        let count = space.tracers.len();
        let ahead = if count > 0 { space.faces.zeros() } else { Given::default() };
        Self {
            pushes: (0..count).map(|tracer| space.is_active(tracer)).collect(),
            of_velocity: vec![0.0; count],
            ahead,
        }
    }

    /// Sets the `steepness` of each gauge.
    pub(crate) fn measure(&self, space: &Space, tracers: &mut Tracers) {
        for ((field, gauge), _) in tracers
            .values
            .iter_mut()
            .zip(&mut tracers.gauges)
            .zip(&self.pushes)
            .filter(|(_, pushes)| **pushes)
        {
            gauge.steepness = space.steepness(field);
        }
    }

    /// Sets each gauge's `stirring` and `change` for a step over `[start, dt]`, in which the velocity changes by up to
    /// `change`, and returns the frequency of the sources. No step before a first one tells what is to come, so
    /// that one `looks_ahead` by the tracers' rates.
    pub(crate) fn gauge(
        &mut self,
        space: &Space,
        state: &mut State,
        [start, dt]: [f64; 2],
        change: f64,
        looks_ahead: bool,
    ) -> f64 {
        let (grid, reacts) = (&space.grid, space.sources.read_fields());
        for tracer in 0..self.pushes.len() {
            let mut stirring = state.tracers.gauges[tracer].steepness;
            let mut swing = if reacts {
                space.sources.largest(state.instant(grid, start), tracer, |source, _| source.abs())
            } else {
                0.0
            };
            if looks_ahead && (reacts || self.pushes[tracer]) {
                for time in [start, start + dt] {
                    let mut rate = rate(space, self.stage(space, state, time), tracer);
                    let [size, steepness] = [grid.largest_value(&rate), space.steepness(&mut rate)];
                    // The step that meets a value which is not finite will report it.
                    if size.is_finite() {
                        swing = swing.max(size);
                        stirring += 0.5 * dt * steepness;
                    }
                }
            }
            let gauge = &mut state.tracers.gauges[tracer];
            gauge.stirring = stirring;
            gauge.change = (LEAST_CHANGE * (gauge.level.abs() + gauge.spread) + swing * dt)
                .max(f64::MIN_POSITIVE.sqrt());
        }
        if !reacts {
            return 0.0;
        }
        let varies = grid.domain.tracers.iter().any(|tracer| !tracer.source.is_steady());
        let mut frequency = 0.0_f64;
        for &time in &[start, start + dt][..1 + usize::from(varies)] {
            frequency = frequency.max(space.sources.frequency(
                state.instant(grid, time),
                change,
                &mut self.of_velocity,
            ));
        }
        state
            .tracers
            .gauges
            .iter_mut()
            .zip(&self.of_velocity)
            .for_each(|(gauge, slope)| gauge.stirring += slope);
        frequency
    }

    /// The present fields, with the data of `time`.
    fn stage<'a>(&'a mut self, space: &'a Space, state: &'a mut State, time: f64) -> TracerStage<'a> {
        state.sampler.peek(&space.grid, &space.faces, time, &mut self.ahead);
        space.fetch_tracers(&mut state.tracers.values);
        TracerStage {
            at: state.instant(&space.grid, time),
            carrier: &state.tracers.carrier,
            given: &self.ahead,
            diffuses: true,
            savings: Savings::default(),
        }
    }

    /// Whether a step over `[start, dt]` could change a tracer by `factor` times its spread.
    pub(crate) fn is_sudden(
        &mut self,
        space: &Space,
        state: &mut State,
        [start, dt]: [f64; 2],
        factor: f64,
    ) -> bool {
        (0..self.pushes.len()).any(|tracer| {
            let fastest = largest_rate(space, self.stage(space, state, start + dt), tracer);
            let gauge = &state.tracers.gauges[tracer];
            dt * fastest > factor * gauge.spread + LEAST_CHANGE.powi(2) * gauge.level.abs()
        })
    }

    /// Takes note of the tracers after a step, and returns one that is `runaway` times what its data can explain.
    pub(crate) fn accept(
        &mut self,
        space: &Space,
        state: &mut State,
        step: Step,
        runaway: f64,
    ) -> Option<usize> {
        for tracer in 0..self.pushes.len() {
            let peak = space.grid.largest_value(&state.tracers.values[tracer]);
            let mut explained = state.tracers.gauges[tracer].explained;
            if peak.is_finite() && peak > runaway * explained {
                const LOOKS: u32 = 20;
                let looks = (0..=LOOKS).map(|k| step.time(f64::from(k) / f64::from(LOOKS)));
                let [given, rate] = looks
                    .map(|time| self.supply(space, state, tracer, time))
                    .fold([0.0; 2], |a, b| [b[0].max(a[0]), b[1].max(a[1])]);
                explained = explained.max(given) + rate * step.dt;
                if explained == 0.0 {
                    explained = peak;
                }
            }
            let gauge = &mut state.tracers.gauges[tracer];
            (gauge.spread, gauge.explained) = (gauge.spread.max(peak), explained);
            if !peak.is_finite() || peak > runaway * explained {
                return Some(tracer);
            }
        }
        None
    }

    /// The largest stored value that the boundary holds a tracer to at `time`, and a bound on the rate at which
    /// its fluxes and its source take it further from its level.
    fn supply(&mut self, space: &Space, state: &mut State, tracer: usize, time: f64) -> [f64; 2] {
        let grid = &space.grid;
        state.sampler.peek(grid, &space.faces, time, &mut self.ahead);
        let [mut given, mut rate] = [0.0_f64; 2];
        let on_faces = space.faces.list.iter().enumerate().map(|(index, face)| {
            (self.ahead.get(index, TRACERS + tracer), face.exchanges[tracer], face.width)
        });
        let on_rim = rim_data::parts(grid).map(|(_, part)| {
            (&self.ahead.on_rim(TRACERS + tracer)[part.points.clone()], part.exchanges[tracer], part.width)
        });
        for (data, exchange, width) in on_faces.chain(on_rim) {
            let size = data.iter().fold(0.0, |size, datum| datum.abs().max(size));
            match exchange {
                Some((_, Exchange::Flux)) => rate = rate.max(size * grid.basis.count().pow(2) as f64 / width),
                _ => given = given.max(size),
            }
        }
        let mut both = [given, rate];
        grid.ranks().max(&mut both);
        let outwards = |source: f64, stored: f64| source * stored.signum();
        [both[0], both[1] + space.sources.largest(state.instant(grid, time), tracer, outwards)]
    }
}

/// ∂T/∂t.
fn rate(space: &Space, stage: TracerStage, tracer: usize) -> Field<Main> {
    let mut rate = space.grid.scalar();
    rate.update(|tile, rate| space.tracer_rate(stage, tracer, tile, rate, Default::default()));
    space.cut_tracer_rate(stage, tracer, |near, more| near.linear.cells.scatter(1.0, more, &mut rate));
    rate
}

/// The largest |∂T/∂t|. Only cut cells need the memory of a whole field for that.
fn largest_rate(space: &Space, stage: TracerStage, tracer: usize) -> f64 {
    let grid = &space.grid;
    if space.near.is_some() {
        return grid.largest_value(&rate(space, stage, tracer));
    }
    grid.largest(grid.main, &|tile| {
        with_scratch(grid.main.tile_length(), |rate| {
            space.tracer_rate(stage, tracer, tile, rate, Default::default());
            grid.peak(rate)
        })
    })
}
