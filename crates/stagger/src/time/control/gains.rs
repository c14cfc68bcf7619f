//! By how much the stable step of a uniform stream grows, by degree. `cargo xtask stability` derives these, and checks them.

use stagger_kernels::MAX_DEGREE;

/// With the highest mode slowed.
pub const SLOWED_GAINS: [f64; MAX_DEGREE + 1] =
    [1.0, 2.59, 2.14, 1.95, 1.86, 1.81, 1.78, 1.76, 1.75, 1.74, 1.73, 1.73, 1.72];

/// With six stages in place of three, besides. Below N = 3 they would not pay.
pub const SIX_STAGE_GAINS: [f64; MAX_DEGREE + 1] =
    [1.0, 1.0, 1.0, 2.35, 2.45, 2.49, 2.50, 2.52, 2.53, 2.55, 2.57, 2.58, 2.61];

/// Δt times the largest eigenvalue of explicit diffusion, with six stages. It falls linearly to zero as convection takes all of the step.
pub const SIX_STAGE_VISCOUS_LIMITS: [f64; MAX_DEGREE + 1] =
    [7.8, 7.8, 7.8, 7.8, 7.6, 7.5, 7.6, 7.6, 7.6, 7.6, 7.6, 7.6, 7.6];
