//! Runs a case at rising resolution, until it can state each result to a tolerance (docs/accuracy.md).

mod estimate;
mod files;
mod level;
mod quantities;
mod record;
mod refinement;
mod sequence;

pub use estimate::Stated;
pub use level::Front;
pub use sequence::{Conclusion, Study};
