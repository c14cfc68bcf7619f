//! The steps of a projection: the constraint's residual, and the correction by a potential.
//!
//! The staggered velocity u = `to_dual` V − GΦ is never stored: the schemes need only its divergence
//! and `to_main` u, and each of those is one stencil on the main grid.

use super::carrier::{Carrier, Projected};
use super::constraint::{Constraint, Potential};
use super::operator::Operator;
use super::space::Space;
use crate::grid::{Field, Main, Quantity, Zone, data_of, fetch_during};
use stagger_kernels::{Lanes, Store};

impl Space {
    /// Sets `carrier` to `keep` times itself, plus `factor` times that of a projection.
    pub(crate) fn update_carrier(
        &self,
        carrier: &mut Carrier,
        [keep, factor]: [f64; 2],
        projected: Projected,
    ) {
        self.recovery.update(&self.grid, &self.patches, carrier, [keep, factor], projected);
        self.cut.iter().for_each(|cut| cut.add_to_carrier(&self.grid, factor, projected, carrier));
    }

    /// Fetches what any operator reads of a pressure from other ranks.
    pub(crate) fn fetch_potential(&self, potential: &mut Field<Main>) {
        self.fetch_for_laplacian(Quantity::Pressure, potential);
    }

    /// The same, while `work` goes through the tiles zone by zone.
    pub(crate) fn fetch_potential_during(
        &self,
        potential: &mut Field<Main>,
        work: &mut dyn FnMut(&Field<Main>, Zone),
    ) {
        let reads = |_, axis: usize, end| self.laplacian[axis].reads(axis, end);
        fetch_during(&self.grid, std::slice::from_mut(potential), &reads, &mut |fields, zone| {
            work(&fields[0], zone)
        });
    }

    /// Subtracts `to_main` GΦ along `axis` from a tile.
    pub(crate) fn subtract_gradient(
        &self,
        axis: usize,
        potential: Potential,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.gradient[axis].on_tile(potential.field, tile, target, Store::Add(-1.0));
        if let Some(boundary) = potential.boundary {
            self.patches.add_gradient(tile, axis, boundary, -1.0, target);
        }
    }

    /// Subtracts `to_main` GΦ from `velocity`, and adds a multiple of another one if any is `kept`.
    pub(crate) fn correct(
        &self,
        velocity: &mut [Field<Main>],
        kept: Option<(f64, &[Field<Main>])>,
        potential: Potential,
        zone: Zone,
    ) {
        if let Some(cut) = &self.cut
            && zone.is_first()
        {
            cut.subtract_gradient(&self.grid, potential, velocity);
            for (component, (keep, kept)) in velocity
                .iter_mut()
                .zip(kept.into_iter().flat_map(|(keep, kept)| kept.iter().map(move |kept| (keep, kept))))
            {
                self.grid.combine_tile(&mut component.cut, 1.0, [(keep, &kept.cut)]);
            }
        }
        self.grid.main.for_each_tile::<3>(data_of(velocity), &|tile, targets| {
            if !zone.holds(tile) {
                return;
            }
            for (axis, target) in targets.into_iter().enumerate().take(self.grid.dimension) {
                self.subtract_gradient(axis, potential, tile, target);
                if let Some((keep, kept)) = kept.filter(|&(keep, _)| keep != 0.0) {
                    self.grid.combine_tile(target, 1.0, [(keep, kept[axis].tile(tile))]);
                }
            }
        });
    }

