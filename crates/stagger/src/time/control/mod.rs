//! Chooses each time step, and notices when a run diverges.

mod diffusion;
pub(crate) mod forcing;
pub(crate) mod gains;
pub(crate) mod limits;
mod longer_steps;
pub(crate) mod planner;
mod present;
mod response;
mod runaway;
pub(crate) mod speed_ups;
