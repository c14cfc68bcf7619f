//! Sums the dual cells' integrals into matrices over the cut cells, the ring and the edges.

use super::dual::{CutDual, Surroundings};
use super::sparse::Sparse;
use crate::error::Result;
use crate::geometry::Cutting;
use crate::grid::dense::{Dense, add_product, product, weighted};
use crate::grid::{CutBoundary, CutCells, Domain, Hold, too_thin};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// L in the cross-section, with the boundary conditions of one field. Its data g live on the points of the edges.
pub(crate) struct SectionLaplacian {
    /// The whole operator is `matrix` q + `lift` g.
    pub(crate) matrix: Sparse,
    pub(super) lift: Sparse,
    /// On an edge with a given value, ∂q/∂n = `from_field` q + `from_boundary` g.
    pub(super) from_field: Sparse,
    pub(super) from_boundary: Sparse,
}

pub(super) struct Assembly<'a> {
    pub(super) cells: &'a CutCells,
    boundary: &'a CutBoundary,
    pub(super) duals: Vec<CutDual>,
    /// By edge: its cell's basis at its points, and the way back from a flux there.
    traces: Vec<Dense>,
    fluxes: Vec<Dense>,
}

impl<'a> Assembly<'a> {
    pub(super) fn new(domain: &Domain, cells: &'a CutCells, boundary: &'a CutBoundary) -> Result<Self> {
        let cutting = &*cells.cutting;
        let around = Surroundings::new(cells);
        let all: Vec<_> =
            (0..2).flat_map(|axis| cutting.duals[axis].iter().map(move |members| (axis, members))).collect();
        let duals: Vec<_> =
            all.par_iter().map(|&(axis, members)| CutDual::new(cells, &around, axis, members)).collect();
        let duals = duals
            .into_iter()
            .zip(all)
            .map(|(dual, (_, members))| dual.ok_or_else(|| too_thin(domain, cutting, members)));
        let mut traces = Vec::new();
        let mut fluxes = Vec::new();
        for (edge, patch) in cutting.edges().zip(&boundary.patches) {
            let (points, weights): (Vec<_>, Vec<_>) = Cutting::edge_rule(edge, &cells.fine)
                .into_iter()
                .map(|(point, weight, _)| (point, weight))
                .unzip();
            let trace = cells.values_in(edge.piece, &points);
            fluxes.push(product(
                cells.list[patch.cell].inverse_mass.as_ref(),
                weighted(&trace, &weights).as_ref(),
            ));
            traces.push(trace);
        }
        Ok(Self { cells, boundary, duals: duals.collect::<Result<_>>()?, traces, fluxes })
    }

    fn onto_cells(&self) -> Sparse {
        Sparse::new(self.cells.list.len(), self.cells.size)
    }

    fn onto_edges(&self) -> Sparse {
        Sparse::new(self.boundary.edges, self.cells.fine.count())
    }

    /// From the cells to the points of the edges, and from a flux there to the cells.
    pub(super) fn trace_and_flux(&self) -> [Sparse; 2] {
        let [mut trace, mut flux] = [self.onto_edges(), self.onto_cells()];
        let identity = Dense::identity(self.cells.size, self.cells.size);
        for (edge, patch) in self.boundary.patches[..self.boundary.edges].iter().enumerate() {
            trace.add([edge, patch.cell], 1.0, self.traces[edge].as_ref(), identity.as_ref());
            flux.add([patch.cell, edge], 1.0, identity.as_ref(), self.fluxes[edge].as_ref());
        }
        [trace, flux]
    }

    /// D by main cell, with the jump to zero on each edge that holds the value.
    fn derivatives(&self, dual: &CutDual, holds: &[Hold]) -> BTreeMap<usize, Dense> {
        let mut all: BTreeMap<_, _> =
            dual.shares.iter().map(|(&cell, share)| (cell, share.derivative.clone())).collect();
        for crossed in dual.edges.iter().filter(|crossed| holds[crossed.edge] == Hold::Value) {
            if let Some(derivative) = all.get_mut(&self.boundary.patches[crossed.edge].cell) {
                add_product(
                    derivative.as_mut(),
                    -1.0,
                    crossed.lift.as_ref(),
                    self.traces[crossed.edge].as_ref(),
                );
            }
        }
        all
    }

