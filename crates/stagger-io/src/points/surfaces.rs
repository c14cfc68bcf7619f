//! Joins the surfaces of a table into one loop, and refuses a second body.

use super::table::Remark;

pub(crate) type Point = [f64; 2];

/// A list of points is a loop if its ends are at most this share of its size apart. A blunt trailing edge leaves such a gap.
const GAP: f64 = 0.25;

/// What MSES and other programs write between two bodies.
const SEPARATOR: f64 = 999.0;

/// Points that follow each other in a table.
#[derive(Clone)]
pub(super) struct OutlineSurface {
    pub(super) points: Vec<Point>,
    /// Those of the first and the last.
    pub(super) lines: [usize; 2],
}

impl OutlineSurface {
    /// Takes the points from number `at` on into a surface of their own.
    fn split_off(&mut self, at: usize) -> Self {
        let lines = [self.lines[0] + at, self.lines[1]];
        self.lines[1] = lines[0] - 1;
        Self { points: self.points.split_off(at), lines }
    }
}

pub(super) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

pub(super) fn is_loop(points: &[Point]) -> bool {
    let [first, _, _, .., last] = *points else { return false };
    distance(first, last) <= GAP * points.iter().map(|&point| distance(point, first)).fold(0.0, f64::max)
}

fn second_body(line: usize) -> Remark {
    (line, "a second body begins here: give each body a file and a [[solid]] of its own".into())
}

/// The one loop that some surfaces make.
pub(super) fn join(mut surfaces: Vec<OutlineSurface>) -> Result<Vec<Point>, Remark> {
    drop_separator(&mut surfaces)?;
    let all: Vec<Point> = surfaces.iter().flat_map(|surface| surface.points.clone()).collect();
    if let Some(points) = lednicer(&all).map_err(|reason| (surfaces[0].lines[0], reason))? {
        return Ok(points);
    }
    let mut chain: Vec<Point> = Vec::new();
    for OutlineSurface { points, lines } in
        without_breaks(surfaces, &all).into_iter().flat_map(split_at_return)
    {
        if let ([start, _, .., end], [first, _, .., last]) = (&chain[..], &points[..]) {
            if is_other_body(&chain, &points) {
                return Err(second_body(lines[0]));
            }
            let in_order = distance(*end, *first) + distance(*last, *start);
            let both_from_nose = distance(*start, *first) + distance(*last, *end);
            if both_from_nose < 0.5 * in_order {
                chain.reverse();
            }
        }
        chain.extend(points);
    }
    Ok(chain)
}

fn is_other_body(before: &[Point], points: &[Point]) -> bool {
    points.len() >= 3 && is_loop(before) && (is_loop(points) || before.first() == before.last())
}

/// Joins each surface to the one before if it merely goes on from that, as after a blank line. `all` are their points.
fn without_breaks(mut surfaces: Vec<OutlineSurface>, all: &[Point]) -> Vec<OutlineSurface> {
    let size = all.iter().map(|&point| distance(point, all[0])).fold(0.0, f64::max);
    surfaces.dedup_by(|next, before| {
        let ends = before.points.last().zip(next.points.first());
        let goes_on = ends.is_some_and(|(&last, &first)| distance(last, first) < 0.5 * size)
            && !is_other_body(&before.points, &next.points);
        if goes_on {
            before.points.append(&mut next.points);
            before.lines[1] = next.lines[1];
        }
        goes_on
    });
    surfaces
}

/// Parts a list that comes back to its first point before its end. That begins either the other surface, or closes a body.
fn split_at_return(mut surface: OutlineSurface) -> Vec<OutlineSurface> {
    let points = &surface.points;
    let is_return = |&k: &usize| points[k] == points[0] && points[k - 1] != points[0];
    let Some(at) = (3..points.len().saturating_sub(2)).find(is_return) else { return vec![surface] };
    let last = points[points.len() - 1];
    let is_other_surface = distance(last, points[at - 1]) <= GAP * distance(points[0], points[at - 1]);
    let rest = surface.split_off(if is_other_surface { at } else { at + 1 });
    vec![surface, rest]
}

/// Removes a separator that ends the table, and refuses one that more points follow.
fn drop_separator(surfaces: &mut [OutlineSurface]) -> Result<(), Remark> {
    let is_marker = |[x, y]: Point| x == y && x.abs() >= SEPARATOR;
    let others = surfaces.iter().flat_map(|surface| &surface.points).filter(|&&point| !is_marker(point));
    let size = others.flatten().fold(0.0, |size: f64, x| size.max(x.abs()));
    let count = surfaces.len();
    for (number, surface) in surfaces.iter_mut().enumerate() {
        let is_separator = |&point: &Point| is_marker(point) && point[0].abs() > 2.0 * size && size > 0.0;
        match surface.points.iter().position(is_separator) {
            Some(at) if number + 1 == count && at + 1 == surface.points.len() => surface.points.truncate(at),
            Some(at) => {
                let remedy = "give each body a file and a [[solid]] of its own";
                return Err((surface.lines[0] + at, format!("this row separates two bodies: {remedy}")));
            }
            None => {}
        }
    }
    Ok(())
}

/// Lednicer's tables begin with the counts of the upper and the lower side, each of which runs from the nose.
fn lednicer(points: &[Point]) -> Result<Option<Vec<Point>>, String> {
    let [[upper, lower], rest @ ..] = points else { return Ok(None) };
    let are_counts = [upper, lower].iter().all(|count| **count >= 2.0 && count.fract() == 0.0);
    if are_counts && upper + lower == rest.len() as f64 {
        let (upper, lower) = rest.split_at(*upper as usize);
        if (upper[0][0] - lower[0][0]).abs() <= 0.1 * (upper[upper.len() - 1][0] - upper[0][0]).abs() {
            return Ok(Some(upper.iter().rev().chain(lower).copied().collect()));
        }
    } else if are_counts
        && rest.len() > 4
        && rest.as_flattened().iter().all(|x| 2.0 * x.abs() < upper.min(*lower))
    {
        return Err(format!(
            "this counts {upper} and {lower} points on the two sides, but {} follow",
            rest.len()
        ));
    }
    Ok(None)
}
