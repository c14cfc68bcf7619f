//! Lets a Krylov space grow until the eigenvalues that are wanted have converged.

use super::analyser::failure;
use crate::digits::significant;
use crate::error::Result;
use crate::linear::{Arnoldi, Number, Product, Ritz};
use faer::c64;

/// A Ritz value with a larger misfit is still noise. A flow that amplifies its disturbances has such ones far to the right.
const CREDIBLE: f64 = 0.03;
/// Up to this misfit it may yet turn out to be a mode. A cluster is resolved long after a lone mode to its left.
const DOUBTFUL: f64 = 0.3;

pub(super) struct Search<'a> {
    pub(super) product: &'a Product<'a>,
    pub(super) count: usize,
    pub(super) tolerance: f64,
    /// The fewest and the most vectors.
    pub(super) vectors: [usize; 2],
    /// The flow's eigenvalue that one of the operator stands for, unless its conjugate does that.
    pub(super) eigenvalue: &'a dyn Fn(c64) -> Option<c64>,
    /// The point that they should be nearest to, if they are not the rightmost.
    pub(super) near: Option<c64>,
    /// Up to this size of an eigenvalue, the search goes on while any Ritz value might be better than those found, by its error bound.
    pub(super) thorough: f64,
}

/// An operator on vectors.
pub(super) type Map<'a, T> = &'a mut dyn FnMut(&[T]) -> Result<Vec<T>>;

impl Search<'_> {
    /// The eigenvalues, from the best on, with their vectors.
    pub(super) fn run<T: Number>(&self, start: Vec<T>, operator: Map<T>) -> Result<Vec<(c64, Vec<c64>)>> {
        let [fewest, most] = self.vectors;
        let mut arnoldi = Arnoldi::new(self.product, start);
        let mut next_look = fewest.max(self.count + 2).min(most);
        loop {
            let image = operator(arnoldi.last())?;
            let is_complete = !arnoldi.extend(image);
            if arnoldi.size() < next_look && !is_complete {
                continue;
            }
            let values = arnoldi.ritz_values();
            let best = self.best(&values);
            let has_converged = best.iter().all(|(_, ritz)| ritz.misfit <= self.tolerance);
            let rivals = best.last().map_or(Vec::new(), |(last, _)| self.rivals(&values, *last));
            if has_converged
                && rivals.is_empty()
                && (best.len() == self.count || is_complete && !best.is_empty())
            {
                return Ok(best.iter().map(|(value, ritz)| (*value, arnoldi.vector_of(ritz))).collect());
            } else if arnoldi.size() == most || is_complete {
                let describe = |(value, ritz): &(c64, &Ritz)| {
                    format!(
                        "{} + {}i with a residual of {:.1e}",
                        significant(value.re, 4),
                        significant(value.im, 4),
                        ritz.misfit
                    )
                };
                let found = if best.is_empty() {
                    "none".into()
                } else {
                    best.iter()
                        .chain(rivals.iter().filter(|_| has_converged).take(1))
                        .map(describe)
                        .collect::<Vec<_>>()
                        .join(", ")
                };
                return Err(failure(format!(
                    "the eigenvalues did not converge with {} vectors, which gave {found}: raise stability.vectors, ask for fewer modes, \
                     or say with stability.near where they are",
                    arnoldi.size()
                )));
            }
            next_look = (next_look + 1 + next_look / 8).min(most);
        }
    }

    /// The smaller, the better.
    fn rank(&self, eigenvalue: c64) -> f64 {
        self.near.map_or(-eigenvalue.re, |near| (eigenvalue - near).norm())
    }

    /// Those with a misfit below a `limit`, each with the flow's eigenvalue.
    fn within<'v>(&self, values: &'v [Ritz], limit: f64) -> Vec<(c64, &'v Ritz)> {
        values
            .iter()
            .filter(|ritz| ritz.misfit < limit)
            .filter_map(|ritz| Some(((self.eigenvalue)(ritz.value)?, ritz)))
            .collect()
    }

    fn best<'v>(&self, values: &'v [Ritz]) -> Vec<(c64, &'v Ritz)> {
        let mut best = self.within(values, CREDIBLE);
        best.sort_by(|a, b| self.rank(a.0).total_cmp(&self.rank(b.0)));
        best.truncate(self.count);
        best
    }

    /// Those that have not converged, and that might still displace the `last` of the best.
    fn rivals<'v>(&self, values: &'v [Ritz], last: c64) -> Vec<(c64, &'v Ritz)> {
        let mut rivals = self.within(values, DOUBTFUL);
        rivals.retain(|&(eigenvalue, ritz)| {
            let bound = (self.eigenvalue)(ritz.value * (1.0 + ritz.misfit))
                .map_or(0.0, |moved| (moved - eigenvalue).norm());
            ritz.misfit > self.tolerance
                && eigenvalue.norm() <= self.thorough
                && self.rank(eigenvalue) - bound < self.rank(last)
        });
        rivals
    }
}
