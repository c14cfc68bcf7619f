//! The faces between two cells of which one is cut, as convection sees them.

use super::extruded::link_rule;
use super::sparse::Sparse;
use crate::geometry::carving::vector::{self, NOWHERE, Vector, point_in, shifted, union, widths};
use crate::geometry::{Point, moved};
use crate::grid::cut::carved::CarvedCells;
use crate::grid::cut::lattice_rule::{LatticeRule, gauss};
use crate::grid::dense::{Dense, add_image, dot, weighted, with_zeros};
use crate::grid::{Blocks, CutCells, Cutter, Extruded, Index, indices};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub(crate) struct Border {
    /// Before and after it along `axis`, and an element of each.
    pub(crate) cells: [usize; 2],
    pub(crate) elements: [Index; 2],
    pub(crate) axis: usize,
    /// Its length or its area in the section.
    pub(crate) measure: f64,
}

/// A border with the bases of its two cells at the Gauss nodes of the rectangle round it, and the weights of those.
struct Sampled {
    border: Border,
    values: [Dense; 2],
    weights: Vec<f64>,
    /// Unless it fills that rectangle: its rule for the product of three polynomials, over the rectangle's area.
    rule: Vec<f64>,
}

pub(crate) struct Borders {
    /// The seams come first, and those that a wall cuts last.
    pub(crate) list: Vec<Border>,
    pub(super) blocks: Blocks,
    /// By side: from the cells to the nodes of the borders, and from a flux there to the cells. They serve this rank's cells.
    pub(super) traces: [Sparse; 2],
    pub(super) fluxes: [Sparse; 2],
    /// The rules of those that a wall cuts. From the nodes to the points of such a rule, and from integrals there back to a flux at the nodes.
    rules: Vec<f64>,
    to_points: Dense,
    to_nodes: Dense,
}

/// What a cell beside a face loses, given its `own` value and the `other` one, the speed out of it, and that of its dissipation.
pub(super) fn rusanov(outwards: f64, damping: f64, own: f64, other: f64) -> f64 {
    0.5 * (outwards * other - damping * (other - own))
}

pub(super) fn upwind(outwards: f64, own: f64, other: f64) -> f64 {
    rusanov(outwards, outwards.abs(), own, other)
}

impl Borders {
    pub(super) fn new(cells: &CutCells) -> Self {
        let (all, points) = match cells.cutter() {
            Cutter::Extruded(cells) => (extruded(&cells), 1),
            Cutter::Carved(own, _) => (carved(cells, own), own.rules.dealiased()),
        };
        let side = cells.gauss.count();
        let basis = |point: usize, node: usize| cells.gauss.value(node, gauss(points).nodes[point]);
        let to_points = Dense::from_fn(points * points, side * side, |k, node| {
            basis(k % points, node % side) * basis(k / points, node / side)
        });
        let weight = |node: usize| cells.gauss.weights[node % side] * cells.gauss.weights[node / side];
        let blocks = Blocks::uniform(all.len(), cells.on_face);
        let mut borders = Self {
            list: Vec::new(),
            traces: [(); 2].map(|()| Sparse::zero(&blocks, &cells.blocks)),
            fluxes: [(); 2].map(|()| Sparse::zero(&cells.blocks, &blocks)),
            blocks,
            rules: Vec::new(),
            to_nodes: Dense::from_fn(side * side, points * points, |node, k| {
                to_points[(k, node)] / weight(node)
            }),
            to_points,
        };
        for (number, Sampled { border, values, weights, rule }) in all.into_iter().enumerate() {
            let is_own = border.cells.map(|cell| cells.owners.owns(cell));
            for (side, (&cell, values)) in border.cells.iter().zip(&values).enumerate() {
                if is_own.contains(&true) {
                    borders.traces[side].add_block([number, cell], 1.0, values);
                }
                if is_own[side] {
                    let inverse_mass = cells.list[cell].inverse_mass.as_ref();
                    borders.fluxes[side].add(
                        [cell, number],
                        1.0,
                        inverse_mass,
                        weighted(values, &weights).as_ref(),
                    );
                }
            }
            borders.rules.extend(rule);
            borders.list.push(border);
        }
        borders
    }

    /// The values on all of them.
    pub(super) fn len(&self, cells: &CutCells) -> usize {
        self.blocks.span(0..self.list.len(), cells.layers.len()).end
    }

    /// Where the values of those that a wall cuts begin, among so many.
    fn first_cut(&self, length: usize) -> usize {
        length - self.rules.len() / self.to_points.nrows() * self.to_points.ncols()
    }

