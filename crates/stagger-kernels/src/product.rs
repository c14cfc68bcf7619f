//! The one contraction primitive: a small matrix times a cell, plain or folded about its middle.

use crate::simd::Vector;
use crate::tile::Nodes;
use nalgebra::SMatrix;
use std::ops::Range;

/// The first half of a cell's nodes with the middle one: where a symmetric part is free.
pub(crate) const EVEN: usize = 0;
/// The first half without the middle node: where an antisymmetric part is free.
pub(crate) const ODD: usize = 1;
/// The nodes after [`ODD`].
pub(crate) const REST: usize = 2;
/// Every node.
pub(crate) const ALL: usize = 3;

/// The nodes of one of the parts above, in a cell of `count`.
pub(crate) const fn nodes(part: usize, count: usize) -> Range<usize> {
    match part {
        EVEN => 0..count.div_ceil(2),
        ODD => 0..count / 2,
        REST => count / 2..count,
        _ => 0..count,
    }
}

/// `unrolled!(i in P, PART => body)` runs `body` for each node `i` of a part, as straight code. Left
/// to itself, the compiler gives up on such loops, and their sums then live in memory.
macro_rules! unrolled {
    ($node:ident in $count:tt, $part:tt => $body:expr) => {
        $crate::product::each_node::<$count, $part>(
            #[inline(always)]
            |$node| $body,
        )
    };
}
pub(crate) use unrolled;

/// [`unrolled`] for the columns of a product on vectors `V`. At high degrees and in portable code it
/// is a plain loop, which costs little there and shortens the build.
macro_rules! columns {
    ($vector:ident, $node:ident in $count:tt, $part:tt => $body:expr) => {
        if const { $vector::REGISTER_LANES > 2 && $count <= 10 } {
            $crate::product::unrolled!($node in $count, $part => $body)
        } else {
            for $node in $crate::product::nodes($part, $count) {
                $body
            }
        }
    };
}
pub(crate) use columns;

#[inline(always)]
pub(crate) fn each_node<const P: usize, const PART: usize>(mut body: impl FnMut(usize)) {
    macro_rules! indices {
        ($($index:literal)*) => {$(
            if const { nodes(PART, P).start < $index + 1 && $index < nodes(PART, P).end } {
                body($index);
            }
        )*};
    }
    const { assert!(P <= 13) };
    indices!(0 1 2 3 4 5 6 7 8 9 10 11 12);
}

/// Sums over the columns of matrices, for one part of their rows.
#[derive(Clone, Copy)]
pub(crate) struct Sums<V, const P: usize, const PART: usize>(pub(crate) [V; P]);

impl<V: Vector, const P: usize, const PART: usize> Sums<V, P, PART> {
    /// `column` times `value`.
    #[inline(always)]
    pub(crate) fn new(column: &[f64; P], value: V) -> Self {
        let mut sums = [V::zero(); P];
        unrolled!(i in P, PART => sums[i] = V::splat(column[i]).mul(value));
        Self(sums)
    }

    /// Adds `column` times `value`.
    #[inline(always)]
    pub(crate) fn add(&mut self, column: &[f64; P], value: V) {
        unrolled!(i in P, PART => self.0[i] = V::splat(column[i]).mul_add(value, self.0[i]).settled());
    }

    /// Writes this part of a cell times `weights`, or adds it.
    ///
    /// # Safety
    /// As for [`Nodes::put`], with `P` nodes.
    #[inline(always)]
    pub(crate) unsafe fn put<const S: usize>(&self, target: Nodes<S>, weights: V, add: bool) {
        // SAFETY: the caller's promise.
        unsafe {
            match add {
                true => unrolled!(i in P, PART => target.put(i, self.0[i], weights, true)),
                false => unrolled!(i in P, PART => target.put(i, self.0[i], weights, false)),
            }
        }
    }
}

/// The symmetric and the antisymmetric part of a cell.
pub(crate) struct Halves<V, const P: usize>(pub(crate) Sums<V, P, EVEN>, pub(crate) Sums<V, P, ODD>);

