//! Turns the dual cells' integrals into operators over the cut cells, the ring and the edges.

use super::factored::{DualPanels, Factored, Product, RoughRows};
use super::integrals::{CutDual, EdgeLifts, Integrals, OnEdge};
use super::section::{BandOperator, Couplings, SectionLaplacian};
use super::sparse::{Row, Sparse};
use super::{carved, extruded};
use crate::error::Result;
use crate::grid::dense::{Dense, add_matrix, add_product};
use crate::grid::{Blocks, CutBoundary, CutCells, Cutter, Domain, Hold, Panel};
use rayon::prelude::*;
use stagger_kernels::Simd;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

type Derivatives = Arc<[Arc<Panel<f64>>]>;

pub(super) struct Assembly<'a> {
    pub(super) cells: &'a CutCells,
    boundary: &'a CutBoundary,
    pub(super) duals: Vec<CutDual>,
    edges: Vec<OnEdge>,
    /// The points of each edge.
    on_edges: Blocks,
    /// The dual cells that each cell has a share in, and those that each edge crosses. The cells of other ranks have none, and no edges.
    duals_of_cell: Vec<Vec<usize>>,
    duals_of_edge: Vec<Vec<usize>>,
    edges_of_cell: Vec<Vec<usize>>,
    simd: Simd,
    /// If the operators are factored: what they share, and each dual cell's D as if no boundary gave a value.
    factors: Option<(Arc<DualPanels>, Derivatives)>,
}

impl<'a> Assembly<'a> {
    pub(super) fn new(
        domain: &Domain,
        cells: &'a CutCells,
        boundary: &'a CutBoundary,
        simd: Simd,
    ) -> Result<Self> {
        let Integrals { duals, edges } = match cells.cutter() {
            Cutter::Extruded(cells) => extruded::integrals(domain, &cells)?,
            Cutter::Carved(own, points) => carved::integrals(cells, own, points),
        };
        let on_edges = Blocks::of(edges.iter().map(|edge| edge.trace.nrows()));
        let is_own = |edge: usize| cells.owners.owns(boundary.patches[edge].cell);
        let mut duals_of_cell = vec![Vec::new(); cells.list.len()];
        let mut duals_of_edge = vec![Vec::new(); edges.len()];
        for (number, dual) in duals.iter().enumerate() {
            dual.shares
                .keys()
                .filter(|&&cell| cells.owners.owns(cell))
                .for_each(|&cell| duals_of_cell[cell].push(number));
            dual.edges
                .iter()
                .filter(|crossed| is_own(crossed.edge))
                .for_each(|crossed| duals_of_edge[crossed.edge].push(number));
        }
        duals_of_edge.iter_mut().for_each(Vec::dedup);
        let mut edges_of_cell = vec![Vec::new(); cells.list.len()];
        (0..edges.len())
            .filter(|&edge| is_own(edge))
            .for_each(|edge| edges_of_cell[boundary.patches[edge].cell].push(edge));
        let factors = cells.curved.along().is_none().then(|| {
            let plain = |dual: &CutDual| {
                Arc::new(Panel::beside(dual.size(), dual.shares.values().map(|share| &share.derivative)))
            };
            (Arc::new(DualPanels::new(cells, &duals, simd)), duals.par_iter().map(plain).collect())
        });
        Ok(Self {
            cells,
            boundary,
            duals,
            edges,
            on_edges,
            duals_of_cell,
            duals_of_edge,
            edges_of_cell,
            simd,
            factors,
        })
    }

    fn edges_of(&self, cell: usize) -> impl Iterator<Item = (usize, &EdgeLifts)> {
        self.edges_of_cell[cell].iter().filter_map(|&edge| Some((edge, self.edges[edge].lifts.as_ref()?)))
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
        let mut normal_fluxes = vec![self.onto_cells(); if self.factors.is_some() { 3 } else { 0 }];
        for (number, (edge, patch)) in self.edges.iter().zip(&self.boundary.patches).enumerate() {
            trace.add_block([number, patch.cell], 1.0, &edge.trace);
        }
        for cell in self.cells.owners.cut.clone() {
            for (edge, lifts) in self.edges_of(cell) {
                flux.add_block([cell, edge], 1.0, &lifts.flux);
                normal_fluxes
                    .iter_mut()
                    .zip(&lifts.normal_fluxes)
                    .for_each(|(all, own)| all.add_block([cell, edge], 1.0, own));
            }
        }
        (trace, flux, normal_fluxes)
    }

