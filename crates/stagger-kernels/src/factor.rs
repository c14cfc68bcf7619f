//! One block-sparse factor of a transform, cut into pieces that fit the registers.

use crate::product::{ALL, Sums, unrolled};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::tile::Lookahead;
use crate::transform::Block;
use std::collections::BTreeMap;

/// The most rows whose sums stay in the sixteen registers of AVX2.
const STRIP: usize = 6;

/// How a piece of a factor is multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum FactorPiece {
    /// A few rows of a dense block, with their entries column by column.
    Strip { rows: usize, columns: usize },
    /// Walsh's matrix of signs, which takes only sums and differences, with a scale on each column
    /// or, if `scales_rows`, on each row.
    Butterfly { size: usize, scales_rows: bool },
}

/// All pieces of one kind in a factor, laid out in the order of use.
#[derive(Default)]
struct BlockBatch {
    /// Where the pieces read and write, in bytes. A strip has only its first column here.
    columns: Vec<u32>,
    rows: Vec<u32>,
    entries: Vec<f64>,
}

pub(crate) struct CompiledFactor {
    length: usize,
    batches: Vec<(FactorPiece, BlockBatch)>,
}

/// The kind and the scales of a block, if it is a butterfly.
fn butterfly(block: &Block) -> Option<(FactorPiece, Vec<f64>)> {
    let size = block.rows.len();
    if ![2, 4, 8].contains(&size) || block.columns.len() != size {
        return None;
    }
    [false, true].into_iter().find_map(|scales_rows| {
        let scales: Vec<f64> =
            (0..size).map(|k| block.entries[if scales_rows { k * size } else { k }]).collect();
        let fits = |(at, entry): (usize, &f64)| {
            let i = at / size;
            let j = at % size;
            let scale = scales[if scales_rows { i } else { j }];
            *entry == Block::walsh_sign(i, j) * scale
        };
        block
            .entries
            .iter()
            .enumerate()
            .all(fits)
            .then_some((FactorPiece::Butterfly { size, scales_rows }, scales))
    })
}

impl CompiledFactor {
    /// Whether a block can be multiplied with its columns at their own positions.
    pub(crate) fn reads_in_place(block: &Block) -> bool {
        butterfly(block).is_some() || block.columns.windows(2).all(|pair| pair[1] == pair[0] + 1)
    }

    /// `reads` and `writes` say where each position lies in the source and in the target.
    pub(crate) fn new(blocks: &[Block], reads: &[usize], writes: &[usize]) -> Self {
        let mut batches = BTreeMap::<FactorPiece, BlockBatch>::new();
        let mut push = |kind, columns: &[usize], rows: &[usize], entries: Vec<f64>| {
            let batch = batches.entry(kind).or_default();
            let offset = |place: usize| {
                assert!(place < reads.len().min(u32::MAX as usize / size_of::<Lanes>()));
                (place * size_of::<Lanes>()) as u32
            };
            let is_strip = matches!(kind, FactorPiece::Strip { .. });
            assert!(!is_strip || columns.windows(2).all(|pair| reads[pair[1]] == reads[pair[0]] + 1));
            batch.columns.extend(
                columns.iter().take(if is_strip { 1 } else { columns.len() }).map(|&at| offset(reads[at])),
            );
            batch.rows.extend(rows.iter().map(|&at| offset(writes[at])));
            batch.entries.extend(entries);
        };
        for block in blocks {
            let Block { rows, columns, entries } = block;
            if let Some((kind, scales)) = butterfly(block) {
                push(kind, columns, rows, scales);
                continue;
            }
            let count = rows.len().div_ceil(STRIP);
            let width = columns.len();
            for strip in (0..count).map(|k| k * rows.len() / count..(k + 1) * rows.len() / count) {
                let entries =
                    (0..width).flat_map(|j| strip.clone().map(move |i| entries[i * width + j])).collect();
                push(
                    FactorPiece::Strip { rows: strip.len(), columns: width },
                    columns,
                    &rows[strip],
                    entries,
                );
            }
        }
        Self { length: reads.len(), batches: batches.into_iter().collect() }
    }

