//! The library from outside: published values, orders, identities and refusals.

mod common;
mod orders;
mod parallel;
mod physics;
mod published;
mod random;
mod refusals;
mod solids;
mod stepping;
