//! The one linear primitive: a block row of a block-tridiagonal 1D operator, applied along an axis.

use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::tile::{Nodes, Span, Store};
use nalgebra::SMatrix;

/// A block row: the column-major blocks that act on the cell before, the cell itself and the next.
pub type Blocks = [Vec<f64>; 3];

/// A compiled set of block rows, which the methods name by their index.
pub trait Stencils: Send + Sync {
    /// Applies row `ids[i]` to give cell `i` of `target`. The cells of `source` wrap around.
    fn along(&self, ids: &[u32], source: &[Lanes], target: &mut [Lanes], store: Store);

    /// Applies row `id` to the tile before, the tile itself and the next.
    fn across(&self, id: u32, sources: [&[Lanes]; 3], target: &mut [Lanes], span: &Span, store: Store);
}

/// One block row, with `P` nodes per cell.
enum Stencil<const P: usize> {
    /// The blocks that are not zero, each with the cell that it acts on.
    General(Vec<(usize, SMatrix<f64, P, P>)>),
    /// A row that reflection maps to `sign` times itself, as inside a uniform grid. Sums and
    /// differences of mirrored nodes then take half the multiplications.
    Mirrored { outer: [usize; 2], ends: Fold<P>, middle: Option<Fold<P>>, sign: f64 },
}

/// The factors on the sums and on the differences of mirrored nodes.
pub(crate) struct Fold<const P: usize>(pub(crate) [SMatrix<f64, P, P>; 2]);

impl<const P: usize> Fold<P> {
    /// Pairs node `j` under `first` with node `P - 1 - j` under `last`.
    fn pair(first: &SMatrix<f64, P, P>, last: &SMatrix<f64, P, P>) -> Self {
        Self(
            [0.5, -0.5]
                .map(|half| SMatrix::from_fn(|i, j| 0.5 * first[(i, j)] + half * last[(i, P - 1 - j)])),
        )
    }

    /// Pairs the nodes of one cell with each other. A middle node pairs with itself.
    pub(crate) fn within(block: &SMatrix<f64, P, P>) -> Self {
        let mut fold = Self::pair(block, block);
        for i in 0..P * (P % 2) {
            fold.0[0][(i, P / 2)] *= 0.5;
        }
        fold
    }
}

impl<const P: usize> Stencil<P> {
    fn new(blocks: &Blocks) -> Self {
        let block = |tap: usize| SMatrix::<f64, P, P>::from_fn(|i, j| blocks[tap][i + P * j]);
        let taps: Vec<usize> = (0..3).filter(|&tap| blocks[tap].iter().any(|&entry| entry != 0.0)).collect();
        if let [first, .., last] = taps[..] {
            let row = blocks[first..=last].concat();
            let tolerance = 1e-14 * row.iter().fold(0.0, |largest, entry| entry.abs().max(largest));
            let mirrors =
                |sign: &f64| row.iter().zip(row.iter().rev()).all(|(a, b)| (a - sign * b).abs() <= tolerance);
            if let Some(sign) = [1.0, -1.0].into_iter().find(mirrors) {
                let middle = (last - first == 2).then(|| Fold::within(&block(1)));
                let ends = Fold::pair(&block(first), &block(last));
                return Self::Mirrored { outer: [first, last], ends, middle, sign };
            }
        }
        Self::General(taps.into_iter().map(|tap| (tap, block(tap))).collect())
    }

    /// # Safety
    /// Each of `sources` and `target` must hold `P` nodes, at one stride.
    #[inline(always)]
    unsafe fn apply<V: Vector>(&self, sources: &[Nodes; 3], target: Nodes, weights: V, add: bool) {
        let half = P.div_ceil(2);
        // SAFETY: every node index below is less than P.
        unsafe {
            match self {
                // Two passes keep the sums in registers.
                Self::General(taps) if P > 6 => {
                    product(taps, 0, half, sources, target, weights, add);
                    product(taps, half, P, sources, target, weights, add);
                }
                Self::General(taps) => product(taps, 0, P, sources, target, weights, add),
                Self::Mirrored { outer, ends, middle, sign } => {
                    let (mut even, mut odd) = ([V::zero(); P], [V::zero(); P]);
                    let outer =
                        [sources[outer[0]].spaced_like(target), sources[outer[1]].spaced_like(target)];
                    accumulate::<V, P, 0>(&mut even, ends, outer, P);
                    if let Some(middle) = middle {
                        accumulate::<V, P, 0>(&mut even, middle, [sources[1]; 2], half);
                    }
                    accumulate::<V, P, 1>(&mut odd, ends, outer, P);
                    if let Some(middle) = middle {
                        accumulate::<V, P, 1>(&mut odd, middle, [sources[1]; 2], P / 2);
                    }
                    unfold(&even, &odd, *sign, target, weights, add);
                }
            }
        }
    }
}

