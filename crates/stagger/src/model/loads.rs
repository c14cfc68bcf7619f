//! The forces of the fluid on its boundary.
//!
//! Each scheme adds up the very fluxes that its momentum equation used. With implicit viscosity
//! those belong to V, before the projection; the shear of the final U is rougher near corners, and
//! would not balance.

use super::given::node_area;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, MAX_ROWS, Main};
use crate::operators::boundary::Given;
use crate::operators::space::Space;

pub(crate) struct Loads {
    /// By surface, from this rank's faces: the pressure force, then the viscous one.
    pub(crate) totals: Vec<[[f64; 3]; 2]>,
    /// The area of each node of each face.
    areas: Vec<f64>,
    /// The normal derivative at each end of a unit element. L is symmetric, so this is the lift of
    /// a boundary value, times the mass.
    slopes: [Vec<f64>; 2],
}

impl Loads {
    pub(crate) fn new(space: &Space) -> Self {
        let (grid, faces) = (&space.grid, &space.faces);
        Self {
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

    pub(crate) fn clear(&mut self) {
        self.totals.fill(Default::default());
    }

    /// Adds `weight` times the force of a pressure.
    pub(crate) fn add_pressure(&mut self, space: &Space, weight: f64, pressure: &Field<Main>) {
        let mut traces = [0.0; MAX_ROWS];
        for (face, areas) in space.faces.list.iter().zip(self.areas.chunks(space.grid.main.rows())) {
            if let Some(tile) = face.tile.filter(|_| !face.kind.gives_pressure()) {
                space.faces.contract(
                    face,
                    pressure.tile(tile),
                    &space.faces.lifts[face.id.end].trace,
                    &mut traces,
                );
                self.totals[face.surface][0][face.id.axis] +=
                    weight * face.normal() * dot(areas, &traces[..areas.len()]);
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
        let mut sums = [0.0; MAX_ROWS];
        for (index, (face, areas)) in space.faces.list.iter().zip(self.areas.chunks(given.nodes)).enumerate()
        {
            let (Some(tile), slope) = (face.tile, &self.slopes[face.id.end]) else { continue };
            for c in (0..velocity.len()).filter(|&c| Quantity::Velocity(c).is_given(face.kind, face.id.axis))
            {
                space.faces.contract(face, velocity[c].tile(tile), slope, &mut sums);
                let shear = dot(areas, &sums[..areas.len()])
                    - slope.iter().sum::<f64>() * dot(areas, given.get(index, c));
                self.totals[face.surface][1][c] -= weight * space.viscosity * shear / face.width;
            }
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
