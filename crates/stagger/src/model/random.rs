//! Seeded random numbers, which are the same on any machine.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use std::f64::consts::TAU;

pub(super) struct Random(ChaCha8Rng);

impl Random {
    /// A `stream` is one of the independent sequences of a seed.
    pub(super) fn new(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(generator)
    }

    /// From zero to one.
    pub(super) fn uniform(&mut self) -> f64 {
        f64::from(self.0.next_u32()) / 2_f64.powi(32)
    }

    /// A unit vector, in any direction alike.
    pub(super) fn direction(&mut self, dimension: usize) -> [f64; 3] {
        let (sine, cosine) = (TAU * self.uniform()).sin_cos();
        let z = if dimension == 3 { 2.0 * self.uniform() - 1.0 } else { 0.0 };
        let radius = (1.0 - z * z).sqrt();
        [radius * cosine, radius * sine, z]
    }
}
