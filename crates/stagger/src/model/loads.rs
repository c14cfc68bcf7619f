//! The forces of the fluid on its boundary.
//!
//! Each scheme adds up the very fluxes that its momentum equation used. With implicit viscosity
//! those belong to V, before the projection; the shear of the final U is rougher near corners, and
//! would not balance.

use super::given::{face_area, node_area};
use super::hydrostatic::Hydrostatic;
use super::rim_data;
use super::stress::with_stress;
use crate::grid::cut::dense::with_zeros;
use crate::grid::domain::{Domain, Quantity};
use crate::grid::field::{Field, MAX_ROWS, Main};
use crate::grid::nodes::Grid;
use crate::operators::boundary::{Face, Given, PRESSURE};
use crate::operators::space::Space;
use std::collections::BTreeMap;

/// The pressure force on a surface, the viscous one, and the torque of both.
pub(crate) type Wrench = [[f64; 3]; 3];
const TORQUE: usize = 2;

pub(crate) struct Loads {
    /// At the nodes of this rank's faces: the pressure, and the viscous stress of each component. They are integrated
    /// only when the loads are asked for.
    densities: Given,
    /// By surface, from the rim.
    totals: Vec<Wrench>,
    /// The surfaces that are not wholly open.
    closed: Vec<usize>,
    /// ∮ n over the closed faces of a surface in a region, by those two: the force of a unit pressure, and its torque.
    normals: BTreeMap<[usize; 2], [[f64; 3]; 2]>,
    /// The area of each node of each face, and that times its arm from the pivot.
    areas: Vec<f64>,
    moments: Vec<[f64; 3]>,
    /// The arm of each point of the rim.
    arms: Vec<[f64; 3]>,
    nodes: usize,
    /// The normal derivative at each end of a unit element. L is symmetric, so this is the lift of
    /// a boundary value, times the mass.
    slopes: [Vec<f64>; 2],
}

impl Loads {
    pub(crate) fn new(space: &Space) -> Self {
        let (grid, faces) = (&space.grid, &space.faces);
        let domain = &grid.domain;
        // Opposite faces are added up apart, so that they cancel to the last bit.
        let mut areas: BTreeMap<[usize; 2], [[f64; 2]; 3]> = BTreeMap::new();
        let mut torques: BTreeMap<[usize; 2], [f64; 3]> = BTreeMap::new();
        for (face, placement) in &domain.faces {
            let is_closed = !domain.conditions[placement.condition].kind.gives_pressure();
            if let Some(region) = domain.region(face.element).filter(|_| is_closed) {
                let mut widths = domain.mesh.widths(face.element);
                widths[face.axis] = 1.0;
                areas.entry([placement.surface, region]).or_default()[face.axis][face.end] +=
                    widths.iter().product::<f64>();
                let force = along(face.axis, (2.0 * face.end as f64 - 1.0) * widths.iter().product::<f64>());
                add(
                    torques.entry([placement.surface, region]).or_default(),
                    1.0,
                    cross(arm(domain, placement.surface, face.centre(&domain.mesh)), force),
                );
            }
        }
        let mut normals: BTreeMap<_, _> = areas
            .into_iter()
            .map(|(key, areas)| (key, [areas.map(|[lower, upper]| upper - lower), torques[&key]]))
            .collect();
        let mut arms = Vec::new();
        for (rim, part) in rim_data::parts(grid) {
            arms.extend(part.points.clone().map(|point| arm(domain, part.surface, rim.points[point])));
            for point in part.points.clone().filter(|_| !part.kind.gives_pressure()) {
                let [force, torque] = normals.entry([part.surface, part.region]).or_default();
                add(force, rim.areas[point], rim.normals[point]);
                add(torque, rim.areas[point], cross(arms[point], rim.normals[point]));
            }
        }
        let mut closed: Vec<usize> = normals.keys().map(|[surface, _]| *surface).collect();
        closed.dedup();
        let moment = |face: &Face, node: usize| {
            let mut point = face.id.centre(&domain.mesh);
            face.tangents()
                .into_iter()
                .zip(face_node(grid, node))
                .for_each(|(axis, node)| point[axis] = grid.nodes_of(axis, face.id.element[axis])[node]);
            arm(domain, face.surface, point).map(|x| x * node_area(grid, face, &grid.basis, node))
        };
        Self {
            densities: faces.zeros(),
            closed,
            nodes: grid.main.rows(),
            normals,
            arms,
            moments: faces
                .list
                .iter()
                .flat_map(|face| (0..grid.main.rows()).map(move |node| moment(face, node)))
                .collect(),
            totals: vec![Default::default(); grid.domain.surfaces.len()],
            areas: faces
                .list
                .iter()
                .flat_map(|face| {
                    (0..grid.main.rows()).map(move |node| node_area(grid, face, &grid.basis, node))
                })
                .collect(),
            slopes: faces.lifts.each_ref().map(|lifts| {
                lifts.laplacian.iter().zip(&grid.basis.weights).map(|(lift, weight)| lift * weight).collect()
            }),
        }
    }

