//! The connected pieces of fluid in each quarter of an element, and what lies round them.
//!
//! Where fluid meets fluid there is a link, and everywhere else an edge. So no tangent or sliver can leave a gap.

use super::curve::{Curve, Point};
use super::strips::{Bound, Column, Extent, Strip};
use super::walls::Walls;
use crate::setup::axis::Axis;
use stagger_kernels::Basis;
use std::collections::{BTreeMap, BTreeSet};

/// A wall that touches a side leaves the root of its round-off uncovered. Up to this share of a quarter, that counts as wall.
const TRACE: f64 = 1e-4;

/// Fluid along a face is a sliver if it is thinner than this share of a quarter, and so many times as long as it is thin.
const THIN: f64 = 0.1;
const SLENDER: f64 = 3.0;

/// The position of an element in the cross-section.
pub(crate) type Site = [usize; 2];

pub(crate) struct Piece {
    /// Its quarter, in halves of elements.
    pub(crate) quarter: [usize; 2],
    pub(crate) extent: Extent,
    pub(crate) strips: Vec<Strip>,
    /// Its share of a whole element.
    pub(super) share: f64,
    /// Whether it is a sliver along a face. The rest of its element would have to extrapolate to it, so it is kept apart.
    pub(super) is_sliver: bool,
}

impl Piece {
    pub(crate) fn element(&self) -> Site {
        self.quarter.map(|half| half / 2)
    }

    /// Whether it fills its quarter.
    pub(crate) fn is_whole(&self) -> bool {
        self.strips.iter().all(Strip::is_rectangle) && self.share > 0.25 - 1e-12
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Line {
    /// Between two elements, and whether on the periodic seam.
    Face { wraps: bool },
    /// Through the middle of an element.
    Middle,
    /// Beside a sliver, inside a quarter.
    Inner,
}

/// A stretch of a line that has fluid on both sides.
pub(crate) struct Link {
    /// Before and after it along `axis`.
    pub(crate) pieces: [usize; 2],
    pub(crate) axis: usize,
    /// Its ends along the other axis.
    pub(crate) span: [f64; 2],
    /// Where it lies along `axis`, as each piece sees that.
    pub(crate) positions: [f64; 2],
    pub(super) line: Line,
}

/// What lies beyond an edge.
#[derive(Clone, Copy)]
pub(crate) enum Beyond {
    /// A curved solid. The second number sorts the edges along its wall.
    Body(usize, f64),
    /// A side of the box, a solid box or a plate, at this end of the element along this axis.
    Face { axis: usize, end: usize },
}

/// A smooth part of the boundary of a piece, with the fluid on its right.
pub(crate) struct Edge {
    pub(crate) piece: usize,
    pub(crate) curve: Curve,
    pub(crate) range: [f64; 2],
    pub(crate) beyond: Beyond,
}

/// What one piece, or one strip, covers of a line.
type Stretch = (usize, [f64; 2]);

#[derive(Default)]
pub(crate) struct Pieces {
    pub(crate) list: Vec<Piece>,
    pub(crate) links: Vec<Link>,
    pub(crate) edges: Vec<Edge>,
}

/// The elements of the cross-section.
pub(super) struct Section<'a> {
    pub(super) axes: [&'a Axis; 2],
    pub(super) walls: &'a Walls,
    /// Whether a side, a box or a plate closes an element at this end along this axis.
    pub(super) is_closed: &'a dyn Fn(Site, usize, usize) -> bool,
    pub(super) tolerance: f64,
}

impl Section<'_> {
    /// The ends of a half of an element.
    fn half(&self, axis: usize, half: usize) -> [f64; 2] {
        let edges = self.axes[axis].edges();
        [half, half + 1].map(|line| 0.5 * (edges[line / 2] + edges[line.div_ceil(2)]))
    }

    /// The pieces of these `elements`.
    pub(super) fn pieces(&self, elements: &BTreeSet<Site>) -> Pieces {
        let (mut all, mut sides, mut columns) = (Pieces::default(), BTreeMap::new(), BTreeMap::new());
        for quarter in elements.iter().flat_map(|&[i, j]| (0..4).map(move |k| [2 * i + k / 2, 2 * j + k % 2]))
        {
            let column = columns
                .entry(quarter[0])
                .or_insert_with(|| Column::new(self.walls, self.half(0, quarter[0]), self.tolerance));
            sides.insert(quarter, self.add_quarter(&mut all, quarter, column));
        }
        for (&quarter, own) in &sides {
            for (axis, end) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let (is_face, halves) = (quarter[axis] % 2 == end, 2 * self.axes[axis].elements());
                let mut next = quarter;
                next[axis] = (quarter[axis] + halves + 2 * end - 1) % halves;
                if is_face && (self.is_closed)(quarter.map(|half| half / 2), axis, end) {
                    for &(piece, span) in &own[axis][end] {
                        let curve = straight(axis, end, self.half(axis, quarter[axis])[end], span);
                        let [low, high] = self.half(1 - axis, quarter[1 - axis]);
                        let is_trace = span[1] - span[0] < TRACE * (high - low);
                        all.edges.push(if is_trace {
                            self.straight_wall(piece, curve)
                        } else {
                            Edge { piece, curve, range: [0.0, 1.0], beyond: Beyond::Face { axis, end } }
                        });
                    }
                } else if let Some(other) = sides.get(&next).map(|sides| &sides[axis][1 - end]) {
                    for (pieces, span) in
                        self.overlaps(&own[axis][end], other).into_iter().filter(|_| end == 1)
                    {
                        let line = if is_face { Line::Face { wraps: next[axis] == 0 } } else { Line::Middle };
                        all.links.push(Link {
                            pieces,
                            axis,
                            span,
                            line,
                            positions: [self.half(axis, quarter[axis])[1], self.half(axis, next[axis])[0]],
                        });
                    }
                    for (piece, span) in self.uncovered(&own[axis][end], other) {
                        all.edges.push(self.straight_wall(
                            piece,
                            straight(axis, end, self.half(axis, quarter[axis])[end], span),
                        ));
                    }
                }
            }
        }
        all
    }

