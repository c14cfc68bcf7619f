//! The points at which a patch of a cut cell of any shape takes its boundary data.
//!
//! They lie on the wall. Data there stand for the cell's polynomial that fits them best, and that is integrated exactly. So a few
//! points serve any number of facets, though the area that each stands for may be negative.

use crate::geometry::carving::cells::{Carving, WallPatch};
use crate::geometry::carving::polygon::{fan, vector_area};
use crate::geometry::carving::vector::{Vector, along, between, dot, length, minus, moved, unit};
use crate::grid::dense::{Dense, independent_columns, inverse, product};

/// A polynomial that is this much smaller on the wall than in its cell counts as zero there.
const VANISHING: f64 = 1e-9;
/// The same for the variance of a coordinate over a patch, against that of all three.
const FLAT: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(crate) struct WallSample {
    /// In the coordinates of its piece.
    pub(crate) point: Vector,
    pub(crate) piece: usize,
    /// That of its facet, out of the fluid.
    pub(crate) normal: Vector,
    /// The area of the wall that is nearer to it than to any other.
    pub(crate) share: f64,
}

pub(crate) struct WallPoints {
    pub(crate) samples: Vec<WallSample>,
    /// The cell's orthonormal polynomials at each.
    pub(crate) values: Dense,
    /// Their product is the least-squares fit. It would lose its digits if it were formed.
    fit: [Dense; 2],
    /// What each point stands for in ∮ dS, and in ∮ n dS.
    pub(crate) areas: Vec<f64>,
    pub(crate) vector_areas: Vec<Vector>,
    /// Linear functions that are orthonormal on the patch: their values at the points, and their gradients.
    pub(crate) linear: Vec<(Vec<f64>, Vector)>,
}

impl WallPoints {
    /// `values` gives the orthonormal polynomials at points of the cell, and `integrals` has theirs against n dS and then dS.
    pub(super) fn new(
        carving: &Carving,
        patch: &WallPatch,
        side: usize,
        values: &dyn Fn(&[Vector]) -> Dense,
        integrals: &Dense,
    ) -> Self {
        let in_cell = |samples: &[WallSample]| -> Vec<Vector> {
            samples.iter().map(|sample| moved(sample.point, 1.0, carving.home(sample.piece).1)).collect()
        };
        let candidates = candidates(carving, patch);
        let places = in_cell(&candidates);
        let (needed, _) = independent_columns(values(&places).transpose().to_owned(), VANISHING, false);
        let count = (needed.len() * 5 / 4).max(3 * side * side);
        let samples = spread(&candidates, &places, needed, count);

        let places = in_cell(&samples);
        let values = values(&places);
        let area: f64 = samples.iter().map(|sample| sample.share).sum();
        // A point on a tiny facet must still be met.
        let roots: Vec<f64> =
            samples.iter().map(|sample| (sample.share / area).max(0.1 / count as f64).sqrt()).collect();
        let scaled =
            Dense::from_fn(samples.len(), values.ncols(), |point, mode| roots[point] * values[(point, mode)]);
        let (modes, orthonormal) = independent_columns(scaled.clone(), 0.1 * VANISHING, true);
        let chosen = Dense::from_fn(samples.len(), modes.len(), |point, k| scaled[(point, modes[k])]);
        let mut triangle = product(orthonormal.transpose(), chosen.as_ref());
        (0..modes.len()).for_each(|k| triangle.col_as_slice_mut(k)[k + 1..].fill(0.0));
        let back = inverse(&triangle.transpose().to_owned());
        let fit = [
            Dense::from_fn(values.ncols(), modes.len(), |mode, k| {
                modes.iter().position(|&own| own == mode).map_or(0.0, |row| back[(k, row)])
            }),
            Dense::from_fn(modes.len(), samples.len(), |k, point| orthonormal[(point, k)] * roots[point]),
        ];
        let mut points =
            Self { samples, values, fit, areas: Vec::new(), vector_areas: Vec::new(), linear: Vec::new() };
        let weights = points.of_data(integrals);
        points.areas = weights.row(3).iter().copied().collect();
        points.vector_areas = (0..places.len()).map(|point| [0, 1, 2].map(|k| weights[(k, point)])).collect();
        points.linear = linear_functions(&places, &points.areas);
        points
    }

    /// From some `integrals` of each orthonormal polynomial, the same of data at the points.
    pub(crate) fn of_data(&self, integrals: &Dense) -> Dense {
        product(product(integrals.as_ref(), self.fit[0].as_ref()).as_ref(), self.fit[1].as_ref())
    }

