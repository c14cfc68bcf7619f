//! Bodies of any shape in 3D: from what a user gives to the cells that their walls leave (docs/bodies.md).
//!
//! Each body becomes a closed surface of triangles. Their planes split each octant of an element into convex *leaves*, which
//! are all fluid or all solid. Overlaps and thin parts then need no special treatment.

pub(crate) mod cells;
mod groups;
mod marching;
mod octant;
pub(crate) mod pieces;
pub(crate) mod polygon;
mod polyhedron;
mod prisms;
mod repair;
mod sampling;
pub(crate) mod solids;
pub(crate) mod surface;
pub(crate) mod tiling;
pub mod vector;
