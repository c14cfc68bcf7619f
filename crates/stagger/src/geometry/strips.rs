//! Splits the fluid in a rectangle into strips: each lies between two lines along the second axis, and two smooth bounds.

use super::curve::Point;
use super::rules::Rules;
use super::search::zeros_in;
use super::walls::Walls;
use stagger_kernels::Basis;

/// A rectangle, by its two ends along each axis.
pub(crate) type Extent = [[f64; 2]; 2];

/// The relative error in a strip's area at which it is halved, and the most halvings.
const AREA: f64 = 1e-11;
const DEPTH: u32 = 14;

/// A side of a rectangle: its lower or upper `end` along `axis`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Side {
    pub(super) axis: usize,
    pub(super) end: usize,
}

impl Side {
    pub(super) const ALL: [Self; 4] = [
        Self { axis: 0, end: 0 },
        Self { axis: 0, end: 1 },
        Self { axis: 1, end: 0 },
        Self { axis: 1, end: 1 },
    ];

    pub(super) fn opposite(self) -> Self {
        Self { end: 1 - self.end, ..self }
    }

    /// The sign of the direction out of the rectangle.
    pub(super) fn outwards(self) -> f64 {
        2.0 * self.end as f64 - 1.0
    }

    /// How far inside the rectangle a point lies.
    pub(super) fn depth(self, extent: Extent, point: Point) -> f64 {
        self.outwards() * (extent[self.axis][self.end] - point[self.axis])
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Bound {
    /// An edge of the rectangle.
    Level(f64),
    /// A wall, with its parameters at the strip's two ends.
    Wall(usize, [f64; 2]),
}

#[derive(Clone, Debug)]
pub(crate) struct Strip {
    pub(super) ends: [f64; 2],
    /// The lower and the upper.
    pub(super) bounds: [Bound; 2],
}

/// One line across a strip.
pub(crate) struct Rung {
    pub(crate) x: f64,
    /// The derivative of `x` by the fraction of the strip.
    pub(crate) speed: f64,
    pub(crate) ends: [f64; 2],
}

impl Strip {
    /// The line at a `fraction` of it. That follows the parameter of the steeper wall, in which an upright tangent is smooth.
    pub(crate) fn rung(&self, walls: &Walls, fraction: f64) -> Rung {
        let flatness = |bound: Bound| match bound {
            Bound::Level(_) => 2.0,
            Bound::Wall(wall, range) => {
                let [first, second] =
                    range.map(|t| walls.list[wall].curve.tangent(t)).map(|[x, y]| x.abs() / x.hypot(y));
                first.min(second)
            }
        };
        let leader = usize::from(flatness(self.bounds[1]) < flatness(self.bounds[0]));
        let width = self.ends[1] - self.ends[0];
        let ([x, y], speed) = match self.bounds[leader] {
            Bound::Level(y) => ([self.ends[0] + fraction * width, y], width),
            Bound::Wall(wall, [from, to]) => {
                let curve = &walls.list[wall].curve;
                let t = from + fraction * (to - from);
                (curve.at(t), (curve.tangent(t)[0] * (to - from)).abs())
            }
        };
        let mut ends = [y; 2];
        ends[1 - leader] = self.height(walls, 1 - leader, x);
        Rung { x, speed, ends: [ends[0], ends[1].max(ends[0])] }
    }

    /// Where a bound lies at `x`.
    fn height(&self, walls: &Walls, bound: usize, x: f64) -> f64 {
        match self.bounds[bound] {
            Bound::Level(y) => y,
            Bound::Wall(wall, [from, to]) => {
                let curve = &walls.list[wall].curve;
                curve.at(curve.parameter(0, x).clamp(from.min(to), from.max(to)))[1]
            }
        }
    }

    /// What it covers of the line at one of its ends.
    pub(super) fn side(&self, walls: &Walls, end: usize) -> [f64; 2] {
        self.bounds.map(|bound| match bound {
            Bound::Level(y) => y,
            Bound::Wall(wall, range) => walls.list[wall].curve.at(range[end])[1],
        })
    }

    /// The position of the straight line that bounds it on a side, if one does, and what it covers of that line.
    pub(super) fn border(&self, walls: &Walls, Side { axis, end }: Side) -> Option<(f64, [f64; 2])> {
        match (axis, self.bounds[end]) {
            (0, _) => Some((self.ends[end], self.side(walls, end))),
            (_, Bound::Level(y)) => Some((y, self.ends)),
            (_, Bound::Wall(..)) => None,
        }
    }

    /// A point well inside it.
    pub(super) fn centre(&self, walls: &Walls) -> Point {
        let Rung { x, ends: [low, high], .. } = self.rung(walls, 0.5);
        [x, low.midpoint(high)]
    }

    pub(super) fn contains(&self, walls: &Walls, [x, y]: Point, tolerance: f64) -> bool {
        // Each bound is monotone, so its two ends mostly decide.
        let sides = [0, 1].map(|end| self.side(walls, end));
        let is_within =
            |bound: usize, sign: f64| match sides.map(|side| sign * (y - side[bound]) >= -tolerance) {
                [first, second] if first == second => first,
                _ => sign * (y - self.height(walls, bound, x)) >= -tolerance,
            };
        (self.ends[0] - tolerance..=self.ends[1] + tolerance).contains(&x)
            && is_within(0, 1.0)
            && is_within(1, -1.0)
    }

    pub(crate) fn is_rectangle(&self) -> bool {
        self.bounds.iter().all(|bound| matches!(bound, Bound::Level(_)))
    }

    pub(super) fn area(&self, walls: &Walls, gauss: &Basis) -> f64 {
        let part = |(&node, weight): (&f64, &f64)| {
            let Rung { speed, ends, .. } = self.rung(walls, node);
            weight * speed * (ends[1] - ends[0])
        };
        gauss.nodes.iter().zip(&gauss.weights).map(part).sum()
    }
}

/// The walls that reach into one column of rectangles.
pub(super) struct ColumnWalls<'a> {
    pub(super) walls: &'a Walls,
    pub(super) members: Vec<usize>,
    /// The length below which a gap is closed.
    pub(super) tolerance: f64,
    rules: Rules,
}

impl<'a> ColumnWalls<'a> {
    pub(super) fn new(walls: &'a Walls, [left, right]: [f64; 2], tolerance: f64, rules: Rules) -> Self {
        let reaches = |&wall: &usize| {
            let [low, high] = walls.list[wall].curve.span(0);
            low <= right + tolerance && high >= left - tolerance
        };
        Self { walls, members: (0..walls.list.len()).filter(reaches).collect(), tolerance, rules }
    }

