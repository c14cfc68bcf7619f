//! The default scheme: low-storage Runge-Kutta stages with projections.

mod motion;
pub(crate) mod scheme;
mod stage;
pub(crate) mod tableau;
mod tracers;
