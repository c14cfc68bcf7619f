//! Eliminates the cut cells from an equation, by a sparse block factorisation for each mode of the extruded axis.
//!
//! What is left lives on the regular elements, and differs from the box's equation only in the ring. Round a body of any shape the
//! factors would fill up, so there they keep the pattern of the matrix, and only precondition CG.

use super::equation::Equation;
use super::incomplete::{IncompleteFactors, Pivot};
use super::modes::{Modes, Way};
use crate::grid::dense::{Dense, add_image, add_product, inverse, product, with_zeros};
use crate::grid::{CutCells, Field, Grid, Main, Quantity, values, values_mut, with_scratch};
use crate::operators::{CutOperators, Laplacian, Space};
use rayon::prelude::*;
use stagger_kernels::{LANES, Lookahead, Simd};
use std::collections::BTreeMap;
use std::sync::Arc;

enum Factors {
    /// By mode.
    Complete(Vec<Vec<Pivot>>),
    Incomplete(IncompleteFactors),
}

pub(crate) struct CutSolver {
    simd: Simd,
    laplacian: Arc<Laplacian>,
    /// Those of the extruded axis.
    modes: Option<Arc<Modes>>,
    /// A cell of each sealed region that has no regular element. Its mean is pinned where the equation is singular.
    pinned: Vec<usize>,
    /// The equation that was factorised last, and its factors.
    factors: Option<(Equation, Factors)>,
}

impl CutSolver {
    pub(super) fn new(
        space: &Space,
        operators: &CutOperators,
        quantity: Quantity,
        modes: Option<Arc<Modes>>,
    ) -> Self {
        let domain = &space.grid.domain;
        let cells = &*operators.linear.cells;
        let mut firsts: BTreeMap<usize, usize> =
            domain.cut_regions.iter().copied().zip(0..cells.count).rev().collect();
        firsts.retain(|&region, _| cells.seams.iter().all(|seam| domain.cut_regions[seam.cut] != region));
        let pinned = firsts
            .into_iter()
            .filter(|&(region, _)| domain.regions[region].sealed)
            .map(|(_, cell)| cell)
            .collect();
        Self {
            simd: space.grid.simd,
            laplacian: operators.linear.laplacian(quantity).clone(),
            modes,
            pinned,
            factors: None,
        }
    }

    /// Takes the cells in the order of least fill.
    fn factorise(&self, cells: &CutCells, identity: f64, factor: f64) -> Vec<Pivot> {
        let scaled = |row: usize, column: usize, block: &Dense| {
            let pin = if identity == 0.0 && row == column && self.pinned.contains(&row) {
                block.norm_max() / block.nrows() as f64
            } else {
                0.0
            };
            Dense::from_fn(block.nrows(), block.ncols(), |i, j| {
                factor * (block[(i, j)] + pin) + if row == column && i == j { identity } else { 0.0 }
            })
        };
        let row = |row: usize| {
            self.laplacian
                .section
                .among_cut()
                .into_iter()
                .flat_map(|matrix| matrix.rows[row].range(..cells.count))
                .map(|(&column, block)| (column, scaled(row, column, block)))
                .collect()
        };
        let mut rows: BTreeMap<usize, BTreeMap<usize, Dense>> =
            (0..cells.count).map(|cell| (cell, row(cell))).collect();
        // Other ranks see to the sets of cells that have no rows here.
        rows.retain(|_, row| !row.is_empty());
        let is_complete = cells.curved.along().is_some();
        let next = |rows: &BTreeMap<usize, BTreeMap<usize, Dense>>| {
            if is_complete { rows.iter().min_by_key(|(_, row)| row.len()) } else { rows.first_key_value() }
                .map(|(&cell, _)| cell)
        };
        let mut pivots = Vec::new();
        while let Some(cell) = next(&rows) {
            let mut own = rows.remove(&cell).unwrap_or_default();
            let zero = || Dense::zeros(cells.size, cells.size);
            let inverse = inverse(&own.remove(&cell).unwrap_or_else(zero));
            let eliminate = |other: &usize| {
                let row = rows.entry(*other).or_default();
                let multiple = product(row.remove(&cell).unwrap_or_else(zero).as_ref(), inverse.as_ref());
                for (&column, block) in &own {
                    if is_complete || row.contains_key(&column) {
                        add_product(
                            row.entry(column).or_insert_with(zero).as_mut(),
                            -1.0,
                            multiple.as_ref(),
                            block.as_ref(),
                        )
                    }
                }
                multiple
            };
            let multiples: Vec<Dense> = own.keys().map(eliminate).collect();
            let later = own
                .into_iter()
                .zip(multiples)
                .map(|((other, block), multiple)| {
                    (other, [multiple, product(inverse.as_ref(), block.as_ref())])
                })
                .collect();
            pivots.push(Pivot { cell, inverse, later });
        }
        pivots
    }

