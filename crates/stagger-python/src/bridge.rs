//! Takes errors, panics and arrays across to Python.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use stagger::internal::Mesh;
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

/// A flat array that Python owns.
pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// The names of the fields, and the nodes and the weights of each axis.
pub type NodeLayout<'py> = (Vec<String>, Vec<Array<'py>>, Vec<Array<'py>>);

/// A copy, since another thread may change the array while the GIL is released.
pub fn copied(array: &PyReadonlyArray1<f64>) -> Vec<f64> {
    array.as_array().to_vec()
}

/// The nodes and the weights of each axis. Running and stored flows both take them from here, so they agree to the bit.
pub fn quadratures(mesh: &Mesh, degree: usize) -> Vec<[Vec<f64>; 2]> {
    (0..mesh.dimension).map(|axis| mesh.quadrature(axis, degree)).collect()
}

pub fn layout(py: Python, names: Vec<String>, quadratures: Vec<[Vec<f64>; 2]>) -> NodeLayout {
    let to_arrays =
        |[nodes, weights]: [Vec<f64>; 2]| (PyArray1::from_vec(py, nodes), PyArray1::from_vec(py, weights));
    let (nodes, weights) = quadratures.into_iter().map(to_arrays).unzip();
    (names, nodes, weights)
}

/// Every field at each of some points, which `find` gives unless a point is outside the fluid.
pub fn sample(
    points: &[f64],
    dimension: usize,
    find: impl FnOnce(&[[f64; 3]]) -> Result<Vec<Option<Vec<f64>>>>,
) -> Result<Vec<f64>> {
    let widen = |point: &[f64]| std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0));
    let points: Vec<[f64; 3]> = points.chunks(dimension).map(widen).collect();
    let outside = |point: &[f64; 3]| stagger::Error::Outside { point: point[..dimension].into() }.into();
    let rows =
        find(&points)?.into_iter().zip(&points).map(|(values, point)| values.ok_or_else(|| outside(point)));
    Ok(rows.collect::<Result<Vec<_>>>()?.concat())
}