impl<V: Vector, const P: usize> Halves<V, P> {
    /// Hands `emit` each node of the cell.
    #[inline(always)]
    pub(crate) fn unfold(&self, mut emit: impl FnMut(usize, V)) {
        let Self(Sums(even), Sums(odd)) = self;
        unrolled!(i in P, ODD => {
            emit(i, even[i].add(odd[i]));
            emit(P - 1 - i, even[i].sub(odd[i]));
        });
        if const { P % 2 == 1 } {
            emit(P / 2, even[P / 2]);
        }
    }

    /// Writes the cell times `weights`, or adds it.
    ///
    /// # Safety
    /// As for [`Nodes::put`], with `P` nodes.
    #[inline(always)]
    #[rustfmt::skip]
    pub(crate) unsafe fn put<const S: usize>(&self, target: Nodes<S>, weights: V, add: bool) {
        // SAFETY: the caller's promise.
        unsafe {
            match add {
                true => self.unfold(#[inline(always)] |i, value| target.put(i, value, weights, true)),
                false => self.unfold(#[inline(always)] |i, value| target.put(i, value, weights, false)),
            }
        }
    }
}

/// A matrix that reflection maps to itself or, if it `FLIPS`, to minus itself. Each part of its
/// result comes from the sums or from the differences of mirrored nodes alone, which halves the
/// multiplications. The two matrices give the [`EVEN`] and the [`ODD`] part.
pub(crate) struct Fold<const P: usize, const FLIPS: bool>(pub(crate) [SMatrix<f64, P, P>; 2]);

impl<const P: usize, const FLIPS: bool> Fold<P, FLIPS> {
    /// Pairs node `j` under `first` with node `P - 1 - j` under `last`.
    pub(crate) fn pair(first: &SMatrix<f64, P, P>, last: &SMatrix<f64, P, P>) -> Self {
        let halves = if FLIPS { [-0.5, 0.5] } else { [0.5, -0.5] };
        Self(halves.map(|half| SMatrix::from_fn(|i, j| 0.5 * first[(i, j)] + half * last[(i, P - 1 - j)])))
    }

    /// Pairs the nodes of one cell with each other. A middle node pairs with itself.
    pub(crate) fn within(block: &SMatrix<f64, P, P>) -> Self {
        let mut fold = Self::pair(block, block);
        for i in 0..P * (P % 2) {
            fold.0[usize::from(FLIPS)][(i, P / 2)] *= 0.5;
        }
        fold
    }

    /// Column `j` of the matrix for one part.
    #[inline(always)]
    pub(crate) fn column(&self, part: usize, j: usize) -> &[f64; P] {
        &self.0[part].data.0[j]
    }

    /// One part of the product with node `j` of `first` and node `P - 1 - j` of `last`, for the `j` in
    /// `PAIRS`: [`ALL`] for two cells, and [`EVEN`] for one. It is added to `start`, if there is one.
    ///
    /// # Safety
    /// Both cells must hold `P` nodes.
    #[inline(always)]
    pub(crate) unsafe fn times<V: Vector, const S: usize, const PART: usize, const PAIRS: usize>(
        &self,
        [first, last]: [Nodes<S>; 2],
        start: Option<Sums<V, P, PART>>,
    ) -> Sums<V, P, PART> {
        let takes_sums = (PART == ODD) == FLIPS;
        let mut sums = start.unwrap_or(Sums([V::zero(); P]));
        // The middle node of one cell differs from itself by nothing.
        columns!(V, j in P, PAIRS => if takes_sums || PAIRS == ALL || j < P / 2 {
            // SAFETY: j < P.
            let (a, b): (V, V) = unsafe { (first.get(j), last.get(P - 1 - j)) };
            let value = if takes_sums { a.add(b) } else { a.sub(b) };
            match start {
                None if j == 0 => sums = Sums::new(self.column(PART, j), value),
                _ => sums.add(self.column(PART, j), value),
            }
        });
        sums
    }
}
