//! The default scheme: low-storage Runge-Kutta stages with projections.

mod frame;
pub(crate) mod scheme;
mod stage;
pub(crate) mod tableau;
mod tracers;
