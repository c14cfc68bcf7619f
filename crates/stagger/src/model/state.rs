//! The flow between two steps, and the projection that all schemes share.

use super::fields::{NamedField, named_fields};
use super::given::Sampler;
use super::loads::Loads;
use super::tracers::Tracers;
use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, with_scratch};
use crate::grid::mesh::Index;
use crate::grid::nodes::Grid;
use crate::linear::solvers::Solvers;
use crate::operators::boundary::Given;
use crate::operators::projection::Constraint;
use crate::operators::space::Space;
use crate::physics::tile::Instant;
use crate::setup::method::Method;

/// The flow at one time, with what a step needs to change it.
///
/// Only `velocity`, `pressure` and `tracers` carry over into the next step.
pub(crate) struct State {
    pub(crate) fields: Vec<NamedField>,
    /// U.
    pub(crate) velocity: Vec<Field<Main>>,
    /// The pressure, less its region's level.
    pub(crate) pressure: Field<Main>,
    pub(crate) levels: Vec<f64>,
    pub(crate) tracers: Tracers,
    /// The boundary data that belong to `velocity`.
    pub(crate) given: Given,
    pub(crate) loads: Loads,
    pub(crate) sampler: Sampler,
    pub(crate) solvers: Solvers,
    pub(crate) projection: Projection,
}

impl State {
    /// Fluid at rest, with the initial values of the tracers.
    pub(crate) fn new(space: &Space, method: &Method, time: f64) -> Result<Self> {
        let grid = &space.grid;
        Ok(Self {
            sampler: Sampler::new(grid, &space.faces, time)?,
            solvers: Solvers::new(space, method)?,
            fields: named_fields(grid.dimension, grid.domain.tracers.iter().map(|tracer| &*tracer.name)),
            tracers: Tracers::new(grid, time)?,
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
            Quantity::Tracer(tracer) => &self.tracers.values[tracer],
        }
    }

    pub(crate) fn field_mut(&mut self, field: usize) -> &mut Field<Main> {
        match self.fields[field].quantity {
            Quantity::Velocity(component) => &mut self.velocity[component],
            Quantity::Pressure => &mut self.pressure,
            Quantity::Tracer(tracer) => &mut self.tracers.values[tracer],
        }
    }

    /// Whether a field's stored values differ from the true ones.
    pub(crate) fn is_offset(&self, field: usize) -> bool {
        match self.fields[field].quantity {
            Quantity::Velocity(_) => false,
            Quantity::Pressure => {
                self.levels.iter().any(|&level| level != 0.0) || !self.tracers.hydrostatic.is_zero()
            }
            Quantity::Tracer(tracer) => self.tracers.gauges[tracer].level != 0.0,
        }
    }

    /// What a field's stored value lies below the true one, at a node in a region.
    pub(crate) fn offset(&self, field: usize, region: usize, node: Index) -> f64 {
        match self.fields[field].quantity {
            Quantity::Velocity(_) => 0.0,
            Quantity::Pressure => self.levels[region] + self.tracers.hydrostatic.at(region, node),
            Quantity::Tracer(tracer) => self.tracers.gauges[tracer].level,
        }
    }

    /// The present fields, as terms see them at `time`.
    pub(crate) fn instant<'a>(&'a self, grid: &'a Grid, time: f64) -> Instant<'a> {
        Instant { grid, velocity: &self.velocity, carried: self.tracers.carried(), time }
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
    /// Lends its two fields, which hold nothing of use before the last projection of a step. The first is
    /// overwritten by every projection, and the second only by one that records.
    pub(crate) fn lend(&mut self) -> [&mut Field<Main>; 2] {
        [&mut self.increment, &mut self.source]
    }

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
        if let Some(near) = &space.near {
            let mut residual = grid.scalar();
            residual.update(|tile, residual| {
                space.laplacian_on_tile(Quantity::Pressure, -1.0, &self.increment, tile, residual)
            });
            near.add_laplacian(grid, Quantity::Pressure, -1.0, &self.increment, &mut residual);
            grid.combine(&mut residual, 1.0, [(1.0, &self.source)]);
            return grid.largest_value(&residual);
        }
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
