//! Triangulates the wall of a shape by marching tetrahedra, and restores its sharp edges and its curvature.

use super::polygon::vector_area;
use super::sampling::{Level, Samples};
use super::surface::Surface;
use super::vector::{Vector, along, between, cross, dot, length, mean, minus, moved, unit};
use crate::geometry::search::bisect;
use rayon::prelude::*;
use std::collections::HashMap;

/// Two normals whose product is below this lie on either side of a sharp edge.
const SHARP: f64 = 0.85;
/// As shares of a triangle's edge: how far a point of a sharp edge may lie from it, and from the wall.
const NEAR: [f64; 2] = [2.0, 0.1];

/// An edge of the lattice, from its solid node to its fluid one.
type Crossed = [usize; 2];

pub(super) fn triangulate(level: Level, samples: &Samples) -> Surface {
    let planes = (0..samples.lattice[2].len() - 1).into_par_iter();
    let triangles: Vec<[Crossed; 3]> = planes.flat_map_iter(|z| march(samples, z)).collect();
    let mut crossed = Vec::new();
    let mut surface = Surface::from_keys(triangles, |edge| {
        crossed.push(edge);
        [0.0; 3]
    });
    let on_wall = |&edge: &Crossed| {
        let [solid, fluid] = edge.map(|node| samples.point(node));
        // The wall that closes the surface beyond the box is none of the shape's, and has no gradient.
        if samples.values[edge[1]] == f64::INFINITY {
            return (between(solid, fluid, 0.5), [0.0; 3]);
        }
        let point = between(solid, fluid, bisect(|t| level.at(between(solid, fluid, t)) < 0.0, [0.0, 1.0]));
        let step = 1e-4 * length(minus(fluid, solid));
        let slope =
            |k: usize| level.at(moved(point, step, along(k))) - level.at(moved(point, -step, along(k)));
        let gradient = [0, 1, 2].map(|k| slope(k) / (2.0 * step));
        (point, if length(gradient).is_finite() { gradient } else { [0.0; 3] })
    };
    let mut gradients;
    (surface.vertices, gradients) = crossed.par_iter().map(on_wall).unzip();
    sharpen(level, &mut surface, &mut gradients);
    centre_on_wall(level, &mut surface, &gradients);
    surface
}

/// The triangles between one plane of the lattice and the next.
fn march(samples: &Samples, z: usize) -> Vec<[Crossed; 3]> {
    let strides = samples.strides();
    let is_solid = |node: usize| samples.values[node] < 0.0;
    let mut triangles = Vec::new();
    for y in 0..samples.lattice[1].len() - 1 {
        for first in (0..strides[1] - 1).map(|x| x + y * strides[1] + z * strides[2]) {
            let corner = |k: usize| first + (0..3).map(|axis| (k >> axis & 1) * strides[axis]).sum::<usize>();
            if (1..8).all(|k| is_solid(corner(k)) == is_solid(first)) {
                continue;
            }
            // The six tetrahedra round the diagonal of a brick.
            for [second, third] in [[1, 3], [1, 5], [2, 3], [2, 6], [4, 5], [4, 6]] {
                let (solid, fluid): (Vec<_>, Vec<_>) =
                    [0, second, third, 7].map(corner).into_iter().partition(|&node| is_solid(node));
                let mut ring: Vec<Crossed> = match (&solid[..], &fluid[..]) {
                    (&[a, b], &[c, d]) => vec![[a, c], [a, d], [b, d], [b, c]],
                    _ => solid.iter().flat_map(|&a| fluid.iter().map(move |&b| [a, b])).collect(),
                };
                let Some(&[inner, outer]) = ring.first() else { continue };
                let middles: Vec<Vector> =
                    ring.iter().map(|edge| mean(edge.map(|node| samples.point(node)))).collect();
                if dot(vector_area(&middles), minus(samples.point(outer), samples.point(inner))) < 0.0 {
                    ring.reverse();
                }
                triangles.extend((2..ring.len()).map(|k| [ring[0], ring[k - 1], ring[k]]));
            }
        }
    }
    triangles
}

