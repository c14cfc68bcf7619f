//! The terms of the equation of the turbulent kinetic energy k, from moments over a time (docs/statistics.md).

use super::averages::Averaging;
use super::moments::{Layout, Moments};
use crate::grid::{Quantity, with};
use crate::model::Model;

impl Model {
    /// Each term by bin, as a gain of k. `total` has the moments over a `duration`, and `ends` those of its two ends.
    pub fn budget(
        &self,
        averaging: &Averaging,
        layout: &Layout,
        total: &Moments,
        ends: [&Moments; 2],
        duration: f64,
    ) -> Vec<(&'static str, Vec<f64>)> {
        let numbers = self.budget_layout();
        let viscosity = self.viscosity();
        let by_bin = |value: &dyn Fn(usize) -> f64| (0..averaging.bins()).map(value).collect::<Vec<_>>();
        let each = |term: &dyn Fn(usize) -> f64| (0..numbers.dimension).map(term).sum::<f64>();
        let each_kept = |term: &dyn Fn(usize) -> f64| averaging.kept().map(term).sum::<f64>();
        let mean = |bin, of| layout.get(total, bin, of);
        let covariance_in =
            |moments, bin, a, b| layout.pair(a, b).map_or(0.0, |pair| layout.get(moments, bin, pair));
        let covariance = |bin, a, b| covariance_in(total, bin, a, b);
        let inflow = |flux: &dyn Fn(usize, usize) -> f64| {
            let slopes: Vec<_> =
                averaging.kept().map(|j| self.slope(averaging, j, &by_bin(&|bin| flux(bin, j)))).collect();
            by_bin(&|bin| -slopes.iter().map(|slope| slope[bin]).sum::<f64>())
        };
        let slope_of_k = |bin, j| each(&|i| covariance(bin, i, numbers.slope(i, j)));
        let k_in = |end, bin| {
            0.5 * each(&|i| covariance_in(end, bin, i, i) + (layout.get(end, bin, i) - mean(bin, i)).powi(2))
        };

        let mut terms = vec![
            (
                "production",
                by_bin(&|bin| {
                    -each(&|i| each_kept(&|j| covariance(bin, i, j) * mean(bin, numbers.slope(i, j))))
                }),
            ),
            (
                "dissipation",
                by_bin(&|bin| {
                    -viscosity
                        * each(&|i| each(&|j| covariance(bin, numbers.slope(i, j), numbers.slope(i, j))))
                }),
            ),
            (
                "turbulent_transport",
                inflow(&|bin, j| {
                    covariance(bin, j, numbers.energy()) - each(&|i| mean(bin, i) * covariance(bin, i, j))
                }),
            ),
            ("pressure_transport", inflow(&|bin, j| covariance(bin, j, numbers.pressure()))),
            ("viscous_diffusion", inflow(&|bin, j| -viscosity * slope_of_k(bin, j))),
            ("convection", by_bin(&|bin| -each_kept(&|j| mean(bin, j) * slope_of_k(bin, j)))),
            ("forcing", by_bin(&|bin| each(&|i| covariance(bin, i, numbers.force(i))))),
        ];
        if numbers.has_modelled_force {
            terms.push(("modelled", by_bin(&|bin| each(&|i| covariance(bin, i, numbers.modelled(i))))));
        }
        if self.space.convection.is_none() {
            let is_convective =
                |name: &str| ["production", "turbulent_transport", "convection"].contains(&name);
            terms.iter_mut().filter(|(name, _)| is_convective(name)).for_each(|(_, values)| values.fill(0.0));
        }
        let rate = by_bin(&|bin| (k_in(ends[1], bin) - k_in(ends[0], bin)) / duration);
        let numerical = by_bin(&|bin| rate[bin] - terms.iter().map(|(_, values)| values[bin]).sum::<f64>());
        terms.extend([("numerical", numerical), ("rate", rate)]);
        terms
    }

    /// The derivative of values by bin. Each element takes half of the jumps at its faces, so the integral is that of a flux.
    fn slope(&self, averaging: &Averaging, axis: usize, values: &[f64]) -> Vec<f64> {
        let grid = &self.space.grid;
        let basis = &self.space.grid.basis;
        let n = basis.count();
        let [width, height, _] = averaging.counts;
        let traces = [0.0, 1.0].map(|end| basis.values(end));
        let of_bin = |bin: usize| {
            let node = averaging.node(bin);
            let element = node.map(|node| node / n);
            let own = node[axis] % n;
            let sum = |position: usize, weight: &dyn Fn(usize) -> f64| {
                let places = (0..n).map(|j| with(node, axis, position * n + j));
                places
                    .enumerate()
                    .map(|(j, [x, y, z])| weight(j) * values[(z * height + y) * width + x])
                    .sum::<f64>()
            };
            let mut slope = sum(element[axis], &|j| basis.slope(j, basis.nodes[own]));
            for (end, junction) in
                grid.domain.junctions(Quantity::Pressure, axis, element).into_iter().enumerate()
            {
                if let Some(beyond) = grid.domain.mesh.neighbour(element, axis, end)
                    && junction.is_interior()
                {
                    let jump =
                        sum(beyond[axis], &|j| traces[1 - end][j]) - sum(element[axis], &|j| traces[end][j]);
                    slope += (end as f64 - 0.5) * jump * traces[end][own] / basis.weights[own];
                }
            }
            slope / grid.domain.mesh.axes[axis].widths[element[axis]]
        };
        (0..values.len()).map(of_bin).collect()
    }
}
