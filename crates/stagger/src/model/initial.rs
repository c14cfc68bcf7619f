//! The first state: the velocity at its nodes, its projection, and the pressure that belongs to it.

use super::state::{State, find_potential};
use crate::error::{Error, Result};
use crate::grid::field::{Dual, Field, data_of};
use crate::grid::mesh::with;
use crate::grid::nodes::Grid;
use crate::operators::boundary::Given;
use crate::operators::carrier::Projected;
use crate::operators::line::Stencil;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::space::{Space, each_axis};
use crate::operators::transport::Savings;
use crate::operators::transport::Stage;
use crate::physics::supply::Supply;
use crate::setup::function::{Function, lattice_point};
use crate::subject::Subject;
use stagger_kernels::Store;
use std::sync::Mutex;

impl State {
    /// Interpolates the velocity at the staggered nodes, and projects it there if `solenoidal`.
    pub(crate) fn start(
        &mut self,
        space: &Space,
        initial: &[Function; 3],
        time: f64,
        solenoidal: bool,
    ) -> Result<()> {
        let grid = &space.grid;
        if grid.domain.mesh.plates().next().is_some() || grid.cut.is_some() {
            return self.start_on_elements(space, initial, time);
        }
        let mut staggered = interpolate(grid, initial, time)?;
        self.sample_boundary(space, time)?;
        for (c, to_main) in each_axis(grid, Stencil::ToMain).iter().enumerate() {
            to_main.apply(grid, &mut staggered[c], &mut self.velocity[c], Store::Set(1.0));
        }
        let projection = &mut self.projection;
        let constraint = Constraint { flux: &self.given, pressure: None, carried: None };
        space.residual_with(
            &each_axis(grid, Stencil::Divergence),
            &mut staggered,
            constraint,
            &mut projection.source,
        );
        if solenoidal {
            grid.combine(&mut projection.increment, 0.0, [(1.0, &projection.source)]);
            find_potential(space, &mut self.solvers, &staggered, &mut projection.increment)?;
            space.correct(
                &mut self.velocity,
                None,
                Potential { field: &projection.increment, boundary: None },
            );
        }
        Ok(())
    }

    /// [`Self::start`] at the main nodes, since the dual fields have no room for the two sides of a plate, nor for cut cells.
    fn start_on_elements(&mut self, space: &Space, initial: &[Function; 3], time: f64) -> Result<()> {
        let grid = &space.grid;
        for (c, function) in initial[..grid.dimension].iter().enumerate() {
            let (field, now) = (Supply::at_nodes(grid, function, time), self.instant(grid, time));
            if let Some(point) = grid
                .ranks()
                .first(grid.main.reduce_all(&|tile| now.tile(tile).flaw(field.tile(tile)), Option::or))
            {
                return Err(Error::not_finite(Subject::InitialVelocity, &point[..grid.dimension], time));
            }
            self.velocity[c] = field;
        }
        self.sample_boundary(space, time)?;
        self.project(space)
    }

    /// Makes a velocity that came from elsewhere meet the constraint with the present boundary data.
    pub(crate) fn project(&mut self, space: &Space) -> Result<()> {
        let constraint = Constraint { flux: &self.given, pressure: None, carried: None };
        self.projection.solve_and_record(space, &mut self.solvers, &mut self.velocity, constraint)?;
        space.correct(
            &mut self.velocity,
            None,
            Potential { field: &self.projection.increment, boundary: None },
        );
        Ok(())
    }

    /// Treats the tracers as initial data, and gives them a carrier: that of the velocity, were it projected.
    pub(crate) fn start_tracers(&mut self, space: &Space, time: f64) -> Result<()> {
        if self.tracers.is_empty() {
            return Ok(());
        }
        self.tracers.centre(&space.grid);
        self.adopt_tracers(space, time)?;
        let mut potential = space.grid.scalar();
        let constraint = Constraint { flux: &self.given, pressure: None, carried: None };
        space.residual(&mut self.velocity, constraint, &mut potential);
        find_potential(space, &mut self.solvers, &self.velocity, &mut potential)?;
        let projected = Projected {
            velocity: &self.velocity,
            constraint,
            increment: Potential { field: &potential, boundary: None },
        };
        space.update_carrier(&mut self.tracers.carrier, 0.0, projected);
        Ok(())
    }

