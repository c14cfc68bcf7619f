//! Charts and colour maps, as PNG or SVG. The font is built in.

mod canvas;
mod chart;
mod map;
mod movie;
mod scale;
mod shading;
mod streamlines;

pub(crate) use chart::charts_png;
pub use chart::{Chart, Style, save_charts};
pub(crate) use map::maps_png;
pub use map::{Map, save_maps};
pub(crate) use movie::Movie;
pub(crate) use shading::{Stage, Vertex};
pub(crate) use streamlines::streamlines;
