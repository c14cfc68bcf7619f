//! The means and covariances of the present flow over some of its axes, in a bin for each node of the others.

use super::cut::within;
use super::moments::{Layout, Moments};
use super::state::State;
use crate::grid::{Grid, Index, indices, values, values_mut, vectors, with_scratch};
use crate::model::Model;
use crate::time::Engine;
use rayon::prelude::*;
use stagger_kernels::{LANES, Lanes, Store, Weights};

/// The bins of an average. They are numbered like nodes, and an averaged axis has one.
#[derive(Clone, Debug)]
pub struct Averaging {
    /// By axis. A 2D flow counts as averaged along z.
    pub averaged: [bool; 3],
    /// The bins along each axis.
    pub counts: Index,
    /// The numbers of this rank's rows along x. Every rank has all of them, unless all three axes are left.
    pub rows: Vec<usize>,
}

impl Averaging {
    /// The axes that are left.
    pub fn kept(&self) -> impl Iterator<Item = usize> + use<> {
        let averaged = self.averaged;
        (0..3).filter(move |&axis| !averaged[axis])
    }

    /// Whether each rank has rows of its own.
    pub fn is_split(&self) -> bool {
        self.averaged == [false; 3]
    }

    /// The node of one of this rank's bins.
    pub fn node(&self, bin: usize) -> Index {
        let [width, height, _] = self.counts;
        let row = self.rows[bin / self.counts[0]];
        [bin % width, row % height, row / height]
    }

    /// This rank's bins.
    pub fn bins(&self) -> usize {
        self.rows.len() * self.counts[0]
    }
}

/// The numbers of the means that a budget needs. The velocity's components come first.
#[derive(Clone, Copy)]
pub struct BudgetLayout {
    pub(super) dimension: usize,
    pub(super) has_modelled_force: bool,
}

impl BudgetLayout {
    /// The pressure.
    pub fn pressure(self) -> usize {
        self.dimension
    }

    /// |u|² / 2.
    pub fn energy(self) -> usize {
        self.dimension + 1
    }

    /// A component of the sum of the terms.
    pub fn force(self, component: usize) -> usize {
        self.dimension + 2 + component
    }

    /// The derivative of a component along an axis, with its jumps.
    pub fn slope(self, component: usize, axis: usize) -> usize {
        2 * self.dimension + 2 + component * self.dimension + axis
    }

    /// A component of the force of the stress and the wall model, if there is either.
    pub fn modelled(self, component: usize) -> usize {
        self.slope(self.dimension, component)
    }

    /// With the covariances that the budget's terms are made of.
    pub fn layout(self, averaging: &Averaging) -> Layout {
        let mut pairs = Vec::new();
        for i in 0..self.dimension {
            pairs.extend((i..self.dimension).map(|j| [i, j]).chain([[i, self.force(i)]]));
            pairs.extend(
                (0..self.dimension)
                    .map(|j| [self.slope(i, j); 2])
                    .chain(averaging.kept().map(|j| [i, self.slope(i, j)])),
            );
        }
        pairs.extend(averaging.kept().flat_map(|j| [[j, self.pressure()], [j, self.energy()]]));
        let modelled = if self.has_modelled_force { self.dimension } else { 0 };
        pairs.extend((0..modelled).map(|i| [i, self.modelled(i)]));
        Layout { means: self.modelled(modelled), pairs, width: averaging.counts[0] }
    }
}

/// Fills one tile for each mean of a layout, in the order of these.
type TileFiller<'a> = dyn Fn(usize, &mut [Lanes]) + Sync + 'a;

impl Model {
    /// That of its budget.
    pub fn budget_layout(&self) -> BudgetLayout {
        BudgetLayout {
            dimension: self.space.grid.dimension,
            has_modelled_force: self.space.has_modelled_force(),
        }
    }

    /// The bins of an average over the axes that are `averaged`.
    pub fn averaging(&self, mut averaged: [bool; 3]) -> Averaging {
        let grid = &self.space.grid;
        averaged[2] |= grid.dimension == 2;
        let counts = [0, 1, 2].map(|axis| if averaged[axis] { 1 } else { grid.coordinates[axis].len() });
        let [_, y, z] = [0, 1, 2].map(|axis| match averaged {
            [false, false, false] => {
                grid.partition.owned[axis].start * grid.main.nodes[axis]
                    ..grid.partition.owned[axis].end * grid.main.nodes[axis]
            }
            _ => 0..counts[axis],
        });
        Averaging {
            averaged,
            counts,
            rows: indices([0..1, y, z]).map(|[_, y, z]| z * counts[1] + y).collect(),
        }
    }
}

