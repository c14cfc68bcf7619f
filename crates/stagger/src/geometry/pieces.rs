//! The connected pieces of fluid in each quarter of an element, and what lies round them.
//!
//! Where fluid meets fluid there is a link, and everywhere else an edge. So no tangent or sliver can leave a gap.

use super::curve::{Curve, Point, moved};
use super::layers::{self, Layer};
use super::rules::Rules;
use super::strips::{Bound, ColumnWalls, Extent, Side, Strip};
use super::version2_slivers;
use super::walls::Walls;
use crate::setup::Axis;
use stagger_kernels::Basis;
use std::collections::{BTreeMap, BTreeSet};

/// A wall that touches a side leaves the root of its round-off uncovered. Up to this share of a quarter, that counts as wall.
const TRACE: f64 = 1e-4;

/// The position of an element in the cross-section.
pub(crate) type Site = [usize; 2];

pub(crate) struct Piece {
    /// Its quarter, in halves of elements.
    pub(crate) quarter: [usize; 2],
    pub(crate) extent: Extent,
    pub(crate) strips: Vec<Strip>,
    /// Its share of a whole element.
    pub(super) share: f64,
    /// Where it lies, if it is a [thin layer](super::layers).
    pub(super) layer: Option<Layer>,
}

impl Piece {
    pub(crate) fn element(&self) -> Site {
        self.quarter.map(|half| half / 2)
    }

    /// Whether a side of its quarter is a face of its element, and not a middle line.
    pub(super) fn has_face_at(&self, side: Side) -> bool {
        self.quarter[side.axis] % 2 == side.end
    }

