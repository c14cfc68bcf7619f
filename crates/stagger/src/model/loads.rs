//! The forces of the fluid on its boundary.
//!
//! Each scheme adds up the very fluxes that its momentum equation used. With implicit viscosity
//! those belong to V, before the projection; the shear of the final U is rougher near corners, and
//! would not balance.

use super::given::{face_area, node_area};
use super::hydrostatic::Hydrostatic;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, MAX_ROWS, Main};
use crate::operators::boundary::Given;
use crate::operators::space::Space;
use std::collections::BTreeMap;

pub(crate) struct Loads {
    /// By surface, from this rank's faces: the pressure force, then the viscous one.
    totals: Vec<[[f64; 3]; 2]>,
    /// The surfaces that are not wholly open.
    closed: Vec<usize>,
    /// ∮ n over the closed faces of a surface in a region, by those two: the force of a unit pressure.
    normals: BTreeMap<[usize; 2], [f64; 3]>,
    /// The area of each node of each face.
    areas: Vec<f64>,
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
        for (face, placement) in &domain.faces {
            let is_closed = !domain.conditions[placement.condition].kind.gives_pressure();
            if let Some(region) = domain.region(face.element).filter(|_| is_closed) {
                let mut widths = domain.mesh.widths(face.element);
                widths[face.axis] = 1.0;
                areas.entry([placement.surface, region]).or_default()[face.axis][face.end] +=
                    widths.iter().product::<f64>();
            }
        }
        let mut closed: Vec<usize> = areas.keys().map(|[surface, _]| *surface).collect();
        closed.dedup();
        Self {
            closed,
            nodes: grid.main.rows(),
            normals: areas
                .into_iter()
                .map(|(key, areas)| (key, areas.map(|[lower, upper]| upper - lower)))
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

    /// Each surface that is not wholly open, with its pressure force and its viscous force over all
    /// ranks. `levels` are those of the pressure, by region.
    pub(crate) fn by_surface(
        &self,
        space: &Space,
        levels: &[f64],
        hydrostatic: &Hydrostatic,
    ) -> Vec<(usize, [[f64; 3]; 2])> {
        let mut totals = self.totals.clone();
        for face in
            space.faces.list.iter().filter(|face| !hydrostatic.is_zero() && !face.kind.gives_pressure())
        {
            totals[face.surface][0][face.id.axis] += face.normal()
                * face_area(&space.grid, face)
                * hydrostatic.on_face(&space.grid, face.region, face.id);
        }
        space.grid.ranks().sum(totals.as_flattened_mut().as_flattened_mut());
        for (&[surface, region], normal) in &self.normals {
            (0..3).for_each(|axis| totals[surface][0][axis] += levels[region] * normal[axis]);
        }
        self.closed.iter().map(|&surface| (surface, totals[surface])).collect()
    }

    pub(crate) fn clear(&mut self) {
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
                self.totals[face.surface][0][face.id.axis] +=
                    weight * face.normal() * self.integral(index, &traces);
            }
        }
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
            for c in (0..velocity.len()).filter(|&c| Quantity::Velocity(c).is_given(face.kind, face.id.axis))
            {
                let shear = self.outward_slope(space, index, &velocity[c], given.get(index, c), &mut room);
                self.totals[face.surface][1][c] -= weight * space.viscosity * shear;
            }
        }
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
