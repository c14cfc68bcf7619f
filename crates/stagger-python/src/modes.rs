//! A mode, whose arrays Python copies as it asks for them.

use crate::bridge::{Array, unlocked};
use numpy::PyArray1;
use pyo3::prelude::*;

#[pyclass(frozen)]
pub struct Mode(pub stagger_io::Mode);

#[pymethods]
impl Mode {
    /// The growth rate, the frequency, the wavenumber and the residual.
    fn numbers(&self) -> [f64; 4] {
        [self.0.growth_rate, self.0.frequency, self.0.wavenumber, self.0.residual]
    }

    fn parts<'py>(&self, py: Python<'py>, name: &str, adjoint: bool) -> PyResult<[Array<'py>; 2]> {
        let parts = unlocked(py, || if adjoint { self.0.adjoint(name) } else { self.0.field(name) })?;
        Ok(parts.map(|part| PyArray1::from_slice(py, part)))
    }

    fn sensitivity<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_slice(py, unlocked(py, || self.0.sensitivity())?))
    }
}
