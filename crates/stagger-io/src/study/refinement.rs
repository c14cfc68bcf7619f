//! The degree and the grid of each level.

use crate::case::Case;
use crate::error::Result;
use crate::picture::AXES;
use serde::{Deserialize, Serialize};
use stagger::internal::{Indicator, MAX_SPATIAL_DEGREE, Mesh};

/// A case that gives no degree starts at this one, and any other so far below its own.
const FIRST_DEGREE: usize = 3;
const BELOW: usize = 2;
/// From this degree on a level adds two, so that it still costs about twice the last. Beyond the highest, it halves every element.
const BY_TWO: usize = 6;
const HIGHEST_DEGREE: usize = 10;
/// A row is split if its error is this share of the largest, and if its modes fall by less than that factor for each degree.
const NOTABLE: f64 = 0.2;
const SLOW_DECAY: f64 = 0.5;
/// The longest step of a level over the mean step of the last.
const SHORTER: f64 = 0.6;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Resolution {
    pub(super) degree: usize,
    /// By axis.
    pub(super) edges: Vec<Vec<f64>>,
    /// The longest step, if the study sets one.
    max_dt: Option<f64>,
}

impl Resolution {
    fn of(degree: usize, mesh: &Mesh) -> Self {
        Self {
            degree,
            edges: mesh.axes[..mesh.dimension].iter().map(|axis| axis.edges().into()).collect(),
            max_dt: None,
        }
    }

    pub(super) fn first(case: &Case) -> Self {
        let is_given = case.number("method", "degree").is_some();
        Self::of(
            if is_given {
                case.degree.saturating_sub(BELOW).max(case.degree.min(FIRST_DEGREE))
            } else {
                FIRST_DEGREE
            },
            &case.mesh,
        )
    }

    /// Every part of the flow must gain from level to level, or their difference would not show its error. So the degree rises
    /// everywhere, and rows are split besides where that does little: at corners, and where the flow is not yet smooth on its elements.
    /// If the error in time counts, the step must fall below its `mean_step` too, which a finer grid alone need not bring.
    pub(super) fn next(&self, mesh: &Mesh, indicator: &Indicator, mean_step: Option<f64>) -> Self {
        let degree = self.degree + 1 + usize::from(self.degree >= BY_TWO);
        let splits_all = degree > if mesh.carving().is_some() { MAX_SPATIAL_DEGREE } else { HIGHEST_DEGREE };
        // A split at a corner may halve the step, so it comes with every second level.
        let splits_corners = self.degree.min(self.degree.midpoint(BY_TWO)) % 2 == 1;
        let largest = indicator.rows.iter().flatten().copied().fold(0.0, f64::max);
        let limit = (NOTABLE * largest).max(SLOW_DECAY.powi(self.degree as i32 + 1));
        let split = |(axis, edges): (usize, &Vec<f64>)| {
            let rough = || indicator.rows[axis].iter().map(|&error| error > limit);
            // Where most rows are rough, the degree serves as well. An even, periodic axis has faster solvers.
            let width = edges[1] - edges[0];
            let is_even = edges.windows(2).all(|pair| (pair[1] - pair[0] - width).abs() < 1e-9 * width);
            let keeps_even = is_even && mesh.axes[axis].is_periodic() && !mesh.has_solids();
            let is_local = 2 * rough().filter(|&is_rough| is_rough).count() <= edges.len() && !keeps_even;
            let mut finer = vec![edges[0]];
            for ((pair, is_rough), &has_corner) in
                edges.windows(2).zip(rough()).zip(&indicator.corners.rows[axis])
            {
                finer.extend(
                    (splits_all || has_corner && splits_corners || is_rough && is_local)
                        .then(|| pair[0].midpoint(pair[1])),
                );
                finer.push(pair[1]);
            }
            finer
        };
        Self {
            degree: if splits_all { self.degree } else { degree },
            edges: self.edges.iter().enumerate().map(split).collect(),
            max_dt: mean_step.map(|step| SHORTER * step),
        }
    }

    /// The distance between the closest nodes, but for a factor.
    fn spacing(&self) -> f64 {
        let widths = self.edges.iter().flat_map(|edges| edges.windows(2).map(|pair| pair[1] - pair[0]));
        widths.fold(f64::INFINITY, f64::min) / ((self.degree + 1) as f64).powi(2)
    }

    /// A case at this resolution. A step that it gives follows the spacing, so that the error in time falls too.
    pub(super) fn apply(&self, case: &Case) -> Result<Case> {
        let own = Self::of(case.degree, &case.mesh);
        let mut settings = vec![format!("method.degree={}", self.degree)];
        for (axis, edges) in self.edges.iter().enumerate().filter(|(axis, edges)| **edges != own.edges[*axis])
        {
            let periodic = if case.mesh.axes[axis].is_periodic() { ", periodic = true" } else { "" };
            settings.push(format!("grid.{}={{ edges = {edges:?}{periodic} }}", AXES[axis]));
        }
        let given =
            |key| case.number("time", key).map(|step| step * self.spacing() / Self::first(case).spacing());
        let (key, step) = match given("dt") {
            Some(dt) => ("dt", Some(dt)),
            None => ("max_dt", given("max_dt").into_iter().chain(self.max_dt).reduce(f64::min)),
        };
        settings.extend(step.map(|step| format!("time.{key}={step:?}")));
        settings.extend((!case.output.checkpoint).then(|| "output.checkpoint=true".into()));
        case.with(&settings)
    }
}
