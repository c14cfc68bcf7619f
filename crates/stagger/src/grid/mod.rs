//! Where things are: the elements, the fluid among them, each rank's share, and values at the nodes.

pub(crate) mod cells;
pub(crate) mod cut;
pub(crate) mod domain;
pub(crate) mod field;
pub(crate) mod halo;
pub(crate) mod mesh;
pub(crate) mod nodes;
pub(crate) mod partition;
mod placement;
