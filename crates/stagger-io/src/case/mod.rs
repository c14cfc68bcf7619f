//! Case files: from text to a flow that is ready to run, or to an error that names its line.

mod blame;
pub(crate) mod changes;
mod checked;
mod constants;
mod keys;
mod method;
mod motion;
mod node;
mod output;
mod physics;
mod scalars;
mod schema;
mod shipped;
mod sizes;
mod solids;
mod source;
mod stability;
pub(crate) mod statistics;
mod turbulence;

pub use checked::Case;
pub use keys::{Holds, KEYS, reference};
pub use output::{Coefficients, Outputs};
pub use schema::schema;
pub use shipped::{SHIPPED, SHIPPED_FILES, shipped};
pub(crate) use solids::file_name;
