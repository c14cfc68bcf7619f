//! Everything that Stagger reads and writes: case files, checkpoints, VTK, tables and pictures.
//!
//! This crate serves the `stagger` program and promises no stable Rust interface. The file formats
//! are stable.

pub mod case;
pub mod checkpoint;
mod error;
mod expression;
pub mod files;
pub mod output;
pub mod picture;
pub mod plot;
pub mod points;
pub mod snapshot;
mod text;

pub use error::{Error, Result};
