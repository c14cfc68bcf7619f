//! The times of a run's outputs.

use stagger::internal::significant;

/// Equal intervals from the start. Round-off changes neither their number nor the last time.
#[derive(Clone, Copy)]
pub(crate) struct Intervals {
    pub(crate) span: [f64; 2],
    pub(crate) every: f64,
}

/// An output nearer than this share of an interval to the end merges with it: the sliver of a step
/// between them would spoil the pressure.
const MERGE: f64 = 1e-3;

/// Times that differ by less than this share of an interval are one.
const SAME: f64 = 1e-9;

impl Intervals {
    /// The number of whole intervals up to `time`.
    pub(crate) fn reached(self, time: f64) -> f64 {
        let round_off = 4.0 * f64::EPSILON * time.abs().max(self.span[0].abs());
        ((time - self.span[0] + round_off) / self.every + SAME).floor()
    }

    pub(crate) fn is_clear_of_end(self, time: f64) -> bool {
        time < self.span[1] - MERGE * self.every
    }

    pub(crate) fn next(self, time: f64) -> f64 {
        let exact = self.span[0] + (self.reached(time) + 1.0) * self.every;
        // Fifteen digits turn 3 × 0.1 into 0.3. A late clock needs more of them.
        let tidy = significant(exact, 15).parse().unwrap_or(exact);
        let next = if (tidy - exact).abs() <= 2.0 * f64::EPSILON * exact.abs() { tidy } else { exact };
        if self.is_clear_of_end(next) { next } else { self.span[1] }
    }
}
