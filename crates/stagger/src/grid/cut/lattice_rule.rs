//! Quadrature over a polyhedron or some polygons, by weights on the Gauss points of the box round them.
//!
//! A weight is the integral of its point's Lagrange polynomial. Weights thus have both signs, and many points lie in the solid.

use super::modes::{LegendreModes, legendre};
use crate::geometry::carving::polygon::vector_area;
use crate::geometry::carving::vector::{
    Bounds, Vector, between, bounds_of, cross, fractions_of, length, minus, shifted, widths,
};
use crate::grid::dense::{Dense, add_product, add_scaled, columns, columns_mut};
use stagger_kernels::Basis;
use std::sync::LazyLock;

/// The Gauss rule of so many points.
pub(crate) fn gauss(count: usize) -> &'static Basis {
    static RULES: LazyLock<Vec<Basis>> = LazyLock::new(|| (0..48).map(Basis::new).collect());
    &RULES[count]
}

#[derive(Clone)]
pub(crate) struct LatticeRule {
    pub(crate) bounds: Bounds,
    /// The points along each axis. There is one across a flat box.
    pub(crate) counts: [usize; 3],
    /// x runs fastest.
    pub(crate) weights: Vec<f64>,
}

/// Applies a matrix along each axis to values on a lattice.
fn transform(values: &[f64], matrices: [&Dense; 3]) -> Vec<f64> {
    // Each pass contracts the slowest index and makes the new one the fastest.
    matrices.into_iter().rev().fold(values.to_vec(), |values, matrix| {
        let rest = values.len() / matrix.ncols();
        let mut next = vec![0.0; rest * matrix.nrows()];
        add_product(
            columns_mut(&mut next, matrix.nrows()),
            1.0,
            matrix.as_ref(),
            columns(&values, rest).transpose(),
        );
        next
    })
}

/// Evaluates all Lagrange polynomials of a Gauss rule at once.
struct Lagrange {
    nodes: &'static [f64],
    scales: Vec<f64>,
}

impl Lagrange {
    fn new(count: usize) -> Self {
        let nodes = &gauss(count).nodes;
        let scale =
            |i: usize| (0..count).filter(|&k| k != i).map(|k| nodes[i] - nodes[k]).product::<f64>().recip();
        Self { nodes, scales: (0..count).map(scale).collect() }
    }

    fn fill(&self, x: f64, values: &mut [f64]) {
        let mut before = 1.0;
        for ((value, node), scale) in values.iter_mut().zip(self.nodes).zip(&self.scales) {
            *value = before * scale;
            before *= x - node;
        }
        let mut after = 1.0;
        for (value, node) in values.iter_mut().zip(self.nodes).rev() {
            *value *= after;
            after *= x - node;
        }
    }
}

impl LatticeRule {
    pub(crate) fn zero(bounds: Bounds, counts: [usize; 3]) -> Self {
        Self { bounds, counts, weights: vec![0.0; counts.iter().product()] }
    }

    /// Gauss's own rule for a box of this `measure`.
    pub(crate) fn of_box(bounds: Bounds, counts: [usize; 3], measure: f64) -> Self {
        let [x, y, z] = counts.map(|count| &gauss(count).weights);
        let weights =
            z.iter().flat_map(|z| y.iter().flat_map(move |y| x.iter().map(move |x| measure * x * y * z)));
        Self { bounds, counts, weights: weights.collect() }
    }

    /// `K` rules over convex `polygons` in an octant, in its fractions. Each polygon has a density for each rule. They are
    /// exact for the `degrees[0]` in total, and nearly so for `degrees[1]`, if a polynomial varies on the scale of an element.
    pub(super) fn over_polygons<'a, const K: usize>(
        polygons: impl Iterator<Item = (&'a [Vector], [f64; K])>,
        bounds: Bounds,
        counts: [usize; 3],
        degrees: [usize; 2],
    ) -> [Self; K] {
        /// The points that share one product.
        const BATCH: usize = 256;
        let lagrange = counts.map(Lagrange::new);
        let sheet = counts[0] * counts[1];
        let mut sums = Dense::zeros(sheet, K * counts[2]);
        let mut batch = [Vec::new(), Vec::new()];
        let mut flush = |[sheets, lines]: &mut [Vec<f64>; 2]| {
            add_product(
                sums.as_mut(),
                1.0,
                columns(sheets, sheet),
                columns(lines, K * counts[2]).transpose(),
            );
            sheets.clear();
            lines.clear();
        };
        let mut lines = counts.map(|count| vec![1.0; count]);
        for (polygon, densities) in polygons {
            each_point(polygon, degrees, |point, weight| {
                let fractions = fractions_of(bounds, point);
                (0..3).filter(|&k| counts[k] > 1).for_each(|k| lagrange[k].fill(fractions[k], &mut lines[k]));
                lines[1].iter().for_each(|y| batch[0].extend(lines[0].iter().map(|x| x * y)));
                densities
                    .iter()
                    .for_each(|density| batch[1].extend(lines[2].iter().map(|z| z * weight * density)));
                if batch[0].len() >= BATCH * sheet {
                    flush(&mut batch);
                }
            });
        }
        flush(&mut batch);
        std::array::from_fn(|rule| {
            let weights = (0..counts[2]).flat_map(|z| sums.col_as_slice(rule * counts[2] + z));
            Self { bounds, counts, weights: weights.copied().collect() }
        })
    }

