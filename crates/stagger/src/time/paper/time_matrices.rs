//! The matrices of the upwind DG method in time, factorised by faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg::{hessenberg_in_place, hessenberg_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_right_in_place_scratch as apply_scratch,
    apply_block_householder_sequence_on_the_right_in_place_with_conj as apply_reflections,
};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Conj, Mat, Par};
use stagger_kernels::{Basis, TimeMatrices};

/// A = (M₁ − M_V)⁻¹ Mᵗ for a unit step, with its Hessenberg form.
///
/// A's eigenvectors are ill-conditioned at high degree, so it is not diagonalised. Scaled by the
/// root of Mᵗ, its symmetric part is semi-definite, and an orthogonal reduction keeps that.
pub(crate) fn time_matrices(basis: &Basis) -> TimeMatrices {
    let n = basis.count();
    let Basis { nodes, weights } = basis;
    let upwind = |i, j| basis.value(i, 1.0) * basis.value(j, 1.0) - weights[j] * basis.slope(i, nodes[j]);
    let derivative = Mat::from_fn(n, n, |i, j| upwind(i, j) / weights[i]);
    let integral = derivative.partial_piv_lu().inverse();
    let rotation =
        hessenberg_basis(Mat::from_fn(n, n, |i, j| integral[(i, j)] * (weights[i] / weights[j]).sqrt()));
    let enter = Mat::from_fn(n, n, |i, j| rotation[(j, i)] * weights[j].sqrt());
    let leave = Mat::from_fn(n, n, |i, j| rotation[(i, j)] / weights[i].sqrt());
    let hessenberg = &enter * &integral * &leave;
    let [integral, derivative, enter, hessenberg, leave] = [integral, derivative, enter, hessenberg, leave]
        .map(|matrix| (0..n * n).map(|k| matrix[(k % n, k / n)]).collect());
    TimeMatrices { integral, derivative, enter, hessenberg, leave }
}

/// The orthogonal Z for which Zᵀ `matrix` Z is upper Hessenberg.
fn hessenberg_basis(mut matrix: Mat<f64>) -> Mat<f64> {
    let n = matrix.nrows();
    let mut basis = Mat::identity(n, n);
    if n > 2 {
        let mut factors = Mat::zeros(1, n - 1);
        let scratch = hessenberg_in_place_scratch::<f64>(n, 1, Par::Seq, Default::default());
        let mut memory = MemBuffer::new(scratch.or(apply_scratch::<f64>(n - 1, 1, n - 1)));
        let stack = MemStack::new(&mut memory);
        hessenberg_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, Default::default());
        let reflections = matrix.submatrix(1, 0, n - 1, n - 1);
        apply_reflections(
            reflections,
            factors.as_ref(),
            Conj::No,
            basis.submatrix_mut(1, 1, n - 1, n - 1),
            Par::Seq,
            stack,
        );
    }
    basis
}
