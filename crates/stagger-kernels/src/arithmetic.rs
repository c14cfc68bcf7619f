//! Arithmetic that does not depend on the degree. As plain loops, most of it would be vectorised
//! across the wrong index.

use crate::product::{ALL, unrolled};
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::tile::Upcoming;

/// A weight for each node of a tile: the product of one along x and one for its row.
#[derive(Clone, Copy)]
pub struct Weights<'a> {
    /// By block.
    pub along_x: &'a [Lanes],
    /// By row.
    pub rows: &'a [f64],
}

impl Simd {
    /// `target` = `keep` · `target` + Σ factor · source. With `keep` zero the target is not read.
    pub fn combine<const K: usize>(self, target: &mut [Lanes], keep: f64, terms: [(f64, &[Lanes]); K]) {
        dispatch!(self, V => {
            let count = target.len();
            let terms = terms.map(#[inline(always)] |(factor, source)| (V::splat(factor), &source[..count]));
            let keep = if keep == 0.0 { None } else { Some(V::splat(keep)) };
            for at in 0..count {
                let mut sum = if let Some(keep) = keep { keep.mul(V::load(&target[at])) } else { V::zero() };
                for (factor, source) in terms {
                    sum = factor.mul_add(V::load(&source[at]), sum);
                }
                target[at] = sum.lanes();
            }
        })
    }

    /// `target` = Σ weight · (`start`, `rate`, `last_rate`), after which `last_rate` = `rate`. With a third weight of zero,
    /// `last_rate` is not read.
    pub fn advance(
        self,
        target: &mut [Lanes],
        weights: [f64; 3],
        [start, rate]: [&[Lanes]; 2],
        last_rate: &mut [Lanes],
    ) {
        dispatch!(self, V => {
            let of_start = V::splat(weights[0]);
            let of_rate = V::splat(weights[1]);
            let of_last = V::splat(weights[2]);
            for (((target, start), rate), last_rate) in target.iter_mut().zip(start).zip(rate).zip(last_rate) {
                let rate = V::load(rate);
                let sum = of_rate.mul_add(rate, of_start.mul(V::load(start)));
                *target = if weights[2] == 0.0 { sum } else { of_last.mul_add(V::load(last_rate), sum) }.lanes();
                *last_rate = rate.lanes();
            }
        })
    }

    /// Adds `change` times the product with `amplitude` to each line of an element. Its nodes lie `stride` vectors apart.
    pub fn add_mode(self, data: &mut [Lanes], stride: usize, [amplitude, change]: [&[f64]; 2]) {
        dispatch!(self, V => for lines in data.chunks_exact_mut(stride * amplitude.len()) {
            for line in 0..stride {
                let mut sum = V::zero();
                for (node, &weight) in amplitude.iter().enumerate() {
                    sum = V::splat(weight).mul_add(V::load(&lines[line + node * stride]), sum);
                }
                for (node, &weight) in change.iter().enumerate() {
                    let value = &mut lines[line + node * stride];
                    *value = V::splat(weight).mul_add(sum, V::load(value)).lanes();
                }
            }
        })
    }

    /// Adds a `constant` to every value.
    pub fn add_constant(self, target: &mut [Lanes], constant: f64) {
        dispatch!(self, V => for values in target {
            *values = V::load(values).add(V::splat(constant)).lanes();
        })
    }

    /// Adds `factors` times the excess of a block's `values` over the sum of `by_lane` and `by_row`.
    pub fn add_excess(
        self,
        target: &mut [Lanes],
        factors: &Lanes,
        values: &[Lanes],
        by_lane: &Lanes,
        by_row: &[f64],
    ) {
        dispatch!(self, V => {
            let factors = V::load(factors);
            let by_lane = V::load(by_lane);
            for ((target, values), &by_row) in target.iter_mut().zip(values).zip(by_row) {
                let excess = V::load(values).sub(by_lane.add(V::splat(by_row)));
                *target = factors.mul_add(excess, V::load(target)).lanes();
            }
        })
    }

    /// Adds each row of a block, times `by_lane` and its entry of `by_row`, to the sum that `slots` names for it.
    pub fn add_rows(
        self,
        sums: &mut [Lanes],
        slots: &[usize],
        values: &[Lanes],
        by_lane: &Lanes,
        by_row: &[f64],
    ) {
        dispatch!(self, V => for ((&slot, values), &by_row) in slots.iter().zip(values).zip(by_row) {
            let weights = V::load(by_lane).mul(V::splat(by_row));
            sums[slot] = weights.mul_add(V::load(values), V::load(&sums[slot])).lanes();
        })
    }

    /// Multiplies a tile by `weights`.
    pub fn weigh(self, tile: &mut [Lanes], weights: Weights) {
        let blocks = tile.chunks_exact_mut(weights.rows.len());
        dispatch!(self, V => for (block, along_x) in blocks.zip(weights.along_x) {
            let along_x = V::load(along_x);
            for (values, &row) in block.iter_mut().zip(weights.rows) {
                *values = along_x.mul(V::splat(row)).mul(V::load(values)).lanes();
            }
        })
    }

    /// Σ weight · a · b over a tile.
    pub fn dot(self, a: &[Lanes], b: &[Lanes], weights: Weights) -> f64 {
        let blocks = a.chunks_exact(weights.rows.len()).zip(b.chunks_exact(weights.rows.len()));
        dispatch!(self, V => {
            let mut total = V::zero();
            for ((a, b), along_x) in blocks.zip(weights.along_x) {
                let mut sum = V::zero();
                for ((a, b), &row) in a.iter().zip(b).zip(weights.rows) {
                    sum = V::load(a).mul(V::load(b)).mul_add(V::splat(row), sum);
                }
                total = V::load(along_x).mul_add(sum, total);
            }
            total.lanes().0.iter().sum()
        })
    }

    /// Sets `result` to `matrix`, stored as `[row / 8][column]`, times `vector`.
    pub fn multiply(self, matrix: &[Lanes], vector: &[f64], result: &mut [Lanes]) {
        let (groups, rest) = vector.as_chunks::<4>();
        dispatch!(self, V => for (index, result) in result.iter_mut().enumerate() {
            let (entries, last) = matrix[index * vector.len()..][..vector.len()].as_chunks::<4>();
            let mut sums = [V::zero(); 4];
            for (entries, values) in entries.iter().zip(groups) {
                Upcoming::load::<4>(&[Upcoming::new(entries, 24)], 0);
                unrolled!(k in 4, ALL => sums[k] = V::load(&entries[k]).mul_add(V::splat(values[k]), sums[k]));
            }
            for (entry, &value) in last.iter().zip(rest) {
                sums[0] = V::load(entry).mul_add(V::splat(value), sums[0]);
            }
            *result = sums[0].add(sums[1]).add(sums[2].add(sums[3])).lanes();
        })
    }

    /// Applies a square `matrix`, stored by rows and with its own entries in each lane, along the index of `source`
    /// that moves by `stride`.
    pub fn multiply_lanes(self, matrix: &[Lanes], stride: usize, source: &[Lanes], target: &mut [Lanes]) {
        let size = matrix.len().isqrt();
        dispatch!(self, V => for (source, target) in source.chunks(size * stride).zip(target.chunks_mut(size * stride)) {
            for (row, target) in matrix.chunks(size).zip(target.chunks_mut(stride)) {
                for (at, target) in target.iter_mut().enumerate() {
                    let mut sum = V::zero();
                    for (column, entry) in row.iter().enumerate() {
                        sum = V::load(entry).mul_add(V::load(&source[column * stride + at]), sum);
                    }
                    *target = sum.lanes();
                }
            }
        })
    }

    /// Divides each vector of `line` by `shifts` + `factor` · its eigenvalue. Zero divisors give zero.
    pub fn divide(self, line: &mut [Lanes], shifts: &Lanes, factor: f64, eigenvalues: &[f64]) {
        dispatch!(self, V => {
            let shift = V::load(shifts);
            let factor = V::splat(factor);
            let in_kernel = Lanes(shifts.0.map(|shift| if shift == 0.0 { f64::INFINITY } else { shift }));
            for (values, &eigenvalue) in line.iter_mut().zip(eigenvalues) {
                let divisor = match eigenvalue {
                    0.0 => V::load(&in_kernel),
                    _ => factor.mul_add(V::splat(eigenvalue), shift),
                };
                *values = V::load(values).div(divisor).lanes();
            }
        })
    }

    /// The largest Σ |component| / width and the largest Σ |component| over a tile. NaN counts as
    /// infinite. The inverse widths are by block along x, and the same everywhere along y and z.
    pub fn fastest(self, [u, v, w]: [&[Lanes]; 3], along_x: &[Lanes], across: [f64; 2]) -> [f64; 2] {
        let rows = u.len() / along_x.len();
        dispatch!(self, V => {
            let mut rates = V::zero();
            let mut speeds = V::zero();
            let mut check = V::zero();
            for (block, along_x) in along_x.iter().enumerate() {
                for at in block * rows..(block + 1) * rows {
                    let u = V::load(&u[at]).abs();
                    let v = V::load(&v[at]).abs();
                    let w = if let Some(w) = w.get(at) { V::load(w).abs() } else { V::zero() };
                    let sideways = v.mul_add(V::splat(across[0]), w.mul(V::splat(across[1])));
                    let rate = u.mul_add(V::load(along_x), sideways);
                    let speed = u.add(v).add(w);
                    (rates, speeds, check) = (rates.max(rate), speeds.max(speed), check.add(speed));
                }
            }
            // A maximum drops NaN, which a sum keeps.
            let floor = if check.lanes().0.iter().sum::<f64>().is_finite() { 0.0 } else { f64::INFINITY };
            [rates.lanes(), speeds.lanes()].map(|lanes| lanes.0.into_iter().fold(floor, f64::max))
        })
    }
}
