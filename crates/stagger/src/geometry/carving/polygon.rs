//! Convex polygons, and the planes that split them. Lengths are shares of an octant.

use super::vector::{Vector, between, cross, dot, minus, moved};

/// A vertex that is this near to a plane lies on it.
const ROUND_OFF: f64 = 1e-14;

/// Its vertices run anticlockwise round its normal.
pub(crate) type Polygon = Vec<Vector>;

/// The triangles of a polygon.
pub(crate) fn fan(polygon: &[Vector]) -> impl Iterator<Item = [Vector; 3]> {
    (2..polygon.len()).map(|k| [polygon[0], polygon[k - 1], polygon[k]])
}

/// Its normal times its area.
pub(crate) fn vector_area(polygon: &[Vector]) -> Vector {
    fan(polygon).fold([0.0; 3], |sum, [a, b, c]| moved(sum, 0.5, cross(minus(b, a), minus(c, a))))
}

#[derive(Clone, Copy)]
pub(super) struct Plane {
    /// Of unit length.
    pub(super) normal: Vector,
    pub(super) offset: f64,
}

impl Plane {
    /// How far above it a point lies.
    pub(super) fn height(&self, point: Vector) -> f64 {
        let height = dot(self.normal, point) - self.offset;
        if height.abs() <= ROUND_OFF { 0.0 } else { height }
    }

    /// The least and the largest height of some points.
    pub(super) fn span<'a>(&self, points: impl IntoIterator<Item = &'a Vector>) -> [f64; 2] {
        let heights = points.into_iter().map(|&point| self.height(point));
        heights.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], h| [low.min(h), high.max(h)])
    }

    /// The parts of a polygon below it and above it, of which one may be empty. `on_plane` sees the points that lie on it.
    pub(super) fn split(&self, polygon: &[Vector], mut on_plane: impl FnMut(Vector)) -> [Polygon; 2] {
        let mut parts = [(); 2].map(|()| Polygon::with_capacity(polygon.len() + 1));
        for (&point, &next) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
            let here = self.height(point);
            let there = self.height(next);
            parts[0].extend((here <= 0.0).then_some(point));
            parts[1].extend((here >= 0.0).then_some(point));
            if here == 0.0 {
                on_plane(point);
            } else if here * there < 0.0 {
                // Always from below, so that two polygons with this edge get the same bits.
                let crossing = if here < 0.0 {
                    between(point, next, here / (here - there))
                } else {
                    between(next, point, there / (there - here))
                };
                parts.iter_mut().for_each(|part| part.push(crossing));
                on_plane(crossing);
            }
        }
        parts.map(|part| if part.len() < 3 { Polygon::new() } else { part })
    }
}