    /// One dual cell's block of M⁻¹S.
    pub(super) fn penalty_block(&self, dual: &CutDual, [row, column]: [usize; 2]) -> Dense {
        let share = &dual.shares[&row];
        let mut block = Dense::zeros(self.cells.list[row].size(), self.cells.list[column].size());
        let test = dual.test(self.cells, row, &share.overlap);
        add_product(block.as_mut(), -dual.penalty, test.as_ref(), dual.shares[&column].overlap.as_ref());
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

    /// The operators with these `holds` on the edges. If it `clamps`, a given value also has the penalty (N + 1)² / h in L, since
    /// a dual cell may see too little of a wall.
    pub(super) fn with_holds<'b>(&'b self, holds: &'b [Hold], clamps: bool) -> Held<'b> {
        let of_dual = |dual: &'b CutDual| {
            let mut all: BTreeMap<_, _> =
                dual.shares.iter().map(|(&cell, share)| (cell, Cow::Borrowed(&share.derivative))).collect();
            for crossed in dual.edges.iter().filter(|crossed| holds[crossed.edge] == Hold::Value) {
                if let Some(derivative) = all.get_mut(&self.boundary.patches[crossed.edge].cell) {
                    add_matrix(derivative.to_mut(), -1.0, &crossed.of_field);
                }
            }
            all
        };
        let derivatives: Vec<_> = self.duals.iter().map(of_dual).collect();
        let panels = self.factors.as_ref().map(|(_, plain)| {
            let panel = |(own, plain): (&BTreeMap<usize, Cow<Dense>>, &Arc<Panel<f64>>)| {
                let is_plain = own.values().all(|derivative| matches!(derivative, Cow::Borrowed(_)));
                if is_plain {
                    plain.clone()
                } else {
                    Arc::new(Panel::beside(plain.rows(), own.values().map(|block| &**block)))
                }
            };
            derivatives.par_iter().zip(&plain[..]).map(panel).collect()
        });
        Held { assembly: self, holds, clamps, derivatives, panels }
    }
}

/// An assembly with the boundary conditions of one field.
pub(super) struct Held<'a> {
    assembly: &'a Assembly<'a>,
    holds: &'a [Hold],
    clamps: bool,
    /// By dual cell and main cell: D, with the jump to zero on each edge that holds the value. And the same for factored operators.
    derivatives: Vec<BTreeMap<usize, Cow<'a, Dense>>>,
    panels: Option<Derivatives>,
}

