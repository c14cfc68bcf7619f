//! How kernels walk a tile or a line, and the transposition between the two.

use crate::simd::{LANES, Lanes, Simd, Vector, dispatch};
use std::ops::Range;

/// What a kernel does with its result.
#[derive(Clone, Copy, Debug)]
pub enum Store {
    /// Overwrites the target with the result times this factor.
    Set(f64),
    /// Adds the result times this factor to the target.
    Add(f64),
}

impl Store {
    /// The factor on the result.
    pub fn factor(self) -> f64 {
        let (Self::Set(factor) | Self::Add(factor)) = self;
        factor
    }

    /// Whether the target's old value is kept.
    pub fn adds(self) -> bool {
        matches!(self, Self::Add(_))
    }
}

/// Memory that will be needed soon. A kernel at vector `k` of its tile or line starts to load
/// vector `k` from here, so that waiting for memory overlaps with its arithmetic. A sweep reads more
/// streams than the processor follows by itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Upcoming(usize);

impl Upcoming {
    /// The memory from vector `offset` of `data` on. It may lie beyond the end.
    #[inline]
    pub fn new(data: &[Lanes], offset: usize) -> Self {
        Self::at(data.as_ptr().wrapping_add(offset))
    }

    #[inline]
    pub(crate) fn at(address: *const Lanes) -> Self {
        Self(address.addr())
    }

    /// Starts to load `COUNT` vectors of each stream.
    #[inline(always)]
    pub(crate) fn load<const COUNT: usize>(streams: &[Self], position: usize) {
        for stream in streams {
            let first = std::ptr::without_provenance::<Lanes>(stream.0).wrapping_add(position);
            for vector in 0..COUNT {
                prefetch(first.wrapping_add(vector));
            }
        }
    }
}

/// Evenly spaced pieces of memory that a transform loads, one after each piece of its own work.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lookahead {
    /// The next piece.
    pub next: Upcoming,
    /// The vectors in a piece.
    pub length: usize,
    /// The vectors from one piece to the next.
    pub stride: usize,
    /// The pieces left.
    pub count: usize,
}

impl Lookahead {
    #[inline(always)]
    pub(crate) fn advance(&mut self) {
        if self.count > 0 {
            (0..self.length).for_each(|vector| Upcoming::load::<1>(&[self.next], vector));
            (self.next.0, self.count) =
                (self.next.0.wrapping_add(self.stride * size_of::<Lanes>()), self.count - 1);
        }
    }
}

/// The part of a tile that one `across` call covers.
#[derive(Clone, Debug)]
pub struct Span<'a> {
    /// The direction of the operator: 1 for y, 2 for z.
    pub axis: usize,
    /// The nodes along x. [`Store::Set`] zeroes the rest of the vectors at either end.
    pub x: Range<usize>,
    /// What to load meanwhile.
    pub upcoming: &'a [Upcoming],
}

impl Span<'_> {
    /// Cuts the span into its whole blocks and the partial ones at its ends, all inside a tile of
    /// `length` vectors. The weights are `factor` inside the span and zero outside.
    #[inline(always)]
    pub(crate) fn runs<const D: usize, const P: usize, const S: usize>(
        &self,
        length: usize,
        factor: f64,
        mut visit: impl FnMut(&Run),
    ) {
        let block = P.pow(D as u32 - 1);
        let end = self.x.end.div_ceil(LANES);
        assert!((1..D).contains(&self.axis) && end <= length / block);
        let mut start = self.x.start / LANES;
        while start < end {
            let whole = self.x.start <= start * LANES && start < self.x.end / LANES;
            let (next, weights) = if whole {
                (self.x.end / LANES, [factor; LANES])
            } else {
                let inside = |lane| self.x.contains(&(start * LANES + lane));
                (start + 1, std::array::from_fn(|lane| if inside(lane) { factor } else { 0.0 }))
            };
            visit(&Run {
                vectors: start * block..next * block,
                weights: Lanes(weights),
                upcoming: self.upcoming,
            });
            start = next;
        }
    }
}

/// Cells that follow each other in memory and are treated alike.
pub(crate) struct Run<'a> {
    vectors: Range<usize>,
    /// The factor on the result, by lane.
    pub(crate) weights: Lanes,
    pub(crate) upcoming: &'a [Upcoming],
}

impl Run<'_> {
    /// Calls `visit(offset, position)` for each cell, whose `P` nodes lie `S` vectors apart from
    /// `offset` on. `S` such cells interleave. `position` moves on by `P` with each call.
    #[inline(always)]
    pub(crate) fn walk<const P: usize, const S: usize>(&self, mut visit: impl FnMut(usize, usize)) {
        let Range { start, end } = self.vectors;
        let mut offset = start;
        let mut position = start;
        let mut left = S;
        while position < end {
            visit(offset, position);
            position += P;
            (offset, left) = if left == 1 { (position, S) } else { (offset + 1, left - 1) };
        }
    }
}

