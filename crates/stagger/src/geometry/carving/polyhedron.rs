//! A convex part of an octant, whose faces know what lies beyond them.

use super::polygon::{Plane, Polygon, vector_area};
use super::vector::{Vector, along, cross, dot, mean, minus, unit};

/// What lies beyond a face.
#[derive(Clone, Copy)]
pub(super) enum Beyond {
    /// The octant ends there.
    Side { axis: usize, end: usize },
    /// A branch of the octant's tree. The plane between may be one that `separates` pieces.
    Branch { node: usize, separates: bool },
}

pub(super) struct Facet {
    /// Its normal leads out.
    pub(super) polygon: Polygon,
    pub(super) beyond: Beyond,
}

pub(super) struct Polyhedron(pub(super) Vec<Facet>);

/// A side of the unit cube, with its normal leading out.
pub(crate) fn side_of_cube(axis: usize, end: usize) -> Polygon {
    let corner = |[a, b]: [f64; 2]| {
        let mut point = [end as f64; 3];
        point[(axis + 2 - end) % 3] = a;
        point[(axis + 1 + end) % 3] = b;
        point
    };
    [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(corner).into()
}

impl Polyhedron {
    pub(super) fn cube() -> Self {
        let facet = |side: usize| {
            let [axis, end] = [side / 2, side % 2];
            Facet { polygon: side_of_cube(axis, end), beyond: Beyond::Side { axis, end } }
        };
        Self((0..6).map(facet).collect())
    }

    /// Each comes once for every face that has it.
    pub(super) fn vertices(&self) -> impl Iterator<Item = &Vector> {
        self.0.iter().flat_map(|facet| &facet.polygon)
    }

    pub(super) fn volume(&self) -> f64 {
        let apex = self.0[0].polygon[0];
        self.0
            .iter()
            .map(|facet| dot(vector_area(&facet.polygon), minus(facet.polygon[0], apex)))
            .sum::<f64>()
            / 3.0
    }

    /// A point well inside it. Uneven weights keep that off any plane of symmetry, where a ray would meet an edge.
    pub(super) fn inner_point(&self) -> Vector {
        let mut sums = [0.0; 4];
        for (k, vertex) in self.vertices().enumerate() {
            let weight = 1.0 + (k as f64 * std::f64::consts::SQRT_2).fract().powi(2);
            (0..4).for_each(|c| sums[c] += weight * vertex.get(c).unwrap_or(&1.0));
        }
        [0, 1, 2].map(|c| sums[c] / sums[3])
    }

    /// Its parts below and above a plane that passes through it, each with what is then `beyond` its new face.
    pub(super) fn split(self, plane: &Plane, beyond: [Beyond; 2]) -> [Self; 2] {
        let mut parts = [(); 2].map(|()| Self(Vec::with_capacity(self.0.len() + 1)));
        let mut rim = Polygon::new();
        for facet in self.0 {
            let [low, high] = plane.span(&facet.polygon);
            if low > 0.0 || high < 0.0 {
                parts[usize::from(low > 0.0)].0.push(facet);
                continue;
            }
            let halves = plane.split(&facet.polygon, |point| {
                if !rim.contains(&point) {
                    rim.push(point)
                }
            });
            for (part, polygon) in parts.iter_mut().zip(halves).filter(|(_, polygon)| !polygon.is_empty()) {
                part.0.push(Facet { polygon, beyond: facet.beyond });
            }
        }
        sort_round(&mut rim, plane.normal);
        parts[1].0.push(Facet { polygon: rim.iter().rev().copied().collect(), beyond: beyond[1] });
        parts[0].0.push(Facet { polygon: rim, beyond: beyond[0] });
        parts
    }
}

/// Puts the vertices of a convex polygon in their order round its normal.
fn sort_round(points: &mut Polygon, normal: Vector) {
    let centre = mean(points.iter().copied());
    let first = unit(cross(normal, along(usize::from(normal[0].abs() > 0.6))));
    let second = cross(normal, first);
    // It rises with the angle, and is cheaper.
    let turn = |point: &Vector| {
        let [x, y] = [first, second].map(|direction| dot(direction, minus(*point, centre)));
        (1.0 - x / (x.abs() + y.abs())).copysign(y)
    };
    points.sort_by(|a, b| turn(a).total_cmp(&turn(b)));
}
