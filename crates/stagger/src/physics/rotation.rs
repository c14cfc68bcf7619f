//! The Coriolis force of a rotating frame, −2 Ω × u. The centrifugal one is part of the pressure.

use super::term::{Term, Tile};
use bytemuck::cast_slice_mut;

/// Ω.
pub(super) struct Rotation(pub(super) [f64; 3]);

impl Term for Rotation {
    fn name(&self) -> &str {
        "rotation"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        let [next, last] = [1, 2].map(|shift| (component + shift) % 3);
        for (factor, other) in [(-2.0 * self.0[next], last), (2.0 * self.0[last], next)] {
            if let Some(velocity) = tile.at.laboratory().get(other)
                && factor != 0.0
            {
                tile.at.grid.combine_tile(cast_slice_mut(rates), 1.0, [(factor, velocity.tile(tile.index))]);
            }
        }
    }

    fn varies_along_x(&self) -> bool {
        false
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        2.0 * self.0.into_iter().fold(0.0, f64::hypot)
    }

    fn undamped_frequency(&self, tile: &Tile, change: f64) -> f64 {
        self.frequency(tile, change)
    }
}