    /// Turns the values on the two sides into what each side loses at these `speeds`.
    pub(super) fn turn_into_fluxes(&self, speeds: &[f64], [before, after]: [&mut [f64]; 2]) {
        let first = self.first_cut(speeds.len());
        for ((before, after), &speed) in before.iter_mut().zip(&mut *after).zip(&speeds[..first]) {
            (*before, *after) = (upwind(speed, *before, *after), upwind(-speed, *after, *before));
        }
        if self.rules.is_empty() {
            return;
        }
        with_zeros([self.rules.len(); 3], |mut all| {
            for (at_points, nodal) in all.iter_mut().zip([speeds, before, after]) {
                add_image(at_points, 1.0, self.to_points.as_ref(), &nodal[first..]);
            }
            let [speeds, lower, upper] = all;
            let count = self.to_points.nrows();
            for (start, weights) in (0..).step_by(count).zip(self.rules.chunks(count)) {
                // Weights of both signs allow only one speed for the dissipation.
                let squares: f64 =
                    speeds[start..].iter().zip(weights).map(|(speed, weight)| weight * speed * speed).sum();
                let damping = (squares / weights.iter().sum::<f64>()).abs().sqrt();
                for (((lower, upper), &speed), weight) in
                    lower[start..].iter_mut().zip(&mut upper[start..]).zip(&speeds[start..]).zip(weights)
                {
                    (*lower, *upper) = (
                        weight * rusanov(speed, damping, *lower, *upper),
                        weight * rusanov(-speed, damping, *upper, *lower),
                    );
                }
            }
            for (nodal, at_points) in [before, after].into_iter().zip([lower, upper]) {
                nodal[first..].fill(0.0);
                add_image(&mut nodal[first..], 1.0, self.to_nodes.as_ref(), at_points);
            }
        });
    }

    /// Lends the flux at the nodes that has the integrals of a polynomial with these `values` there.
    pub(super) fn with_flux<R>(&self, values: &[f64], work: impl FnOnce(&[f64]) -> R) -> R {
        if self.rules.is_empty() {
            return work(values);
        }
        let first = self.first_cut(values.len());
        with_zeros([values.len(), self.rules.len()], |[flux, at_points]| {
            flux[..first].copy_from_slice(&values[..first]);
            add_image(at_points, 1.0, self.to_points.as_ref(), &values[first..]);
            at_points.iter_mut().zip(&self.rules).for_each(|(value, weight)| *value *= weight);
            add_image(&mut flux[first..], 1.0, self.to_nodes.as_ref(), at_points);
            work(flux)
        })
    }

    /// The rms jump of a band vector across each, where the cells are not extruded. Every rank must call this.
    pub(crate) fn jumps(&self, cells: &CutCells, band: &[f64]) -> Vec<f64> {
        let mut jumps = vec![0.0; self.len(cells)];
        self.traces
            .iter()
            .zip([1.0, -1.0])
            .for_each(|(trace, sign)| trace.apply(cells, sign, band, &mut jumps));
        for (jumps, border) in jumps.chunks_mut(cells.on_face).zip(&self.list) {
            if !cells.owners.owns(border.cells[0]) {
                jumps.fill(0.0);
            }
        }
        cells.owners.ranks.sum(&mut jumps);
        let weights: Vec<f64> =
            cells.gauss.weights.iter().flat_map(|b| cells.gauss.weights.iter().map(move |a| a * b)).collect();
        let integrals = |left: &[f64], right: &[f64]| {
            self.with_flux(left, |flux| {
                let products: Vec<f64> = flux.iter().zip(right).map(|(a, b)| a * b).collect();
                products.chunks(weights.len()).map(|products| dot(products, &weights)).collect::<Vec<_>>()
            })
        };
        let ones = vec![1.0; jumps.len()];
        integrals(&jumps, &jumps)
            .into_iter()
            .zip(integrals(&ones, &ones))
            .map(|(square, area)| (square / area).abs().sqrt())
            .collect()
    }
}

