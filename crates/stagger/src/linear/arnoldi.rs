//! Arnoldi's method on plain vectors, for eigenvalues and for GMRES. It never restarts.

use super::number::{Number, add_image, from_parts, parts, zeros};
use crate::error::Result;
use crate::grid::Communicator;
use crate::grid::dense::{add_scaled, dot};
use faer::{Mat, MatRef, c64};
use std::ops::Range;

/// The Euclidean product of some entries of a vector, over all ranks.
#[derive(Clone)]
pub(crate) struct Product<'a> {
    /// The entries that this rank counts.
    pub(crate) counted: Vec<Range<usize>>,
    pub(crate) ranks: &'a dyn Communicator,
}

impl Product<'_> {
    pub(crate) fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let mut sum = [self.counted.iter().map(|part| dot(&a[part.clone()], &b[part.clone()])).sum()];
        self.ranks.sum(&mut sum);
        sum[0]
    }

    pub(crate) fn norm<T: Number>(&self, vector: &[T]) -> f64 {
        let values = self.counted.iter().flat_map(|part| &vector[part.clone()]);
        let mut sum = [values.map(|&value| value.into().norm_sqr()).sum()];
        self.ranks.sum(&mut sum);
        sum[0].sqrt()
    }
}

/// An orthonormal basis V of a Krylov space of an operator A, and the Hessenberg matrix H with AV = VH.
pub(crate) struct Arnoldi<'a, T> {
    product: &'a Product<'a>,
    length: usize,
    /// One vector after the other.
    basis: Vec<T>,
    /// The columns of H.
    hessenberg: Vec<Vec<T>>,
}

/// An approximate eigenvalue of the operator.
pub(crate) struct Ritz {
    pub(crate) value: c64,
    /// The residual of its vector, relative to the value.
    pub(crate) misfit: f64,
    /// That vector in the basis.
    weights: Vec<c64>,
}

impl<'a, T: Number> Arnoldi<'a, T> {
    pub(crate) fn new(product: &'a Product<'a>, mut start: Vec<T>) -> Self {
        let size = product.norm(&start);
        start.iter_mut().for_each(|value| *value *= size.recip());
        Self { product, length: start.len(), basis: start, hessenberg: Vec::new() }
    }

    /// The number of images so far.
    pub(crate) fn size(&self) -> usize {
        self.hessenberg.len()
    }

    /// The vector whose image comes next.
    pub(crate) fn last(&self) -> &[T] {
        &self.basis[self.size() * self.length..]
    }

    /// Takes that image in. Says whether it led out of the space.
    pub(crate) fn extend(&mut self, mut image: Vec<T>) -> bool {
        let conjugate = |values: &mut [T]| values.iter_mut().for_each(|value| *value = T::conj_impl(value));
        let basis = MatRef::from_column_major_slice(&self.basis, self.length, self.size() + 1);
        let whole = self.product.norm(&image);
        let mut column = zeros::<T>(basis.ncols());
        // The second pass removes the round-off of the first.
        for _ in 0..2 {
            let mut shares = zeros::<T>(basis.ncols());
            for part in &self.product.counted {
                let mut counted = image[part.clone()].to_vec();
                conjugate(&mut counted);
                add_image(&mut shares, 1.0, basis.subrows(part.start, part.len()).transpose(), &counted);
            }
            conjugate(&mut shares);
            self.product.ranks.sum(bytemuck::cast_slice_mut(&mut shares));
            add_image(&mut image, -1.0, basis, &shares);
            column.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share);
        }
        let rest = self.product.norm(&image);
        let is_new = rest > 1e2 * f64::EPSILON * whole;
        image.iter_mut().for_each(|value| *value *= if is_new { rest.recip() } else { 0.0 });
        column.push(T::from(rest));
        self.hessenberg.push(column);
        self.basis.extend(image);
        is_new
    }

    /// The eigenvalues of H. There are none if an image was not finite.
    pub(crate) fn ritz_values(&self) -> Vec<Ritz> {
        let size = self.size();
        let square =
            Mat::from_fn(size, size, |i, j| self.hessenberg[j].get(i).copied().unwrap_or(T::from(0.0)));
        let Ok(eigen) = square.eigen() else { return Vec::new() };
        let rest = self.hessenberg[size - 1][size].into().re;
        let ritz = |k: usize| {
            let value = eigen.S()[k];
            let weights: Vec<c64> = eigen.U().col(k).iter().copied().collect();
            let norm = weights.iter().map(c64::norm_sqr).sum::<f64>().sqrt();
            Ritz { value, misfit: rest * weights[size - 1].norm() / (norm * value.norm()), weights }
        };
        (0..size).map(ritz).collect()
    }

    pub(crate) fn vector_of(&self, ritz: &Ritz) -> Vec<c64> {
        let basis = MatRef::from_column_major_slice(&self.basis, self.length, self.size() + 1)
            .subcols(0, self.size());
        let [real, imaginary] = parts(&ritz.weights).map(|weights| {
            let mut sum = zeros::<T>(self.length);
            add_image(&mut sum, 1.0, basis, &weights.into_iter().map(T::from).collect::<Vec<_>>());
            parts(&sum.into_iter().map(T::into).collect::<Vec<_>>())
        });
        let [mut re, mut im] = real;
        add_scaled(&mut re, -1.0, &imaginary[1]);
        add_scaled(&mut im, 1.0, &imaginary[0]);
        from_parts([re, im])
    }
}

/// A preconditioned vector, and the operator's image of that.
pub(crate) type Direction = [Vec<f64>; 2];

/// GMRES from zero. Returns the solution, its residual relative to the right side, and the number of iterations.
pub(crate) fn least_residual(
    product: &Product,
    right_side: &[f64],
    (tolerance, most): (f64, usize),
    direction: &mut dyn FnMut(&[f64]) -> Result<Direction>,
) -> Result<(Vec<f64>, f64, usize)> {
    let mut arnoldi = Arnoldi::new(product, right_side.to_vec());
    let mut directions = Vec::new();
    // H is made triangular by Givens rotations as it grows.
    let mut rotations: Vec<(f64, f64)> = Vec::new();
    let mut reduced = vec![1.0_f64];
    while arnoldi.size() < most && reduced[arnoldi.size()].abs() > tolerance {
        let [preconditioned, image] = direction(arnoldi.last())?;
        let last = arnoldi.size();
        directions.push(preconditioned);
        arnoldi.extend(image);
        let column = &mut arnoldi.hessenberg[last];
        for (i, (cosine, sine)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let pivot = column[last].hypot(column[last + 1]);
        let (cosine, sine) = (column[last] / pivot, column[last + 1] / pivot);
        rotations.push((cosine, sine));
        column[last] = pivot;
        reduced.push(-sine * reduced[last]);
        reduced[last] *= cosine;
    }
    let count = arnoldi.size();
    let size = product.norm(right_side);
    let mut solution = vec![0.0; right_side.len()];
    for (k, column) in arnoldi.hessenberg.iter().enumerate().rev() {
        let weight = reduced[k] / column[k];
        add_scaled(&mut reduced[..k], -weight, column);
        add_scaled(&mut solution, size * weight, &directions[k]);
    }
    Ok((solution, reduced[count].abs(), count))
}
