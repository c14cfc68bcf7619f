//! The one linear operator: a block row of a block-tridiagonal matrix, applied along an axis.

use crate::product::{ALL, EVEN, Fold, Halves, ODD, REST, Sums, columns};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::tile::{Nodes, Run, Span, Store, Upcoming, runs_along};
use nalgebra::SMatrix;

/// A block row: the column-major blocks that act on the cell before, the cell itself and the next.
pub type Blocks = [Vec<f64>; 3];

/// A compiled set of block rows, which the methods name by their index. They load two or three
/// upcoming streams, or none.
pub trait Stencils: Send + Sync {
    /// Applies row `ids[i]` to give cell `i` of `target`. The cells of `source` wrap around.
    fn along(&self, ids: &[u32], source: &[Lanes], target: &mut [Lanes], store: Store, upcoming: &[Upcoming]);

    /// Applies row `id` to the tile before, the tile itself and the next.
    fn across(&self, id: u32, sources: [&[Lanes]; 3], target: &mut [Lanes], span: &Span, store: Store);

    /// Puts another row in the place of row `id`. That allocates nothing if both lack symmetry and have as many blocks.
    fn replace(&mut self, id: u32, blocks: &Blocks);
}

/// Any row: the blocks that are not zero, each with the cell that it acts on.
pub(crate) struct General<const P: usize>(Vec<(usize, SMatrix<f64, P, P>)>);

/// A row that reflection maps to itself or, if it `FLIPS`, to minus itself, as inside a uniform grid.
pub(crate) struct Mirrored<const P: usize, const FLIPS: bool> {
    /// The first and the last cell that it acts on.
    outer: [usize; 2],
    ends: Fold<P, FLIPS>,
    middle: Option<Fold<P, FLIPS>>,
}

fn block<const P: usize>(blocks: &Blocks, tap: usize) -> SMatrix<f64, P, P> {
    SMatrix::from_fn(|i, j| blocks[tap][i + P * j])
}

fn taps(blocks: &Blocks) -> impl Iterator<Item = usize> {
    (0..3).filter(|&tap| blocks[tap].iter().any(|&entry| entry != 0.0))
}

impl<const P: usize> General<P> {
    pub(crate) fn new(blocks: &Blocks) -> Self {
        Self(Vec::new()).replaced(blocks)
    }

    fn replaced(mut self, blocks: &Blocks) -> Self {
        self.0.clear();
        self.0.extend(taps(blocks).map(|tap| (tap, block(blocks, tap))));
        self
    }

    /// # Safety
    /// Each of `sources` and `target` must hold `P` nodes.
    #[inline(always)]
    pub(crate) unsafe fn apply<V: Vector, const S: usize>(
        &self,
        sources: [Nodes<S>; 3],
        target: Nodes<S>,
        weights: &Lanes,
        add: bool,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            // Two passes keep the sums in registers.
            if const { P > 6 } {
                self.part::<V, S, ODD>(sources, target, weights, add);
                self.part::<V, S, REST>(sources, target, weights, add);
            } else {
                self.part::<V, S, ALL>(sources, target, weights, add);
            }
        }
    }

    /// # Safety
    /// As for [`Self::apply`].
    #[inline(always)]
    unsafe fn part<V: Vector, const S: usize, const PART: usize>(
        &self,
        sources: [Nodes<S>; 3],
        target: Nodes<S>,
        weights: &Lanes,
        add: bool,
    ) {
        let mut sums = Sums::<V, P, PART>([V::zero(); P]);
        // SAFETY: every node index is less than P.
        unsafe {
            for (tap, block) in &self.0 {
                let source = Nodes::pick(sources, *tap);
                columns!(V, j in P, ALL => sums.add(&block.data.0[j], source.get(j)));
            }
            sums.put(target, V::load(weights), add);
        }
    }
}

impl<const P: usize, const FLIPS: bool> Mirrored<P, FLIPS> {
    /// `None` if the row lacks this symmetry.
    pub(crate) fn new(blocks: &Blocks) -> Option<Self> {
        let [first, .., last] = taps(blocks).collect::<Vec<_>>()[..] else { return None };
        let row = blocks[first..=last].concat();
        let sign = if FLIPS { -1.0 } else { 1.0 };
        let tolerance = 1e-14 * row.iter().fold(0.0, |largest, entry| entry.abs().max(largest));
        row.iter().zip(row.iter().rev()).all(|(a, b)| (a - sign * b).abs() <= tolerance).then(|| Self {
            outer: [first, last],
            ends: Fold::pair(&block(blocks, first), &block(blocks, last)),
            middle: (last - first == 2).then(|| Fold::within(&block(blocks, 1))),
        })
    }

    /// Whether it acts on all three cells.
    pub(crate) fn is_centred(&self) -> bool {
        self.middle.is_some()
    }

    /// `sources` are the first cell that the row acts on, the cell itself and the last.
    ///
    /// # Safety
    /// Each of `sources` and `target` must hold `P` nodes.
    #[inline(always)]
    pub(crate) unsafe fn apply<V: Vector, const S: usize>(
        &self,
        sources: [Nodes<S>; 3],
        target: Nodes<S>,
        weights: &Lanes,
        add: bool,
    ) {
        // SAFETY: the caller's promise.
        unsafe { Halves(self.part(sources), self.part(sources)).put(target, V::load(weights), add) }
    }

