//! The σ model of Nicoud, Baya Toda, Cabrit, Bose and Lee (2011): (C Δ)² σ₃ (σ₁ − σ₂) (σ₂ − σ₃) / σ₁², with the singular values
//! σ₁ ≥ σ₂ ≥ σ₃ of the gradient. It vanishes in any flow of two components or two dimensions.

use super::nodewise::{Spacing, Tensor, add_nodewise, dot, minors, squared_norm};
use crate::physics::{Gradient, Stress, Tile};

/// Theirs.
pub(super) const CONSTANT: f64 = 1.35;

/// With its constant.
pub(super) struct Sigma(pub(super) f64);

impl Sigma {
    #[inline(always)]
    fn viscosity(&self, gradient: Tensor, spacing: Spacing) -> f64 {
        let [first, second, third] = singular_values(gradient);
        (self.0 * spacing.mean).powi(2) * third * (first - second) * (second - third)
            / (first * first + f64::MIN_POSITIVE)
    }
}

impl Stress for Sigma {
    fn name(&self) -> &str {
        "sigma"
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

/// From the largest down. Their squares are the roots of a cubic, whose coefficients are the invariants.
#[inline(always)]
fn singular_values(gradient: Tensor) -> [f64; 3] {
    let minors = minors(gradient);
    let size = squared_norm(gradient);
    // The roots are scaled to a sum of one.
    let scale = 1.0 / (size + f64::MIN_POSITIVE);
    let pairs = squared_norm(minors) * scale * scale;
    let product = (dot(gradient[0], minors[0]) * scale).powi(2) * scale;
    let radius = (1.0 / 9.0 - pairs / 3.0).max(0.0).sqrt();
    let cosine = (1.0 / 27.0 - pairs / 6.0 + 0.5 * product) / (radius.powi(3) + f64::MIN_POSITIVE);
    let largest = 1.0 / 3.0 + 2.0 * radius * cosine_of_a_third(cosine);
    // The other two by their product and their sum, which keeps the digits of small ones.
    let of_both = product / largest;
    let half_sum = 0.5 * (pairs - of_both) / largest;
    let middle = (half_sum + (half_sum * half_sum - of_both).max(0.0).sqrt()).min(largest).max(0.0);
    let smallest = (of_both / (middle + f64::MIN_POSITIVE)).min(middle);
    [(largest * size).sqrt(), (middle * size).sqrt(), (smallest * size).sqrt()]
}

/// cos(φ / 3) from cos φ, without the functions that would keep a loop from being vectorised. With e = 2 cos(φ / 3) − 1,
/// e² (e + 3) = 2 (1 + cos φ), and Newton's method starts within 0.5% of e.
#[inline(always)]
fn cosine_of_a_third(cosine: f64) -> f64 {
    let right_side = 2.0 * (1.0 + cosine.clamp(-1.0, 1.0));
    let half_angle = 0.5 * right_side.sqrt();
    let mut e = half_angle * (1.1547 - 0.1547 * half_angle);
    for _ in 0..3 {
        e -= (e * e * (e + 3.0) - right_side) / (3.0 * e * (e + 2.0) + f64::MIN_POSITIVE);
    }
    0.5 * (1.0 + e)
}
