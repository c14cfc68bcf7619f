//! Matrix-free conjugate gradients and GMRES, in the inner product of the mass matrix.

use crate::error::{Error, Result};
use crate::grid::field::{Field, Main};
use crate::grid::nodes::Grid;
use std::slice::{from_mut, from_ref};

type Fields = [Field<Main>];

const MAX_ITERATIONS: usize = 50_000;

/// The directions that GMRES keeps before it restarts.
pub(crate) const RESTART: usize = 20;

/// A linear system on one field, or on one per time node.
pub(crate) trait System {
    fn apply(&mut self, source: &mut Fields, target: &mut Fields);
    /// Applies an approximate inverse in place.
    fn precondition(&mut self, fields: &mut Fields);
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

/// Solves in place, with three fields of `work`. Returns the number of iterations.
pub(crate) fn conjugate_gradients(
    grid: &Grid,
    system: &mut dyn System,
    tolerance: Tolerance,
    solution: &mut Field<Main>,
    work: &mut [Field<Main>; 3],
) -> Result<usize> {
    let [residual, direction, image] = work;
    let dot = |a: &Field<Main>, b: &Field<Main>| grid.dot(from_ref(a), from_ref(b));
    grid.combine(residual, 0.0, [(1.0, solution)]);
    let start = dot(residual, residual).sqrt();
    if start.is_finite() {
        grid.combine(solution, 0.0, []);
    }
    let (mut size, mut previous, mut count) = (start, f64::INFINITY, 0);
    loop {
        if let Some(result) = verdict("CG", count, size, start, tolerance) {
            return result;
        }
        grid.combine(image, 0.0, [(1.0, residual)]);
        system.precondition(from_mut(image));
        let product = dot(residual, image);
        grid.combine(direction, product / previous, [(1.0, image)]);
        system.apply(from_mut(direction), from_mut(image));
        let length = product / dot(direction, image);
        grid.combine(solution, 1.0, [(length, direction)]);
        grid.combine(residual, 1.0, [(-length, image)]);
        (size, previous, count) = (dot(residual, residual).sqrt(), product, count + 1);
    }
}

/// Solves in place, preconditioned from the right, with `RESTART + 3` vectors of `work`.
pub(crate) fn gmres(
    grid: &Grid,
    system: &mut dyn System,
    tolerance: Tolerance,
    solution: &mut Fields,
    work: &mut [Vec<Field<Main>>],
) -> Result<usize> {
    let [right_side, trial, basis @ ..] = work else { return Ok(0) };
    grid.combine_all(right_side, 0.0, 1.0, solution);
    let (start, mut count, mut last) = (grid.dot(right_side, right_side).sqrt(), 0, f64::INFINITY);
    // The system is near the identity, so the right side is also the first guess.
    loop {
        system.apply(solution, &mut basis[0]);
        grid.combine_all(&mut basis[0], -1.0, 1.0, right_side);
        let size = grid.dot(&basis[0], &basis[0]).sqrt();
        if let Some(result) = verdict("GMRES", count, size, start, tolerance) {
            return result;
        } else if size >= last {
            return Err(Error::NotConverged { iteration: "GMRES", count, residual: size / start });
        }
        last = size;
        // The Hessenberg matrix by columns, made triangular by Givens rotations as it grows.
        let (mut columns, mut rotations, mut reduced) =
            ([[0.0; RESTART + 1]; RESTART], [(0.0, 0.0); RESTART], [0.0; RESTART + 1]);
        let (mut used, mut norm) = (0, size);
        reduced[0] = size;
        while used < RESTART && verdict("GMRES", count, reduced[used].abs(), start, tolerance).is_none() {
            let ((known, next), column) = (basis.split_at_mut(used + 1), &mut columns[used]);
            known[used].iter_mut().for_each(|field| grid.combine(field, 1.0 / norm, []));
            grid.combine_all(trial, 0.0, 1.0, &known[used]);
            system.precondition(trial);
            system.apply(trial, &mut next[0]);
            for (i, vector) in known.iter().enumerate() {
                column[i] = grid.dot(&next[0], vector);
                grid.combine_all(&mut next[0], 1.0, -column[i], vector);
            }
            norm = grid.dot(&next[0], &next[0]).sqrt();
            for (i, &(cos, sin)) in rotations[..used].iter().enumerate() {
                (column[i], column[i + 1]) =
                    (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
            }
            let pivot = column[used].hypot(norm);
            let (cos, sin) = (column[used] / pivot, norm / pivot);
            (rotations[used], column[used]) = ((cos, sin), pivot);
            (reduced[used], reduced[used + 1]) = (cos * reduced[used], -sin * reduced[used]);
            (used, count) = (used + 1, count + 1);
        }
        for i in (0..used).rev() {
            reduced[i] =
                (reduced[i] - (i + 1..used).map(|j| columns[j][i] * reduced[j]).sum::<f64>()) / columns[i][i];
            grid.combine_all(trial, f64::from(i + 1 < used), reduced[i], &basis[i]);
        }
        system.precondition(trial);
        grid.combine_all(solution, 1.0, 1.0, trial);
        if let Some(result) = verdict("GMRES", count, reduced[used].abs(), start, tolerance) {
            return result;
        }
    }
}
