//! The three time schemes, the choice of their step, and the engine that takes it.

pub(crate) mod control;
pub(crate) mod engine;
pub(crate) mod outlook;
pub(crate) mod paper;
pub(crate) mod plan;
mod retune;
pub(crate) mod rk3;
pub(crate) mod steady;
pub(crate) mod step;

pub(crate) use engine::Engine;
pub(crate) use paper::space_time::SpaceTime;
pub(crate) use step::{Stepper, Workspace};
