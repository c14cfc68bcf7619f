//! Failures, sorted by what the user can do about them.

use std::path::Path;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with a message that is ready to print.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The disk or the memory let the run down.
    #[error("{0}")]
    System(String),
    /// Something that the user gave is wrong.
    #[error("{0}")]
    Input(String),
    /// The flow blew up, or an iteration did not converge.
    #[error("{0}")]
    Diverged(String),
}

impl Error {
    /// The program's exit status.
    pub fn status(&self) -> u8 {
        match self {
            Self::System(_) => 1,
            Self::Input(_) => 2,
            Self::Diverged(_) => 3,
        }
    }

    /// The inverse of [`Self::status`].
    pub(crate) fn with_status(status: u8, message: String) -> Self {
        match status {
            2 => Self::Input(message),
            3 => Self::Diverged(message),
            _ => Self::System(message),
        }
    }

    /// A failure to write `path`.
    pub(crate) fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::System(format!("cannot write {}: {cause}", path.display()))
    }

    /// A failure to read `path`, which is there and should be readable.
    pub(crate) fn denied(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::System(format!("cannot read {}: {cause}", path.display()))
    }

    /// A failure to read `path`, which the user named.
    pub(crate) fn reading(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Input(format!("cannot read {}: {cause}", path.display()))
    }
}

impl From<stagger::Error> for Error {
    fn from(error: stagger::Error) -> Self {
        match error {
            stagger::Error::Diverged { .. }
            | stagger::Error::NotConverged { .. }
            | stagger::Error::Analysis { .. } => Self::Diverged(error.to_string()),
            stagger::Error::Memory { .. } => Self::System(error.to_string()),
            _ => Self::Input(error.to_string()),
        }
    }
}
