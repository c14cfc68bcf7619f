//! What the user describes: the grid, the flow and the method.

pub(crate) mod axis;
pub(crate) mod body;
pub(crate) mod function;
pub(crate) mod method;
pub(crate) mod problem;
pub(crate) mod tracer;
