//! What a cutter hands to the assembly: the integrals over each dual cell that reaches into a cut cell, and over each edge.

use crate::grid::CutCells;
use crate::grid::dense::{Dense, product};
use faer::MatRef;
use std::collections::BTreeMap;

pub(super) struct Integrals {
    /// By axis of the section.
    pub(super) duals: Vec<CutDual>,
    pub(super) edges: Vec<OnEdge>,
}

pub(super) struct OnEdge {
    /// Its cell's basis at its points.
    pub(super) trace: Dense,
    /// Only the owner of that cell needs them.
    pub(super) lifts: Option<EdgeLifts>,
}

pub(super) struct EdgeLifts {
    /// From a flux at the points of an edge to its cell.
    pub(super) flux: Dense,
    /// The same from each component of a flux. There are none if the normal at the points serves for that.
    pub(super) normal_fluxes: Vec<Dense>,
    /// M⁻¹ ∮ ω ω.
    pub(super) mass: Dense,
}

/// What one main cell has in a dual cell. Rows are for the dual basis ψ, and columns for the main one ω.
pub(super) struct Overlap {
    /// X = ∫ ψ ω.
    pub(super) overlap: Dense,
    /// D, as if no boundary gave a value.
    pub(super) derivative: Dense,
    /// ∫ ω ω.
    pub(super) mass: Dense,
}

/// An edge in a dual cell.
pub(super) struct Crossed {
    pub(super) edge: usize,
    /// ψ at its points, times the normal along the cell's axis.
    pub(super) values: Dense,
    /// From values at those points to ∮ ψ n times them.
    pub(super) lift: Dense,
    /// The same from the values at the nodes of its cell.
    pub(super) of_field: Dense,
}

/// One that a rank does not need may be empty.
#[derive(Default)]
pub(super) struct CutDual {
    pub(super) axis: usize,
    /// `None` if its polynomials are orthonormal.
    pub(super) inverse_mass: Option<Dense>,
    /// By main cell.
    pub(super) shares: BTreeMap<usize, Overlap>,
    pub(super) edges: Vec<Crossed>,
    /// (N + 1)² / h*².
    pub(super) penalty: f64,
}

impl Overlap {
    /// For so many dual polynomials, and `main` ones.
    pub(super) fn zero(dual: usize, main: usize) -> Self {
        Self {
            overlap: Dense::zeros(dual, main),
            derivative: Dense::zeros(dual, main),
            mass: Dense::zeros(main, main),
        }
    }
}

impl CutDual {
    /// The number of its polynomials.
    pub(super) fn size(&self) -> usize {
        self.shares.values().next().map_or(0, |share| share.overlap.nrows())
    }

    /// `a` M*⁻¹.
    pub(super) fn over_mass(&self, a: MatRef<f64>) -> Dense {
        self.inverse_mass.as_ref().map_or_else(|| a.to_owned(), |inverse| product(a, inverse.as_ref()))
    }

    /// M⁻¹ aᵀ M*⁻¹, which takes integrals against ψ to the nodes of a main cell.
    pub(super) fn test(&self, cells: &CutCells, cell: usize, a: &Dense) -> Dense {
        product(cells.list[cell].inverse_mass.as_ref(), self.over_mass(a.transpose()).as_ref())
    }
}
