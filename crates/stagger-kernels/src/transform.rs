//! Linear maps of whole lines, stored as products of block-sparse factors.
//!
//! One dense block is a general transform. Several factors of small blocks give the even-odd split
//! and the Fourier transform over elements, with the same kernel.

use crate::product::{ALL, Sums, unrolled};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use std::collections::BTreeMap;

/// A dense block of a factor.
#[derive(Clone, Debug)]
pub struct Block {
    /// The positions that it writes.
    pub rows: Vec<usize>,
    /// The positions that it reads.
    pub columns: Vec<usize>,
    /// Its entries, row by row.
    pub entries: Vec<f64>,
}

impl Block {
    /// The block with `entry(i, j)` at `rows[i]` and `columns[j]`.
    pub fn from_fn(rows: Vec<usize>, columns: Vec<usize>, entry: impl Fn(usize, usize) -> f64) -> Self {
        let width = columns.len();
        let entries = (0..rows.len() * width).map(|k| entry(k / width, k % width)).collect();
        Self { rows, columns, entries }
    }

    /// Its transpose.
    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns.clone(), self.rows.clone(), |i, j| {
            self.entries[j * self.columns.len() + i]
        })
    }
}

/// The most rows whose sums stay in the sixteen registers of AVX2.
const STRIP: usize = 6;

/// How a piece of a factor is multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// A few rows of a dense block, with their entries column by column.
    Strip { rows: usize, columns: usize },
    /// Walsh's matrix of signs, which takes only sums and differences, with a scale on each column
    /// or, if `scales_rows`, on each row.
    Butterfly { size: usize, scales_rows: bool },
}

/// All pieces of one kind in a factor, laid out in the order of use.
#[derive(Default)]
struct Batch {
    /// Each piece's columns, then its rows, in bytes.
    offsets: Vec<u32>,
    entries: Vec<f64>,
}

type Factor = Vec<(Kind, Batch)>;

/// The kind and the scales of a block, if it is a butterfly.
fn butterfly(block: &Block) -> Option<(Kind, Vec<f64>)> {
    let size = block.rows.len();
    if ![2, 4, 8].contains(&size) || block.columns.len() != size {
        return None;
    }
    [false, true].into_iter().find_map(|scales_rows| {
        let scales: Vec<f64> =
            (0..size).map(|k| block.entries[if scales_rows { k * size } else { k }]).collect();
        let fits = |(at, entry): (usize, &f64)| {
            let (i, j) = (at / size, at % size);
            let scale = scales[if scales_rows { i } else { j }];
            *entry == if (i & j).count_ones() % 2 == 0 { scale } else { -scale }
        };
        block.entries.iter().enumerate().all(fits).then_some((Kind::Butterfly { size, scales_rows }, scales))
    })
}

/// `reads` and `writes` say where each position lies in the source and in the target.
fn compile(blocks: &[Block], reads: &[usize], writes: &[usize]) -> Factor {
    let mut batches = BTreeMap::<Kind, Batch>::new();
    let mut push = |kind, columns: &[usize], rows: &[usize], entries: Vec<f64>| {
        let batch = batches.entry(kind).or_default();
        for place in columns.iter().map(|&at| reads[at]).chain(rows.iter().map(|&at| writes[at])) {
            assert!(place < reads.len().min(u32::MAX as usize / size_of::<Lanes>()));
            batch.offsets.push((place * size_of::<Lanes>()) as u32);
        }
        batch.entries.extend(entries);
    };
    for block in blocks {
        let Block { rows, columns, entries } = block;
        if let Some((kind, scales)) = butterfly(block) {
            push(kind, columns, rows, scales);
            continue;
        }
        let (count, width) = (rows.len().div_ceil(STRIP), columns.len());
        for strip in (0..count).map(|k| k * rows.len() / count..(k + 1) * rows.len() / count) {
            let entries =
                (0..width).flat_map(|j| strip.clone().map(move |i| entries[i * width + j])).collect();
            push(Kind::Strip { rows: strip.len(), columns: width }, columns, &rows[strip], entries);
        }
    }
    batches.into_iter().collect()
}

/// A square linear map.
pub struct Transform {
    simd: Simd,
    length: usize,
    factors: Vec<Factor>,
}

impl Transform {
    /// The map that applies `factors` in order. Each must write every position below `length`.
    pub fn new(simd: Simd, length: usize, factors: &[Vec<Block>]) -> Self {
        // Between two factors, values lie in the order in which the second reads them. At their own
        // positions, a block's would be a power of two apart and compete for one set of the cache.
        let order = |factor: usize| {
            let (mut places, mut next) = (vec![None; length], 0..);
            let read = factors
                .get(factor)
                .filter(|_| factor > 0)
                .into_iter()
                .flatten()
                .flat_map(|block| &block.columns);
            for position in read.copied().chain(0..length) {
                places[position] = places[position].or_else(|| next.next());
            }
            places.into_iter().flatten().collect::<Vec<usize>>()
        };
        let compiled = factors
            .iter()
            .enumerate()
            .map(|(index, blocks)| compile(blocks, &order(index), &order(index + 1)));
        Self { simd, length, factors: compiled.collect() }
    }

