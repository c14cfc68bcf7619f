//! The interface behind a viscosity that varies.

use super::term::Tile;

/// Adds the stress ν′ (∇u + ∇uᵀ) to that of the flow's own, constant viscosity. docs/architecture.md has a recipe.
///
/// It is explicit, and the step allows for the largest ν′. It needs the scheme `rk3`.
pub trait Stress: Send + Sync {
    /// Its name in messages.
    fn name(&self) -> &str;

    /// Adds its ν′ at each node of a tile. That must not be negative, so give the flow the least viscosity that it has anywhere.
    fn add_viscosity(&self, tile: &Tile, gradient: &Gradient, viscosity: &mut [f64]);

    /// Whether it uses the coordinate x. Saying no lets a stream along a periodic x take longer steps.
    fn varies_along_x(&self) -> bool {
        true
    }
}

/// The gradient of the velocity on a [`Tile`].
pub struct Gradient<'a> {
    /// By component and then axis. In 2D, those with z are zero.
    pub(crate) entries: [[&'a [f64]; 3]; 3],
}

impl Gradient<'_> {
    /// The derivative of a component along an axis, at each node.
    pub fn of(&self, component: usize, axis: usize) -> &[f64] {
        self.entries[component][axis]
    }
}
