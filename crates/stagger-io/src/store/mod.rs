//! What a run keeps on the disk: its folder, its tables and its checkpoints.

pub mod checkpoint;
mod curved;
pub(crate) mod folder;
mod format;
pub(crate) mod inventory;
mod lock;
pub(crate) mod seed;
pub mod snapshot;
pub mod table;

pub use inventory::{OwnFile, own_files};