    /// Transforms the start of `line` in place. `spare` must hold twice the length.
    pub fn apply(&self, line: &mut [Lanes], spare: &mut [Lanes]) {
        let line = &mut line[..self.length];
        let (mut source, mut target) = spare[..2 * self.length].split_at_mut(self.length);
        let Some((last, earlier)) = self.factors.split_last() else { return };
        match earlier.first() {
            Some(first) => self.multiply(first, line, source),
            None => source.copy_from_slice(line),
        }
        for factor in earlier.iter().skip(1) {
            self.multiply(factor, source, target);
            std::mem::swap(&mut source, &mut target);
        }
        self.multiply(last, source, line);
    }

    fn multiply(&self, factor: &Factor, source: &[Lanes], target: &mut [Lanes]) {
        assert!(source.len() == self.length && target.len() == self.length);
        let lines = Lines { source, target: target.as_mut_ptr() };
        for (kind, batch) in factor {
            macro_rules! run {
                ($multiply:ident::<$($parameter:tt),*>($($argument:expr)?)) => {
                    // SAFETY: `compile` checked every offset against the length of both lines.
                    dispatch!(self.simd, V => unsafe { lines.$multiply::<V, $($parameter),*>(batch, $($argument)?) })
                };
            }
            match *kind {
                Kind::Strip { rows: 1, columns } => run!(strips::<1>(columns)),
                Kind::Strip { rows: 2, columns } => run!(strips::<2>(columns)),
                Kind::Strip { rows: 3, columns } => run!(strips::<3>(columns)),
                Kind::Strip { rows: 4, columns } => run!(strips::<4>(columns)),
                Kind::Strip { rows: 5, columns } => run!(strips::<5>(columns)),
                Kind::Strip { columns, .. } => run!(strips::<STRIP>(columns)),
                Kind::Butterfly { size: 2, scales_rows } => run!(butterflies::<2>(scales_rows)),
                Kind::Butterfly { size: 4, scales_rows } => run!(butterflies::<4>(scales_rows)),
                Kind::Butterfly { scales_rows, .. } => run!(butterflies::<8>(scales_rows)),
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
    unsafe fn strips<V: Vector, const ROWS: usize>(self, batch: &Batch, width: usize) {
        let entries = batch.entries.as_chunks::<ROWS>().0.chunks_exact(width);
        for (offsets, entries) in batch.offsets.chunks_exact(width + ROWS).zip(entries) {
            let (columns, rows) = offsets.split_at(width);
            // SAFETY: the caller's promise.
            unsafe {
                let mut sums = Sums::<V, ROWS, ALL>::new(&entries[0], self.get(columns[0]));
                for j in 1..width {
                    sums.add_column(&entries[j], self.get(columns[j]));
                }
                unrolled::<ROWS, ALL>(
                    #[inline(always)]
                    |i| self.put(rows[i], sums.0[i]),
                );
            }
        }
    }

    /// # Safety
    /// See [`Lines`].
    #[inline(always)]
    unsafe fn butterflies<V: Vector, const SIZE: usize>(self, batch: &Batch, scales_rows: bool) {
        let offsets = batch.offsets.as_chunks::<SIZE>().0.as_chunks::<2>().0;
        for ([columns, rows], scales) in offsets.iter().zip(batch.entries.as_chunks::<SIZE>().0) {
            let mut values = [V::zero(); SIZE];
            // SAFETY: the caller's promise.
            unsafe {
                if scales_rows {
                    unrolled::<SIZE, ALL>(
                        #[inline(always)]
                        |j| values[j] = self.get(columns[j]),
                    );
                    walsh(
                        values,
                        #[inline(always)]
                        |i, value| self.put(rows[i], value.mul(V::splat(scales[i]))),
                    );
                } else {
                    unrolled::<SIZE, ALL>(
                        #[inline(always)]
                        |j| values[j] = V::splat(scales[j]).mul(self.get(columns[j])),
                    );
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
    unrolled::<3, ALL>(
        #[inline(always)]
        |level| {
            unrolled::<SIZE, ALL>(
                #[inline(always)]
                |i| {
                    let partner = i | 1 << level;
                    if i < partner && partner < SIZE {
                        (values[i], values[partner]) =
                            (values[i].add(values[partner]), values[i].sub(values[partner]));
                    }
                },
            );
        },
    );
    unrolled::<SIZE, ALL>(
        #[inline(always)]
        |i| emit(i, values[i]),
    );
}
