//! Reading a flow: values at points, integrals, errors and plain arrays.

mod arrays;
pub(crate) mod averages;
pub(crate) mod bench;
mod budget;
pub(crate) mod corners;
pub(crate) mod cut;
pub(crate) mod element;
pub(crate) mod errors;
pub(crate) mod facets;
mod fingerprint;
pub(crate) mod fourier;
pub(crate) mod indicator;
pub(crate) mod integrals;
mod jumps;
mod loading;
mod modelled;
pub(crate) mod moments;
mod sampling;
mod solids;
mod spectra;
pub(crate) mod state;
pub(crate) mod tracers;
pub(crate) mod walls;

pub(crate) use element::Sample;
pub(crate) use errors::Norms;
pub(crate) use integrals::SurfaceForce;
pub(crate) use tracers::SurfaceFlux;
