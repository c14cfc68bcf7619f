//! The nodes of the cut cells, and the points of their boundary (docs/curved.md).

pub(crate) mod basis;
pub(crate) mod boundary;
pub(crate) mod cells;
pub(crate) mod points;
pub(crate) mod shadows;
mod wide;
