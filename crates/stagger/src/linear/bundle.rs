//! Eight lines of a field, as the direct solvers get them.

use super::modes::{Modes, Way};
use crate::grid::Shape;
use stagger_kernels::{ColumnShape, Lanes, Lookahead};

/// Eight lines side by side along x.
#[derive(Clone, Copy)]
pub(crate) struct Bundle {
    /// The block of the tiles that they pass through.
    pub(crate) block: usize,
    /// Their node along the remaining axis, counted over the whole grid.
    pub(crate) node: usize,
}

impl Bundle {
    /// Those of a column along `axis`.
    pub(super) fn of_column(
        main: Shape,
        axis: usize,
        shape: ColumnShape,
        column: usize,
    ) -> impl Iterator<Item = Self> {
        let ([outer, middle], blocks) = shape.position(column);
        let sheets = shape.nodes[1];
        let first = (main.first[3 - axis] + outer + middle) * sheets;
        blocks.flat_map(move |block| (first..first + sheets).map(move |node| Self { block, node }))
    }
}

/// Eight lines to work on in place.
pub(crate) struct LineBundle<'a> {
    pub(crate) values: &'a mut [Lanes],
    /// Room of twice their length.
    pub(crate) spare: &'a mut [Lanes],
    /// Lines that will be needed soon.
    pub(super) lookahead: Lookahead,
}

impl LineBundle<'_> {
    pub(crate) fn transform(&mut self, modes: &Modes, way: Way) {
        modes.transform(way, self.values, self.spare, &mut self.lookahead);
    }
}

pub(crate) type Work<'a> = dyn Fn(Bundle, LineBundle) + Sync + 'a;
