//! Finds the thin layers of fluid between a wall and a side of a quarter, or between two walls.
//!
//! A cell that held such a layer along its border would have to extrapolate its polynomials along it. Their stiffness then
//! grows without bound as the layer thins. So a layer is a piece of its own, and goes to the cell beyond that border.
//!
//! So does the neck between a side and a tip that nearly touches it. It would otherwise join the fluid on both sides of the
//! tip into one cell, however narrow it is.

use super::curve::{Point, distance};
use super::strips::{ColumnWalls, Extent, Side, Strip};
use super::walls::Walls;

/// A layer is thinner than this share of its quarter, which is off the round numbers at which users put walls.
pub(super) const THIN: f64 = 0.1003;
/// It is so many times as long as it is thick, and its wall rises by less than one in so many.
const SLENDER: f64 = 3.0;

/// Between two walls, fluid is a [film](super::films) if it is thinner than this share.
pub(super) const FILM: f64 = 0.02003;

/// Where a thin layer lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Layer {
    Along(Side),
    BetweenWalls,
}

/// The strips of a quarter, each with its layer if it belongs to one.
pub(super) fn labelled_strips(column: &ColumnWalls, extent: Extent) -> Vec<(Strip, Option<Layer>)> {
    let bands = Side::ALL.map(|side| Band::new(column, extent, side));
    let slits = slits(column, extent);
    // Each layer is cut off at right angles to its side, so that what remains is nowhere thin.
    let [mut levels, breaks] = [0, 1].map(|axis| {
        let along = bands.iter().filter(|band| band.side.axis == axis);
        let of_slits = slits.iter().filter(|slit| slit.along != axis).flat_map(|slit| slit.span);
        along.flat_map(|band| band.layers.concat()).chain(of_slits).collect::<Vec<f64>>()
    });
    let [bottom, top] = extent[1];
    levels.retain(|&y| y > bottom + column.tolerance && y < top - column.tolerance);
    levels.extend([bottom, top]);
    levels.sort_by(f64::total_cmp);
    levels.dedup_by(|a, b| *a - *b <= column.tolerance);

    let label = |strip: Strip| {
        let centre = strip.centre(column.walls);
        let band = bands.iter().find(|band| band.holds(column.walls, centre));
        let is_in_slit = slits.iter().any(|slit| slit.holds(column.walls, centre));
        (strip, if is_in_slit { Some(Layer::BetweenWalls) } else { band.map(|band| Layer::Along(band.side)) })
    };
    levels
        .windows(2)
        .flat_map(|pair| column.strips([extent[0], [pair[0], pair[1]]], &breaks))
        .map(label)
        .collect()
}

/// The part of a quarter that lies within [`THIN`] of one side.
struct Band {
    side: Side,
    extent: Extent,
    /// The walls in it that face the side, each with its ends along that.
    walls: Vec<(usize, [f64; 2])>,
    /// The ends of each layer along the side.
    layers: Vec<[f64; 2]>,
}

impl Band {
    fn new(column: &ColumnWalls, extent: Extent, side: Side) -> Self {
        let along = 1 - side.axis;
        let widths = extent.map(|[low, high]| high - low);
        let mut near = extent;
        near[side.axis][1 - side.end] =
            extent[side.axis][side.end] - side.outwards() * THIN * widths[side.axis];

        let mut walls = Vec::new();
        // Each wall that runs nearly along the side, with its least depth as a share of the quarter.
        let mut flats = Vec::new();
        let mut necks = Vec::new();
        let inside = column.within(near);
        for &(wall, range) in &inside {
            let ends = range.map(|t| column.walls.list[wall].curve.at(t));
            let depths = ends.map(|end| side.depth(extent, end));
            // A wall has the fluid on its right.
            let normal = [ends[1][1] - ends[0][1], ends[0][0] - ends[1][0]];
            if normal[side.axis] * side.outwards() <= 0.0 || depths[0].max(depths[1]) <= column.tolerance {
                continue;
            }
            let span = [ends[0][along].min(ends[1][along]), ends[0][along].max(ends[1][along])];
            walls.push((wall, span));
            necks.extend(neck(column, &inside, extent, side, (wall, range)));
            let rise = (depths[1] - depths[0]).abs() / widths[side.axis];
            if SLENDER * rise < (span[1] - span[0]) / widths[along] {
                flats.push((span, depths[0].min(depths[1]) / widths[side.axis]));
            }
        }
        flats.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        flats.dedup_by(|(span, depth), (run, least)| {
            let continues = span[0] <= run[1] + column.tolerance;
            if continues {
                run[1] = run[1].max(span[1]);
                *least = least.min(*depth);
            }
            continues
        });
        flats.retain(|([from, to], least)| SLENDER * least < (to - from) / widths[along]);
        let mut layers: Vec<[f64; 2]> = flats.into_iter().map(|(span, _)| span).collect();
        necks.retain(|[from, to]| layers.iter().all(|[start, end]| from >= end || to <= start));
        layers.extend(necks);
        Self { side, extent, walls, layers }
    }

