//! The surfaces of an extruded body, for a flow that also has bodies of any shape.

use super::surface::Surface;
use super::vector::Vector;
use crate::geometry::curve::{Curve, Point, distance, moved};
use crate::geometry::walls::section_axes;
use crate::setup::Axis;

/// The most that the wall turns along one facet, in radians.
const TURN: f64 = 0.03;

/// The prism through the whole box on a closed chain of curves, which has the solid on its left.
pub(super) fn prism(axes: &[Axis], along: usize, chain: &[&Curve]) -> Surface {
    let polygon: Vec<Point> = chain.iter().flat_map(|curve| vertices(curve)).collect();
    let [start, end] = axes[along].ends();
    let ends = [start - axes[along].narrowest(), end + axes[along].narrowest()];
    let section = section_axes(along);
    let count = polygon.len();
    let mut triangles = Vec::new();
    for k in 0..count {
        let next = (k + 1) % count;
        // The caps are fans, whose overlaps cancel in the winding number.
        triangles.extend([
            [(k, 0), (next, 0), (next, 1)],
            [(k, 0), (next, 1), (k, 1)],
            [(0, 1), (k, 1), (next, 1)],
            [(0, 0), (next, 0), (k, 0)],
        ]);
    }
    // The axes x, z and y are left-handed.
    if along == 1 {
        triangles.iter_mut().for_each(|triangle| triangle.reverse());
    }
    Surface::from_keys(triangles, |(k, end): (usize, usize)| {
        let mut point: Vector = [ends[end]; 3];
        (0..2).for_each(|c| point[section[c]] = polygon[k][c]);
        point
    })
}

/// All but the last vertex of a polygon that follows a curve, and encloses the same area to fourth order.
fn vertices(curve: &Curve) -> Vec<Point> {
    const CHECKS: u32 = 8;
    let turn = |k: u32| {
        let [a, b] = [k, k + 1].map(|k| curve.tangent(f64::from(k) / f64::from(CHECKS)));
        (a[0] * b[1] - a[1] * b[0]).atan2(a[0] * b[0] + a[1] * b[1]).abs()
    };
    if distance(curve.at(0.0), curve.at(1.0)) == 0.0 {
        return Vec::new();
    }
    let facets = (f64::from(CHECKS) * (0..CHECKS).map(turn).fold(0.0, f64::max) / TURN).ceil().max(1.0);
    let vertex = |k: u32| {
        let [before, own, after] = [-1.0, 0.0, 1.0].map(|step| curve.at((f64::from(k) + step) / facets));
        // The chords lie a twelfth of the second difference inside, on average. The inner vertices make up for the two ends.
        let share = if k == 0 { 0.0 } else { facets / (facets - 1.0) / 12.0 };
        moved(own, share, moved(moved(own, -1.0, before), 1.0, moved(own, -1.0, after)))
    };
    (0..facets as u32).map(vertex).collect()
}
