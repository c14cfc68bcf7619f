//! Linear maps of whole lines, stored as products of block-sparse factors.
//!
//! One dense block is a general transform. Several factors of small blocks give the even-odd split
//! and the Fourier transform over elements, with the same kernels.

use crate::factor::CompiledFactor;
use crate::simd::{Lanes, Simd};
use crate::tile::Lookahead;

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

    /// Entry (i, j) of Walsh's matrix. A block of these signs, scaled by rows or by columns, takes only sums and differences.
    pub fn walsh_sign(i: usize, j: usize) -> f64 {
        if (i & j).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// The factor that changes nothing.
    pub fn identity(length: usize) -> Vec<Self> {
        (0..length).map(|at| Self::from_fn(vec![at], vec![at], |_, _| 1.0)).collect()
    }

    /// Its transpose.
    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns.clone(), self.rows.clone(), |i, j| {
            self.entries[j * self.columns.len() + i]
        })
    }
}

/// A square linear map.
pub struct Transform {
    simd: Simd,
    length: usize,
    factors: Vec<CompiledFactor>,
}

impl Transform {
    /// The map that applies `factors` in order. In each, the blocks must read every position below
    /// `length` once, and write it once.
    pub fn new(simd: Simd, length: usize, factors: &[Vec<Block>]) -> Self {
        // Dense blocks read their columns in one piece, so scattered ones are first collected.
        let ready = factors.len() > 1 && factors[0].iter().all(CompiledFactor::reads_in_place);
        let copy = (!ready).then(|| Block::identity(length));
        let factors: Vec<&Vec<Block>> = copy.iter().chain(factors).collect();
        // Between two factors, values lie in the order in which the second reads them. At their own
        // positions, a block's would be a power of two apart and compete for one set of the cache.
        let order = |factor: usize| {
            let mut places = vec![None; length];
            let mut next = 0..;
            let blocks = if factor > 0 && factor < factors.len() { &factors[factor][..] } else { &[] };
            for position in blocks.iter().flat_map(|block| &block.columns).copied().chain(0..length) {
                places[position] = places[position].or_else(|| next.next());
            }
            places.into_iter().flatten().collect::<Vec<usize>>()
        };
        let compiled = factors
            .iter()
            .enumerate()
            .map(|(index, blocks)| CompiledFactor::new(blocks, &order(index), &order(index + 1)));
        Self { simd, length, factors: compiled.collect() }
    }

    /// Transforms the start of `line` in place. `spare` must hold twice the length.
    pub fn apply(&self, line: &mut [Lanes], spare: &mut [Lanes]) {
        self.apply_loading(line, spare, &mut Lookahead::default());
    }

    /// [`Self::apply`], which meanwhile loads some or all of `lookahead`.
    pub fn apply_loading(&self, line: &mut [Lanes], spare: &mut [Lanes], lookahead: &mut Lookahead) {
        let line = &mut line[..self.length];
        let (mut source, mut target) = spare[..2 * self.length].split_at_mut(self.length);
        let [first, middle @ .., last] = &self.factors[..] else { return };
        first.multiply(self.simd, line, source, lookahead);
        for factor in middle {
            factor.multiply(self.simd, source, target, lookahead);
            std::mem::swap(&mut source, &mut target);
        }
        last.multiply(self.simd, source, line, lookahead);
    }
}
