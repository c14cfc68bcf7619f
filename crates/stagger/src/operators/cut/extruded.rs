//! The integrals over the dual cells and the walls of extruded bodies, in their cross-section.

use super::integrals::{Crossed, CutDual, EdgeLifts, Integrals, OnEdge, Overlap};
use crate::error::Result;
use crate::geometry::{Cutting, Link, Member, Point, moved};
use crate::grid::cut::extruded::too_thin;
use crate::grid::dense::{Dense, add_product, inverse, product, weighted};
use crate::grid::{Domain, Extruded, Polynomials};
use rayon::prelude::*;
use stagger_kernels::Basis;
use std::collections::BTreeMap;

pub(super) fn integrals(domain: &Domain, cells: &Extruded) -> Result<Integrals> {
    let cutting = cells.cutting;
    let around = Surroundings::new(cells);
    let all: Vec<_> =
        (0..2).flat_map(|axis| cutting.duals[axis].iter().map(move |members| (axis, members))).collect();
    let duals: Vec<_> =
        all.par_iter().map(|&(axis, members)| CutDual::extruded(cells, &around, axis, members)).collect();
    let duals = duals
        .into_iter()
        .zip(all)
        .map(|(dual, (_, members))| dual.ok_or_else(|| too_thin(domain, cutting, members)));
    let edges = cutting.edges().zip(&around.rules).map(|(edge, rule)| {
        let (points, weights): (Vec<_>, Vec<_>) =
            rule.iter().map(|&(point, weight, _)| (point, weight)).unzip();
        let trace = cells.values_in(edge.piece, &points);
        let inverse_mass = &cells.list[cutting.home(edge.piece).0].inverse_mass;
        let flux = product(inverse_mass.as_ref(), weighted(&trace, &weights).as_ref());
        let lifts =
            EdgeLifts { mass: product(flux.as_ref(), trace.as_ref()), flux, normal_fluxes: Vec::new() };
        OnEdge { trace, lifts: Some(lifts) }
    });
    Ok(Integrals { duals: duals.collect::<Result<_>>()?, edges: edges.collect() })
}

/// By piece: the links that begin in it, and the numbers of its edges among those of the cut boundary.
struct Surroundings<'a> {
    links: Vec<Vec<&'a Link>>,
    edges: Vec<Vec<usize>>,
    rules: Vec<Vec<(Point, f64, Point)>>,
}

impl<'a> Surroundings<'a> {
    fn new(cells: &Extruded<'a>) -> Self {
        let cutting = cells.cutting;
        let count = cells.cutting.pieces.list.len();
        let mut all =
            Self { links: vec![Vec::new(); count], edges: vec![Vec::new(); count], rules: Vec::new() };
        cutting
            .faces
            .iter()
            .map(|&face| &cutting.pieces.links[face])
            .for_each(|link| all.links[link.pieces[0]].push(link));
        for (number, edge) in cutting.edges().enumerate() {
            all.edges[edge.piece].push(number);
            all.rules.push(Cutting::edge_rule(edge, cells.fine));
        }
        all
    }
}

/// The points of a link in the coordinates of each of its pieces, and their weights.
pub(super) fn link_rule(link: &Link, gauss: &Basis) -> ([Vec<Point>; 2], Vec<f64>) {
    let length = link.span[1] - link.span[0];
    let points = link.positions.map(|position| {
        let places = gauss.nodes.iter().map(|node| link.span[0] + node * length);
        places.map(|place| if link.axis == 0 { [position, place] } else { [place, position] }).collect()
    });
    (points, gauss.weights.iter().map(|weight| weight * length).collect())
}

impl CutDual {
    /// `None` if it is too thin for its polynomials.
    fn extruded(cells: &Extruded, around: &Surroundings, axis: usize, members: &[Member]) -> Option<Self> {
        let cutting = cells.cutting;
        let zero = || Dense::zeros(cells.size, cells.size);
        let polynomials = Polynomials::on(&cells.rule(members), cells.gauss.count())?;
        let psi = |points: &[Point], shift: Point| {
            polynomials.values(&points.iter().map(|&point| moved(point, 1.0, shift)).collect::<Vec<_>>())
        };
        let empty = || Overlap::zero(cells.size, cells.size);
        let mut mass = zero();
        let mut shares = BTreeMap::new();
        let mut edges = Vec::new();
        for &(piece, shift) in members {
            let (points, weights): (Vec<_>, Vec<_>) = cells.rule(&[(piece, [0.0; 2])]).into_iter().unzip();
            let dual = psi(&points, shift);
            let main = cells.values_in(piece, &points);
            let share = shares.entry(cutting.home(piece).0).or_insert_with(empty);
            let integrals = weighted(&dual, &weights);
            add_product(mass.as_mut(), 1.0, integrals.as_ref(), dual.as_ref());
            add_product(share.overlap.as_mut(), 1.0, integrals.as_ref(), main.as_ref());
            add_product(share.mass.as_mut(), 1.0, weighted(&main, &weights).as_ref(), main.as_ref());
        }
        for (&cell, share) in &mut shares {
            share.derivative = product(share.overlap.as_ref(), cells.list[cell].slopes[axis].as_ref());
        }
        for &(piece, shift) in members {
            for link in around.links[piece].iter().filter(|link| link.axis == axis) {
                let (points, weights) = link_rule(link, cells.fine);
                let integrals = weighted(&psi(&points[0], shift), &weights);
                for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
                    // A sliver's face may lie on the border of this cell, with a main cell beyond that has nothing else in it.
                    let share = shares.entry(cutting.home(link.pieces[side]).0).or_insert_with(empty);
                    let main = cells.values_in(link.pieces[side], &points[side]);
                    add_product(share.derivative.as_mut(), sign, integrals.as_ref(), main.as_ref());
                }
            }
            for &edge in around.edges[piece]
                .iter()
                .filter(|&&edge| around.rules[edge].iter().any(|(.., normal)| normal[axis] != 0.0))
            {
                let rule = &around.rules[edge];
                let (points, weights): (Vec<_>, Vec<_>) =
                    rule.iter().map(|&(point, weight, _)| (point, weight)).unzip();
                let plain = psi(&points, shift);
                let values = Dense::from_fn(points.len(), cells.size, |point, i| {
                    plain[(point, i)] * rule[point].2[axis]
                });
                let lift = weighted(&values, &weights);
                let of_field = product(lift.as_ref(), cells.values_in(piece, &points).as_ref());
                edges.push(Crossed { edge, values, lift, of_field });
            }
        }
        let ends = || {
            members.iter().flat_map(|&(piece, shift)| {
                cutting.pieces.list[piece].extent[axis].map(|end| end + shift[axis])
            })
        };
        let width = ends().fold(f64::NEG_INFINITY, f64::max) - ends().fold(f64::INFINITY, f64::min);
        Some(Self {
            axis,
            inverse_mass: Some(inverse(&mass)),
            shares,
            edges,
            penalty: (cells.gauss.count() as f64 / width).powi(2),
        })
    }
}