    /// Finds the boundary data, and all that follows from the tracers' values and levels.
    pub(crate) fn adopt_tracers(&mut self, space: &Space, time: f64) -> Result<()> {
        self.sampler.tracer_levels = self.tracers.gauges.iter().map(|gauge| gauge.level).collect();
        self.tracers.find_layers(&space.grid);
        self.tracers.find_hydrostatic(&space.grid);
        self.tracers.entered.fill(0.0);
        self.sample_boundary(space, time)
    }

    /// Projects ∂U/∂t in place of U, which gives the pressure in place of Φ. `change` is ∂/∂t of the
    /// boundary data.
    pub(crate) fn find_pressure(&mut self, space: &Space, time: f64, change: &Given) -> Result<()> {
        let mut rates = space.grid.vector();
        space.fetch_velocity(&mut self.velocity);
        let stage = Stage {
            at: self.instant(&space.grid, time),
            given: &self.given,
            diffusion: Some(&space.diffusion),
            savings: Savings::default(),
        };
        space
            .grid
            .main
            .for_each_tile(data_of(&mut rates), &|tile, mut rates| space.rate(stage, tile, &mut rates));
        space.cut_rates(stage, |near, c, rate| near.linear.cells.scatter(1.0, rate, &mut rates[c]));
        let constraint = Constraint { flux: change, pressure: Some(&self.given), carried: None };
        space.residual(&mut rates, constraint, &mut self.pressure);
        find_potential(space, &mut self.solvers, &rates, &mut self.pressure)?;
        self.loads.clear();
        self.add_loads(space, 1.0);
        Ok(())
    }
}

/// Each component at its own nodes.
fn interpolate(grid: &Grid, functions: &[Function; 3], time: f64) -> Result<Vec<Field<Dual>>> {
    let mut velocity = grid.staggered_vector();
    let flaw = Mutex::new(None);
    for (c, field) in velocity.iter_mut().enumerate().filter(|(c, _)| !functions[*c].is_zero()) {
        let (shape, line) = (field.shape, &grid.domain.mesh.axes[c]);
        field.update(|tile, data| {
            let mut values = vec![0.0; shape.nodes.iter().product()];
            for cell in (0..shape.cells[0]).map(|x| shape.cell(tile, x)) {
                let halves =
                    line.beside(cell[c]).map(|at| at.filter(|&at| grid.domain.is_fluid(with(cell, c, at))));
                let [before, after] = halves.map(|at| at.map_or(0.0, |at| 0.5 * line.widths[at]));
                if before + after == 0.0 {
                    continue;
                }
                // A cell that straddles the periodic seam reaches back to the far end.
                let position = |node: &f64| {
                    let offset = (before + after) * node - before;
                    let wraps = cell[c] == 0 && offset < -1e-12 * before;
                    line.edges()[if wraps { line.elements() } else { cell[c] }] + offset
                };
                let dual: Vec<f64> = grid.basis.nodes.iter().map(position).collect();
                let lattice =
                    [0, 1, 2].map(|axis| if axis == c { &dual } else { grid.nodes_of(axis, cell[axis]) });
                functions[c].fill(lattice, time, &mut values);
                if let (Some(index), Ok(mut flaw)) =
                    (values.iter().position(|value| !value.is_finite()), flaw.lock())
                {
                    flaw.get_or_insert(lattice_point(lattice, index));
                }
                for (row, values) in values.chunks(shape.nodes[0]).enumerate() {
                    shape.add_to_row(data, cell[0] * values.len(), row, values);
                }
            }
        });
    }
    match grid.ranks().first(flaw.into_inner().unwrap_or_default()) {
        Some(point) => Err(Error::not_finite(Subject::InitialVelocity, &point[..grid.dimension], time)),
        None => Ok(velocity),
    }
}
