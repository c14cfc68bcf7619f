//! Arithmetic expressions of position, time and the fields.
//!
//! They are evaluated on whole lattices, and each subexpression only along the axes that it
//! depends on. In `sin(x) * cos(t)`, a row of elements costs one cosine and a sine per x.

mod derivative;
mod parse;
mod program;
#[cfg(test)]
mod tests;

pub(crate) use parse::{Names, is_reserved};
pub(crate) use program::Expression;
