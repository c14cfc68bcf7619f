//! The projection that all schemes share, with the solvers and the fields that it works in.

use crate::error::Result;
use crate::grid::{Field, Main, Zone};
use crate::linear::Solvers;
use crate::operators::{Constraint, Potential, Space, StressFields};
use crate::setup::Method;

/// The part of a workspace that every scheme has. What it holds between two steps changes no result.
pub(crate) struct Scratch {
    pub(crate) solvers: Solvers,
    /// The equation L δΦ = b makes a velocity meet the constraint. This is b, as of the last [`Self::solve_and_record`].
    pub(crate) source: Field<Main>,
    /// δΦ.
    pub(crate) increment: Field<Main>,
    pub(crate) stress: StressFields,
}

impl Scratch {
    pub(crate) fn new(space: &Space, method: &Method) -> Result<Self> {
        let solvers = Solvers::new(space, method)?;
        Ok(Self {
            solvers,
            source: space.grid.scalar(),
            increment: space.grid.scalar(),
            stress: StressFields::new(space),
        })
    }

    /// [`find_potential`] into `increment`, which also keeps b, for the residual that outputs report.
    pub(crate) fn solve_and_record(
        &mut self,
        space: &Space,
        velocity: &mut [Field<Main>],
        constraint: Constraint,
    ) -> Result<()> {
        self.solve_and_record_unfetched(space, velocity, constraint, false)?;
        space.fetch_potential(&mut self.increment);
        Ok(())
    }

    /// The same, but the caller fetches `increment`, and the iterations stop early if it `is_loose`.
    pub(crate) fn solve_and_record_unfetched(
        &mut self,
        space: &Space,
        velocity: &mut [Field<Main>],
        constraint: Constraint,
        is_loose: bool,
    ) -> Result<()> {
        space.residual(velocity, constraint, &mut self.source);
        space.grid.combine(&mut self.increment, 0.0, [(1.0, &self.source)]);
        self.solvers.loosely_if(is_loose, |solvers| {
            solve_for_potential(space, solvers, velocity, &mut self.increment)
        })
    }
}

/// Finds the Φ with which `to_dual` V − GΦ meets a constraint, and fetches it.
pub(crate) fn find_potential(
    space: &Space,
    solvers: &mut Solvers,
    velocity: &mut [Field<Main>],
    constraint: Constraint,
    potential: &mut Field<Main>,
) -> Result<()> {
    space.residual(velocity, constraint, potential);
    solve_for_potential(space, solvers, velocity, potential)?;
    space.fetch_potential(potential);
    Ok(())
}

/// Projects a velocity with nothing through the boundary, and returns the potential of that.
pub(crate) fn project_at_rest(
    space: &Space,
    solvers: &mut Solvers,
    velocity: &mut [Field<Main>],
) -> Result<Field<Main>> {
    let mut potential = space.grid.scalar();
    find_potential(space, solvers, velocity, Constraint::with_flux(&space.patches.zeros()), &mut potential)?;
    space.correct(velocity, None, Potential::of(&potential), Zone::ALL);
    Ok(potential)
}

/// Turns the residual of `velocity` into its potential, which the caller fetches.
pub(crate) fn solve_for_potential<L: Sync>(
    space: &Space,
    solvers: &mut Solvers,
    velocity: &[Field<L>],
    residual: &mut Field<Main>,
) -> Result<()> {
    let grid = &space.grid;
    let round_off = || {
        let speed: f64 = velocity.iter().map(|component| grid.largest_value(component)).sum();
        f64::EPSILON * speed * (space.diffusion.radius * grid.domain.volume()).sqrt()
    };
    solvers.pressure(space, residual, &round_off)
}
