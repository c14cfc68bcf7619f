//! A closed surface of triangles.

use super::polygon::vector_area;
use super::vector::{Bounds, Vector, between, bounds_of, cross, dot, length, minus, moved, unit};
use std::collections::HashMap;

/// Its normals lead out of the solid.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Surface {
    pub(crate) vertices: Vec<Vector>,
    pub(crate) triangles: Vec<[u32; 3]>,
}

impl Surface {
    /// Each triangle has three keys, and equal keys share the vertex that `position` gives.
    pub(super) fn from_keys<K: Copy + Eq + std::hash::Hash>(
        triangles: impl IntoIterator<Item = [K; 3]>,
        mut position: impl FnMut(K) -> Vector,
    ) -> Self {
        let mut vertices = Vec::new();
        let mut numbers = HashMap::new();
        let mut number = |key: K| {
            *numbers.entry(key).or_insert_with(|| {
                vertices.push(position(key));
                vertices.len() as u32 - 1
            })
        };
        let triangles = triangles.into_iter().map(|keys| keys.map(&mut number)).collect();
        Self { vertices, triangles }
    }

    /// One with the volume of a sphere, and the symmetries of a cube. Each eighth has `divisions` squared triangles.
    pub(super) fn sphere(centre: Vector, radius: f64, divisions: i32) -> Self {
        let mut triangles = Vec::new();
        for eighth in 0..8_u32 {
            let key = |i: i32, j: i32| {
                let steps = [i, j, divisions - i - j];
                [0, 1, 2].map(|axis| if eighth >> axis & 1 == 1 { -steps[axis] } else { steps[axis] })
            };
            let first = triangles.len();
            for (i, j) in (0..divisions).flat_map(|i| (0..divisions - i).map(move |j| (i, j))) {
                triangles.push([key(i, j), key(i + 1, j), key(i, j + 1)]);
                if i + j + 1 < divisions {
                    triangles.push([key(i + 1, j), key(i + 1, j + 1), key(i, j + 1)]);
                }
            }
            if eighth.count_ones() % 2 == 1 {
                triangles[first..].iter_mut().for_each(|triangle| triangle.reverse());
            }
        }
        let angle = std::f64::consts::FRAC_PI_2 / f64::from(divisions);
        let mut surface =
            Self::from_keys(triangles, |steps| unit(steps.map(|k| (angle * f64::from(k)).sin())));
        // Each vertex moves out by the mean depth of its triangles, so that no part of the wall lies inside the sphere on average.
        let mut depths = vec![[0.0; 2]; surface.vertices.len()];
        for &triangle in &surface.triangles {
            let corners = surface.corners(triangle);
            let squares: f64 = (0..3).map(|k| length(minus(corners[k], corners[(k + 1) % 3])).powi(2)).sum();
            for vertex in triangle {
                depths[vertex as usize][0] += squares / 24.0;
                depths[vertex as usize][1] += 1.0;
            }
        }
        for (vertex, [sum, count]) in surface.vertices.iter_mut().zip(depths) {
            *vertex = moved(*vertex, sum / count, *vertex);
        }
        let scale =
            radius * (4.0 * std::f64::consts::FRAC_PI_3 / surface.volume_of(&surface.triangles)).cbrt();
        surface.vertices.iter_mut().for_each(|vertex| *vertex = moved(centre, scale, *vertex));
        surface
    }

    pub(crate) fn corners(&self, triangle: [u32; 3]) -> [Vector; 3] {
        triangle.map(|vertex| self.vertices[vertex as usize])
    }

    pub(super) fn bounds(&self) -> Bounds {
        bounds_of(self.triangles.iter().flat_map(|&triangle| self.corners(triangle)))
    }

    pub(super) fn area_of(&self, triangles: &[[u32; 3]]) -> f64 {
        triangles.iter().map(|&triangle| length(vector_area(&self.corners(triangle)))).sum()
    }

    /// Points at most `spacing` apart on its ridges or, if it `is_inverted`, in its valleys.
    pub(super) fn sharp_edges(&self, is_inverted: bool, spacing: f64) -> Vec<Vector> {
        /// In radians. A blunter edge is hardly singular.
        const SHARP: f64 = 0.5;
        let mut normals = HashMap::new();
        let mut points = Vec::new();
        for &triangle in &self.triangles {
            let normal = unit(vector_area(&self.corners(triangle)));
            for [from, to] in [0, 1, 2].map(|k| [triangle[k], triangle[(k + 1) % 3]]) {
                let Some(other) = normals.remove(&[to, from]) else {
                    normals.insert([from, to], normal);
                    continue;
                };
                let [start, end] = [from, to].map(|vertex| self.vertices[vertex as usize]);
                let turn = dot(cross(normal, other), unit(minus(end, start))).atan2(dot(normal, other));
                if turn.abs() > SHARP && (turn < 0.0) == is_inverted {
                    let count = (length(minus(end, start)) / spacing).ceil().min(1e4);
                    points.extend((0..=count as u32).map(|k| between(start, end, f64::from(k) / count)));
                }
            }
        }
        points
    }

    /// What some triangles enclose. It is negative if they face inwards.
    pub(super) fn volume_of(&self, triangles: &[[u32; 3]]) -> f64 {
        let cone = |&triangle: &[u32; 3]| {
            let corners = self.corners(triangle);
            dot(vector_area(&corners), minus(corners[0], self.corners(triangles[0])[0])) / 3.0
        };
        triangles.iter().map(cone).sum()
    }
}

/// One if a ray from a point along z leaves a solid through this triangle, minus one if it enters, and else zero. The sum over a
/// closed surface is its winding number.
pub(super) fn crossing(corners: [Vector; 3], point: Vector) -> i32 {
    // Two triangles get opposite bits for their common edge, so no ray slips between them.
    let weights = [0, 1, 2].map(|k| {
        let [a, b] = [1, 2].map(|step| minus(corners[(k + step) % 3], point));
        let area = a[0] * b[1] - a[1] * b[0];
        (area, if area == 0.0 { [a[1], b[0]] > [b[1], a[0]] } else { area > 0.0 })
    });
    let faces_up = weights[0].1;
    let height: f64 =
        weights.iter().zip(corners).map(|((area, _), at)| area.abs() * (at[2] - point[2])).sum();
    if weights.iter().any(|&(_, is_left)| is_left != faces_up) || height <= 0.0 {
        0
    } else if faces_up {
        1
    } else {
        -1
    }
}