    /// From the rule of n dS along x over the border of a region, that of its volume, by the divergence theorem. It has one point
    /// less along x.
    pub(super) fn enclosed(&self) -> Self {
        let counts = [self.counts[0] - 1, self.counts[1], self.counts[2]];
        let own = gauss(counts[0]);
        let integrals = Dense::from_fn(counts[0], self.counts[0], |node, end| {
            let end = gauss(self.counts[0]).nodes[end];
            let parts =
                own.nodes.iter().zip(&own.weights).map(|(x, weight)| weight * own.value(node, end * x));
            widths(self.bounds)[0] * end * parts.sum::<f64>()
        });
        let [y, z] = [1, 2].map(|k| Dense::identity(counts[k], counts[k]));
        Self { bounds: self.bounds, counts, weights: transform(&self.weights, [&integrals, &y, &z]) }
    }

    /// From fractions of an octant to the coordinates of the grid, where its weights grow by a `factor`.
    pub(super) fn placed(mut self, octant: Bounds, factor: f64) -> Self {
        self.bounds = [0, 1, 2].map(|k| self.bounds[k].map(|end| octant[k][0] + end * widths(octant)[k]));
        self.weights.iter_mut().for_each(|weight| *weight *= factor);
        self
    }

    /// Its points along an axis, as fractions of the same axis of another box.
    fn fractions(&self, axis: usize, other: Bounds) -> impl Iterator<Item = f64> {
        let start = self.bounds[axis][0] - other[axis][0];
        gauss(self.counts[axis])
            .nodes
            .iter()
            .map(move |node| (start + node * widths(self.bounds)[axis]) / widths(other)[axis])
    }

    /// Adds another rule, which lies in its box once it is moved by `shift`.
    pub(crate) fn add(&mut self, other: &Self, shift: Vector) {
        let matrices = [0, 1, 2].map(|k| {
            let places: Vec<f64> = other.fractions(k, shifted(self.bounds, shift.map(|x| -x))).collect();
            Dense::from_fn(self.counts[k], places.len(), |node, point| {
                gauss(self.counts[k]).value(node, places[point])
            })
        });
        add_scaled(&mut self.weights, 1.0, &transform(&other.weights, matrices.each_ref()));
    }

    pub(crate) fn total(&self) -> f64 {
        self.weights.iter().sum()
    }

    /// The integral of each `left` mode times each `right` one.
    pub(crate) fn products(&self, left: &LegendreModes, right: &LegendreModes) -> Dense {
        let side = left.side;
        let matrices = [0, 1, 2].map(|k| {
            let [a, b] = [left, right].map(|modes| {
                let mut table = vec![0.0; side * self.counts[k]];
                table
                    .chunks_mut(side)
                    .zip(self.fractions(k, modes.bounds))
                    .for_each(|(values, x)| legendre(x, values));
                table
            });
            Dense::from_fn(side * side, self.counts[k], |pair, point| {
                a[point * side + pair / side] * b[point * side + pair % side]
            })
        });
        let all = transform(&self.weights, matrices.each_ref());
        let place = |[i, j, k]: [usize; 3]| (k * side * side + j) * side * side + i;
        Dense::from_fn(left.degrees.len(), right.degrees.len(), |a, b| {
            all[side * place(left.degrees[a]) + place(right.degrees[b])]
        })
    }
}

/// Hands `visit` the Gauss points of a convex polygon with their weights. Smaller polygons need fewer for the same `degrees`.
fn each_point(polygon: &[Vector], degrees: [usize; 2], mut visit: impl FnMut(Vector, f64)) {
    /// The error that each of the degrees may have.
    const ERRORS: [f64; 2] = [1e-16, 1e-9];
    let size = widths(bounds_of(polygon.iter().copied())).into_iter().fold(0.0, f64::max);
    let needed = |(degree, error): (usize, f64)| {
        let exact = (degree + 3) / 2;
        // The Taylor term that Gauss's rule misses, for a wave with so many zeros across half an element.
        let suffices = |&count: &usize| {
            (degree as f64 * size / (3.0 * count as f64)).powi(2 * count as i32 - 1) <= error
        };
        (2..exact).find(suffices).unwrap_or(exact)
    };
    let rule = gauss(degrees.into_iter().zip(ERRORS).map(needed).max().unwrap_or(2));
    let normal = vector_area(polygon);
    let normal = normal.map(|x| x / length(normal));
    // Quadrilaterals round the first vertex. The last may have two equal corners.
    for first in (1..polygon.len() - 1).step_by(2) {
        let [a, b, c, d] = [0, first, first + 1, (first + 2) % polygon.len()].map(|k| polygon[k]);
        for (&s, outer) in rule.nodes.iter().zip(&rule.weights) {
            let [start, end] = [between(a, b, s), between(d, c, s)];
            for (&t, inner) in rule.nodes.iter().zip(&rule.weights) {
                let area = cross(between(minus(b, a), minus(c, d), t), minus(end, start));
                visit(
                    between(start, end, t),
                    outer * inner * crate::geometry::carving::vector::dot(area, normal),
                );
            }
        }
    }
}
