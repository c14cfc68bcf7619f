//! The integrals over the dual cells and the walls of bodies of any shape.

use super::integrals::{Crossed, CutDual, EdgeLifts, Integrals, OnEdge, Overlap};
use crate::geometry::carving::cells::Part;
use crate::geometry::carving::pieces::Wall;
use crate::geometry::carving::vector::{NOWHERE, Vector, minus, moved, shifted, union, widths};
use crate::grid::CutCells;
use crate::grid::cut::carved::{CarvedCells, Orthonormal};
use crate::grid::cut::lattice_rule::LatticeRule;
use crate::grid::cut::modes::sandwich;
use crate::grid::cut::wall_points::WallPoints;
use crate::grid::dense::{Dense, add_product, product};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

struct Builder<'a> {
    cells: &'a CutCells,
    carved: &'a CarvedCells,
    points: &'a [WallPoints],
    /// The patches that each piece has a part of.
    patches: BTreeMap<usize, Vec<usize>>,
}

pub(super) fn integrals(cells: &CutCells, carved: &CarvedCells, points: &[WallPoints]) -> Integrals {
    let carving = &*carved.rules.carving;
    let mut builder = Builder { cells, carved, points, patches: BTreeMap::new() };
    for (number, patch) in carving.patches.iter().enumerate() {
        patch.pieces.iter().for_each(|&piece| builder.patches.entry(piece).or_default().push(number));
    }
    let duals: Vec<_> =
        (0..3).flat_map(|axis| carving.duals[axis].iter().map(move |parts| (axis, parts))).collect();
    Integrals {
        duals: duals.into_par_iter().map(|(axis, parts)| builder.dual(axis, parts)).collect(),
        edges: (0..points.len()).into_par_iter().map(|patch| builder.edge(patch)).collect(),
    }
}