    /// Overwrites `target` with this factor times `source`.
    pub(crate) fn multiply(
        &self,
        simd: Simd,
        source: &[Lanes],
        target: &mut [Lanes],
        lookahead: &mut Lookahead,
    ) {
        assert!(source.len() == self.length && target.len() == self.length);
        let lines = Lines { source, target: target.as_mut_ptr() };
        for (kind, batch) in &self.batches {
            macro_rules! run {
                ($multiply:ident::<$($parameter:tt),*>($($argument:expr),*)) => {
                    // SAFETY: `new` checked every offset against the length of both lines.
                    dispatch!(simd, V => unsafe {
                        lines.$multiply::<V, $($parameter),*>(batch, $($argument),*)
                    })
                };
            }
            match *kind {
                FactorPiece::Strip { rows: 1, columns } => run!(strips::<1>(columns, lookahead)),
                FactorPiece::Strip { rows: 2, columns } => run!(strips::<2>(columns, lookahead)),
                FactorPiece::Strip { rows: 3, columns } => run!(strips::<3>(columns, lookahead)),
                FactorPiece::Strip { rows: 4, columns } => run!(strips::<4>(columns, lookahead)),
                FactorPiece::Strip { rows: 5, columns } => run!(strips::<5>(columns, lookahead)),
                FactorPiece::Strip { columns, .. } => run!(strips::<STRIP>(columns, lookahead)),
                FactorPiece::Butterfly { size: 2, scales_rows } => run!(butterflies::<2>(scales_rows)),
                FactorPiece::Butterfly { size: 4, scales_rows } => run!(butterflies::<4>(scales_rows)),
                FactorPiece::Butterfly { scales_rows, .. } => run!(butterflies::<8>(scales_rows)),
            }
        }
    }
}

/// What a factor reads and writes. Its methods need every offset to lie inside both lines.
#[derive(Clone, Copy)]
struct Lines<'a> {
    source: &'a [Lanes],
    target: *mut Lanes,
}

impl Lines<'_> {
    /// # Safety
    /// See [`Lines`].
    #[inline(always)]
    unsafe fn get<V: Vector>(self, offset: u32) -> V {
        // SAFETY: the caller's promise.
        V::load(unsafe { &*self.source.as_ptr().byte_add(offset as usize) })
    }

    /// # Safety
    /// See [`Lines`].
    #[inline(always)]
    unsafe fn put<V: Vector>(self, offset: u32, value: V) {
        // SAFETY: the caller's promise.
        unsafe { *self.target.byte_add(offset as usize) = value.lanes() };
    }

    /// # Safety
    /// See [`Lines`].
    #[inline(always)]
    unsafe fn strips<V: Vector, const ROWS: usize>(
        self,
        batch: &BlockBatch,
        width: usize,
        lookahead: &mut Lookahead,
    ) {
        let entries = batch.entries.as_chunks::<ROWS>().0.chunks_exact(width);
        let mut ahead = *lookahead;
        for ((&first, rows), entries) in
            batch.columns.iter().zip(batch.rows.as_chunks::<ROWS>().0).zip(entries)
        {
            ahead.advance();
            // SAFETY: the caller's promise. A strip's columns follow each other.
            unsafe {
                let values = std::slice::from_raw_parts(self.source.as_ptr().byte_add(first as usize), width);
                let mut sums = Sums::<V, ROWS, ALL>::new(&entries[0], V::load(&values[0]));
                let (entries, last_entries) = entries[1..].as_chunks::<3>();
                let (values, last_values) = values[1..].as_chunks::<3>();
                for (entries, values) in entries.iter().zip(values) {
                    unrolled!(j in 3, ALL => sums.add(&entries[j], V::load(&values[j])));
                }
                for (entries, value) in last_entries.iter().zip(last_values) {
                    sums.add(entries, V::load(value));
                }
                unrolled!(i in ROWS, ALL => self.put(rows[i], sums.0[i]));
            }
        }
        *lookahead = ahead;
    }

    /// # Safety
    /// See [`Lines`].
    #[inline(always)]
    unsafe fn butterflies<V: Vector, const SIZE: usize>(self, batch: &BlockBatch, scales_rows: bool) {
        let offsets = batch.columns.as_chunks::<SIZE>().0.iter().zip(batch.rows.as_chunks::<SIZE>().0);
        for ((columns, rows), scales) in offsets.zip(batch.entries.as_chunks::<SIZE>().0) {
            let mut values = [V::zero(); SIZE];
            // SAFETY: the caller's promise.
            unsafe {
                if scales_rows {
                    unrolled!(j in SIZE, ALL => values[j] = self.get(columns[j]));
                    walsh(
                        values,
                        #[inline(always)]
                        |i, value| self.put(rows[i], value.mul(V::splat(scales[i]))),
                    );
                } else {
                    unrolled!(j in SIZE, ALL => values[j] = V::splat(scales[j]).mul(self.get(columns[j])));
                    walsh(
                        values,
                        #[inline(always)]
                        |i, value| self.put(rows[i], value),
                    );
                }
            }
        }
    }
}

/// Hands `emit` each Σ ±`values[j]`, with a minus where `i` and `j` share an odd number of bits.
#[inline(always)]
fn walsh<V: Vector, const SIZE: usize>(mut values: [V; SIZE], mut emit: impl FnMut(usize, V)) {
    unrolled!(level in 3, ALL => {
        unrolled!(i in SIZE, ALL => {
            let partner = i | 1 << level;
            if i < partner && partner < SIZE {
                (values[i], values[partner]) =
                    (values[i].add(values[partner]), values[i].sub(values[partner]));
            }
        });
    });
    unrolled!(i in SIZE, ALL => emit(i, values[i]));
}
