//! What watches a run: observers, their schedules, and their view of the flow.

pub(crate) mod energies;
pub(crate) mod motion;
pub(crate) mod observer;
pub(crate) mod schedule;
pub(crate) mod view;
