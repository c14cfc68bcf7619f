//! The uniform force that holds the bulk velocity. `model/bulk.rs` corrects it after each step.

/// A straight line in time. If the bulk velocity is constant, so is this: the mean force over the last step.
#[derive(Clone, Copy, Default)]
pub(crate) struct BulkDrive {
    /// By component: its value at `time`, and its rate of change.
    pub(crate) force: [f64; 3],
    pub(crate) slope: [f64; 3],
    pub(crate) time: f64,
}

impl BulkDrive {
    pub(crate) const ZERO: Self = Self { force: [0.0; 3], slope: [0.0; 3], time: 0.0 };

    pub(crate) fn at(&self, component: usize, time: f64) -> f64 {
        self.force[component] + self.slope[component] * (time - self.time)
    }
}
