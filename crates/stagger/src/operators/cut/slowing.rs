//! Slows the highest modes of a rate in the cut cells and in the ring (docs/curved.md).

use super::sparse::Sparse;
use crate::grid::CutCells;
use crate::grid::dense::{Dense, add_image, add_scaled, dot, product, with_zeros};
use crate::operators::line::Lifts;
use crate::operators::slowing::{SlowedMode, slowing};
use rayon::prelude::*;

pub(super) struct Slowing {
    /// What slowing adds to a rate in the cross-section: by cut cell, and then for all of the ring.
    changes: Vec<Dense>,
    mode: SlowedMode,
    /// By side of the seams: [`Lifts::slowing`] in the ring.
    pub(super) lifts: [Sparse; 2],
}

impl Slowing {
    pub(super) fn new(cells: &CutCells) -> Self {
        let n = cells.gauss.count();
        let at_ends = [0, 1].map(|end| Lifts::new(&cells.gauss, end));
        let mut lifts = [(); 2].map(|()| Sparse::new(cells.list.len(), cells.size));
        let identity = Dense::identity(n, n);
        for (number, seam) in cells.cutting.seams.iter().enumerate() {
            let on_lines = Dense::from_fn(cells.size, n, |node, line| {
                let place = [node % n, node / n];
                f64::from(place[1 - seam.axis] == line) * at_ends[seam.end].slowing[place[seam.axis]]
            });
            let factor = [-1.0, 1.0][seam.end] / cells.list[seam.ring].widths[seam.axis];
            lifts[1 - seam.end].add([seam.ring, number], factor, on_lines.as_ref(), identity.as_ref());
        }
        let of_cut_cell = |number| {
            let kept = lower_projection(cells, number);
            let factor = 1.0 - slowing(&cells.gauss);
            Dense::from_fn(cells.size, cells.size, |i, j| factor * (kept[(i, j)] - f64::from(i == j)))
        };
        let mut changes: Vec<_> = (0..cells.cutting.cut).into_par_iter().map(of_cut_cell).collect();
        let mode = SlowedMode::new(&cells.gauss);
        let on_line = |i: usize, j: usize| f64::from(i == j) + mode.change[i] * mode.amplitude[j];
        changes.push(Dense::from_fn(cells.size, cells.size, |i, j| {
            on_line(i % n, j % n) * on_line(i / n, j / n) - f64::from(i == j)
        }));
        Self { changes, mode, lifts }
    }

    /// Slows a band vector, or its cut cells alone, in the cross-section and along the extruded axis.
    pub(super) fn apply(&self, cells: &CutCells, rate: &mut [f64]) {
        with_zeros([cells.stride(), cells.size], |[before, amplitudes]| {
            for (cell, rate) in rate.chunks_mut(cells.stride()).enumerate() {
                before.copy_from_slice(rate);
                add_image(rate, 1.0, self.changes[cell.min(cells.cutting.cut)].as_ref(), before);
                // A 2D cell has one layer, and so no such element.
                for element in rate.chunks_exact_mut(cells.gauss.count() * cells.size) {
                    amplitudes.fill(0.0);
                    for (layer, &weight) in element.chunks(cells.size).zip(&self.mode.amplitude) {
                        add_scaled(amplitudes, weight, layer);
                    }
                    for (layer, &change) in element.chunks_mut(cells.size).zip(&self.mode.change) {
                        add_scaled(layer, change, amplitudes);
                    }
                }
            }
        });
    }
}

/// The L2 projection of a cut cell onto its tensor polynomials of degree N − 1.
fn lower_projection(cells: &CutCells, number: usize) -> Dense {
    let cell = &cells.list[number];
    let side = cells.gauss.count() - 1;
    let nodes = &cell.basis.nodes;
    let coordinate = |k: usize, node: usize| {
        dot(&cell.basis.directions()[k], &[0, 1].map(|axis| nodes[node][axis] - nodes[0][axis]))
    };
    // Each is an earlier one times a coordinate, made orthonormal to all before it. Its moments are the mass matrix times it.
    let mut found: Vec<[Vec<f64>; 2]> = Vec::new();
    for k in 0..side * side {
        let mut values: Vec<f64> = (0..cells.size)
            .map(|node| match k {
                0 => 1.0,
                _ if k < side => found[k - 1][0][node] * coordinate(0, node),
                _ => found[k - side][0][node] * coordinate(1, node),
            })
            .collect();
        // Twice, for round-off.
        for [earlier, moments] in found.iter().chain(&found) {
            let share = dot(&values, moments);
            add_scaled(&mut values, -share, earlier);
        }
        let mut moments = vec![0.0; cells.size];
        add_image(&mut moments, 1.0, cell.mass.as_ref(), &values);
        let norm = dot(&values, &moments).sqrt();
        found.push([values, moments].map(|vector| vector.iter().map(|value| value / norm).collect()));
    }
    let [values, moments] =
        [0, 1].map(|part| Dense::from_fn(cells.size, found.len(), |i, k| found[k][part][i]));
    product(values.as_ref(), moments.transpose())
}
