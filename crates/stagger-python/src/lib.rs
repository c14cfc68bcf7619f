//! The compiled part of the Python package. `python/stagger` wraps it, and `_native.pyi` describes it.
//!
//! Arrays cross as copies in bytes, so none can outlive its memory.

mod bridge;
mod running;
mod stored;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use pyo3::prelude::*;
    use std::ffi::OsString;

    #[pymodule_export]
    use crate::running::Running;
    #[pymodule_export]
    use crate::stored::Stored;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the program's command line.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
        crate::bridge::unlocked(py, || Ok(stagger_cli::main(arguments)))
    }

    /// The step and the time of each snapshot in a run's folder.
    #[pyfunction]
    fn snapshot_times(py: Python, folder: std::path::PathBuf) -> PyResult<Vec<(u64, f64)>> {
        crate::bridge::unlocked(py, || stagger_io::store::snapshot_times(&folder))
    }

    /// The name and the text of each shipped case.
    #[pyfunction]
    fn shipped() -> Vec<(&'static str, &'static str)> {
        stagger_io::case::SHIPPED.into()
    }
}