    /// Adds the pieces of a quarter and their walls. Returns what they cover of its sides, by axis and end.
    fn add_quarter(&self, all: &mut Pieces, quarter: [usize; 2], column: &Column) -> [[Vec<Stretch>; 2]; 2] {
        let extent = [0, 1].map(|axis| self.half(axis, quarter[axis]));
        let strips = column.strips(extent);
        let at_line = |x: f64, end: usize| -> Vec<Stretch> {
            (0..strips.len())
                .filter(|&k| strips[k].ends[end] == x)
                .map(|k| (k, strips[k].side(self.walls, end)))
                .collect()
        };
        let (slivers, mut labels) =
            (self.slivers(&strips, quarter, extent), (0..strips.len()).collect::<Vec<_>>());
        let meetings = strips.iter().enumerate().flat_map(|(k, strip)| {
            self.overlaps(&[(k, strip.side(self.walls, 1))], &at_line(strip.ends[1], 0))
        });
        let (joined, apart): (Vec<_>, Vec<_>) = meetings.partition(|&([a, b], _)| slivers[a] == slivers[b]);
        for ([a, b], _) in joined {
            let (kept, lost) = (labels[a].min(labels[b]), labels[a].max(labels[b]));
            labels.iter_mut().filter(|label| **label == lost).for_each(|label| *label = kept);
        }
        let (mut sides, mut numbers, gauss): ([[Vec<Stretch>; 2]; 2], _, _) =
            (Default::default(), BTreeMap::new(), Basis::new(8));
        for (k, strip) in strips.iter().enumerate() {
            let piece = *numbers.entry(labels[k]).or_insert_with(|| {
                all.list.push(Piece {
                    quarter,
                    extent,
                    strips: Vec::new(),
                    share: 0.0,
                    is_sliver: slivers[k],
                });
                all.list.len() - 1
            });
            all.list[piece].share += 0.25 * strip.area(self.walls, &gauss)
                / extent.iter().map(|[low, high]| high - low).product::<f64>();
            all.list[piece].strips.push(strip.clone());
            for end in 0..2 {
                let side = (piece, strip.side(self.walls, end));
                if strip.ends[end] == extent[0][end] {
                    sides[0][end].push(side);
                } else {
                    let upright = self.uncovered(&[side], &at_line(strip.ends[end], 1 - end));
                    all.edges.extend(
                        upright.into_iter().map(|(_, span)| {
                            self.straight_wall(piece, straight(0, end, strip.ends[end], span))
                        }),
                    );
                }
                match strip.bounds[end] {
                    Bound::Level(_) => match sides[1][end]
                        .iter_mut()
                        .find(|(other, span)| *other == piece && span[1] == strip.ends[0])
                    {
                        Some((_, span)) => span[1] = strip.ends[1],
                        None => sides[1][end].push((piece, strip.ends)),
                    },
                    Bound::Wall(number, [from, to]) if from != to => {
                        let (wall, range) = (&self.walls.list[number], [from.min(to), from.max(to)]);
                        let beyond = Beyond::Body(wall.solid, number as f64 + range[0]);
                        all.edges.push(Edge { piece, curve: wall.curve.clone(), range, beyond });
                    }
                    Bound::Wall(..) => {}
                }
            }
        }
        let inner = |(pair, span): ([usize; 2], _)| Link {
            pieces: pair.map(|k| numbers[&labels[k]]),
            axis: 0,
            span,
            positions: [strips[pair[0]].ends[1]; 2],
            line: Line::Inner,
        };
        all.links.extend(apart.into_iter().map(inner));
        sides
    }

