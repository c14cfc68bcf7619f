//! Smagorinsky's eddy viscosity (1963): (C Δ)² √(2 S : S), with the rate of strain S.

use super::nodewise::{Spacing, Tensor, add_nodewise, dot};
use crate::physics::{Gradient, Stress, Tile};

/// Lilly's value, for isotropic turbulence.
pub(super) const CONSTANT: f64 = 0.17;

/// With its constant.
pub(super) struct Smagorinsky(pub(super) f64);

impl Smagorinsky {
    #[inline(always)]
    fn viscosity(&self, gradient: Tensor, spacing: Spacing) -> f64 {
        let [u, v, w] = gradient;
        let stretching = [u[0], v[1], w[2]];
        let shear = [u[1] + v[0], u[2] + w[0], v[2] + w[1]];
        (self.0 * spacing.mean).powi(2) * (2.0 * dot(stretching, stretching) + dot(shear, shear)).sqrt()
    }
}

impl Stress for Smagorinsky {
    fn name(&self) -> &str {
        "smagorinsky"
    }

    fn add_viscosity(&self, tile: &Tile, gradient: &Gradient, viscosity: &mut [f64]) {
        add_nodewise(
            tile,
            gradient,
            viscosity,
            #[inline(always)]
            |gradient, spacing| self.viscosity(gradient, spacing),
        );
    }

    fn varies_along_x(&self) -> bool {
        false
    }
}
