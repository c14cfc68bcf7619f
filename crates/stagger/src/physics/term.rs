//! The interface behind every force.

use super::tile::Tile;
use crate::grid::field::{Field, Main};
use crate::grid::nodes::Grid;
use std::sync::Arc;

/// Adds to the rate of change of the velocity. docs/architecture.md has a recipe.
///
/// Terms are explicit. They run inside the pass for convection and viscosity, on many threads at once.
pub trait Term: Send + Sync {
    /// Its name in checkpoints. No two terms of a flow may share one.
    fn name(&self) -> &str;

    /// Adds its part of ∂u/∂t for one component.
    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]);

    /// Its limit on the step, as the fastest rate at which it can damp, amplify or turn the velocity:
    /// a bound on |∂ rate / ∂u| while u changes by up to `change`. Zero sets no limit.
    fn frequency(&self, tile: &Tile, change: f64) -> f64;

    /// Whether it uses [`Tile::time`]. A flow with such a term never counts as steady, and the step
    /// follows only its [`Self::frequency`], so include there how fast it changes.
    fn changes_with_time(&self) -> bool {
        false
    }

    /// Whether it uses the velocity or a state of its own. Saying no spares the step control some work.
    fn follows_the_flow(&self) -> bool {
        true
    }

    /// Updates its state once a step is complete.
    fn after_step(&mut self, _flow: &Totals) {}

    /// Its state, which each checkpoint keeps. The numbers must be finite.
    fn save(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes back a state that [`Self::save`] gave, unless that was empty. The error says what is wrong with it.
    fn restore(&mut self, _state: &[f64]) -> Result<(), String> {
        Ok(())
    }
}

/// The whole flow after a step.
pub struct Totals<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) velocity: &'a [Field<Main>],
    pub(crate) dt: f64,
}

impl Totals<'_> {
    /// The length of the step.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// The mean of a component of the velocity over the fluid.
    pub fn mean_velocity(&self, component: usize) -> f64 {
        self.grid.integral(&self.velocity[component]) / self.grid.domain.volume()
    }
}

/// Makes a fresh copy of a term for each solver.
#[derive(Clone)]
pub struct Maker(pub(crate) Arc<dyn Fn() -> Box<dyn Term> + Send + Sync>);

impl Maker {
    /// Makes copies of `term`.
    pub fn of(term: impl Term + Clone + 'static) -> Self {
        Self(Arc::new(move || Box::new(term.clone())))
    }
}