    /// Whether it fills its quarter.
    pub(crate) fn is_whole(&self) -> bool {
        self.strips.iter().all(Strip::is_rectangle) && self.share > 0.25 - 1e-12
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum GridLine {
    /// Between two elements, and whether on the periodic seam.
    Face { wraps: bool },
    /// Through the middle of an element.
    Middle,
    /// Beside a layer, inside a quarter.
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
    pub(super) line: GridLine,
}

impl Link {
    /// Whether it leads out of a piece through a side of its quarter.
    pub(super) fn leaves(&self, piece: usize, side: Side) -> bool {
        self.line != GridLine::Inner && self.axis == side.axis && self.pieces[1 - side.end] == piece
    }
}

/// What lies beyond an edge.
#[derive(Clone, Copy)]
pub(crate) enum Neighbour {
    /// A curved solid: the number of one of its walls, and the parameter at which the edge lies on that.
    Body(usize, f64),
    /// A side of the box, a solid box or a plate, at this end of the element along this axis.
    Face { axis: usize, end: usize },
}

/// A smooth part of the boundary of a piece, with the fluid on its right.
pub(crate) struct Edge {
    pub(crate) piece: usize,
    pub(crate) curve: Curve,
    pub(crate) range: [f64; 2],
    pub(crate) beyond: Neighbour,
    /// The whole periods from here to where the case put its solid.
    pub(crate) to_case: Point,
}

/// What one piece, or one strip, covers of a line.
type Stretch = (usize, [f64; 2]);

#[derive(Default)]
pub(crate) struct Pieces {
    pub(crate) list: Vec<Piece>,
    pub(crate) links: Vec<Link>,
    pub(crate) edges: Vec<Edge>,
    /// The length of each axis.
    pub(super) periods: Point,
}

impl Pieces {
    pub(super) fn links_by_piece(&self) -> Vec<Vec<&Link>> {
        let mut links_of = vec![Vec::new(); self.list.len()];
        for link in &self.links {
            link.pieces.into_iter().for_each(|piece| links_of[piece].push(link));
        }
        links_of
    }

    /// Takes out some pieces, with their links and their edges.
    pub(super) fn remove(&mut self, is_removed: &[bool]) {
        let mut numbers = Vec::new();
        for (piece, &is_removed) in std::mem::take(&mut self.list).into_iter().zip(is_removed) {
            numbers.push(self.list.len());
            self.list.extend((!is_removed).then_some(piece));
        }
        self.links.retain(|link| link.pieces.iter().all(|&piece| !is_removed[piece]));
        self.links.iter_mut().for_each(|link| link.pieces = link.pieces.map(|piece| numbers[piece]));
        self.edges.retain(|edge| !is_removed[edge.piece]);
        self.edges.iter_mut().for_each(|edge| edge.piece = numbers[edge.piece]);
    }

    /// The length of a link, as a share of the side of its quarter.
    pub(super) fn breadth(&self, link: &Link) -> f64 {
        let [low, high] = self.list[link.pieces[0]].extent[1 - link.axis];
        (link.span[1] - link.span[0]) / (high - low)
    }
}

/// The elements of the cross-section.
pub(super) struct Section<'a> {
    pub(super) axes: [&'a Axis; 2],
    pub(super) walls: &'a Walls,
    /// Whether a side, a box or a plate closes an element at this end along this axis.
    pub(super) is_closed: &'a dyn Fn(Site, usize, usize) -> bool,
    pub(super) tolerance: f64,
    pub(super) rules: Rules,
}

impl Section<'_> {
    /// The ends of a half of an element.
    fn half(&self, axis: usize, half: usize) -> [f64; 2] {
        let edges = self.axes[axis].edges();
        [half, half + 1].map(|line| 0.5 * (edges[line / 2] + edges[line.div_ceil(2)]))
    }

    /// The pieces of these `elements`.
    pub(super) fn pieces(&self, elements: &BTreeSet<Site>) -> Pieces {
        let mut all = Pieces { periods: self.axes.map(Axis::length), ..Pieces::default() };
        let mut sides = BTreeMap::new();
        let mut columns = BTreeMap::new();
        for quarter in elements.iter().flat_map(|&[i, j]| (0..4).map(move |k| [2 * i + k / 2, 2 * j + k % 2]))
        {
            let column = columns.entry(quarter[0]).or_insert_with(|| {
                ColumnWalls::new(self.walls, self.half(0, quarter[0]), self.tolerance, self.rules)
            });
            sides.insert(quarter, self.add_quarter(&mut all, quarter, column));
        }
        for (&quarter, own) in &sides {
            for (axis, end) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let is_face = quarter[axis] % 2 == end;
                let halves = 2 * self.axes[axis].elements();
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
                            let beyond = Neighbour::Face { axis, end };
                            Edge { piece, curve, range: [0.0, 1.0], beyond, to_case: [0.0; 2] }
                        });
                    }
                } else if let Some(other) = sides.get(&next).map(|sides| &sides[axis][1 - end]) {
                    if end == 1 {
                        for (pieces, span) in self.overlaps(&own[axis][end], other).into_iter() {
                            let line = if is_face {
                                GridLine::Face { wraps: next[axis] == 0 }
                            } else {
                                GridLine::Middle
                            };
                            all.links.push(Link {
                                pieces,
                                axis,
                                span,
                                line,
                                positions: [
                                    self.half(axis, quarter[axis])[1],
                                    self.half(axis, next[axis])[0],
                                ],
                            });
                        }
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
    fn add_quarter(
        &self,
        all: &mut Pieces,
        quarter: [usize; 2],
        column: &ColumnWalls,
    ) -> [[Vec<Stretch>; 2]; 2] {
        let extent = [0, 1].map(|axis| self.half(axis, quarter[axis]));
        let (strips, layers): (Vec<Strip>, Vec<Option<Layer>>) = match self.rules {
            Rules::Present => layers::labelled_strips(column, extent),
            Rules::Version2 => version2_slivers::labelled_strips(column, quarter, extent),
        }
        .into_iter()
        .unzip();
        // The strips that have this `side` on the line at `position`, with what they cover of it.
        let facing = |side: Side, position: f64| -> Vec<Stretch> {
            let on_line = |(k, strip): (usize, &Strip)| {
                strip
                    .border(self.walls, side)
                    .filter(|border| border.0 == position)
                    .map(|border| (k, border.1))
            };
            strips.iter().enumerate().filter_map(on_line).collect()
        };
        // Until the pieces are known, these join strips.
        let mut meetings = Vec::new();
        for (k, strip) in strips.iter().enumerate() {
            for side in Side::ALL.into_iter().filter(|side| side.end == 1) {
                let Some((position, span)) = strip.border(self.walls, side) else { continue };
                let common = self.overlaps(&[(k, span)], &facing(side.opposite(), position));
                meetings.extend(common.into_iter().map(|(pieces, span)| Link {
                    pieces,
                    axis: side.axis,
                    span,
                    positions: [position; 2],
                    line: GridLine::Inner,
                }));
            }
        }
        let (joined, apart): (Vec<_>, Vec<_>) =
            meetings.into_iter().partition(|link| layers[link.pieces[0]] == layers[link.pieces[1]]);
        let mut labels: Vec<usize> = (0..strips.len()).collect();
        for Link { pieces: [a, b], .. } in joined {
            let kept = labels[a].min(labels[b]);
            let lost = labels[a].max(labels[b]);
            labels.iter_mut().filter(|label| **label == lost).for_each(|label| *label = kept);
        }

        let mut sides: [[Vec<Stretch>; 2]; 2] = Default::default();
        let mut numbers = BTreeMap::new();
        let gauss = Basis::new(8);
        for (k, strip) in strips.iter().enumerate() {
            let piece = *numbers.entry(labels[k]).or_insert_with(|| {
                all.list.push(Piece { quarter, extent, strips: Vec::new(), share: 0.0, layer: layers[k] });
                all.list.len() - 1
            });
            all.list[piece].share += 0.25 * strip.area(self.walls, &gauss)
                / extent.iter().map(|[low, high]| high - low).product::<f64>();
            all.list[piece].strips.push(strip.clone());
            for side @ Side { axis, end } in Side::ALL {
                let Some((position, span)) = strip.border(self.walls, side) else {
                    all.edges.extend(self.curved_wall(piece, strip.bounds[end]));
                    continue;
                };
                if position == extent[axis][end] {
                    let known = &mut sides[axis][end];
                    // Stretches along y were never joined in version 2, and the order of its mergers depends on that.
                    let joins = axis == 1 || self.rules == Rules::Present;
                    match known
                        .iter_mut()
                        .find(|(other, before)| joins && *other == piece && before[1] == span[0])
                    {
                        Some((_, before)) => before[1] = span[1],
                        None => known.push((piece, span)),
                    }
                } else {
                    let bare = self.uncovered(&[(piece, span)], &facing(side.opposite(), position));
                    let walls = bare.into_iter().map(|(_, span)| straight(axis, end, position, span));
                    all.edges.extend(walls.map(|curve| self.straight_wall(piece, curve)));
                }
            }
        }
        let of_pieces = |link: Link| Link { pieces: link.pieces.map(|k| numbers[&labels[k]]), ..link };
        all.links.extend(apart.into_iter().map(of_pieces));
        sides
    }

    /// The edge along a bound of a strip, if that is a wall of some length.
    fn curved_wall(&self, piece: usize, bound: Bound) -> Option<Edge> {
        let Bound::Wall(wall, [from, to]) = bound else { return None };
        (from != to).then(|| Edge {
            piece,
            curve: self.walls.list[wall].curve.clone(),
            range: [from.min(to), from.max(to)],
            beyond: Neighbour::Body(wall, from.min(to)),
            to_case: self.walls.to_case(wall, from.midpoint(to), self.tolerance),
        })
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
    pub(super) fn straight_wall(&self, piece: usize, curve: Curve) -> Edge {
        let middle = curve.at(0.5);
        let direction = curve.tangent(0.5);
        let lengths = self.axes.map(|axis| if axis.is_periodic() { axis.length() } else { 0.0 });
        let images = [[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]];
        let nearest_within = |limit: f64| {
            let found = images.iter().flat_map(|image| {
                let point: Point = [0, 1].map(|k| middle[k] + image[k] * lengths[k]);
                self.walls.list.iter().enumerate().filter_map(move |(number, wall)| {
                    let [t, gap] = wall.curve.nearest(point, [0.0, 1.0], limit)?;
                    let [x, y] = wall.curve.tangent(t);
                    let faces_away = x * direction[0] + y * direction[1] < 0.0;
                    let shift = [0, 1].map(|k| image[k] * lengths[k]);
                    Some((gap + if faces_away { limit } else { 0.0 }, number, t, shift))
                })
            });
            found.min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let found = nearest_within(1e3 * self.tolerance).or_else(|| nearest_within(f64::MAX.sqrt()));
        let (_, wall, t, shift) = found.unwrap_or_default();
        let to_case = moved(shift, 1.0, self.walls.to_case(wall, t, self.tolerance));
        Edge { piece, curve, range: [0.0, 1.0], beyond: Neighbour::Body(wall, t), to_case }
    }
}

/// The line that bounds fluid at this `end` along `axis`.
pub(super) fn straight(axis: usize, end: usize, position: f64, [low, high]: [f64; 2]) -> Curve {
    let ends = if axis == end { [low, high] } else { [high, low] };
    Curve::through(&ends.map(|along| if axis == 0 { [position, along] } else { [along, position] }))
}
