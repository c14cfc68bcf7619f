//! Splits the drive, which is the terms together with the given pressure, into the gradient that a
//! pressure balances at once and the remainder that moves the fluid.

use super::state::{State, find_potential};
use crate::error::Result;
use crate::grid::field::{Field, Main};
use crate::operators::boundary::Given;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::space::Space;
use stagger_kernels::Lanes;

/// The drive at one time, as a term of a sum.
#[derive(Clone, Copy, Default)]
pub(crate) struct Share {
    pub(crate) weight: f64,
    pub(crate) time: f64,
}

pub(crate) struct Balance {
    force: Vec<Field<Main>>,
    pressure: Field<Main>,
    /// The sum's given pressure.
    boundary: Given,
    /// One term's.
    term: Given,
    no_flux: Given,
}

impl Balance {
    pub(crate) fn new(space: &Space) -> Self {
        Self {
            force: space.grid.vector(),
            pressure: space.grid.scalar(),
            boundary: space.faces.zeros(),
            term: space.faces.zeros(),
            no_flux: space.faces.zeros(),
        }
    }

    /// Finds the pressure that balances a sum of drives, unless that sum is plainly zero.
    ///
    /// A value that is not finite counts as zero here. The step that meets it will report it.
    pub(crate) fn find(
        &mut self,
        space: &Space,
        state: &mut State,
        shares: &[Share],
    ) -> Result<Option<Potential<'_>>> {
        let grid = &space.grid;
        self.boundary.values.fill(0.0);
        for share in shares {
            state.sampler.peek(grid, &space.faces, share.time, &mut self.term);
            self.boundary.combine(1.0, share.weight, &self.term);
        }
        self.boundary.values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        if space.terms.is_empty() {
            let is_pushed = self.boundary.pressures().any(|&value| value != 0.0);
            if grid.ranks().first(is_pushed.then_some([])).is_none() {
                return Ok(None);
            }
        }
        for (component, field) in self.force.iter_mut().enumerate() {
            field.update_all(|tile, sum| {
                sum.fill(Lanes::ZERO);
                for share in shares {
                    space.terms.with_sum(state.instant(grid, share.time), component, tile, |force| {
                        if grid.peak(force).is_finite() {
                            grid.combine_tile(sum, 1.0, [(share.weight, force)]);
                        }
                    });
                }
            });
        }
        let constraint = Constraint { flux: &self.no_flux, pressure: Some(&self.boundary), carried: None };
        space.residual(&mut self.force, constraint, &mut self.pressure);
        find_potential(space, &mut state.solvers, &self.force, &mut self.pressure)?;
        Ok(Some(self.potential()))
    }

    /// What the last [`Self::find`] gave.
    pub(crate) fn potential(&self) -> Potential<'_> {
        Potential { field: &self.pressure, boundary: Some(&self.boundary) }
    }

    /// The part of a sum of drives that no pressure balances, unless that sum is plainly zero.
    pub(crate) fn remainder(
        &mut self,
        space: &Space,
        state: &mut State,
        shares: &[Share],
    ) -> Result<Option<&[Field<Main>]>> {
        if self.find(space, state, shares)?.is_none() {
            return Ok(None);
        }
        space.correct(
            &mut self.force,
            None,
            Potential { field: &self.pressure, boundary: Some(&self.boundary) },
        );
        Ok(Some(&self.force))
    }
}

/// Whether the drive changes with time, other than through the flow.
pub(crate) fn drive_varies(space: &Space) -> bool {
    let mut open = space.grid.domain.conditions.iter().filter(|condition| condition.kind.gives_pressure());
    space.terms.change_with_time() || open.any(|condition| !condition.data[0].is_steady())
}
