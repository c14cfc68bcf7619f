//! The tensor polynomials of degree N on a region of any shape.
//!
//! Any fixed basis is nearly dependent there. So each polynomial is an earlier one times a coordinate, made orthogonal to
//! all before it, which is known as Vandermonde with Arnoldi. Its recurrence still loses up to a digit for each degree,
//! so it runs in extended precision.

use super::wide::Wide;
use crate::geometry::Point;
use crate::grid::dense::{Dense, add_product, dot, product};

/// How far from orthonormal round-off may leave the polynomials before another frame is tried, and before they are of no use.
const NOISE: [f64; 2] = [1e-3, 0.3];

/// The points that run through the recurrence together.
const BATCH: usize = 8;

/// Orthonormal on some weighted points.
pub(crate) struct Polynomials {
    /// N + 1.
    side: usize,
    centre: Point,
    /// The gradients of the two coordinates, which are turned by an angle and scaled to the region.
    pub(super) frame: [Point; 2],
    pub(super) angle: f64,
    /// Column k has what was taken from polynomial k of each earlier one, and then its norm.
    recurrence: Dense,
    /// How far the recurrence strays from the values that it was found on.
    noise: f64,
}

impl Polynomials {
    /// Those along the axes or, on a thin and slanted region, along its own. `None` if it is too thin for either.
    pub(crate) fn on(rule: &[(Point, f64)], side: usize) -> Option<Self> {
        let aligned = Self::turned(rule, side, 0.0);
        if aligned.noise <= NOISE[0] {
            return Some(aligned);
        }
        let moment = |a: usize, b: usize| {
            rule.iter()
                .map(|(point, weight)| {
                    weight * (point[a] - aligned.centre[a]) * (point[b] - aligned.centre[b])
                })
                .sum::<f64>()
        };
        let turned = Self::turned(rule, side, 0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1)));

        Some(if turned.noise < aligned.noise { turned } else { aligned })
            .filter(|best| best.noise <= NOISE[1])
    }

    /// In a frame at this `angle`. Either coordinate may come first, which changes only the round-off.
    pub(super) fn turned(rule: &[(Point, f64)], side: usize, angle: f64) -> Self {
        let first = Self::new(rule, side, angle, [0, 1]);
        if first.noise <= NOISE[0] {
            return first;
        }
        let second = Self::new(rule, side, angle, [1, 0]);
        if second.noise < first.noise { second } else { first }
    }

    fn new(rule: &[(Point, f64)], side: usize, angle: f64, order: [usize; 2]) -> Self {
        let count = side * side;
        let area = rule.iter().map(|(_, weight)| weight).sum::<f64>();
        let origin = rule[0].0;
        let centre = [0, 1].map(|axis| {
            origin[axis]
                + rule.iter().map(|(point, weight)| (point[axis] - origin[axis]) * weight).sum::<f64>() / area
        });
        let (sine, cosine) = angle.sin_cos();
        let frame = order.map(|k| [[cosine, sine], [-sine, cosine]][k]).map(|direction| {
            let reach =
                rule.iter().map(|(point, _)| offset(*point, centre, direction).abs()).fold(0.0, f64::max);
            direction.map(|x| x / reach)
        });
        let roots: Vec<f64> = rule.iter().map(|(_, weight)| (weight / area).sqrt()).collect();
        let mut found = Dense::from_fn(rule.len(), count, |point, _| roots[point]);
        let mut recurrence = Dense::zeros(count, count);
        for k in 1..count {
            let (parent, axis) = parent(side, k);
            let mut next = Dense::from_fn(rule.len(), 1, |point, _| {
                found[(point, parent)] * offset(rule[point].0, centre, frame[axis])
            });
            // Twice is enough.
            for _ in 0..2 {
                let shares = product(found.subcols(0, k).transpose(), next.as_ref());
                add_product(next.as_mut(), -1.0, found.subcols(0, k), shares.as_ref());
                (0..k).for_each(|i| recurrence[(i, k)] += shares[(i, 0)]);
            }
            let norm = dot(next.col_as_slice(0), next.col_as_slice(0)).sqrt();
            recurrence[(k, k)] = norm;
            found
                .col_as_slice_mut(k)
                .iter_mut()
                .zip(next.col_as_slice(0))
                .for_each(|(slot, value)| *slot = value / norm);
        }
        let mut polynomials = Self { side, centre, frame, angle, recurrence, noise: 0.0 };
        let again = polynomials.values(&rule.iter().map(|(point, _)| *point).collect::<Vec<_>>());
        let squares: f64 = (count - side..count)
            .flat_map(|k| (0..rule.len()).map(move |point| (point, k)))
            .map(|at| (again[at] * roots[at.0] - found[at]).powi(2))
            .sum();
        polynomials.noise = if squares.is_nan() { f64::INFINITY } else { squares.sqrt() };
        polynomials
    }

    /// A row for each point.
    pub(crate) fn values(&self, points: &[Point]) -> Dense {
        self.evaluate(points, None)
    }

    /// [`Self::values`], or the derivatives `along` an axis.
    pub(super) fn evaluate(&self, points: &[Point], along: Option<usize>) -> Dense {
        let count = self.side * self.side;
        let mut result = Dense::zeros(points.len(), count);
        let mut values = vec![Wide::from([1.0; BATCH]); count];
        let mut slopes = vec![Wide::ZERO; count];
        for (first, batch) in (0..).step_by(BATCH).zip(points.chunks(BATCH)) {
            let coordinates = self.frame.map(|direction| {
                Wide::from(std::array::from_fn(|k| {
                    offset(batch[k.min(batch.len() - 1)], self.centre, direction)
                }))
            });
            for k in 1..count {
                let (parent, axis) = parent(self.side, k);
                values[k] = self.next(&values[..k], coordinates[axis].times(&values[parent]));
                if let Some(along) = along {
                    let mut start = coordinates[axis].times(&slopes[parent]);
                    start.add_multiple(self.frame[axis][along], &values[parent]);
                    slopes[k] = self.next(&slopes[..k], start);
                }
            }
            for (k, wide) in if along.is_some() { &slopes } else { &values }.iter().enumerate() {
                result.col_as_slice_mut(k)[first..][..batch.len()]
                    .copy_from_slice(&wide.rounded()[..batch.len()]);
            }
        }
        result
    }

    /// Makes `start` orthonormal to the `earlier` polynomials. It is so to all but the last two rows of them.
    fn next(&self, earlier: &[Wide<BATCH>], mut start: Wide<BATCH>) -> Wide<BATCH> {
        let k = earlier.len();
        let shares = self.recurrence.col_as_slice(earlier.len());
        (k.saturating_sub(2 * self.side)..k).for_each(|i| start.add_multiple(-shares[i], &earlier[i]));
        start.split().times(&Wide::from([shares[k].recip(); BATCH])).split()
    }
}

fn offset(point: Point, centre: Point, direction: Point) -> f64 {
    (point[0] - centre[0]) * direction[0] + (point[1] - centre[1]) * direction[1]
}

/// The polynomial that number `k` comes from, and the coordinate that it is multiplied by.
fn parent(side: usize, k: usize) -> (usize, usize) {
    if k < side { (k - 1, 0) } else { (k - side, 1) }
}