/// Splits each triangle that bridges a sharp edge or a corner at the points where the tangent planes of its vertices meet.
fn sharpen(level: Level, surface: &mut Surface, gradients: &mut Vec<Vector>) {
    let known = gradients.clone();
    let vertices = surface.vertices.clone();
    let meeting = |ends: &[u32]| {
        let points: Vec<Vector> = ends.iter().map(|&end| vertices[end as usize]).collect();
        let middle = mean(points.iter().copied());
        let mut planes: Vec<(Vector, f64)> = (ends.iter().zip(&points))
            .map(|(&end, &point)| (unit(known[end as usize]), point))
            .map(|(normal, point)| (normal, dot(normal, minus(point, middle))))
            .collect();
        if ends.len() == 2 {
            planes.push((cross(planes[0].0, planes[1].0), 0.0));
        }
        // Cramer's rule.
        let across = |k: usize| cross(planes[(k + 1) % 3].0, planes[(k + 2) % 3].0);
        let point =
            (0..3).fold(middle, |sum, k| moved(sum, planes[k].1 / dot(planes[0].0, across(0)), across(k)));
        let size = points.iter().map(|&other| 2.0 * length(minus(other, middle))).fold(0.0, f64::max);
        let is_near = length(minus(point, middle)) <= NEAR[0] * size
            && level.at(point).abs() <= NEAR[1] * size * length(known[ends[0] as usize]);
        is_near.then_some(point)
    };
    let mut add = |point: Vector| {
        surface.vertices.push(point);
        gradients.push([0.0; 3]);
        gradients.len() as u32 - 1
    };
    let mut on_edges = HashMap::new();
    for triangle in std::mem::take(&mut surface.triangles) {
        let mut ring = Vec::new();
        for k in 0..3 {
            let [from, to] = [triangle[k], triangle[(k + 1) % 3]];
            let ends = [from.min(to), from.max(to)];
            ring.push(from);
            if dot(unit(known[from as usize]), unit(known[to as usize])) < SHARP {
                ring.extend(*on_edges.entry(ends).or_insert_with(|| meeting(&ends).map(&mut add)));
            }
        }
        let first_new = ring.iter().position(|vertex| !triangle.contains(vertex));
        ring.rotate_left(first_new.unwrap_or(0));
        if let Some(corner) = (ring.len() == 6).then(|| meeting(&triangle)).flatten() {
            ring.push(ring[0]);
            ring.insert(0, add(corner));
        }
        surface.triangles.extend((2..ring.len()).map(|k| [ring[0], ring[k - 1], ring[k]]));
    }
}

/// Chords lie to one side of a curved wall. Moving each vertex by its triangles' mean distance from it gives fourth order.
fn centre_on_wall(level: Level, surface: &mut Surface, gradients: &[Vector]) {
    let of_triangle = |&triangle: &[u32; 3]| {
        let corners = surface.corners(triangle);
        let slopes = triangle.map(|vertex| length(gradients[vertex as usize]));
        let depth: f64 = (0..3).map(|k| -level.at(between(corners[k], corners[(k + 1) % 3], 0.5))).sum();
        let depth = depth / slopes.iter().sum::<f64>();
        let size = length(minus(corners[1], corners[0])) + length(minus(corners[2], corners[0]));
        let is_smooth = !slopes.contains(&0.0) && depth.abs() <= NEAR[1] * size;
        if is_smooth { [depth, 1.0].map(|x| x * length(vector_area(&corners))) } else { [0.0; 2] }
    };
    let depths: Vec<[f64; 2]> = surface.triangles.par_iter().map(of_triangle).collect();
    let mut sums = vec![[0.0; 2]; gradients.len()];
    for (triangle, [depth, area]) in surface.triangles.iter().zip(depths) {
        for &vertex in triangle {
            sums[vertex as usize][0] += depth;
            sums[vertex as usize][1] += area;
        }
    }
    for ((vertex, [depth, area]), &gradient) in surface.vertices.iter_mut().zip(sums).zip(gradients) {
        if area > 0.0 {
            *vertex = moved(*vertex, depth / area, unit(gradient));
        }
    }
}
