//! A body that follows the forces, and how the fluid answers a change in its velocity (docs/motion.md).
//!
//! Lists of four are for x, y, z and the angle.

use super::loads::Loads;
use super::projection::find_potential;
use super::solution::Solution;
use crate::error::{Result, require};
use crate::grid::{Field, Main, Quantity, Zone};
use crate::linear::{Implicit, Solvers};
use crate::operators::{BoundaryValues, Carrier, Constraint, Potential, Projected, Space};
use crate::setup::{ANGLE, COORDINATES, Kinematics, Motion, SIDES, Turn};
use crate::subject::Subject;
use nalgebra::{Matrix4, Vector4};

/// A body has no inertia to speak of below that of a layer of fluid on its wall, this share of an element thick.
const WEIGHTLESS: f64 = 1e-6;

/// What a unit jump in the body's velocity, along one of the grid's axes or about z, adds to a solution.
#[derive(Clone)]
pub(crate) struct Response {
    pub(crate) coordinate: usize,
    pub(crate) velocity: Vec<Field<Main>>,
    /// The impulse of the pressure, and the loads of that and of viscosity.
    pub(crate) potential: Field<Main>,
    pub(crate) loads: Loads,
    pub(crate) given: BoundaryValues,
    pub(crate) carrier: Carrier,
    /// The impulse on the body. Without viscosity it is minus the added mass.
    impulse: [f64; 4],
}

impl Response {
    /// That of potential flow.
    fn new(space: &Space, solvers: &mut Solvers, pivot: [f64; 3], coordinate: usize) -> Result<Self> {
        let grid = &space.grid;
        let mut unit = Kinematics { pivot, ..Kinematics::REST };
        unit.velocity[coordinate] = 1.0;
        let mut response = Self {
            coordinate,
            velocity: grid.vector(),
            potential: grid.scalar(),
            loads: Loads::new(space),
            given: space.patches.zeros(),
            carrier: Carrier::new(grid),
            impulse: [0.0; 4],
        };
        space.add_rigid(-1.0, unit.grid_velocity(), &mut response.velocity);
        space.make_relative(&unit, &mut response.given);
        response.project(space, solvers, pivot, &mut grid.scalar())?;
        Ok(response)
    }

    /// Becomes what an `inviscid` one is after an implicit solve of this `duration`, as a stage treats its predictor. `work` is overwritten.
    pub(crate) fn diffuse(
        &mut self,
        space: &Space,
        solvers: &mut Solvers,
        (inviscid, pivot): (&Self, [f64; 3]),
        duration: f64,
        work: &mut Field<Main>,
    ) -> Result<()> {
        let Self { velocity, potential, loads, given, .. } = self;
        space.grid.combine_all(velocity, 0.0, 1.0, &inviscid.velocity);
        space.grid.combine(potential, 0.0, [(1.0, &inviscid.potential)]);
        space.fetch_potential(potential);
        for (c, field) in velocity.iter_mut().enumerate() {
            field.update(|tile, target| {
                space.add_boundary_viscosity(c, given, duration * space.viscosity, tile, target)
            });
            if let Some(cut) = &space.cut {
                cut.add(field, |sum| {
                    cut.add_given_diffusion(Quantity::Velocity(c), space.viscosity, duration, given, sum)
                });
            }
        }
        solvers.viscous(space, Implicit { duration, stiff_axis: None }, velocity)?;
        loads.clear();
        loads.add_viscous(space, duration, velocity, given);
        self.project(space, solvers, pivot, work)
    }

