//! The operators of bodies of any shape, as products of each dual cell's X and D.
//!
//! Assembled, each would be about as large as those two together. Their dual bases are orthonormal, so no mass matrix comes between.

use super::integrals::CutDual;
use crate::grid::dense::{Dense, add_scaled, with_zeros};
use crate::grid::{Blocks, CutCells, Panel};
use rayon::prelude::*;
use stagger_kernels::{LANES, Simd};
use std::ops::Range;
use std::sync::Arc;

/// What all the operators share. A dual cell's panels have the columns of its main cells side by side.
pub(super) struct DualPanels {
    simd: Simd,
    /// By dual cell: its main cells, X, and the factor on its penalty.
    cells: Vec<Vec<usize>>,
    overlaps: Vec<Panel<f64>>,
    penalties: Vec<f64>,
    /// Room for the image of each, for one field and for three.
    slots: [Blocks; 2],
    /// By main cell: each of its dual cells, with the first of its columns there.
    columns: Vec<Vec<[usize; 2]>>,
    inverse_masses: Vec<Panel<f64>>,
}

impl DualPanels {
    pub(super) fn new(cells: &CutCells, duals: &[CutDual], simd: Simd) -> Self {
        let of_dual =
            |dual: &CutDual| Panel::beside(dual.size(), dual.shares.values().map(|share| &share.overlap));
        let overlaps: Vec<Panel<f64>> = duals.par_iter().map(of_dual).collect();
        let mut columns = vec![Vec::new(); cells.list.len()];
        for (number, dual) in duals.iter().enumerate() {
            let mut first = 0;
            for &cell in dual.shares.keys() {
                columns[cell].extend(cells.owners.owns(cell).then_some([number, first]));
                first += cells.list[cell].size();
            }
        }
        let inverse_mass = |number: usize| {
            let cell = &cells.list[number];
            Panel::transposed(cell.size(), cells.owners.owns(number).then_some(&cell.inverse_mass))
        };
        Self {
            simd,
            cells: duals.iter().map(|dual| dual.shares.keys().copied().collect()).collect(),
            penalties: duals.iter().map(|dual| dual.penalty).collect(),
            slots: [1, 3].map(|fields| Blocks::of(overlaps.iter().map(|panel| fields * panel.width()))),
            overlaps,
            columns,
            inverse_masses: (0..cells.count).map(inverse_mass).collect(),
        }
    }
}

/// What each dual cell gives, but for M⁻¹.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Product {
    /// XᵀD, −DᵀX and XᵀX.
    Gradient,
    Divergence,
    Filter,
    /// Minus its penalty times XᵀX, and that with DᵀD.
    Penalty,
    Laplacian,
}

pub(crate) struct Factored {
    pub(super) panels: Arc<DualPanels>,
    /// D by dual cell, with the conditions of one field.
    pub(super) derivatives: Arc<[Arc<Panel<f64>>]>,
    pub(super) duals: Range<usize>,
    pub(super) product: Product,
    /// What each main cell adds of its own values, M⁻¹ included, if anything.
    pub(super) diagonal: Vec<Panel<f64>>,
}

impl Factored {
    /// Adds `factor` times its image of `source` to `target`. Both have one band vector, or three.
    pub(super) fn apply(&self, cells: &CutCells, factor: f64, source: &[f64], target: &mut [f64]) {
        let panels = &*self.panels;
        let fields = source.len() / cells.band_len();
        let slots = &panels.slots[usize::from(fields > 1)];
        let span = slots.span(self.duals.clone(), 1);
        let is_threaded = cells.is_worth_threads(span.len() * cells.size);
        with_zeros([span.len()], |[images]| {
            slots.each(self.duals.clone(), 1, is_threaded, images, &|dual, images| {
                if images.is_empty() {
                    return;
                }
                for (source, image) in
                    source.chunks(cells.band_len()).zip(images.chunks_mut(images.len() / fields))
                {
                    self.through_dual(cells, dual, source, image);
                }
            });
            for (field, (source, target)) in
                source.chunks(cells.band_len()).zip(target.chunks_mut(cells.band_len())).enumerate()
            {
                cells.blocks.each(0..cells.list.len(), 1, is_threaded, target, &|cell, target| {
                    if !cells.owners.owns(cell) {
                        return;
                    }
                    let own = panels.columns[cell].iter().filter(|[dual, _]| self.duals.contains(dual));
                    let parts = own.map(|&[dual, first]| {
                        &images[slots.range(dual, 1).start - span.start
                            + field * panels.overlaps[dual].width()
                            + first..]
                    });
                    self.close(cells, cell, factor, parts, &source[cells.range(cell)], target);
                });
            }
        });
    }

