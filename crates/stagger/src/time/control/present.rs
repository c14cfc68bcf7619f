//! What a plan is made from.

use crate::linear::Solvers;
use crate::model::{Clock, Model, Solution};

/// A solution whose next step is being planned.
pub(crate) struct Present<'a> {
    pub(super) model: &'a Model,
    /// To find the part of a force that no pressure balances.
    pub(super) solvers: &'a mut Solvers,
    pub(super) solution: &'a Solution,
    pub(super) clock: Clock,
    /// The time to step towards. No data are read beyond it.
    pub(super) target: f64,
}

impl Present<'_> {
    pub(super) fn remaining(&self) -> f64 {
        self.clock.remaining(self.target)
    }

    /// Whether the solution comes from data, so that no earlier step tells what is to come.
    pub(super) fn is_first_step(&self) -> bool {
        self.clock.allowed == 0.0
    }
}
