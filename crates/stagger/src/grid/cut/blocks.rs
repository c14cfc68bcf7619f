//! The parts of a vector that belong to each cell, face or patch.

use std::ops::Range;
use std::sync::Arc;

/// Where each begins in one layer, and where the last ends. A vector is laid out as `[block][layer][entry]`.
#[derive(Clone)]
pub(crate) struct Blocks(Arc<[usize]>);

impl Blocks {
    pub(crate) fn of(sizes: impl IntoIterator<Item = usize>) -> Self {
        let ends = sizes.into_iter().scan(0, |sum, size| {
            *sum += size;
            Some(*sum)
        });
        Self([0].into_iter().chain(ends).collect())
    }

    pub(crate) fn uniform(count: usize, size: usize) -> Self {
        Self::of(std::iter::repeat_n(size, count))
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len() - 1
    }

    /// Where some blocks lie in a vector of so many `layers`.
    #[inline]
    pub(crate) fn span(&self, blocks: Range<usize>, layers: usize) -> Range<usize> {
        self.0[blocks.start] * layers..self.0[blocks.end] * layers
    }

    #[inline]
    pub(crate) fn range(&self, block: usize, layers: usize) -> Range<usize> {
        self.span(block..block + 1, layers)
    }

    /// Hands `visit` each of some `blocks` of `target`, which holds just those.
    pub(crate) fn each(
        &self,
        blocks: Range<usize>,
        layers: usize,
        is_threaded: bool,
        mut target: &mut [f64],
        visit: &(dyn Fn(usize, &mut [f64]) + Sync),
    ) {
        if is_threaded && blocks.len() > 1 {
            let middle = blocks.start.midpoint(blocks.end);
            let (lower, upper) = target.split_at_mut(self.span(blocks.start..middle, layers).len());
            rayon::join(
                || self.each(blocks.start..middle, layers, true, lower, visit),
                || self.each(middle..blocks.end, layers, true, upper, visit),
            );
        } else {
            blocks.for_each(|block| {
                visit(block, target.split_off_mut(..self.range(block, layers).len()).unwrap_or_default())
            });
        }
    }
}
