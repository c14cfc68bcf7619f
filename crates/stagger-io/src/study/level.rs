//! One run of a study.

use super::quantities::Quantities;
use super::record::Recorder;
use super::refinement::Resolution;
use crate::case::Case;
use crate::error::Result;
use crate::simulation::{Options, Simulation, Status};
use serde::{Deserialize, Serialize};
use stagger::internal::Steady;

/// A flow has settled once it changes by less than this share of the tolerance.
const SETTLED: f64 = 0.1;
/// A level that starts from a settled one runs for at least so many times as long as the first took to gain a factor of e.
const RESETTLING: f64 = 2.5;
/// The last share of a run over which a settled quantity's drift is measured: of one from the start, and of one from the last level.
const DRIFTING: [f64; 2] = [0.15, 0.4];

/// The program that runs a study, and shows it to the user.
pub trait Front {
    /// Refuses a level that the machine cannot hold.
    fn admit(&mut self, case: &Case) -> Result<()>;

    /// Sees a level before it runs. An observer that it adds may stop the study.
    fn begin(&mut self, level: usize, simulation: &mut Simulation) -> Result<()>;

    /// Hears a line on a level that has ended.
    fn report(&mut self, line: &str);
}

/// A quantity, as one level found it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Measured {
    pub(super) name: String,
    pub(super) value: f64,
    pub(super) scale: f64,
    /// How much it still changed at the end, if the flow has settled.
    pub(super) drift: f64,
    /// For a probe: the indicator in its element.
    pub(super) local_error: f64,
    /// The standard error, if it is a mean over time.
    pub(super) scatter: Option<f64>,
    pub(super) is_unbounded: bool,
}

/// A level that has ended.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Level {
    pub(super) degree: usize,
    pub(super) points: usize,
    pub(super) seconds: f64,
    pub(super) quantities: Vec<Measured>,
    /// The time in which the flow comes closer to its steady state by a factor of e, if it has settled.
    pub(super) settling: Option<f64>,
    pub(super) has_steady_data: bool,
    /// The largest error that the indicator finds in the velocity and the scalars.
    pub(super) indicator: f64,
    /// Whether a part of its error falls only as a power: that of a corner, or of the time step.
    pub(super) is_algebraic: bool,
    /// The warning that its grid got, if any.
    pub(super) doubt: Option<String>,
    pub(super) next: Resolution,
}

impl Level {
    /// Whether the next may start from this one's last flow. Noise is there to start a turbulence that a coarser grid may have lost.
    pub(super) fn may_seed(&self, case: &Case) -> bool {
        let has_spin_up = case
            .statistics
            .as_ref()
            .and_then(|gathering| gathering.start)
            .is_some_and(|start| start > case.span[0]);
        self.has_steady_data && (self.settling.is_some() || has_spin_up && !case.has_noise())
    }
}

/// A level that is ready to run.
pub(super) struct Run {
    pub(super) simulation: Simulation,
    pub(super) quantities: Quantities,
    recorder: Recorder,
    /// The case's own criterion.
    steady: Option<Steady>,
    tolerance: f64,
    /// That of the level that it starts from.
    settling: Option<f64>,
}

impl Run {
    pub(super) fn new(case: Case, options: Options, tolerance: f64, settling: Option<f64>) -> Result<Self> {
        let steady = case.steady;
        let from = if settling.is_some() {
            None
        } else {
            case.statistics.as_ref().and_then(|gathering| gathering.start)
        };
        let mut simulation = Simulation::with(case, options)?;
        let quantities = Quantities::new(simulation.view().engine(), &simulation.case().output.probes);
        let recorder = Recorder::new(quantities.clone(), from.unwrap_or(f64::NEG_INFINITY));
        simulation.observe(recorder.clone())?;
        Ok(Self { simulation, quantities, recorder, steady, tolerance, settling })
    }

    /// Runs to the end, or until the flow is as steady as the case and the tolerance ask. Says whether it has settled.
    fn march(&mut self) -> Result<(Status, bool)> {
        let simulation = &mut self.simulation;
        let [start, end] = simulation.case().span;
        let strict = Steady::Relative(SETTLED * self.tolerance);
        let then = if let Some(settling) = self.settling {
            let least = (start + RESETTLING * settling).min(end);
            if simulation.view().time() < least && simulation.proceed(Some(least))?.is_none() {
                return Ok((Status::Interrupted, false));
            }
            Steady::Relative(self.tolerance)
        } else {
            // Without a criterion the case must run to its end: a flow may rest long before an instability shows.
            simulation.stop_when(self.steady);
            match simulation.proceed(None)?.unwrap_or(Status::Interrupted) {
                Status::Steady => strict,
                status => {
                    return Ok((
                        status,
                        status == Status::Finished && simulation.is_steady(Steady::Relative(self.tolerance)),
                    ));
                }
            }
        };
        simulation.stop_when(Some(then));
        Ok((simulation.proceed(None)?.unwrap_or(Status::Interrupted), true))
    }

    /// `None` if it was interrupted.
    pub(super) fn finish(mut self, resolution: &Resolution) -> Result<Option<Level>> {
        let outcome = self.march();
        let has_settled = outcome.as_ref().is_ok_and(|(_, has_settled)| *has_settled);
        if self.simulation.conclude(outcome.map(|(status, _)| status))?.status == Status::Interrupted {
            return Ok(None);
        }
        let case = self.simulation.case();
        let engine = self.simulation.view().engine();
        let [start, now] = [case.span[0], engine.clock().time];
        let indicator = engine.state().indicator();
        let record = self.recorder.record();
        let is_averaged = case.statistics.is_some() && !has_settled;
        let mut values = self.quantities.measure(engine);
        if is_averaged {
            values
                .iter_mut()
                .enumerate()
                .for_each(|(k, value)| *value = record.mean(k, 0.0).map_or(*value, |[mean, _]| mean));
        }
        let scales = self.quantities.scales(engine, &indicator, &values);
        let unbounded = self.quantities.unbounded(engine, &indicator);
        let late = now - DRIFTING[usize::from(self.settling.is_some())] * (now - start);
        let measured = |(k, name): (usize, &String)| Measured {
            name: name.clone(),
            value: values[k],
            scale: scales[k],
            drift: if has_settled { record.drift(k, values[k], late) } else { 0.0 },
            scatter: is_averaged.then(|| record.mean(k, scales[k]).map_or(scales[k], |[_, scatter]| scatter)),
            local_error: if is_averaged { 0.0 } else { self.quantities.local_error(k, engine, &indicator) },
            is_unbounded: unbounded[k],
        };
        let away = (0..values.len())
            .filter_map(|k| record.last_away(k, values[k], SETTLED * self.tolerance * scales[k]));
        let mean_step = (!has_settled && !is_averaged).then(|| (now - start) / engine.clock().steps as f64);
        Ok(Some(Level {
            degree: resolution.degree,
            points: engine.points(),
            seconds: 0.0,
            quantities: self.quantities.names.iter().enumerate().map(measured).collect(),
            settling: self
                .settling
                .or(has_settled
                    .then(|| (away.fold(start, f64::max) - start) / -(SETTLED * self.tolerance).ln())),
            indicator: indicator.rows.iter().flatten().copied().fold(0.0, f64::max),
            is_algebraic: !has_settled
                || indicator.corners.rows.iter().flatten().any(|&has_corner| has_corner),
            has_steady_data: engine.has_steady_data(),
            doubt: self.simulation.verdict.as_ref().and_then(|verdict| verdict.warning()),
            next: resolution.next(engine.mesh(), &indicator, mean_step),
        }))
    }
}
