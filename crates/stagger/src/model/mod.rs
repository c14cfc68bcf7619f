//! The flow at one time, and what all schemes do with it.

pub(crate) mod balance;
pub(crate) mod bulk;
pub(crate) mod fields;
pub(crate) mod fluxes;
pub(crate) mod given;
pub(crate) mod hydrostatic;
mod inflow;
pub(crate) mod initial;
mod layers;
pub(crate) mod levels;
pub(crate) mod loads;
mod noise;
pub(crate) mod rim_data;
pub(crate) mod state;
pub(crate) mod stress;
pub(crate) mod tracers;
pub(crate) mod watch;
