//! Weighted means and covariances, which merge without losing digits to a large mean.

use crate::grid::Communicator;
use rayon::prelude::*;
use stagger_kernels::LANES;

/// The values from which on threads share a merge.
const THREADED: usize = 1 << 15;

/// A rank's part in a sum: from its own row and the merged one so far, for a line of these and a bin.
type RankShare<'a> = dyn Fn(&[f64], &[f64], usize, usize) -> f64 + 'a;

/// What each bin holds: its weight, so many means, and the covariances of some pairs of those.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    /// The number of means.
    pub means: usize,
    /// The pairs, by the numbers of their means.
    pub pairs: Vec<[usize; 2]>,
    /// The bins in a row.
    pub width: usize,
}

impl Layout {
    /// The numbers in a bin, besides its weight.
    pub fn quantities(&self) -> usize {
        self.means + self.pairs.len()
    }

    /// The values in a row: its weights, then each quantity of all its bins.
    pub fn row_length(&self) -> usize {
        (1 + self.quantities()) * self.width
    }

    /// The number among the quantities of the covariance of two means.
    pub fn pair(&self, a: usize, b: usize) -> Option<usize> {
        Some(self.means + self.pairs.iter().position(|&pair| pair == [a, b] || pair == [b, a])?)
    }

    /// Merges one row into another, with `factor` times its weights.
    pub fn merge_row(&self, target: &mut [f64], factor: f64, source: &[f64]) {
        let width = self.width;
        for first in (0..width).step_by(4 * LANES) {
            let count = (4 * LANES).min(width - first);
            let mut shares = [0.0; 4 * LANES];
            let part = |line: usize| line * width + first..line * width + first + count;
            let shares = &mut shares[..count];
            for ((share, weight), more) in shares.iter_mut().zip(&mut target[part(0)]).zip(&source[part(0)]) {
                *weight += factor * more;
                *share = if *weight > 0.0 { factor * more / *weight } else { 0.0 };
            }
            let (means, covariances) = target.split_at_mut((1 + self.means) * width);
            for (index, pair) in self.pairs.iter().enumerate() {
                let [[old_a, new_a], [old_b, new_b]] =
                    pair.map(|mean| [&means[part(1 + mean)], &source[part(1 + mean)]]);
                let old = &mut covariances[part(index)];
                let new = &source[part(1 + self.means + index)];
                for (bin, share) in shares.iter().enumerate() {
                    let between = (1.0 - share) * (new_a[bin] - old_a[bin]) * (new_b[bin] - old_b[bin]);
                    old[bin] += share * (new[bin] - old[bin] + between);
                }
            }
            for line in 1..=self.means {
                for ((old, new), share) in means[part(line)].iter_mut().zip(&source[part(line)]).zip(&*shares)
                {
                    *old += share * (new - *old);
                }
            }
        }
    }

    /// Merges all rows, with `factor` times the weights of `source`.
    pub fn merge(&self, target: &mut Moments, factor: f64, source: &Moments) {
        let length = self.row_length();
        let merge = |(target, source)| self.merge_row(target, factor, source);
        if source.0.len() >= THREADED {
            target.0.par_chunks_mut(length).zip(source.0.par_chunks(length)).for_each(merge);
        } else {
            target.0.chunks_mut(length).zip(source.0.chunks(length)).for_each(merge);
        }
    }

    /// Merges the ranks' versions of the same rows, identically on all.
    pub(crate) fn merge_ranks(&self, moments: &mut Moments, ranks: &dyn Communicator) {
        let width = self.width;
        let own = moments.clone();
        let mut gather = |term: &RankShare, lines: std::ops::Range<usize>| {
            let rows = own.0.chunks(self.row_length()).zip(moments.0.chunks(self.row_length()));
            let slots = || lines.clone().flat_map(|line| (0..width).map(move |bin| (line, bin)));
            let mut sums: Vec<f64> = rows
                .flat_map(|(own, all)| slots().map(move |(line, bin)| term(own, all, line, bin)))
                .collect();
            ranks.sum(&mut sums);
            for (row, sums) in moments.0.chunks_mut(self.row_length()).zip(sums.chunks(lines.len() * width)) {
                row[lines.start * width..lines.end * width].copy_from_slice(sums);
            }
        };
        let share =
            |own: &[f64], all: &[f64], bin: usize| if own[bin] > 0.0 { own[bin] / all[bin] } else { 0.0 };
        gather(&|own, _, _, bin| own[bin], 0..1);
        gather(&|own, all, line, bin| share(own, all, bin) * own[line * width + bin], 1..1 + self.means);
        let covariance = |own: &[f64], all: &[f64], line: usize, bin: usize| {
            let [a, b] = self.pairs[line - 1 - self.means]
                .map(|mean| (1 + mean) * width + bin)
                .map(|at| own[at] - all[at]);
            share(own, all, bin) * (own[line * width + bin] + a * b)
        };
        gather(&covariance, 1 + self.means..1 + self.quantities());
    }

    /// One bin's weight.
    pub fn weight(&self, moments: &Moments, bin: usize) -> f64 {
        moments.0[bin / self.width * self.row_length() + bin % self.width]
    }

    /// One of its quantities.
    pub fn get(&self, moments: &Moments, bin: usize, quantity: usize) -> f64 {
        moments.0[bin / self.width * self.row_length() + (1 + quantity) * self.width + bin % self.width]
    }
}

/// Rows of bins, as a [`Layout`] has them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Moments(pub Vec<f64>);
