//! Turns a list of points into smooth curves that keep its corners.

use super::curve::{Curve, Point, distance, moved};
use crate::error::at;

/// Points closer than this share of the outline's size are one.
const SAME: f64 = 1e-9;
/// How far, as such a share, the curves may stray from the spline. Tables have about five digits.
const STRAY: f64 = 1e-5;
const DEGREE: usize = 12;
/// Turns at a point, in degrees. Up to the first it is smooth, and up to the second unless its neighbours turn far less.
/// Up to the third it may still be the nose of a coarse aerofoil.
const TURNS: [f64; 3] = [5.0, 35.0, 110.0];
/// The ratio of neighbouring turns, or of neighbouring lengths, beyond which they belong to different curves.
const UNEVEN: f64 = 5.0;

/// The curves round an outline, counterclockwise, or what is wrong with it.
pub(super) fn curves(outline: &[Point]) -> Result<Vec<Curve>, String> {
    if !outline.as_flattened().iter().all(|x| x.is_finite()) {
        return Err("has a point that is not finite".into());
    }
    let size = outline.iter().map(|&point| distance(point, outline[0])).fold(0.0, f64::max);
    let mut points = outline.to_vec();
    points.dedup_by(|a, b| distance(*a, *b) <= SAME * size);
    if points.len() > 1 && distance(points[0], points[points.len() - 1]) <= SAME * size {
        points.pop();
    }
    if points.len() < 3 {
        return Err(format!("needs at least three different points, not {}", points.len()));
    } else if let Some(point) = crossing(&points) {
        return Err(format!(
            "has an outline that crosses itself at {}: list its points in their order round the body",
            at(&point)
        ));
    }
    let count = points.len();
    let area: f64 = (2..count).map(|k| 0.5 * cross(points[0], points[k - 1], points[k])).sum();
    if area.abs() <= SAME * size * size {
        return Err("has an outline that encloses nothing: give it some thickness".into());
    } else if area < 0.0 {
        points.reverse();
    }
    let mut corners = corners(&points);
    let is_closed = corners.is_empty();
    corners.push(corners.first().map_or(0, |first| first + count));
    corners.extend(is_closed.then_some(count));
    let mut curves = Vec::new();
    for pair in corners.windows(2) {
        let spline = Spline::new((pair[0]..=pair[1]).map(|k| points[k % count]).collect(), is_closed);
        spline.approximate([0, pair[1] - pair[0]], STRAY * size, &mut curves);
    }
    Ok(curves)
}

/// Twice the area of a triangle, if it is counterclockwise.
fn cross(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// A point where two sides of a polygon meet that are not neighbours.
fn crossing(points: &[Point]) -> Option<Point> {
    let count = points.len();
    let side = |k: usize| [points[k], points[(k + 1) % count]];
    let [start, end] = [f64::min, f64::max].map(|pick| move |k: usize| pick(side(k)[0][0], side(k)[1][0]));
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| start(a).total_cmp(&start(b)));
    order.iter().enumerate().find_map(|(rank, &k)| {
        let others = order[rank + 1..].iter().take_while(|&&other| start(other) <= end(k));
        others.filter(|&&other| ![1, count - 1].contains(&other.abs_diff(k))).find_map(|&other| {
            let ([a, b], [c, d]) = (side(k), side(other));
            let (from_a, from_b) = (cross(c, d, a), cross(c, d, b));
            let is_parallel = (from_a - from_b).abs() <= SAME * distance(a, b) * distance(c, d);
            (!is_parallel && from_a * from_b <= 0.0 && cross(a, b, c) * cross(a, b, d) <= 0.0)
                .then(|| moved(a, from_a / (from_a - from_b), moved(b, -1.0, a)))
        })
    })
}