    /// # Safety
    /// Each of `sources` must hold `P` nodes.
    #[inline(always)]
    unsafe fn part<V: Vector, const S: usize, const PART: usize>(
        &self,
        [first, own, last]: [Nodes<S>; 3],
    ) -> Sums<V, P, PART> {
        // SAFETY: the caller's promise.
        unsafe {
            let sums = self.ends.times::<V, S, PART, ALL>([first, last], None);
            match &self.middle {
                Some(middle) => middle.times::<V, S, PART, EVEN>([own; 2], Some(sums)),
                None => sums,
            }
        }
    }
}

enum CompiledStencil<const P: usize> {
    General(General<P>),
    Even(Mirrored<P, false>),
    Odd(Mirrored<P, true>),
}

impl<const P: usize> CompiledStencil<P> {
    fn new(blocks: &Blocks) -> Self {
        let mirrored = Mirrored::new(blocks).map(Self::Even).or_else(|| Mirrored::new(blocks).map(Self::Odd));
        mirrored.unwrap_or_else(|| Self::General(General::new(blocks)))
    }

    /// # Safety
    /// Each of `sources` and `target` must hold the cells of `run`.
    #[inline(never)]
    unsafe fn sweep<const S: usize>(
        &self,
        simd: Simd,
        run: &Run,
        sources: [Nodes<S>; 3],
        target: Nodes<S>,
        add: bool,
    ) {
        macro_rules! each_cell {
            ($row:ident, $sources:expr) => {
                dispatch!(simd, V => {
                    // Local copies stay in registers.
                    let (row, [a, b, c], target, add) = ($row, $sources, target, add);
                    let weights = &run.weights;
                    let upcoming = run.upcoming;
                    let pair = upcoming.first_chunk::<2>().copied();
                    let third = upcoming.get(2).copied();
                    run.walk::<P, S>(#[inline(always)] |at, position| {
                        if let Some(pair) = pair {
                            Upcoming::load::<P>(&pair, position);
                            Upcoming::load::<P>(third.as_slice(), position);
                        }
                        let sources = [a.at(at), b.at(at), c.at(at)];
                        // SAFETY: the caller's promise.
                        unsafe { row.apply::<V, S>(sources, target.at(at), weights, add) }
                    })
                })
            };
        }
        match self {
            Self::General(row) => each_cell!(row, sources),
            Self::Even(row) => each_cell!(row, [sources[row.outer[0]], sources[1], sources[row.outer[1]]]),
            Self::Odd(row) => each_cell!(row, [sources[row.outer[0]], sources[1], sources[row.outer[1]]]),
        }
    }
}

pub(crate) struct Compiled<const D: usize, const P: usize> {
    simd: Simd,
    rows: Vec<CompiledStencil<P>>,
}

impl<const D: usize, const P: usize> Compiled<D, P> {
    pub(crate) fn new(simd: Simd, rows: &[Blocks]) -> Self {
        Self { simd, rows: rows.iter().map(CompiledStencil::new).collect() }
    }

    /// [`Stencils::across`] along the axis whose nodes lie `S` vectors apart.
    fn sweep<const S: usize>(
        &self,
        id: u32,
        sources: [&[Lanes]; 3],
        target: &mut [Lanes],
        span: &Span,
        store: Store,
    ) {
        assert!(sources.iter().all(|source| source.len() == target.len()));
        let length = target.len();
        let sources = sources.map(Nodes::<S>::source);
        let target = Nodes::target(target);
        span.runs::<D, P, S>(length, store.factor(), |run| {
            // SAFETY: `runs` stays inside the tiles, which have one length.
            unsafe { self.rows[id as usize].sweep(self.simd, run, sources, target, store.adds()) }
        })
    }
}

impl<const D: usize, const P: usize> Stencils for Compiled<D, P> {
    fn along(
        &self,
        ids: &[u32],
        source: &[Lanes],
        target: &mut [Lanes],
        store: Store,
        upcoming: &[Upcoming],
    ) {
        assert!(source.len() >= P && target.len() / P >= ids.len());
        let count = source.len() / P;
        let source = Nodes::<1>::source(source);
        let target = Nodes::target(target);
        runs_along::<P, _>(ids, count, store.factor(), upcoming, |&id, run, shifts| {
            let sources = shifts.map(|shift| source.shifted(shift));
            // SAFETY: the source cells are below `count`, and the target holds `ids.len()` cells.
            unsafe { self.rows[id as usize].sweep(self.simd, run, sources, target, store.adds()) }
        })
    }

    fn across(&self, id: u32, sources: [&[Lanes]; 3], target: &mut [Lanes], span: &Span, store: Store) {
        match span.axis {
            1 => self.sweep::<1>(id, sources, target, span, store),
            _ => self.sweep::<P>(id, sources, target, span, store),
        }
    }

    fn replace(&mut self, id: u32, blocks: &Blocks) {
        let row = &mut self.rows[id as usize];
        let room =
            if let CompiledStencil::General(row) = row { std::mem::take(&mut row.0) } else { Vec::new() };
        *row = CompiledStencil::General(General(room).replaced(blocks));
    }
}
