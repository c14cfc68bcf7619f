//! The rules and the polynomials of the cut cells of extruded bodies, in their cross-section.

use super::basis::{CutBasis, slope_table};
use super::cell::Cell;

use crate::error::{Error, Result, at};
use crate::geometry::{Cutting, Member, Point};
use crate::grid::dense::{Dense, inverse, product, weighted};
use crate::grid::domain::Domain;
use crate::grid::mesh::Mesh;
use rayon::prelude::*;
use stagger_kernels::Basis;

use std::sync::{Arc, OnceLock};

pub(super) struct ExtrudedRules {
    pub(super) cutting: Arc<Cutting>,
    /// The Gauss rules of degree N, and of the points along a wall.
    gauss: Basis,
    pub(super) fine: Basis,
    pub(super) fine_slopes: Vec<Vec<f64>>,
    pub(super) face_values: OnceLock<Vec<[Dense; 2]>>,
}

impl ExtrudedRules {
    pub(super) fn new(cutting: &Arc<Cutting>, side: usize) -> Self {
        let fine = Basis::new(2 * side + 2);
        Self {
            cutting: cutting.clone(),
            gauss: Basis::new(side),
            fine_slopes: slope_table(&fine),
            fine,
            face_values: OnceLock::new(),
        }
    }

    /// The cut cells, and then the ring.
    pub(super) fn cells(&self, domain: &Domain) -> Result<Vec<Cell>> {
        let cutting = &*self.cutting;
        let list: Vec<_> =
            (0..cutting.cells.len()).into_par_iter().map(|cell| self.cell(&domain.mesh, cell)).collect();
        list.into_iter()
            .zip(&cutting.cells)
            .map(|(cell, members)| cell.ok_or_else(|| too_thin(domain, cutting, members)))
            .collect()
    }

    fn cell(&self, mesh: &Mesh, number: usize) -> Option<Cell> {
        let cutting = &self.cutting;
        let side = self.gauss.count();
        let rule = self.rule(&cutting.cells[number]);
        let basis = if number < cutting.cut {
            CutBasis::on(&rule, side)?
        } else {
            let node = |k: usize, index: usize| {
                mesh.coordinate(cutting.axes[k], cutting.element_of(number)[k], self.gauss.nodes[index])
            };
            CutBasis::through(
                (0..side * side).map(|at| [node(0, at % side), node(1, at / side)]).collect(),
                0.0,
            )
        };
        let (points, weights): (Vec<_>, Vec<_>) = rule.into_iter().unzip();
        let values = basis.values(&points);
        let mass = product(weighted(&values, &weights).as_ref(), values.as_ref());
        let extents = || cutting.cells[number].iter().map(|&(piece, _)| cutting.pieces.list[piece].extent);
        let width = |k: usize| {
            extents().map(|extent| 2.0 * (extent[k][1] - extent[k][0])).fold(f64::INFINITY, f64::min)
        };
        Some(Cell {
            inverse_mass: inverse(&mass),
            slopes: (0..2).map(|axis| basis.slopes(axis)).collect(),
            weights: (0..side * side).map(|node| mass.col_as_slice(node).iter().sum()).collect(),
            widths: [width(0), width(1), 0.0],
            basis,
            mass,
        })
    }

    pub(super) fn rule(&self, members: &[Member]) -> Vec<(Point, f64)> {
        members.iter().flat_map(|&member| self.cutting.rule(member, &self.gauss, &self.fine)).collect()
    }
}

/// The error for a cell, main or dual, on which round-off swamps the polynomials.
pub(crate) fn too_thin(domain: &Domain, cutting: &Cutting, members: &[Member]) -> Error {
    let walls =
        cutting.pieces.edges.iter().filter(|edge| members.iter().any(|&(piece, _)| piece == edge.piece));
    let mut solids = walls.filter_map(|edge| cutting.solid_beyond(edge));
    let solid = solids.next().unwrap_or(cutting.walls.list[0].solid);
    let extent = cutting.pieces.list[members[0].0].extent;
    let reason = format!(
        "leaves fluid near {} that is too thin for this degree: refine the grid there, lower the degree, or close the gap",
        at(&extent.map(|[low, high]| low.midpoint(high)))
    );
    domain.solid_fault(solid, reason)
}