/// Cuts a line into runs of equal `cells`. `visit` also gets how many vectors from a cell its three
/// sources lie, on a line of `count` cells that wraps around.
#[inline(always)]
pub(crate) fn runs_along<const P: usize, T: PartialEq>(
    cells: &[T],
    count: usize,
    factor: f64,
    upcoming: &[Upcoming],
    mut visit: impl FnMut(&T, &Run, [isize; 3]),
) {
    let mut start = 0;
    let last = count - 1;
    while let Some(cell) = cells.get(start) {
        let inner =
            if start == 0 { &[] } else { cells.get(start + 1..last.min(cells.len())).unwrap_or_default() };
        let end = start + 1 + inner.iter().take_while(|&other| other == cell).count();
        let sources = [
            if start == 0 { last } else { (start - 1).min(last) },
            start.min(last),
            if start < last { start + 1 } else { 0 },
        ];
        let run = Run { vectors: start * P..end * P, weights: Lanes([factor; LANES]), upcoming };
        visit(cell, &run, sources.map(|source| (source as isize - start as isize) * P as isize));
        start = end;
    }
}

/// The nodes of one cell, `S` vectors apart, unchecked for speed.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<const S: usize>(*mut Lanes);

impl<const S: usize> Nodes<S> {
    #[inline(always)]
    pub(crate) fn source(data: &[Lanes]) -> Self {
        Self(data.as_ptr().cast_mut())
    }

    #[inline(always)]
    pub(crate) fn target(data: &mut [Lanes]) -> Self {
        Self(data.as_mut_ptr())
    }

    /// The cell that starts `offset` vectors further on.
    #[inline(always)]
    pub(crate) fn at(self, offset: usize) -> Self {
        Self(self.0.wrapping_add(offset))
    }

    #[inline(always)]
    pub(crate) fn shifted(self, vectors: isize) -> Self {
        Self(self.0.wrapping_offset(vectors))
    }

    /// `cells[index]`, in a way that leaves them in registers.
    #[inline(always)]
    pub(crate) fn pick([a, b, c]: [Self; 3], index: usize) -> Self {
        std::hint::select_unpredictable(index == 0, a, std::hint::select_unpredictable(index == 1, b, c))
    }

    /// # Safety
    /// The slice that `self` came from must be alive and hold this node.
    #[inline(always)]
    pub(crate) unsafe fn get<V: Vector>(self, node: usize) -> V {
        // SAFETY: the caller's promise.
        V::load(unsafe { &*self.0.add(node * S) })
    }

    /// Writes `weights * value`, or adds it.
    ///
    /// # Safety
    /// As for [`Self::get`], and `self` must come from [`Self::target`].
    #[inline(always)]
    pub(crate) unsafe fn put<V: Vector>(self, node: usize, value: V, weights: V, add: bool) {
        // SAFETY: the caller's promise.
        let slot = unsafe { &mut *self.0.add(node * S) };
        *slot = if add { value.mul_add(weights, V::load(slot)) } else { value.mul(weights) }.lanes();
    }
}

/// Transposes up to eight rows of a tile, from row `first` of its `rows` on, into `line`, which has
/// eight vectors for each block. Lanes without a row repeat the last one.
pub fn pack(simd: Simd, tile: &[Lanes], rows: usize, first: usize, line: &mut [Lanes]) {
    let pieces = tile.chunks_exact(rows).map(|block| &block[first..]).zip(line.as_chunks_mut::<LANES>().0);
    dispatch!(simd, V => for (piece, columns) in pieces {
        match piece.first_chunk::<LANES>() {
            Some(whole) => V::transpose(whole.each_ref(), #[inline(always)] |node, column| {
                columns[node] = column.lanes();
            }),
            None => {
                let sources = std::array::from_fn(|row| &piece[row.min(piece.len() - 1)]);
                V::transpose(sources, #[inline(always)] |node, column| columns[node] = column.lanes());
            }
        }
    })
}

/// The inverse of [`pack`]: writes or adds the lanes of `line` to the rows.
pub fn unpack(simd: Simd, line: &[Lanes], tile: &mut [Lanes], rows: usize, first: usize, add: bool) {
    let pieces =
        tile.chunks_exact_mut(rows).map(|block| &mut block[first..]).zip(line.as_chunks::<LANES>().0);
    dispatch!(simd, V => for (piece, columns) in pieces {

        let columns = columns.each_ref();
        match (piece.first_chunk_mut::<LANES>(), add) {
            (Some(whole), false) => V::transpose(columns, #[inline(always)] |row, values| {
                whole[row] = values.lanes();
            }),
            (Some(whole), true) => V::transpose(columns, #[inline(always)] |row, values| {
                whole[row] = values.add(V::load(&whole[row])).lanes();
            }),
            (None, _) => V::transpose(columns, #[inline(always)] |row, values| if row < piece.len() {
                piece[row] = if add { values.add(V::load(&piece[row])) } else { values }.lanes();
            }),
        }
    })
}

/// Hints that this vector will be read soon.
#[inline(always)]
fn prefetch(address: *const Lanes) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and every x86-64 has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}
