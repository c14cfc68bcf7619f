//! Operators across the `Q` = M + 1 time nodes of a space-time slab.

use crate::simd::{Lanes, Simd, Vector, dispatch};
use nalgebra::SMatrix;

/// The column-major matrices of a unit step, with A = `leave` · `hessenberg` · `enter`.
pub struct TimeMatrices {
    /// A, which integrates in time.
    pub integral: Vec<f64>,
    /// A⁻¹.
    pub derivative: Vec<f64>,
    /// Into the basis in which A is upper Hessenberg.
    pub enter: Vec<f64>,
    /// A in that basis. Its symmetric part must be semi-definite, so that no pivoting is needed.
    pub hessenberg: Vec<f64>,
    /// The inverse of `enter`.
    pub leave: Vec<f64>,
}

/// Names a matrix for [`TimeKernels::multiply`].
#[derive(Clone, Copy, Debug)]
pub enum TimeMatrix {
    /// A.
    Integral,
    /// A⁻¹.
    Derivative,
}

/// Works in place on one slice per time node.
pub trait TimeKernels: Send + Sync {
    /// Multiplies by `factor` times `matrix`.
    fn multiply(&self, matrix: TimeMatrix, factor: f64, nodes: &mut [&mut [Lanes]]);

    /// Solves (I + μA) x = b at every position, with μ = `factor` times its entry of `eigenvalues`.
    fn solve(&self, factor: f64, eigenvalues: &[Lanes], nodes: &mut [&mut [Lanes]]);
}

pub(crate) struct Slab<const Q: usize> {
    simd: Simd,
    matrices: [SMatrix<f64, Q, Q>; 5],
}

impl<const Q: usize> Slab<Q> {
    pub(crate) fn new(simd: Simd, matrices: &TimeMatrices) -> Self {
        let TimeMatrices { integral, derivative, enter, hessenberg, leave } = matrices;
        let fixed = |entries: &Vec<f64>| SMatrix::from_fn(|i, j| entries[i + Q * j]);
        Self { simd, matrices: [integral, derivative, enter, hessenberg, leave].map(fixed) }
    }
}

#[inline(always)]
fn product<V: Vector, const Q: usize>(matrix: &SMatrix<f64, Q, Q>, value: impl Fn(usize) -> V) -> [V; Q] {
    let mut sums = [V::zero(); Q];
    for j in 0..Q {
        let value = value(j);
        for i in 0..Q {
            sums[i] = V::splat(matrix.data.0[j][i]).mul_add(value, sums[i]);
        }
    }
    sums
}

/// Solves (I + μH) x = b by eliminating the subdiagonal with column operations, from the last
/// column to the first. That needs one working column, where row operations need a triangle.
#[inline(always)]
fn solve_hessenberg<V: Vector, const Q: usize>(hessenberg: &SMatrix<f64, Q, Q>, mu: V, b: &mut [V; Q]) {
    let h = &hessenberg.data.0;
    let one = V::splat(1.0);
    let mut column = [V::zero(); Q];
    let mut ratios = [V::zero(); Q];
    for i in 0..Q {
        column[i] = mu.mul(V::splat(h[Q - 1][i]));
    }
    for k in (0..Q).rev() {
        let inverse_pivot = one.div(column[k].add(one));
        b[k] = b[k].mul(inverse_pivot);
        if k > 0 {
            ratios[k] = mu.mul(V::splat(-h[k - 1][k])).mul(inverse_pivot);
            let solved = V::zero().sub(b[k]);
            for i in 0..k {
                b[i] = column[i].mul_add(solved, b[i]);
                column[i] = column[i].mul_add(ratios[k], mu.mul(V::splat(h[k - 1][i])));
            }
        }
    }
    for k in 1..Q {
        b[k] = ratios[k].mul_add(b[k - 1], b[k]);
    }
}

impl<const Q: usize> TimeKernels for Slab<Q> {
    fn multiply(&self, matrix: TimeMatrix, factor: f64, nodes: &mut [&mut [Lanes]]) {
        let matrix = &self.matrices[matrix as usize];
        let nodes = &mut nodes[..Q];
        dispatch!(self.simd, V => for at in 0..nodes[0].len() {
            let result: [V; Q] = product(matrix, #[inline(always)] |j| V::load(&nodes[j][at]));
            for i in 0..Q {
                nodes[i][at] = result[i].mul(V::splat(factor)).lanes();
            }
        })
    }

    fn solve(&self, factor: f64, eigenvalues: &[Lanes], nodes: &mut [&mut [Lanes]]) {
        let [.., enter, hessenberg, leave] = &self.matrices;
        let nodes = &mut nodes[..Q];
        dispatch!(self.simd, V => for (at, eigenvalue) in eigenvalues.iter().enumerate() {
            let mu = V::load(eigenvalue).mul(V::splat(factor));
            let mut values: [V; Q] = product(enter, #[inline(always)] |j| V::load(&nodes[j][at]));
            solve_hessenberg(hessenberg, mu, &mut values);
            let result = product(leave, #[inline(always)] |j| values[j]);
            for i in 0..Q {
                nodes[i][at] = result[i].lanes();
            }
        })
    }
}
