//! The values of the cut cells: for checkpoints, for arrays, and on blocks that fit the walls.

use super::element::Sample;
use super::state::State;
use crate::geometry::carving::tiling::Tiling;
use crate::geometry::carving::vector::moved;
use crate::grid::{Brick, CutElement, CutPoints, Field, Main, Reading, values};
use crate::model::Model;
use rayon::prelude::*;
use std::ops::Range;

/// The entries of a sorted [`State::shadow`] that lie in a range of places.
pub(super) fn within(shadow: &[(usize, f64)], places: Range<usize>) -> &[(usize, f64)] {
    let [first, end] =
        [places.start, places.end].map(|place| shadow.partition_point(|entry| entry.0 < place));
    &shadow[first..end]
}

/// The flow on a lattice that is bent to fit a brick, x running fastest.
pub struct BrickValues {
    /// Where each point lies.
    pub points: Vec<[f64; 3]>,
    /// The flow there.
    pub samples: Vec<Sample>,
    /// The values of each scalar.
    pub scalars: Vec<Vec<f64>>,
}

impl Model {
    /// The [row](crate::internal::CutBasis::row) of each cut cell's basis.
    pub fn cut_bases(&self) -> Vec<Vec<f64>> {
        self.space
            .grid
            .cut
            .iter()
            .flat_map(|cut| &cut.cells.list[..cut.cells.count])
            .map(|cell| cell.basis.row())
            .collect()
    }

    /// Where each value of [`State::cut_rows`] lies.
    pub fn cut_points(&self) -> &[[f64; 3]] {
        self.space.grid.cut_points()
    }

    /// The bricks that fill the cut cells, on the one rank that counts them.
    pub fn bricks(&self) -> Vec<Brick> {
        let cutting = self.space.grid.counted_cells().and(self.mesh().cutting());
        cutting.map_or_else(Vec::new, |cutting| Brick::all(self.mesh(), cutting))
    }

    /// The same for bodies of any shape.
    pub fn tilings(&self) -> Vec<Tiling> {
        let Some(carving) = self.space.grid.counted_cells().and(self.mesh().carving()) else {
            return Vec::new();
        };
        let divisions = self.method.degree.div_ceil(2).max(2);
        let of_cell = |cell: usize| {
            carving.cells[cell].iter().map(move |&part| Tiling::new(carving, cell, part, divisions))
        };
        (0..carving.cut).into_par_iter().flat_map_iter(of_cell).collect()
    }
}

impl State<'_> {
    /// What a field's stored values in a cut cell lie below the true ones.
    fn cut_level(&self, field: usize, cell: usize) -> f64 {
        self.offset(field, self.space.grid.domain.cut_regions[cell], [0; 3])
    }

    /// A [`CutLoader`](crate::grid::cut::points::CutLoader), on the one rank that counts the cut cells.
    pub(super) fn cut_element(&self, cell: usize, part: usize) -> Option<CutElement<'_>> {
        let cells = self.space.grid.counted_cells()?;
        let of_field = |field: usize| {
            let level = self.cut_level(field, cell);
            values(&self.seen(field).cut)[cells.part(cell, part)].iter().map(|value| value + level).collect()
        };
        Some(CutElement {
            basis: &cells.list[cell].basis,
            fields: (0..self.output_count()).map(of_field).collect(),
        })
    }

    /// The true values of a field at this rank's Gauss nodes that lie in cut cells, in the order of their places in the field.
    pub(super) fn shadow(&self, field: usize) -> Vec<(usize, f64)> {
        self.shadow_of(self.seen(field), &|cell| self.cut_level(field, cell))
    }

    /// The same for any field, which each cut cell stores less a `level`.
    pub(super) fn shadow_of(&self, field: &Field<Main>, level: &dyn Fn(usize) -> f64) -> Vec<(usize, f64)> {
        let (Some(cut), shape) = (&self.space.grid.cut, self.space.grid.main) else { return Vec::new() };
        let all = cut.shadows.cast(&cut.cells, shape, values(&field.cut), level);
        let mut own: Vec<_> = all
            .into_iter()
            .filter_map(|(element, node, value)| Some((shape.place(element, node)?, value)))
            .collect();
        own.sort_unstable_by_key(|entry| entry.0);
        own
    }

    /// The values of a field in each cut cell: the true ones, or as they are `stored`.
    pub fn cut_rows(&self, field: usize, stored: bool) -> Vec<Vec<f64>> {
        let Some(cut) = &self.space.grid.cut else { return Vec::new() };
        let row = |cell: usize| {
            let source = if stored { self.stored(field) } else { self.seen(field) };
            let values = values(&source.cut)[cut.cells.range(cell)].iter();
            values.map(|&value| if stored { value } else { value + self.cut_level(field, cell) }).collect()
        };
        (0..cut.cells.count).map(row).collect()
    }

    /// The flow in a brick, at these `fractions` of it along each axis.
    pub fn brick_values(&self, brick: Brick, fractions: &[f64]) -> Option<BrickValues> {
        let (points, lattice) = CutPoints::of_brick(self.mesh(), brick, fractions)?;
        self.values_on(&points, &lattice)
    }

    /// The flow at the points of a tiling.
    pub fn tiling_values(&self, tiling: &Tiling) -> Option<BrickValues> {
        let in_cell = tiling.points.iter().map(|&point| moved(point, 1.0, tiling.shift)).collect();
        let numbered: Vec<_> = tiling.points.iter().copied().enumerate().collect();
        self.values_on(&CutPoints::of_cell(self.mesh(), tiling.cell, in_cell)?, &numbered)
    }

    /// The `lattice` has the numbers of some of the `points`, and their positions.
    fn values_on(&self, points: &CutPoints, lattice: &[(usize, [f64; 3])]) -> Option<BrickValues> {
        let dimension = self.mesh().dimension;
        let mut readings = Reading::of_sample(dimension);
        let of_flow = readings.len();
        readings.extend((dimension + 1..self.output_count()).map(Reading::of));
        let results = points.evaluate(&|cell, at| self.cut_element(cell, at), &readings)?;
        let numbers = || lattice.iter().map(|&(number, _)| number);
        let mut samples: Vec<_> =
            numbers().map(|k| Sample::from_readings(dimension, |reading| results[reading][k])).collect();
        self.turn_gradients(&mut samples);
        Some(BrickValues {
            points: lattice.iter().map(|&(_, point)| point).collect(),
            samples,
            scalars: results[of_flow..].iter().map(|result| numbers().map(|k| result[k]).collect()).collect(),
        })
    }
}
