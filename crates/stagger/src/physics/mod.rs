//! The terms that the equations have besides convection, diffusion and the pressure.

pub(crate) mod bulk_drive;
pub(crate) mod buoyancy;
mod force;
pub(crate) mod gauge;
mod rotation;
pub(crate) mod sources;
pub(crate) mod supply;
pub(crate) mod term;
pub(crate) mod terms;
pub(crate) mod tile;
