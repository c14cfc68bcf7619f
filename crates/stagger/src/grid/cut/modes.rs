//! The polynomials of a cut cell of any shape: products of Legendre polynomials on the box round its fluid.
//!
//! It keeps those of degree N along each axis whose total degree is at most N + 2. The others would add little but cost and round-off.

use crate::geometry::carving::vector::{Bounds, Vector, fractions_of, shifted};
use crate::grid::dense::{Dense, add_scaled, dot, product};
use crate::grid::mesh::indices;

/// What is left of a polynomial's square once the earlier ones are taken out, below which a cell does without it:
/// up to the total degree N, and beyond.
const DEPENDENT: [f64; 2] = [1e-10, 1e-7];

/// Some of those products.
#[derive(Clone)]
pub(crate) struct LegendreModes {
    pub(crate) bounds: Bounds,
    /// The degree of each along the three axes.
    pub(crate) degrees: Vec<[usize; 3]>,
    /// N + 1.
    pub(crate) side: usize,
}

/// The orthonormal Legendre polynomials of [0, 1] at `x`, from degree zero on.
pub(crate) fn legendre(x: f64, values: &mut [f64]) {
    let mut pair = [0.0, 1.0];
    for (k, value) in (0..).map(f64::from).zip(values) {
        *value = (2.0 * k + 1.0).sqrt() * pair[1];
        pair = [pair[1], ((2.0 * k + 1.0) * (2.0 * x - 1.0) * pair[1] - k * pair[0]) / (k + 1.0)];
    }
}

impl LegendreModes {
    /// All that a cut cell may have or, if it `is_whole`, all that an element has. Lower total degrees come first.
    pub(crate) fn new(bounds: Bounds, side: usize, is_whole: bool) -> Self {
        let total = |degrees: &[usize; 3]| degrees.iter().sum::<usize>();
        let mut degrees: Vec<_> =
            indices([0..side, 0..side, 0..side]).filter(|own| is_whole || total(own) <= side + 1).collect();
        degrees.sort_by_key(total);
        Self { bounds, degrees, side }
    }

    /// The same polynomials for points that are to be moved by `shift` first.
    pub(crate) fn seen_through(&self, shift: Vector) -> Self {
        Self { bounds: shifted(self.bounds, shift.map(|x| -x)), ..self.clone() }
    }

    /// A row for each point.
    pub(crate) fn values(&self, points: &[Vector]) -> Dense {
        let mut lines = vec![0.0; 3 * self.side];
        let mut values = Dense::zeros(points.len(), self.degrees.len());
        for (row, &point) in points.iter().enumerate() {
            lines
                .chunks_mut(self.side)
                .zip(fractions_of(self.bounds, point))
                .for_each(|(line, x)| legendre(x, line));
            for (mode, [i, j, k]) in self.degrees.iter().enumerate() {
                values[(row, mode)] = lines[*i] * lines[self.side + j] * lines[2 * self.side + k];
            }
        }
        values
    }

    /// From the coefficients of these to those of the derivative along an axis, in the modes of `other`, which has the same box.
    pub(crate) fn derivative(&self, axis: usize, other: &Self) -> Dense {
        let width = self.bounds[axis][1] - self.bounds[axis][0];
        Dense::from_fn(other.degrees.len(), self.degrees.len(), |row, column| {
            let [lower, own] = [other.degrees[row], self.degrees[column]];
            let is_part = own[axis] > lower[axis]
                && (own[axis] - lower[axis]) % 2 == 1
                && (0..3).all(|k| k == axis || own[k] == lower[k]);
            if is_part {
                2.0 * (((2 * own[axis] + 1) * (2 * lower[axis] + 1)) as f64).sqrt() / width
            } else {
                0.0
            }
        })
    }

    /// Those that a region can tell apart, given their `gram` matrix there. The columns of the matrix combine them into
    /// orthonormal ones, of which the first is a constant.
    pub(crate) fn independent(&self, gram: &Dense) -> (Self, Dense) {
        let count = self.degrees.len();
        let tier = |mode: usize| self.degrees[mode].iter().sum::<usize>();
        // Cholesky's method, which takes the largest pivot of the lowest total degree each time.
        let mut rest: Vec<Vec<f64>> =
            (0..count).map(|mode| (0..count).map(|k| f64::from(k == mode)).collect()).collect();
        let mut squares: Vec<f64> = (0..count).map(|mode| gram[(mode, mode)]).collect();
        let mut open: Vec<usize> = (0..count).collect();
        let mut kept = Vec::new();
        while let Some(&first) = open.first() {
            let alike = || open.iter().copied().take_while(|&mode| tier(mode) == tier(first));
            // Round-off must not decide between equals.
            let enough = 0.97 * alike().map(|mode| squares[mode]).fold(0.0, f64::max);
            let pivot = alike().find(|&mode| squares[mode] >= enough).unwrap_or(first);
            open.retain(|&mode| mode != pivot);
            let mut own = std::mem::take(&mut rest[pivot]);
            let mut moments: Vec<f64> = (0..count).map(|k| dot(gram.col_as_slice(k), &own)).collect();
            let square = dot(&own, &moments);
            if square > DEPENDENT[usize::from(tier(pivot) >= self.side)] * gram[(0, 0)] {
                own.iter_mut().chain(&mut moments).for_each(|value| *value /= square.sqrt());
                for &mode in &open {
                    let share = dot(&rest[mode], &moments);
                    add_scaled(&mut rest[mode], -share, &own);
                    squares[mode] -= share * share;
                }
                kept.push((pivot, own));
            }
        }
        let mut modes: Vec<usize> = kept.iter().map(|(mode, _)| *mode).collect();
        modes.sort_unstable();
        let degrees = modes.iter().map(|&mode| self.degrees[mode]).collect();
        (
            Self { degrees, ..self.clone() },
            Dense::from_fn(modes.len(), modes.len(), |row, column| kept[column].1[modes[row]]),
        )
    }
}

/// `left`ᵀ `middle` `right`.
pub(crate) fn sandwich(left: &Dense, middle: &Dense, right: &Dense) -> Dense {
    product(left.transpose(), product(middle.as_ref(), right.as_ref()).as_ref())
}
