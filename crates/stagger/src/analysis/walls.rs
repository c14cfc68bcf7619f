//! The pressure, the shear and the scalars' fluxes along the curved walls.

use crate::geometry::pieces::Beyond;
use crate::grid::cut::dense::{dot, with_zeros};
use crate::model::stress::with_stress;
use crate::time::engine::Engine;

/// A point of a curved wall, with the scheme's own values there.
pub struct WallPoint {
    /// Where it lies.
    pub point: [f64; 3],
    /// From the solid into the fluid.
    pub normal: [f64; 3],
    /// What it stands for in an integral over the wall.
    pub area: f64,
    /// The true pressure.
    pub pressure: f64,
    /// The viscous force along the wall, on a unit of its area.
    pub shear: [f64; 3],
    /// The value of each scalar, and what diffuses into the fluid.
    pub scalars: Vec<[f64; 2]>,
}

impl Engine {
    /// The name of each curved solid, and the points of its wall: layer by layer, each with the solid on the left. Every
    /// rank must call this.
    pub fn wall_points(&self) -> Vec<(&str, Vec<WallPoint>)> {
        let (Some(near), grid, state) = (&self.space.near, &self.space.grid, &self.state) else {
            return Vec::new();
        };
        let (cells, rim) = (&*near.linear.cells, &*near.linear.rim);
        let pressures = with_zeros([rim.points.len()], |[traces]| {
            near.with_one(grid, &state.pressure, |pressure| near.linear.add_traces(pressure, traces));
            traces.to_vec()
        });
        let mut stresses = Vec::new();
        with_stress(&self.space, &state.velocity, &state.given, |stress| {
            stresses.extend((0..rim.on_edges).map(|point| stress(point)[1]))
        });
        let exchange = |(tracer, field)| {
            near.with_exchange(grid, tracer, field, &state.given, |inwards, values| {
                [values.to_vec(), inwards.to_vec()]
            })
        };
        let scalars: Vec<_> = state.tracers.values.iter().enumerate().map(exchange).collect();
        let wall_point = |point: usize, region: usize| {
            let (normal, stress) = (rim.normals[point], stresses[point]);
            WallPoint {
                point: rim.points[point],
                normal: normal.map(|x| -x),
                area: rim.areas[point],
                pressure: pressures[point] + state.levels[region],
                shear: [0, 1, 2].map(|c| stress[c] - dot(&stress, &normal) * normal[c]),
                scalars: scalars
                    .iter()
                    .zip(&state.tracers.gauges)
                    .map(|([values, inwards], gauge)| [values[point] + gauge.level, inwards[point]])
                    .collect(),
            }
        };
        let curved = cells.cutting.edges().zip(&rim.parts).filter_map(|(edge, part)| {
            if let Beyond::Body(_, order) = edge.beyond { Some((order, part)) } else { None }
        });
        let mut parts: Vec<_> = curved.collect();
        parts.sort_by(|a, b| a.1.surface.cmp(&b.1.surface).then(a.0.total_cmp(&b.0)));
        let count = cells.fine.count();
        let of_surface = |parts: &[(f64, &crate::grid::cut::rim::RimPart)]| {
            let all = (0..cells.layers.len()).flat_map(|layer| {
                parts.iter().map(move |(_, part)| (part.points.start + layer * count, part.region))
            });
            let points =
                all.flat_map(|(first, region)| (first..first + count).map(move |point| (point, region)));
            (
                &*grid.domain.surfaces[parts[0].1.surface],
                points.map(|(point, region)| wall_point(point, region)).collect(),
            )
        };
        parts.chunk_by(|a, b| a.1.surface == b.1.surface).map(of_surface).collect()
    }
}
