//! The nodes of the cut cells, and the points of their boundary (docs/curved.md).

pub(crate) mod basis;
pub(crate) mod blocks;
pub(crate) mod boundary;
pub(crate) mod carved;
pub(crate) mod cell;
pub(crate) mod cells;
pub(crate) mod extruded;
mod extruded_values;
pub(crate) mod lattice_rule;
pub(crate) mod modes;
pub(crate) mod owners;
pub(crate) mod points;
pub(crate) mod polynomials;
pub(crate) mod shadows;
pub(crate) mod wall_points;
mod wide;
