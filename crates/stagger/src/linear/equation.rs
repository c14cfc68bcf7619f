//! The form that all the elliptic equations share.

use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main};
use crate::operators::space::Space;
use stagger_kernels::Lanes;

/// The operator `identity` · I + `laplacian` · L.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Equation {
    pub(crate) identity: f64,
    pub(crate) laplacian: f64,
}

impl Equation {
    pub(crate) const POISSON: Self = Self { identity: 0.0, laplacian: 1.0 };

    pub(crate) fn apply(
        self,
        space: &Space,
        quantity: Quantity,
        source: &mut Field<Main>,
        target: &mut Field<Main>,
    ) {
        space.fetch_for_laplacian(quantity, source);
        target.update(|tile, target| self.on_tile(space, quantity, source, tile, target));
        if let Some(near) = &space.near {
            space.grid.combine_tile(&mut target.cut, 0.0, [(self.identity, &source.cut)]);
            near.add_laplacian(&space.grid, quantity, self.laplacian, source, target);
        }
    }

    /// One tile of the result. The source must have been fetched.
    pub(super) fn on_tile(
        self,
        space: &Space,
        quantity: Quantity,
        source: &Field<Main>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        space.laplacian_on_tile(quantity, self.laplacian, source, tile, target);
        if self.identity != 0.0 {
            space.grid.combine_tile(target, 1.0, [(self.identity, source.tile(tile))]);
        }
    }
}
