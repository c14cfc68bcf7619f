//! The facets of the walls of bodies of any shape, with the loads at their corners.

use super::state::State;
use super::walls::WallPoint;
use crate::geometry::carving::cells::{Carving, WallPatch};
use crate::geometry::carving::polygon::vector_area;
use crate::geometry::carving::vector::{Vector, dot, minus, moved, unit};
use crate::grid::Mesh;
use crate::grid::dense::add_scaled;
use crate::model::Model;
use std::collections::HashMap;

/// The wall of a solid, as flat polygons whose normals lead into the fluid.
#[derive(Default)]
pub struct Facets {
    /// Where the case put each vertex.
    pub points: Vec<Vector>,
    /// The vertices of each polygon.
    pub polygons: Vec<Vec<u32>>,
    /// By vertex: the pressure, the shear, and each scalar's value and flux.
    pub values: Vec<f64>,
}

impl Model {
    /// The polygons on the walls of all solids in 3D, in the coordinates of the grid. Their normals lead out of the fluid.
    pub fn wall_polygons(&self) -> impl Iterator<Item = Vec<Vector>> {
        let carved = self.mesh().carving().into_iter().flat_map(|carving| {
            let curved = carving.patches.iter().filter(|patch| carving.solid_of(patch).is_some());
            curved.flat_map(|patch| carving.polygons(patch).map(|(_, polygon)| polygon))
        });
        carved.chain(boxes(self.mesh())).chain(extruded_walls(self.mesh()))
    }
}

impl State<'_> {
    /// The facets of a solid, given its [`Self::wall_points`]. There are none if all solids are extruded.
    pub fn facets(&self, name: &str, mut points: &[WallPoint]) -> Option<Facets> {
        let grid = &self.space.grid;
        let carving = self.mesh().carving()?;
        let mut facets = Facets::default();
        for (own, patch) in carving.patches.iter().zip(&grid.cut_boundary()?.patches) {
            if patch.axis.is_none() && grid.domain.surfaces[patch.surface] == name {
                facets.add(carving, own, points.split_off(..patch.points.len())?, patch.width);
            }
        }
        Some(facets)
    }
}

impl Facets {
    /// Adds a patch with these `points`, in an element of this `width`.
    fn add(&mut self, carving: &Carving, patch: &WallPatch, points: &[WallPoint], width: f64) {
        let mut known = HashMap::new();
        for (_, mut polygon) in carving.polygons(patch) {
            polygon.reverse();
            let normal = unit(vector_area(&polygon));
            let number = |corner: Vector| {
                let point = moved(corner, 1.0, carving.to_case(patch));
                // The two sides of a sharp edge have vertices of their own.
                let key = (
                    point.map(|x| (1e7 * x / width).round() as i64),
                    normal.map(|x| (2.0 * x).round() as i8),
                );
                *known.entry(key).or_insert_with(|| {
                    self.points.push(point);
                    self.values.extend(blend(points, point, normal, width));
                    self.points.len() as u32 - 1
                })
            };
            let numbers = polygon.into_iter().map(number).collect();
            self.polygons.push(numbers);
        }
    }
}

/// A weighted mean of the values at the points that are near a place on the wall, and face the same way.
fn blend(points: &[WallPoint], place: Vector, normal: Vector, width: f64) -> Vec<f64> {
    let mut sums = vec![0.0; 4 + points.first().map_or(0, |point| 2 * point.scalars.len())];
    let mut total = 0.0;
    for point in points {
        let offset = minus(point.point, place).map(|x| x / width);
        let weight = (0.01 + dot(offset, offset) + (1.0 - dot(normal, point.normal)).powi(2)).powi(-3);
        sums[0] += weight * point.pressure;
        add_scaled(&mut sums[1..], weight, &point.shear);
        add_scaled(&mut sums[4..], weight, point.scalars.as_flattened());
        total += weight;
    }
    sums.iter().map(|sum| sum / total).collect()
}

/// The sides of the solid boxes, with their normals out of the fluid.
fn boxes(mesh: &Mesh) -> impl Iterator<Item = Vec<Vector>> {
    mesh.solids.iter().flat_map(move |solid| {
        (0..6).map(move |side: usize| {
            let corner = |[a, b]: [usize; 2]| {
                let mut ends = if side.is_multiple_of(2) { [0, a, b] } else { [1, b, a] };
                ends.rotate_right(side / 2);
                [0, 1, 2].map(|k| mesh.axes[k].edges()[[solid[k].start, solid[k].end][ends[k]]])
            };
            [[0, 0], [1, 0], [1, 1], [0, 1]].map(corner).into()
        })
    })
}

/// Narrow strips along the walls of extruded bodies, seen from both sides.
fn extruded_walls(mesh: &Mesh) -> Vec<Vec<Vector>> {
    let Some(cutting) = mesh.cutting() else { return Vec::new() };
    let spacing = 0.1 * mesh.narrowest();
    let [start, end] = mesh.ends(cutting.along());
    let points = cutting.outline([spacing; 2]);
    let strips = points
        .windows(2)
        .filter(|pair| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]) < 3.0 * spacing);
    let sides = strips.flat_map(|pair| [[pair[0], pair[1]], [pair[1], pair[0]]]);
    sides
        .map(|[a, b]| {
            [(a, start), (b, start), (b, end), (a, end)]
                .map(|(point, along)| cutting.widen(point, along))
                .into()
        })
        .collect()
}
