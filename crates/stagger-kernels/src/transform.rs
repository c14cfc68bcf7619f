//! Linear maps of whole lines, stored as products of block-sparse factors.
//!
//! One dense block is a general transform. Several factors of small blocks give the even-odd split
//! and the Fourier transform over elements, with the same kernel.

use crate::simd::{Lanes, Simd, Vector, dispatch};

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

/// A factor, cut into strips of rows and laid out in the order of use.
#[derive(Default)]
struct Factor {
    /// The rows and columns of each strip.
    strips: Vec<(usize, usize)>,
    /// Each strip's columns, then its rows.
    positions: Vec<u32>,
    /// Each strip's entries, column by column.
    entries: Vec<f64>,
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
        let compile = |blocks: &Vec<Block>| {
            let mut factor = Factor::default();
            for Block { rows, columns, entries } in blocks {
                assert!(rows.iter().chain(columns).all(|&position| position < length));
                let count = rows.len().div_ceil(STRIP);
                for strip in (0..count).map(|k| k * rows.len() / count..(k + 1) * rows.len() / count) {
                    factor.strips.push((strip.len(), columns.len()));
                    factor
                        .positions
                        .extend(columns.iter().chain(&rows[strip.clone()]).map(|&position| position as u32));
                    for j in 0..columns.len() {
                        factor.entries.extend(strip.clone().map(|i| entries[i * columns.len() + j]));
                    }
                }
            }
            factor
        };
        Self { simd, length, factors: factors.iter().map(compile).collect() }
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
        dispatch!(self.simd, V => {
            let (mut positions, mut entries) = (&factor.positions[..], &factor.entries[..]);
            for &(rows, columns) in &factor.strips {
                let (these_positions, these_entries);
                (these_positions, positions) = positions.split_at(columns + rows);
                (these_entries, entries) = entries.split_at(columns * rows);
                // SAFETY: `new` checked every position against the length of both lines.
                unsafe {
                    match rows {
                        1 => strip::<V, 1>(these_positions, these_entries, source, target),
                        2 => strip::<V, 2>(these_positions, these_entries, source, target),
                        3 => strip::<V, 3>(these_positions, these_entries, source, target),
                        4 => strip::<V, 4>(these_positions, these_entries, source, target),
                        5 => strip::<V, 5>(these_positions, these_entries, source, target),
                        _ => strip::<V, STRIP>(these_positions, these_entries, source, target),
                    }
                }
            }
        })
    }
}

/// # Safety
/// Every position must lie inside both `source` and `target`.
#[inline(always)]
unsafe fn strip<V: Vector, const ROWS: usize>(
    positions: &[u32],
    entries: &[f64],
    source: &[Lanes],
    target: &mut [Lanes],
) {
    let (columns, rows) = positions.split_at(positions.len() - ROWS);
    let mut sums = [V::zero(); ROWS];
    for (&column, entries) in columns.iter().zip(entries.as_chunks::<ROWS>().0) {
        // SAFETY: the caller's promise.
        let value = V::load(unsafe { source.get_unchecked(column as usize) });
        for i in 0..ROWS {
            sums[i] = V::splat(entries[i]).mul_add(value, sums[i]);
        }
    }
    for i in 0..ROWS {
        // SAFETY: the caller's promise.
        *unsafe { target.get_unchecked_mut(rows[i] as usize) } = sums[i].lanes();
    }
}
