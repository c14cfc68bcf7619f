//! A 1D operator along the extruded axis, on the cut cells.

use crate::grid::dense::{Dense, add_product, columns, columns_mut};
use crate::grid::{CutCells, Hold, box_junctions};
use crate::operators::line::Stencil;
use crate::setup::Axis;

/// By element: the transposed blocks for the one before, itself and the one after. It is empty without such an axis.
#[derive(Default)]
pub(crate) struct Along(Vec<[Dense; 3]>);

impl Along {
    pub(super) fn new(cells: &CutCells, line: Option<&Axis>, stencil: Stencil, holds: [Hold; 2]) -> Self {
        let junctions = line.map_or_else(Vec::new, |line| box_junctions(line, holds));
        let n = cells.gauss.count();
        let row = |pair: &[_]| {
            stencil
                .row(&cells.gauss, [pair[0], pair[1]])
                .map(|block| Dense::from_fn(n, n, |i, j| block[i * n + j]))
        };
        Self(junctions.windows(2).map(row).collect())
    }

    /// Adds `factor` times its image of the cut cells of `source` to those of `target`.
    pub(super) fn apply(&self, cells: &CutCells, factor: f64, source: &[f64], target: &mut [f64]) {
        let count = self.0.len();
        if count == 0 {
            return;
        }
        let length = cells.size * cells.gauss.count();
        cells.each_part(
            &mut target[..cells.len()],
            cells.stride(),
            3 * count * length * cells.size,
            &|cell, target| {
                if !cells.owners.owns(cell) {
                    return;
                }
                for (element, (blocks, target)) in self.0.iter().zip(target.chunks_mut(length)).enumerate() {
                    for (tap, block) in blocks.iter().enumerate() {
                        let source = &source[cells.range(cell)]
                            [(element + count + tap - 1) % count * length..][..length];
                        add_product(
                            columns_mut(target, cells.size),
                            factor,
                            columns(source, cells.size),
                            block.as_ref(),
                        );
                    }
                }
            },
        );
    }
}
