//! The uniform force that holds the bulk velocity. `model/bulk.rs` corrects it after each step.

use super::term::Term;
use super::tile::Tile;

/// By component: its mean over the last step.
#[derive(Clone, Copy, Default)]
pub(crate) struct BulkDrive(pub(crate) [f64; 3]);

impl Term for BulkDrive {
    fn name(&self) -> &str {
        "bulk drive"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        if self.0[component] != 0.0 {
            tile.add_constant(self.0[component], rates);
        }
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        0.0
    }
}
