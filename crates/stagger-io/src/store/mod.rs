//! What a run keeps on the disk: its folder, its tables and its checkpoints.

pub mod checkpoint;
mod curved;
pub(crate) mod folder;
mod format;
pub(crate) mod inventory;
mod lock;
pub mod snapshot;
pub mod table;

pub use inventory::snapshot_times;