    /// The stretches of fluid on the line at `x`: the height of each end, and its wall if it has one.
    pub(super) fn gaps(&self, x: f64) -> Vec<[(f64, Option<usize>); 2]> {
        let meet = |&wall: &usize| {
            let curve = &self.walls.list[wall].curve;
            let [low, high] = curve.span(0);
            (low..high)
                .contains(&x)
                .then(|| (curve.at(curve.parameter(0, x))[1], wall, curve.ends[1][0] > curve.ends[0][0]))
        };
        let mut meetings: Vec<_> = self.members.iter().filter_map(meet).collect();
        meetings.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut gaps = Vec::new();
        let mut last = (f64::NEG_INFINITY, None);
        let mut depth = self.walls.enclosing;
        for (y, wall, enters) in meetings {
            gaps.extend((depth <= 0).then_some([last, (y, Some(wall))]));
            last = (y, Some(wall));
            depth += if enters { 1 } else { -1 };
        }
        gaps.extend((depth <= 0).then_some([last, (f64::INFINITY, None)]));
        gaps
    }

    /// The walls in a rectangle, each with the range of its parameter there.
    pub(super) fn within(&self, extent: Extent) -> Vec<(usize, [f64; 2])> {
        let clip = |&wall: &usize| {
            let curve = &self.walls.list[wall].curve;
            let [low, high] = curve.span(1);
            let slack = if high - low <= self.tolerance && self.rules == Rules::Present {
                self.tolerance
            } else {
                0.0
            };
            if low > extent[1][1] + slack || high < extent[1][0] - slack {
                return None;
            }
            let [[a, b], mut rise] = [0, 1].map(|axis| extent[axis].map(|end| curve.parameter(axis, end)));
            // Where a level wall crosses a line that it lies on is a matter of round-off.
            if slack > 0.0 {
                rise = [0.0, 1.0];
            }
            let [c, d] = rise;
            let range = [a.min(b).max(c.min(d)), a.max(b).min(c.max(d))];
            (range[0] < range[1]).then_some((wall, range))
        };
        self.members.iter().filter_map(clip).collect()
    }

