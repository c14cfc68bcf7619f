//! The rules and the polynomials of the cut cells of bodies of any shape.

use super::basis::CutBasis;
use super::cell::Cell;
use super::lattice_rule::{LatticeRule, gauss};
use super::modes::{LegendreModes, sandwich};
use super::owners::Owners;
use super::wall_points::WallPoints;
use crate::geometry::carving::cells::{Carving, Part, WallPatch};
use crate::geometry::carving::pieces::{Link, Piece, Wall};
use crate::geometry::carving::polygon::vector_area;
use crate::geometry::carving::vector::{
    Bounds, Vector, bounds_of, length, moved, point_in, shifted, unit, widths,
};
use crate::grid::dense::{Dense, independent_columns, inverse, product};
use crate::grid::mesh::indices;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Polynomials that are orthonormal on the fluid of a cell, main or dual.
pub(crate) struct Orthonormal {
    pub(crate) modes: LegendreModes,
    /// The coefficients of each in those.
    pub(crate) coefficients: Dense,
}

/// The exact integrals of a carving at one degree.
pub(crate) struct CarvedRules {
    pub(crate) carving: Arc<Carving>,
    /// N + 1.
    side: usize,
}

impl CarvedRules {
    pub(crate) fn new(carving: &Arc<Carving>, side: usize) -> Self {
        Self { carving: carving.clone(), side }
    }

    /// The points along an axis that hold the product of three polynomials.
    pub(crate) fn dealiased(&self) -> usize {
        3 * self.side - 2
    }

    /// The total degrees of the product of two polynomials and of three, after an integration.
    fn degrees(&self) -> [usize; 2] {
        [2 * self.side + 3, 3 * self.side + 4]
    }

    /// For the product of three polynomials.
    pub(crate) fn volume(&self, number: usize) -> LatticeRule {
        let pieces = &self.carving.pieces;
        let piece = &pieces.list[number];
        let volume = widths(piece.extent).iter().product();
        let count = self.dealiased();
        if piece.is_whole() {
            return LatticeRule::of_box(piece.extent, [count.div_ceil(2); 3], volume);
        }
        let walls =
            piece.walls.values().flatten().map(|polygon| (&polygon[..], [unit(vector_area(polygon))[0]]));
        // Nothing passes the side of the octant from which x is integrated.
        let links = piece.links.iter().map(|&[link, side]| (&pieces.links[link], side));
        let across_x = links.filter(|(link, side)| link.axis == 0 && (*side == 0 || link.is_inner()));
        let faces = across_x.flat_map(|(link, side)| {
            link.polygons.iter().map(move |polygon| (&polygon[..], [1.0 - 2.0 * side as f64]))
        });
        let border = walls.chain(faces).filter(|(_, [normal])| *normal != 0.0);
        let [flux] =
            LatticeRule::over_polygons(border, piece.bounds, [count + 1, count, count], self.degrees());
        flux.enclosed().placed(piece.extent, volume)
    }

    /// For the product of two, against each component of n dS and then dS.
    pub(crate) fn wall(&self, piece: &Piece, wall: Wall) -> [LatticeRule; 4] {
        let densities = |polygon: &[Vector]| {
            let area = piece.vector_area(polygon);
            [area[0], area[1], area[2], length(area)].map(|part| part / length(vector_area(polygon)))
        };
        let polygons = piece.walls[&wall].iter().map(|polygon| (&polygon[..], densities(polygon)));
        LatticeRule::over_polygons(polygons, piece.bounds, [2 * self.side - 1; 3], [self.degrees()[0] - 1; 2])
            .map(|rule| rule.placed(piece.extent, 1.0))
    }

    /// For the product of three, in the coordinates of the link's first piece.
    pub(crate) fn face(&self, link: &Link) -> LatticeRule {
        let extent = self.carving.pieces.list[link.pieces[0]].extent;
        let area = widths(extent).iter().product::<f64>() / widths(extent)[link.axis];
        let bounds = bounds_of(link.polygons.iter().flatten().copied());
        let counts = |count: usize| [0, 1, 2].map(|k| if k == link.axis { 1 } else { count });
        if link.area > 1.0 - 1e-13 {
            return LatticeRule::of_box(bounds, counts(self.dealiased().div_ceil(2)), 1.0)
                .placed(extent, area);
        }
        let polygons = link.polygons.iter().map(|polygon| (&polygon[..], [1.0]));
        let [rule] = LatticeRule::over_polygons(polygons, bounds, counts(self.dealiased()), self.degrees());
        rule.placed(extent, area)
    }
}

