//! The two schemes of Fambri and Dumbser.

mod picard;
pub(crate) mod semi_implicit;
mod slab_tracers;
pub(crate) mod space_time;
mod time_matrices;
