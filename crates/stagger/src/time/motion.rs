//! How fast a flow or a boundary moves, over the grid and in itself.

use crate::grid::field::{Field, Main, values};
use crate::grid::nodes::{CutGrid, Grid};
use crate::model::rim_data;
use crate::operators::boundary::Given;
use crate::operators::space::Space;
use crate::setup::problem::BoundaryKind;

/// The largest Σ |u| / Δx and the largest Σ |u|.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    pub(crate) rate: f64,
    pub(crate) speed: f64,
}

impl Motion {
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
    pub(crate) fn of_boundary(space: &Space, given: &Given) -> Self {
        let mut motion = Self::default();
        let mut see = |velocity: [f64; 3], widths: [f64; 3]| {
            let speeds = velocity.map(f64::abs);
            let here = Self { rate: (0..3).map(|c| speeds[c] / widths[c]).sum(), speed: speeds.iter().sum() };
            if here.speed.is_finite() {
                motion = motion.max(here);
            }
        };
        for (index, face) in
            space.faces.list.iter().enumerate().filter(|(_, face)| face.kind == BoundaryKind::Velocity)
        {
            let widths = space.grid.domain.mesh.widths(face.id.element);
            (0..given.nodes).for_each(|node| see([0, 1, 2].map(|c| given.get(index, c)[node]), widths));
        }
        if let Some(CutGrid { cells, rim, .. }) = &space.grid.cut {
            let along = space.grid.domain.mesh.axes[cells.cutting.along()].narrowest();
            for part in rim.parts.iter().filter(|part| part.kind == BoundaryKind::Velocity) {
                let widths = cells.cutting.widen(cells.list[part.cell].widths, along);
                part.points.clone().for_each(|point| see(rim_data::velocity(given, point), widths));
            }
        }
        motion.over_ranks(&space.grid)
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
    let mut worst = (0.0, [0.0; 3]);
    for (field, tile) in
        velocity.iter().flat_map(|field| (0..grid.main.tiles()).map(move |tile| (field, tile)))
    {
        for row in 0..grid.main.rows() {
            let [y, z] = grid.main.row_position(tile, row);
            for (value, &x) in
                grid.main.row(field.tile(tile), 0..grid.main.width(), row).zip(&grid.coordinates[0])
            {
                let size = if value.is_nan() { f64::INFINITY } else { value.abs() };
                if size > worst.0 {
                    worst = (size, [x, grid.coordinates[1][y], grid.coordinates[2][z]]);
                }
            }
        }
    }
    for (value, point) in velocity.iter().flat_map(|field| values(&field.cut).iter().zip(grid.cut_points())) {
        let size = if value.is_nan() { f64::INFINITY } else { value.abs() };
        if size > worst.0 {
            worst = (size, *point);
        }
    }
    let mut largest = [worst.0];
    grid.ranks().max(&mut largest);
    grid.ranks().first((worst.0 == largest[0]).then_some(worst.1)).unwrap_or_default()
}
