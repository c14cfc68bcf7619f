//! The direct solver along one line: block elimination of μ + L, with a shift μ for each lane.
//!
//! In the symmetric form μM + H, each cell has the Schur complement S = A + μM − B S′⁻¹ Bᵀ, where A
//! is its own block, B couples it to the cell before, and S′ belongs to that one.

use crate::product::{ODD, REST, unrolled};
use crate::simd::{LANES, Lanes, Simd, Vector, dispatch};
use crate::stencil::Blocks;
use nalgebra::{SMatrix, SVector};

/// A line of cells whose ends are not joined.
pub struct BandedLine<'a> {
    /// The distinct block rows of L, and each cell's.
    pub rows: &'a [Blocks],
    /// The index in `rows` for each cell.
    pub ids: &'a [u32],
    /// The diagonal of M.
    pub masses: &'a [f64],
    /// Whether the constants are in the kernel of L.
    pub singular: bool,
}

/// The inverse Schur complements for one vector of shifts.
#[derive(Default)]
pub struct Elimination {
    shifts: Option<Lanes>,
    /// Column by column. Along a uniform stretch they converge, and its cells then share one.
    inverses: Vec<Lanes>,
    of_cell: Vec<u32>,
    /// If all lanes have one shift, three matrices for each cell: its inverse times M, and times each of its two couplings.
    products: Vec<f64>,
}

/// Solves along a line.
pub trait Banded: Send + Sync {
    /// Solves (`shifts` + L) v = `scale` · b in place. `elimination` is reused if its shifts are
    /// these. In a singular lane b must have a mean of zero, and v comes out with any mean.
    fn solve(&self, shifts: &Lanes, scale: f64, elimination: &mut Elimination, line: &mut [Lanes]);
}

/// `target[i]` += Σ `entry` · `value` over `j`, in two passes that keep the sums in registers.
macro_rules! add_product {
    ($target:expr, ($i:ident, $j:ident) => $entry:expr, $value:expr) => {
        add_product!(ODD, $target, ($i, $j) => $entry, $value);
        add_product!(REST, $target, ($i, $j) => $entry, $value);
    };
    ($part:ident, $target:expr, ($i:ident, $j:ident) => $entry:expr, $value:expr) => {{
        let target = &mut $target;
        let mut sums = [V::zero(); P];
        unrolled!($i in P, $part => sums[$i] = V::load(&target[$i]));
        for $j in 0..P {
            let value = $value;
            unrolled!($i in P, $part => sums[$i] = $entry.mul_add(value, sums[$i]).settled());
        }
        unrolled!($i in P, $part => target[$i] = sums[$i].lanes());
    }};
}

type Square<const P: usize> = [[Lanes; P]; P];

struct BandRow<const P: usize> {
    own: SMatrix<f64, P, P>,
    /// −B.
    before: SMatrix<f64, P, P>,
    mass: SVector<f64, P>,
}

pub(crate) struct Tridiagonal<const P: usize> {
    simd: Simd,
    rows: Vec<BandRow<P>>,
    ids: Vec<u32>,
    singular: bool,
}

impl<const P: usize> Tridiagonal<P> {
    pub(crate) fn new(simd: Simd, line: &BandedLine) -> Self {
        let mut rows: Vec<_> = line.rows.iter().map(|_| None).collect();
        for (&id, mass) in line.ids.iter().zip(line.masses.chunks(P)) {
            let block = |tap: usize, sign: f64| {
                SMatrix::from_fn(|i, j| sign * mass[i] * line.rows[id as usize][tap][i + P * j])
            };
            rows[id as usize].get_or_insert_with(|| BandRow {
                own: block(1, 1.0),
                before: block(0, -1.0),
                mass: SVector::from_fn(|i, _| mass[i]),
            });
        }
        let rows: Vec<_> = rows.into_iter().flatten().collect();
        assert!(rows.len() == line.rows.len());
        Self { simd, rows, ids: line.ids.to_vec(), singular: line.singular }
    }

    #[inline(always)]
    fn eliminate<V: Vector>(&self, shifts: &Lanes, elimination: &mut Elimination) {
        let Elimination { inverses, of_cell, .. } = elimination;
        inverses.clear();
        of_cell.clear();
        let [mut schur, mut inverse] = [[[Lanes::ZERO; P]; P]; 2];
        let mut converged = false;
        for (cell, &id) in self.ids.iter().enumerate() {
            let repeats = cell > 0 && self.ids[cell - 1] == id;
            if !(converged && repeats) {
                let BandRow { own, before, mass } = &self.rows[id as usize];
                converged = repeats;
                for k in 0..P {
                    let old = schur[k][k];
                    let mut coupled = [Lanes::ZERO; P];
                    add_product!(coupled, (i, j) => V::load(&inverse[j][i]), V::splat(-before.data.0[j][k]));
                    schur[k] = own.data.0[k].map(|entry| Lanes([entry; LANES]));
                    schur[k][k] =
                        V::load(shifts).mul_add(V::splat(mass.data.0[0][k]), V::load(&schur[k][k])).lanes();
                    add_product!(schur[k], (i, j) => V::splat(before.data.0[j][i]), V::load(&coupled[j]));
                    // The complements change monotonically, so their diagonals tell.
                    converged &= schur[k][k]
                        .0
                        .iter()
                        .zip(old.0)
                        .all(|(new, old)| (new - old).abs() <= 16.0 * f64::EPSILON * new);
                }
                inverse = schur;
                if self.singular && cell + 1 == self.ids.len() {
                    // Any extra weight on one node pins the constant, and leaves the other equations alone.
                    let weight = own.data.0[P - 1][P - 1] + mass.data.0[0][P - 1].recip();
                    (0..LANES)
                        .filter(|&lane| shifts.0[lane] == 0.0)
                        .for_each(|lane| inverse[P - 1][P - 1].0[lane] += weight);
                }
                invert::<V, P>(&mut inverse);
                inverses.extend_from_slice(inverse.as_flattened());
            }
            of_cell.push((inverses.len() / (P * P) - 1) as u32);
        }
        elimination.shifts = Some(*shifts);
    }

