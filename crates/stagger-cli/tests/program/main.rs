//! The `stagger` program, run as a user runs it.

mod bodies;
#[cfg(feature = "mpi")]
mod cluster;
mod common;
mod curved;
mod docs;
#[cfg(unix)]
mod folder;
mod input;
#[cfg(target_os = "linux")]
mod large_eddies;
mod memory;
mod mixes;
mod motion;
mod open_sides;
mod output;
mod resolution;
#[cfg(unix)]
mod restart;
mod scalars;
mod second_release;
mod simulation;
mod sizes;
mod stability;
mod state;
mod statistics;
mod statistics_meaning;
mod study;
mod surfaces;
mod tables;
mod turbulence;
mod wall_laws;
