//! Reading a flow: values at points, integrals, errors and plain arrays.

mod arrays;
pub(crate) mod averages;
pub(crate) mod bench;
mod budget;
pub(crate) mod cut;
pub(crate) mod element;
pub(crate) mod errors;
mod fingerprint;
pub(crate) mod integrals;
pub(crate) mod moments;
mod sampling;
pub(crate) mod spectra;
pub(crate) mod tracers;
pub(crate) mod walls;
