//! The flow at one time, and what all schemes do with it.

pub(crate) mod balance;
pub(crate) mod fields;
pub(crate) mod given;
pub(crate) mod initial;
pub(crate) mod levels;
pub(crate) mod loads;
pub(crate) mod state;
pub(crate) mod watch;
