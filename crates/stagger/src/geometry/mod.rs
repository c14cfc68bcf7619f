//! Curved bodies in their cross-section: from what a user gives to the cells that their walls leave (docs/curved.md).

mod contour;
pub(crate) mod curve;
pub(crate) mod cutting;
mod groups;
pub(crate) mod pieces;
mod search;
mod spline;
pub(crate) mod strips;
pub(crate) mod walls;
