//! Turns a list of points into smooth curves that keep its corners.

use super::curve::{Curve, Point, distance, moved};
use super::rounding::{self, between, halve, in_frame, smoothed};
use crate::error::at;

/// Points closer than this share of the outline's size are one.
const SAME: f64 = 1e-9;
/// How far, as such a share, the curves may stray from the spline. Tables have about five digits.
const STRAY: f64 = 1e-5;
/// Digits coarser than this share are meant as they are, like those of a polygon on whole numbers.
const COARSEST: f64 = 0.02;
const DEGREE: usize = 12;
/// Turns at a point, in degrees. Up to the first it is smooth, and up to the second unless its neighbours turn far less.
/// Up to the third it may still be the nose of a coarse aerofoil.
const TURNS: [f64; 3] = [5.0, 35.0, 110.0];
/// The ratio of neighbouring turns, or of neighbouring lengths, beyond which they belong to different curves.
const UNEVEN: f64 = 5.0;

/// The curves round an outline, counterclockwise, or what is wrong with it. `digit` is the last one of its coordinates.
pub(super) fn curves(outline: &[Point], digit: f64) -> Result<Vec<Curve>, String> {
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
    }
    let area: f64 = (2..points.len()).map(|k| 0.5 * cross(points[0], points[k - 1], points[k])).sum();
    if area < 0.0 {
        points.reverse();
    }
    let is_rounded = (2.0 * STRAY * size..COARSEST * size).contains(&digit);
    let smooth = if is_rounded { without_rounding(&points, digit) } else { None };
    let (points, corners, tolerance) = match smooth {
        Some((knots, corners)) => (knots, corners, 0.25 * digit),
        None => (points.clone(), corners(&points), STRAY * size),
    };
    if let Some(point) = crossing(&points) {
        let [first, last] = [outline[0], outline[outline.len() - 1]];
        let longest = outline.windows(2).map(|pair| distance(pair[0], pair[1])).fold(0.0, f64::max);
        if distance(first, last) > 3.0 * longest && in_frame([first, last], point)[1].abs() <= STRAY * size {
            return Err(format!(
                "has an outline that is an open line, and the chord between its ends meets it at {}: close it by points that lead round its solid side, which may lie outside the box",
                at(&point)
            ));
        }
        return Err(format!(
            "has an outline that crosses itself at {}: list its points in their order round the body",
            at(&point)
        ));
    } else if area.abs() <= SAME * size * size {
        return Err("has an outline that encloses nothing: give it some thickness".into());
    }
    let mut curves = Vec::new();
    for (_, spline) in splines(&points, &corners) {
        spline.approximate([0, spline.points.len() - 1], tolerance, &mut curves);
    }
    Ok(curves)
}

/// The spline from each corner to the next, with the number of its first point.
fn splines(points: &[Point], corners: &[usize]) -> Vec<(usize, Spline)> {
    let count = points.len();
    let first = corners.first().copied().unwrap_or(0);
    let ends: Vec<usize> =
        [first].into_iter().chain(corners.iter().copied().skip(1)).chain([first + count]).collect();
    let spline = |pair: &[usize]| {
        (pair[0], Spline::new((pair[0]..=pair[1]).map(|k| points[k % count]).collect(), corners.is_empty()))
    };
    ends.windows(2).map(spline).collect()
}

/// A few smoothed points whose splines pass all the rounded `points` within about a `digit`, and the corners among them.
fn without_rounding(points: &[Point], digit: f64) -> Option<(Vec<Point>, Vec<usize>)> {
    let mut knots = rounding::knots(points, digit)?;
    let plain: Vec<Point> = knots.iter().map(|&knot| points[knot]).collect();
    let sharp: Vec<usize> = corners(&plain).into_iter().map(|k| knots[k]).collect();
    loop {
        let count = knots.len();
        let corners: Vec<usize> = (0..count).filter(|&k| sharp.contains(&knots[k])).collect();
        let smooth = |k: usize| {
            let around = [knots[(k + count - 1) % count], knots[(k + 1) % count]];
            if corners.contains(&k) { points[knots[k]] } else { smoothed(points, knots[k], around) }
        };
        let smooth: Vec<Point> = (0..count).map(smooth).collect();
        let mut strays = vec![false; count];
        for (first, spline) in splines(&smooth, &corners) {
            for (k, lengths) in spline.lengths.windows(2).enumerate() {
                let chord = [spline.points[k], spline.points[k + 1]];
                let is_far = |point: Point| {
                    let [along, height] = in_frame(chord, point);
                    let on_spline = spline.at(lengths[0] + along * (lengths[1] - lengths[0]));
                    (in_frame(chord, on_spline)[1] - height).abs() > rounding::SPLINE * digit
                };
                let side = (first + k) % count;
                strays[side] = between(points, [knots[side], knots[(side + 1) % count]]).any(is_far);
            }
        }
        if !halve(&mut knots, points.len(), |_, side| strays[side]) {
            return Some((smooth, corners));
        }
    }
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
            let [a, b] = side(k);
            let [c, d] = side(other);
            let from_a = cross(c, d, a);
            let from_b = cross(c, d, b);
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
        let [a, b, c] = around(k);
        let own = turn(k).abs();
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

#[test]
fn rounded_points_cost_few_curves_and_keep_their_corners() {
    use std::f64::consts::TAU;
    let circle = |t: f64| [1.9 + 0.4 * (TAU * t).cos(), 0.95 + 0.4 * (TAU * t).sin()];
    let polygon = |t: f64| {
        let [a, b] = [(12.0 * t).floor(), (12.0 * t).floor() + 1.0].map(|k| circle(k / 12.0 + 0.01));
        moved(a, (12.0 * t).fract(), moved(b, -1.0, a))
    };
    let shapes: [(&dyn Fn(f64) -> Point, usize); 2] = [(&circle, 0), (&polygon, 12)];
    for (shape, corners) in shapes {
        for (count, scale) in [(1000, 1e3), (3000, 1e4), (10_000, 1e4), (10_000, 1e3)] {
            let exact: Vec<Point> = (0..count).map(|k| shape(f64::from(k) / f64::from(count))).collect();
            let points: Vec<Point> =
                exact.iter().map(|point| point.map(|x| (x * scale).round() / scale)).collect();
            let curves = curves(&points, rounding::last_digit(&points)).unwrap();
            assert!(curves.len() <= 40, "{count} points give {} curves", curves.len());
            let turn = |(a, b): (&Curve, &Curve)| {
                cross([0.0; 2], a.tangent(1.0), b.tangent(0.0)).abs()
                    / (distance([0.0; 2], a.tangent(1.0)) * distance([0.0; 2], b.tangent(0.0)))
            };
            let kinks =
                curves.iter().zip(curves.iter().cycle().skip(1)).filter(|&pair| turn(pair) > 0.2).count();
            assert_eq!(kinks, corners, "{count} points");
            for &point in exact.iter().step_by(37) {
                assert!(curves.iter().any(|curve| curve.nearest(point, [0.0, 1.0], 2.0 / scale).is_some()));
            }
        }
    }
}
