//! The Laplacian L of any quantity, and the Helmholtz operator that the linear solvers invert.

use super::operator::Operator;
use super::space::Space;
use crate::grid::dense::with_zeros;
use crate::grid::{CUT, Field, Main, Quantity};
use stagger_kernels::{Lanes, Store};

impl Space {
    /// The factor on L in the equation of a component or a tracer.
    pub(crate) fn diffusivity(&self, quantity: Quantity) -> f64 {
        if let Quantity::Tracer(tracer) = quantity {
            self.tracers[tracer].diffusivity
        } else {
            self.viscosity
        }
    }

    /// L along each axis, with the boundary conditions of `quantity`.
    pub(crate) fn laplacian(&self, quantity: Quantity) -> &[Operator<Main, Main>] {
        match quantity {
            Quantity::Pressure => &self.laplacian,
            Quantity::Velocity(component) => &self.viscous[component],
            Quantity::Tracer(tracer) => &self.tracers[tracer].laplacian,
        }
    }

    /// Fetches what L reads from other ranks.
    pub(crate) fn fetch_for_laplacian(&self, quantity: Quantity, source: &mut Field<Main>) {
        self.laplacian(quantity).iter().for_each(|operator| operator.fetch(&self.grid, source));
    }

    /// Sets `target` to `identity` · `source` + `factor` · L `source`.
    pub(crate) fn apply_helmholtz(
        &self,
        quantity: Quantity,
        [identity, factor]: [f64; 2],
        source: &mut Field<Main>,
        target: &mut Field<Main>,
    ) {
        self.fetch_for_laplacian(quantity, source);
        target.update(|tile, target| {
            self.helmholtz_on_tile(quantity, [identity, factor], source, tile, target)
        });
        if let Some(cut) = &self.cut {
            self.grid.combine_tile(&mut target.cut, 0.0, [(identity, &source.cut)]);
            cut.add_laplacian(&self.grid, quantity, factor, source, target);
        }
    }

    /// Subtracts `identity` · U + `factor` · LU from `targets`, for a fetched velocity U.
    pub(crate) fn subtract_helmholtz(
        &self,
        [identity, factor]: [f64; 2],
        velocity: &[Field<Main>],
        targets: &mut [Field<Main>],
    ) {
        for (c, (target, source)) in targets.iter_mut().zip(velocity).enumerate() {
            target.update_all(|tile, target| {
                for operator in self.viscous[c].iter().filter(|_| tile != CUT) {
                    operator.on_tile(source, tile, target, Store::Add(-factor));
                }
                self.grid.combine_tile(target, 1.0, [(-identity, source.tile(tile))]);
            });
        }
        let Some(cut) = &self.cut else { return };
        let cells = &*cut.linear.cells;
        cut.with(&self.grid, velocity, |source| {
            with_zeros([source.len()], |[images]| {
                cut.linear.add_viscous_laplacian(-factor, source, images);
                images
                    .chunks(cells.band_len())
                    .zip(targets)
                    .for_each(|(image, target)| cells.scatter(1.0, image, target));
            })
        });
    }

    /// One tile of [`Self::apply_helmholtz`], less what the cut cells add. The source must have been fetched.
    pub(crate) fn helmholtz_on_tile(
        &self,
        quantity: Quantity,
        [identity, factor]: [f64; 2],
        source: &Field<Main>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        for (axis, operator) in self.laplacian(quantity).iter().enumerate() {
            operator.on_tile(
                source,
                tile,
                target,
                if axis == 0 { Store::Set(factor) } else { Store::Add(factor) },
            );
        }
        if identity != 0.0 {
            self.grid.combine_tile(target, 1.0, [(identity, source.tile(tile))]);
        }
    }
}
