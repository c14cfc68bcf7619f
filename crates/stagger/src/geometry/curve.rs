//! A smooth piece of a wall, as a Chebyshev series.

use super::search::{bisect, least, zeros_in};
use std::f64::consts::PI;

/// After these, bisection takes over.
const NEWTON_STEPS: usize = 10;

/// A point of the cross-section.
pub type Point = [f64; 2];

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// `point` + `factor` · `direction`.
pub(crate) fn moved(point: Point, factor: f64, direction: Point) -> Point {
    [point[0] + factor * direction[0], point[1] + factor * direction[1]]
}

/// A direction, turned to the left by a right angle.
pub(crate) fn left_of([x, y]: Point) -> Point {
    [-y, x]
}

/// The parameter of point `j` of those through which a series of this `degree` is fitted.
pub(super) fn knot(degree: usize, j: usize) -> f64 {
    0.5 - 0.5 * (PI * j as f64 / degree as f64).cos()
}

/// Its parameter runs from zero to one, with the solid on the left.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Curve {
    /// They are kept apart, so that neighbours share them to the last bit.
    pub(super) ends: [Point; 2],
    /// The coefficients of its distance from the first of them.
    pub(super) series: Vec<Point>,
}

impl Curve {
    /// Through a point at each [`knot`].
    pub(super) fn through(points: &[Point]) -> Self {
        let degree = points.len() - 1;
        let share = |k: usize| if k == 0 || k == degree { 0.5 } else { 1.0 };
        let coefficient = |k: usize| {
            (0..=degree).fold([0.0; 2], |sum, j| {
                let wave = (PI * (k * (degree - j) % (2 * degree)) as f64 / degree as f64).cos();
                moved(
                    sum,
                    2.0 * share(k) * share(j) * wave / degree as f64,
                    moved(points[j], -1.0, points[0]),
                )
            })
        };
        Self { ends: [points[0], points[degree]], series: (0..=degree).map(coefficient).collect() }
    }

    pub(super) fn fit(degree: usize, point: impl Fn(f64) -> Point) -> Self {
        Self::through(&(0..=degree).map(|j| point(knot(degree, j))).collect::<Vec<_>>())
    }

    pub(crate) fn at(&self, t: f64) -> Point {
        match t {
            0.0 => self.ends[0],
            1.0 => self.ends[1],
            _ => moved(self.ends[0], 1.0, self.sum([1.0, 2.0 * t - 1.0], 2.0 * t - 1.0, 0, |_| 1.0)),
        }
    }

    /// The derivative of [`Self::at`]. That of Tₖ is k Uₖ₋₁.
    pub(crate) fn tangent(&self, t: f64) -> Point {
        self.sum([1.0, 4.0 * t - 2.0], 2.0 * t - 1.0, 1, |k| 2.0 * k as f64)
    }

    /// The weighted series from term `first` on, in polynomials at `x` that begin with these two `values`.
    fn sum(&self, mut values: [f64; 2], x: f64, first: usize, weight: impl Fn(usize) -> f64) -> Point {
        let mut sum = [0.0; 2];
        for (k, &coefficient) in self.series.iter().enumerate().skip(first) {
            sum = moved(sum, weight(k) * values[0], coefficient);
            values = [values[1], 2.0 * x * values[1] - values[0]];
        }
        sum
    }

    /// The same curve between two parameters, in their order.
    pub(super) fn part(&self, [from, to]: [f64; 2]) -> Self {
        Self::fit(self.series.len() - 1, |t| self.at((1.0 - t) * from + t * to))
    }

    pub(super) fn shifted(&self, by: Point) -> Self {
        Self { ends: self.ends.map(|end| moved(end, 1.0, by)), series: self.series.clone() }
    }

    /// Its parts along which neither coordinate turns back.
    pub(super) fn monotone_parts(&self) -> Vec<Self> {
        /// A turn this near to an end, or of a coordinate this much flatter than the other, is round-off.
        const NEGLIGIBLE: f64 = 1e-7;
        let reach = self.reach();
        let mut turns = vec![0.0, 1.0];
        for axis in (0..2).filter(|&axis| reach[axis] > 1e-4 * NEGLIGIBLE * reach[1 - axis]) {
            turns.extend(zeros_in(|t| self.tangent(t)[axis], [NEGLIGIBLE, 1.0 - NEGLIGIBLE], 32, 0.0));
        }
        turns.sort_by(f64::total_cmp);
        turns.windows(2).map(|pair| self.part([pair[0], pair[1]])).collect()
    }

    /// A bound on how far each coordinate strays from its mean.
    fn reach(&self) -> Point {
        [0, 1].map(|axis| self.series[1..].iter().map(|term| term[axis].abs()).sum())
    }

    /// The ends of a coordinate on a monotone curve, the smaller first.
    pub(super) fn span(&self, axis: usize) -> [f64; 2] {
        let [a, b] = self.ends.map(|end| end[axis]);
        [a.min(b), a.max(b)]
    }

    /// Where a monotone curve has a coordinate, or its nearer end.
    pub(super) fn parameter(&self, axis: usize, value: f64) -> f64 {
        let sign = if self.ends[1][axis] >= self.ends[0][axis] { 1.0 } else { -1.0 };
        let is_before = |t: f64| sign * self.at(t)[axis] < sign * value;
        if !is_before(0.0) {
            0.0
        } else if sign * self.ends[1][axis] <= sign * value {
            1.0
        } else {
            // Newton's method, within what is known to hold the answer.
            let [mut low, mut high] = [0.0, 1.0];
            let mut t = 0.5;
            for _ in 0..NEWTON_STEPS {
                let excess = self.at(t)[axis] - value;
                *(if sign * excess < 0.0 { &mut low } else { &mut high }) = t;
                let next = t - excess / self.tangent(t)[axis];
                if (next - t).abs() <= 1e-9 * low.max(1.0 - high).min(t.min(1.0 - t)) {
                    return next;
                }
                t = if low < next && next < high { next } else { low.midpoint(high) };
            }
            bisect(is_before, [low, high])
        }
    }

    /// The parameter in `range` that is nearest to a point, and its distance, if that is at most `limit`.
    pub(super) fn nearest(&self, point: Point, range: [f64; 2], limit: f64) -> Option<[f64; 2]> {
        let centre = moved(self.ends[0], 1.0, self.series[0]);
        let reach = self.reach();
        if (0..2).any(|axis| (point[axis] - centre[axis]).abs() > reach[axis] + limit) {
            return None;
        }
        let gap = |t: f64| distance(self.at(t), point);
        let t = least(gap, range);
        (gap(t) <= limit).then(|| [t, gap(t)])
    }
}
