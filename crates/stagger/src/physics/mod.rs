//! The terms that the equations have besides convection, diffusion and the pressure.

pub(crate) mod bulk_drive;
pub(crate) mod buoyancy;
pub(crate) mod extensions;
mod force;
mod rotation;
pub(crate) mod scales;
pub(crate) mod sources;
pub(crate) mod stress;
pub(crate) mod subgrid;
pub(crate) mod supply;
pub(crate) mod term;
pub(crate) mod terms;
pub(crate) mod wall_law;

pub(crate) use bulk_drive::BulkDrive;
pub(crate) use buoyancy::buoyancy_frequency;
pub(crate) use extensions::Extensions;
pub(crate) use scales::{Swing, TracerScales};
pub(crate) use sources::Sources;
pub(crate) use stress::{Gradient, Stress};
pub(crate) use supply::{Diagonal, Supply};
pub(crate) use term::{Instant, Term, TermStates, Tile, Totals};
pub(crate) use terms::Terms;
pub(crate) use wall_law::WallLaw;
