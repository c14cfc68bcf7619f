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
        let (grid, force) = (tile.at.grid, self.0[component]);
        for (x, _) in grid.runs(tile.index).iter().filter(|(_, region)| region.is_some() && force != 0.0) {
            grid.main
                .pieces(x.clone())
                .for_each(|piece| rates[piece].iter_mut().for_each(|rate| *rate += force));
        }
    }

    fn frequency(&self, _: &Tile, _: f64) -> f64 {
        0.0
    }
}
