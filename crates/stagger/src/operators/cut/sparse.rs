//! A matrix of dense blocks, which acts alike on every layer.

use crate::grid::CutCells;
use crate::grid::dense::{Dense, add_image, add_product};
use faer::MatRef;
use std::collections::BTreeMap;
use std::ops::Range;

/// Its vectors are laid out as `[block][layer][entry]`.
#[derive(Clone)]
pub(crate) struct Sparse {
    /// By row, and then column.
    pub(crate) rows: Vec<BTreeMap<usize, Dense>>,
    height: usize,
    blocks: usize,
}

impl Sparse {
    /// Zero, with so many `rows` of blocks of this `height`.
    pub(super) fn new(rows: usize, height: usize) -> Self {
        Self { rows: vec![BTreeMap::new(); rows], height, blocks: 0 }
    }

    /// Adds `factor` · `a` `b` to a block.
    pub(super) fn add(&mut self, [row, column]: [usize; 2], factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
        let block = self.rows[row].entry(column).or_insert_with(|| {
            self.blocks += 1;
            Dense::zeros(a.nrows(), b.ncols())
        });
        add_product(block.as_mut(), factor, a, b);
    }

    /// Adds `factor` times its image of `source` to `target`.
    pub(crate) fn apply(&self, cells: &CutCells, factor: f64, source: &[f64], target: &mut [f64]) {
        self.apply_part(cells, [0..self.rows.len(), 0..usize::MAX], factor, source, target);
    }

    /// [`Self::apply`] for some rows and columns.
    pub(crate) fn apply_part(
        &self,
        cells: &CutCells,
        [rows, columns]: [Range<usize>; 2],
        factor: f64,
        source: &[f64],
        target: &mut [f64],
    ) {
        let layers = cells.layers.len();
        let length = self.height * cells.layers.len();
        cells.each_part(
            &mut target[rows.start * length..rows.end * length],
            length,
            self.blocks * length * cells.size,
            &|row, target| {
                for (column, block) in self.rows[rows.start + row].range(columns.clone()) {
                    add_image(
                        target,
                        factor,
                        block.as_ref(),
                        &source[column * block.ncols() * layers..][..block.ncols() * layers],
                    );
                }
            },
        );
    }
}
