//! A steady state, by either way. Without a Jacobian it is a fixed point of the scheme's steps, by Anderson's acceleration.

use super::analyser::{Analyser, BaseFlow, failure};
use super::newton::FIRST_STEP;
use super::propagator::Propagator;
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::grid::dense::{Dense, add_scaled, inverse};
use crate::linear::{KrylovVector, Product};
use crate::model::Solution;
use std::collections::VecDeque;

/// A plain guess first runs, in spells of so many of the flow's units of time.
const SPELL: f64 = 10.0;
/// With and without a Jacobian: the relative rate of change at which that run ends, and the most work that it may take, in
/// explicit steps. The first is about that of a factorisation.
const FIRST_RUN: [(f64, u32); 2] = [(1e-3, 6000), (5e-3, 80_000)];
/// The work of a step with implicit diffusion, which may iterate.
const IMPLICIT_WORK: u32 = 8;
/// The images that are mixed.
const DEPTH: usize = 24;
/// The iterations in which the residual must halve.
const PATIENCE: usize = 80;
const TOLERANCE: f64 = 1e-8;

/// The last images of the map, with the change that each brought and the products of those.
#[derive(Default)]
struct History {
    images: VecDeque<(Solution, Vec<f64>)>,
    products: VecDeque<VecDeque<f64>>,
}

impl Analyser<'_> {
    /// Makes the engine's solution a steady state. If that fails, it is no longer a solution.
    pub(super) fn find_steady_state(&mut self) -> Result<BaseFlow> {
        let form = self.engine.steady_form();
        let (_, residual, is_small) = self.judge(form);
        if is_small {
            return Ok(BaseFlow { residual, ..BaseFlow::default() });
        }
        if self.is_direct() {
            let change = self.run_until(FIRST_RUN[0])?;
            self.newton((0.1 / change).clamp(FIRST_STEP, 1e3), None)
        } else {
            self.fixed_point(true)
        }
    }

    /// Runs until the flow is `calm`, or an instability takes over. Keeps the calmest state, and returns its relative rate of change.
    fn run_until(&mut self, (calm, most_work): (f64, u32)) -> Result<f64> {
        let mut work = 0;
        let mut calmest = (f64::INFINITY, self.engine.solution.clone());
        while work < most_work && calmest.0 > calm {
            let start = self.engine.solution.clone();
            let spent = |own: &Self| (own.engine.clock().time - start.clock.time) * own.layout.scales.rate;
            while spent(self) < SPELL && work < most_work {
                self.engine
                    .step_towards(self.engine.clock().time + 10.0 * SPELL / self.layout.scales.rate)?;
                work += if self.engine.clock().explicit { 1 } else { IMPLICIT_WORK };
                self.tell("")?;
                // A flow from rest has yet to show its scales.
                if (self.engine.clock().steps - start.clock.steps).is_power_of_two() {
                    self.rescale();
                }
            }
            let mut gap = self.layout.read(&self.engine.solution);
            add_scaled(&mut gap, -1.0, &self.layout.read(&start));
            let change = self.layout.largest(self.engine.ranks(), &gap) / spent(self);
            if change < 1.2 * calmest.0 {
                calmest = (change.min(calmest.0), self.engine.solution.clone());
            } else if change > 3.0 * calmest.0 {
                break;
            }
        }
        self.engine.solution = calmest.1;
        self.adopt()?;
        self.rescale();
        Ok(calmest.0)
    }

    /// A guess that `is_rough` may run for a while first.
    pub(super) fn fixed_point(&mut self, mut is_rough: bool) -> Result<BaseFlow> {
        let tolerance = self.settings.tolerance.unwrap_or(TOLERANCE);
        let mut history = History::default();
        let mut propagator = Propagator::settled(self.engine, self.layout.scales.rate)?;
        let mut planned_for = self.engine.solution.speeds.rate;
        let mut best = (f64::INFINITY, self.engine.solution.clone());
        let mut halved = (f64::INFINITY, 0);
        for iterations in 0.. {
            let mut image = self.engine.solution.clone();
            let has_diverged = match propagator.advance(self.engine, &mut image) {
                Err(Error::Diverged { .. }) => true,
                outcome => outcome.map(|()| false)?,
            };
            let mut change = self.layout.read(&image);
            add_scaled(&mut change, -1.0, &self.layout.read(&self.engine.solution));
            let size = self.layout.largest(self.engine.ranks(), &change)
                / (propagator.duration() * self.layout.scales.rate);
            let residual = if has_diverged { f64::INFINITY } else { size };
            self.tell(&format!("iteration {iterations:<3} residual {residual:.2e}"))?;
            if residual <= tolerance {
                self.engine.solution = image;
                self.propagator = Some(propagator);
                return Ok(BaseFlow { iterations, residual, period: None });
            } else if iterations > halved.1 + PATIENCE {
                break;
            }
            let has_outgrown =
                image.speeds.rate > 1.1 * planned_for && image.speeds.speed > 0.1 * self.layout.scales.speed;
            if std::mem::take(&mut is_rough) && residual > FIRST_RUN[1].0 {
                self.run_until(FIRST_RUN[1])?;
            } else if residual > 10.0 * best.0 && history.images.len() > 1 {
                self.engine.solution = best.1.clone();
                history = History::default();
                continue;
            } else if has_diverged {
                break;
            } else if has_outgrown {
                self.engine.solution = image;
                self.adopt()?;
                self.rescale();
            } else {
                if residual < best.0 {
                    best = (residual, image.clone());
                }
                if residual < 0.5 * halved.0 {
                    halved = (residual, iterations);
                }
                history.push(&self.layout.product(self.engine.ranks()), image, change);
                self.engine.solution = history.mix(&self.engine.space.grid);
                continue;
            }
            propagator = Propagator::settled(self.engine, self.layout.scales.rate)?;
            planned_for = self.engine.solution.speeds.rate;
            history = History::default();
            best.0 = f64::INFINITY;
        }
        Err(failure(format!(
            "no steady state was found: the residual stopped falling at {:.1e}. There may be none: if there is, start nearer to it \
             with --from or --vary, refine the grid, or accept more with stability.tolerance",
            halved.0
        )))
    }
}

impl History {
    fn push(&mut self, product: &Product, image: Solution, change: Vec<f64>) {
        if self.images.len() == DEPTH {
            self.images.pop_front();
            self.products.pop_front();
            self.products.iter_mut().for_each(|row| _ = row.pop_front());
        }
        let mut row: VecDeque<f64> =
            self.images.iter().map(|(_, other)| product.dot(&change, other)).collect();
        self.products.iter_mut().zip(&row).for_each(|(other, &value)| other.push_back(value));
        row.push_back(product.dot(&change, &change));
        self.products.push_back(row);
        self.images.push_back((image, change));
    }

    /// The affine combination of the images whose change is least.
    fn mix(&self, grid: &Grid) -> Solution {
        let count = self.images.len();
        let size = |k: usize| self.products[k][k].sqrt();
        let cosines = Dense::from_fn(count, count, |i, j| {
            self.products[i][j] / (size(i) * size(j)) + 1e-12 * f64::from(i == j)
        });
        let inverse = inverse(&cosines);
        let weights: Vec<f64> =
            (0..count).map(|i| (0..count).map(|j| inverse[(i, j)] / (size(i) * size(j))).sum()).collect();
        let total: f64 = weights.iter().sum();
        let mut mixed = self.images[count - 1].0.clone();
        for (k, (image, _)) in self.images.iter().enumerate() {
            mixed.combine(grid, f64::from(k > 0), weights[k] / total, image);
        }
        mixed
    }
}
