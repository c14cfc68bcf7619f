//! Reading a flow: values at points, integrals, errors and plain arrays.

mod arrays;
pub(crate) mod bench;
pub(crate) mod element;
pub(crate) mod errors;
mod fingerprint;
pub(crate) mod integrals;
mod sampling;
pub(crate) mod tracers;
