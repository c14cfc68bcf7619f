//! The terms that the equations have besides convection, viscosity and the pressure.

pub(crate) mod force;
