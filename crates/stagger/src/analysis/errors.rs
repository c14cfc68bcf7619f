//! The error of a field against a known solution.

use super::state::State;
use crate::error::{Error, Result};
use crate::grid::{CutPoints, Index, Interpolation, Quantity, Reading, indices};
use crate::setup::{Function, lattice_point};
use crate::subject::Subject;
use rayon::prelude::*;
use stagger_kernels::Basis;

/// The size of an error. None of the norms is divided by the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Norms {
    /// The L2 norm, on N + 4 Gauss points per axis.
    pub l2: f64,
    /// The largest error on those points.
    pub linf: f64,
    /// The L2 norm on the N + 1 nodes per axis, as in the paper's tables.
    pub l2_nodal: f64,
    /// The largest error on the nodes.
    pub linf_nodal: f64,
}

/// The Gauss points per axis that the true norms take beyond the nodes.
const EXTRA_POINTS: usize = 3;

/// ∫ e, ∫ e² and max |e| over an element.
#[derive(Clone, Copy, Default)]
struct ErrorSums {
    integral: f64,
    squares: f64,
    largest: f64,
}

impl ErrorSums {
    fn add(&mut self, weight: f64, error: f64) {
        self.integral += weight * error;
        self.squares += weight * error * error;
        self.largest = self.largest.max(error.abs());
    }
}

/// A Gauss rule on an element.
struct Rule {
    axes: [Basis; 3],
    interpolation: [Interpolation; 3],
    weights: Vec<f64>,
}

impl State<'_> {
    /// The error of a field. A pressure that is known only up to a constant is compared so.
    pub(crate) fn error(&self, field: usize, exact: &Function) -> Result<Norms> {
        let [l2, linf] = self.norms(field, exact, &self.rule(EXTRA_POINTS))?;
        let [l2_nodal, linf_nodal] = self.norms(field, exact, &self.rule(0))?;
        Ok(Norms { l2, linf, l2_nodal, linf_nodal })
    }

    fn rule(&self, extra: usize) -> Rule {
        let grid = &self.space.grid;
        let axes = [0, 1, 2]
            .map(|axis| Basis::new(if axis < grid.dimension { grid.basis.count() + extra } else { 1 }));
        let points = indices(axes.each_ref().map(|rule| 0..rule.count()));
        Rule {
            interpolation: [0, 1, 2].map(|axis| Interpolation::new(grid.main.nodes[axis], &axes[axis].nodes)),
            weights: points
                .map(|point| (0..3).map(|axis| axes[axis].weights[point[axis]]).product())
                .collect(),
            axes,
        }
    }

    /// The L2 norm and the maximum.
    fn norms(&self, field: usize, exact: &Function, rule: &Rule) -> Result<[f64; 2]> {
        let grid = &self.space.grid;
        let regions = &self.space.grid.domain.regions;
        let mut offsets = vec![0.0; regions.len()];
        if self.fields()[field].quantity == Quantity::Pressure {
            for (region, moments) in self.moments(field, exact, rule, &offsets)? {
                if regions[region].sealed {
                    offsets[region] += moments.integral / regions[region].volume;
                }
            }
            grid.ranks().sum(&mut offsets);
        }
        let all = self.moments(field, exact, rule, &offsets)?;
        let mut squares = [all.iter().map(|(_, moments)| moments.squares).sum()];
        let mut largest = [all.iter().map(|(_, moments)| moments.largest).fold(0.0, f64::max)];
        grid.ranks().sum(&mut squares);
        grid.ranks().max(&mut largest);
        Ok([squares[0].sqrt(), largest[0]])
    }

    /// [`Self::moments`] for the cut cells.
    fn cut_moments(
        &self,
        field: usize,
        exact: &Function,
        rule: &Rule,
        offsets: &[f64],
    ) -> Vec<std::result::Result<(usize, ErrorSums), [f64; 3]>> {
        let Some(cells) = self.space.grid.counted_cells() else { return Vec::new() };
        let of_cell = |(cell, &region): (usize, &usize)| {
            let mut sums = ErrorSums::default();
            for (points, places) in CutPoints::of_rule(self.mesh(), cells, cell, &rule.axes) {
                let values = points.evaluate(&|cell, at| self.cut_element(cell, at), &[Reading::of(field)]);
                for (value, (place, weight)) in values.iter().flatten().flatten().zip(places) {
                    let truth = exact.at(place, self.clock().time);
                    if !truth.is_finite() {
                        return Err(place);
                    }
                    sums.add(weight, value - truth - offsets[region]);
                }
            }
            Ok((region, sums))
        };
        self.space.grid.domain.cut_regions.par_iter().enumerate().map(of_cell).collect()
    }

    /// Each element's region, and the moments of its error less that region's offset.
    fn moments(
        &self,
        field: usize,
        exact: &Function,
        rule: &Rule,
        offsets: &[f64],
    ) -> Result<Vec<(usize, ErrorSums)>> {
        let domain = &self.space.grid.domain;
        let time = self.clock().time;
        let of_element = |&index: &Index| {
            let positions: [Vec<f64>; 3] = [0, 1, 2].map(|axis| {
                rule.axes[axis]
                    .nodes
                    .iter()
                    .map(|&node| domain.mesh.coordinate(axis, index[axis], node))
                    .collect()
            });
            let lattice = positions.each_ref().map(Vec::as_slice);
            let mut truth = vec![0.0; rule.weights.len()];
            exact.fill(lattice, time, &mut truth);
            if let Some(point) = truth.iter().position(|value| !value.is_finite()) {
                return Err(lattice_point(lattice, point));
            }
            let values = self
                .element(index)
                .map(|element| element.evaluate(Reading::of(field), rule.interpolation.each_ref()));
            let volume: f64 = domain.mesh.widths(index).iter().product();
            let region = domain.region(index).unwrap_or(0);
            let mut moments = ErrorSums::default();
            for ((value, truth), weight) in values.iter().flatten().zip(&truth).zip(&rule.weights) {
                moments.add(volume * weight, value - truth - offsets[region]);
            }
            Ok((region, moments))
        };
        let mut results: Vec<_> = self.elements().par_iter().map(of_element).collect();
        results.extend(self.cut_moments(field, exact, rule, offsets));
        match self.ranks().first(results.iter().find_map(|result| result.err())) {
            Some(point) => Err(Error::not_finite(Subject::Exact, &point[..domain.mesh.dimension], time)),
            None => Ok(results.into_iter().flatten().collect()),
        }
    }
}