    /// Projects the velocity, which has already lost the gradient of the potential so far.
    fn project(
        &mut self,
        space: &Space,
        solvers: &mut Solvers,
        pivot: [f64; 3],
        increment: &mut Field<Main>,
    ) -> Result<()> {
        let Self { velocity, potential, loads, given, carrier, .. } = self;
        let constraint = Constraint { flux: given, pressure: None, carried: Some((1.0, potential)) };
        find_potential(space, solvers, velocity, constraint, increment)?;
        space.update_carrier(
            carrier,
            [0.0, 1.0],
            Projected { velocity, constraint, increment: Potential::of(increment) },
        );
        space.correct(velocity, None, Potential::of(increment), Zone::ALL);
        space.grid.combine(potential, 1.0, [(1.0, increment)]);
        loads.add_pressure(space, 1.0, potential);
        self.impulse = total(loads.on_solids(space, pivot));
        Ok(())
    }
}

pub(crate) struct FreeBody {
    /// Those of potential flow, for each direction in which the free coordinates can move the grid.
    pub(crate) responses: Vec<Response>,
}

impl FreeBody {
    /// `None` unless a coordinate is free.
    pub(super) fn new(space: &Space, solvers: &mut Solvers) -> Result<Option<Self>> {
        let Some(motion) = space.grid.domain.motion.as_ref().filter(|motion| motion.is_free()) else {
            return Ok(None);
        };
        let is_needed = |&direction: &usize| {
            motion
                .mounts()
                .any(|(number, _)| number == direction || motion.turns() && number.max(direction) < 2)
        };
        let responses =
            (0..4).filter(is_needed).map(|direction| Response::new(space, solvers, motion.pivot, direction));
        let body = Self { responses: responses.collect::<Result<_>>()? };
        body.check_inertia(space)?;
        Ok(Some(body))
    }

    /// Fails if a coordinate has neither a mass nor an added mass, as a disc without inertia has when it spins.
    pub(super) fn check_inertia(&self, Space { grid, patches, .. }: &Space) -> Result<()> {
        let Some(motion) = &grid.domain.motion else { return Ok(()) };
        let mut of_layer = [0.0; 4];
        for patch in patches.iter().filter(|patch| patch.surface >= SIDES.len()) {
            for point in patch.points.clone() {
                let mass = WEIGHTLESS * patch.width * patches.share(patch) * patches.areas[point].abs();
                let arm_squared: f64 =
                    (0..2).map(|axis| (patches.points[point][axis] - motion.pivot[axis]).powi(2)).sum();
                of_layer
                    .iter_mut()
                    .zip([1.0, 1.0, 1.0, arm_squared])
                    .for_each(|(sum, factor)| *sum += mass * factor);
            }
        }
        grid.ranks().sum(&mut of_layer);
        let mobilities = self.mobilities(motion);
        motion.mounts().try_for_each(|(number, _)| {
            require(mobilities[number] > 0.0 && mobilities[number] * of_layer[number] < 1.0, Subject::Motion, || {
                let key = if number == ANGLE { "inertia" } else { "mass" };
                format!("has no inertia in \"{}\", neither the body's own nor that of any fluid: give it a larger `{key}`", COORDINATES[number])
            })
        })
    }

    /// By free coordinate: the acceleration that a unit force on it brings, with the added mass. If the body turns, the larger of x and y stands for both.
    pub(crate) fn mobilities(&self, motion: &Motion) -> [f64; 4] {
        let along = |angle: f64| {
            let inverse =
                inertia(motion, &self.responses, [Turn::by(angle); 2]).try_inverse().unwrap_or_default();
            [0, 1, 2, ANGLE].map(|number| inverse[(number, number)])
        };
        let straight = along(0.0);
        let turned = if motion.turns() { along(std::f64::consts::FRAC_PI_2) } else { straight };
        [0, 1, 2, ANGLE].map(|number| straight[number].max(turned[number]))
    }

    /// Bounds on the frequency of the springs, and on the rate at which the dampers act.
    pub(crate) fn frequencies(&self, motion: &Motion) -> [f64; 2] {
        let mobilities = self.mobilities(motion);
        let mut sums = [0.0; 2];
        for (number, mount) in motion.mounts() {
            sums[0] += mobilities[number] * mount.stiffness.abs();
            sums[1] += mobilities[number] * mount.damping.abs();
        }
        [sums[0].sqrt(), sums[1]]
    }