    /// Multiplies out the matrices of an elimination whose lanes are all alike, which spares a quarter of the products.
    fn condense(&self, Elimination { inverses, of_cell, products, .. }: &mut Elimination) {
        for (cell, &id) in self.ids.iter().enumerate() {
            let inverse = &inverses[of_cell[cell] as usize * P * P..];
            let inverse = SMatrix::<f64, P, P>::from_fn(|i, j| inverse[i + P * j].0[0]);
            let after = self
                .ids
                .get(cell + 1)
                .map_or(SMatrix::zeros(), |&next| self.rows[next as usize].before.transpose());
            let BandRow { before, mass, .. } = &self.rows[id as usize];
            for factor in [&SMatrix::from_diagonal(mass), before, &after] {
                products.extend_from_slice((inverse * factor).as_slice());
            }
        }
    }

    /// [`Self::substitute`] with the `products` of [`Self::condense`].
    #[inline(always)]
    fn substitute_alike<V: Vector>(scale: f64, products: &[f64], cells: &mut [[Lanes; P]]) {
        let products: &[[[[f64; P]; P]; 3]] =
            products.as_chunks::<P>().0.as_chunks::<P>().0.as_chunks::<3>().0;
        for (cell, [own, before, _]) in products.iter().enumerate() {
            let mut source = [Lanes::ZERO; P];
            for i in 0..P {
                source[i] = V::splat(scale).mul(V::load(&std::mem::take(&mut cells[cell][i]))).lanes();
            }
            let (done, rest) = cells.split_at_mut(cell);
            add_product!(rest[0], (i, j) => V::splat(own[j][i]), V::load(&source[j]));
            if let Some(previous) = done.last() {
                add_product!(rest[0], (i, j) => V::splat(before[j][i]), V::load(&previous[j]));
            }
        }
        for cell in (1..cells.len()).rev() {
            let [_, _, after] = &products[cell - 1];
            let (rest, done) = cells.split_at_mut(cell);
            add_product!(rest[cell - 1], (i, j) => V::splat(after[j][i]), V::load(&done[0][j]));
        }
    }

    #[inline(always)]
    fn substitute<V: Vector>(&self, scale: f64, elimination: &Elimination, cells: &mut [[Lanes; P]]) {
        let inverses: &[Square<P>] = elimination.inverses.as_chunks::<P>().0.as_chunks::<P>().0;
        let inverse = |cell: usize| &inverses[elimination.of_cell[cell] as usize];
        let row = |cell: usize| &self.rows[self.ids[cell] as usize];
        for cell in 0..cells.len() {
            let BandRow { before, mass, .. } = row(cell);
            let inverse = inverse(cell);
            let mut source = cells[cell];
            for i in 0..P {
                source[i] = V::splat(scale * mass.data.0[0][i]).mul(V::load(&source[i])).lanes();
            }
            if cell > 0 {
                let previous = &cells[cell - 1];
                add_product!(source, (i, j) => V::splat(before.data.0[j][i]), V::load(&previous[j]));
            }
            cells[cell] = [Lanes::ZERO; P];
            add_product!(cells[cell], (i, j) => V::load(&inverse[j][i]), V::load(&source[j]));
        }
        for cell in (1..cells.len()).rev() {
            let before = &row(cell).before;
            let inverse = inverse(cell - 1);
            let next = &cells[cell];
            let mut source = [Lanes::ZERO; P];
            add_product!(source, (i, j) => V::splat(before.data.0[i][j]), V::load(&next[j]));
            add_product!(cells[cell - 1], (i, j) => V::load(&inverse[j][i]), V::load(&source[j]));
        }
    }
}

impl<const P: usize> Banded for Tridiagonal<P> {
    fn solve(&self, shifts: &Lanes, scale: f64, elimination: &mut Elimination, line: &mut [Lanes]) {
        if elimination.shifts != Some(*shifts) {
            dispatch!(self.simd, V => self.eliminate::<V>(shifts, elimination));
            elimination.products.clear();
            if shifts.0 == [shifts.0[0]; LANES] {
                self.condense(elimination);
            }
        }
        let cells = &mut line.as_chunks_mut::<P>().0[..self.ids.len()];
        if elimination.products.is_empty() {
            dispatch!(self.simd, V => self.substitute::<V>(scale, elimination, cells));
        } else {
            dispatch!(self.simd, V => Self::substitute_alike::<V>(scale, &elimination.products, cells));
        }
    }
}

/// Gauss-Jordan elimination in place. A positive definite matrix needs no pivoting.
#[inline(always)]
fn invert<V: Vector, const P: usize>(matrix: &mut Square<P>) {
    for k in 0..P {
        let reciprocal = V::splat(1.0).div(V::load(&matrix[k][k]));
        matrix[k][k] = Lanes([1.0; LANES]);
        let mut pivot = [V::zero(); P];
        for i in 0..P {
            pivot[i] = V::load(&matrix[k][i]).mul(reciprocal);
            matrix[k][i] = pivot[i].lanes();
        }
        for j in (0..P).filter(|&j| j != k) {
            let factor = V::zero().sub(V::load(&std::mem::take(&mut matrix[j][k])));
            for i in 0..P {
                matrix[j][i] = factor.mul_add(pivot[i], V::load(&matrix[j][i])).lanes();
            }
        }
    }
}
