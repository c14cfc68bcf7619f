//! The library from outside: published values, orders, identities and refusals.

mod bulk;
mod buoyancy;
mod common;
mod curved;
mod curved_placement;
mod curved_random;
mod data;
mod first_release;
mod layers;
mod longer_steps;
mod noise;
mod orders;
mod parallel;
mod physics;
mod plates;
mod published;
mod random;
mod refusals;
mod settling;
mod solids;
mod stepping;
mod stress;
mod terms;
mod tracer_orders;
mod tracers;
mod units;