    /// The fluid in a rectangle, from left to right. Strips also end at each x in `cuts`.
    pub(super) fn strips(&self, extent: Extent, cuts: &[f64]) -> Vec<Strip> {
        let inside = self.within(extent);
        let [bottom, top] = extent[1];
        let mut strips = Vec::new();
        for pair in self.breaks(&inside, extent[0], cuts).windows(2) {
            let ends = [pair[0], pair[1]];
            for [lower, upper] in self.gaps(0.5 * (ends[0] + ends[1])) {
                let bound = |wall: Option<usize>, is_inside: bool, level: f64| {
                    let found = inside.iter().find(|(other, _)| is_inside && Some(*other) == wall);
                    found.map_or(Bound::Level(level), |&(wall, range)| self.bound(wall, range, ends))
                };
                if upper.0.min(top) - lower.0.max(bottom) > self.tolerance {
                    let bounds = [
                        bound(lower.1, lower.0 > bottom + self.tolerance, bottom),
                        bound(upper.1, upper.0 < top - self.tolerance, top),
                    ];
                    self.refine(
                        Strip { ends, bounds },
                        DEPTH,
                        AREA * (top - bottom) * (extent[0][1] - extent[0][0]),
                        &mut strips,
                    );
                }
            }
        }
        strips
    }

    fn bound(&self, wall: usize, [from, to]: [f64; 2], ends: [f64; 2]) -> Bound {
        Bound::Wall(
            wall,
            ends.map(|x| self.walls.list[wall].curve.parameter(0, x).clamp(from.min(to), from.max(to))),
        )
    }

    /// Between two steep walls no parameter is smooth, so such a strip is halved until Gauss points can integrate it.
    fn refine(&self, strip: Strip, depth: u32, error: f64, strips: &mut Vec<Strip>) {
        let is_open = strip.bounds.iter().any(|bound| matches!(bound, Bound::Level(_)));
        let area = |points| strip.area(self.walls, &Basis::new(points));
        if is_open || depth == 0 || (area(10) - area(20)).abs() <= error {
            return strips.push(strip);
        }
        let middle = 0.5 * (strip.ends[0] + strip.ends[1]);
        for ends in [[strip.ends[0], middle], [middle, strip.ends[1]]] {
            let bounds = strip.bounds.map(|bound| {
                if let Bound::Wall(wall, range) = bound { self.bound(wall, range, ends) } else { bound }
            });
            self.refine(Strip { ends, bounds }, depth - 1, error, strips);
        }
    }

    /// Where a wall begins or ends, or meets another, and the `cuts`.
    fn breaks(&self, inside: &[(usize, [f64; 2])], [left, right]: [f64; 2], cuts: &[f64]) -> Vec<f64> {
        let list = &self.walls.list;
        let ends = |&(wall, range): &(usize, [f64; 2])| range.map(|t| list[wall].curve.at(t)[0]);
        let mut breaks: Vec<f64> = inside.iter().flat_map(ends).chain(cuts.iter().copied()).collect();
        for (k, one) in inside.iter().enumerate() {
            for other in inside[..k].iter().filter(|other| list[other.0].chain != list[one.0].chain) {
                let [a, b] = ends(one);
                let [c, d] = ends(other);
                let shared = [a.min(b).max(c.min(d)), a.max(b).min(c.max(d))];
                let height = |wall: usize, x: f64| list[wall].curve.at(list[wall].curve.parameter(0, x))[1];
                let gap = |x: f64| height(one.0, x) - height(other.0, x);
                let is_apart = [0.2, 0.7]
                    .iter()
                    .any(|t| gap(shared[0] + t * (shared[1] - shared[0])).abs() > self.tolerance);
                if shared[0] < shared[1] && is_apart {
                    breaks.extend(zeros_in(gap, shared, 12, self.tolerance));
                }
            }
        }
        breaks.retain(|&x| x > left + self.tolerance && x < right - self.tolerance);
        breaks.extend([left, right]);
        breaks.sort_by(f64::total_cmp);
        breaks.dedup_by(|a, b| *a - *b <= self.tolerance);
        breaks
    }
}
