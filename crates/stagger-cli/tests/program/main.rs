//! The `stagger` program, run as a user runs it.

#[cfg(feature = "mpi")]
mod cluster;
mod common;
mod docs;
mod input;
mod output;
#[cfg(unix)]
mod restart;
