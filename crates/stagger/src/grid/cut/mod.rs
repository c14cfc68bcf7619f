//! The nodes of the cut cells, and the points of their boundary (docs/curved.md).

pub(crate) mod basis;
pub(crate) mod cells;
pub(crate) mod dense;
pub(crate) mod rim;
pub(crate) mod shadows;
mod wide;
