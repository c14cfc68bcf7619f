//! A value on both faces of every cell, as a sum over the cells on either side of each face.
//!
//! Face values come in pairs of vectors, lower and upper, in the order in which a sweep visits the cells.

use crate::product::{ALL, unrolled};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::tile::{Nodes, Run, Span, runs_along};
use nalgebra::SMatrix;

/// The weights of the cell before and of the cell itself in the lower face's value, and then those of
/// the cell itself and of the next in the upper one's.
pub type FaceRow = [Vec<f64>; 4];

/// A compiled set of [`FaceRow`]s, which the methods name by their index. They add `factor` times the result.
pub trait FaceValues: Send + Sync {
    /// Applies row `ids[i]` to cell `i` of a line, whose cells wrap around.
    fn along(&self, ids: &[u32], source: &[Lanes], factor: f64, faces: &mut [Lanes]);

    /// Applies row `id` to the tile before, the tile itself and the next.
    fn across(&self, id: u32, sources: [&[Lanes]; 3], factor: f64, faces: &mut [Lanes], span: &Span);
}

pub(crate) struct Traces<const D: usize, const P: usize> {
    simd: Simd,
    rows: Vec<SMatrix<f64, P, 4>>,
}

impl<const D: usize, const P: usize> Traces<D, P> {
    pub(crate) fn new(simd: Simd, rows: &[FaceRow]) -> Self {
        Self { simd, rows: rows.iter().map(|row| SMatrix::from_fn(|j, side| row[side][j])).collect() }
    }

    /// [`FaceValues::across`] along the axis whose nodes lie `S` vectors apart.
    fn sweep<const S: usize>(
        &self,
        id: u32,
        sources: [&[Lanes]; 3],
        factor: f64,
        faces: &mut [Lanes],
        span: &Span,
    ) {
        let length = sources[1].len();
        assert!(sources.iter().all(|source| source.len() == length) && faces.len() >= 2 * length.div_ceil(P));
        let sources = sources.map(Nodes::<S>::source);
        let faces = Nodes::target(faces);
        span.runs::<D, P, S>(length, factor, |run| {
            // SAFETY: `runs` stays inside the tiles, which have one length, and `faces` has a pair for each cell.
            unsafe { add(self.simd, &self.rows[id as usize], run, sources, faces) }
        })
    }
}

impl<const D: usize, const P: usize> FaceValues for Traces<D, P> {
    fn along(&self, ids: &[u32], source: &[Lanes], factor: f64, faces: &mut [Lanes]) {
        assert!(source.len() / P >= ids.len() && faces.len() / 2 >= ids.len());
        let source = Nodes::<1>::source(source);
        let faces = Nodes::target(faces);
        runs_along::<P, _>(ids, ids.len(), factor, &[], |&id, run, shifts| {
            // SAFETY: the line and the faces hold `ids.len()` cells.
            unsafe {
                add(self.simd, &self.rows[id as usize], run, shifts.map(|shift| source.shifted(shift)), faces)
            }
        })
    }

    fn across(&self, id: u32, sources: [&[Lanes]; 3], factor: f64, faces: &mut [Lanes], span: &Span) {
        match span.axis {
            1 => self.sweep::<1>(id, sources, factor, faces, span),
            _ => self.sweep::<P>(id, sources, factor, faces, span),
        }
    }
}

/// # Safety
/// Each of `sources` must hold the cells of `run`, and `faces` a pair for each cell up to its last.
#[inline(never)]
unsafe fn add<const P: usize, const S: usize>(
    simd: Simd,
    row: &SMatrix<f64, P, 4>,
    run: &Run,
    sources: [Nodes<S>; 3],
    faces: Nodes<1>,
) {
    dispatch!(simd, V => {
        // Local copies stay in registers.
        let (row, [before, own, after], faces, weights) = (&row.data.0, sources, faces, V::load(&run.weights));
        run.walk::<P, S>(#[inline(always)] |at, position| {
            let cells = [before.at(at), own.at(at), own.at(at), after.at(at)];
            let mut sums = [V::zero(); 4];
            // SAFETY: the caller's promise, and j < P.
            unsafe {
                unrolled!(j in P, ALL => unrolled!(side in 4, ALL => {
                    sums[side] = V::splat(row[side][j]).mul_add(cells[side].get(j), sums[side]).settled();
                }));
                let pair = faces.at(2 * (position / P));
                pair.put(0, sums[0].add(sums[1]), weights, true);
                pair.put(1, sums[2].add(sums[3]), weights, true);
            }
        })
    })
}
