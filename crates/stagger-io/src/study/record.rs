//! The course of a study's quantities through one level, as their means over a bounded number of batches.

use super::quantities::Quantities;
use crate::error::Result;
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::statistics::estimate::Estimate;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The steps between two samples.
const EVERY: u64 = 4;
/// Beyond this many, each two batches become one.
const BATCHES: usize = 64;

/// Times, and the integral of each quantity up to them. That of the last sample comes last, and the others lie `stride` samples apart.
#[derive(Default)]
pub(super) struct Record {
    rows: Vec<Vec<f64>>,
    stride: u64,
    samples: u64,
    latest: Vec<f64>,
}

impl Record {
    fn add(&mut self, time: f64, values: Vec<f64>) {
        let mut row = vec![0.0; 1 + values.len()];
        row[0] = time;
        if let Some(last) = self.rows.last() {
            (0..values.len()).for_each(|k| {
                row[1 + k] = last[1 + k] + (time - last[0]) * values[k].midpoint(self.latest[k])
            });
            if !(self.samples - 1).is_multiple_of(self.stride) {
                self.rows.pop();
            } else if self.rows.len() > BATCHES {
                self.rows = self.rows.drain(..).step_by(2).collect();
                self.stride *= 2;
            }
        }
        self.stride = self.stride.max(1);
        self.samples += 1;
        self.rows.push(row);
        self.latest = values;
    }

    /// The two ends of each batch, and a quantity's mean over it.
    fn batches(&self, quantity: usize) -> impl Iterator<Item = ([f64; 2], f64)> {
        self.rows.windows(2).map(move |pair| {
            (
                [pair[0][0], pair[1][0]],
                (pair[1][1 + quantity] - pair[0][1 + quantity]) / (pair[1][0] - pair[0][0]),
            )
        })
    }

    /// How far a quantity has been from a `value` since the time `from`.
    pub(super) fn drift(&self, quantity: usize, value: f64, from: f64) -> f64 {
        self.batches(quantity)
            .filter(|([_, end], _)| *end > from)
            .map(|(_, mean)| (mean - value).abs())
            .fold(0.0, f64::max)
    }

    /// The last time at which it was further than `margin` from a `value`.
    pub(super) fn last_away(&self, quantity: usize, value: f64, margin: f64) -> Option<f64> {
        self.batches(quantity)
            .filter(|(_, mean)| (mean - value).abs() > margin)
            .map(|([_, end], _)| end)
            .last()
    }

    /// Its mean, and the standard error of that. A run that is too short for one gets the widest deviation of a batch instead.
    pub(super) fn mean(&self, quantity: usize, scale: f64) -> Option<[f64; 2]> {
        let [first, .., last] = &self.rows[..] else { return None };
        let duration = last[0] - first[0];
        let mean = last[1 + quantity] / duration;
        let batches: Vec<_> =
            self.batches(quantity).map(|([start, end], mean)| ((end - start) / duration, mean)).collect();
        Some([
            mean,
            Estimate::new(mean, &batches, scale)
                .error
                .unwrap_or_else(|| self.drift(quantity, mean, first[0])),
        ])
    }
}

/// Fills a record from the time `from` on.
#[derive(Clone)]
pub(super) struct Recorder {
    quantities: Quantities,
    from: f64,
    record: Arc<Mutex<Record>>,
}

impl Recorder {
    pub(super) fn new(quantities: Quantities, from: f64) -> Self {
        Self { quantities, from, record: Arc::default() }
    }

    pub(super) fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Recorder {
    fn name(&self) -> &str {
        "study"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Steps(EVERY)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let view = moment.view;
        // An interruption must leave no trace.
        if view.time() >= self.from && (view.steps().is_multiple_of(EVERY) || moment.is_at_end) {
            let values = self.quantities.measure(view.engine());
            self.record().add(view.time(), values);
        }
        Ok(())
    }

    fn save(&self) -> Vec<f64> {
        let Record { rows, stride, samples, latest } = &*self.record();
        if rows.is_empty() {
            Vec::new()
        } else {
            [&[*stride as f64, *samples as f64], &latest[..], &rows.concat()].concat()
        }
    }

    fn restore(&mut self, state: &[f64]) -> std::result::Result<(), String> {
        let count = self.quantities.names.len();
        match state.split_at_checked(2 + count) {
            Some(([stride, samples, latest @ ..], rows))
                if *stride >= 1.0 && *samples >= 1.0 && rows.len().is_multiple_of(1 + count) =>
            {
                let rows = rows.chunks(1 + count).map(Vec::from).collect();
                *self.record() =
                    Record { rows, stride: *stride as u64, samples: *samples as u64, latest: latest.into() };
                Ok(())
            }
            _ => Err("it is that of other quantities".into()),
        }
    }
}

#[test]
fn a_record_keeps_a_mean_in_a_bounded_number_of_equal_batches() {
    let mut record = Record::default();
    (0..=1000).for_each(|k| record.add(f64::from(k), vec![f64::from(k)]));
    let lengths: Vec<f64> = record.batches(0).map(|([start, end], _)| end - start).collect();
    assert_eq!(lengths, [vec![16.0; 62], vec![8.0]].concat());
    assert_eq!(record.mean(0, 1.0), Some([500.0, 496.0]));
    assert_eq!(record.last_away(0, 1000.0, 20.0), Some(976.0));
}