impl Held<'_> {
    /// The sum of a `product` over the dual cells along one `axis`, or along all.
    pub(super) fn operator(&self, product: Product, axis: Option<usize>) -> BandOperator {
        let Assembly { cells, duals, factors, .. } = self.assembly;
        let (Some((panels, _)), Some(derivatives)) = (factors.clone(), self.panels.clone()) else {
            return BandOperator::Assembled(self.matrix(product, axis, &|_, _| true));
        };
        let first = |axis: usize| duals.partition_point(|dual| dual.axis < axis);
        let diagonal = |cell: usize| {
            let block = cells.owners.owns(cell).then(|| self.diagonal(product, cell));
            Panel::transposed(cells.list[cell].size(), &block)
        };
        let has_diagonal = matches!(product, Product::Penalty | Product::Laplacian);
        BandOperator::Factored(Factored {
            panels,
            derivatives,
            duals: axis.map_or(0..duals.len(), |axis| first(axis)..first(axis + 1)),
            product,
            diagonal: (0..if has_diagonal { cells.list.len() } else { 0 })
                .into_par_iter()
                .map(diagonal)
                .collect(),
        })
    }

    /// The dual cells of a main one, along one `axis` or along all, each with its number.
    fn duals_of(&self, cell: usize, axis: Option<usize>) -> impl Iterator<Item = (usize, &CutDual)> {
        let all =
            self.assembly.duals_of_cell[cell].iter().map(|&number| (number, &self.assembly.duals[number]));
        all.filter(move |(_, dual)| axis.is_none_or(|axis| dual.axis == axis))
    }

    /// What the penalty, or L, has of a cell's own values besides the products of its dual cells.
    fn diagonal(&self, product: Product, cell: usize) -> Dense {
        let cells = self.assembly.cells;
        let size = cells.list[cell].size();
        let mut masses = Dense::zeros(size, size);
        self.duals_of(cell, None)
            .for_each(|(_, dual)| add_matrix(&mut masses, dual.penalty, &dual.shares[&cell].mass));
        let mut block = crate::grid::dense::product(cells.list[cell].inverse_mass.as_ref(), masses.as_ref());
        for (edge, lifts) in self.assembly.edges_of(cell).filter(|_| product == Product::Laplacian) {
            let rate = if let Hold::Transfer(rate) = self.holds[edge] { rate } else { self.clamp(edge) };
            add_matrix(&mut block, rate, &lifts.mass);
        }
        block
    }

    /// The factor on the penalty of an edge.
    fn clamp(&self, edge: usize) -> f64 {
        let is_clamped = self.clamps && self.holds[edge] == Hold::Value;
        f64::from(is_clamped) * self.assembly.cells.gauss.count().pow(2) as f64
            / self.assembly.boundary.patches[edge].width
    }

    /// The blocks of [`Self::operator`] that are `wanted`, by row and column.
    fn matrix(
        &self,
        product: Product,
        axis: Option<usize>,
        wanted: &(dyn Fn(usize, usize) -> bool + Sync),
    ) -> Sparse {
        let cells = self.assembly.cells;
        Sparse::by_rows(&cells.blocks, &cells.blocks, |cell, row| {
            for (number, dual) in self.duals_of(cell, axis) {
                let overlap = |cell: usize| &dual.shares[&cell].overlap;
                let derivative = |cell: usize| &*self.derivatives[number][&cell];
                let mut add = |factor: f64, test: &Dense, is_derivative: bool| {
                    let test = dual.test(cells, cell, test);
                    for &column in dual.shares.keys().filter(|&&column| wanted(cell, column)) {
                        row.add(
                            column,
                            factor,
                            &test,
                            if is_derivative { derivative(column) } else { overlap(column) },
                        );
                    }
                };
                match product {
                    Product::Gradient => add(1.0, overlap(cell), true),
                    Product::Divergence => add(-1.0, derivative(cell), false),
                    Product::Filter => add(1.0, overlap(cell), false),
                    Product::Penalty | Product::Laplacian => add(-dual.penalty, overlap(cell), false),
                }
                if product == Product::Laplacian {
                    add(1.0, derivative(cell), true);
                }
            }
            if matches!(product, Product::Penalty | Product::Laplacian)
                && wanted(cell, cell)
                && cells.owners.owns(cell)
            {
                row.add_block(cell, 1.0, &self.diagonal(product, cell));
            }
        })
    }

    /// Adds `test` times what the given values bring to a dual cell's D.
    fn add_lifts(&self, dual: &CutDual, test: impl FnOnce() -> Dense, row: &mut Row) {
        let mut held = dual.edges.iter().filter(|crossed| self.holds[crossed.edge] == Hold::Value).peekable();
        if held.peek().is_some() {
            let test = test();
            held.for_each(|crossed| row.add(crossed.edge, 1.0, &test, &crossed.lift));
        }
    }

    /// A given value's part in the gradient along an axis.
    pub(super) fn gradient_lift(&self, axis: usize) -> Sparse {
        let Assembly { cells, on_edges, .. } = self.assembly;
        Sparse::by_rows(&cells.blocks, on_edges, |cell, row| {
            for (_, dual) in self.duals_of(cell, Some(axis)) {
                self.add_lifts(dual, || dual.test(cells, cell, &dual.shares[&cell].overlap), row);
            }
        })
    }

    pub(super) fn laplacian(&self) -> SectionLaplacian {
        let Assembly { cells, on_edges, edges, duals, boundary, .. } = self.assembly;
        let lift = Sparse::by_rows(&cells.blocks, on_edges, |cell, row| {
            for (number, dual) in self.duals_of(cell, None) {
                self.add_lifts(dual, || dual.test(cells, cell, &self.derivatives[number][&cell]), row);
            }
            let clamped = self.assembly.edges_of(cell).filter(|&(edge, _)| self.clamp(edge) > 0.0);
            clamped.for_each(|(edge, lifts)| row.add_block(edge, -self.clamp(edge), &lifts.flux));
        });
        // The dual cells of an edge with a given value, each with the way from its integrals to its part in ∂q/∂n.
        let across = |edge: usize| {
            let numbers =
                self.assembly.duals_of_edge[edge].iter().filter(move |_| self.holds[edge] == Hold::Value);
            numbers.flat_map(move |&number| {
                let own = duals[number].edges.iter().filter(move |crossed| crossed.edge == edge);
                own.map(move |crossed| (number, duals[number].over_mass(crossed.values.as_ref())))
            })
        };
        let is_clamped =
            |edge: usize| self.clamp(edge) > 0.0 && cells.owners.owns(boundary.patches[edge].cell);
        let from_field = Sparse::by_rows(on_edges, &cells.blocks, |edge, row| {
            for (number, test) in across(edge) {
                self.derivatives[number]
                    .iter()
                    .for_each(|(&cell, derivative)| row.add(cell, 1.0, &test, derivative));
            }
            if is_clamped(edge) {
                row.add_block(boundary.patches[edge].cell, -self.clamp(edge), &edges[edge].trace);
            }
        });
        let from_boundary = Sparse::by_rows(on_edges, on_edges, |edge, row| {
            across(edge).for_each(|(number, test)| self.add_lifts(&duals[number], || test, row));
            if is_clamped(edge) {
                let points = edges[edge].trace.nrows();
                row.add_block(edge, self.clamp(edge), &Dense::identity(points, points));
            }
        });
        let operator = self.operator(Product::Laplacian, None);
        let (among_cut, couplings) = match &operator {
            BandOperator::Assembled(_) if cells.owners.is_alone() => (None, None),
            BandOperator::Assembled(matrix) => (Some(matrix.clone().into_cut_part(cells)), None),
            BandOperator::Factored(_) => {
                let simd = self.assembly.simd;
                let count = cells.count;
                let matrix = self.matrix(Product::Laplacian, None, &|row, column| row.min(column) < count);
                let couplings = Couplings {
                    from_ring: RoughRows::new(cells, simd, 0..count, |row| matrix.rows[row].range(count..)),
                    onto_ring: RoughRows::new(cells, simd, count..cells.list.len(), |row| {
                        matrix.rows[row].iter()
                    }),
                };
                (Some(matrix.into_cut_part(cells)), Some(couplings))
            }
        };
        SectionLaplacian { operator, lift, from_field, from_boundary, among_cut, couplings }
    }
}
