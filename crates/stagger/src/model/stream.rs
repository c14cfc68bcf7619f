//! How much of a flow's motion acts as a smooth stream, and how much lies in the highest modes of its elements.

use crate::grid::{CUT, Field, Grid, Main, values, with_scratch};
use crate::operators::{Operator, Space, Stencil, each_axis};
use stagger_kernels::{Lanes, Store, TileMotion};

/// The highest mode along each axis.
#[derive(Default)]
pub(crate) struct HighestModes(Vec<Operator<Main, Main>>);

impl HighestModes {
    pub(crate) fn new(grid: &Grid) -> Self {
        Self(each_axis(grid, Stencil::Highest))
    }

    /// The largest [`stream_rate`] in a `frame`, and the largest [`Self::highest_rate`]. A cut cell counts with its peak.
    pub(crate) fn stream_and_highest_rates(
        &self,
        grid: &Grid,
        velocity: &[Field<Main>],
        frame: f64,
    ) -> [f64; 2] {
        grid.largest_pair(&|tile| {
            if tile == CUT {
                let cut = [0, 1, 2].map(|c| velocity.get(c).map_or(&[][..], |field| field.tile(CUT)));
                return [grid.fastest(CUT, cut)[0], 0.0];
            }
            [stream_rate(grid, motion(grid, velocity, tile), frame), self.highest_rate(grid, velocity, tile)]
        })
    }

    /// Whether they hold more than this `share` of a velocity, in the L2 norm. The cut cells of bodies of any shape are judged
    /// alone as well: they have the largest error, and the wide stream round them would hide it.
    pub(crate) fn share_exceeds(
        &self,
        Space { grid, cut, .. }: &Space,
        velocity: &[Field<Main>],
        share: f64,
    ) -> bool {
        if grid.domain.mesh.carving().is_some()
            && cut.as_ref().is_some_and(|cut| cut.highest_share(velocity) > share)
        {
            return true;
        }
        let of_tile = |tile| {
            if tile == CUT {
                return 0.0;
            }
            with_scratch(grid.main.tile_length(), |mode| {
                let mut sum = 0.0;
                for (operator, component) in
                    self.0.iter().flat_map(|operator| velocity.iter().map(move |c| (operator, c)))
                {
                    operator.on_tile(component, tile, mode, Store::Set(1.0));
                    sum += grid.dot_tile(tile, mode, mode);
                }
                sum
            })
        };
        grid.total(&of_tile) > share.powi(2) * grid.dot(velocity, velocity)
    }

    /// The largest Σ |u| / Δx in a tile of each component's highest mode along its own axis.
    fn highest_rate(&self, grid: &Grid, velocity: &[Field<Main>], tile: usize) -> f64 {
        let length = grid.main.tile_length();
        with_scratch(grid.dimension * length, |modes| {
            for ((operator, component), mode) in self.0.iter().zip(velocity).zip(modes.chunks_mut(length)) {
                operator.on_tile(component, tile, mode, Store::Set(1.0));
            }
            let mut modes = modes.chunks(length);
            grid.fastest(tile, [(); 3].map(|()| modes.next().unwrap_or_default()))[0]
        })
    }
}

pub(crate) fn motion<'a>(grid: &'a Grid, velocity: &'a [Field<Main>], tile: usize) -> TileMotion<'a> {
    let widths = grid.domain.mesh.widths(grid.main.cell(tile, 0));
    TileMotion {
        velocity: [0, 1, 2].map(|c| velocity.get(c).map(|field| field.tile(tile)).unwrap_or_default()),
        along_x: &grid.inverse_widths,
        across: [1.0 / widths[1], 1.0 / widths[2]],
    }
}

/// The largest rate that acts as a stream does: that of one axis alone, or the mean over a plane of nodes in an element.
/// In a parallel flow it equals the peak.
fn stream_rate(grid: &Grid, motion: TileMotion, frame: f64) -> f64 {
    let shape = grid.main;
    let weights = &grid.basis.weights[..];
    let across = [weights, if grid.dimension == 3 { weights } else { &[1.0] }];
    with_scratch((1 + shape.nodes[1] + shape.nodes[2]) * shape.blocks(), |means: &mut [Lanes]| {
        let single = motion.peak_and_means(grid.simd, frame, across, means);
        let (across_x, others) = means.split_at(shape.blocks());
        let elements = others
            .chunks(shape.blocks())
            .flat_map(|line| values(line)[..shape.width()].chunks_exact(weights.len()));
        let means =
            elements.map(|element| element.iter().zip(weights).map(|(rate, weight)| rate * weight).sum());
        means.fold(single.max(grid.peak(across_x)), f64::max)
    })
}
