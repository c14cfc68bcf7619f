//! The body force on the main grid.

use crate::grid::field::{Field, Main, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use crate::setup::function::{Function, lattice_point};
use stagger_kernels::{LANES, Lanes};

pub(crate) struct Force {
    pub(crate) functions: [Function; 3],
    /// The components that vary in space but not in time.
    kept: [Option<Field<Main>>; 3],
}

impl Force {
    pub(crate) fn new(grid: &Grid, functions: &[Function; 3], time: f64) -> Self {
        let mut force = Self { functions: functions.clone(), kept: [None, None, None] };
        for (component, function) in functions.iter().enumerate() {
            if matches!(function, Function::Formula(formula) if formula.is_steady()) {
                let mut field = grid.scalar();
                field.update(|tile, target| force.add(grid, component, tile, time, target));
                force.kept[component] = Some(field);
            }
        }
        force
    }

    pub(crate) fn is_steady(&self) -> bool {
        self.functions.iter().all(Function::is_steady)
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.functions.iter().all(Function::is_zero)
    }

    /// Adds one component to a tile.
    pub(crate) fn add(&self, grid: &Grid, component: usize, tile: usize, time: f64, target: &mut [Lanes]) {
        if let Some(field) = &self.kept[component] {
            return grid.combine_tile(target, 1.0, [(1.0, field.tile(tile))]);
        }
        if let Function::Constant(force) = self.functions[component] {
            for (x, _) in grid.runs(tile).iter().filter(|(_, region)| region.is_some() && force != 0.0) {
                for piece in grid.main.pieces(x.clone()) {
                    values_mut(target)[piece].iter_mut().for_each(|value| *value += force);
                }
            }
            return;
        }
        self.each_run(grid, component, tile, time, grid.main.nodes, |start, [x, ..], values| {
            for (row, values) in values.chunks(x.len()).enumerate() {
                grid.main.add_to_row(target, start, row, values);
            }
        });
    }

    /// The largest |f| and the largest |f| / Δx, summed over the components. Unless `thorough`, they
    /// are estimated from one row of nodes in each tile.
    pub(crate) fn size(&self, grid: &Grid, time: f64, thorough: bool) -> [f64; 2] {
        let (n, nodes) =
            (grid.main.nodes[0], if thorough { grid.main.nodes } else { [grid.main.nodes[0], 1, 1] });
        let mut total = [0.0; 2];
        for component in (0..grid.dimension).filter(|&component| !self.functions[component].is_zero()) {
            let of_tile = |tile| {
                let mut largest = [0.0_f64; 2];
                self.each_run(grid, component, tile, time, nodes, |start, [x, ..], values| {
                    for (cell, values) in (start / n..(start + x.len()) / n).cycle().zip(values.chunks(n)) {
                        let size = values
                            .iter()
                            .filter(|value| value.is_finite())
                            .fold(0.0, |size, value| value.abs().max(size));
                        let width = grid.domain.mesh.widths(grid.main.cell(tile, cell))[component];
                        largest = [largest[0].max(size), largest[1].max(size / width)];
                    }
                });
                largest
            };
            let mut largest = grid.main.reduce(&of_tile, |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
            grid.ranks().max(&mut largest);
            total = [total[0] + largest[0], total[1] + largest[1]];
        }
        total
    }

    /// A point in the fluid where the force is not finite.
    pub(crate) fn flaw(&self, grid: &Grid, time: f64) -> Option<[f64; 3]> {
        let of_tile = |tile| {
            let mut flaw = None;
            for component in 0..grid.dimension {
                self.each_run(grid, component, tile, time, grid.main.nodes, |_, lattice, values| {
                    flaw = flaw.or(values
                        .iter()
                        .position(|value| !value.is_finite())
                        .map(|index| lattice_point(lattice, index)));
                });
            }
            flaw
        };
        grid.ranks().first(grid.main.reduce(&of_tile, Option::or))
    }

    /// Evaluates a component on each fluid stretch of a tile, at the middle `nodes` along y and z.
    /// `visit` gets the first node along x, the lattice and the values.
    fn each_run(
        &self,
        grid: &Grid,
        component: usize,
        tile: usize,
        time: f64,
        nodes: [usize; 3],
        mut visit: impl FnMut(usize, [&[f64]; 3], &[f64]),
    ) {
        if self.functions[component].is_zero() {
            return;
        }
        let cell = grid.main.cell(tile, 0);
        let [y, z] = [1, 2].map(|axis| {
            &grid.nodes_of(axis, cell[axis])[(grid.main.nodes[axis] - nodes[axis]) / 2..][..nodes[axis]]
        });
        for (x, _) in grid.runs(tile).iter().filter(|(_, region)| region.is_some()) {
            let (lattice, count) = ([&grid.coordinates[0][x.clone()], y, z], x.len() * y.len() * z.len());
            with_scratch(count.div_ceil(LANES), |scratch| {
                let values = &mut values_mut(scratch)[..count];
                self.functions[component].fill(lattice, time, values);
                visit(x.start, lattice, values);
            });
        }
    }
}
