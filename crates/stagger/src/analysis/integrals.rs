//! Integrals of a flow: its energy, its enstrophy, its divergence and its forces.

use crate::grid::field::{CUT, values, values_mut, with_scratch};
use crate::model::loads::Wrench;
use crate::time::engine::Engine;
use stagger_kernels::Store;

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
    /// The volume mean of |u|² / 2.
    pub fn kinetic_energy(&self) -> f64 {
        let grid = &self.space.grid;
        0.5 * grid.dot(&self.state.velocity, &self.state.velocity) / grid.domain.volume()
    }

    /// The volume mean of |curl u|² / 2, from the derivatives inside the elements.
    pub fn enstrophy(&self) -> f64 {
        let (grid, derivative, velocity) = (&self.space.grid, &self.space.derivative, &self.state.velocity);
        let planes = &[(0, 1), (0, 2), (1, 2)][..2 * grid.dimension - 3];
        let of_tile = |tile| {
            with_scratch(grid.main.length_of(tile), |curl| {
                let squared = |&(a, b): &(usize, usize)| {
                    curl.fill(Default::default());
                    for (axis, c, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                        match self.space.near.as_ref().filter(|_| tile == CUT) {
                            Some(near) => near.linear.add_derivative(
                                axis,
                                sign,
                                values(&velocity[c].cut),
                                values_mut(curl),
                            ),
                            None => derivative[axis].on_tile(&velocity[c], tile, curl, Store::Add(sign)),
                        }
                    }
                    grid.dot_tile(tile, curl, curl)
                };
                planes.iter().map(squared).sum::<f64>()
            })
        };
        0.5 * grid.total(&of_tile) / grid.domain.volume()
    }

    /// The largest residual that the last projection left in its constraint.
    pub fn max_divergence(&self) -> f64 {
        self.state.projection.largest_residual(&self.space)
    }

    /// Makes [`Self::forces`] those of the pressure less `reference`.
    pub fn set_reference_pressure(&mut self, reference: f64) {
        self.reference_pressure = reference;
    }

    /// The force on each surface that is not wholly open.
    pub fn forces(&self) -> Vec<SurfaceForce> {
        let force = |(surface, [pressure, viscous, torque]): (usize, Wrench)| SurfaceForce {
            surface: self.space.grid.domain.surfaces[surface].clone(),
            pressure,
            viscous,
            torque,
        };
        let levels: Vec<f64> =
            self.state.levels.iter().map(|level| level - self.reference_pressure).collect();
        self.state
            .loads
            .by_surface(&self.space, &levels, &self.state.tracers.hydrostatic)
            .into_iter()
            .map(force)
            .collect()
    }
}
