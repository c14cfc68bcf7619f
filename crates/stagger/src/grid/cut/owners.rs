//! Which rank works on each cut cell, and on each element of the ring.
//!
//! Every rank has the values of all cells, which are few. Their matrices are a thousand times as large, so only a cell's *owner* has
//! those. What an operator adds to a band vector is therefore right in a rank's own cells alone, until the ranks [`Owners::share`] it.

use super::blocks::Blocks;
use crate::geometry::SeamFace;
use crate::grid::partition::{Communicator, share};
use std::ops::Range;
use std::sync::Arc;

pub(crate) struct Owners {
    pub(crate) ranks: Arc<dyn Communicator>,
    /// This rank's cut cells.
    pub(crate) cut: Range<usize>,
    /// By cell, those of the ring included.
    is_own: Vec<bool>,
}

impl Owners {
    /// The cut cells are numbered through the grid, so equal runs of them are compact. The ring goes with them.
    pub(super) fn new(
        ranks: Arc<dyn Communicator>,
        [count, with_ring]: [usize; 2],
        seams: &[SeamFace],
    ) -> Self {
        let cut = share(count, ranks.size(), ranks.rank());
        let mut leaders: Vec<usize> = (0..with_ring).map(|cell| cell.min(count.saturating_sub(1))).collect();
        seams.iter().for_each(|seam| leaders[seam.ring] = seam.cut);
        Self { is_own: leaders.iter().map(|leader| cut.contains(leader)).collect(), cut, ranks }
    }

    #[inline]
    pub(crate) fn owns(&self, cell: usize) -> bool {
        self.is_own[cell]
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.ranks.size() == 1
    }

    /// Gives every rank the owners' values of some `cells`, in a vector of these `blocks`. Every rank must call this.
    pub(super) fn share(&self, cells: Range<usize>, blocks: &Blocks, layers: usize, values: &mut [f64]) {
        if !self.is_alone() {
            cells
                .clone()
                .filter(|&cell| !self.owns(cell))
                .for_each(|cell| values[blocks.range(cell, layers)].fill(0.0));
            self.ranks.sum(&mut values[blocks.span(cells, layers)]);
        }
    }
}
