//! The interface behind a viscosity that varies.

use super::term::Tile;
use crate::grid::{Field, Main, values};

/// Adds the stress ν′ (∇u + ∇uᵀ) to that of the flow's own, constant viscosity. docs/architecture.md has a recipe.
///
/// It is explicit, and the step allows for the largest ν′. It needs the scheme `rk3`.
pub trait Stress: Send + Sync {
    /// Its name in messages.
    fn name(&self) -> &str;

    /// Adds its ν′ at each node of a tile. That must not be negative, so give the flow the least viscosity that it has anywhere.
    fn add_viscosity(&self, tile: &Tile, gradient: &Gradient, viscosity: &mut [f64]);
}

/// The gradient of the velocity on a [`Tile`].
pub struct Gradient<'a> {
    /// By component and then axis.
    pub(crate) fields: &'a [Field<Main>],
    pub(crate) tile: usize,
    pub(crate) dimension: usize,
}

impl Gradient<'_> {
    /// The derivative of a component along an axis, at each node.
    pub fn of(&self, component: usize, axis: usize) -> &[f64] {
        values(self.fields[component * self.dimension + axis].tile(self.tile))
    }
}
