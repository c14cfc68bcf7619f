//! The body force, a function of position and time, and perhaps of the velocity.

use super::term::Term;
use super::tile::Tile;
use crate::grid::field::{Field, Main, values, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use crate::setup::function::{FieldFormula, Function};
use stagger_kernels::LANES;
use std::ops::Range;

pub(super) struct BodyForce {
    functions: [Function; 3],
    /// The components that vary in space alone.
    kept: [Option<Field<Main>>; 3],
}

impl BodyForce {
    pub(super) fn new(grid: &Grid, functions: &[Function; 3], time: f64) -> Self {
        let mut force = Self { functions: functions.clone(), kept: [None, None, None] };
        for (component, function) in functions.iter().enumerate() {
            if matches!(function, Function::Formula(formula) if formula.is_steady()) {
                let mut field = grid.scalar();
                field.update(|index, target| {
                    force.add(
                        &Tile { grid, index, fields: &[], time, is_sampled: false },
                        component,
                        values_mut(target),
                    )
                });
                force.kept[component] = Some(field);
            }
        }
        force
    }

    fn formulas(&self) -> impl Iterator<Item = &dyn FieldFormula> {
        self.functions.iter().filter_map(|function| {
            if let Function::OfFields(formula) = function { Some(&**formula) } else { None }
        })
    }
}

impl Term for BodyForce {
    fn name(&self) -> &str {
        "force"
    }

    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]) {
        let (grid, shape) = (tile.grid, tile.grid.main);
        match (&self.kept[component], &self.functions[component]) {
            (Some(field), _) => {
                grid.combine_tile(bytemuck::cast_slice_mut(rates), 1.0, [(1.0, field.tile(tile.index))])
            }
            (_, Function::Constant(0.0)) => {}
            (_, Function::Constant(force)) => {
                for piece in fluid_runs(tile).flat_map(|x| shape.pieces(x)) {
                    rates[piece].iter_mut().for_each(|rate| *rate += force);
                }
            }
            (_, function) => each_patch(tile, self.follows_the_flow(), |patch, fields, [force, _]| {
                match function {
                    Function::OfFields(formula) => {
                        formula.fill(patch.lattice, tile.time, &fields.map(|field| &*field), force)
                    }
                    _ => function.fill(patch.lattice, tile.time, force),
                }
                for (row, force) in patch.rows.clone().zip(force.chunks(patch.x.len())) {
                    shape.add_to_row(bytemuck::cast_slice_mut(rates), patch.x.start, row, force);
                }
            }),
        }
    }

    /// The largest row sum of the Jacobian, by differences over `change` away from zero.
    fn frequency(&self, tile: &Tile, change: f64) -> f64 {
        let mut largest = 0.0_f64;
        for formula in self.formulas() {
            each_patch(tile, true, |patch, fields, [force, moved]| {
                formula.fill(patch.lattice, tile.time, &fields.each_ref().map(|field| &**field), force);
                let mut row_sum = 0.0;
                for field in (0..tile.grid.dimension).filter(|&field| formula.reads(field)) {
                    fields[field].iter_mut().for_each(|value| *value += change.copysign(*value));
                    formula.fill(patch.lattice, tile.time, &fields.each_ref().map(|field| &**field), moved);
                    let differences = force.iter().zip(&*moved).map(|(force, moved)| (moved - force).abs());
                    row_sum +=
                        differences.filter(|difference| difference.is_finite()).fold(0.0, f64::max) / change;
                    force.copy_from_slice(moved);
                }
                largest = largest.max(row_sum);
            });
        }
        largest
    }

    fn changes_with_time(&self) -> bool {
        !self.functions.iter().all(Function::is_steady)
    }

    fn follows_the_flow(&self) -> bool {
        self.formulas().next().is_some()
    }
}

fn fluid_runs<'a>(tile: &Tile<'a>) -> impl Iterator<Item = Range<usize>> + use<'a> {
    tile.grid.runs(tile.index).iter().filter(|(_, region)| region.is_some()).map(|(x, _)| x.clone())
}

/// Nodes in the fluid that form a lattice.
struct Patch<'a> {
    x: Range<usize>,
    rows: Range<usize>,
    lattice: [&'a [f64]; 3],
}

/// Hands `visit` each patch of a tile, the velocity there if it is `wanted`, and room for two sets of values.
fn each_patch(tile: &Tile, wanted: bool, mut visit: impl FnMut(&Patch, [&mut [f64]; 3], [&mut [f64]; 2])) {
    let (grid, shape) = (tile.grid, tile.grid.main);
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
    for x in fluid_runs(tile) {
        let count = x.len() * rows.len();
        let patch =
            Patch { lattice: [&grid.coordinates[0][x.clone()], across[0], across[1]], x, rows: rows.clone() };
        with_scratch((if wanted { 5 } else { 2 } * count).div_ceil(LANES), |scratch| {
            let mut parts = values_mut(scratch).chunks_exact_mut(count);
            let room = [(); 2].map(|()| parts.next().unwrap_or_default());
            let mut fields = [(); 3].map(|()| parts.next().unwrap_or_default());
            for (field, target) in tile.fields.iter().zip(&mut fields).filter(|_| wanted) {
                let mut rest = &mut target[..];
                for piece in patch.rows.clone().flat_map(|row| shape.row_pieces(patch.x.clone(), row)) {
                    rest.split_off_mut(..piece.len())
                        .unwrap_or_default()
                        .copy_from_slice(&values(field.tile(tile.index))[piece]);
                }
            }
            visit(&patch, fields, room);
        });
    }
}
