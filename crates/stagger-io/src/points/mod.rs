//! Reads lists of points as people and spreadsheets write them.

mod cells;
mod header;
mod list;
#[cfg(test)]
mod tests;

pub use list::{Points, read};
