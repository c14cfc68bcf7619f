//! Messages for the user.

use stagger_io::{Error, Result};
use std::io::{ErrorKind, Write};

/// Prints a command's result. A reader that has left, such as `head`, is no fault.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::System(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints an error or a warning.
pub fn complain(kind: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {message}");
}

/// Bytes in the unit that suits them.
pub fn size(bytes: f64) -> String {
    match bytes {
        ..1e9 => format!("{:.1} MB", bytes / 1e6),
        ..1e15 => format!("{:.1} GB", bytes / 1e9),
        _ => format!("{:.1e} GB", bytes / 1e9),
    }
}