    /// A bound on the rate at which explicit viscosity slows the body. Every rank must call this.
    pub(crate) fn viscous_rate(&self, space: &Space, motion: &Motion) -> f64 {
        let mobility = self.mobilities(motion);
        let rate = |response: &Response| {
            let mut loads = Loads::new(space);
            loads.add_viscous(space, 1.0, &response.velocity, &response.given);
            let drag = loads.on_solids(space, motion.pivot)[1][response.coordinate].abs();
            let is_driven =
                |number: usize| number == response.coordinate || number.max(response.coordinate) < 2;
            motion
                .mounts()
                .filter(|&(number, _)| is_driven(number))
                .map(|(number, _)| drag * mobility[number])
                .fold(0.0, f64::max)
        };
        self.responses.iter().map(rate).sum()
    }

    /// Finds the accelerations of a solution whose pressure and loads are those of a body without any, and adds their pressure.
    pub(super) fn accelerate(&self, space: &Space, motion: &Motion, solution: &mut Solution) {
        let kinematics = &mut solution.terms.kinematics;
        let turn = kinematics.turn();
        let of_fluid = turn.apply(total(solution.loads.on_solids(space, motion.pivot)));
        let found = velocity_change(
            motion,
            &self.responses,
            [turn; 2],
            total([of_fluid, own_forces(motion, kinematics)]),
        );
        motion.mounts().for_each(|(number, _)| kinematics.acceleration[number] = found[number]);
        let along_grid = turn.inverse().apply(found);
        for response in &self.responses {
            let factor = along_grid[response.coordinate];
            space.grid.combine(&mut solution.pressure, 1.0, [(factor, &response.potential)]);
            solution.loads.add(factor, &response.loads);
        }
    }
}

/// The forces on the free coordinates, besides the load of the fluid.
pub(crate) fn own_forces(motion: &Motion, now: &Kinematics) -> [f64; 4] {
    let mut forces = [0.0; 4];
    for (number, mount) in motion.mounts() {
        let given = mount.force.0.at([0.0; 3], now.time) + now.applied[number];
        forces[number] =
            given - mount.stiffness * now.position[number] - mount.damping * now.velocity[number];
    }
    forces
}

/// The body's own inertia and the fluid's, between the free coordinates. The others have one on the diagonal.
/// The two turns take the fluid's impulse, and the body's velocity, from the grid's axes to the laboratory's.
fn inertia(motion: &Motion, responses: &[Response], [of_impulse, of_velocity]: [Turn; 2]) -> Matrix4<f64> {
    let mut matrix = Matrix4::identity();
    for (column, mount) in motion.mounts() {
        let along_grid =
            of_velocity.inverse().apply([0, 1, 2, ANGLE].map(|number| f64::from(number == column)));
        matrix[(column, column)] = mount.inertia;
        for response in responses {
            let impulse = of_impulse.apply(response.impulse);
            motion
                .mounts()
                .for_each(|(row, _)| matrix[(row, column)] -= along_grid[response.coordinate] * impulse[row]);
        }
    }
    matrix
}

/// The change in the velocities of the free coordinates that an `impulse` brings, while the fluid has these `responses`.
pub(crate) fn velocity_change(
    motion: &Motion,
    responses: &[Response],
    turns: [Turn; 2],
    impulse: [f64; 4],
) -> [f64; 4] {
    let mut on_free = Vector4::zeros();
    motion.mounts().for_each(|(number, _)| on_free[number] = impulse[number]);
    inertia(motion, responses, turns).lu().solve(&on_free).map_or([f64::NAN; 4], Into::into)
}

pub(crate) fn total([first, second]: [[f64; 4]; 2]) -> [f64; 4] {
    [0, 1, 2, ANGLE].map(|number| first[number] + second[number])
}
