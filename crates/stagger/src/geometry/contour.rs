//! Follows the wall of a shape that is known only by its values, round its corners and along its thinnest parts.

use super::curve::{Curve, Point, distance, knot, left_of, moved};
use super::search::{bisect, zeros, zeros_in};
use std::f64::consts::{PI, TAU};

const DEGREE: usize = 16;
/// As shares of an element: the error of a curve, the radius at which a corner is looked round, and the distance
/// at which two points of the wall are one.
const ERROR: f64 = 1e-12;
const LOOK: f64 = 1e-7;
const SAME: f64 = 1e-6;
/// The points at which a curve is held against the shape. A narrower fin or slit would pass between them.
const CHECKS: u32 = 256;
/// The halvings that find the length of a curve on a smooth wall.
const ROUGH_HALVINGS: u32 = 3;
/// The curves that a wall may need for each point at which the sampled lines met it.
const CURVES_PER_SEED: usize = 40;

/// A shape is solid where its level is negative. Each of its walls must close.
pub(super) struct Contour<'a> {
    pub(super) level: &'a dyn Fn(Point) -> f64,
    /// The size of the elements at a point.
    pub(super) size: &'a dyn Fn(Point) -> f64,
    /// That of the coordinates.
    pub(super) round_off: f64,
}

impl Contour<'_> {
    /// Every wall, from the `values` on a lattice. Fails with a point near which one could not be followed.
    pub(super) fn follow_all(
        &self,
        lattice: &[Vec<f64>; 2],
        values: &[f64],
    ) -> Result<Vec<Vec<Curve>>, Point> {
        let mut seeds = self.seeds(lattice, values);
        let mut loops = Vec::new();
        while let Some(seed) = seeds.pop() {
            let curves = self.follow(seed, CURVES_PER_SEED * (seeds.len() + 10))?;
            let is_on =
                |point: Point, curve: &Curve| curve.nearest(point, [0.0, 1.0], SAME * (self.size)(point));
            seeds.retain(|&seed| curves.iter().all(|curve| is_on(seed, curve).is_none()));
            loops.push(curves);
        }
        loops.retain(|curves| !curves.is_empty());
        Ok(loops)
    }

    /// Points of the walls: on the lines of the lattice, and of bodies and holes that lie between those.
    fn seeds(&self, lattice: &[Vec<f64>; 2], values: &[f64]) -> Vec<Point> {
        let [width, height] = lattice.each_ref().map(Vec::len);
        let mut seeds = Vec::new();
        for (axis, stride) in [(0, [1, width]), (1, [width, 1])] {
            for (line, &across) in lattice[1 - axis].iter().enumerate() {
                let point = |along: f64| if axis == 0 { [along, across] } else { [across, along] };
                let on_line: Vec<f64> =
                    (0..lattice[axis].len()).map(|at| values[at * stride[0] + line * stride[1]]).collect();
                seeds.extend(
                    zeros(|x| (self.level)(point(x)), &lattice[axis], &on_line, 0.0).into_iter().map(point),
                );
            }
        }
        for (i, j) in (1..height - 1).flat_map(|j| (1..width - 1).map(move |i| (i, j))) {
            let at = j * width + i;
            let value = values[j * width + i];
            let around = [at - 1, at + 1, at - width, at + width].map(|other| value.signum() * values[other]);
            if around[0].min(around[2]) > value.abs() && around[1].min(around[3]) >= value.abs() {
                seeds.extend(self.descend([lattice[0][i], lattice[1][j]], lattice[0][i + 1] - lattice[0][i]));
            }
        }
        seeds
    }

    /// Goes downhill in |level| from `start`, and gives a point of the wall if it meets one.
    fn descend(&self, start: Point, mut step: f64) -> Option<Point> {
        let sign = (self.level)(start).signum();
        let mut best = start;
        let height = |point: Point| sign * (self.level)(point);
        for _ in 0..80 {
            let around = (0..8).map(|k| moved(best, step, direction(f64::from(k) * TAU / 8.0)));
            match around.map(|point| (height(point), point)).min_by(|a, b| a.0.total_cmp(&b.0))? {
                (..0.0, point) => {
                    let between = |t: f64| moved(best, t, moved(point, -1.0, best));
                    return Some(between(bisect(|t| height(between(t)) >= 0.0, [0.0, 1.0])));
                }
                (lower, point) if lower < height(best) => best = point,
                _ => step *= 0.5,
            }
        }
        None
    }

    /// The closed wall through `start`. It has no curves if it is no more than a speck.
    fn follow(&self, start: Point, budget: usize) -> Result<Vec<Curve>, Point> {
        let mut curves = Vec::<Curve>::new();
        let mut point = start;
        let mut back = 0.0;
        while curves.len() < budget {
            let Some((heading, radius)) = self.heading(point, back) else {
                return if distance(point, start) < 1e3 * SAME * (self.size)(start) {
                    Ok(Vec::new())
                } else {
                    Err(point)
                };
            };
            let mut curve = self.longest(point, heading, radius);
            let is_under_way = curves.iter().any(|curve| distance(curve.ends[1], start) > 4.0 * radius);
            if let Some([t, _]) = curve.nearest(start, [0.0, 1.0], radius)
                && is_under_way
            {
                curve = curve.part([0.0, continued(&curve, start).unwrap_or(t)]);
                curve.ends[1] = start;
                curves.push(curve);
                return Ok(curves);
            }
            let [x, y] = curve.tangent(1.0);
            (point, back) = (curve.ends[1], y.atan2(x) + PI);
            curves.push(curve);
        }
        Err(point)
    }

    /// The direction in which the wall leaves a point that it reached from the angle `back`, and the radius at
    /// which that was seen.
    fn heading(&self, point: Point, back: f64) -> Option<(Point, f64)> {
        let least = (LOOK * (self.size)(point)).max(1e3 * self.round_off);
        (0..6).map(|k| least * 4_f64.powi(k)).find_map(|radius| {
            let level = |angle: f64| (self.level)(moved(point, radius, direction(angle)));
            let angles = zeros_in(level, [back - 1.0, back - 1.0 + TAU], 64, 0.0);
            let next = |k: usize| angles.get(k + 1).copied().unwrap_or_else(|| angles[0] + TAU);
            let into_fluid = (0..angles.len()).filter(|&k| level(0.5 * (angles[k] + next(k))) >= 0.0);
            let arrival =
                into_fluid.min_by(|&a, &b| (angles[a] - back).abs().total_cmp(&(angles[b] - back).abs()))?;
            (angles.len() > 1).then(|| (direction(next(arrival)), radius))
        })
    }

    /// The longest curve from a point, which ends at the next corner if one is near. At worst it is a
    /// line of the length `radius`.
    fn longest(&self, point: Point, heading: Point, radius: f64) -> Curve {
        let size = (self.size)(point);
        let lengths = std::iter::successors(Some(size), |length| Some(0.5 * length));
        let mut fits = lengths
            .take_while(|&length| length > radius)
            .map(|length| Some((length, self.fit(point, heading, length)?)));
        let Some((mut short, mut curve)) = fits.find_map(|fit| fit) else {
            return Curve::through(&[point, moved(point, radius, heading)]);
        };
        let mut long = (2.0 * short).min(size);
        for halving in 0.. {
            // Only a corner needs an exact end. Elsewhere round-off would decide it, and differently in each period.
            if long - short <= ERROR * size
                || halving == ROUGH_HALVINGS && self.goes_on(&curve, 1.5 * (long - short))
            {
                break;
            }
            let middle = 0.5 * (short + long);
            match self.fit(point, heading, middle) {
                Some(longer) => (short, curve) = (middle, longer),
                None => long = middle,
            }
        }
        curve
    }

    /// Whether the wall is smooth through the end of a curve, and for a `length` beyond it.
    fn goes_on(&self, curve: &Curve, length: f64) -> bool {
        const BEFORE_END: f64 = 0.9;
        let start = curve.at(BEFORE_END);
        let [x, y] = curve.tangent(BEFORE_END);
        let heading = [x, y].map(|part| part / x.hypot(y));
        self.fit(start, heading, distance(start, curve.ends[1]) + length).is_some()
    }

    /// The wall as a graph over a line from a point, if it is smooth there.
    fn fit(&self, point: Point, heading: Point, length: f64) -> Option<Curve> {
        let normal = left_of(heading);
        let size = (self.size)(point);
        let tolerance = ERROR * size + 4.0 * self.round_off;
        let places: [f64; DEGREE + 1] = std::array::from_fn(|j| knot(DEGREE, j));
        let mut heights = [0.0; DEGREE + 1];
        let at = |j: usize, height: f64| moved(moved(point, length * places[j], heading), height, normal);
        for j in 1..=DEGREE {
            let known = j.saturating_sub(4)..j;
            let weight = |i: usize| {
                known
                    .clone()
                    .filter(|&k| k != i)
                    .map(|k| (places[j] - places[k]) / (places[i] - places[k]))
                    .product::<f64>()
            };
            let guess: f64 = known.clone().map(|i| weight(i) * heights[i]).sum();
            let is_solid = |height: f64| (self.level)(at(j, height)) < 0.0;
            let starts_solid = is_solid(guess);
            let steps = std::iter::successors(Some(0.1 * tolerance), |step| Some(3.0 * step))
                .take_while(|&step| step < 0.1 * length);
            let beyond = steps
                .map(|step| if starts_solid { guess - step } else { guess + step })
                .find(|&height| is_solid(height) != starts_solid)?;
            heights[j] = bisect(|height| is_solid(height) == starts_solid, [guess, beyond]);
        }
        // A corner lies on this wall only roughly. So the fit leaves it out, and is then bent towards it.
        let miss = -heights[DEGREE]
            - 2.0 * (1..DEGREE).map(|j| if j % 2 == 0 { heights[j] } else { -heights[j] }).sum::<f64>();
        let bent = |j: usize| if j == 0 { point } else { at(j, heights[j] - miss * (1.0 - places[j])) };
        let curve = Curve::through(&std::array::from_fn::<_, { DEGREE + 1 }, _>(bent));
        let is_smooth = curve.series[DEGREE - 2..].iter().all(|&[x, y]| x.hypot(y) <= tolerance);
        (is_smooth
            && miss.abs() <= 1e3 * tolerance
            && heights[DEGREE].abs() <= 0.5 * length
            && self.lies_on_wall(&curve, normal, 1e4 * tolerance))
        .then_some(curve)
    }

    /// Whether the wall stays within `margin` of a curve between its knots too.
    fn lies_on_wall(&self, curve: &Curve, normal: Point, margin: f64) -> bool {
        let beside =
            |point: Point| [margin, -margin].map(|offset| (self.level)(moved(point, offset, normal)));
        // In a wedge thinner than the margin both sides are alike, but the level is small.
        let small = beside(curve.at(0.5)).into_iter().map(f64::abs).fold(f64::INFINITY, f64::min);
        (0..CHECKS).map(|k| curve.at((f64::from(k) + 0.5) / f64::from(CHECKS))).all(|point| {
            (self.level)(point).abs() < small || beside(point).map(|level| level < 0.0) == [true, false]
        })
    }
}

