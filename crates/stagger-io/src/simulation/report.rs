//! How a run ended, for the caller and for `summary.json`.

use super::ledger::{ANALYSIS, SETUP, STEPPING};
use super::state::Simulation;
use crate::error::{Error, Result};
use crate::files::{on_first, replace};
use crate::output::bodies::coefficients;
use crate::output::names::SUMMARY;
use crate::resolution::Verdict;
use crate::store::inventory::Entry;
use serde_json::json;
use stagger::Norms;
use std::fmt;
use std::sync::PoisonError;

/// Why a run is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It reached `time.end`.
    Finished,
    /// It met `time.steady`, or is a steady state that was solved for.
    Steady,
    /// An observer or `time.wall_limit` stopped it.
    Interrupted,
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Finished => "finished",
            Self::Steady => "steady",
            Self::Interrupted => "interrupted",
        })
    }
}

/// The outcome of [`Simulation::run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Why the run is over.
    pub status: Status,
    /// The error of each field that `[exact]` gives.
    pub errors: Vec<(String, Norms)>,
    /// The seconds in the set-up, in steps, in each observer and in checkpoints.
    pub seconds: Vec<(String, f64)>,
}

impl Simulation {
    pub(super) fn report(&mut self, status: Status) -> Result<Report> {
        let mut errors = Vec::new();
        for (field, exact) in &self.case.exact {
            let norms =
                self.engine.state().field_error(*field, exact).map_err(|error| self.case.explain(error))?;
            errors.push((self.engine.fields()[*field].name.clone(), norms));
            self.stopwatch.lap("errors");
        }
        Ok(Report { status, errors, seconds: self.stopwatch.seconds.clone() })
    }

    pub(super) fn write_summary(&mut self, outcome: &Result<Report>) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let engine = &self.engine;
        let clock = self.engine.clock();
        let seconds = |wanted: &dyn Fn(&str) -> bool| {
            self.stopwatch
                .seconds
                .iter()
                .filter(|(phase, _)| wanted(phase))
                .fold(0.0, |sum, (_, seconds)| sum + seconds)
        };
        let per_step = |count: u64| count as f64 / self.steps_taken.max(1) as f64;
        let [picard, krylov] = engine.iterations();
        let mut summary = json!({
            "time": clock.time,
            "steps": clock.steps,
            "points": engine.points(),
            "threads": rayon::current_num_threads(),
            "ranks": engine.ranks().size(),
            "simd": engine.simd(),
            "seconds": {
                "setup": seconds(&|phase| phase == SETUP),
                "stepping": seconds(&|phase| phase == STEPPING),
                "output": seconds(&|phase| ![SETUP, STEPPING, ANALYSIS].contains(&phase)),
            },
            "kinetic_energy": self.ledger.energies.latest(),
            "max_divergence": self.max_divergence().min(f64::MAX),
            "iterations": { "picard": picard, "krylov": krylov },
            "traffic_per_step": {
                "messages": per_step(self.traffic.messages),
                "bytes": per_step(self.traffic.bytes),
                "reductions": per_step(self.traffic.reductions),
            },
            "warnings": *self.warnings.lock().unwrap_or_else(PoisonError::into_inner),
            "version": env!("CARGO_PKG_VERSION"),
        });
        for (name, [volume, area]) in engine.solid_measures() {
            summary["solids"][name] = json!({ "volume": volume, "area": area });
        }
        if !self.analysis.is_empty() {
            summary["seconds"]["analysis"] = seconds(&|phase| phase == ANALYSIS).into();
        }
        for (path, value) in &self.analysis {
            *path.iter().fold(&mut summary, |table, key| &mut table[key]) = value.clone();
        }
        if self.statistics.is_some() {
            summary["statistics"] = self
                .findings
                .as_ref()
                .map_or(json!({ "duration": 0.0 }), |findings| findings.summary.clone());
        }
        match outcome {
            Ok(report) => {
                summary["status"] = report.status.to_string().into();
                summary["resolution"] = self.verdict.as_ref().map(Verdict::summary).into();
                let from = self.judged_from(report.status);
                if let Some(coefficients) = coefficients(&folder.path, engine, &self.case.output, from) {
                    summary["coefficients"] = coefficients;
                }
                for (name, Norms { l2, linf, l2_nodal, linf_nodal, .. }) in &report.errors {
                    summary["errors"][name] =
                        json!({ "l2": l2, "linf": linf, "l2_nodal": l2_nodal, "linf_nodal": linf_nodal });
                }
            }
            Err(error) => {
                summary["status"] =
                    if matches!(error, Error::Diverged(_)) { "diverged" } else { "interrupted" }.into();
                summary["message"] = error.to_string().into();
            }
        }
        self.folder.iter_mut().try_for_each(|folder| {
            let path = folder.reserve(Entry::named(SUMMARY))?;
            on_first(engine.ranks(), || replace(&path, format!("{summary:#}\n")))
        })
    }
}