    /// Whether a point of the fluid lies in one of its layers.
    fn holds(&self, walls: &Walls, point: Point) -> bool {
        let along = 1 - self.side.axis;
        let covers = |[from, to]: [f64; 2]| (from..=to).contains(&point[along]);
        let depth_of = |wall: usize| {
            let curve = &walls.list[wall].curve;
            self.side.depth(self.extent, curve.at(curve.parameter(along, point[along])))
        };
        let depths = self.walls.iter().filter(|(_, span)| covers(*span)).map(|&(wall, _)| depth_of(wall));
        self.layers.iter().copied().any(covers)
            && depths.reduce(f64::min).is_some_and(|depth| self.side.depth(self.extent, point) < depth)
    }
}

/// If an end of a wall comes nearer to a side than the walls that meet it: the ends of the neck there, along the side.
/// It reaches to where the wall is twice as far away. `inside` has all walls near the side, with their ranges.
fn neck(
    column: &ColumnWalls,
    inside: &[(usize, [f64; 2])],
    extent: Extent,
    side: Side,
    (wall, range): (usize, [f64; 2]),
) -> Option<[f64; 2]> {
    let curve = &column.walls.list[wall].curve;
    let depth = |point: Point| side.depth(extent, point);
    let nearer = if depth(curve.at(range[0])) <= depth(curve.at(range[1])) { range[0] } else { range[1] };
    let tip = curve.at(nearer);
    let leads_nearer = |&(other, _): &(usize, [f64; 2])| {
        let ends = column.walls.list[other].curve.ends;
        (0..2).any(|k| {
            distance(ends[k], tip) <= column.tolerance && depth(ends[1 - k]) < depth(tip) - column.tolerance
        })
    };
    let is_end = curve.ends.iter().any(|&end| distance(end, tip) <= column.tolerance);
    if !is_end || depth(tip) <= column.tolerance || inside.iter().any(leads_nearer) {
        return None;
    }
    let twice = tip[side.axis] - side.outwards() * depth(tip);
    let other = curve.at(curve.parameter(side.axis, twice).clamp(range[0], range[1]));
    let [a, b] = [tip, other].map(|point| point[1 - side.axis]);
    Some([a.min(b), a.max(b)])
}

/// A stretch over which two walls face each other at less than [`FILM`].
struct Slit {
    /// The lower and the upper, across it.
    walls: [usize; 2],
    /// The axis that it runs nearest to, and its ends on that.
    along: usize,
    span: [f64; 2],
}

impl Slit {
    /// Where its two walls lie across it, at a `place` along it.
    fn sides(&self, walls: &Walls, place: f64) -> [f64; 2] {
        self.walls.map(|wall| {
            let curve = &walls.list[wall].curve;
            curve.at(curve.parameter(self.along, place))[1 - self.along]
        })
    }

    fn holds(&self, walls: &Walls, point: Point) -> bool {
        let is_within = |[low, high]: [f64; 2], x: f64| low < x && x < high;
        is_within(self.span, point[self.along])
            && is_within(self.sides(walls, point[self.along]), point[1 - self.along])
    }
}

fn slits(column: &ColumnWalls, extent: Extent) -> Vec<Slit> {
    let widths = extent.map(|[low, high]| high - low);
    let ends = |(wall, range): (usize, [f64; 2])| (wall, range.map(|t| column.walls.list[wall].curve.at(t)));
    let inside: Vec<_> = column.within(extent).into_iter().map(ends).collect();
    let mut slits = Vec::new();
    for &(lower, [a, b]) in &inside {
        let along = usize::from((b[1] - a[1]).abs() / widths[1] > (b[0] - a[0]).abs() / widths[0]);
        // A wall has the fluid on its right, so the lower one runs backwards along x, or forwards along y.
        let is_lower = |from: Point, to: Point| (to[along] > from[along]) == (along == 1);
        for &(upper, [c, d]) in inside.iter().filter(|(_, [c, d])| is_lower(a, b) && !is_lower(*c, *d)) {
            let from = a[along].min(b[along]).max(c[along].min(d[along]));
            let to = a[along].max(b[along]).min(c[along].max(d[along]));
            let slit = Slit { walls: [lower, upper], along, span: [from, to] };
            if to - from <= column.tolerance {
                continue;
            }
            let gaps = [from, from.midpoint(to), to]
                .map(|place| slit.sides(column.walls, place))
                .map(|[low, high]| high - low);
            let widest = gaps.into_iter().fold(f64::NEG_INFINITY, f64::max);
            let thickness = widest / widths[1 - along];
            if widest > column.tolerance
                && thickness < FILM
                && SLENDER * thickness < (to - from) / widths[along]
            {
                slits.push(slit);
            }
        }
    }
    slits
}
