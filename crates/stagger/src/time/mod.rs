//! The three time schemes, the choice of their step, and the engine that takes it.

mod anderson;
pub(crate) mod control;
pub(crate) mod engine;
pub(crate) mod footprint;
mod rk3;
mod semi_implicit;
mod space_time;
mod time_matrices;
