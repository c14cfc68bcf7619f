//! The body force, a function of position and time, and perhaps of the velocity and the tracers.

use super::supply::Supply;
use super::term::Term;
use super::tile::Tile;

/// By component.
pub(super) struct BodyForce(pub(super) [Supply; 3]);

impl Term for BodyForce {
    fn name(&self) -> &str {
        "force"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        self.0[component].add(tile, rates);
    }

    /// The largest row sum of the Jacobian, and the buoyancy frequency of the tracers that it reads.
    fn frequency(&self, tile: &Tile, change: f64) -> f64 {
        let mut largest = 0.0_f64;
        for component in &self.0 {
            component.responses(tile, change, |slopes| {
                let (of_velocity, of_tracers) = slopes.split_at(tile.at.grid.dimension);
                let squared: f64 = of_tracers
                    .iter()
                    .zip(tile.at.carried.gauges)
                    .map(|(slope, gauge)| slope * gauge.stirring)
                    .sum();
                largest = largest.max(of_velocity.iter().sum::<f64>() + squared.sqrt());
            });
        }
        largest
    }

    fn changes_with_time(&self) -> bool {
        !self.0.iter().all(|component| component.function.is_steady())
    }

    fn follows_the_flow(&self) -> bool {
        self.0.iter().any(Supply::reads_fields)
    }
}
