//! Recovers a smooth outline from many points whose digits were rounded.
//!
//! The steps of the rounding are no corners. A wall that followed them would need a curve for each.

use super::curve::{Point, distance, left_of, moved};
use nalgebra::{Matrix3, Vector3};

/// In units of the last digit: how far the first polygon may stray from the points, and how far the spline may.
const POLYGON: f64 = 4.0;
pub(super) const SPLINE: f64 = 1.25;
/// The ratio of neighbouring sides beyond which the longer is halved.
const GRADING: f64 = 2.5;

/// The unit of the last digit of the coarsest coordinate, whether all have as many decimals or as many digits.
pub(crate) fn last_digit(points: &[Point]) -> f64 {
    // The power of ten of the first digit, and the count of digits.
    let places = |x: &f64| {
        let text = format!("{:e}", x.abs());
        let (digits, power) = text.split_once('e')?;
        Some((power.parse::<i32>().ok()?, digits.matches(char::is_numeric).count() as i32))
    };
    let all: Vec<_> = points.as_flattened().iter().filter(|x| **x != 0.0).filter_map(places).collect();
    let highest = all.iter().map(|(power, _)| *power).max().unwrap_or(0);
    let longest = all.iter().map(|(_, count)| *count).max().unwrap_or(i32::MAX / 2);
    10_f64.powi(highest + 1 - longest)
}

/// The numbers of a few points of a closed outline that give its shape to a few `digit`s, if it has many more.
pub(super) fn knots(points: &[Point], digit: f64) -> Option<Vec<usize>> {
    let count = points.len();
    // Rounding never turns a coordinate back. What does so often is a rough wall.
    let reversals = |axis: usize| {
        let steps: Vec<f64> = points
            .windows(2)
            .map(|pair| pair[1][axis] - pair[0][axis])
            .filter(|step| step.abs() > 0.5 * digit)
            .collect();
        steps.windows(2).filter(|pair| pair[0] * pair[1] < 0.0).count()
    };
    let farthest = |from: usize| {
        (0..count)
            .max_by(|&a, &b| distance(points[a], points[from]).total_cmp(&distance(points[b], points[from])))
    };
    let first = farthest(0)?;
    let second = farthest(first)?;
    let [first, second] = [first.min(second), first.max(second)];
    let mut knots = Vec::new();
    for ends in [[first, second], [second, first + count]] {
        simplify(points, ends, POLYGON * digit, &mut knots);
    }
    // A knot in each side tells a polygon, which is straight there, from a curve.
    halve(&mut knots, count, |_, _| true);
    let length = |knots: &[usize], k: usize| {
        distance(points[knots[k % knots.len()]], points[knots[(k + 1) % knots.len()]])
    };
    let is_long = |knots: &[usize], k: usize| {
        length(knots, k) > GRADING * length(knots, k + 1).min(length(knots, k + knots.len() - 1))
    };
    while halve(&mut knots, count, is_long) {}
    (3 * knots.len() <= count && 20 * (reversals(0) + reversals(1)) <= count).then_some(knots)
}

/// Adds the knots of Douglas and Peucker from the first of two points up to the second.
fn simplify(points: &[Point], ends: [usize; 2], tolerance: f64, knots: &mut Vec<usize>) {
    let point = |k: usize| points[k % points.len()];
    let mut pending = vec![ends];
    while let Some([first, last]) = pending.pop() {
        let height = |k: usize| in_frame([point(first), point(last)], point(k))[1].abs();
        match (first + 1..last).max_by(|&a, &b| height(a).total_cmp(&height(b))) {
            Some(worst) if height(worst) > tolerance => pending.extend([[worst, last], [first, worst]]),
            _ => knots.push(first % points.len()),
        }
    }
}

/// Adds a knot in the middle of each side that is `chosen`, by the knots and its number. Says whether there was any.
pub(super) fn halve(knots: &mut Vec<usize>, count: usize, chosen: impl Fn(&[usize], usize) -> bool) -> bool {
    knots.sort_unstable();
    let middle = |k: usize| {
        let between = (knots[(k + 1) % knots.len()] + count - knots[k]) % count;
        (between >= 2 && chosen(knots, k)).then_some((knots[k] + between / 2) % count)
    };
    let more: Vec<usize> = (0..knots.len()).filter_map(middle).collect();
    knots.extend(&more);
    knots.sort_unstable();
    !more.is_empty()
}

/// The points of a closed outline from one number to another.
pub(super) fn between(points: &[Point], [first, last]: [usize; 2]) -> impl Iterator<Item = Point> {
    let count = points.len();
    (first..=first + (last + count - first) % count).map(move |k| points[k % count])
}

/// How far along a chord a point lies, as a share of it, and how far to its left.
pub(super) fn in_frame([start, end]: [Point; 2], point: Point) -> Point {
    let length = distance(start, end).max(f64::MIN_POSITIVE);
    let [x, y] = moved(end, -1.0, start).map(|x| x / length);
    let [dx, dy] = moved(point, -1.0, start);
    [(dx * x + dy * y) / length, dy * x - dx * y]
}

/// A knot, moved onto the parabola that best fits the points between the knots `around` it.
pub(super) fn smoothed(points: &[Point], knot: usize, around: [usize; 2]) -> Point {
    let chord = around.map(|k| points[k]);
    let [centre, height] = in_frame(chord, points[knot]);
    let mut normal = Matrix3::zeros();
    let mut right = Vector3::zeros();
    for [along, left] in between(points, around).map(|point| in_frame(chord, point)) {
        let powers = Vector3::new(1.0, along - centre, (along - centre).powi(2));
        normal += powers * powers.transpose();
        right += left * powers;
    }
    let fitted = normal.try_inverse().map_or(height, |inverse| (inverse * right)[0]);
    let direction = left_of(moved(chord[1], -1.0, chord[0]));
    moved(points[knot], (fitted - height) / distance(chord[0], chord[1]), direction)
}

#[test]
fn the_last_digit_is_found_for_decimals_and_for_significant_digits() {
    for (points, digit) in [([[1.25, 0.003], [2.101, 0.0]], 1e-3), ([[12.5, 0.0312], [3.07, 1.0]], 0.1)] {
        approx::assert_relative_eq!(last_digit(&points), digit, max_relative = 1e-12);
    }
    assert!(last_digit(&[[0.1 + 0.2, 1.0]]) < 1e-15);
}
