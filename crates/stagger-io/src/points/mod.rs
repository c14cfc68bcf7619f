//! Reads lists of points, and tables of numbers, as people and spreadsheets write them.

mod cells;
pub(crate) mod columns;
mod header;
mod list;
pub(crate) mod outline;
#[cfg(test)]
mod tests;

pub use list::{Points, read};