    /// Sets `velocity` to `keep` times itself, plus `to_main` (`to_dual` V − GΦ). Each component of V
    /// must have been fetched along its own axis, as [`Self::residual`] does.
    pub(crate) fn correct_and_filter(
        &self,
        velocity: &mut [Field<Main>],
        keep: f64,
        predictor: &[Field<Main>],
        potential: Potential,
        zone: Zone,
    ) {
        self.grid.main.for_each_tile::<3>(data_of(&mut *velocity), &|tile, targets| {
            if !zone.holds(tile) {
                return;
            }
            for (axis, target) in targets.into_iter().enumerate().take(self.grid.dimension) {
                let mut store = Store::Set(1.0);
                if keep != 0.0 {
                    self.grid.combine_tile(target, keep, []);
                    store = Store::Add(1.0);
                }
                self.filter[axis].on_tile(&predictor[axis], tile, target, store);
                self.subtract_gradient(axis, potential, tile, target);
            }
        });
        if let Some(cut) = &self.cut
            && zone.is_last()
        {
            velocity.iter_mut().for_each(|component| self.grid.combine_tile(&mut component.cut, keep, []));
            cut.add_filtered(&self.grid, predictor, velocity);
            cut.subtract_gradient(&self.grid, potential, velocity);
        }
    }

    /// Adds `factor` times what the filter would change in a fetched component to a tile.
    pub(crate) fn add_filtering(
        &self,
        axis: usize,
        factor: f64,
        component: &Field<Main>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.filter[axis].on_tile(component, tile, target, Store::Add(factor));
        self.grid.combine_tile(target, 1.0, [(-factor, component.tile(tile))]);
    }

    /// Sets `target` to minus the constraint's residual, which is the right side for LΦ.
    pub(crate) fn residual(
        &self,
        velocity: &mut [Field<Main>],
        constraint: Constraint,
        target: &mut Field<Main>,
    ) {
        self.residual_with(&self.divergence, velocity, constraint, target);
        if let Some(cut) = &self.cut {
            target.cut.fill(Lanes::ZERO);
            cut.subtract_residual(&self.grid, velocity, constraint, target);
        }
    }

    /// [`Self::residual`] for a velocity on the grid `L`, which has this `divergence`.
    pub(crate) fn residual_with<L: Sync>(
        &self,
        divergence: &[Operator<L, Main>],
        velocity: &mut [Field<L>],
        constraint: Constraint,
        target: &mut Field<Main>,
    ) {
        let on_tile = |velocity: &[Field<L>], tile, target: &mut [Lanes]| {
            for (axis, operator) in divergence.iter().enumerate() {
                let store = if axis == 0 { Store::Set(-1.0) } else { Store::Add(-1.0) };
                operator.on_tile(&velocity[axis], tile, target, store);
            }
            self.patches.add_divergence(tile, constraint.flux, -1.0, target);
            if let Some(pressure) = constraint.pressure {
                self.patches.add_laplacian(tile, pressure, -1.0, target);
            }
            if let Some((weight, potential)) = constraint.carried {
                let store = Store::Add(-weight * self.sigma);
                for (operator, thin) in self.penalty.iter().zip(self.thin) {
                    if thin {
                        operator.on_differences(&self.grid, potential, tile, target, store);
                    } else {
                        operator.on_tile(potential, tile, target, store);
                    }
                }
            }
        };
        fetch_during(
            &self.grid,
            velocity,
            &|c, axis, end| divergence[c].reads(axis, end),
            &mut |velocity, zone| {
                target.update(|tile, target| {
                    if zone.holds(tile) {
                        on_tile(velocity, tile, target)
                    }
                })
            },
        );
    }

    /// The largest |`right_side` − L `potential`|, for a fetched potential. Only cut cells need a whole field for that.
    pub(crate) fn largest_misfit(&self, potential: &Field<Main>, right_side: &Field<Main>) -> f64 {
        let grid = &self.grid;
        let misfit = |tile, misfit: &mut [Lanes]| {
            self.helmholtz_on_tile(Quantity::Pressure, [0.0, -1.0], potential, tile, misfit);
            grid.combine_tile(misfit, 1.0, [(1.0, right_side.tile(tile))]);
        };
        self.largest_of(&misfit, |cut, whole| {
            whole.cut.copy_from_slice(&right_side.cut);
            cut.add_laplacian(grid, Quantity::Pressure, -1.0, potential, whole);
        })
    }
}
