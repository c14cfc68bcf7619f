//! The operators of the cut cells, and what they add to the ring (docs/curved.md).
//!
//! Each operator is a sum over dual cells. The kernels leave out those that reach into a cut cell, and these supply them.

pub(crate) mod along;
mod assembly;
pub(crate) mod borders;
mod carved;
mod convection;
mod divergence;
mod extruded;
mod factored;
pub(crate) mod fields;
mod integrals;
mod layers;
pub(crate) mod linear;
mod rates;
mod seams;
pub(crate) mod section;
mod slowing;
pub(crate) mod sparse;
mod stream;
mod volumes;
