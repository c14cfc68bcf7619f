//! The three time schemes, the choice of their step, and the engine that takes it.

mod anderson;
pub(crate) mod clock;
pub(crate) mod control;
mod drive;
pub(crate) mod engine;
pub(crate) mod footprint;
mod motion;
mod rk3;
mod semi_implicit;
mod slope;
mod space_time;
mod time_matrices;
