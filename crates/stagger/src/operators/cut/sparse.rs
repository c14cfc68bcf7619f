//! A matrix of dense blocks, which acts alike on every layer.

use crate::geometry::Sets;
use crate::grid::dense::{self, Dense, add_image, add_matrix, add_product, columns_mut};
use crate::grid::{Blocks, CutCells};
use faer::MatRef;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

#[derive(Clone)]
pub(crate) struct Sparse {
    /// By row, and then column.
    pub(crate) rows: Vec<BTreeMap<usize, Dense>>,
    /// The parts of an image, and those of what it acts on.
    onto: Blocks,
    from: Blocks,
    entries: usize,
}

/// A row of blocks that is being summed.
pub(super) struct Row<'a> {
    blocks: BTreeMap<usize, Dense>,
    height: usize,
    from: &'a Blocks,
}

impl Row<'_> {
    fn block(&mut self, column: usize) -> &mut Dense {
        self.blocks
            .entry(column)
            .or_insert_with(|| Dense::zeros(self.height, self.from.range(column, 1).len()))
    }

    /// Adds `factor` · `a` `b` to a block.
    pub(super) fn add(&mut self, column: usize, factor: f64, a: &Dense, b: &Dense) {
        add_product(self.block(column).as_mut(), factor, a.as_ref(), b.as_ref());
    }

    /// Adds `factor` · `a` to a block.
    pub(super) fn add_block(&mut self, column: usize, factor: f64, a: &Dense) {
        add_matrix(self.block(column), factor, a);
    }
}

impl Sparse {
    pub(super) fn zero(onto: &Blocks, from: &Blocks) -> Self {
        Self { rows: vec![BTreeMap::new(); onto.count()], onto: onto.clone(), from: from.clone(), entries: 0 }
    }

    /// The matrix whose rows `of_row` fills, each on any thread.
    pub(super) fn by_rows(onto: &Blocks, from: &Blocks, of_row: impl Fn(usize, &mut Row) + Sync) -> Self {
        let row = |number: usize| {
            let mut row = Row { blocks: BTreeMap::new(), height: onto.range(number, 1).len(), from };
            of_row(number, &mut row);
            row.blocks
        };
        let rows: Vec<_> = (0..onto.count()).into_par_iter().map(row).collect();
        let entries = rows.iter().flat_map(BTreeMap::values).map(|block| block.nrows() * block.ncols()).sum();
        Self { rows, onto: onto.clone(), from: from.clone(), entries }
    }

    fn block(&mut self, [row, column]: [usize; 2]) -> &mut Dense {
        self.rows[row].entry(column).or_insert_with(|| {
            let block = Dense::zeros(self.onto.range(row, 1).len(), self.from.range(column, 1).len());
            self.entries += block.nrows() * block.ncols();
            block
        })
    }

    /// Adds `factor` · `a` `b` to a block.
    pub(super) fn add(&mut self, place: [usize; 2], factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
        add_product(self.block(place).as_mut(), factor, a, b);
    }

    /// Adds `factor` · `a` to a block.
    pub(super) fn add_block(&mut self, place: [usize; 2], factor: f64, a: &Dense) {
        add_matrix(self.block(place), factor, a);
    }

    /// The blocks among the cut cells, of an operator whose rows lie with their owners. A rank gets the rows of each connected set
    /// of cells that its own rows reach, since a factorisation couples them all. Every rank must call this.
    pub(super) fn into_cut_part(mut self, cells: &CutCells) -> Self {
        /// The rows that are sent at once.
        const BATCH: usize = 64;
        let count = cells.count;
        let reached: Vec<usize> =
            self.rows.iter().flat_map(|row| row.range(..count).map(|(&column, _)| column)).collect();
        self.rows.truncate(count);
        self.rows.iter_mut().for_each(|row| row.retain(|&column, _| column < count));
        if cells.owners.is_alone() {
            return self;
        }
        let ranks = &cells.owners.ranks;
        let mut lengths: Vec<f64> = self.rows.iter().map(|row| row.len() as f64).collect();
        ranks.sum(&mut lengths);
        let pattern = Blocks::of(lengths.iter().map(|&length| length as usize));
        let mut columns = vec![0.0; pattern.span(0..count, 1).end];
        for (number, row) in self.rows.iter().enumerate() {
            columns[pattern.range(number, 1)]
                .iter_mut()
                .zip(row.keys())
                .for_each(|(slot, &column)| *slot = column as f64);
        }
        ranks.sum(&mut columns);
        let places =
            |row: usize| columns[pattern.range(row, 1)].iter().map(move |&column| [row, column as usize]);

        let mut sets = Sets::new(count);
        (0..count).flat_map(places).for_each(|[row, column]| sets.join(row, column));
        let needed: BTreeSet<usize> = reached.into_iter().map(|cell| sets.root(cell)).collect();
        for first in (0..count).step_by(BATCH) {
            let batch: Vec<[usize; 2]> = (first..count.min(first + BATCH)).flat_map(places).collect();
            let shape = |place: [usize; 2]| place.map(|cell| cells.list[cell].size());
            let blocks = Blocks::of(batch.iter().map(|&place| shape(place).iter().product()));
            let mut values = vec![0.0; blocks.span(0..batch.len(), 1).end];
            for (k, &[row, column]) in batch.iter().enumerate() {
                if let Some(block) = self.rows[row].get(&column) {
                    columns_mut(&mut values[blocks.range(k, 1)], block.nrows()).copy_from(block);
                }
            }
            ranks.sum(&mut values);
            for (k, &[row, column]) in
                batch.iter().enumerate().filter(|(_, [row, _])| needed.contains(&sets.root(*row)))
            {
                let block = || dense::columns(&values[blocks.range(k, 1)], cells.list[row].size()).to_owned();
                self.rows[row].entry(column).or_insert_with(block);
            }
        }
        self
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
        let target = &mut target[self.onto.span(rows.clone(), layers)];
        self.onto.each(
            rows,
            layers,
            cells.is_worth_threads(self.entries * layers),
            target,
            &|row, target| {
                for (&column, block) in self.rows[row].range(columns.clone()) {
                    add_image(target, factor, block.as_ref(), &source[self.from.range(column, layers)]);
                }
            },
        );
    }
}
