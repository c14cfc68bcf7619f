//! The compiled part of the Python package. `python/stagger` wraps it, and `_native.pyi` describes it.
//!
//! Arrays cross as flat NumPy arrays that own their values, so none can outlive its memory.

mod bridge;
mod modes;
mod running;
mod stored;
mod study;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use crate::bridge::{Array, unlocked};
    use numpy::IntoPyArray;
    use pyo3::prelude::*;
    use stagger_io::Case;
    use stagger_io::store::OwnFile;
    use std::ffi::OsString;
    use std::path::PathBuf;

    #[pymodule_export]
    use crate::modes::Mode;
    #[pymodule_export]
    use crate::running::Running;
    #[pymodule_export]
    use crate::stored::Stored;
    #[pymodule_export]
    use crate::study::study;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the program's command line.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
        unlocked(py, || Ok(stagger_cli::main(arguments)))
    }

    /// The files that a run's folder lists, each with its step and its time if it is one of a series.
    #[pyfunction]
    fn own_files(py: Python, folder: PathBuf) -> PyResult<Vec<OwnFile>> {
        unlocked(py, || stagger_io::store::own_files(&folder))
    }

    /// Whether each node of the case in a file lies in the fluid.
    #[pyfunction]
    fn fluid_of_case(py: Python, path: PathBuf) -> PyResult<Array<bool>> {
        // The global pool would lack its threads in a forked process.
        let fluid =
            unlocked(py, || crate::running::pool(1)?.install(|| Ok(Case::load(&path, &[])?.fluid_nodes())))?;
        Ok(fluid.into_pyarray(py))
    }

    /// The name and the text of each shipped case.
    #[pyfunction]
    fn shipped() -> Vec<(&'static str, &'static str)> {
        stagger_io::case::SHIPPED.into()
    }
}
