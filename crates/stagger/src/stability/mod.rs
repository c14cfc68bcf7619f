//! Steady states and periodic flows, their modes, and where they become unstable (docs/stability.md).
//!
//! Two ways lead there, and neither has any physics of its own:
//!
//! | Way | Steady states | Modes |
//! |---|---|---|
//! | *direct*, with the Jacobian of the scheme's residual | `newton` | `shift_invert` |
//! | *matrix-free*, with the scheme's step | `fixed_point`, `orbit` | `time_stepper` |

pub(crate) mod analyser;
pub(crate) mod branch;
pub(crate) mod display;
mod fixed_point;
mod jacobian;
mod layout;
pub(crate) mod mode;
mod newton;
mod orbit;
mod propagator;
mod scales;
mod search;
pub(crate) mod settings;
mod shift_invert;
mod span;
mod spectrum;

mod time_stepper;
