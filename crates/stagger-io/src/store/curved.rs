//! What a checkpoint holds of the cut cells (docs/output.md).

use super::checkpoint::Checkpoint;
use super::format::CUT_CELLS;
use crate::error::Result;
use stagger::internal::{CutBasis, CutElement};

/// The values of the fields in the cut cells.
#[derive(Default)]
pub(super) struct StoredCells {
    bases: Vec<CutBasis>,
    fields: Vec<Vec<f64>>,
    /// The values of a cell: all of them, and those in one element of the extruded axis.
    lengths: [usize; 2],
}

impl StoredCells {
    /// Those that go with the arrays of these `names`.
    pub(super) fn read(checkpoint: &mut Checkpoint, names: &[String]) -> Result<Self> {
        let Some(cutting) = checkpoint.mesh.curved.clone() else { return Ok(Self::default()) };
        let rows: Vec<Vec<f64>> = checkpoint.record(CUT_CELLS)?.unwrap_or_default();
        let bases: Option<Vec<_>> =
            rows.iter().map(|row| CutBasis::from_row(row, checkpoint.degree())).collect();
        let bases = bases
            .filter(|bases| bases.len() == cutting.count())
            .ok_or_else(|| checkpoint.malformed(CUT_CELLS, "it does not fit the walls"))?;
        let fields = names.iter().map(|name| checkpoint.cut_values(name)).collect::<Result<Vec<_>>>()?;
        let length = fields[0].len() / bases.len();
        Ok(Self { bases, fields, lengths: [length, length / checkpoint.mesh.counts()[cutting.along()]] })
    }

    /// A cut cell in an element of the extruded axis.
    pub(super) fn element(&self, cell: usize, at: usize) -> Option<CutElement<'_>> {
        let [whole, length] = self.lengths;
        Some(CutElement {
            basis: self.bases.get(cell)?,
            fields: self
                .fields
                .iter()
                .map(|field| field[cell * whole + at * length..][..length].to_vec())
                .collect(),
        })
    }
}
