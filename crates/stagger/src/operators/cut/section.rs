//! The operators in the section of the cut cells, in whichever form their cutter needs.

use super::factored::{Factored, RoughRows};
use super::sparse::Sparse;
use crate::grid::CutCells;

/// An operator on band vectors. Extruded cells have few and small blocks, which serve every layer.
pub(crate) enum BandOperator {
    Assembled(Sparse),
    Factored(Factored),
}

impl BandOperator {
    /// Adds `factor` times its image of `source` to `target`. Both have one band vector, or three.
    pub(crate) fn apply(&self, cells: &CutCells, factor: f64, source: &[f64], target: &mut [f64]) {
        match self {
            Self::Assembled(matrix) => {
                let fields = source.chunks(cells.band_len()).zip(target.chunks_mut(cells.band_len()));
                fields.for_each(|(source, target)| matrix.apply(cells, factor, source, target))
            }
            Self::Factored(operator) => operator.apply(cells, factor, source, target),
        }
    }
}

/// What a preconditioner needs of a factored operator: its blocks from the ring to the cut cells, and back.
pub(super) struct Couplings {
    pub(super) from_ring: RoughRows,
    pub(super) onto_ring: RoughRows,
}

/// L in the section, with the boundary conditions of one field. Its data g live on the points of the edges.
pub(crate) struct SectionLaplacian {
    /// The whole of it is `operator` q + `lift` g.
    pub(crate) operator: BandOperator,
    pub(super) lift: Sparse,
    /// On an edge with a given value, ∂q/∂n = `from_field` q + `from_boundary` g.
    pub(super) from_field: Sparse,
    pub(super) from_boundary: Sparse,
    /// Its blocks among the cut cells, unless `operator` has all of those.
    pub(super) among_cut: Option<Sparse>,
    pub(super) couplings: Option<Couplings>,
}

impl SectionLaplacian {
    /// The rows of this rank's cells, if it is assembled.
    pub(crate) fn matrix(&self) -> Option<&Sparse> {
        if let BandOperator::Assembled(matrix) = &self.operator { Some(matrix) } else { None }
    }

    /// A matrix that has at least the blocks among the cut cells that this rank must factorise.
    pub(crate) fn among_cut(&self) -> Option<&Sparse> {
        self.among_cut.as_ref().or(self.matrix())
    }

    /// Adds `factor` times what the ring of a band vector gives to the cut cells.
    pub(crate) fn add_from_ring(&self, cells: &CutCells, factor: f64, source: &[f64], target: &mut [f64]) {
        match (&self.couplings, self.matrix()) {
            (Some(couplings), _) => couplings.from_ring.apply(cells, factor, source, target),
            (None, matrix) => matrix.into_iter().for_each(|matrix| {
                matrix.apply_part(cells, [0..cells.count, cells.count..usize::MAX], factor, source, target)
            }),
        }
    }

    /// Adds what the cut cells of `source` give to the ring of a band vector.
    pub(crate) fn add_onto_ring(&self, cells: &CutCells, source: &[f64], target: &mut [f64]) {
        match (&self.couplings, self.matrix()) {
            (Some(couplings), _) => couplings.onto_ring.apply(cells, 1.0, source, target),
            (None, matrix) => matrix.into_iter().for_each(|matrix| {
                matrix.apply_part(cells, [cells.count..cells.list.len(), 0..cells.count], 1.0, source, target)
            }),
        }
    }
}
