//! The body force, a function of position and time, and perhaps of the velocity and the tracers.

use super::supply::{Diagonal, Supply};
use super::term::{Term, Tile};

/// By component.
pub(super) struct BodyForce(pub(super) [Supply; 3]);

impl BodyForce {
    /// That of the Jacobian, with the buoyancy frequency of the tracers that the force reads.
    fn largest_row_sum(&self, tile: &Tile, change: f64, diagonal: Diagonal) -> f64 {
        let mut largest = 0.0_f64;
        for (component, force) in self.0.iter().enumerate() {
            force.responses(tile, change, component, diagonal, |slopes| {
                let (of_velocity, of_tracers) = slopes.split_at(tile.at.grid.dimension);
                let squared: f64 = of_tracers
                    .iter()
                    .zip(tile.at.swings)
                    .map(|(slope, swing)| slope * swing.by_velocity())
                    .sum();
                largest = largest.max(of_velocity.iter().sum::<f64>() + squared.sqrt());
            });
        }
        largest
    }
}

impl Term for BodyForce {
    fn name(&self) -> &str {
        "force"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        self.0[component].add(tile, rates);
    }

    fn frequency(&self, tile: &Tile, change: f64) -> f64 {
        self.largest_row_sum(tile, change, Diagonal::Absolute)
    }

    fn undamped_frequency(&self, tile: &Tile, change: f64) -> f64 {
        self.largest_row_sum(tile, change, Diagonal::Signed)
    }

    fn changes_with_time(&self) -> bool {
        !self.0.iter().all(|component| component.function.is_steady())
    }

    fn varies_along_x(&self) -> bool {
        self.0.iter().any(|component| component.function.varies_along(0))
    }

    fn follows_the_flow(&self) -> bool {
        self.0.iter().any(Supply::reads_fields)
    }
}
