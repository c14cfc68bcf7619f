//! The terms that the equations have besides convection, viscosity and the pressure.

mod force;
pub(crate) mod term;
pub(crate) mod terms;
pub(crate) mod tile;