    /// Along one axis, with a field's `holds`: `to_main` G, Div `to_dual`, the filter, and a given value's part in the first.
    pub(super) fn first_order(&self, axis: usize, holds: &[Hold]) -> [Sparse; 4] {
        let [mut gradient, mut divergence, mut filter, mut lift] = [(); 4].map(|()| self.onto_cells());
        for dual in self.duals.iter().filter(|dual| dual.axis == axis) {
            let derivatives = self.derivatives(dual, holds);
            for (&row, share) in &dual.shares {
                let [to_main, weak] = [&share.overlap, &derivatives[&row]]
                    .map(|integrals| dual.test(self.cells, row, integrals));
                for (&column, other) in &dual.shares {
                    gradient.add([row, column], 1.0, to_main.as_ref(), derivatives[&column].as_ref());
                    divergence.add([row, column], -1.0, weak.as_ref(), other.overlap.as_ref());
                    filter.add([row, column], 1.0, to_main.as_ref(), other.overlap.as_ref());
                }
                for crossed in dual.edges.iter().filter(|crossed| holds[crossed.edge] == Hold::Value) {
                    lift.add([row, crossed.edge], 1.0, to_main.as_ref(), crossed.lift.as_ref());
                }
            }
        }
        [gradient, divergence, filter, lift]
    }

    /// One dual cell's block of M⁻¹S.
    pub(super) fn penalty_block(&self, dual: &CutDual, [row, column]: [usize; 2]) -> Dense {
        let share = &dual.shares[&row];
        let mut block = Dense::zeros(self.cells.size, self.cells.size);
        add_product(
            block.as_mut(),
            -dual.penalty,
            dual.test(self.cells, row, &share.overlap).as_ref(),
            dual.shares[&column].overlap.as_ref(),
        );
        if row == column {
            add_product(
                block.as_mut(),
                dual.penalty,
                self.cells.list[row].inverse_mass.as_ref(),
                share.mass.as_ref(),
            );
        }
        block
    }

    /// M⁻¹S.
    pub(super) fn penalty(&self) -> Sparse {
        let mut penalty = self.onto_cells();
        let identity = Dense::identity(self.cells.size, self.cells.size);
        for dual in &self.duals {
            for place in
                dual.shares.keys().flat_map(|&row| dual.shares.keys().map(move |&column| [row, column]))
            {
                penalty.add(place, 1.0, identity.as_ref(), self.penalty_block(dual, place).as_ref());
            }
        }
        penalty
    }

    /// L with these `holds` on the edges. If it `clamps`, a given value also has the penalty (N + 1)² / h, since a dual
    /// cell may see too little of a wall.
    pub(super) fn elliptic(&self, penalty: &Sparse, holds: &[Hold], clamps: bool) -> SectionLaplacian {
        let mut all = SectionLaplacian {
            matrix: penalty.clone(),
            lift: self.onto_cells(),
            from_field: self.onto_edges(),
            from_boundary: self.onto_edges(),
        };
        for dual in &self.duals {
            let derivatives = self.derivatives(dual, holds);
            let held = || dual.edges.iter().filter(|crossed| holds[crossed.edge] == Hold::Value);
            let on_cells = derivatives
                .iter()
                .map(|(&cell, derivative)| (true, cell, dual.test(self.cells, cell, derivative)));
            let on_edges = held().map(|crossed| {
                (false, crossed.edge, product(crossed.values.as_ref(), dual.inverse_mass.as_ref()))
            });
            for (is_cell, row, test) in on_cells.chain(on_edges) {
                let (of_values, of_data) = if is_cell {
                    (&mut all.matrix, &mut all.lift)
                } else {
                    (&mut all.from_field, &mut all.from_boundary)
                };
                derivatives.iter().for_each(|(&cell, derivative)| {
                    of_values.add([row, cell], 1.0, test.as_ref(), derivative.as_ref())
                });
                held().for_each(|crossed| {
                    of_data.add([row, crossed.edge], 1.0, test.as_ref(), crossed.lift.as_ref())
                });
            }
        }
        let identity = Dense::identity(self.cells.fine.count(), self.cells.fine.count());
        for (edge, patch) in self.boundary.patches[..self.boundary.edges].iter().enumerate() {
            let trace = self.traces[edge].as_ref();
            let flux = self.fluxes[edge].as_ref();
            let clamp = self.cells.size as f64 / patch.width;
            match holds[edge] {
                Hold::Transfer(rate) => all.matrix.add([patch.cell; 2], rate, flux, trace),
                Hold::Value if clamps => {
                    all.matrix.add([patch.cell; 2], clamp, flux, trace);
                    all.lift.add([patch.cell, edge], -clamp, flux, identity.as_ref());
                    all.from_field.add([edge, patch.cell], -clamp, identity.as_ref(), trace);
                    all.from_boundary.add([edge; 2], clamp, identity.as_ref(), identity.as_ref());
                }
                _ => {}
            }
        }
        all
    }
}
