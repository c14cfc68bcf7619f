//! Reads the triangles of STL and OBJ files as CAD programs write them, and keeps them in a case.

mod embedded;
mod file;
mod obj;
mod stl;
#[cfg(test)]
mod tests;

pub(crate) use embedded::{EMBEDDED, embed, extract};
pub(crate) use file::{parse, read};
