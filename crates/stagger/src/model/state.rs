//! The flow between two steps, and the projection that all schemes share.

use super::fields::{NamedField, flow_fields};
use super::given::Sampler;
use super::loads::Loads;
use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, with_scratch};
use crate::linear::solvers::Solvers;
use crate::operators::boundary::Given;
use crate::operators::space::{Constraint, Space};
use crate::setup::method::Method;

/// The flow at one time, with what a step needs to change it.
///
/// Only `velocity` and `pressure` carry over into the next step.
pub(crate) struct State {
    pub(crate) fields: Vec<NamedField>,
    /// U.
    pub(crate) velocity: Vec<Field<Main>>,
    /// The pressure, less its region's level.
    pub(crate) pressure: Field<Main>,
    pub(crate) levels: Vec<f64>,
    /// The boundary data that belong to `velocity`.
    pub(crate) given: Given,
    pub(crate) loads: Loads,
    pub(crate) sampler: Sampler,
    pub(crate) solvers: Solvers,
    pub(crate) projection: Projection,
}

impl State {
    /// Fluid at rest.
    pub(crate) fn new(space: &Space, method: &Method, time: f64) -> Result<Self> {
        let grid = &space.grid;
        Ok(Self {
            sampler: Sampler::new(grid, &space.faces, time)?,
            solvers: Solvers::new(space, method)?,
            fields: flow_fields(grid.dimension),
            velocity: grid.vector(),
            pressure: grid.scalar(),
            levels: vec![0.0; grid.domain.regions.len()],
            given: space.faces.zeros(),
            loads: Loads::new(space),
            projection: Projection { source: grid.scalar(), increment: grid.scalar() },
        })
    }

    /// The values of the field with this number in `fields`.
    pub(crate) fn field(&self, field: usize) -> &Field<Main> {
        match self.fields[field].quantity {
            Quantity::Velocity(component) => &self.velocity[component],
            Quantity::Pressure => &self.pressure,
        }
    }

    pub(crate) fn field_mut(&mut self, field: usize) -> &mut Field<Main> {
        match self.fields[field].quantity {
            Quantity::Velocity(component) => &mut self.velocity[component],
            Quantity::Pressure => &mut self.pressure,
        }
    }

    /// What a region's stored values of a field lie below the true ones.
    pub(crate) fn offset(&self, field: usize, region: usize) -> f64 {
        if self.fields[field].quantity == Quantity::Pressure { self.levels[region] } else { 0.0 }
    }

    /// Sets `given` and `levels` to their values at `time`.
    pub(crate) fn sample_boundary(&mut self, space: &Space, time: f64) -> Result<()> {
        self.sampler.levels.fill(time, &mut self.levels);
        self.sampler.sample(&space.grid, &space.faces, time, &mut self.given)
    }

    /// Adds `weight` times the forces of U and the pressure to `loads`.
    pub(crate) fn add_loads(&mut self, space: &Space, weight: f64) {
        self.loads.add_pressure(space, weight, &self.pressure);
        self.loads.add_viscous(space, weight, &self.velocity, &self.given);
    }
}

/// The equation L δΦ = b that makes a velocity meet the constraint.
pub(crate) struct Projection {
    /// b, as of the last [`Self::solve_and_record`].
    pub(crate) source: Field<Main>,
    /// δΦ.
    pub(crate) increment: Field<Main>,
}

impl Projection {
    /// Finds the δΦ with which `to_dual` V − GδΦ meets the constraint, and fetches it.
    pub(crate) fn solve(
        &mut self,
        space: &Space,
        solvers: &mut Solvers,
        predictor: &mut [Field<Main>],
        constraint: Constraint,
    ) -> Result<()> {
        space.residual(predictor, constraint, &mut self.increment);
        find_potential(space, solvers, predictor, &mut self.increment)
    }

    /// [`Self::solve`], which also keeps b for [`Self::largest_residual`].
    pub(crate) fn solve_and_record(
        &mut self,
        space: &Space,
        solvers: &mut Solvers,
        predictor: &mut [Field<Main>],
        constraint: Constraint,
    ) -> Result<()> {
        space.residual(predictor, constraint, &mut self.source);
        space.grid.combine(&mut self.increment, 0.0, [(1.0, &self.source)]);
        find_potential(space, solvers, predictor, &mut self.increment)
    }

    /// How far the projected velocity is from its constraint: max |b − L δΦ|.
    pub(crate) fn largest_residual(&self, space: &Space) -> f64 {
        let grid = &space.grid;
        grid.largest(grid.main, &|tile| {
            with_scratch(grid.main.tile_length(), |residual| {
                space.laplacian_on_tile(Quantity::Pressure, -1.0, &self.increment, tile, residual);
                grid.combine_tile(residual, 1.0, [(1.0, self.source.tile(tile))]);
                grid.peak(residual)
            })
        })
    }
}

/// Turns the residual of `velocity` into its potential, and fetches that.
pub(crate) fn find_potential<L: Sync>(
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
    solvers.pressure(space, residual, &round_off)?;
    space.fetch_potential(residual);
    Ok(())
}
