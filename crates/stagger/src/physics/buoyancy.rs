//! The Boussinesq force b (T − reference) of each tracer, less what its hydrostatic pressure bears.

use super::scales::Swing;
use super::term::{Instant, Term, Tile};
use crate::grid::{CUT, Grid, MAX_ROWS};
use bytemuck::cast_slice_mut;
use stagger_kernels::{LANES, Lanes};

pub(super) struct Buoyancy;

impl Term for Buoyancy {
    fn name(&self) -> &str {
        "buoyancy"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        let Instant { grid, tracers, scales, .. } = tile.at;
        let shape = grid.main;
        for (number, tracer) in grid.domain.tracers.iter().enumerate() {
            let buoyancy = tracer.buoyancy[component];
            let scales = &scales[number];
            if buoyancy == 0.0 {
                continue;
            } else if tile.index == CUT {
                grid.combine_tile(cast_slice_mut(rates), 1.0, [(buoyancy, tracers[number].tile(CUT))]);
                tile.add_constant(buoyancy * (scales.level - tracer.reference), rates);
                continue;
            }
            // The stored value that has no weight is the sum of one for each row and one along x.
            let layers = &scales.layers[component];
            let mut by_row = [0.0; MAX_ROWS];
            for (row, neutral) in by_row[..shape.rows()].iter_mut().enumerate() {
                if layers.is_empty() {
                    *neutral = tracer.reference - scales.level;
                } else if component > 0 {
                    *neutral = layers[shape.row_position(tile.index, row)[component - 1]];
                }
            }
            let along_x = if component == 0 { &layers[..] } else { &[] };
            let blocks = cast_slice_mut::<_, Lanes>(rates).chunks_mut(shape.rows());
            for (block, (rates, values)) in
                blocks.zip(tracers[number].tile(tile.index).chunks(shape.rows())).enumerate()
            {
                let factors = grid.fluid_lanes(tile.index, block).0.map(|fluid| fluid * buoyancy);
                let by_lane = Lanes(std::array::from_fn(|lane| {
                    along_x.get(block * LANES + lane).copied().unwrap_or(0.0)
                }));
                grid.simd.add_excess(rates, &Lanes(factors), values, &by_lane, &by_row);
            }
        }
    }

    fn varies_along_x(&self) -> bool {
        false
    }

    fn frequency(&self, tile: &Tile, _: f64) -> f64 {
        buoyancy_frequency(tile.at.grid, tile.at.swings.iter().map(Swing::by_velocity))
    }

    /// That of internal waves: on stable layers, or on those that a source stands for.
    fn undamped_frequency(&self, tile: &Tile, _: f64) -> f64 {
        let of_sources = buoyancy_frequency(tile.at.grid, tile.at.swings.iter().map(|swing| swing.by_source));
        of_sources.hypot(tile.at.scales.iter().map(|scales| scales.stratification).sum::<f64>().sqrt())
    }
}

/// √(Σ |b| |∇T|), from the size of each tracer's gradient.
pub(crate) fn buoyancy_frequency(grid: &Grid, gradients: impl Iterator<Item = f64>) -> f64 {
    let squares =
        grid.domain.tracers.iter().zip(gradients).map(|(tracer, gradient)| tracer.buoyancy_size() * gradient);
    squares.fold(0.0, |sum, square| sum + square).sqrt()
}
