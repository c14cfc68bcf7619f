//! The mean of a field over each plane across an axis.
//!
//! Only the lines that meet no solid count. The mean would otherwise jump where a solid ends.

use crate::grid::{Field, Grid, Index, MAX_ROWS, Main, indices, values_mut, vectors, with, with_scratch};
use rayon::prelude::*;
use stagger_kernels::Lanes;
use std::collections::HashSet;

pub(super) struct Layers {
    pub(super) axis: usize,
    /// By tile: the factor along x of each node's share of its plane.
    along_x: Vec<Vec<Lanes>>,
}

impl Layers {
    /// `None` if every line along `axis` meets a solid.
    pub(super) fn new(grid: &Grid, axis: usize) -> Option<Self> {
        let mesh = &grid.domain.mesh;
        let shape = grid.main;
        let foot = |element: Index| with(element, axis, 0);
        let blocked: HashSet<Index> =
            mesh.elements().filter(|&element| !grid.domain.is_fluid(element)).map(foot).collect();
        let clear = indices(with(mesh.counts(), axis, 1).map(|count| 0..count))
            .filter(|foot| !blocked.contains(foot));
        let area: f64 =
            clear.map(|foot| mesh.widths(foot).iter().product::<f64>() / mesh.widths(foot)[axis]).sum();
        let of_tile = |tile| {
            let share = |x: usize| match axis {
                _ if blocked.contains(&foot(shape.cell(tile, x / shape.nodes[0]))) => 0.0,
                0 => 1.0 / area,
                _ => grid.weights[0][x] / area,
            };
            vectors(&(0..shape.width()).map(share).collect::<Vec<_>>())
        };
        (area > 0.0).then(|| Self { axis, along_x: (0..shape.tiles()).map(of_tile).collect() })
    }

    /// Sets `means` to a value for each node of the axis. Tiles add up in order, so threads do not change a bit.
    pub(super) fn find(&self, grid: &Grid, field: &Field<Main>, means: &mut Vec<f64>) {
        let shape = grid.main;
        let axis = self.axis;
        let count = if axis == 0 { shape.blocks() } else { shape.nodes[axis] };
        means.clear();
        means.resize(grid.coordinates[axis].len(), 0.0);
        with_scratch(count * shape.tiles(), |sums| {
            let of_tile = |(tile, sums)| self.add_up(grid, field, tile, sums);
            if shape.threaded {
                sums.par_chunks_mut(count).enumerate().for_each(of_tile);
            } else {
                sums.chunks_mut(count).enumerate().for_each(of_tile);
            }
            for (tile, sums) in sums.chunks_mut(count).enumerate() {
                if axis == 0 {
                    means.iter_mut().zip(values_mut(sums)).for_each(|(mean, sum)| *mean += *sum);
                } else {
                    let means = &mut means[shape.cell(tile, 0)[axis] * count..];
                    means.iter_mut().zip(sums).for_each(|(mean, sum)| *mean += sum.0.iter().sum::<f64>());
                }
            }
        });
        grid.ranks().sum(means);
    }

    /// A tile's part of the means: a vector for each block along x, or for each node along y or z.
    fn add_up(&self, grid: &Grid, field: &Field<Main>, tile: usize, sums: &mut [Lanes]) {
        let shape = grid.main;
        let axis = self.axis;
        let mut slots = [0; MAX_ROWS];
        let mut by_row = [1.0; MAX_ROWS];
        for row in 0..shape.rows() {
            for (across, node) in [1, 2].into_iter().zip(shape.row_position(tile, row)) {
                if across == axis {
                    slots[row] = node % shape.nodes[axis];
                } else {
                    by_row[row] *= grid.weights[across][node];
                }
            }
        }
        sums.fill(Lanes::ZERO);
        for (block, (values, along_x)) in
            field.tile(tile).chunks(shape.rows()).zip(&self.along_x[tile]).enumerate()
        {
            let first = if axis == 0 { block } else { 0 };
            grid.simd.add_rows(&mut sums[first..], &slots, values, along_x, &by_row);
        }
    }
}
