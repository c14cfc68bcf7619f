//! What is read of a field between its nodes, and the matrices for that.

use stagger_kernels::Basis;

/// A field, or its derivative along an axis.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// The field's number.
    pub field: usize,
    /// The axis of the derivative.
    pub derivative: Option<usize>,
}

impl Reading {
    /// The values of a field.
    pub fn of(field: usize) -> Self {
        Self { field, derivative: None }
    }

    /// What a [`Sample`] holds: the velocity, the pressure, and the velocity's gradient.
    pub(crate) fn of_sample(dimension: usize) -> Vec<Self> {
        let gradient = (0..dimension)
            .flat_map(|field| (0..dimension).map(move |axis| Self { field, derivative: Some(axis) }));
        (0..=dimension).map(Self::of).chain(gradient).collect()
    }
}

/// The basis and its derivative at some positions inside an element, position by position.
#[derive(Clone)]
pub struct Interpolation {
    pub(crate) count: usize,
    /// The values, and the derivatives.
    pub(crate) matrices: [Vec<f64>; 2],
}

impl Interpolation {
    /// From `nodes` Gauss nodes to `fractions` of the element's width.
    pub fn new(nodes: usize, fractions: &[f64]) -> Self {
        Self::with(&Basis::new(nodes), fractions)
    }

    pub(crate) fn with(basis: &Basis, fractions: &[f64]) -> Self {
        let matrix = |entry: fn(&Basis, usize, f64) -> f64| {
            fractions.iter().flat_map(|&x| (0..basis.count()).map(move |i| entry(basis, i, x))).collect()
        };
        Self { count: fractions.len(), matrices: [matrix(Basis::value), matrix(Basis::slope)] }
    }
}
