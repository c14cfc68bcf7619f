//! The standard error of a mean over time, from the means of consecutive batches.

/// Fewer batches than this, or fewer independent ones than that, tell nothing of the error.
const FEWEST_BATCHES: usize = 8;
const FEWEST_INDEPENDENT: f64 = 6.0;

/// A scatter below this share of a quantity's scale is round-off, whatever its correlation.
const ROUND_OFF: f64 = 1e-10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    /// `None` if the run is too short to give one.
    pub(crate) error: Option<f64>,
}

impl Estimate {
    /// From each batch's share of the time and its mean.
    ///
    /// What correlation is left between neighbouring batches is taken to fall off geometrically.
    pub(crate) fn new(mean: f64, batches: &[(f64, f64)], scale: f64) -> Self {
        let parts = || batches.iter().map(|(share, value)| share * (value - mean));
        let count = batches.len() as f64;
        let squares = parts().map(|part| part * part).sum::<f64>();
        let scatter = (count * squares).sqrt();
        if batches.len() < FEWEST_BATCHES {
            return Self { mean, error: None };
        } else if scatter <= ROUND_OFF * scale {
            return Self { mean, error: Some(scatter) };
        }
        let measured = parts().zip(parts().skip(1)).map(|(a, b)| a * b).sum::<f64>() / squares;
        // The measured one is too low by about (1 + 3ρ) / count.
        let correlation = ((count * measured + 1.0) / (count - 3.0)).clamp(0.0, 1.0);
        let independent = count * (1.0 - correlation) / (1.0 + correlation);
        Self {
            mean,
            error: (independent >= FEWEST_INDEPENDENT).then(|| scatter / (independent - 1.0).sqrt()),
        }
    }
}
