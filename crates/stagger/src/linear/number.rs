//! Real and complex numbers, where the same code serves both.

use bytemuck::Pod;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par, c64};
use std::ops::{AddAssign, MulAssign};

pub(crate) trait Number:
    ComplexField<Real = f64> + Pod + Send + Sync + From<f64> + Into<c64> + AddAssign + MulAssign<f64>
{
}

impl Number for f64 {}
impl Number for c64 {}

pub(crate) fn zeros<T: Number>(length: usize) -> Vec<T> {
    vec![T::from(0.0); length]
}

pub(crate) fn as_column<T>(values: &mut [T]) -> MatMut<'_, T> {
    let length = values.len();
    MatMut::from_column_major_slice_mut(values, length, 1)
}

/// `target` += `factor` · `a` `b`.
#[inline(never)]
pub(crate) fn add_product<T: Number>(target: MatMut<T>, factor: f64, a: MatRef<T>, b: MatRef<T>) {
    faer::linalg::matmul::matmul(target, Accum::Add, a, b, T::from(factor), Par::Seq);
}

/// `target` += `factor` · `matrix` `source`.
pub(crate) fn add_image<T: Number>(target: &mut [T], factor: f64, matrix: MatRef<T>, source: &[T]) {
    add_product(as_column(target), factor, matrix, MatRef::from_column_major_slice(source, source.len(), 1));
}

/// The real and the imaginary part.
pub(crate) fn parts(vector: &[c64]) -> [Vec<f64>; 2] {
    [vector.iter().map(|z| z.re).collect(), vector.iter().map(|z| z.im).collect()]
}

pub(crate) fn from_parts([real, imaginary]: [Vec<f64>; 2]) -> Vec<c64> {
    real.into_iter().zip(imaginary).map(|(re, im)| c64::new(re, im)).collect()
}

/// Σ a b, without a conjugate.
pub(crate) fn bilinear(a: &[c64], b: &[c64]) -> c64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
