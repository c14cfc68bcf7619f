//! Moments over time, in a bounded number of consecutive batches that lengthen as the run goes on.

use super::estimate::Estimate;
use stagger::internal::{Layout, Moments};

/// Moments, and the time that they stand for.
#[derive(Clone)]
pub(super) struct Batch {
    pub(super) duration: f64,
    pub(super) moments: Moments,
}

#[derive(Clone)]
pub(super) struct TimeSeries {
    pub(super) layout: Layout,
    /// The most batches.
    capacity: usize,
    /// The duration at which a batch is full.
    pub(super) length: f64,
    pub(super) batches: Vec<Batch>,
    /// The last sample, with its time. It has only the first half of its duration until the next one comes.
    pub(super) latest: Option<(f64, Batch)>,
}

impl TimeSeries {
    pub(super) fn new(layout: Layout, capacity: usize) -> Self {
        Self { layout, capacity, length: 0.0, batches: Vec::new(), latest: None }
    }

    /// Adds the sample of an instant, by the trapezoidal rule.
    pub(super) fn add(&mut self, time: f64, moments: Moments) {
        let mut duration = 0.0;
        if let Some((before, sample)) = self.latest.take() {
            duration = 0.5 * (time - before);
            self.add_span(sample.duration + duration, &sample.moments);
        }
        self.latest = Some((time, Batch { duration, moments }));
    }

    /// Adds a sample that is itself a mean over a `duration`.
    pub(super) fn add_span(&mut self, duration: f64, moments: &Moments) {
        if self.batches.last().is_none_or(|last| last.duration >= self.length && self.capacity > 1) {
            if self.batches.len() >= self.capacity {
                self.regroup();
            }
            self.batches.push(Batch { duration: 0.0, moments: Moments(vec![0.0; moments.0.len()]) });
        }
        if let Some(last) = self.batches.last_mut() {
            last.duration += duration;
            self.layout.merge(&mut last.moments, duration, moments);
        }
    }

    /// Merges the batches into half as many, of nearly equal durations.
    fn regroup(&mut self) {
        self.length =
            self.batches.iter().map(|batch| batch.duration).sum::<f64>() / (self.capacity / 2) as f64;
        let mut elapsed = 0.0;
        let mut last_group = None;
        for batch in std::mem::take(&mut self.batches) {
            let group = Some(((elapsed + 0.5 * batch.duration) / self.length) as usize);
            elapsed += batch.duration;
            match self.batches.last_mut() {
                Some(last) if group == last_group => {
                    last.duration += batch.duration;
                    self.layout.merge(&mut last.moments, 1.0, &batch.moments);
                }
                _ => self.batches.push(batch),
            }
            last_group = group;
        }
    }

    /// The series up to `time`. It takes a `sample` if it has none of then, but does not keep it, so that
    /// looking at a run changes nothing.
    pub(super) fn until(&self, time: f64, sample: impl FnOnce() -> Moments) -> Closed<'_> {
        let mut tail = Vec::new();
        if let Some((before, latest)) = &self.latest {
            let duration = 0.5 * (time - before);
            tail.push(Batch { duration: latest.duration + duration, moments: latest.moments.clone() });
            tail.extend((duration > 0.0).then(|| Batch { duration, moments: sample() }));
        }
        Closed { layout: &self.layout, batches: &self.batches, tail }
    }
}

/// A series with its last samples, which count towards its last batch.
pub(super) struct Closed<'a> {
    pub(super) layout: &'a Layout,
    batches: &'a [Batch],
    tail: Vec<Batch>,
}