/// The parameter of a point just beyond a curve's end. To move the end there without it would ripple the whole curve.
fn continued(curve: &Curve, point: Point) -> Option<f64> {
    /// How far a series can be trusted outside its interval.
    const REACH: f64 = 1e-3;
    let [x, y] = moved(point, -1.0, curve.ends[1]);
    let [dx, dy] = curve.tangent(1.0);
    let beyond = (x * dx + y * dy) / (dx * dx + dy * dy);
    (0.0..REACH).contains(&beyond).then_some(1.0 + beyond)
}

fn direction(angle: f64) -> Point {
    [angle.cos(), angle.sin()]
}

/// With elements of half the radius, twelve curves end within a hair of where the first began.
#[test]
fn a_circle_closes_without_a_ripple() {
    let level = |[x, y]: Point| 0.25 - x * x - y * y;
    for (size, angle) in [0.25, 0.21].into_iter().flat_map(|size| (0..8).map(move |k| (size, f64::from(k)))) {
        let contour = Contour { level: &level, size: &|_| size, round_off: f64::EPSILON };
        let curves = contour.follow(moved([0.0; 2], 0.5, direction(angle)), 100).unwrap();
        for part in curves.iter().flat_map(Curve::monotone_parts) {
            let error = (0..=50).map(|k| level(part.at(f64::from(k) / 50.0)).abs()).fold(0.0, f64::max);
            assert!(error < 10.0 * ERROR * size, "{size}, {angle}: {error:e}");
        }
    }
}
