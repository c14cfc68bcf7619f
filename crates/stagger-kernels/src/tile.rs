//! How kernels walk a tile, and the transposition between its rows and lines.

use crate::simd::{LANES, Lanes, Simd, Vector, dispatch};
use std::ops::Range;

/// How many vectors ahead a sweep prefetches. It reads more streams than the hardware can follow.
const AHEAD: usize = 4;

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

/// The part of a tile that one `across` call covers.
#[derive(Clone, Debug)]
pub struct Span {
    /// The direction of the operator: 1 for y, 2 for z.
    pub axis: usize,
    /// The distance between rows, in [`Lanes`].
    pub pitch: usize,
    /// The nodes along x. [`Store::Set`] zeroes the rest of the vectors at either end.
    pub x: Range<usize>,
    /// The nodes along the remaining axis, of which 2D has one.
    pub sheets: Range<usize>,
}

impl Span {
    /// Calls `visit(offset, stride, ahead, weights)` for each vector of lines through a tile. The
    /// lines' nodes lie at `offset + node * stride`, which is below `tile_length`. A later call will
    /// be at `offset + ahead`. `weights` is `factor` inside the span and zero outside.
    #[inline(always)]
    pub(crate) fn walk<V: Vector, const D: usize, const P: usize>(
        &self,
        tile_length: usize,
        factor: f64,
        mut visit: impl FnMut(usize, usize, usize, V),
    ) {
        let vectors = self.x.start / LANES..self.x.end.div_ceil(LANES);
        assert!((1..D).contains(&self.axis) && vectors.end <= self.pitch);
        assert!(tile_length / P.pow(D as u32 - 1) == self.pitch);
        let (stride, sheet_stride) =
            if self.axis == 1 { (self.pitch, P * self.pitch) } else { (P * self.pitch, self.pitch) };
        let weights = |vector: usize| {
            Lanes(std::array::from_fn(
                |lane| if self.x.contains(&(vector * LANES + lane)) { factor } else { 0.0 },
            ))
        };
        let (first, inner, last) =
            (weights(vectors.start), Lanes([factor; LANES]), weights(vectors.end.max(1) - 1));
        for sheet in self.sheets.start..self.sheets.end.min(P.pow(D as u32 - 2)) {
            for vector in vectors.clone() {
                let weights = if vector == vectors.start {
                    &first
                } else if vector + 1 == vectors.end {
                    &last
                } else {
                    &inner
                };
                let ahead =
                    AHEAD + if vector + AHEAD < vectors.end { 0 } else { sheet_stride - vectors.len() };
                visit(sheet * sheet_stride + vector, stride, ahead, V::load(weights));
            }
        }
    }
}

/// The nodes of one cell along one axis, unchecked for speed.
#[derive(Clone, Copy)]
pub(crate) struct Nodes {
    first: *mut Lanes,
    stride: usize,
}

impl Nodes {
    #[inline(always)]
    pub(crate) fn source(data: &[Lanes], offset: usize, stride: usize) -> Self {
        Self { first: data.as_ptr().cast_mut().wrapping_add(offset), stride }
    }

    #[inline(always)]
    pub(crate) fn target(data: &mut [Lanes], offset: usize, stride: usize) -> Self {
        Self { first: data.as_mut_ptr().wrapping_add(offset), stride }
    }

    /// # Safety
    /// The slice that `self` came from must be alive and hold this node.
    #[inline(always)]
    pub(crate) unsafe fn get<V: Vector>(self, node: usize) -> V {
        // SAFETY: the caller's promise.
        V::load(unsafe { &*self.first.add(node * self.stride) })
    }

    /// The same nodes, with the stride of `other`, which must equal theirs. After picking a cell by
    /// a run-time index, this tells the compiler that its offsets are the ones it already has.
    #[inline(always)]
    pub(crate) fn spaced_like(self, other: Self) -> Self {
        Self { stride: other.stride, ..self }
    }

    /// Starts loading the `P` nodes that lie `ahead` vectors further on.
    #[inline(always)]
    pub(crate) fn prefetch<const P: usize>(self, ahead: usize) {
        for node in 0..P {
            prefetch(self.first.wrapping_add(node * self.stride + ahead));
        }
    }

    /// Writes `weights * value`, or adds it.
    ///
    /// # Safety
    /// As for [`Self::get`], and `self` must come from [`Self::target`].
    #[inline(always)]
    pub(crate) unsafe fn put<V: Vector>(self, node: usize, value: V, weights: V, add: bool) {
        // SAFETY: the caller's promise.
        let slot = unsafe { &mut *self.first.add(node * self.stride) };
        *slot = if add { value.mul_add(weights, V::load(slot)) } else { value.mul(weights) }.lanes();
    }
}

/// Transposes one to eight `rows`, `pitch` apart, into `line`, whose length is a multiple of eight.
/// Lanes without a row repeat the last one.
pub fn pack(simd: Simd, rows: &[Lanes], pitch: usize, line: &mut [Lanes]) {
    let (blocks, _) = line.as_chunks_mut::<LANES>();
    let last = rows.len() / pitch - 1;
    let rows: [&[Lanes]; LANES] = std::array::from_fn(|row| &rows[row.min(last) * pitch..][..blocks.len()]);
    dispatch!(simd, V => for (x, block) in blocks.iter_mut().enumerate() {
        let mut sources = [&Lanes::ZERO; LANES];
        for row in 0..LANES {
            sources[row] = &rows[row][x];
            prefetch(std::ptr::from_ref(sources[row]).wrapping_add(LANES * pitch));
        }
        V::transpose(sources, #[inline(always)] |node, column| block[node] = column.lanes());
    })
}

/// The inverse of [`pack`]: writes or adds the lanes of `line` to `rows`.
pub fn unpack(simd: Simd, line: &[Lanes], rows: &mut [Lanes], pitch: usize, add: bool) {
    let (blocks, _) = line.as_chunks::<LANES>();
    let count = rows.len() / pitch;
    assert!(blocks.len() <= pitch);
    dispatch!(simd, V => for (x, block) in blocks.iter().enumerate() {
        V::transpose(block.each_ref(), #[inline(always)] |row, values| if row < count {
            prefetch(rows.as_ptr().wrapping_add((row + LANES) * pitch + x));
            // SAFETY: row < rows.len() / pitch and x < pitch.
            let slot = unsafe { rows.get_unchecked_mut(row * pitch + x) };
            *slot = if add { values.add(V::load(slot)) } else { values }.lanes();
        });
    })
}

/// Hints that this vector will be read soon.
#[inline(always)]
pub(crate) fn prefetch(address: *const Lanes) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and every x86-64 has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}
