//! The rule in which convection integrates over each cut cell.

use crate::geometry::{Member, Point, moved};
use crate::grid::cut::carved::CarvedCells;
use crate::grid::cut::cell::Cell;
use crate::grid::cut::lattice_rule::gauss;
use crate::grid::cut::modes::{LegendreModes, legendre};
use crate::grid::dense::{Dense, add_image, inverse, product, weighted};
use crate::grid::{CutCells, Cutter, Extruded};
use rayon::prelude::*;
use stagger_kernels::Basis;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) struct Volume {
    /// From the nodes to the points, or to the coefficients that `lattice` takes there.
    values: Dense,
    /// From the Legendre modes of a box to planes along z, and from each of those to its points. All cells share them.
    lattice: Option<Arc<[Dense; 2]>>,
    pub(super) weights: Vec<f64>,
    /// From integrals against ω, and against each derivative of ω, to a rate.
    pub(super) closings: Vec<Dense>,
    /// What the rule makes of the mass matrix.
    pub(super) mass: Dense,
    /// From each component to its weak divergence, and from values at the nodes to what the rule makes of them.
    pub(super) divergences: Vec<Dense>,
    pub(super) projection: Dense,
}

impl Volume {
    /// Those of this rank's cut cells.
    pub(super) fn all(cells: &CutCells) -> BTreeMap<usize, Self> {
        let numbers = cells.owners.cut.clone().into_par_iter();
        match cells.cutter() {
            Cutter::Extruded(cells) => numbers.map(|cell| (cell, Self::extruded(&cells, cell))).collect(),
            Cutter::Carved(carved, _) => {
                let modes = LegendreModes::new([[0.0, 1.0]; 3], cells.gauss.count(), false);
                let lattice = Arc::new(lattice(&modes, carved.rules.dealiased()));
                numbers
                    .map(|cell| (cell, Self::carved(&cells.list[cell], carved, cell, &modes, &lattice)))
                    .collect()
            }
        }
    }

    fn new(cell: &Cell, values: Dense, weights: Vec<f64>, mass: Dense) -> Self {
        let weak: Vec<Dense> = cell
            .slopes
            .iter()
            .map(|slopes| product(cell.inverse_mass.as_ref(), slopes.transpose()))
            .collect();
        Self {
            values,
            lattice: None,
            weights,
            divergences: weak.iter().map(|closing| product(closing.as_ref(), mass.as_ref())).collect(),
            projection: product(cell.inverse_mass.as_ref(), mass.as_ref()),
            closings: [cell.inverse_mass.clone()].into_iter().chain(weak).collect(),
            mass,
        }
    }

    fn extruded(cells: &Extruded, number: usize) -> Self {
        let cutting = cells.cutting;
        let cell = &cells.list[number];
        let side = cells.gauss.count();
        let mut members = cutting.cells[number].clone();
        members.sort_by_key(|&(piece, _)| piece);
        let element = |member: &Member| (cutting.pieces.list[member.0].element(), member.1);
        let parts = members.chunk_by(|a, b| element(a) == element(b));
        let (points, mut weights): (Vec<_>, Vec<_>) =
            parts.flat_map(|part| element_rule(cells, part, &Basis::new(4 * side / 3 + 2))).unzip();
        let values = cell.basis.values(&points);
        // The weights are corrected to give each polynomial the integral that the constraint has for it.
        let integrals = weighted(&values, &weights);
        let lack =
            Dense::from_fn(cells.size, 1, |i, _| cell.weights[i] - integrals.row(i).iter().sum::<f64>());
        let change = product(
            values.as_ref(),
            product(inverse(&product(integrals.as_ref(), values.as_ref())).as_ref(), lack.as_ref()).as_ref(),
        );
        weights.iter_mut().zip(change.col_as_slice(0)).for_each(|(weight, change)| *weight *= 1.0 + change);
        let mass = product(weighted(&values, &weights).as_ref(), values.as_ref());
        Self::new(cell, values, weights, mass)
    }

    /// Its weights have both signs, so only an exact rule keeps the step stable.
    fn carved(
        cell: &Cell,
        carved: &CarvedCells,
        number: usize,
        all: &LegendreModes,
        lattice: &Arc<[Dense; 2]>,
    ) -> Self {
        let own = &carved.bases[number].0.modes;
        let rule = carved.rule_of(&carved.rules.carving.cells[number], own.bounds, carved.rules.dealiased());
        let rows: Vec<_> =
            all.degrees.iter().map(|degrees| own.degrees.iter().position(|other| other == degrees)).collect();
        let values = Dense::from_fn(rows.len(), cell.size(), |mode, node| {
            rows[mode].map_or(0.0, |row| cell.basis.coefficients[(row, node)])
        });
        Self { lattice: Some(lattice.clone()), ..Self::new(cell, values, rule.weights, cell.mass.clone()) }
    }

