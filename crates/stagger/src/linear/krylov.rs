//! Matrix-free conjugate gradients and GMRES, in the inner product of the mass matrix.

use crate::error::{Error, Result};
use crate::grid::{Field, Grid, Main};
use std::borrow::BorrowMut;
use std::slice::from_ref;

const MAX_ITERATIONS: usize = 50_000;

/// The directions that GMRES keeps before it restarts.
pub(crate) const RESTART: usize = 20;

/// What the solvers need of their unknowns. Sums run over all ranks.
pub(crate) trait KrylovVector {
    fn dot(&self, grid: &Grid, other: &Self) -> f64;
    /// `self` = `keep` · `self` + `factor` · `other`. With `keep` zero, `self` is not read.
    fn combine(&mut self, grid: &Grid, keep: f64, factor: f64, other: &Self);
    /// With a factor of zero, `self` is not read.
    fn scale(&mut self, grid: &Grid, factor: f64);

    fn norm(&self, grid: &Grid) -> f64 {
        self.dot(grid, self).sqrt()
    }
}

impl KrylovVector for Field<Main> {
    fn dot(&self, grid: &Grid, other: &Self) -> f64 {
        grid.dot(from_ref(self), from_ref(other))
    }

    fn combine(&mut self, grid: &Grid, keep: f64, factor: f64, other: &Self) {
        grid.combine(self, keep, [(factor, other)]);
    }

    fn scale(&mut self, grid: &Grid, factor: f64) {
        grid.combine(self, factor, []);
    }
}

impl KrylovVector for [Field<Main>] {
    fn dot(&self, grid: &Grid, other: &Self) -> f64 {
        grid.dot(self, other)
    }

    fn combine(&mut self, grid: &Grid, keep: f64, factor: f64, other: &Self) {
        grid.combine_all(self, keep, factor, other);
    }

    fn scale(&mut self, grid: &Grid, factor: f64) {
        self.iter_mut().for_each(|field| field.scale(grid, factor));
    }
}

pub(crate) trait System<V: ?Sized> {
    fn apply(&mut self, source: &mut V, target: &mut V);
    /// Applies an approximate inverse in place.
    fn precondition(&mut self, vector: &mut V);
}

/// When to stop: at a residual of `relative` times the right side, or of `absolute`.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub(crate) relative: f64,
    pub(crate) absolute: f64,
}

/// The number of iterations if the solve is over, or an error if it is hopeless. A residual that
/// is not finite ends it too: the step's own check then reports where the flow diverged.
fn verdict(
    iteration: &'static str,
    count: usize,
    residual: f64,
    start: f64,
    tolerance: Tolerance,
) -> Option<Result<usize>> {
    if residual <= (tolerance.relative * start).max(tolerance.absolute) || !residual.is_finite() {
        Some(Ok(count))
    } else {
        (count >= MAX_ITERATIONS).then_some(Err(Error::NotConverged {
            iteration,
            count,
            residual: residual / start,
        }))
    }
}

/// Solves in place, with three vectors of `work`. Returns the number of iterations.
pub(crate) fn conjugate_gradients<V: KrylovVector>(
    grid: &Grid,
    system: &mut dyn System<V>,
    tolerance: Tolerance,
    solution: &mut V,
    work: &mut [V; 3],
) -> Result<usize> {
    let [residual, direction, image] = work;
    residual.combine(grid, 0.0, 1.0, solution);
    let start = residual.norm(grid);
    if start.is_finite() {
        solution.scale(grid, 0.0);
    }
    let mut size = start;
    let mut previous = f64::INFINITY;
    let mut count = 0;
    loop {
        if let Some(result) = verdict("CG", count, size, start, tolerance) {
            return result;
        }
        image.combine(grid, 0.0, 1.0, residual);
        system.precondition(image);
        let product = residual.dot(grid, image);
        direction.combine(grid, product / previous, 1.0, image);
        system.apply(direction, image);
        let length = product / direction.dot(grid, image);
        solution.combine(grid, 1.0, length, direction);
        residual.combine(grid, 1.0, -length, image);
        size = residual.norm(grid);
        previous = product;
        count += 1;
    }
}

/// Solves in place, preconditioned from the right, with `RESTART + 3` vectors of `work`.
pub(crate) fn gmres<V: KrylovVector + ?Sized>(
    grid: &Grid,
    system: &mut dyn System<V>,
    tolerance: Tolerance,
    solution: &mut V,
    work: &mut [impl BorrowMut<V>; RESTART + 3],
) -> Result<usize> {
    let [right_side, trial, mut basis @ ..] = work.each_mut().map(|vector| vector.borrow_mut());
    right_side.combine(grid, 0.0, 1.0, solution);
    let start = right_side.norm(grid);
    let mut count = 0;
    let mut last = f64::INFINITY;
    // The system is near the identity, so the right side is also the first guess.
    loop {
        system.apply(solution, basis[0]);
        basis[0].combine(grid, -1.0, 1.0, right_side);
        let size = basis[0].norm(grid);
        if let Some(result) = verdict("GMRES", count, size, start, tolerance) {
            return result;
        } else if size >= last {
            return Err(Error::NotConverged { iteration: "GMRES", count, residual: size / start });
        }
        last = size;
        // The Hessenberg matrix by columns, made triangular by Givens rotations as it grows.
        let mut columns = [[0.0; RESTART + 1]; RESTART];
        let mut rotations = [(0.0, 0.0); RESTART];
        let mut reduced = [0.0; RESTART + 1];
        let mut used = 0;
        let mut norm = size;
        reduced[0] = size;
        while used < RESTART && verdict("GMRES", count, reduced[used].abs(), start, tolerance).is_none() {
            let (known, next) = basis.split_at_mut(used + 1);
            let column = &mut columns[used];
            known[used].scale(grid, 1.0 / norm);
            trial.combine(grid, 0.0, 1.0, known[used]);
            system.precondition(trial);
            system.apply(trial, next[0]);
            for (i, vector) in known.iter().enumerate() {
                column[i] = next[0].dot(grid, vector);
                next[0].combine(grid, 1.0, -column[i], vector);
            }
            norm = next[0].norm(grid);
            for (i, &(cos, sin)) in rotations[..used].iter().enumerate() {
                (column[i], column[i + 1]) =
                    (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
            }
            let pivot = column[used].hypot(norm);
            let cos = column[used] / pivot;
            let sin = norm / pivot;
            (rotations[used], column[used]) = ((cos, sin), pivot);
            (reduced[used], reduced[used + 1]) = (cos * reduced[used], -sin * reduced[used]);
            (used, count) = (used + 1, count + 1);
        }
        for i in (0..used).rev() {
            reduced[i] =
                (reduced[i] - (i + 1..used).map(|j| columns[j][i] * reduced[j]).sum::<f64>()) / columns[i][i];
            trial.combine(grid, f64::from(i + 1 < used), reduced[i], basis[i]);
        }
        system.precondition(trial);
        solution.combine(grid, 1.0, 1.0, trial);
        if let Some(result) = verdict("GMRES", count, reduced[used].abs(), start, tolerance) {
            return result;
        }
    }
}
