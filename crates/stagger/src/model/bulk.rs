//! Holds the mean velocity along periodic axes, by what a uniform push does to the flow (docs/method.md).

use super::state::{State, find_potential};
use crate::error::{Result, require};
use crate::grid::field::{Field, Main};
use crate::grid::nodes::Grid;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::space::Space;
use crate::setup::problem::SIDES;
use crate::subject::Subject;
use nalgebra::{Matrix3, Vector3};

/// The way is blocked if a pressure balances all but this share of a push.
const BLOCKED: f64 = 1e-8;

/// A unit impulse along one axis, once it is projected.
struct Response {
    velocity: Vec<Field<Main>>,
    potential: Field<Main>,
}

pub(crate) struct Bulk {
    pub(crate) wanted: [Option<f64>; 3],
    /// By axis. Without solids there is none, as the impulse needs no projection.
    responses: [Option<Response>; 3],
    /// Gives the impulses that make up for a lack in the means.
    inverse: Matrix3<f64>,
}

impl Bulk {
    pub(crate) fn new(space: &Space, state: &mut State, wanted: [Option<f64>; 3]) -> Result<Self> {
        let (grid, mut means) = (&space.grid, Matrix3::identity());
        let mut responses = [None, None, None];
        for (axis, speed) in (0..3).filter_map(|axis| Some((axis, wanted[axis]?))) {
            let name = &SIDES[2 * axis][..1];
            require(speed.is_finite(), Subject::BulkVelocity, || format!("must be finite along {name}"))?;
            require(grid.domain.mesh.axes[axis].is_periodic(), Subject::BulkVelocity, || {
                format!("needs a periodic {name} axis: join its ends, or give an inflow instead")
            })?;
            if !grid.domain.mesh.has_solids() {
                continue;
            }
            let response = responses[axis].insert(Response::new(space, state, axis)?);
            for other in (0..3).filter(|&other| wanted[other].is_some()) {
                means[(other, axis)] = mean(grid, &response.velocity[other]);
            }
            // The pivot of this axis: what it lets through while the earlier ones are held.
            let pivot = means.view((0, 0), (axis + 1, axis + 1)).determinant()
                / means.view((0, 0), (axis, axis)).determinant();
            require(pivot > BLOCKED, Subject::BulkVelocity, || {
                format!("cannot be held, as solids block the way along {name}")
            })?;
        }
        Ok(Self { wanted, responses, inverse: means.try_inverse().unwrap_or_else(Matrix3::zeros) })
    }

    /// Gives the velocity its means, and returns the impulse that this took along each axis.
    pub(crate) fn hold(&self, grid: &Grid, velocity: &mut [Field<Main>]) -> [f64; 3] {
        let lack = Vector3::from_fn(|axis, _| {
            self.wanted[axis].map_or(0.0, |speed| speed - mean(grid, &velocity[axis]))
        });
        let impulses: [f64; 3] = (self.inverse * lack).into();
        for axis in (0..3).filter(|&axis| self.wanted[axis].is_some()) {
            match &self.responses[axis] {
                Some(response) => grid.combine_all(velocity, 1.0, impulses[axis], &response.velocity),
                None => grid.add_in_fluid(&mut velocity[axis], impulses[axis]),
            }
        }
        impulses
    }

    /// [`Self::hold`] after a step, as a force that acted throughout it, with its pressure. Returns that force.
    pub(crate) fn hold_after(&self, space: &Space, state: &mut State, dt: f64) -> [f64; 3] {
        let forces = self.hold(&space.grid, &mut state.velocity).map(|impulse| impulse / dt);
        for (response, force) in self.responses.iter().zip(forces) {
            if let Some(Response { potential, .. }) = response {
                space.grid.combine(&mut state.pressure, 1.0, [(force, potential)]);
                state.loads.add_pressure(space, force, potential);
            }
        }
        forces
    }
}

impl Response {
    fn new(space: &Space, state: &mut State, axis: usize) -> Result<Self> {
        let (mut velocity, mut potential, no_flux) =
            (space.grid.vector(), space.grid.scalar(), space.faces.zeros());
        space.grid.add_in_fluid(&mut velocity[axis], 1.0);
        space.residual(
            &mut velocity,
            Constraint { flux: &no_flux, pressure: None, carried: None },
            &mut potential,
        );
        find_potential(space, &mut state.solvers, &velocity, &mut potential)?;
        space.correct(&mut velocity, None, Potential { field: &potential, boundary: None });
        Ok(Self { velocity, potential })
    }
}

fn mean(grid: &Grid, field: &Field<Main>) -> f64 {
    grid.integral(field) / grid.domain.volume()
}