    /// Each surface that is not wholly open, with its loads over all ranks.
    /// `levels` are those of the pressure, by region.
    pub(crate) fn by_surface(
        &self,
        space: &Space,
        levels: &[f64],
        hydrostatic: &Hydrostatic,
    ) -> Vec<(usize, Wrench)> {
        let mut totals = self.totals.clone();
        for (index, face) in
            space.faces.list.iter().enumerate().filter(|(_, face)| !face.kind.gives_pressure())
        {
            let parts = (0..space.grid.dimension).map(|c| (1, c, c)).chain([(0, face.id.axis, PRESSURE)]);
            for (part, axis, slot) in parts {
                let density = self.densities.get(index, slot);
                totals[face.surface][part][axis] += self.integral(index, density);
                add(
                    &mut totals[face.surface][TORQUE],
                    1.0,
                    self.torque(index, axis, density.iter().copied()),
                );
            }
        }
        for (index, face) in space
            .faces
            .list
            .iter()
            .enumerate()
            .filter(|(_, face)| !hydrostatic.is_zero() && !face.kind.gives_pressure())
        {
            let (grid, mean) = (&space.grid, hydrostatic.on_face(&space.grid, face.region, face.id));
            totals[face.surface][0][face.id.axis] += face.normal() * face_area(grid, face) * mean;
            // A layer of nodes beside the face differs from it by a constant.
            let beside = |node: usize| {
                let mut place = [0, 1, 2].map(|axis| face.id.element[axis] * grid.main.nodes[axis]);
                face.tangents()
                    .into_iter()
                    .zip(face_node(grid, node))
                    .for_each(|(axis, node)| place[axis] += node);
                hydrostatic.at(face.region, place)
            };
            let mut values: Vec<f64> = (0..self.nodes).map(beside).collect();
            let offset = mean - self.integral(index, &values) / face_area(grid, face);
            values.iter_mut().for_each(|value| *value += offset);
            add(&mut totals[face.surface][TORQUE], face.normal(), self.torque(index, face.id.axis, values));
        }
        space.grid.ranks().sum(totals.as_flattened_mut().as_flattened_mut());
        for (&[surface, region], &[force, torque]) in &self.normals {
            add(&mut totals[surface][0], levels[region], force);
            add(&mut totals[surface][TORQUE], levels[region], torque);
        }
        self.closed.iter().map(|&surface| (surface, totals[surface])).collect()
    }

    pub(crate) fn clear(&mut self) {
        self.densities.values.fill(0.0);
        self.totals.fill(Default::default());
    }

    /// Adds `weight` times the force of a pressure.
    pub(crate) fn add_pressure(&mut self, space: &Space, weight: f64, pressure: &Field<Main>) {
        let mut traces = [0.0; MAX_ROWS];
        for (index, face) in space.faces.list.iter().enumerate() {
            if !face.kind.gives_pressure() {
                space.faces.contract(
                    face,
                    pressure.tile(face.tile),
                    &space.faces.lifts[face.id.end].trace,
                    &mut traces,
                );
                for (density, trace) in self.densities.get_mut(index, PRESSURE).iter_mut().zip(&traces) {
                    *density += weight * face.normal() * trace;
                }
            }
        }
        let Some(near) = &space.near else { return };
        let rim = &*near.linear.rim;
        with_zeros([rim.points.len()], |[traces]| {
            near.with_one(&space.grid, pressure, |pressure| near.linear.add_traces(pressure, traces));
            self.add_on_rim(space, weight, 0, |point| {
                [rim.normals[point].map(|normal| normal * traces[point]); 2]
            });
        });
    }

