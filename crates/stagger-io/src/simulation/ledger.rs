//! What a run remembers besides the flow.

use crate::resolution::Looks;
use crate::run::energies::Energies;
use serde::{Deserialize, Serialize};
use std::time::Instant;

/// The record `run` of a checkpoint.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    pub(super) energies: Energies,
    /// That of the saved state, which cannot be found again from its fields.
    pub(super) max_divergence: f64,
    /// Whether the run ended with this checkpoint, before it wrote its last outputs.
    pub(super) is_last: bool,
    #[serde(default)]
    pub(super) looks: Looks,
}

pub(super) const ANALYSIS: &str = "analysis";
pub(super) const INDICATOR: &str = "indicator";
pub(super) const SETUP: &str = "setup";
pub(super) const STEPPING: &str = "stepping";

/// Charges the time since the last lap to a phase.
pub(super) struct Stopwatch {
    pub(super) started: Instant,
    lapped: Instant,
    /// By phase, in the order in which they first came.
    pub(super) seconds: Vec<(String, f64)>,
}

impl Stopwatch {
    pub(super) fn start() -> Self {
        Self {
            started: Instant::now(),
            lapped: Instant::now(),
            seconds: vec![(SETUP.into(), 0.0), (STEPPING.into(), 0.0)],
        }
    }

    pub(super) fn lap(&mut self, phase: &str) {
        let seconds = self.skip();
        match self.seconds.iter_mut().find(|(name, _)| name == phase) {
            Some((_, total)) => *total += seconds,
            None => self.seconds.push((phase.into(), seconds)),
        }
    }

    /// Charges that time to nothing, and returns it.
    pub(super) fn skip(&mut self) -> f64 {
        std::mem::replace(&mut self.lapped, Instant::now()).elapsed().as_secs_f64()
    }
}
