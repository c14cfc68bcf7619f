//! The pressure, the shear and the scalars' fluxes along the walls of solids.

use super::state::State;
use crate::grid::{CutGrid, Patch};
use crate::model::Solution;
use crate::operators::Space;
use crate::setup::SIDES;
use std::collections::BTreeMap;

/// A point of a wall, with the scheme's own values there.
pub struct WallPoint {
    /// Where the case put it, which may be beyond a periodic seam.
    pub point: [f64; 3],
    /// From the solid into the fluid, along the grid's axes.
    pub normal: [f64; 3],
    /// What it stands for in an integral over the wall.
    pub area: f64,
    /// The true pressure.
    pub pressure: f64,
    /// The viscous force on a unit of its area. The small part along the normal vanishes as the grid is refined.
    pub shear: [f64; 3],
    /// The value of each scalar, and what diffuses into the fluid.
    pub scalars: Vec<[f64; 2]>,
}

impl<'a> State<'a> {
    /// The name of each curved solid, and the points of its wall: layer by layer, each with the solid on the left. Every
    /// rank must call this.
    pub fn wall_points(&self) -> Vec<(&'a str, Vec<WallPoint>)> {
        let Space { grid, patches, .. } = &self.space;
        let Some(CutGrid { cells, boundary, .. }) = &grid.cut else { return Vec::new() };
        let Solution { tracers, scales, given, loads, pressure_levels, .. } = self.solution;
        let on_wall = |(tracer, field): (usize, _)| {
            let mut values = vec![scales[tracer].level; patches.points.len()];
            self.space.add_traces(1.0, field, |patch| patch.axis.is_none(), &mut values);
            [values, self.space.with_diffusive_flux(tracer, field, given, <[f64]>::to_vec)]
        };
        let scalars: Vec<_> = tracers.iter().enumerate().map(on_wall).collect();
        let turn = self.kinematics().turn();
        let wall_point = |(patch, point): (&Patch, usize)| WallPoint {
            point: patches.points[point],
            normal: patches.facet(patch, point).0.map(|x| -x),
            area: patches.facet(patch, point).1,
            pressure: loads.pressure[point] + pressure_levels[patch.region],
            shear: turn.apply(loads.viscous(point)[1]),
            scalars: scalars.iter().map(|[values, inwards]| [values[point], inwards[point]]).collect(),
        };
        let of_surface = |(surface, points): (usize, Vec<_>)| {
            (&*self.model.space.grid.domain.surfaces[surface], points.into_iter().map(wall_point).collect())
        };
        boundary.along_walls(cells).into_iter().map(of_surface).collect()
    }

    /// The area of each of this rank's points on a side, and the velocity that is given there at any `time`. Every rank must call this.
    pub fn given_velocity(&self, side: usize, time: f64) -> Vec<(f64, [f64; 3])> {
        let patches = &self.space.patches;
        let mut given = patches.zeros();
        self.peek(self.solution.instant(&self.space.grid, time), &mut given);
        let points =
            patches.iter().filter(|patch| patch.surface == side).flat_map(|patch| patch.points.clone());
        points.map(|point| (patches.areas[point], given.velocity(point))).collect()
    }

    /// The name of each solid box, and of each point of its walls: the position, the pressure and the shear. Every rank must call this.
    pub fn box_wall_loads(&self) -> Vec<(&'a str, Vec<WallLoad>)> {
        let Space { grid, patches, .. } = &self.model.space;
        let Solution { loads, pressure_levels, hydrostatic, .. } = self.solution;
        let domain = &grid.domain;
        let faces: Vec<_> =
            domain.faces.iter().filter(|(_, placement)| placement.surface >= SIDES.len()).collect();
        let size = grid.main.rows();
        // The last number counts the ranks that have the point.
        let mut rows = vec![[0.0; 8]; faces.len() * size];
        for face in &patches.faces {
            let Ok(number) = faces.binary_search_by_key(&face.id, |(id, _)| **id) else { continue };
            for (node, point) in face.points.clone().enumerate() {
                let level = pressure_levels[face.region] + hydrostatic.on_patch(grid, face, node);
                let row = [
                    &patches.points[point][..],
                    &[loads.pressure[point] + level],
                    &self.kinematics().turn().apply(loads.viscous(point)[1]),
                    &[1.0],
                ];
                rows[number * size + node].copy_from_slice(&row.concat());
            }
        }
        self.ranks().sum(rows.as_flattened_mut());
        let mut surfaces: BTreeMap<usize, Vec<WallLoad>> = BTreeMap::new();
        for (at, &[x, y, z, pressure, a, b, c, count]) in rows.iter().enumerate() {
            if count > 0.0 {
                surfaces.entry(faces[at / size].1.surface).or_default().push((
                    [x, y, z],
                    pressure,
                    [a, b, c],
                ));
            }
        }
        surfaces.into_iter().map(|(surface, points)| (&*domain.surfaces[surface], points)).collect()
    }
}

/// A point of a wall, with the pressure and the shear there.
pub type WallLoad = ([f64; 3], f64, [f64; 3]);
