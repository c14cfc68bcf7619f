//! One cut cell, or one element of the ring, in one layer.

use super::basis::CutBasis;
use crate::grid::dense::Dense;

pub(crate) struct Cell {
    pub(crate) basis: CutBasis,
    pub(crate) mass: Dense,
    pub(crate) inverse_mass: Dense,
    /// The derivative along each axis of the section.
    pub(crate) slopes: Vec<Dense>,
    /// The integral of each basis function.
    pub(crate) weights: Vec<f64>,
    /// Those of the narrowest element that it lies in, along each axis of the section.
    pub(crate) widths: [f64; 3],
}

impl Cell {
    /// The number of its nodes.
    pub(crate) fn size(&self) -> usize {
        self.weights.len()
    }

    /// Its area or its volume in the section.
    pub(crate) fn measure(&self) -> f64 {
        self.weights.iter().sum()
    }
}
