//! The last state of a run in its folder.

use crate::bridge::{sample, to_bytes, unlocked};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use stagger::internal::Serial;
use stagger_io::store::checkpoint::Checkpoint;
use stagger_io::store::snapshot::Snapshot;
use std::cell::RefCell;
use std::path::PathBuf;

#[pyclass(frozen)]
pub struct Stored {
    snapshot: Snapshot,
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl Stored {
    #[new]
    fn new(py: Python, folder: PathBuf) -> PyResult<Self> {
        unlocked(py, || {
            let warnings = RefCell::new(Vec::new());
            let checkpoint =
                Checkpoint::open(&folder, &Serial, &|warning| warnings.borrow_mut().push(warning.into()))?;
            Ok(Self { snapshot: Snapshot::new(checkpoint)?, warnings: warnings.into_inner() })
        })
    }

    /// The time, the degree, the names of the fields, and the element edges along each axis.
    fn describe(&self) -> (f64, usize, Vec<String>, Vec<Vec<f64>>) {
        let (snapshot, mesh) = (&self.snapshot, &self.snapshot.mesh);
        (
            snapshot.time(),
            snapshot.degree(),
            snapshot.fields.clone(),
            mesh.axes[..mesh.dimension].iter().map(|axis| axis.edges().into()).collect(),
        )
    }

    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyByteArray>> {
        to_bytes(py, &unlocked(py, || self.snapshot.field(name))?)
    }

    fn sample<'py>(&self, py: Python<'py>, points: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
        to_bytes(
            py,
            &unlocked(py, || {
                sample(points, self.snapshot.mesh.dimension, |points| self.snapshot.at(points))
            })?,
        )
    }
}
