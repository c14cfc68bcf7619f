//! The last state of a run in its folder.

use crate::bridge::{Array, NodeLayout, copied, layout, quadratures, sample, unlocked};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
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

    fn time(&self) -> f64 {
        self.snapshot.time()
    }

    fn layout<'py>(&self, py: Python<'py>) -> NodeLayout<'py> {
        layout(py, self.snapshot.fields.clone(), quadratures(&self.snapshot.mesh, self.snapshot.degree()))
    }

    fn fluid<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, bool>> {
        Ok(unlocked(py, || Ok(self.snapshot.mesh.fluid_nodes(self.snapshot.degree())))?.into_pyarray(py))
    }

    fn field<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Array<'py>> {
        Ok(unlocked(py, || self.snapshot.field(name))?.into_pyarray(py))
    }

    fn sample<'py>(&self, py: Python<'py>, points: PyReadonlyArray1<f64>) -> PyResult<Array<'py>> {
        let points = copied(&points);
        let values = unlocked(py, || {
            sample(&points, self.snapshot.mesh.dimension, |points| self.snapshot.at(points))
        })?;
        Ok(values.into_pyarray(py))
    }
}
