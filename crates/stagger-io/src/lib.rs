mod error;
pub mod files;
pub mod plot;
pub use error::{Error, Result};
pub mod picture;