impl Engine {
    /// The moments of the output fields and then of the [modelled fluxes](Model::modelled_names), which are the means of `layout`.
    pub fn field_moments(&self, averaging: &Averaging, layout: &Layout) -> Moments {
        let state = self.state();
        let length = self.space.grid.main.tile_length();
        let count = self.output_count();
        let modelled = self.modelled_fluxes();
        let of_modelled = modelled.iter().map(|flux| state.shadow_of(flux, &|_| 0.0));
        let shadows: Vec<_> = (0..count).map(|field| state.shadow(field)).chain(of_modelled).collect();
        average(&self.space.grid, averaging, layout, &shadows[0], &|tile, tiles| {
            let first = tile * length * LANES;
            for ((field, target), shadow) in tiles.chunks_mut(length).enumerate().zip(&shadows) {
                match field.checked_sub(count) {
                    None => state.true_tile(field, tile, target),
                    Some(flux) => target.copy_from_slice(modelled[flux].tile(tile)),
                }
                within(shadow, first..first + length * LANES)
                    .iter()
                    .for_each(|&(place, value)| values_mut(target)[place - first] = value);
                if field >= count {
                    // A flux runs down its gradient.
                    self.space.grid.combine_tile(target, -1.0, []);
                }
            }
        })
    }

    /// The moments of a [`BudgetLayout`].
    pub fn budget_moments(&self, averaging: &Averaging, layout: &Layout) -> Moments {
        let state = self.state();
        let space = &self.space;
        let grid = &self.space.grid;
        let velocity = &self.solution.velocity;
        let numbers = self.budget_layout();
        let length = grid.main.tile_length();
        average(grid, averaging, layout, &[], &|tile, tiles| {
            let part = |mean: usize| mean * length..(mean + 1) * length;
            tiles[part(numbers.energy()).start..].fill(Lanes::ZERO);
            state.true_tile(grid.dimension, tile, &mut tiles[part(numbers.pressure())]);
            for (c, component) in velocity.iter().enumerate() {
                tiles[part(c)].copy_from_slice(component.tile(tile));
                let energies = values_mut(&mut tiles[part(numbers.energy())]);
                energies
                    .iter_mut()
                    .zip(values(component.tile(tile)))
                    .for_each(|(energy, u)| *energy += 0.5 * u * u);
                space.terms.add(&state.instant().tile(tile), c, &mut tiles[part(numbers.force(c))]);
                for (axis, derivative) in space.slope.iter().enumerate() {
                    derivative.on_tile(
                        component,
                        tile,
                        &mut tiles[part(numbers.slope(c, axis))],
                        Store::Set(1.0),
                    );
                }
            }
            if numbers.has_modelled_force {
                let mut forces = tiles[part(numbers.modelled(0)).start..].chunks_mut(length);
                let mut forces = [(); 3].map(|()| forces.next().unwrap_or_default());
                for (c, force) in forces.iter_mut().enumerate().take(grid.dimension) {
                    space.add_stress_force(&self.workspace.scratch.stress.tensor, c, tile, force);
                }
                space.add_wall_shear(velocity, &self.solution.given, tile, &mut forces);
            }
        })
    }
}

impl State<'_> {
    /// A tile of a field, with its level.
    fn true_tile(&self, field: usize, tile: usize, target: &mut [Lanes]) {
        let shape = self.space.grid.main;
        target.copy_from_slice(self.seen(field).tile(tile));
        if self.is_offset(field) {
            for (run, region) in self.space.grid.runs(tile).iter() {
                let Some(region) = *region else { continue };
                for row in 0..shape.rows() {
                    let [y, z] = shape.row_position(tile, row);
                    run.clone().for_each(|x| {
                        values_mut(target)[shape.offset(x, row)] += self.offset(field, region, [x, y, z])
                    });
                }
            }
        }
    }
}