    fn through_dual(&self, cells: &CutCells, dual: usize, source: &[f64], image: &mut [f64]) {
        let panels = &*self.panels;
        let overlap = &panels.overlaps[dual];
        let derivative = &*self.derivatives[dual];
        with_zeros([overlap.width(), overlap.rows()], |[values, coefficients]| {
            cells.copy_cells(&panels.cells[dual], source, values);
            let mut add = |factor: f64, test: &Panel<f64>, trial: &Panel<f64>| {
                trial.dot_rows(panels.simd, values, coefficients);
                test.add_rows(panels.simd, factor, coefficients, image);
            };
            match self.product {
                Product::Gradient => add(1.0, overlap, derivative),
                Product::Divergence => add(-1.0, derivative, overlap),
                Product::Filter => add(1.0, overlap, overlap),
                Product::Penalty | Product::Laplacian => add(-panels.penalties[dual], overlap, overlap),
            }
            if self.product == Product::Laplacian {
                add(1.0, derivative, derivative);
            }
        });
    }

    /// Adds `factor` times the rate that some `integrals` and its `own` values give a cell to `target`.
    fn close<'a>(
        &self,
        cells: &CutCells,
        cell: usize,
        factor: f64,
        integrals: impl Iterator<Item = &'a [f64]>,
        own: &[f64],
        target: &mut [f64],
    ) {
        let simd = self.panels.simd;
        with_zeros([target.len(), target.len().next_multiple_of(LANES)], |[sum, rate]| {
            integrals.for_each(|part| add_scaled(sum, 1.0, part));
            match self.panels.inverse_masses.get(cell) {
                Some(inverse) => inverse.add_rows(simd, 1.0, sum, rate),
                None => rate
                    .iter_mut()
                    .zip(&*sum)
                    .zip(&cells.list[cell].weights)
                    .for_each(|((rate, sum), weight)| *rate = sum / weight),
            }
            self.diagonal.get(cell).into_iter().for_each(|diagonal| diagonal.add_rows(simd, 1.0, own, rate));
            add_scaled(target, factor, rate);
        });
    }
}

/// Some rows of blocks over the band, in single precision.
pub(crate) struct RoughRows {
    simd: Simd,
    rows: Range<usize>,
    /// By row: the cells of its blocks, and those transposed.
    blocks: Vec<(Vec<usize>, Panel<f32>)>,
}

impl RoughRows {
    pub(super) fn new<'a, I: Iterator<Item = (&'a usize, &'a Dense)>>(
        cells: &CutCells,
        simd: Simd,
        rows: Range<usize>,
        blocks: impl Fn(usize) -> I,
    ) -> Self {
        let of_row = |row: usize| {
            (
                blocks(row).map(|(&cell, _)| cell).collect(),
                Panel::transposed(cells.list[row].size(), blocks(row).map(|(_, block)| block)),
            )
        };
        Self { simd, blocks: rows.clone().map(of_row).collect(), rows }
    }

    /// Adds `factor` times their image of `source` to `target`.
    pub(super) fn apply(&self, cells: &CutCells, factor: f64, source: &[f64], target: &mut [f64]) {
        let span = cells.blocks.span(self.rows.clone(), 1);
        let is_threaded = cells.is_worth_threads(2 * span.len() * cells.size);
        cells.blocks.each(self.rows.clone(), 1, is_threaded, &mut target[span], &|row, target| {
            let (columns, panel) = &self.blocks[row - self.rows.start];
            with_zeros([panel.rows(), panel.width()], |[values, image]| {
                cells.copy_cells(columns, source, values);
                panel.add_rows(self.simd, factor, values, image);
                add_scaled(target, 1.0, image);
            });
        });
    }
}