impl Closed<'_> {
    pub(super) fn duration(&self) -> f64 {
        self.batches.iter().chain(&self.tail).fold(0.0, |sum, batch| sum + batch.duration)
    }

    pub(super) fn last_sample(&self) -> Option<&Moments> {
        self.tail.last().map(|sample| &sample.moments)
    }

    /// Each part with the factor on its weights.
    fn parts(&self) -> impl Iterator<Item = (f64, &Batch)> {
        self.batches
            .iter()
            .map(|batch| (1.0, batch))
            .chain(self.tail.iter().map(|sample| (sample.duration, sample)))
    }

    pub(super) fn total(&self) -> Moments {
        let mut total = Moments(vec![0.0; self.parts().next().map_or(0, |(_, first)| first.moments.0.len())]);
        self.parts().for_each(|(factor, part)| self.layout.merge(&mut total, factor, &part.moments));
        total
    }

    /// One quantity of a bin, given the [`Self::total`] and the quantity's scale.
    pub(super) fn estimate(&self, total: &Moments, bin: usize, quantity: usize, scale: f64) -> Estimate {
        let layout = self.layout;
        let duration = self.duration();
        let pair = quantity.checked_sub(layout.means).map(|pair| layout.pairs[pair]);
        let mut batches: Vec<(f64, f64)> = Vec::with_capacity(self.batches.len());
        for (index, (_, part)) in self.parts().enumerate() {
            // About the means of the whole, a covariance is a plain mean of the batches'.
            let offset = |mean| layout.get(&part.moments, bin, mean) - layout.get(total, bin, mean);
            let value =
                layout.get(&part.moments, bin, quantity) + pair.map_or(0.0, |[a, b]| offset(a) * offset(b));
            let share = part.duration / duration;
            match batches.last_mut() {
                Some(last) if index >= self.batches.len() => {
                    *last = (last.0 + share, last.1 + share / (last.0 + share) * (value - last.1))
                }
                _ => batches.push((share, value)),
            }
        }
        Estimate::new(layout.get(total, bin, quantity), &batches, scale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;
    use fastrand::Rng;

    /// The mean and the variance of a signal, from samples at its times.
    fn estimates(signal: impl Iterator<Item = (f64, f64)>) -> [Estimate; 2] {
        let mut series = TimeSeries::new(Layout { means: 1, pairs: vec![[0, 0]], width: 1 }, 64);
        let mut end = 0.0;
        for (time, value) in signal {
            series.add(time, Moments(vec![1.0, value, 0.0]));
            end = time;
        }
        let closed = series.until(end, || unreachable!());
        [0, 1].map(|quantity| closed.estimate(&closed.total(), 0, quantity, 1.0))
    }

    /// Noise of unit variance, whose correlation falls off in unit time while it turns at `frequency`. Steps are uneven.
    fn correlated(seed: u64, duration: f64, frequency: f64) -> impl Iterator<Item = (f64, f64)> {
        let mut rng = Rng::with_seed(seed);
        let normal = |rng: &mut Rng| {
            (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()
        };
        let mut time = 0.0;
        let mut state = [normal(&mut rng), normal(&mut rng)];
        std::iter::from_fn(move || {
            let dt = 0.05 + 0.2 * rng.f64();
            let decay = (-dt).exp();
            let (sin, cos) = (frequency * dt).sin_cos();
            let turned = [cos * state[0] - sin * state[1], sin * state[0] + cos * state[1]];
            state = turned.map(|part| decay * part + (1.0 - decay * decay).sqrt() * normal(&mut rng));
            time += dt;
            (time < duration).then_some((time, state[0]))
        })
    }

    #[test]
    fn the_95_percent_interval_holds_the_true_mean_and_variance() {
        for (duration, frequency) in
            [(60.0, 0.0), (150.0, 0.0), (400.0, 0.0), (3000.0, 0.0), (150.0, 1.0), (1000.0, 3.0)]
        {
            let trials: Vec<_> =
                (0..1000).map(|seed| estimates(correlated(seed, duration, frequency))).collect();
            // A variance is far from normal in a short run.
            for &(quantity, truth) in &[(0, 0.0), (1, 1.0)][..1 + usize::from(duration > 100.0)] {
                let hits: Vec<_> = trials
                    .iter()
                    .filter_map(|trial| {
                        Some((trial[quantity].mean - truth).abs() < 1.96 * trial[quantity].error?)
                    })
                    .collect();
                let share = hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64;
                println!("{duration}, {frequency}, quantity {quantity}: {share:.3} of {}", hits.len());
                assert!(
                    (0.9..=0.99).contains(&share) && hits.len() > 800,
                    "{duration}, {frequency}: {share} of {}",
                    hits.len()
                );
            }
        }
    }

    #[test]
    fn a_short_run_and_a_drift_get_no_error_and_a_constant_gets_zero() {
        assert!(
            (0..200).filter(|&seed| estimates(correlated(seed, 3.0, 0.0))[0].error.is_some()).count() < 50
        );
        assert!(estimates((0..500).map(|step| (f64::from(step), f64::from(step))))[0].error.is_none());
        assert_eq!(estimates((0..500).map(|step| (f64::from(step), 3.0)))[0].error, Some(0.0));
    }

    #[test]
    fn a_large_mean_does_not_swamp_a_small_variance() {
        let [small, large] = [0.0, 1e9]
            .map(|level| estimates(correlated(1, 100.0, 0.0).map(|(time, value)| (time, level + value)))[1]);
        assert_relative_eq!(large.mean, small.mean, max_relative = 1e-6);
    }
}
