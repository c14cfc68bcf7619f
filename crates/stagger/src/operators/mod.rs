//! The discretisation in space, from 1D matrices to the fused rate of a tile.

pub(crate) mod boundary;
pub(crate) mod carrier;
pub(crate) mod cut;
mod cut_rates;
pub(crate) mod diffusion;
mod dual_cell;
pub(crate) mod line;
pub(crate) mod operator;
pub(crate) mod projection;
pub(crate) mod shift;
pub(crate) mod space;
pub(crate) mod tracer;
pub(crate) mod transport;
