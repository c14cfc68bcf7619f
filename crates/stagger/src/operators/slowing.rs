//! Slows the highest modes of a scalar's rate (docs/method.md).
//!
//! All axes act on the whole rate, as a heavier mass matrix would. Only then does the variance in its norm never grow.

use crate::grid::{Grid, with_scratch};
use stagger_kernels::{Basis, LANES, Lanes, pack, unpack};

/// The factor on a slowed highest mode: N / (2N + 1), which is Huynh's flux reconstruction g₂.
pub(super) fn slowing(basis: &Basis) -> f64 {
    (basis.count() - 1) as f64 / (2 * basis.count() - 1) as f64
}

pub(crate) struct SlowedMode {
    /// From the nodal values on a line to the mode's amplitude, and from that to what slowing adds.
    pub(super) amplitude: Vec<f64>,
    pub(super) change: Vec<f64>,
}

impl SlowedMode {
    pub(crate) fn new(basis: &Basis) -> Self {
        let n = basis.count();
        let mode = || (0..n).map(|node| basis.mode(n - 1, node));
        Self {
            amplitude: mode()
                .zip(&basis.weights)
                .map(|(mode, weight)| (2 * n - 1) as f64 * weight * mode)
                .collect(),
            change: mode().map(|mode| (slowing(basis) - 1.0) * mode).collect(),
        }
    }

    /// Slows some `blocks` of a tile, which begin with an element.
    pub(super) fn apply(&self, grid: &Grid, blocks: &mut [Lanes]) {
        let simd = grid.simd;
        let rows = grid.main.rows();
        let mode = [&self.amplitude[..], &self.change];
        for stride in [1, grid.basis.count()].into_iter().take(grid.dimension - 1) {
            simd.add_mode(blocks, stride, mode);
        }
        with_scratch(blocks.len() / rows * LANES, |line| {
            for first in (0..rows).step_by(LANES) {
                pack(simd, blocks, rows, first, line);
                simd.add_mode(line, 1, mode);
                unpack(simd, line, blocks, rows, first, false);
            }
        });
    }
}