fn extruded(cells: &Extruded) -> Vec<Sampled> {
    let cutting = cells.cutting;
    let gauss = &cells.gauss;
    let sampled = |axis: usize, [first, second]: [(usize, Dense); 2], weights: Vec<f64>| {
        let numbers = [first.0, second.0];
        let elements = numbers.map(|cell| cells.curved.element_of(cell));
        let border = Border { cells: numbers, elements, axis, measure: weights.iter().sum() };
        Sampled { border, values: [first.1, second.1], weights, rule: Vec::new() }
    };
    let mut all = Vec::new();
    for seam in &cutting.seams {
        let ring = &cells.list[seam.ring];
        let across = 1 - seam.axis;
        let quarters = cutting.cells[seam.ring]
            .iter()
            .map(|&(piece, _)| cutting.pieces.list[piece].extent[seam.axis][seam.end]);
        let position = quarters.reduce(if seam.end == 0 { f64::min } else { f64::max }).unwrap_or(0.0);
        let places = (0..gauss.count()).map(|k| ring.basis.nodes[k * (1 + gauss.count())][across]);
        let points: Vec<Point> =
            places.map(|place| if seam.axis == 0 { [position, place] } else { [place, position] }).collect();
        let moved: Vec<Point> = points.iter().map(|&point| moved(point, 1.0, seam.shift)).collect();
        let mut sides =
            [(seam.ring, ring.basis.values(&points)), (seam.cut, cells.list[seam.cut].basis.values(&moved))];
        sides.rotate_left(1 - seam.end);
        all.push(sampled(
            seam.axis,
            sides,
            gauss.weights.iter().map(|weight| weight * ring.widths[across]).collect(),
        ));
    }
    let links = cutting.faces.iter().map(|&face| &cutting.pieces.links[face]);
    for link in links.filter(|link| link.pieces.iter().all(|&piece| cutting.home(piece).0 < cutting.cut)) {
        let (points, weights) = link_rule(link, gauss);
        let sides = [0, 1].map(|side| {
            (cutting.home(link.pieces[side]).0, cells.values_in(link.pieces[side], &points[side]))
        });
        all.push(sampled(link.axis, sides, weights));
    }
    all
}

/// The links between two cells that lie in one plane make one border.
fn carved(cells: &CutCells, carved: &CarvedCells) -> Vec<Sampled> {
    let carving = &*carved.rules.carving;
    let pieces = &carving.pieces;
    let shifts = |face: usize| {
        let link = &pieces.links[face];
        [0, 1].map(|side| vector::moved(carving.home(link.pieces[side]).1, 1.0, pieces.across(link, side)))
    };
    let mut planes = BTreeMap::<_, Vec<usize>>::new();
    for (&face, rule) in &carved.faces {
        let link = &pieces.links[face];
        let pair = link.pieces.map(|piece| carving.home(piece).0);
        let side = pair.iter().position(|&cell| cell >= carving.cut);
        let seam = side.map_or([usize::MAX; 3], |side| [pair[side], link.axis, 1 - side]);
        let [first, second] = shifts(face);
        let plane = (
            link.axis,
            rule.bounds[link.axis][0].to_bits(),
            vector::minus(second, first).map(|x| (x + 0.0).to_bits()),
        );
        planes.entry((seam, pair, plane)).or_default().push(face);
    }
    let side = cells.gauss.count();
    let sampled = |faces: Vec<usize>| {
        let link = &pieces.links[faces[0]];
        let counts = |count: usize| [0, 1, 2].map(|k| if k == link.axis { 1 } else { count });
        let bounds = faces
            .iter()
            .map(|face| shifted(carved.faces[face].bounds, shifts(*face)[0]))
            .fold(NOWHERE, union);
        let mut rule = LatticeRule::zero(bounds, counts(carved.rules.dealiased()));
        faces.iter().for_each(|face| rule.add(&carved.faces[face], shifts(*face)[0]));
        let area: f64 = (0..3).filter(|&k| k != link.axis).map(|k| widths(bounds)[k]).product();
        let nodes = indices(counts(side).map(|count| 0..count))
            .map(|node| point_in(bounds, node.map(|k| cells.gauss.nodes[k])));
        let nodes: Vec<Vector> = nodes.collect();
        let numbers = link.pieces.map(|piece| carving.home(piece).0);
        let values = [0, 1].map(|side| {
            if !numbers.iter().any(|&cell| cells.owners.owns(cell)) {
                return Dense::new();
            }
            let shift = vector::minus(shifts(faces[0])[side], shifts(faces[0])[0]);
            cells.list[numbers[side]]
                .basis
                .values(&nodes.iter().map(|&node| vector::moved(node, 1.0, shift)).collect::<Vec<_>>())
        });
        let is_whole = numbers.iter().any(|&cell| cell >= carving.cut) || rule.total() > (1.0 - 1e-12) * area;
        let elements = link.pieces.map(|piece| pieces.list[piece].element());
        Sampled {
            border: Border { cells: numbers, elements, axis: link.axis, measure: rule.total() },
            values,
            weights: LatticeRule::of_box(bounds, counts(side), area).weights,
            rule: if is_whole {
                Vec::new()
            } else {
                rule.weights.iter().map(|weight| weight / area).collect()
            },
        }
    };
    let mut all: Vec<Sampled> =
        planes.into_values().collect::<Vec<_>>().into_par_iter().map(sampled).collect();
    all.sort_by_key(|sampled| !sampled.rule.is_empty());
    all
}
