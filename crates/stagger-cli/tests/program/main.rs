//! The `stagger` program, run as a user runs it.

#[cfg(feature = "mpi")]
mod cluster;
mod common;
mod curved;
mod docs;
#[cfg(unix)]
mod folder;
mod input;
mod output;
#[cfg(unix)]
mod restart;
mod scalars;
mod simulation;
mod statistics;
mod turbulence;
