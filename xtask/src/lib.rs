//! What the harness shares with the tests and the benchmarks.

pub mod flows;
pub mod table;
