//! Integrals of a flow: its energy, its enstrophy, its divergence and its forces.

use super::state::State;
use crate::grid::with_scratch;
use crate::model::{Solution, Wrench};
use crate::setup::{ANGLE, RigidField};
use crate::time::Engine;

/// The force of the fluid on a side or a solid, over the density.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SurfaceForce {
    /// The name of the side or the solid.
    pub surface: String,
    /// The part from the pressure.
    pub pressure: [f64; 3],
    /// The part from viscosity.
    pub viscous: [f64; 3],
    /// The torque of both, about the solid's pivot or else the origin.
    pub torque: [f64; 3],
}

impl Engine {
    /// The force on each surface that is not wholly open, from the pressure less the reference.
    pub fn forces(&self) -> Vec<SurfaceForce> {
        self.state().forces(self.reference_pressure)
    }

    /// Sets that reference.
    pub fn set_reference_pressure(&mut self, reference: f64) {
        self.reference_pressure = reference;
    }
}

impl State<'_> {
    /// The volume mean of |u|² / 2.
    pub fn kinetic_energy(&self) -> f64 {
        let grid = &self.space.grid;
        let velocity = self.instant().laboratory();
        0.5 * grid.dot(velocity, velocity) / grid.domain.volume()
    }

    /// The volume mean of |curl u|² / 2, from the derivatives inside the elements.
    pub fn enstrophy(&self) -> f64 {
        let grid = &self.space.grid;
        let planes = &[(0, 1), (0, 2), (1, 2)][..2 * grid.dimension - 3];
        // The curl of the grid's own velocity, as a uniform field.
        let of_grid =
            RigidField { at_origin: [2.0 * self.kinematics().velocity[ANGLE], 0.0, 0.0], spin: 0.0 };
        let of_tile = |tile| {
            with_scratch(grid.main.length_of(tile), |curl| {
                let squared = |&(a, b): &(usize, usize)| {
                    curl.fill(Default::default());
                    for (axis, c, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                        self.space.add_derivative(axis, sign, &self.solution.velocity[c], tile, curl);
                    }
                    if b == 1 {
                        self.space.add_rigid_to_tile(1.0, of_grid, 0, tile, curl);
                    }
                    grid.dot_tile(tile, curl, curl)
                };
                planes.iter().map(squared).sum::<f64>()
            })
        };
        0.5 * grid.total(&of_tile) / grid.domain.volume()
    }

    /// The force on each surface that is not wholly open, from the pressure less a `reference`.
    pub fn forces(&self, reference: f64) -> Vec<SurfaceForce> {
        let Solution { loads, pressure_levels, hydrostatic, .. } = self.solution;
        let turn = self.kinematics().turn();
        let force = |(surface, wrench): (usize, Wrench)| {
            let [pressure, viscous, torque] = wrench.map(|vector| turn.apply(vector));
            SurfaceForce {
                surface: self.space.grid.domain.surfaces[surface].clone(),
                pressure,
                viscous,
                torque,
            }
        };
        let levels: Vec<f64> = pressure_levels.iter().map(|level| level - reference).collect();
        loads.by_surface(&self.space, &self.closed, &levels, hydrostatic).into_iter().map(force).collect()
    }
}
