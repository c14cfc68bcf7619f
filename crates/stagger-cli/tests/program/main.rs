//! The `stagger` program, run as a user runs it.

#[cfg(feature = "mpi")]
mod cluster;
mod common;
mod curved;
mod docs;
#[cfg(unix)]
mod folder;
mod input;
#[cfg(target_os = "linux")]
mod memory;
mod mixes;
mod open_sides;
mod output;
#[cfg(unix)]
mod restart;
mod scalars;
mod second_release;
mod simulation;
mod state;
mod statistics;
mod statistics_meaning;
mod tables;
mod turbulence;
mod wall_laws;
