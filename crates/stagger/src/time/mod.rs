//! The three time schemes, the choice of their step, and the engine that takes it.

mod anderson;
pub(crate) mod clock;
pub(crate) mod control;
mod drive;
pub(crate) mod engine;
pub(crate) mod footprint;
mod frame;
mod motion;
mod pace;
mod picard;
mod retune;
mod rk3;
mod rk3_tracers;
mod semi_implicit;
mod slab_tracers;
mod slope;
pub(crate) mod space_time;
pub(crate) mod steady;
mod stirring;
mod tableau;
mod time_matrices;
mod treatment;