/// Rows `start..end` of the plain product.
///
/// # Safety
/// As for [`Stencil::apply`], with `end <= P`.
#[inline(always)]
unsafe fn product<V: Vector, const P: usize>(
    taps: &[(usize, SMatrix<f64, P, P>)],
    start: usize,
    end: usize,
    sources: &[Nodes; 3],
    target: Nodes,
    weights: V,
    add: bool,
) {
    let mut sums = [V::zero(); P];
    for (tap, block) in taps {
        for j in 0..P {
            // SAFETY: j < P.
            let value: V = unsafe { sources[*tap].spaced_like(target).get(j) };
            for i in start..end {
                sums[i] = V::splat(block.data.0[j][i]).mul_add(value, sums[i]);
            }
        }
    }
    for i in start..end {
        // SAFETY: i < P.
        unsafe { target.put(i, sums[i], weights, add) };
    }
}

/// Adds what the sums (`PARITY` 0) or differences (1) of the first `pairs` mirrored nodes give.
///
/// # Safety
/// Both `cells` must hold `P` nodes, and `pairs <= P`.
#[inline(always)]
unsafe fn accumulate<V: Vector, const P: usize, const PARITY: usize>(
    sums: &mut [V; P],
    fold: &Fold<P>,
    cells: [Nodes; 2],
    pairs: usize,
) {
    for j in 0..pairs {
        // SAFETY: j < P.
        let (a, b): (V, V) = unsafe { (cells[0].get(j), cells[1].get(P - 1 - j)) };
        let value = if PARITY == 0 { a.add(b) } else { a.sub(b) };
        for i in 0..P.div_ceil(2) {
            sums[i] = V::splat(fold.0[PARITY].data.0[j][i]).mul_add(value, sums[i]);
        }
    }
}

/// Stores a cell from the even and odd parts of its first half.
///
/// # Safety
/// `target` must hold `P` nodes.
#[inline(always)]
pub(crate) unsafe fn unfold<V: Vector, const P: usize>(
    even: &[V; P],
    odd: &[V; P],
    sign: f64,
    target: Nodes,
    weights: V,
    add: bool,
) {
    let mirrored = weights.mul(V::splat(sign));
    for i in 0..P.div_ceil(2) {
        // SAFETY: i < P.
        unsafe {
            target.put(i, even[i].add(odd[i]), weights, add);
            if i < P / 2 {
                target.put(P - 1 - i, even[i].sub(odd[i]), mirrored, add);
            }
        }
    }
}

/// The cells before, at and after `cell` on a line of `count` cells that wraps around.
#[inline(always)]
pub(crate) fn neighbours(cell: usize, count: usize) -> [usize; 3] {
    let last = count - 1;
    [
        if cell == 0 { last } else { (cell - 1).min(last) },
        cell.min(last),
        if cell < last { cell + 1 } else { 0 },
    ]
}

pub(crate) struct Compiled<const D: usize, const P: usize> {
    simd: Simd,
    rows: Vec<Stencil<P>>,
}

impl<const D: usize, const P: usize> Compiled<D, P> {
    pub(crate) fn new(simd: Simd, rows: &[Blocks]) -> Self {
        Self { simd, rows: rows.iter().map(Stencil::new).collect() }
    }
}

impl<const D: usize, const P: usize> Stencils for Compiled<D, P> {
    fn along(&self, ids: &[u32], source: &[Lanes], target: &mut [Lanes], store: Store) {
        along(self.simd, &self.rows, ids, source, target, store);
    }

    fn across(&self, id: u32, sources: [&[Lanes]; 3], target: &mut [Lanes], span: &Span, store: Store) {
        assert!(sources.iter().all(|source| source.len() == target.len()));
        let (row, add) = (&self.rows[id as usize], store.adds());
        let [a, b, c] = sources;
        // Tiles are visited in order, so the last one that a row reads is the one not yet in cache.
        let newest = match row {
            Stencil::General(taps) => taps.last().map_or(1, |(tap, _)| *tap),
            Stencil::Mirrored { outer, .. } => outer[1],
        };
        dispatch!(self.simd, V => span.walk::<V, D, P>(target.len(), store.factor(), #[inline(always)] |at, stride, ahead, weights| {
            let sources = [Nodes::source(a, at, stride), Nodes::source(b, at, stride), Nodes::source(c, at, stride)];
            sources[newest].spaced_like(sources[0]).prefetch::<P>(ahead);
            Nodes::target(target, at, stride).prefetch::<P>(ahead);
            // SAFETY: `walk` keeps all P nodes inside the tiles, which have one length.
            unsafe { row.apply(&sources, Nodes::target(target, at, stride), weights, add) }
        }))
    }
}

/// Lines have no dimension, so 2D and 3D share this code.
#[inline(never)]
fn along<const P: usize>(
    simd: Simd,
    rows: &[Stencil<P>],
    ids: &[u32],
    source: &[Lanes],
    target: &mut [Lanes],
    store: Store,
) {
    let count = source.len() / P;
    assert!(count > 0 && target.len() / P >= ids.len());
    dispatch!(simd, V => for (cell, &id) in ids.iter().enumerate() {
        let [a, b, c] = neighbours(cell, count);
        let sources = [Nodes::source(source, a * P, 1), Nodes::source(source, b * P, 1), Nodes::source(source, c * P, 1)];
        let target = Nodes::target(target, cell * P, 1);
        // SAFETY: the source cells are below `count`, and the target holds `ids.len()` cells.
        unsafe { rows[id as usize].apply(&sources, target, V::splat(store.factor()), store.adds()) }
    })
}
