//! A given function as part of a rate: a component of the force, or the source of a tracer.

use super::term::{Instant, Tile};
use crate::grid::{CUT, Field, Grid, Main, values, values_mut, with_scratch};
use crate::setup::Function;
use bytemuck::cast_slice_mut;
use stagger_kernels::LANES;
use std::ops::Range;

/// How the response of a rate to its own field enters a bound on the Jacobian.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Diagonal {
    /// By its size, which bounds how fast anything happens.
    Absolute,
    /// With its sign, so that damping counts against what grows or oscillates.
    Signed,
}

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
        let supply = Self { function: function.clone(), kept: None };
        let mut field = grid.scalar();
        let at = Instant::without_flow(grid, time);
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
            (_, function @ Function::Formula(formula)) if !(0..3).any(|axis| formula.varies_along(axis)) => {
                tile.add_constant(function.at([0.0; 3], tile.at.time), rates)
            }
            _ => self.with_fields(tile, |lattice, fields, [supply, _]| {
                self.fill(tile, lattice, fields, supply);
                let mut supply = supply.iter();
                (lattice.pieces)(&mut |piece| {
                    rates[piece].iter_mut().zip(&mut supply).for_each(|(rate, supply)| *rate += supply)
                });
            }),
        }
    }

    /// Hands `visit`, for each lattice of a tile, the largest |∂/∂field| for each field. They are differences away from
    /// zero: over `change` for the velocity, and over its swing for a tracer. It is part of the rate of the field `own`.
    pub(crate) fn responses(
        &self,
        tile: &Tile,
        change: f64,
        own: usize,
        diagonal: Diagonal,
        mut visit: impl FnMut(&[f64]),
    ) {
        if !self.reads_fields() {
            return;
        }
        let dimension = tile.at.grid.dimension;
        let count = tile.at.field_count();
        with_scratch(count.div_ceil(LANES), |slopes| {
            let slopes = &mut values_mut(slopes)[..count];
            slopes.fill(0.0);
            self.with_fields(tile, |lattice, fields, [supply, moved]| {
                self.fill(tile, lattice, fields, supply);
                for field in (0..count).filter(|&field| self.function.reads(field)) {
                    let change =
                        field.checked_sub(dimension).map_or(change, |tracer| tile.at.swings[tracer].change);
                    let values = field * supply.len()..(field + 1) * supply.len();
                    fields[values.clone()].iter_mut().for_each(|value| *value += change.copysign(*value));
                    self.fill(tile, lattice, fields, moved);
                    let slope = |((supply, moved), value): ((&f64, &f64), &f64)| {
                        let slope = (moved - supply) / change.copysign(*value);
                        if field == own && diagonal == Diagonal::Signed { slope } else { slope.abs() }
                    };
                    let all = supply.iter().zip(&*moved).zip(&fields[values]).map(slope);
                    slopes[field] = all.filter(|slope| slope.is_finite()).reduce(f64::max).unwrap_or(0.0);
                    supply.copy_from_slice(moved);
                }
                visit(slopes);
            });
        });
    }

    fn fill(&self, tile: &Tile, lattice: &FluidLattice, fields: &[f64], values: &mut [f64]) {
        let count = values.len();
        self.function.fill_with(
            lattice.coordinates,
            tile.at.time,
            &|field| &fields[field * count..][..count],
            values,
        );
    }

    /// Hands `visit` each lattice of a tile, the true values there of the fields that the function reads,
    /// field by field, and room for two sets of values.
    fn with_fields(&self, tile: &Tile, mut visit: impl FnMut(&FluidLattice, &mut [f64], [&mut [f64]; 2])) {
        let wanted = if self.reads_fields() { tile.at.field_count() } else { 0 };
        each_lattice(tile, |lattice| {
            let count: usize = lattice.coordinates.iter().map(|along| along.len()).product();
            with_scratch(((2 + wanted) * count).div_ceil(LANES), |scratch| {
                let (room, fields) = values_mut(scratch).split_at_mut(2 * count);
                for field in (0..wanted).filter(|&field| self.function.reads(field)) {
                    let (stored, level) = tile.at.field(field);
                    let mut rest = &mut fields[field * count..][..count];
                    (lattice.pieces)(&mut |piece| {
                        let target = rest.split_off_mut(..piece.len()).unwrap_or_default();
                        target
                            .iter_mut()
                            .zip(&values(stored.tile(tile.index))[piece])
                            .for_each(|(value, stored)| *value = stored + level);
                    });
                }
                visit(lattice, fields, room.split_at_mut(count).into());
            });
        });
    }
}

/// Hands a visitor where some nodes lie in their tile, piece by piece.
type Places<'a> = dyn Fn(&mut dyn FnMut(Range<usize>)) + 'a;

/// Nodes in the fluid that form a lattice.
struct FluidLattice<'a> {
    coordinates: [&'a [f64]; 3],
    pieces: &'a Places<'a>,
}

/// Hands `visit` the lattices of a tile.
fn each_lattice(tile: &Tile, mut visit: impl FnMut(&FluidLattice)) {
    let grid = tile.at.grid;
    let shape = tile.at.grid.main;
    if let Some(cut) = grid.cut.as_ref()
        && tile.index == CUT
    {
        for (lattice, places) in cut.cells.lines(&grid.coordinates, tile.is_sampled) {
            visit(&FluidLattice {
                coordinates: lattice,
                pieces: &|visit| places.clone().for_each(|at| visit(at..at + 1)),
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
        visit(&FluidLattice {
            coordinates: lattice,
            pieces: &|visit| rows.clone().flat_map(|row| shape.row_pieces(x.clone(), row)).for_each(visit),
        });
    }
}