/// The numbers of the points at which a closed outline has a corner.
fn corners(points: &[Point]) -> Vec<usize> {
    let count = points.len();
    let around = |k: usize| [k + count - 1, k, k + 1].map(|k| points[k % count]);
    let turn = |k: usize| {
        let [a, b, c] = around(k);
        cross(a, b, c).atan2((b[0] - a[0]) * (c[0] - b[0]) + (b[1] - a[1]) * (c[1] - b[1])).to_degrees()
    };
    let is_corner = |&k: &usize| {
        let ([a, b, c], own) = (around(k), turn(k).abs());
        let beside = [k + count - 1, k + 1].map(|other| turn(other) * turn(k).signum());
        let is_nose = own <= TURNS[2]
            && beside.iter().all(|&other| (own / UNEVEN..(0.75 * own).min(TURNS[1])).contains(&other));
        let is_kink =
            own > TURNS[0] && beside.iter().all(|other| UNEVEN * other.abs() < own || other.abs() > TURNS[1]);
        !(1.0 / UNEVEN..=UNEVEN).contains(&(distance(a, b) / distance(b, c)))
            || !is_nose && (own > TURNS[1] || is_kink)
    };
    let mut corners: Vec<usize> = (0..count).filter(is_corner).collect();
    // One or two points between two corners make no curve.
    let next = corners.iter().skip(1).copied().chain(corners.first().map(|first| first + count));
    let short = corners.iter().zip(next).filter(|&(corner, next)| next - corner <= 3);
    let between: Vec<usize> = short.flat_map(|(corner, next)| corner + 1..next).map(|k| k % count).collect();
    corners.extend(between);
    corners.sort_unstable();
    corners.dedup();
    corners
}

/// A cubic spline in the length of the chords. An open one ends in parabolas.
struct Spline {
    points: Vec<Point>,
    lengths: Vec<f64>,
    /// Its second derivative at each point.
    bends: Vec<Point>,
}

impl Spline {
    fn new(points: Vec<Point>, is_closed: bool) -> Self {
        let last = points.len() - 1;
        let chords: Vec<f64> = points.windows(2).map(|pair| distance(pair[0], pair[1])).collect();
        let slope = |k: usize, axis: usize| (points[k + 1][axis] - points[k][axis]) / chords[k];
        let mut bends = vec![[0.0; 2]; last + 1];
        // The diagonal is twice the rest of its row, so each sweep at least halves the error.
        for _ in 0..f64::MANTISSA_DIGITS {
            for k in usize::from(!is_closed)..last {
                let before = (k + last - 1) % last;
                bends[k] = [0, 1].map(|axis| {
                    let beside = chords[before] * bends[before][axis] + chords[k] * bends[k + 1][axis];
                    (6.0 * (slope(k, axis) - slope(before, axis)) - beside)
                        / (2.0 * (chords[before] + chords[k]))
                });
            }
            [bends[0], bends[last]] = if is_closed { [bends[0]; 2] } else { [bends[1], bends[last - 1]] };
        }
        let lengths = [0.0].into_iter().chain(chords.iter().scan(0.0, |sum, chord| {
            *sum += chord;
            Some(*sum)
        }));
        Self { lengths: lengths.collect(), points, bends }
    }

    fn at(&self, length: f64) -> Point {
        let k = self.lengths.partition_point(|&known| known <= length).clamp(1, self.points.len() - 1) - 1;
        let chord = self.lengths[k + 1] - self.lengths[k];
        let t = (length - self.lengths[k]) / chord;
        let term = |k: usize, t: f64, axis: usize| {
            t * self.points[k][axis] + (t * t * t - t) * chord * chord / 6.0 * self.bends[k][axis]
        };
        [0, 1].map(|axis| term(k, 1.0 - t, axis) + term(k + 1, t, axis))
    }

    /// Adds few curves that follow it between two of its points. One for each chord would make a cell's integrals dear.
    fn approximate(&self, [first, last]: [usize; 2], tolerance: f64, curves: &mut Vec<Curve>) {
        /// The chord over the length of an arc that turns by a radian.
        const STRAIGHT: f64 = 0.96;
        let [start, end] = [first, last].map(|k| self.lengths[k]);
        let point = |t: f64| self.at((1.0 - t) * start + t * end);
        let curve = Curve::fit(if last - first == 1 { 3 } else { DEGREE }, point);
        let mut checks = (0..=2 * (last - first)).map(|k| k as f64 / (2 * (last - first)) as f64);
        let is_straight = distance(self.points[first], self.points[last]) >= STRAIGHT * (end - start);
        if last - first == 1 || is_straight && checks.all(|t| distance(curve.at(t), point(t)) <= tolerance) {
            curves.push(curve);
        } else {
            let middle = first.midpoint(last);
            self.approximate([first, middle], tolerance, curves);
            self.approximate([middle, last], tolerance, curves);
        }
    }
}
