//! How fast a flow or a boundary moves, over the grid and in itself.

use crate::grid::{Field, Grid, Main, values};
use crate::operators::{BoundaryValues, Space};
use crate::physics::Instant;
use crate::setup::{Axis, BoundaryKind};

/// The largest Σ |u| / Δx and the largest Σ |u|.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Speeds {
    pub(crate) rate: f64,
    pub(crate) speed: f64,
}

impl Speeds {
    /// NaN counts as infinite.
    pub(crate) fn of(grid: &Grid, velocity: &[Field<Main>]) -> Self {
        let of_tile = |tile| {
            let tiles = [0, 1, 2].map(|c| velocity.get(c).map(|field| field.tile(tile)).unwrap_or_default());
            let [rate, speed] = grid.fastest(tile, tiles);
            Self { rate, speed }
        };
        grid.main.reduce_all(&of_tile, Self::max).over_ranks(grid)
    }

    /// Values that are not finite are passed over. The step that meets one will report it.
    pub(crate) fn of_boundary(space: &Space, given: &BoundaryValues) -> Self {
        let mut speeds = Self::default();
        let mut see = |velocity: [f64; 3], widths: [f64; 3]| {
            let sizes = velocity.map(f64::abs);
            let here = Self { rate: (0..3).map(|c| sizes[c] / widths[c]).sum(), speed: sizes.iter().sum() };
            if here.speed.is_finite() {
                speeds = speeds.max(here);
            }
        };
        for patch in space.patches.iter().filter(|patch| {
            matches!(patch.kind, BoundaryKind::Velocity | BoundaryKind::Outflow | BoundaryKind::Modelled)
        }) {
            patch.points.clone().for_each(|point| see(given.velocity(point), patch.widths));
        }
        // A flow with the held means moves at least as fast as they do in its widest elements.
        see([0, 1, 2].map(|c| given.bulk()[c]), space.grid.domain.mesh.axes.each_ref().map(Axis::widest));
        speeds.over_ranks(&space.grid)
    }

    pub(crate) fn max(self, other: Self) -> Self {
        Self { rate: self.rate.max(other.rate), speed: self.speed.max(other.speed) }
    }

    fn over_ranks(self, grid: &Grid) -> Self {
        let mut both = [self.rate, self.speed];
        grid.ranks().max(&mut both);
        Self { rate: both[0], speed: both[1] }
    }
}

/// The node where the velocity is largest or not finite.
pub(crate) fn fastest_point(grid: &Grid, velocity: &[Field<Main>]) -> [f64; 3] {
    let at = Instant::without_flow(grid, 0.0);
    let larger = |a: (f64, [f64; 3]), b: (f64, [f64; 3])| if b.0 > a.0 { b } else { a };
    let of_tile = |tile| {
        let sizes = |field: &Field<Main>| {
            let sizes = values(field.tile(tile))
                .iter()
                .map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() });
            sizes.zip(at.tile(tile).points()).fold(Default::default(), larger)
        };
        velocity.iter().map(sizes).fold(Default::default(), larger)
    };
    let worst = grid.main.reduce_all(&of_tile, larger);
    let mut largest = [worst.0];
    grid.ranks().max(&mut largest);
    grid.ranks().first((worst.0 == largest[0]).then_some(worst.1)).unwrap_or_default()
}