    /// Adds to `values` the linear function that has the same mean and first moments as another, whose integral against the
    /// polynomial of each point is given. Facets leave no noise in it.
    pub(crate) fn add_linear_part(&self, integrals: impl Fn(usize) -> f64, values: &mut [f64]) {
        for (function, _) in &self.linear {
            let share: f64 = function.iter().enumerate().map(|(point, value)| value * integrals(point)).sum();
            crate::grid::dense::add_scaled(values, share, function);
        }
    }
}

/// Many points of a patch: some in proportion to the area, and some on each facet.
fn candidates(carving: &Carving, patch: &WallPatch) -> Vec<WallSample> {
    const BY_AREA: f64 = 400.0;
    const BY_FACET: usize = 400;
    let of_polygon = |(piece, polygon): (usize, Vec<Vector>)| {
        fan(&polygon).map(|corners| (piece, corners)).collect::<Vec<_>>()
    };
    let triangles: Vec<_> = carving.polygons(patch).flat_map(of_polygon).collect();
    let area: f64 = triangles.iter().map(|(_, corners)| length(vector_area(corners))).sum();
    let mut all = Vec::<WallSample>::new();
    let mut due = [0.5; 2];
    let mut skipped = 0.0;
    for &(piece, [a, b, c]) in &triangles {
        let own = vector_area(&[a, b, c]);
        let is_real = length(own) > 1e-9 * area;
        due[0] += BY_AREA * length(own) / area;
        due[1] += f64::from(is_real) * (BY_FACET as f64 / triangles.len() as f64).min(12.0);
        let count = if is_real {
            due.iter_mut().map(|due| std::mem::replace(due, due.fract()).floor()).sum()
        } else {
            0.0
        };
        skipped += length(own);
        for _ in 0..count as usize {
            // The powers of the plastic number spread points evenly over a square.
            let [s, t] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2]
                .map(|step| (0.5 + step * all.len() as f64).fract());
            let point = between(a, between(b, c, t), s.sqrt());
            all.push(WallSample { point, piece, normal: unit(own), share: skipped / count });
        }
        if count > 0.0 {
            skipped = 0.0;
        }
    }
    all
}

/// The `chosen` candidates and, up to a `count`, whichever lies farthest from those. Each gets the area of those that are nearest to it.
fn spread(
    candidates: &[WallSample],
    places: &[Vector],
    mut chosen: Vec<usize>,
    count: usize,
) -> Vec<WallSample> {
    let mut nearest = vec![(f64::INFINITY, 0); places.len()];
    for k in 0..count.min(places.len()) {
        if k == chosen.len() {
            let enough = 0.97 * nearest.iter().map(|own| own.0).fold(0.0, f64::max);
            chosen.extend(nearest.iter().position(|own| own.0 >= enough));
        }
        for (own, &place) in nearest.iter_mut().zip(places) {
            let offset = minus(place, places[chosen[k]]);
            if dot(offset, offset) < own.0 {
                *own = (dot(offset, offset), k);
            }
        }
    }
    let mut samples: Vec<_> =
        chosen.into_iter().map(|own| WallSample { share: 0.0, ..candidates[own] }).collect();
    nearest.iter().zip(candidates).for_each(|(own, candidate)| samples[own.1].share += candidate.share);
    samples
}

/// By Gram and Schmidt's method, from a constant and the coordinate that varies most each time.
fn linear_functions(places: &[Vector], areas: &[f64]) -> Vec<(Vec<f64>, Vector)> {
    let inner =
        |a: &[f64], b: &[f64]| a.iter().zip(b).zip(areas).map(|((a, b), area)| a * b * area).sum::<f64>();
    let coordinate =
        |k: usize| (places.iter().map(|place| place[k] - places[0][k]).collect::<Vec<_>>(), along(k));
    let mut rest: Vec<_> = (0..3).map(coordinate).collect();
    let mut found = Vec::new();
    let mut next = (vec![1.0; places.len()], [0.0; 3]);
    let mut least = None;
    while inner(&next.0, &next.0) > least.unwrap_or(0.0) {
        let norm = inner(&next.0, &next.0).sqrt();
        next.0.iter_mut().chain(&mut next.1).for_each(|value| *value /= norm);
        for (values, gradient) in &mut rest {
            let share = inner(values, &next.0);
            crate::grid::dense::add_scaled(values, -share, &next.0);
            *gradient = moved(*gradient, -share, next.1);
        }
        found.push(next);
        least.get_or_insert(FLAT * rest.iter().map(|(values, _)| inner(values, values).abs()).sum::<f64>());
        rest.sort_by(|a, b| inner(&a.0, &a.0).total_cmp(&inner(&b.0, &b.0)));
        let Some(largest) = rest.pop() else { break };
        next = largest;
    }
    found
}
