//! Sums the dual cells' integrals into matrices over the cut cells, the ring and the edges.

use super::integrals::{CutDual, Integrals, OnEdge};
use super::sparse::Sparse;
use super::{carved, extruded};
use crate::error::Result;
use crate::grid::dense::{Dense, add_product, product};
use crate::grid::{Blocks, CutBoundary, CutCells, Cutter, Domain, Hold};
use std::collections::BTreeMap;

/// L in the section, with the boundary conditions of one field. Its data g live on the points of the edges.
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
    edges: Vec<OnEdge>,
    /// The points of each edge.
    on_edges: Blocks,
}

impl<'a> Assembly<'a> {
    pub(super) fn new(domain: &Domain, cells: &'a CutCells, boundary: &'a CutBoundary) -> Result<Self> {
        let Integrals { duals, edges } = match cells.cutter() {
            Cutter::Extruded(cells) => extruded::integrals(domain, &cells)?,
            Cutter::Carved(own, points) => carved::integrals(cells, own, points),
        };
        let on_edges = Blocks::of(edges.iter().map(|edge| edge.trace.nrows()));
        Ok(Self { cells, boundary, duals, edges, on_edges })
    }

    fn among_cells(&self) -> Sparse {
        Sparse::zero(&self.cells.blocks, &self.cells.blocks)
    }

    fn onto_cells(&self) -> Sparse {
        Sparse::zero(&self.cells.blocks, &self.on_edges)
    }

    fn onto_edges(&self) -> Sparse {
        Sparse::zero(&self.on_edges, &self.cells.blocks)
    }

    /// From the cells to the points of the edges, from a flux there to the cells, and the same from each of its components.
    pub(super) fn trace_and_fluxes(&self) -> (Sparse, Sparse, Vec<Sparse>) {
        let mut trace = self.onto_edges();
        let mut flux = self.onto_cells();
        let mut normal_fluxes =
            vec![self.onto_cells(); self.edges.first().map_or(0, |edge| edge.normal_fluxes.len())];
        for (number, (edge, patch)) in self.edges.iter().zip(&self.boundary.patches).enumerate() {
            trace.add_block([number, patch.cell], 1.0, &edge.trace);
            flux.add_block([patch.cell, number], 1.0, &edge.flux);
            normal_fluxes
                .iter_mut()
                .zip(&edge.normal_fluxes)
                .for_each(|(all, own)| all.add_block([patch.cell, number], 1.0, own));
        }
        (trace, flux, normal_fluxes)
    }

    /// D by main cell, with the jump to zero on each edge that holds the value.
    fn derivatives(&self, dual: &CutDual, holds: &[Hold]) -> BTreeMap<usize, Dense> {
        let mut all: BTreeMap<_, _> =
            dual.shares.iter().map(|(&cell, share)| (cell, share.derivative.clone())).collect();
        for crossed in dual.edges.iter().filter(|crossed| holds[crossed.edge] == Hold::Value) {
            if let Some(derivative) = all.get_mut(&self.boundary.patches[crossed.edge].cell) {
                *derivative -= &crossed.of_field;
            }
        }
        all
    }

    /// Along one axis, with a field's `holds`: `to_main` G, Div `to_dual`, the filter, and a given value's part in the first.
    pub(super) fn first_order(&self, axis: usize, holds: &[Hold]) -> [Sparse; 4] {
        let [mut gradient, mut divergence, mut filter] = [(); 3].map(|()| self.among_cells());
        let mut lift = self.onto_cells();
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
        let mut block = Dense::zeros(self.cells.list[row].size(), self.cells.list[column].size());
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
        let mut penalty = self.among_cells();
        for dual in &self.duals {
            for place in
                dual.shares.keys().flat_map(|&row| dual.shares.keys().map(move |&column| [row, column]))
            {
                penalty.add_block(place, 1.0, &self.penalty_block(dual, place));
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
            from_boundary: Sparse::zero(&self.on_edges, &self.on_edges),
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
        for (number, (edge, patch)) in self.edges.iter().zip(&self.boundary.patches).enumerate() {
            let clamp = self.cells.gauss.count().pow(2) as f64 / patch.width;
            match holds[number] {
                Hold::Transfer(rate) => all.matrix.add_block([patch.cell; 2], rate, &edge.mass),
                Hold::Value if clamps => {
                    let points = edge.trace.nrows();
                    all.matrix.add_block([patch.cell; 2], clamp, &edge.mass);
                    all.lift.add_block([patch.cell, number], -clamp, &edge.flux);
                    all.from_field.add_block([number, patch.cell], -clamp, &edge.trace);
                    all.from_boundary.add_block([number; 2], clamp, &Dense::identity(points, points));
                }
                _ => {}
            }
        }
        all
    }
}
