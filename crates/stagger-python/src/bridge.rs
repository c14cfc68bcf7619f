//! Takes errors, panics and arrays across to Python.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use stagger_io::{Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};

pyo3::import_exception!(stagger.errors, StaggerError);
pyo3::import_exception!(stagger.errors, InputError);
pyo3::import_exception!(stagger.errors, DivergedError);
pyo3::import_exception!(stagger.errors, ResourceError);

/// Does some work without the GIL. An error or a panic becomes an exception.
pub fn unlocked<T: Send>(py: Python, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    match py.detach(|| catch_unwind(AssertUnwindSafe(work)).map_err(drop)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(Error::Input(message))) => Err(InputError::new_err(message)),
        Ok(Err(Error::Diverged(message))) => Err(DivergedError::new_err(message)),
        Ok(Err(other)) => Err(ResourceError::new_err(other.to_string())),
        Err(()) => Err(StaggerError::new_err(
            "Stagger met a fault of its own, which it has printed: please report it",
        )),
    }
}

pub fn to_bytes<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(bytes, value)| *bytes = value.to_ne_bytes());
        Ok(())
    })
}

pub fn from_bytes(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect()
}

/// Every field at each of some points, which `find` gives unless a point is outside the fluid.
pub fn sample(
    points: &[u8],
    dimension: usize,
    find: impl FnOnce(&[[f64; 3]]) -> Vec<Option<Vec<f64>>>,
) -> Result<Vec<f64>> {
    let widen = |point: &[f64]| std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0));
    let points: Vec<[f64; 3]> = from_bytes(points).chunks(dimension).map(widen).collect();
    let outside = |point: &[f64; 3]| stagger::Error::Outside { point: point[..dimension].into() }.into();
    let rows =
        find(&points).into_iter().zip(&points).map(|(values, point)| values.ok_or_else(|| outside(point)));
    Ok(rows.collect::<Result<Vec<_>>>()?.concat())
}
