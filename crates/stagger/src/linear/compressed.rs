//! Block-diagonal matrices whose small square pieces are stored at their numerical rank.
//!
//! In an inverse capacitance matrix, a piece couples two elements. The further apart they are, the
//! lower is its rank, and in a viscous system it soon vanishes.

use crate::grid::{values, values_mut, with_scratch};
use faer::MatRef;
use rayon::prelude::*;
use stagger_kernels::{LANES, Lanes, Simd};
use std::ops::Range;

/// What is dropped from a piece, relative to the largest entry in its rows.
const TOLERANCE: f64 = 3e-14;

/// The vectors from which on threads share a product.
const THREADED: usize = 1 << 15;

/// A dense matrix, as `[row / 8][column]`.
struct Panel(Vec<Lanes>);

impl Panel {
    fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let vector = |at: usize| {
            let first = at / columns * LANES;
            Lanes(std::array::from_fn(|lane| {
                if first + lane < rows { entry(first + lane, at % columns) } else { 0.0 }
            }))
        };
        Self((0..rows.div_ceil(LANES) * columns).map(vector).collect())
    }
}

/// One column of pieces.
struct PieceColumn {
    /// The right factors of its low-rank pieces, stacked.
    factors: Panel,
    /// Its part of the vector, and from the next whole vector on, `factors` times that.
    values: Vec<Lanes>,
}

/// One row of pieces.
struct PieceRow {
    /// Its dense pieces and the left factors of the others, side by side.
    factors: Panel,
    /// What they act on: a source of the same matrix, and a range of its values.
    picks: Vec<(usize, Range<usize>)>,
}

/// One square matrix.
pub(crate) struct Compressed {
    /// The size of a piece.
    size: usize,
    sources: Vec<PieceColumn>,
    targets: Vec<PieceRow>,
    threaded: bool,
}

impl Compressed {
    /// `size` must divide the size of `matrix`.
    pub(crate) fn new(matrix: MatRef<f64>, size: usize) -> Self {
        let count = matrix.nrows() / size;
        let padded = size.next_multiple_of(LANES);
        let mut right_factors: Vec<Vec<Vec<f64>>> = vec![Vec::new(); count];
        let target = |row: usize| {
            let rows = matrix.subrows(row * size, size);
            let tolerance = TOLERANCE * rows.norm_max();
            let mut left_factors = Vec::new();
            let mut picks = Vec::new();
            for (source, right) in right_factors.iter_mut().enumerate() {
                let piece: Vec<Vec<f64>> = rows
                    .subcols(source * size, size)
                    .col_iter()
                    .map(|column| column.iter().copied().collect())
                    .collect();
                match crosses(piece.clone(), tolerance) {
                    Some(crosses) if crosses.is_empty() => {}
                    Some(crosses) => {
                        picks.push((source, padded + right.len()..padded + right.len() + crosses.len()));
                        for [column, row] in crosses {
                            left_factors.push(column);
                            right.push(row);
                        }
                    }
                    None => {
                        picks.push((source, 0..size));
                        left_factors.extend(piece);
                    }
                }
            }
            PieceRow { factors: Panel::new(size, left_factors.len(), |i, j| left_factors[j][i]), picks }
        };
        let targets: Vec<PieceRow> = (0..count).map(target).collect();
        let source = |right: &Vec<Vec<f64>>| PieceColumn {
            factors: Panel::new(right.len(), size, |i, j| right[i][j]),
            values: vec![Lanes::ZERO; (padded + right.len()).div_ceil(LANES)],
        };
        let threaded = targets.iter().map(|target| target.factors.0.len()).sum::<usize>() >= THREADED;
        Self { size, sources: right_factors.iter().map(source).collect(), targets, threaded }
    }

    /// Multiplies `vector` in place.
    pub(crate) fn apply(&mut self, simd: Simd, vector: &mut [f64]) {
        let size = self.size;
        let vectors = self.size.div_ceil(LANES);
        let reduce = |(source, part): (&mut PieceColumn, &[f64])| {
            let (own, reduced) = source.values.split_at_mut(vectors);
            values_mut(own)[..size].copy_from_slice(part);
            simd.multiply(&source.factors.0, part, reduced);
        };
        if self.threaded {
            self.sources.par_iter_mut().zip(vector.par_chunks(size)).for_each(reduce);
        } else {
            self.sources.iter_mut().zip(vector.chunks(size)).for_each(reduce);
        }
        let expand = |(target, part): (&PieceRow, &mut [f64])| {
            let columns = target.factors.0.len() / vectors;
            with_scratch(vectors + columns.div_ceil(LANES), |scratch| {
                let (result, picked) = scratch.split_at_mut(vectors);
                let picked = &mut values_mut(picked)[..columns];
                let mut at = 0;
                for (source, range) in &target.picks {
                    picked[at..][..range.len()]
                        .copy_from_slice(&values(&self.sources[*source].values)[range.clone()]);
                    at += range.len();
                }
                simd.multiply(&target.factors.0, picked, result);
                part.copy_from_slice(&values(result)[..size]);
            })
        };
        if self.threaded {
            self.targets.par_iter().zip(vector.par_chunks_mut(size)).for_each(expand);
        } else {
            self.targets.iter().zip(vector.chunks_mut(size)).for_each(expand);
        }
    }
}

/// Pairs of a column and a row whose products add up to a square matrix, by elimination with full
/// pivoting. `None` if they would take as much room as the matrix.
fn crosses(mut columns: Vec<Vec<f64>>, tolerance: f64) -> Option<Vec<[Vec<f64>; 2]>> {
    let mut crosses = Vec::new();
    while 2 * crosses.len() < columns.len() {
        let mut largest = tolerance;
        let mut pivot = None;
        for (j, column) in columns.iter().enumerate() {
            for (i, entry) in column.iter().enumerate() {
                if entry.abs() > largest || entry.is_nan() {
                    (largest, pivot) = (entry.abs(), Some((i, j)));
                }
            }
        }
        let Some((i, j)) = pivot else { return Some(crosses) };
        let row: Vec<f64> = columns.iter().map(|column| column[i] / columns[j][i]).collect();
        let column = columns[j].clone();
        for (rest, factor) in columns.iter_mut().zip(&row) {
            rest.iter_mut().zip(&column).for_each(|(rest, entry)| *rest -= factor * entry);
        }
        crosses.push([column, row]);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_abs_diff_eq;
    use faer::Mat;

    #[test]
    fn a_compressed_matrix_is_smaller_and_multiplies_alike() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (simd, size) in Simd::available().into_iter().flat_map(|simd| [1, 9, 49].map(|size| (simd, size)))
        {
            // Full rank on the diagonal, rank two beside it, and nothing further off.
            let entry = |i: usize, j: usize| match (i / size).abs_diff(j / size) {
                0 => rng.f64(),
                1 => (i as f64 - 0.3 * j as f64).sin(),
                _ => 0.0,
            };
            let matrix = Mat::from_fn(5 * size, 5 * size, entry);
            let mut compressed = Compressed::new(matrix.as_ref(), size);
            let mut vector: Vec<f64> = (0..5 * size).map(|_| rng.f64()).collect();
            let expected: Vec<f64> =
                matrix.row_iter().map(|row| row.iter().zip(&vector).map(|(a, b)| a * b).sum()).collect();
            compressed.apply(simd, &mut vector);
            assert_abs_diff_eq!(vector[..], expected[..], epsilon = 1e-11);
            assert!(
                compressed
                    .targets
                    .iter()
                    .all(|target| target.factors.0.len() <= size.div_ceil(LANES) * (size + 12))
            );
        }
    }
}