    /// The scratch space that each column needs on its way between the nodes and the points.
    pub(super) fn scratch(&self) -> usize {
        self.lattice.as_ref().map_or(0, |lattice| lattice[0].nrows() + lattice[0].ncols())
    }

    fn split<'a>(planes: &Dense, scratch: &'a mut [f64], columns: usize) -> (&'a mut [f64], &'a mut [f64]) {
        let scratch = &mut scratch[..columns * (planes.nrows() + planes.ncols())];
        scratch.fill(0.0);
        scratch.split_at_mut(columns * planes.nrows())
    }

    /// Adds `factor` times the values at the points of some columns of `nodal` ones.
    pub(super) fn add_values(&self, at_points: &mut [f64], factor: f64, nodal: &[f64], scratch: &mut [f64]) {
        let Some([to_planes, to_points]) = self.lattice.as_deref() else {
            return add_image(at_points, factor, self.values.as_ref(), nodal);
        };
        let (planes, modes) = Self::split(to_planes, scratch, nodal.len() / self.values.ncols());
        add_image(modes, factor, self.values.as_ref(), nodal);
        add_image(planes, 1.0, to_planes.as_ref(), modes);
        add_image(at_points, 1.0, to_points.as_ref(), planes);
    }

    /// The transpose of that.
    pub(super) fn add_integrals(&self, nodal: &mut [f64], at_points: &[f64], scratch: &mut [f64]) {
        let Some([to_planes, to_points]) = self.lattice.as_deref() else {
            return add_image(nodal, 1.0, self.values.transpose(), at_points);
        };
        let (planes, modes) = Self::split(to_planes, scratch, nodal.len() / self.values.ncols());
        add_image(planes, 1.0, to_points.transpose(), at_points);
        add_image(modes, 1.0, to_planes.transpose(), planes);
        add_image(nodal, 1.0, self.values.transpose(), modes);
    }
}

/// The two matrices of [`Volume::lattice`], for so many `points` along an axis.
fn lattice(modes: &LegendreModes, points: usize) -> [Dense; 2] {
    let mut table = vec![vec![0.0; modes.side]; points];
    table.iter_mut().zip(&gauss(points).nodes).for_each(|(values, &x)| legendre(x, values));
    let in_plane: Vec<[usize; 2]> =
        modes.degrees.iter().filter(|degrees| degrees[2] == 0).map(|&[i, j, _]| [i, j]).collect();
    let count = in_plane.len();
    let to_planes = Dense::from_fn(points * count, modes.degrees.len(), |row, mode| {
        let [i, j, k] = modes.degrees[mode];
        if in_plane[row % count] == [i, j] { table[row / count][k] } else { 0.0 }
    });
    let value = |point: usize, mode: usize| {
        table[point % points][in_plane[mode][0]] * table[point / points][in_plane[mode][1]]
    };
    [to_planes, Dense::from_fn(points * points, count, value)]
}

/// A lean rule for the pieces that a cell has in one element.
fn element_rule(cells: &Extruded, members: &[Member], across: &Basis) -> Vec<(Point, f64)> {
    let cutting = cells.cutting;
    let gauss = &cells.gauss;
    let pieces = || members.iter().map(|&(piece, _)| &cutting.pieces.list[piece]);
    if members.len() != 4 || !pieces().all(|piece| piece.is_whole()) {
        return members.iter().flat_map(|&member| cutting.rule(member, gauss, across)).collect();
    }
    let [first, last] = [0, 3].map(|k| cutting.pieces.list[members[k].0].extent);
    let origin = moved([first[0][0], first[1][0]], 1.0, members[0].1);
    let widths = [0, 1].map(|k| last[k][1] - first[k][0]);
    let point = |[i, j]: [usize; 2]| {
        (
            [origin[0] + widths[0] * gauss.nodes[i], origin[1] + widths[1] * gauss.nodes[j]],
            widths[0] * widths[1] * gauss.weights[i] * gauss.weights[j],
        )
    };
    (0..cells.size).map(|at| point([at % gauss.count(), at / gauss.count()])).collect()
}
