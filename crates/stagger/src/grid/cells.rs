//! A value for each cell of one rank, in the order in which sweeps visit them.

use super::field::Shape;
use super::mesh::Index;
use std::ops::Range;

/// Something for each cell of each tile.
pub(crate) struct CellMap<T> {
    /// By tile, then cell.
    pub(crate) cells: Vec<Vec<T>>,
    /// The same as runs of equal neighbours, by their nodes along x. A plain box has one per tile
    /// for anything that does not depend on x.
    pub(crate) runs: Vec<Vec<(Range<usize>, T)>>,
}

impl<T: Copy + PartialEq> CellMap<T> {
    pub(crate) fn new(shape: Shape, mut of_cell: impl FnMut(Index) -> T) -> Self {
        let cells: Vec<Vec<T>> = (0..shape.tiles())
            .map(|tile| (0..shape.cells[0]).map(|x| of_cell(shape.cell(tile, x))).collect())
            .collect();
        let runs_of = |cells: &Vec<T>| {
            let mut end = 0;
            let runs = cells.chunk_by(T::eq).map(|run| {
                let start = end;
                end += run.len() * shape.nodes[0];
                (start..end, run[0])
            });
            runs.collect()
        };
        Self { runs: cells.iter().map(runs_of).collect(), cells }
    }
}
