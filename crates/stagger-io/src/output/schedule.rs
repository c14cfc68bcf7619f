//! The times of a run's outputs.

/// Equal intervals from the start. Round-off changes neither their number nor the last time.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    /// The start and the end of the run.
    pub span: [f64; 2],
    /// The interval, if there are outputs before the end.
    pub every: Option<f64>,
}

/// An output nearer than this share of an interval to the present or to the end merges with it:
/// the sliver of a step between them would spoil the pressure.
const MERGE: f64 = 1e-3;

impl Schedule {
    /// The number of whole intervals up to `time`.
    pub fn count(&self, time: f64) -> f64 {
        self.every.map_or(0.0, |every| ((time - self.span[0]) / every + MERGE).floor())
    }

    /// The first output after `time`; at the latest, the end.
    pub fn next(&self, time: f64) -> f64 {
        let [start, end] = self.span;
        let Some(every) = self.every else { return end };
        // Fifteen digits turn 3 × 0.1 into 0.3.
        let next = start + (self.count(time) + 1.0) * every;
        let next = format!("{next:.14e}").parse().unwrap_or(next);
        if next < end - MERGE * every { next } else { end }
    }
}
