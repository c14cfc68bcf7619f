//! Splits a field into disjoint bundles of whole lines along y or z, for threads to work on in place.

use crate::simd::{Lanes, Simd};
use rayon::prelude::*;
use std::marker::PhantomData;

/// A field as the array `[outer][cells][middle][nodes][rows][pitch]`. Lines run over `cells` and
/// `nodes`.
#[derive(Clone, Copy, Debug)]
pub struct ColumnShape {
    /// The six extents, slowest first.
    pub extents: [usize; 6],
    /// How many vectors of each row hold data.
    pub used: usize,
    /// The most vectors side by side in one column.
    pub width: usize,
}

impl ColumnShape {
    /// The number of columns.
    pub fn count(&self) -> usize {
        let [outer, _, middle, _, rows, _] = self.extents;
        outer * middle * rows * self.used.div_ceil(self.width)
    }

    /// The `outer`, `middle` and `rows` indices of a column, and the vectors of the row that it spans.
    pub fn position(&self, index: usize) -> ([usize; 3], std::ops::Range<usize>) {
        let [_, _, middle, _, rows, _] = self.extents;
        let pieces = self.used.div_ceil(self.width);
        let (row, piece) = (index / pieces, index % pieces);
        let vectors = piece * self.used / pieces..(piece + 1) * self.used / pieces;
        ([row / rows / middle, row / rows % middle, row % rows], vectors)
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
        let size = shape.extents.iter().try_fold(1_usize, |size, &extent| size.checked_mul(extent));
        assert!(size == Some(data.len()) && shape.used <= shape.extents[5] && shape.width > 0);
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
    /// Copies the column into `lines`, one vector of lines after another.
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
        let [_, cells, middles, nodes, rows, pitch] = shape.extents;
        let ([outer, middle, row], vectors) = shape.position(self.index);
        let length = cells * nodes;
        simd.vectorise(
            #[inline(always)]
            || {
                for cell in 0..cells {
                    for node in 0..nodes {
                        let start = ((((outer * cells + cell) * middles + middle) * nodes + node) * rows
                            + row)
                            * pitch;
                        // SAFETY: every index is below its extent, so the slice is inside the field.
                        // Other columns differ in `outer`, `middle`, `row` or `vectors`.
                        let own = unsafe {
                            std::slice::from_raw_parts_mut(data.add(start + vectors.start), vectors.len())
                        };
                        for (vector, own) in own.iter_mut().enumerate() {
                            copy(own, &mut lines[vector * length + cell * nodes + node]);
                        }
                    }
                }
            },
        );
    }
}
