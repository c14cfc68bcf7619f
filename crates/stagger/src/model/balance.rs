//! Splits the drive, which is the terms together with the given pressure, into the gradient that a
//! pressure balances at once and the remainder that moves the fluid.

use super::equations::Model;
use super::projection::find_potential;
use crate::error::Result;
use crate::grid::{Field, Main, Zone};
use crate::linear::Solvers;
use crate::operators::{BoundaryValues, Constraint, PRESSURE, Potential, Space};
use crate::physics::Instant;
use crate::setup::Function;
use stagger_kernels::Lanes;

/// The drive at one time, as a term of a sum.
#[derive(Clone, Copy, Default)]
pub(crate) struct DriveSample {
    pub(crate) weight: f64,
    pub(crate) time: f64,
}

pub(crate) struct Balance {
    force: Vec<Field<Main>>,
    pressure: Field<Main>,
    /// The sum's given pressure.
    boundary: BoundaryValues,
    /// One term's.
    term: BoundaryValues,
    no_flux: BoundaryValues,
}

impl Balance {
    pub(crate) fn new(space: &Space) -> Self {
        Self {
            force: space.grid.vector(),
            pressure: space.grid.scalar(),
            boundary: space.patches.zeros(),
            term: space.patches.zeros(),
            no_flux: space.patches.zeros(),
        }
    }

    /// Finds the pressure that balances a sum of drives for the fields of an instant, unless that sum is plainly zero.
    ///
    /// A value that is not finite counts as zero here. The step that meets it will report it.
    pub(crate) fn find(
        &mut self,
        model: &Model,
        solvers: &mut Solvers,
        at: Instant,
        shares: &[DriveSample],
    ) -> Result<Option<Potential<'_>>> {
        let space = &model.space;
        let grid = &space.grid;
        self.boundary.values.fill(0.0);
        for share in shares {
            model.peek(Instant { time: share.time, ..at }, &mut self.term);
            self.boundary.add(share.weight, &self.term);
        }
        self.boundary.values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        if space.terms.is_empty {
            let is_pushed = self.boundary.slot(PRESSURE).iter().any(|&value| value != 0.0);
            if grid.ranks().first(is_pushed.then_some([])).is_none() {
                return Ok(None);
            }
        }
        for (component, field) in self.force.iter_mut().enumerate() {
            field.update_all(|tile, sum| {
                sum.fill(Lanes::ZERO);
                for share in shares {
                    space.terms.with_sum(
                        &Instant { time: share.time, ..at }.tile(tile),
                        component,
                        |force| {
                            if grid.peak(force).is_finite() {
                                grid.combine_tile(sum, 1.0, [(share.weight, force)]);
                            }
                        },
                    );
                }
            });
        }
        let constraint = Constraint { flux: &self.no_flux, pressure: Some(&self.boundary), carried: None };
        find_potential(space, solvers, &mut self.force, constraint, &mut self.pressure)?;
        Ok(Some(self.potential()))
    }

    /// What the last [`Self::find`] gave.
    pub(crate) fn potential(&self) -> Potential<'_> {
        Potential { field: &self.pressure, boundary: Some(&self.boundary) }
    }

    /// The part of a sum of drives that no pressure balances, unless that sum is plainly zero.
    pub(crate) fn remainder(
        &mut self,
        model: &Model,
        solvers: &mut Solvers,
        at: Instant,
        shares: &[DriveSample],
    ) -> Result<Option<&[Field<Main>]>> {
        if self.find(model, solvers, at, shares)?.is_none() {
            return Ok(None);
        }
        model.space.correct(
            &mut self.force,
            None,
            Potential { field: &self.pressure, boundary: Some(&self.boundary) },
            Zone::ALL,
        );
        Ok(Some(&self.force))
    }
}

/// Whether the drive changes with time, other than through the flow.
pub(crate) fn drive_varies(space: &Space) -> bool {
    space.terms.change_with_time || given_pressure_varies(space)
}

/// Whether the pressure that balances it may do so too. None balances a force that is uniform along its own periodic axis.
pub(crate) fn balance_varies(space: &Space) -> bool {
    let mesh = &space.grid.domain.mesh;
    let is_unopposed = |(axis, force): (usize, &Function)| match force {
        Function::Formula(formula) if !formula.is_steady() => {
            mesh.axes[axis].is_periodic() && !formula.varies_along(axis)
        }
        _ => force.is_steady(),
    };
    let terms = &space.terms;
    let is_plain =
        !mesh.has_solids() && !terms.change_unwatched && terms.data.iter().enumerate().all(is_unopposed);
    terms.change_with_time && !is_plain || given_pressure_varies(space)
}

fn given_pressure_varies(space: &Space) -> bool {
    space.grid.domain.conditions.iter().any(|condition| !condition.given_pressure().is_steady())
}