impl Builder<'_> {
    fn edge(&self, number: usize) -> OnEdge {
        let patch = &self.carved.rules.carving.patches[number];
        let lagrange = &self.carved.bases[patch.cell].1;
        let lifts = || {
            let to_rate = product(self.cells.list[patch.cell].inverse_mass.as_ref(), lagrange.transpose());
            let [normal @ .., plain] = [0, 1, 2, 3].map(|kind| self.carved.wall_mass(patch, kind));
            let of_data =
                |mass: &Dense| product(to_rate.as_ref(), self.points[number].of_data(mass).as_ref());
            EdgeLifts {
                flux: of_data(&plain),
                normal_fluxes: normal.iter().map(of_data).collect(),
                mass: product(product(to_rate.as_ref(), plain.as_ref()).as_ref(), lagrange.as_ref()),
            }
        };
        OnEdge {
            trace: product(self.points[number].values.as_ref(), lagrange.as_ref()),
            lifts: self.cells.owners.owns(patch.cell).then(lifts),
        }
    }

    fn dual(&self, axis: usize, parts: &[Part]) -> CutDual {
        if !self.carved.is_needed(&self.cells.owners, axis, parts) {
            return CutDual { axis, ..CutDual::default() };
        }
        let carving = &*self.carved.rules.carving;
        let pieces = || parts.iter().map(|&(piece, _)| &carving.pieces.list[piece]);
        let octants =
            pieces().zip(parts).map(|(piece, part)| shifted(piece.extent, part.1)).fold(NOWHERE, union);
        let volume: f64 =
            pieces().map(|piece| piece.volume * widths(piece.extent).iter().product::<f64>()).sum();
        let is_whole = parts.len() <= 8
            && volume > (1.0 - 1e-10) * widths(octants).iter().product::<f64>()
            && pieces().all(|piece| piece.walls.keys().all(|wall| matches!(wall, Wall::Flat { .. })));
        let (own, _) = self.carved.orthonormal(parts, is_whole);
        let mut shares = BTreeMap::new();
        self.add_volumes(axis, &own, parts, &mut shares);
        self.add_jumps(axis, &own, parts, &mut shares);
        for (&cell, share) in &mut shares {
            let lagrange = &self.carved.bases[cell].1;
            share.overlap = product(share.overlap.as_ref(), lagrange.as_ref());
            share.derivative = product(share.derivative.as_ref(), lagrange.as_ref());
            share.mass = sandwich(lagrange, &share.mass, lagrange);
        }
        let patches: BTreeSet<usize> =
            parts.iter().filter_map(|(piece, _)| self.patches.get(piece)).flatten().copied().collect();
        let is_across = |&patch: &usize| !matches!(carving.patches[patch].wall, Wall::Flat { axis: normal, .. } if normal != axis);
        CutDual {
            axis,
            inverse_mass: None,
            shares,
            edges: patches
                .into_iter()
                .filter(is_across)
                .map(|patch| self.crossed(axis, &own, parts, patch))
                .collect(),
            penalty: (self.cells.gauss.count() as f64 / widths(octants)[axis]).powi(2),
        }
    }

    /// The share of a main cell, in its orthonormal polynomials.
    fn share<'a>(
        &self,
        own: &Orthonormal,
        shares: &'a mut BTreeMap<usize, Overlap>,
        cell: usize,
    ) -> &'a mut Overlap {
        shares
            .entry(cell)
            .or_insert_with(|| Overlap::zero(own.modes.degrees.len(), self.cells.list[cell].size()))
    }

    fn add_volumes(
        &self,
        axis: usize,
        own: &Orthonormal,
        parts: &[Part],
        shares: &mut BTreeMap<usize, Overlap>,
    ) {
        let carving = &*self.carved.rules.carving;
        // A main cell, and the way from the coordinates of the dual cell to its own.
        let home = |&(piece, shift): &Part| (carving.home(piece).0, minus(carving.home(piece).1, shift));
        let mut rest = parts.to_vec();
        while let Some((cell, shift)) = rest.first().map(home) {
            let alike: Vec<Part> = rest.extract_if(.., |part| home(part) == (cell, shift)).collect();
            let rule = self.carved.rule_of(&alike, carving.box_round(&alike), 2 * own.modes.side - 1);
            let main = &self.carved.bases[cell].0;
            let modes = main.modes.seen_through(shift);
            let share = self.share(own, shares, cell);
            share.overlap +=
                sandwich(&own.coefficients, &rule.products(&own.modes, &modes), &main.coefficients);
            share.derivative += own.against_slopes(&rule, main, shift, axis);
            share.mass += sandwich(&main.coefficients, &rule.products(&modes, &modes), &main.coefficients);
        }
    }

    /// Each of a face's two pieces brings half of its jump, as they may lie in different dual cells.
    fn add_jumps(
        &self,
        axis: usize,
        own: &Orthonormal,
        parts: &[Part],
        shares: &mut BTreeMap<usize, Overlap>,
    ) {
        let carving = &*self.carved.rules.carving;
        let pieces = &carving.pieces;
        // By main cell: the integrals of the modes of both.
        let mut sums = BTreeMap::<usize, Dense>::new();
        for (&[number, own_side], shift) in parts
            .iter()
            .flat_map(|&(piece, shift)| pieces.list[piece].links.iter().map(move |link| (link, shift)))
        {
            let link = &pieces.links[number];
            let Some(rule): Option<&LatticeRule> =
                self.carved.faces.get(&number).filter(|_| link.axis == axis)
            else {
                continue;
            };
            let test = own.modes.seen_through(moved(shift, 1.0, pieces.across(link, own_side)));
            for (side, half) in [-0.5, 0.5].into_iter().enumerate() {
                let (cell, shift) = carving.home(link.pieces[side]);
                let main = self.carved.bases[cell].0.modes.seen_through(moved(
                    shift,
                    1.0,
                    pieces.across(link, side),
                ));
                let integrals = rule.products(&test, &main) * half;
                *sums.entry(cell).or_insert_with(|| Dense::zeros(integrals.nrows(), integrals.ncols())) +=
                    &integrals;
            }
        }
        for (cell, sum) in sums {
            let right = product(sum.as_ref(), self.carved.bases[cell].0.coefficients.as_ref());
            add_product(
                self.share(own, shares, cell).derivative.as_mut(),
                1.0,
                own.coefficients.transpose(),
                right.as_ref(),
            );
        }
    }

    fn crossed(&self, axis: usize, own: &Orthonormal, parts: &[Part], edge: usize) -> Crossed {
        let patch = &self.carved.rules.carving.patches[edge];
        let points = &self.points[edge];
        let shift = |piece: usize| parts.iter().find(|part| part.0 == piece).map(|part| part.1);
        let integrals = self.carved.over_wall(patch, axis, own, &shift);
        let lift = points.of_data(&integrals);
        let places: Vec<Vector> = points
            .samples
            .iter()
            .map(|sample| moved(sample.point, 1.0, shift(sample.piece).unwrap_or_default()))
            .collect();
        let mut values = own.values(&places);
        for mode in 0..values.ncols() {
            let values = values.col_as_slice_mut(mode);
            for (value, sample) in values.iter_mut().zip(&points.samples) {
                *value = if shift(sample.piece).is_some() { *value * sample.normal[axis] } else { 0.0 };
            }
            // A flux at the points then has the force and the torque of the true one.
            let lacking: Vec<f64> = (0..places.len())
                .map(|point| lift[(mode, point)] - points.areas[point] * values[point])
                .collect();
            points.add_linear_part(|point| lacking[point], values);
        }
        let of_field = product(integrals.as_ref(), self.carved.bases[patch.cell].1.as_ref());
        Crossed { edge, values, lift, of_field }
    }
}