/// The integrals of a carving that are needed more than once, and the polynomials of its cells.
pub(crate) struct CarvedCells {
    pub(crate) rules: CarvedRules,
    /// By piece of a cut cell or of a dual one.
    pub(crate) volumes: BTreeMap<usize, LatticeRule>,
    pub(crate) walls: BTreeMap<(usize, Wall), [LatticeRule; 4]>,
    /// By link between two cells.
    pub(crate) faces: BTreeMap<usize, LatticeRule>,
    /// By cell: its orthonormal polynomials, and their coefficients in the Lagrange polynomial of each node.
    pub(crate) bases: Vec<(Orthonormal, Dense)>,
}

impl CarvedCells {
    /// With each main cell. Fails with one that is too thin for any nodes.
    pub(super) fn new(carving: &Arc<Carving>, side: usize) -> Result<(Self, Vec<Cell>), usize> {
        let rules = CarvedRules::new(carving, side);
        let pieces: Vec<usize> = carving.cells.iter().flatten().map(|&(piece, _)| piece).collect();
        let volumes = pieces.par_iter().map(|&piece| (piece, rules.volume(piece))).collect();
        let walls: Vec<_> = carving
            .patches
            .iter()
            .flat_map(|patch| patch.pieces.iter().map(|&piece| (piece, patch.wall)))
            .collect();
        let walls = walls
            .into_par_iter()
            .map(|(piece, wall)| ((piece, wall), rules.wall(&carving.pieces.list[piece], wall)))
            .collect();
        let faces =
            carving.faces.par_iter().map(|&face| (face, rules.face(&carving.pieces.links[face]))).collect();
        let mut all = Self { rules, volumes, walls, faces, bases: Vec::new() };
        let cells: Vec<_> =
            (0..carving.cells.len()).into_par_iter().map(|cell| all.cell(cell).ok_or(cell)).collect();
        let list;
        (all.bases, list) = cells.into_iter().collect::<Result<_, _>>()?;
        Ok((all, list))
    }