    /// Solves the cut cells' own equations in place.
    fn solve(&mut self, cells: &CutCells, equation: Equation, values: &mut [f64]) {
        if self.factors.as_ref().is_none_or(|(known, _)| *known != equation) {
            let eigenvalues = self.modes.as_ref().map_or(&[0.0][..], |modes| &modes.eigenvalues);
            let of_mode = |eigenvalue: &f64| {
                self.factorise(cells, equation.identity + equation.laplacian * eigenvalue, equation.laplacian)
            };
            let factors = match cells.curved.along() {
                Some(_) => Factors::Complete(eigenvalues.par_iter().map(of_mode).collect()),
                None => Factors::Incomplete(IncompleteFactors::new(of_mode(&0.0), self.simd)),
            };
            self.factors = Some((equation, factors));
        }
        let factors = match &self.factors {
            Some((_, Factors::Complete(factors))) => factors,
            Some((_, Factors::Incomplete(factors))) => return factors.solve(cells, values),
            None => return,
        };
        let Some(modes) = &self.modes else { return substitute(&factors[0], cells, values) };
        let layers = cells.layers.len();
        let length = cells.size * cells.count;
        with_zeros([values.len()], |[by_mode]| {
            let by_cell = |node: usize, layer: usize| {
                (node / cells.size * layers + layer) * cells.size + node % cells.size
            };
            transform(
                modes,
                Way::Forward,
                [length, layers],
                |node, layer| values[by_cell(node, layer)],
                |node, mode, value| by_mode[mode * length + node] = value,
            );
            cells.each_part(by_mode, length, 5 * values.len() * cells.size, &|mode, values| {
                substitute(&factors[mode], cells, values)
            });
            transform(
                modes,
                Way::Backward,
                [length, layers],
                |node, mode| by_mode[mode * length + node],
                |node, layer, value| values[by_cell(node, layer)] = value,
            );
        });
    }

    /// Given the right side in the cut cells of `field` and the solution in its ring, finds the solution in the former.
    pub(super) fn extend(
        &mut self,
        grid: &Grid,
        operators: &CutOperators,
        equation: Equation,
        field: &mut Field<Main>,
    ) {
        let cells = &*operators.linear.cells;
        with_zeros([cells.band_len()], |[known]| {
            cells.gather(grid.ranks(), field, known);
            self.laplacian.section.add_from_ring(
                cells,
                -equation.laplacian,
                known,
                values_mut(&mut field.cut),
            );
        });
        let values = &mut values_mut(&mut field.cut)[..cells.len()];
        cells.share(0..cells.count, values);
        self.solve(cells, equation, values);
        cells.share(0..cells.count, values);
    }

    /// Takes from the ring's right side what that of the cut cells gives to it.
    pub(super) fn condense(&mut self, operators: &CutOperators, equation: Equation, field: &mut Field<Main>) {
        let cells = &*operators.linear.cells;
        with_zeros([cells.len(), cells.band_len()], |[own, image]| {
            own.copy_from_slice(&values(&field.cut)[..cells.len()]);
            self.solve(cells, equation, own);
            self.laplacian.section.add_onto_ring(cells, own, image);
            cells.scatter_ring(-equation.laplacian, image, field);
        });
    }

    /// Adds what the seams give to the equation's image of `source` in the ring.
    pub(super) fn add_to_ring(
        &self,
        grid: &Grid,
        operators: &CutOperators,
        equation: Equation,
        source: &Field<Main>,
        target: &mut Field<Main>,
    ) {
        let cells = &*operators.linear.cells;
        with_zeros([cells.band_len()], |[image]| {
            operators.with_one(grid, source, |source| {
                if let Some(matrix) = self.laplacian.section.matrix() {
                    matrix.apply_part(
                        cells,
                        [cells.count..cells.list.len(), 0..usize::MAX],
                        1.0,
                        source,
                        image,
                    )
                }
            });
            cells.scatter_ring(equation.laplacian, image, target);
        });
    }
}

fn substitute(pivots: &[Pivot], cells: &CutCells, values: &mut [f64]) {
    let of = |cell: usize| cells.blocks.range(cell, 1);
    with_zeros([cells.size], |[own]| {
        for Pivot { cell, later, .. } in pivots {
            let own = &mut own[..of(*cell).len()];
            own.copy_from_slice(&values[of(*cell)]);
            later.iter().for_each(|(other, [multiple, _])| {
                add_image(&mut values[of(*other)], -1.0, multiple.as_ref(), own)
            });
        }
        for Pivot { cell, inverse, later } in pivots.iter().rev() {
            let own = &mut own[..of(*cell).len()];
            own.fill(0.0);
            add_image(own, 1.0, inverse.as_ref(), &values[of(*cell)]);
            later
                .iter()
                .for_each(|(other, [_, part])| add_image(own, -1.0, part.as_ref(), &values[of(*other)]));
            values[of(*cell)].copy_from_slice(own);
        }
    });
}

/// Transforms so many `lines` of a `length`, eight at a time. Both closures take a line and a place along it.
fn transform(
    modes: &Modes,
    way: Way,
    [lines, length]: [usize; 2],
    read: impl Fn(usize, usize) -> f64,
    mut write: impl FnMut(usize, usize, f64),
) {
    with_scratch(3 * length, |scratch| {
        let (line, spare) = scratch.split_at_mut(length);
        for first in (0..lines).step_by(LANES) {
            let lanes = first..lines.min(first + LANES);
            for (place, vector) in line.iter_mut().enumerate() {
                vector.0 =
                    std::array::from_fn(
                        |lane| if lane < lanes.len() { read(first + lane, place) } else { 0.0 },
                    );
            }
            modes.transform(way, line, spare, &mut Lookahead::default());
            line.iter().enumerate().for_each(|(place, vector)| {
                lanes.clone().zip(vector.0).for_each(|(number, value)| write(number, place, value))
            });
        }
    });
}
