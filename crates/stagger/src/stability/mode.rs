//! One mode of a base flow.

use super::layout::{Layout, Span};
use super::scales::Scales;
use crate::grid::{Communicator, Quantity};
use crate::linear::parts;
use faer::c64;

/// A disturbance that goes as exp((`growth_rate` + i `frequency`) t).
#[derive(Clone)]
pub struct Mode {
    /// The real part of its eigenvalue.
    pub growth_rate: f64,
    /// The imaginary part, which is not negative.
    pub frequency: f64,
    /// Along z.
    pub wavenumber: f64,
    /// By how much it misses its equations, relative to its eigenvalue or to the flow's own rate.
    pub residual: f64,
    /// The growth rate and the frequency that its adjoint was found with, if it has one.
    pub adjoint_eigenvalue: Option<[f64; 2]>,
    /// It and its adjoint as vectors of a layout with these scales and quantities.
    pub(super) direct: Vec<c64>,
    pub(super) adjoint: Option<Vec<c64>>,
    pub(super) scales: Scales,
    pub(super) quantities: Vec<Quantity>,
}

impl Mode {
    /// Turns the phase so that the real part is largest, and gives that a largest rms of one over a cell.
    pub(super) fn new(
        layout: &Layout,
        ranks: &dyn Communicator,
        eigenvalue: c64,
        residual: f64,
        mut vector: Vec<c64>,
    ) -> Self {
        let product = layout.product(ranks);
        let [real, imaginary] = parts(&vector);
        let square = c64::new(
            product.dot(&real, &real) - product.dot(&imaginary, &imaginary),
            2.0 * product.dot(&real, &imaginary),
        );
        let turn = c64::cis(-0.5 * square.arg());
        let size = layout.largest(ranks, &vector.iter().map(|value| (value * turn).re).collect::<Vec<_>>());
        vector.iter_mut().for_each(|value| *value *= turn / size);
        Self {
            growth_rate: eigenvalue.re,
            frequency: eigenvalue.im.abs(),
            wavenumber: if let Span::Wave(wavenumber) = layout.span { wavenumber } else { 0.0 },
            residual,
            adjoint_eigenvalue: None,
            direct: vector,
            adjoint: None,
            scales: layout.scales.clone(),
            quantities: layout.quantities.clone(),
        }
    }

    pub(super) fn eigenvalue(&self) -> c64 {
        c64::new(self.growth_rate, self.frequency)
    }
}
