//! A few operations on dense matrices and slices, each compiled once.

use super::field::{values_mut, with_scratch};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, MatMut, MatRef, Par};
use stagger_kernels::LANES;

pub(crate) type Dense = faer::Mat<f64>;

/// Values as the columns of a matrix of this `height`.
pub(crate) fn columns(values: &[f64], height: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, height, values.len() / height)
}

pub(crate) fn columns_mut(values: &mut [f64], height: usize) -> MatMut<'_, f64> {
    let width = values.len() / height;
    MatMut::from_column_major_slice_mut(values, height, width)
}

/// `target` += `factor` · `a` `b`.
#[inline(never)]
pub(crate) fn add_product(target: MatMut<f64>, factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
    faer::linalg::matmul::matmul(target, Accum::Add, a, b, factor, Par::Seq);
}

/// Adds `factor` times a matrix's image of each column of `source` to that of `target`.
pub(crate) fn add_image(target: &mut [f64], factor: f64, matrix: MatRef<f64>, source: &[f64]) {
    add_product(columns_mut(target, matrix.nrows()), factor, matrix, columns(source, matrix.ncols()));
}

pub(crate) fn product(a: MatRef<f64>, b: MatRef<f64>) -> Dense {
    let mut result = Dense::zeros(a.nrows(), b.ncols());
    add_product(result.as_mut(), 1.0, a, b);
    result
}

/// faer allocates its buffer in a thread's first large product. This is one, so that no step has to be.
pub(crate) fn prepare_thread() {
    let matrix = Dense::zeros(64, 64);
    std::hint::black_box(product(matrix.transpose(), matrix.as_ref()));
}

/// aᵀ with each column times its weight, which takes values at the points of a rule to their integrals.
pub(crate) fn weighted(a: &Dense, weights: &[f64]) -> Dense {
    Dense::from_fn(a.ncols(), a.nrows(), |i, point| a[(point, i)] * weights[point])
}

#[inline(never)]
pub(crate) fn inverse(matrix: &Dense) -> Dense {
    matrix.partial_piv_lu().inverse()
}

/// Takes columns one by one, each time the one that the earlier ones leave most of, until that is below a share `least` of the
/// first. It may be made to begin `with_first`. Returns their numbers, and an orthonormal basis that spans them in turn.
pub(crate) fn independent_columns(mut rest: Dense, least: f64, with_first: bool) -> (Vec<usize>, Dense) {
    let mut chosen = Vec::new();
    let mut basis = Dense::zeros(rest.nrows(), rest.nrows().min(rest.ncols()));
    let mut enough = None;
    while chosen.len() < basis.ncols() {
        let sizes: Vec<f64> =
            (0..rest.ncols()).map(|k| dot(rest.col_as_slice(k), rest.col_as_slice(k))).collect();
        let largest = if with_first && chosen.is_empty() {
            sizes[0]
        } else {
            sizes.iter().copied().fold(0.0, f64::max)
        };
        // Round-off must not decide between equals.
        let best = sizes.iter().position(|&size| size >= 0.97 * largest);
        let Some(best) = best.filter(|_| largest > *enough.get_or_insert(least * least * largest)) else {
            break;
        };
        let mut direction = rest.subcols(best, 1).to_owned();
        let earlier = basis.subcols(0, chosen.len());
        let stray = product(earlier.transpose(), direction.as_ref());
        add_product(direction.as_mut(), -1.0, earlier, stray.as_ref());
        let norm = dot(direction.col_as_slice(0), direction.col_as_slice(0)).sqrt();
        add_scaled(basis.col_as_slice_mut(chosen.len()), 1.0 / norm, direction.col_as_slice(0));
        let direction = basis.subcols(chosen.len(), 1);
        let shares = product(direction.transpose(), rest.as_ref());
        add_product(rest.as_mut(), -1.0, direction, shares.as_ref());
        chosen.push(best);
    }
    let basis = basis.subcols(0, chosen.len()).to_owned();
    (chosen, basis)
}

/// `target` += `factor` · `source`.
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// The same for matrices.
pub(crate) fn add_matrix(target: &mut Dense, factor: f64, source: &Dense) {
    (0..source.ncols()).for_each(|k| add_scaled(target.col_as_slice_mut(k), factor, source.col_as_slice(k)));
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Lends zeros in parts of these lengths. Each is aligned, so that no product depends on where it lies.
pub(crate) fn with_zeros<const K: usize, R>(
    lengths: [usize; K],
    work: impl FnOnce([&mut [f64]; K]) -> R,
) -> R {
    with_scratch(lengths.iter().map(|length| length.div_ceil(LANES)).sum(), |scratch| {
        let mut rest = values_mut(scratch);
        rest.fill(0.0);
        work(lengths.map(|length| {
            &mut rest.split_off_mut(..length.next_multiple_of(LANES)).unwrap_or_default()[..length]
        }))
    })
}
