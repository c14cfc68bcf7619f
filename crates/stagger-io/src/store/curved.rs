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
    /// Where the values of each cell begin, and the layers in one element of an extruded axis.
    starts: Vec<usize>,
    layers: usize,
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
        let along = cutting.along();
        let all_layers = along.map_or(1, |along| checkpoint.mesh.nodes(checkpoint.degree())[along]);
        let mut starts = vec![0];
        bases.iter().for_each(|basis| starts.push(starts[starts.len() - 1] + basis.size() * all_layers));
        if fields.iter().any(|field| field.len() != starts[bases.len()]) {
            return Err(checkpoint.malformed(CUT_CELLS, "it does not fit their values"));
        }
        Ok(Self {
            bases,
            fields,
            starts,
            layers: all_layers / along.map_or(1, |along| checkpoint.mesh.counts()[along]),
        })
    }

    /// A cut cell in an element of the extruded axis.
    pub(super) fn element(&self, cell: usize, at: usize) -> Option<CutElement<'_>> {
        let basis = self.bases.get(cell)?;
        let length = basis.size() * self.layers;
        Some(CutElement {
            basis,
            fields: self
                .fields
                .iter()
                .map(|field| field[self.starts[cell] + at * length..][..length].to_vec())
                .collect(),
        })
    }
}
