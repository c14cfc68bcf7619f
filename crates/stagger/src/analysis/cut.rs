//! The values of the cut cells: for checkpoints, for arrays, and on blocks that fit the walls.

use super::element::{CutElement, Interpolation, Reading, Sample};
use crate::geometry::curve::moved;
use crate::geometry::cutting::Member;
use crate::geometry::strips::Rung;
use crate::grid::field::{values, values_mut};
use crate::grid::mesh::indices;
use crate::time::engine::Engine;
use std::ops::Range;

/// The entries of a sorted [`Engine::shadow`] that lie in a range of places.
pub(super) fn within(shadow: &[(usize, f64)], places: Range<usize>) -> &[(usize, f64)] {
    let [first, end] =
        [places.start, places.end].map(|place| shadow.partition_point(|entry| entry.0 < place));
    &shadow[first..end]
}

/// A curved brick of fluid in a cut cell.
#[derive(Clone, Copy)]
pub struct Brick {
    cell: usize,
    member: Member,
    strip: usize,
    /// Its element along the extruded axis.
    at: usize,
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

impl Engine {
    /// What a field's stored values in a cut cell lie below the true ones.
    fn cut_level(&self, field: usize, cell: usize) -> f64 {
        self.state.offset(field, self.space.grid.domain.cut_regions[cell], [0; 3])
    }

    /// A cut cell in an element of the extruded axis, on the one rank that counts it.
    pub(super) fn cut_element(&self, cell: usize, at: usize) -> Option<CutElement<'_>> {
        let cells = self.space.grid.counted_cells()?;
        let length = cells.size * self.space.grid.main.nodes[cells.cutting.along()];
        let of_field = |field: usize| {
            let (stored, level) =
                (&values(&self.state.field(field).cut)[cells.range(cell)], self.cut_level(field, cell));
            stored[at * length..][..length].iter().map(|value| value + level).collect()
        };
        Some(CutElement {
            basis: &cells.list[cell].basis,
            fields: (0..self.fields().len()).map(of_field).collect(),
        })
    }

    /// The true values of a field at this rank's Gauss nodes that lie in cut cells, in the order of their places in the field.
    pub(super) fn shadow(&self, field: usize) -> Vec<(usize, f64)> {
        let (Some(cut), shape) = (&self.space.grid.cut, self.space.grid.main) else { return Vec::new() };
        let all = cut.shadows.cast(&cut.cells, shape, values(&self.state.field(field).cut), |cell| {
            self.cut_level(field, cell)
        });
        let mut own: Vec<_> = all
            .into_iter()
            .filter_map(|(element, node, value)| Some((shape.place(element, node)?, value)))
            .collect();
        own.sort_unstable_by_key(|entry| entry.0);
        own
    }

    /// Fits the stored values of a field in the cut cells to those of an array over the whole grid.
    pub fn fit_cut_cells(&mut self, field: usize, array: &[f64]) {
        let (grid, [width, height, _]) = (&self.space.grid, self.mesh().nodes(self.degree()));
        let Some(cut) = &grid.cut else { return };
        cut.shadows.fit(
            &cut.cells,
            grid.main,
            values_mut(&mut self.state.field_mut(field).cut),
            |element, node| {
                let [x, y, z] = [0, 1, 2].map(|axis| element[axis] * grid.main.nodes[axis] + node[axis]);
                array[(z * height + y) * width + x]
            },
        );
    }

    /// The [row](crate::internal::CutBasis::row) of each cut cell's basis.
    pub fn cut_bases(&self) -> Vec<Vec<f64>> {
        self.space
            .grid
            .cut
            .iter()
            .flat_map(|cut| &cut.cells.list[..cut.cells.cutting.cut])
            .map(|cell| cell.basis.row())
            .collect()
    }

    /// The values of a field in each cut cell, layer by layer: the true ones, or as they are `stored`.
    pub fn cut_rows(&self, field: usize, stored: bool) -> Vec<Vec<f64>> {
        let Some(cut) = &self.space.grid.cut else { return Vec::new() };
        let row = |cell: usize| {
            let values = values(&self.state.field(field).cut)[cut.cells.range(cell)].iter();
            values.map(|&value| if stored { value } else { value + self.cut_level(field, cell) }).collect()
        };
        (0..cut.cells.cutting.cut).map(row).collect()
    }

    /// Overwrites those that are stored, all in one slice.
    pub fn load_cut_rows(&mut self, field: usize, rows: &[f64]) {
        values_mut(&mut self.state.field_mut(field).cut)[..rows.len()].copy_from_slice(rows);
    }

    /// The bricks that fill the cut cells, on the one rank that counts them.
    pub fn bricks(&self) -> Vec<Brick> {
        let Some(cutting) = self.space.grid.counted_cells().map(|cells| &*cells.cutting) else {
            return Vec::new();
        };
        let members = cutting.cells[..cutting.cut]
            .iter()
            .enumerate()
            .flat_map(|(cell, members)| members.iter().map(move |&member| (cell, member)));
        let bricks = |(cell, member): (usize, Member)| {
            let counts =
                [cutting.pieces.list[member.0].strips.len(), self.mesh().counts()[cutting.along()], 1];
            indices(counts.map(|count| 0..count)).map(move |[strip, at, _]| Brick { cell, member, strip, at })
        };
        members.flat_map(bricks).collect()
    }

    /// The flow in a brick, at these `fractions` of it along each axis.
    pub fn brick_values(
        &self,
        Brick { cell, member: (piece, shift), strip, at }: Brick,
        fractions: &[f64],
    ) -> Option<BrickValues> {
        let (mesh, cutting, element) =
            (self.mesh(), self.mesh().curved.as_ref()?, self.cut_element(cell, at)?);
        let (along, dimension) = (cutting.along(), mesh.dimension);
        let rungs: Vec<Rung> = fractions
            .iter()
            .map(|&fraction| cutting.pieces.list[piece].strips[strip].rung(&cutting.walls, fraction))
            .collect();
        let section: Vec<_> = fractions
            .iter()
            .flat_map(|up| {
                rungs.iter().map(move |Rung { x, ends, .. }| [*x, ends[0] + up * (ends[1] - ends[0])])
            })
            .collect();
        let (layers, mut readings) =
            (if dimension == 3 { fractions } else { &[0.5] }, Reading::of_sample(dimension));
        let of_flow = readings.len();
        readings.extend((dimension + 1..self.fields().len()).map(Reading::of));
        let (in_cell, positions): (Vec<_>, _) = (
            section.iter().map(|&point| moved(point, 1.0, shift)).collect(),
            Interpolation::new(self.space.grid.main.nodes[along], layers),
        );
        let results =
            element.evaluate(cutting.axes, &readings, &in_cell, &positions, mesh.axes[along].widths[at]);
        let lattice = indices(cutting.widen([fractions.len(); 2], layers.len()).map(|count| 0..count));
        let order: Vec<usize> = lattice
            .map(|index| {
                (index[along] * fractions.len() + index[cutting.axes[1]]) * fractions.len()
                    + index[cutting.axes[0]]
            })
            .collect();
        Some(BrickValues {
            points: order
                .iter()
                .map(|&k| {
                    cutting.widen(
                        section[k % section.len()],
                        mesh.coordinate(along, at, layers[k / section.len()]),
                    )
                })
                .collect(),
            samples: order
                .iter()
                .map(|&k| Sample::from_readings(dimension, |reading| results[reading][k]))
                .collect(),
            scalars: results[of_flow..]
                .iter()
                .map(|result| order.iter().map(|&k| result[k]).collect())
                .collect(),
        })
    }
}