/// Tiles that share bins form a group, which one thread merges in their order. The nodes of a `shadow` count as fluid.
fn average(
    grid: &Grid,
    averaging: &Averaging,
    layout: &Layout,
    shadow: &[(usize, f64)],
    source: &TileFiller,
) -> Moments {
    let shape = grid.main;
    let length = layout.row_length();
    let kept = |axis: usize, count: usize| if averaging.averaged[axis] { 1 } else { count };
    let [groups, nodes] = [shape.cells, shape.nodes].map(|counts| [kept(1, counts[1]), kept(2, counts[2])]);
    let of_group = |group: usize| {
        let mut merged = vec![0.0; nodes[0] * nodes[1] * length];
        let mut line = vec![0.0; length];
        let belongs = |&tile: &usize| {
            tile % shape.cells[1] % groups[0] + tile / shape.cells[1] % groups[1] * groups[0] == group
        };
        for tile in (0..shape.tiles()).filter(belongs) {
            let fluid = |x: usize| grid.domain.is_fluid(shape.cell(tile, x / shape.nodes[0]));
            let plain = vectors(
                &(0..shape.width())
                    .map(|x| if fluid(x) { grid.weights[0][x] } else { 0.0 })
                    .collect::<Vec<_>>(),
            );
            with_scratch(layout.means * (shape.tile_length() + shape.blocks()), |scratch| {
                let (tiles, rows) = scratch.split_at_mut(layout.means * shape.tile_length());
                source(tile, tiles);
                let mut weights = plain.clone();
                for row in 0..shape.rows() {
                    rows.iter_mut()
                        .zip(tiles[row..].iter().step_by(shape.rows()))
                        .for_each(|(to, from)| *to = *from);
                    if !shadow.is_empty() {
                        for block in 0..shape.blocks() {
                            let first = tile * shape.tile_length() * LANES + shape.offset(block * LANES, row);
                            weights[block] = plain[block];
                            within(shadow, first..first + LANES).iter().for_each(|(place, _)| {
                                weights[block].0[place - first] =
                                    grid.weights[0][block * LANES + place - first]
                            });
                        }
                    }
                    moments_of_row(grid, layout, &weights, rows, &mut line);
                    let [y, z] = shape.row_position(tile, row);
                    let place = z % nodes[1] * nodes[0] + y % nodes[0];
                    layout.merge_row(
                        &mut merged[place * length..][..length],
                        grid.weights[1][y] * grid.weights[2][z],
                        &line,
                    );
                }
            });
        }
        merged
    };
    let all = 0..groups[0] * groups[1];
    let merged: Vec<_> = if shape.threaded {
        all.into_par_iter().map(of_group).collect()
    } else {
        all.map(of_group).collect()
    };

    let mut moments = Moments(vec![0.0; averaging.rows.len() * length]);
    for (group, rows) in merged.into_iter().enumerate() {
        let first = [(1, group % groups[0]), (2, group / groups[0])]
            .map(|(axis, cell)| (shape.first[axis] + cell) * shape.nodes[axis]);
        for (place, row) in rows.chunks(length).enumerate() {
            let [y, z] = [
                (first[0] + place % nodes[0]) % averaging.counts[1],
                (first[1] + place / nodes[0]) % averaging.counts[2],
            ];
            let at = averaging.rows.partition_point(|&row| row < z * averaging.counts[1] + y);
            moments.0[at * length..][..length].copy_from_slice(row);
        }
    }
    if grid.ranks().size() > 1 && !averaging.is_split() {
        layout.merge_ranks(&mut moments, grid.ranks());
    }
    moments
}

/// Sets `line` from a row of nodes for each mean: to their values, or to their moments if it has only one bin.
fn moments_of_row(grid: &Grid, layout: &Layout, weights: &[Lanes], rows: &mut [Lanes], line: &mut [f64]) {
    let blocks = weights.len();
    if layout.width > 1 {
        for (target, row) in
            line.chunks_mut(layout.width).zip([weights].into_iter().chain(rows.chunks(blocks)))
        {
            target.copy_from_slice(&values(row)[..layout.width]);
        }
        return;
    }
    let dot = |a: &[Lanes], b: &[Lanes]| grid.simd.dot(a, b, Weights { along_x: weights, rows: &[1.0] });
    line[0] = values(weights).iter().sum();
    let scale = if line[0] > 0.0 { 1.0 / line[0] } else { 0.0 };
    for (mean, row) in line[1..].iter_mut().zip(rows.chunks_mut(blocks)) {
        let mut sums = [0.0; LANES];
        row.iter().zip(weights).for_each(|(row, weights)| {
            (0..LANES).for_each(|lane| sums[lane] += row.0[lane] * weights.0[lane])
        });
        *mean = scale * sums.iter().sum::<f64>();
        values_mut(row).iter_mut().for_each(|value| *value -= *mean);
    }
    for (covariance, [a, b]) in line[1 + layout.means..].iter_mut().zip(&layout.pairs) {
        *covariance = scale * dot(&rows[a * blocks..][..blocks], &rows[b * blocks..][..blocks]);
    }
}
