//! Vreman's eddy viscosity (2004): c √(B / |∇u|²). B is the second invariant of β = A Aᵀ, with Aᵢⱼ = Δⱼ ∂uᵢ/∂xⱼ. It vanishes in a parallel flow.

use super::nodewise::{Spacing, Tensor, add_nodewise, minors, squared_norm};
use crate::physics::{Gradient, Stress, Tile};

/// About 2.5 times the square of Lilly's constant, as Vreman advises.
pub(super) const CONSTANT: f64 = 0.07;

/// With its constant.
pub(super) struct Vreman(pub(super) f64);

impl Vreman {
    #[inline(always)]
    fn viscosity(&self, gradient: Tensor, spacing: Spacing) -> f64 {
        let [x, y, z] = spacing.along;
        let [u, v, w] = gradient;
        let scaled =
            [[x * u[0], y * u[1], z * u[2]], [x * v[0], y * v[1], z * v[2]], [x * w[0], y * w[1], z * w[2]]];
        self.0 * (squared_norm(minors(scaled)) / (squared_norm(gradient) + f64::MIN_POSITIVE)).sqrt()
    }
}

impl Stress for Vreman {
    fn name(&self) -> &str {
        "vreman"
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