    /// Adds `weight` times the viscous force of a velocity.
    pub(crate) fn add_viscous(
        &mut self,
        space: &Space,
        weight: f64,
        velocity: &[Field<Main>],
        given: &Given,
    ) {
        let mut room = [0.0; MAX_ROWS];
        for (index, face) in space.faces.list.iter().enumerate() {
            let (slope, factor) = (&self.slopes[face.id.end], weight * space.viscosity / face.width);
            let of_given: f64 = slope.iter().sum();
            for c in (0..velocity.len()).filter(|&c| Quantity::Velocity(c).is_given(face.kind, face.id.axis))
            {
                space.faces.contract(face, velocity[c].tile(face.tile), slope, &mut room);
                let nodes = self.densities.get_mut(index, c).iter_mut().zip(&room).zip(given.get(index, c));
                nodes.for_each(|((density, own), given)| *density -= factor * (own - of_given * given));
            }
        }
        with_stress(space, velocity, given, |stress| self.add_on_rim(space, weight, 1, stress));
    }

    /// The viscous force of one component of the velocity on the faces of this rank.
    pub(crate) fn friction(
        &self,
        space: &Space,
        component: usize,
        field: &Field<Main>,
        given: &Given,
    ) -> f64 {
        let mut room = [0.0; MAX_ROWS];
        let faces = space.faces.list.iter().enumerate();
        let slopes =
            faces.filter(|(_, face)| Quantity::Velocity(component).is_given(face.kind, face.id.axis)).map(
                |(index, _)| self.outward_slope(space, index, field, given.get(index, component), &mut room),
            );
        -space.viscosity * slopes.sum::<f64>()
    }

    /// Adds to one part of the loads. `density` gives the force on a point, and the one that counts for the torque.
    fn add_on_rim(
        &mut self,
        space: &Space,
        weight: f64,
        kind: usize,
        density: impl Fn(usize) -> [[f64; 3]; 2],
    ) {
        let weight = weight * rim_data::counted(&space.grid);
        for (rim, part) in rim_data::parts(&space.grid).filter(|(_, part)| !part.kind.gives_pressure()) {
            for point in part.points.clone() {
                let [force, turning] = density(point);
                add(&mut self.totals[part.surface][kind], weight * rim.areas[point], force);
                add(
                    &mut self.totals[part.surface][TORQUE],
                    weight * rim.areas[point],
                    cross(self.arms[point], turning),
                );
            }
        }
    }

    /// That of a force along `axis`, with these values at the nodes of a face.
    fn torque(&self, face: usize, axis: usize, values: impl IntoIterator<Item = f64>) -> [f64; 3] {
        let mut moment = [0.0; 3];
        self.moments[face * self.nodes..][..self.nodes]
            .iter()
            .zip(values)
            .for_each(|(arm, value)| add(&mut moment, value, *arm));
        cross(moment, along(axis, 1.0))
    }

    /// The area of each node of a face.
    pub(super) fn areas(&self, face: usize) -> &[f64] {
        &self.areas[face * self.nodes..][..self.nodes]
    }

    /// The integral over a face of values at its nodes.
    pub(super) fn integral(&self, face: usize, values: &[f64]) -> f64 {
        self.areas(face).iter().zip(values).map(|(area, value)| area * value).sum()
    }

    /// The integral over a face of the normal derivative that L gives a field with these boundary `values`.
    pub(super) fn outward_slope(
        &self,
        space: &Space,
        index: usize,
        field: &Field<Main>,
        values: &[f64],
        room: &mut [f64],
    ) -> f64 {
        let face = &space.faces.list[index];
        let slope = &self.slopes[face.id.end];
        space.faces.contract(face, field.tile(face.tile), slope, room);
        (self.integral(index, room) - slope.iter().sum::<f64>() * self.integral(index, values)) / face.width
    }
}

/// The places of a face's node along its two tangents.
fn face_node(grid: &Grid, node: usize) -> [usize; 2] {
    [node % grid.basis.count(), node / grid.basis.count()]
}

/// From the pivot of a surface to a point. A given pivot takes the nearest periodic image, as its body may cross a seam.
fn arm(domain: &Domain, surface: usize, point: [f64; 3]) -> [f64; 3] {
    let Some(pivot) = domain.pivots[surface] else { return point };
    [0, 1, 2].map(|axis| {
        let (line, arm) = (&domain.mesh.axes[axis], point[axis] - pivot[axis]);
        let wraps =
            line.is_periodic() && domain.mesh.curved.as_ref().is_some_and(|cutting| cutting.along() != axis);
        if wraps { arm - line.length() * (arm / line.length()).round() } else { arm }
    })
}

fn along(axis: usize, size: f64) -> [f64; 3] {
    [0, 1, 2].map(|other| if other == axis { size } else { 0.0 })
}

fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i])
}

fn add(sum: &mut [f64; 3], factor: f64, more: [f64; 3]) {
    (0..3).for_each(|axis| sum[axis] += factor * more[axis]);
}
