//! Curved bodies: from what a user gives to the cells that their walls leave (docs/curved.md).

pub(crate) mod carving;
mod contour;
pub(crate) mod curve;
pub(crate) mod curved;
pub(crate) mod cutting;
mod films;
mod grids;
mod groups;
mod images;
mod layers;
pub(crate) mod pieces;
pub(crate) mod rounding;
pub(crate) mod rules;
mod search;
mod sets;
mod shape;
mod spline;
pub(crate) mod strips;
mod version2_cells;
mod version2_slivers;
pub(crate) mod walls;

pub(crate) use carving::cells::{Carving, SeamFace};
pub(crate) use carving::solids::Solids;
pub(crate) use curve::{Point, moved};
pub(crate) use curved::Curved;
pub(crate) use cutting::{Cover, Cutting, Member};
pub(crate) use pieces::{Link, Neighbour};
pub(crate) use rounding::last_digit;
pub(crate) use rules::Rules;
pub(crate) use sets::Sets;
pub(crate) use strips::Rung;
pub(crate) use walls::{Walls, section_axes};