    /// The main cells that may have a share in a dual cell along an `axis`: by their fluid, or by a jump across a face of theirs.
    fn cells_of<'a>(&'a self, axis: usize, dual: &'a [Part]) -> impl Iterator<Item = usize> {
        let carving = &*self.rules.carving;
        let pieces = &carving.pieces;
        let links = dual.iter().flat_map(|&(piece, _)| &pieces.list[piece].links).map(|&[link, _]| link);
        let jumps =
            links.filter(move |link| pieces.links[*link].axis == axis && self.faces.contains_key(link));
        let all =
            dual.iter().map(|&(piece, _)| piece).chain(jumps.flat_map(|link| pieces.links[link].pieces));
        all.map(|piece| carving.home(piece).0)
    }

    /// Whether any of those is this rank's.
    pub(crate) fn is_needed(&self, owners: &Owners, axis: usize, dual: &[Part]) -> bool {
        self.cells_of(axis, dual).any(|cell| owners.owns(cell))
    }

    /// Frees the rules, and the matrices of the ring, that none of those dual cells needs.
    pub(super) fn forget_distant(&mut self, owners: &Owners, cells: &mut [Cell]) {
        let carving = self.rules.carving.clone();
        let duals = (0..3).flat_map(|axis| carving.duals[axis].iter().map(move |dual| (axis, dual)));
        let needed = duals.filter(|(axis, dual)| self.is_needed(owners, *axis, dual));
        let near: BTreeSet<usize> = needed.flat_map(|(axis, dual)| self.cells_of(axis, dual)).collect();
        self.volumes.retain(|&piece, _| near.contains(&carving.home(piece).0));
        self.walls.retain(|&(piece, _), _| near.contains(&carving.home(piece).0));
        for number in (carving.cut..cells.len()).filter(|number| !near.contains(number)) {
            let Cell { basis, mass, inverse_mass, .. } = &mut cells[number];
            let (own, lagrange) = &mut self.bases[number];
            for matrix in [&mut basis.coefficients, mass, inverse_mass, &mut own.coefficients, lagrange] {
                *matrix = Dense::new();
            }
        }
    }

    /// The rule of some pieces together, with so many points along each axis of a box round them.
    pub(crate) fn rule_of(&self, parts: &[Part], bounds: Bounds, count: usize) -> LatticeRule {
        let mut rule = LatticeRule::zero(bounds, [count; 3]);
        parts.iter().for_each(|(piece, shift)| rule.add(&self.volumes[piece], *shift));
        rule
    }

    /// Those of a cell, main or dual, with the rule for the product of two. One that `is_whole` has all those of an element.
    pub(crate) fn orthonormal(&self, parts: &[Part], is_whole: bool) -> (Orthonormal, LatticeRule) {
        let side = self.rules.side;
        let all = LegendreModes::new(self.rules.carving.box_round(parts), side, is_whole);
        let rule = self.rule_of(parts, all.bounds, 2 * side - 1);
        let (modes, coefficients) = all.independent(&rule.products(&all, &all));
        (Orthonormal { modes, coefficients }, rule)
    }

    fn cell(&self, number: usize) -> Option<((Orthonormal, Dense), Cell)> {
        let carving = &*self.rules.carving;
        let parts = &carving.cells[number];
        let is_ring = number >= carving.cut;
        let (own, rule) = self.orthonormal(parts, is_ring);
        let size = own.modes.degrees.len();
        let nodes: Vec<Vector> = if is_ring {
            lattice_in(own.modes.bounds, self.rules.side).collect()
        } else {
            // Each node is where the earlier ones tell least, which keeps interpolation stable.
            let candidates: Vec<Vector> = parts.iter().flat_map(|&part| self.points_in(part)).collect();
            let (chosen, _) =
                independent_columns(own.values(&candidates).transpose().to_owned(), 1e-4, false);
            chosen.into_iter().map(|point| candidates[point]).collect()
        };
        if nodes.len() != size {
            return None;
        }
        let at_nodes = own.values(&nodes);
        let lagrange = inverse(&at_nodes);
        let gram = sandwich(&own.coefficients, &rule.products(&own.modes, &own.modes), &own.coefficients);
        let mass = sandwich(&lagrange, &gram, &lagrange);
        let inverse_mass = inverse(&mass);
        let slopes = |axis: usize| {
            let integrals = sandwich(&lagrange, &own.against_slopes(&rule, &own, [0.0; 3], axis), &lagrange);
            product(inverse_mass.as_ref(), integrals.as_ref())
        };
        let cell = Cell {
            basis: CutBasis::of_modes(
                nodes,
                own.modes.clone(),
                product(own.coefficients.as_ref(), lagrange.as_ref()),
            ),
            slopes: (0..if is_ring { 0 } else { 3 }).map(slopes).collect(),
            weights: (0..size).map(|node| mass.col_as_slice(node).iter().sum()).collect(),
            widths: carving.widths(number),
            inverse_mass,
            mass,
        };
        Some(((own, lagrange), cell))
    }

    /// Points that are spread over a piece, in the coordinates of its cell.
    fn points_in(&self, (number, shift): Part) -> Vec<Vector> {
        let pieces = &self.rules.carving.pieces;
        let piece = &pieces.list[number];
        let is_inside = |&point: &Vector| pieces.piece_at(piece.octant, point, 0.0) == Some(number);
        let mut points: Vec<Vector> = Vec::new();
        // A thin piece that runs askew fills little of its box.
        for count in [1, 2, 4].map(|factor| factor * (self.rules.side + 1)) {
            if points.len() < self.rules.side.pow(3) / 2 {
                points = lattice_in(piece.bounds, count).filter(is_inside).collect();
            }
        }
        points
            .iter()
            .chain(&piece.samples)
            .map(|&point| point_in(shifted(piece.extent, shift), point))
            .collect()
    }

    /// The integrals over a patch of `test` times its cell's orthonormal polynomials, against one of [`CarvedRules::wall`]. Only
    /// the pieces count for which `shift` gives the way to the coordinates of `test`.
    pub(crate) fn over_wall(
        &self,
        patch: &WallPatch,
        kind: usize,
        test: &Orthonormal,
        shift: &dyn Fn(usize) -> Option<Vector>,
    ) -> Dense {
        let own = &self.bases[patch.cell].0;
        let mut sum = Dense::zeros(test.modes.degrees.len(), own.modes.degrees.len());
        for (piece, shift) in patch.pieces.iter().filter_map(|&piece| Some((piece, shift(piece)?))) {
            let home = own.modes.seen_through(self.rules.carving.home(piece).1);
            sum += self.walls[&(piece, patch.wall)][kind].products(&test.modes.seen_through(shift), &home);
        }
        sandwich(&test.coefficients, &sum, &own.coefficients)
    }

    /// The same with the cell's own polynomials for `test`.
    pub(crate) fn wall_mass(&self, patch: &WallPatch, kind: usize) -> Dense {
        self.over_wall(patch, kind, &self.bases[patch.cell].0, &|piece| {
            Some(self.rules.carving.home(piece).1)
        })
    }

    pub(super) fn wall_points(&self, patch: &WallPatch) -> WallPoints {
        let own = &self.bases[patch.cell].0;
        let masses = [0, 1, 2, 3].map(|kind| self.wall_mass(patch, kind));
        // The first polynomial is a constant.
        let integrals = Dense::from_fn(4, masses[0].ncols(), |kind, mode| {
            masses[kind][(0, mode)] / own.coefficients[(0, 0)]
        });
        WallPoints::new(&self.rules.carving, patch, self.rules.side, &|points| own.values(points), &integrals)
    }
}

