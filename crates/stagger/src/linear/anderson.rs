//! Anderson acceleration of a fixed-point iteration x ← g(x) on a list of fields.

use crate::grid::{Field, Grid, Main};

/// How many differences of iterates are kept.
pub(crate) const DEPTH: usize = 6;

type Fields = Vec<Field<Main>>;

pub(crate) struct Anderson {
    /// Past values of g, and of the residual by which they are judged.
    images: Vec<Fields>,
    residuals: Vec<Fields>,
    /// The inner products of the residuals.
    gram: [[f64; DEPTH + 1]; DEPTH + 1],
    count: usize,
}

impl Anderson {
    pub(crate) fn new(grid: &Grid, fields: usize) -> Self {
        let history = || (0..=DEPTH).map(|_| grid.scalars(fields)).collect();
        Self { images: history(), residuals: history(), gram: Default::default(), count: 0 }
    }

    pub(crate) fn reset(&mut self) {
        self.count = 0;
    }

    /// Where the caller puts the residual of the next image.
    pub(crate) fn residual(&mut self) -> &mut [Field<Main>] {
        &mut self.residuals[self.count % (DEPTH + 1)]
    }

    /// Replaces the image g(x) by the affine combination of past images whose residual is least.
    pub(crate) fn mix(&mut self, grid: &Grid, image: &mut [Field<Main>]) {
        let slot = self.count % (DEPTH + 1);
        let known = (self.count + 1).min(DEPTH + 1);
        self.count += 1;
        grid.combine_all(&mut self.images[slot], 0.0, 1.0, image);
        for other in 0..known {
            let product = grid.dot(&self.residuals[slot], &self.residuals[other]);
            (self.gram[slot][other], self.gram[other][slot]) = (product, product);
        }
        if let Some(weights) = self.weights(known)
            && known > 1
        {
            for (index, field) in image.iter_mut().enumerate() {
                field.update(|tile, target| {
                    for (past, images) in self.images[..known].iter().enumerate() {
                        grid.combine_tile(
                            target,
                            f64::from(past > 0),
                            [(weights[past], images[index].tile(tile))],
                        );
                    }
                });
            }
        }
    }

    /// Minimises wᵀ G w subject to Σ w = 1, by elimination on the stack: a step must not allocate.
    fn weights(&self, known: usize) -> Option<[f64; DEPTH + 1]> {
        let mut matrix = self.gram;
        let mut weights = [1.0; DEPTH + 1];
        (0..known).for_each(|i| matrix[i][i] *= 1.0 + 1e-10);
        for pivot in 0..known {
            for row in (0..known).filter(|&row| row != pivot) {
                let factor = matrix[row][pivot] / matrix[pivot][pivot];
                (0..known).for_each(|column| matrix[row][column] -= factor * matrix[pivot][column]);
                weights[row] -= factor * weights[pivot];
            }
        }
        (0..known).for_each(|i| weights[i] /= matrix[i][i]);
        let sum: f64 = weights[..known].iter().sum();
        (sum > 0.0 && sum.is_finite()).then(|| weights.map(|weight| weight / sum))
    }
}
