//! A given function as part of a rate: a component of the force, or the source of a tracer.

use super::tile::{Instant, Tile};
use crate::grid::field::{CUT, Field, Main, values, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use crate::setup::function::Function;
use bytemuck::cast_slice_mut;
use stagger_kernels::LANES;
use std::ops::Range;

pub(crate) struct Supply {
    pub(crate) function: Function,
    /// Its values, if it varies in space alone.
    kept: Option<Field<Main>>,
}

impl Supply {
    pub(crate) fn new(grid: &Grid, function: &Function, time: f64) -> Self {
        let is_kept = matches!(function, Function::Formula(formula) if formula.is_steady());
        Self { function: function.clone(), kept: is_kept.then(|| Self::at_nodes(grid, function, time)) }
    }

    /// The values of a function that reads no fields.
    pub(crate) fn at_nodes(grid: &Grid, function: &Function, time: f64) -> Field<Main> {
        let (supply, mut field) = (Self { function: function.clone(), kept: None }, grid.scalar());
        let at = Instant { grid, velocity: &[], carried: Default::default(), time };
        field.update_all(|index, target| supply.add(&at.tile(index), values_mut(target)));
        field
    }

    pub(crate) fn reads_fields(&self) -> bool {
        matches!(self.function, Function::OfFields(_))
    }

    /// Adds it to the nodes of a tile that are in the fluid.
    pub(crate) fn add(&self, tile: &Tile, rates: &mut [f64]) {
        let grid = tile.at.grid;
        match (&self.kept, &self.function) {
            (Some(field), _) => {
                grid.combine_tile(cast_slice_mut(rates), 1.0, [(1.0, field.tile(tile.index))])
            }
            (_, Function::Constant(0.0)) => {}
            (_, Function::Constant(supply)) => tile.add_constant(*supply, rates),
            _ => self.each_patch(tile, |patch, fields, [supply, _]| {
                self.fill(tile, patch, fields, supply);
                let mut supply = supply.iter();
                (patch.pieces)(&mut |piece| {
                    rates[piece].iter_mut().zip(&mut supply).for_each(|(rate, supply)| *rate += supply)
                });
            }),
        }
    }

    /// Hands `visit`, for each patch of a tile, the largest |∂/∂field| for each field. They are differences
    /// away from zero: over `change` for the velocity, and over its gauge's for a tracer.
    pub(crate) fn responses(&self, tile: &Tile, change: f64, mut visit: impl FnMut(&[f64])) {
        if !self.reads_fields() {
            return;
        }
        let (dimension, count) = (tile.at.grid.dimension, tile.at.field_count());
        with_scratch(count.div_ceil(LANES), |slopes| {
            let slopes = &mut values_mut(slopes)[..count];
            slopes.fill(0.0);
            self.each_patch(tile, |patch, fields, [supply, moved]| {
                self.fill(tile, patch, fields, supply);
                for field in (0..count).filter(|&field| self.function.reads(field)) {
                    let change = field
                        .checked_sub(dimension)
                        .map_or(change, |tracer| tile.at.carried.gauges[tracer].change);
                    for value in &mut fields[field * supply.len()..][..supply.len()] {
                        *value += change.copysign(*value);
                    }
                    self.fill(tile, patch, fields, moved);
                    let differences =
                        supply.iter().zip(&*moved).map(|(supply, moved)| (moved - supply).abs());
                    slopes[field] =
                        differences.filter(|difference| difference.is_finite()).fold(0.0, f64::max) / change;
                    supply.copy_from_slice(moved);
                }
                visit(slopes);
            });
        });
    }

    fn fill(&self, tile: &Tile, patch: &Patch, fields: &[f64], values: &mut [f64]) {
        let count = values.len();
        self.function.fill_with(
            patch.lattice,
            tile.at.time,
            &|field| &fields[field * count..][..count],
            values,
        );
    }

    /// Hands `visit` each patch of a tile, the true values there of the fields that the function reads,
    /// field by field, and room for two sets of values.
    fn each_patch(&self, tile: &Tile, mut visit: impl FnMut(&Patch, &mut [f64], [&mut [f64]; 2])) {
        let wanted = if self.reads_fields() { tile.at.field_count() } else { 0 };
        each_lattice(tile, |patch| {
            let count: usize = patch.lattice.iter().map(|along| along.len()).product();
            with_scratch(((2 + wanted) * count).div_ceil(LANES), |scratch| {
                let (room, fields) = values_mut(scratch).split_at_mut(2 * count);
                for field in (0..wanted).filter(|&field| self.function.reads(field)) {
                    let (stored, level) = tile.at.field(field);
                    let mut rest = &mut fields[field * count..][..count];
                    (patch.pieces)(&mut |piece| {
                        let target = rest.split_off_mut(..piece.len()).unwrap_or_default();
                        target
                            .iter_mut()
                            .zip(&values(stored.tile(tile.index))[piece])
                            .for_each(|(value, stored)| *value = stored + level);
                    });
                }
                visit(patch, fields, room.split_at_mut(count).into());
            });
        });
    }
}

/// Hands a visitor where some nodes lie in their tile, piece by piece.
type Pieces<'a> = dyn Fn(&mut dyn FnMut(Range<usize>)) + 'a;

/// Nodes in the fluid that form a lattice.
struct Patch<'a> {
    lattice: [&'a [f64]; 3],
    pieces: &'a Pieces<'a>,
}

/// Hands `visit` the patches of a tile. In a cut cell each is one node in all layers.
fn each_lattice(tile: &Tile, mut visit: impl FnMut(&Patch)) {
    let (grid, shape) = (tile.at.grid, tile.at.grid.main);
    if let Some(cells) = grid.cut.as_ref().filter(|_| tile.index == CUT).map(|cut| &cut.cells) {
        let (along, skipped) = (cells.cutting.along(), if tile.is_sampled { cells.gauss.count() } else { 1 });
        for first in
            (0..cells.cutting.cut).flat_map(|cell| cells.range(cell).take(cells.size).step_by(skipped))
        {
            let lattice = [0, 1, 2].map(|axis| {
                if axis == along { &grid.coordinates[axis][..] } else { &cells.points[first][axis..=axis] }
            });
            visit(&Patch {
                lattice,
                pieces: &|visit| {
                    (first..first + cells.stride()).step_by(cells.size).for_each(|at| visit(at..at + 1))
                },
            });
        }
        return;
    }
    let cell = shape.cell(tile.index, 0);
    let [y, z] = [1, 2].map(|axis| {
        if tile.is_sampled {
            (shape.nodes[axis] - 1) / 2..shape.nodes[axis].div_ceil(2)
        } else {
            0..shape.nodes[axis]
        }
    });
    let first_row = z.start * shape.nodes[1] + y.start;
    let rows = first_row..first_row + y.len() * z.len();
    let across = [&grid.nodes_of(1, cell[1])[y], &grid.nodes_of(2, cell[2])[z]];
    for (x, _) in grid.runs(tile.index).iter().filter(|(_, region)| region.is_some()) {
        let lattice = [&grid.coordinates[0][x.clone()], across[0], across[1]];
        visit(&Patch {
            lattice,
            pieces: &|visit| rows.clone().flat_map(|row| shape.row_pieces(x.clone(), row)).for_each(visit),
        });
    }
}