impl Orthonormal {
    /// A row for each point.
    pub(crate) fn values(&self, points: &[Vector]) -> Dense {
        product(self.modes.values(points).as_ref(), self.coefficients.as_ref())
    }

    /// The integrals by a rule of each of these times the derivative of each `other`, in whose coordinates the rule lies after a `shift`.
    pub(crate) fn against_slopes(
        &self,
        rule: &LatticeRule,
        other: &Self,
        shift: Vector,
        axis: usize,
    ) -> Dense {
        let is_whole = other.modes.degrees.len() == other.modes.side.pow(3);
        let all = LegendreModes::new(other.modes.bounds, other.modes.side, is_whole);
        let slopes = product(other.modes.derivative(axis, &all).as_ref(), other.coefficients.as_ref());
        sandwich(&self.coefficients, &rule.products(&self.modes, &all.seen_through(shift)), &slopes)
    }
}

/// So many Gauss points along each axis of a box, x running fastest.
pub(crate) fn lattice_in(bounds: Bounds, count: usize) -> impl Iterator<Item = Vector> {
    indices([0..count, 0..count, 0..count])
        .map(move |node| point_in(bounds, node.map(|k| gauss(count).nodes[k])))
}

/// A rule with positive weights for a cut cell, in the coordinates of that cell. It is only of first order at the wall.
pub(crate) fn rough_rule(carving: &Carving, cell: usize, count: usize) -> Vec<(Vector, f64)> {
    let of_part = |&(number, shift): &Part| {
        let piece = &carving.pieces.list[number];
        let all =
            lattice_in(piece.bounds, count).zip(LatticeRule::of_box(piece.bounds, [count; 3], 1.0).weights);
        let mut inside: Vec<_> = all
            .filter(|&(point, _)| carving.pieces.piece_at(piece.octant, point, 0.0) == Some(number))
            .collect();
        inside.extend(inside.is_empty().then_some((piece.samples[0], 1.0)));
        let scale = piece.volume * widths(piece.extent).iter().product::<f64>()
            / inside.iter().map(|own| own.1).sum::<f64>();
        inside
            .into_iter()
            .map(move |(point, weight)| (moved(point_in(piece.extent, point), 1.0, shift), scale * weight))
    };
    carving.cells[cell].iter().flat_map(of_part).collect()
}
