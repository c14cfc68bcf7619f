//! The one contraction primitive: a small matrix times a cell, plain or folded about its middle.

use crate::simd::Vector;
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

/// Calls `body` for each node of a part, as straight code. Left to itself, the compiler gives up on
/// such loops, and their sums then live in memory.
#[inline(always)]
pub(crate) fn unrolled<const P: usize, const PART: usize>(mut body: impl FnMut(usize)) {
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
        unrolled::<P, PART>(
            #[inline(always)]
            |i| sums[i] = V::splat(column[i]).mul(value),
        );
        Self(sums)
    }

    /// Adds the `COLUMNS` of `matrix` that lie in `range`, each times its `value`.
    #[inline(always)]
    pub(crate) fn add<const COLUMNS: usize>(
        &mut self,
        matrix: &SMatrix<f64, P, P>,
        range: Range<usize>,
        mut value: impl FnMut(usize) -> V,
    ) {
        if const { V::REGISTER_LANES > 2 && P <= 9 } {
            unrolled::<P, COLUMNS>(
                #[inline(always)]
                |j| {
                    if range.start <= j && j < range.end {
                        self.add_column(&matrix.data.0[j], value(j));
                    }
                },
            );
        } else {
            // Here the loop costs little, and unrolling it would lengthen the build.
            for j in range.start..range.end.min(nodes(COLUMNS, P).end) {
                self.add_column(&matrix.data.0[j], value(j));
            }
        }
    }

    /// Adds `column` times `value`.
    #[inline(always)]
    pub(crate) fn add_column(&mut self, column: &[f64; P], value: V) {
        unrolled::<P, PART>(
            #[inline(always)]
            |i| self.0[i] = V::splat(column[i]).mul_add(value, self.0[i]).settled(),
        );
    }
}

/// Hands `emit` each node of a cell, from its symmetric and antisymmetric parts.
#[inline(always)]
pub(crate) fn unfold<V: Vector, const P: usize>(
    Sums(even): &Sums<V, P, EVEN>,
    Sums(odd): &Sums<V, P, ODD>,
    mut emit: impl FnMut(usize, V),
) {
    unrolled::<P, ODD>(
        #[inline(always)]
        |i| {
            emit(i, even[i].add(odd[i]));
            emit(P - 1 - i, even[i].sub(odd[i]));
        },
    );
    if const { P % 2 == 1 } {
        emit(P / 2, even[P / 2]);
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

    /// The sum or the difference of two mirrored nodes, whichever gives this part.
    #[inline(always)]
    pub(crate) fn paired<V: Vector, const PART: usize>(a: V, b: V) -> V {
        if const { (PART == ODD) == FLIPS } { a.add(b) } else { a.sub(b) }
    }

    /// How many pairs within one cell reach this part.
    #[inline(always)]
    pub(crate) const fn pairs(part: usize) -> usize {
        nodes(part ^ FLIPS as usize, P).end
    }
}
