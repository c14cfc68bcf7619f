//! Reads lists of points, and tables of numbers, as people and spreadsheets write them.

mod cells;
pub(crate) mod columns;
mod header;
mod list;
pub(crate) mod outline;
mod surfaces;
mod table;
#[cfg(test)]
mod tests;

pub use list::{Points, read};
