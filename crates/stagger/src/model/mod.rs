//! The flow at one time, and what all schemes do with it.

pub(crate) mod given;
pub(crate) mod loads;
pub(crate) mod state;
