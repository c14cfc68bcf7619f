//! Reading a flow: values at points, integrals, errors and plain arrays.

pub(crate) mod arrays;
pub(crate) mod bench;
pub(crate) mod diagnostics;
pub(crate) mod element;
