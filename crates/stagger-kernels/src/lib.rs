//! The inner loops of Stagger, specialised at compile time for each dimension and degree.
//!
//! This crate is an implementation detail of `stagger` and promises no stable interface.
//!
//! Data come in two shapes, both made of [`Lanes`]:
//!
//! - A *tile* is one row of elements along x, so it holds `P^(D-1)` rows of nodes, where `P` is the
//!   degree plus one. It is stored in *blocks*, each with eight nodes along x of every row. Kernels
//!   named `across` work along y or z, with those eight in the lanes.
//! - A *line* is eight rows, transposed by [`pack`] so that each lane holds one of them. Kernels
//!   named `along` work on lines.
#![allow(unsafe_code)]

mod arithmetic;
mod banded;
mod basis;
mod columns;
mod convection;
mod crossing_rates;
mod divergence;
mod face;
mod face_values;
mod factor;
mod instances;
mod memory;
mod product;
mod simd;
mod stencil;
#[cfg(test)]
mod tests;
mod tile;
mod time;
mod transform;
mod transport;

pub use arithmetic::Weights;
pub use banded::{Banded, BandedLine, Elimination};
pub use basis::Basis;
pub use columns::{Column, ColumnShape, Columns};
pub use convection::{Beyond, ConvectionForm};
pub use crossing_rates::TileMotion;
pub use face::Crossing;
pub use face_values::{FaceRow, FaceValues};
pub use instances::{MAX_DEGREE, SpaceKernels, space_kernels, time_kernels};
pub use memory::{release_freed, reserved, zeroed};
pub use simd::{LANES, Lanes, Simd};
pub use stencil::{Blocks, Stencils};
pub use tile::{Lookahead, Span, Store, Upcoming, pack, unpack};
pub use time::{TimeKernels, TimeMatrices, TimeMatrix};
pub use transform::{Block, Transform};
pub use transport::{Carrying, Transport, TransportCell};
