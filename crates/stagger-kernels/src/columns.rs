//! Splits a field into disjoint bundles of whole lines along y or z, for threads to work on in place.

use crate::simd::{Lanes, Simd};
use crate::tile::{Lookahead, Upcoming};
use rayon::prelude::*;
use std::marker::PhantomData;

/// A field as the array `[outer][cells][middle][blocks]`, whose lines run over `cells` and over the
/// nodes along one axis of a block.
#[derive(Clone, Copy, Debug)]
pub struct ColumnShape {
    /// The four extents, slowest first.
    pub extents: [usize; 4],
    /// The nodes of a block along the lines, and along its other axis.
    pub nodes: [usize; 2],
    /// Whether the lines run along the faster of those two axes.
    pub along_faster: bool,
    /// The most blocks side by side in one column.
    pub width: usize,
}

impl ColumnShape {
    /// The number of columns.
    pub fn count(&self) -> usize {
        let [outer, _, middle, blocks] = self.extents;
        outer * middle * blocks.div_ceil(self.width)
    }

    /// The `outer` and `middle` indices of a column, and the blocks that it spans.
    pub fn position(&self, index: usize) -> ([usize; 2], std::ops::Range<usize>) {
        let [_, _, middle, blocks] = self.extents;
        let pieces = blocks.div_ceil(self.width);
        let row = index / pieces;
        let piece = index % pieces;
        ([row / middle, row % middle], piece * blocks / pieces..(piece + 1) * blocks / pieces)
    }
}

/// Exclusive access to a field, column by column.
pub struct Columns<'a> {
    simd: Simd,
    data: *mut Lanes,
    shape: ColumnShape,
    borrow: PhantomData<&'a mut [Lanes]>,
}

// SAFETY: the data are reached only through `Column`s, and no two of those that are alive overlap.
unsafe impl Sync for Columns<'_> {}

/// Exclusive access to a few vectors of lines.
pub struct Column<'a> {
    columns: &'a Columns<'a>,
    index: usize,
}

impl<'a> Columns<'a> {
    /// Views `data` as an array of `shape`.
    pub fn new(simd: Simd, data: &'a mut [Lanes], shape: ColumnShape) -> Self {
        let size = shape
            .extents
            .iter()
            .chain(&shape.nodes)
            .try_fold(1_usize, |size, &extent| size.checked_mul(extent));
        assert!(size == Some(data.len()) && shape.width > 0);
        Self { simd, data: data.as_mut_ptr(), shape, borrow: PhantomData }
    }

    /// One column.
    pub fn column(&mut self, index: usize) -> Column<'_> {
        assert!(index < self.shape.count());
        Column { columns: self, index }
    }

    /// Hands every column to `visit`, with its index.
    pub fn for_each(&mut self, parallel: bool, visit: &(dyn Fn(usize, Column<'_>) + Sync)) {
        let columns = &*self;
        let visit = |index| visit(index, Column { columns, index });
        let indices = 0..self.shape.count();
        if parallel { indices.into_par_iter().for_each(visit) } else { indices.for_each(visit) }
    }
}

impl Column<'_> {
    /// The next column's share for one `line` of this one.
    pub fn lookahead(&self, line: usize) -> Lookahead {
        let Columns { data, shape, .. } = *self.columns;
        let [_, cells, middles, blocks] = shape.extents;
        let [nodes, sheets] = shape.nodes;
        let ([outer, middle], next) = shape.position(self.index + 1);
        let start =
            ((outer * cells * middles + middle) * blocks + next.start) * nodes * sheets + line * nodes;
        Lookahead {
            next: Upcoming::at(data.wrapping_add(start)),
            length: nodes,
            stride: middles * blocks * nodes * sheets,
            count: cells,
        }
    }

    /// Copies the column into `lines`, one vector of lines after another, block by block.
    pub fn gather(&mut self, lines: &mut [Lanes]) {
        self.pair_with(
            lines,
            #[inline(always)]
            |own, other| *other = *own,
        );
    }

    /// The inverse of [`Self::gather`].
    pub fn scatter(&mut self, lines: &mut [Lanes]) {
        self.pair_with(
            lines,
            #[inline(always)]
            |own, other| *own = *other,
        );
    }

    #[inline(always)]
    fn pair_with(&mut self, lines: &mut [Lanes], copy: impl Fn(&mut Lanes, &mut Lanes)) {
        let Columns { simd, data, shape, .. } = *self.columns;
        let [_, cells, middles, blocks] = shape.extents;
        let [nodes, sheets] = shape.nodes;
        let ([outer, middle], own_blocks) = shape.position(self.index);
        let block = nodes * sheets;
        let length = cells * nodes;
        let (node_stride, sheet_stride) = if shape.along_faster { (1, nodes) } else { (sheets, 1) };
        simd.vectorise(
            #[inline(always)]
            move || {
                for cell in 0..cells {
                    for (index, at) in own_blocks.clone().enumerate() {
                        let start = (((outer * cells + cell) * middles + middle) * blocks + at) * block;
                        // SAFETY: every index is below its extent, so the slice is inside the field.
                        // Other columns differ in `outer`, `middle` or their blocks.
                        let own = unsafe { std::slice::from_raw_parts_mut(data.add(start), block) };
                        for sheet in 0..sheets {
                            let line =
                                &mut lines[(index * sheets + sheet) * length + cell * nodes..][..nodes];
                            for (node, other) in line.iter_mut().enumerate() {
                                let at = sheet * sheet_stride + node * node_stride;
                                // SAFETY: `sheet` and `node` are below the two extents of the block.
                                copy(unsafe { own.get_unchecked_mut(at) }, other);
                            }
                        }
                    }
                }
            },
        );
    }
}
