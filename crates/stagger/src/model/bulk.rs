//! Holds the mean velocity along periodic axes, by what a uniform push does to the flow (docs/method.md).

use super::projection::project_at_rest;
use super::solution::Solution;
use crate::error::{Result, require};
use crate::grid::{Field, Grid, Main};
use crate::linear::Solvers;
use crate::operators::Space;
use crate::setup::SIDES;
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
    /// Those along which the mean is held.
    pub(crate) axes: Vec<usize>,
    /// By axis. Without solids there is none, as the impulse needs no projection.
    responses: [Option<Response>; 3],
    /// Gives the impulses that make up for a lack in the means.
    inverse: Matrix3<f64>,
}

impl Bulk {
    pub(crate) fn new(space: &Space, solvers: &mut Solvers) -> Result<Self> {
        let grid = &space.grid;
        let axes: Vec<usize> = (0..3).filter(|&axis| grid.domain.bulk[axis].is_some()).collect();
        let mut means = Matrix3::identity();
        let mut responses = [None, None, None];
        for &axis in &axes {
            let name = &SIDES[2 * axis][..1];
            require(grid.domain.mesh.axes[axis].is_periodic(), Subject::BulkVelocity, || {
                format!("needs a periodic {name} axis: join its ends, or give an inflow instead")
            })?;
            if !grid.domain.mesh.has_solids() {
                continue;
            }
            let mut velocity = grid.vector();
            grid.add_in_fluid(&mut velocity[axis], 1.0);
            let potential = project_at_rest(space, solvers, &mut velocity)?;
            axes.iter().for_each(|&other| means[(other, axis)] = mean(grid, &velocity[other]));
            responses[axis] = Some(Response { velocity, potential });
            // The pivot of this axis: what it lets through while the earlier ones are held.
            let pivot = means.view((0, 0), (axis + 1, axis + 1)).determinant()
                / means.view((0, 0), (axis, axis)).determinant();
            require(pivot > BLOCKED, Subject::BulkVelocity, || {
                format!("cannot be held, as solids block the way along {name}")
            })?;
        }
        Ok(Self { axes, responses, inverse: means.try_inverse().unwrap_or_else(Matrix3::zeros) })
    }

    /// Gives a velocity the `wanted` means, and returns the impulse that this took along each axis.
    pub(crate) fn hold(&self, grid: &Grid, velocity: &mut [Field<Main>], wanted: &[f64]) -> [f64; 3] {
        let mut lack = Vector3::zeros();
        self.axes.iter().for_each(|&axis| lack[axis] = wanted[axis] - mean(grid, &velocity[axis]));
        let impulses: [f64; 3] = (self.inverse * lack).into();
        for &axis in &self.axes {
            match &self.responses[axis] {
                Some(response) => grid.combine_all(velocity, 1.0, impulses[axis], &response.velocity),
                None => grid.add_in_fluid(&mut velocity[axis], impulses[axis]),
            }
        }
        impulses
    }

    /// Adds the pressure of uniform `forces` to a solution, with its loads.
    pub(crate) fn add_pressure(&self, space: &Space, solution: &mut Solution, forces: [f64; 3]) {
        for (response, force) in self.responses.iter().zip(forces) {
            if let Some(Response { potential, .. }) = response {
                space.grid.combine(&mut solution.pressure, 1.0, [(force, potential)]);
                solution.loads.add_pressure(space, force, potential);
            }
        }
    }

    /// [`Self::hold`] after a step of `dt` that followed one of `last_dt`, as a force that acted throughout it.
    pub(crate) fn hold_after(&self, space: &Space, solution: &mut Solution, dt: f64, last_dt: f64) {
        let lacking =
            self.hold(&space.grid, &mut solution.velocity, solution.given.bulk()).map(|impulse| impulse / dt);
        self.add_pressure(space, solution, lacking);
        let varies = space.grid.domain.bulk.iter().flatten().any(|speed| !speed.is_steady());
        let drive = &mut solution.terms.drive;
        for &axis in &self.axes {
            let mean = drive.force[axis] + 0.5 * dt * drive.slope[axis] + lacking[axis];
            // The line goes through the mean forces of this step and the last.
            drive.slope[axis] =
                if varies { drive.slope[axis] + 2.0 * lacking[axis] / (dt + last_dt) } else { 0.0 };
            drive.force[axis] = mean + 0.5 * dt * drive.slope[axis];
        }
        drive.time = solution.clock.time;
    }
}

fn mean(grid: &Grid, field: &Field<Main>) -> f64 {
    grid.integral(field) / grid.domain.volume()
}