    /// Which strips of a quarter belong to a sliver along one of its element's faces.
    fn slivers(&self, strips: &[Strip], quarter: [usize; 2], extent: Extent) -> Vec<bool> {
        let ([end, level], [width, height]) =
            (quarter.map(|half| half % 2), extent.map(|[low, high]| high - low));
        let length = |strip: &Strip, end: usize| {
            let [low, high] = strip.side(self.walls, end);
            (high - low) / height
        };
        let depth = |strip: &Strip| (strip.ends[1 - end] - extent[0][end]).abs() / width;
        // The strips near the upright face are a sliver if much of the fluid on that face ends among them.
        let deepest = strips.iter().map(depth).filter(|&depth| depth < THIN).fold(0.0, f64::max);
        let on_face: f64 = strips
            .iter()
            .filter(|strip| strip.ends[end] == extent[0][end])
            .map(|strip| length(strip, end))
            .sum();
        let beyond =
            strips.iter().filter(|strip| (strip.ends[end] - extent[0][end]).abs() / width == deepest);
        let is_upright =
            on_face - beyond.map(|strip| length(strip, end)).sum::<f64>() > SLENDER * deepest.max(0.1 * THIN);
        let is_level = |strip: &Strip| {
            let thickness = length(strip, 0).max(length(strip, 1));
            matches!(strip.bounds[level], Bound::Level(_))
                && thickness < THIN
                && SLENDER * thickness < (strip.ends[1] - strip.ends[0]) / width
        };
        strips.iter().map(|strip| is_upright && depth(strip) <= deepest || is_level(strip)).collect()
    }

    fn overlaps(&self, ours: &[Stretch], theirs: &[Stretch]) -> Vec<([usize; 2], [f64; 2])> {
        let pairs = ours.iter().flat_map(|(one, a)| {
            theirs.iter().map(move |(other, b)| ([*one, *other], [a[0].max(b[0]), a[1].min(b[1])]))
        });
        pairs.filter(|(_, [low, high])| high - low > self.tolerance).collect()
    }

    /// The parts of `ours` that face none of `theirs`.
    fn uncovered(&self, ours: &[Stretch], theirs: &[Stretch]) -> Vec<Stretch> {
        let mut rest = ours.to_vec();
        for (_, [low, high]) in theirs.iter().filter(|(_, [low, high])| high - low > self.tolerance) {
            rest = rest
                .iter()
                .flat_map(|&(piece, [from, to])| {
                    [(piece, [from, to.min(*low)]), (piece, [from.max(*high), to])]
                })
                .collect();
            rest.retain(|(_, [from, to])| to > from);
        }
        rest.retain(|(_, [from, to])| to - from > self.tolerance);
        rest
    }

    /// A wall along one of the lines that bound strips. It belongs to the nearest body that faces it.
    fn straight_wall(&self, piece: usize, curve: Curve) -> Edge {
        let (middle, direction) = (curve.at(0.5), curve.tangent(0.5));
        let lengths = self.axes.map(|axis| if axis.is_periodic() { axis.length() } else { 0.0 });
        let images = [[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]];
        let nearest_within = |limit: f64| {
            let found = images.iter().flat_map(|image| {
                let point: Point = [0, 1].map(|k| middle[k] + image[k] * lengths[k]);
                self.walls.list.iter().enumerate().filter_map(move |(number, wall)| {
                    let [t, gap] = wall.curve.nearest(point, [0.0, 1.0], limit)?;
                    let [x, y] = wall.curve.tangent(t);
                    let faces_away = x * direction[0] + y * direction[1] < 0.0;
                    Some((
                        gap + if faces_away { limit } else { 0.0 },
                        Beyond::Body(wall.solid, number as f64 + t),
                    ))
                })
            });
            found.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let found = nearest_within(1e3 * self.tolerance).or_else(|| nearest_within(f64::MAX.sqrt()));
        Edge {
            piece,
            curve,
            range: [0.0, 1.0],
            beyond: found.map_or(Beyond::Body(self.walls.list[0].solid, 0.0), |found| found.1),
        }
    }
}

/// The line that bounds fluid at this `end` along `axis`.
fn straight(axis: usize, end: usize, position: f64, [low, high]: [f64; 2]) -> Curve {
    let ends = if axis == end { [low, high] } else { [high, low] };
    Curve::through(&ends.map(|along| if axis == 0 { [position, along] } else { [along, position] }))
}
