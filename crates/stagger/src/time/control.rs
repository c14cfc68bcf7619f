//! Chooses each time step, and notices when a run diverges.

use crate::grid::field::{Field, Main, vectors};
use crate::grid::nodes::Grid;
use crate::model::state::{State, Step};
use crate::operators::boundary::{Given, PRESSURE};
use crate::operators::space::Space;
use crate::setup::flow::Kind;
use crate::setup::method::{Method, Scheme, Viscous};
use stagger_kernels::Lanes;

/// Δt ν λ at which explicit viscosity is still stable, of the 2.51 that three stages allow.
const VISCOUS_LIMIT: f64 = 2.3;
/// What an `rk3` step costs with implicit viscosity over one with explicit viscosity.
const IMPLICIT_COST: f64 = 1.6;
/// A flow that is being set in motion starts at this fraction of its step, and grows by `GROWTH`.
const FIRST_STEP: f64 = 1.0 / 32.0;
const GROWTH: f64 = 1.25;
/// The largest step, as a fraction of the time that momentum takes to diffuse across the box.
const DIFFUSION_STEP: f64 = 0.002;
/// A flow this many times faster than anything that drives it has diverged.
const RUNAWAY: f64 = 1e4;

/// Everything besides the fields that the next step depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The present time.
    pub time: f64,
    /// The steps taken.
    pub steps: u64,
    /// The last step; zero before the first.
    pub dt: f64,
    /// The step that was allowed then, before it shrank to reach its target in equal steps.
    pub allowed: f64,
    /// How many steps in a row have had that size.
    pub held: u64,
    /// Whether viscosity was explicit in it.
    pub explicit: bool,
    /// The largest speed that the data so far can explain.
    pub speed_scale: f64,
}

/// The largest Σ |u| / Δx and the largest Σ |u|. NaN counts as infinite.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motion {
    pub(crate) rate: f64,
    pub(crate) speed: f64,
}

impl Motion {
    fn max(self, other: Self) -> Self {
        Self { rate: self.rate.max(other.rate), speed: self.speed.max(other.speed) }
    }

    fn over_ranks(self, grid: &Grid) -> Self {
        let mut both = [self.rate, self.speed];
        grid.ranks().max(&mut both);
        Self { rate: both[0], speed: both[1] }
    }
}

/// A step, with what the clock needs to record it.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) step: Step,
    pub(crate) after: Clock,
    /// The fixed step, or the largest stable one.
    pub(crate) limit: f64,
}

pub(crate) struct Control {
    method: Method,
    pub(crate) clock: Clock,
    /// That of the present flow.
    pub(crate) motion: Motion,
    start: f64,
    /// The largest eigenvalue of the explicit viscous term.
    stiffness: f64,
    /// 1 / Δx at each node of a row.
    inverse_widths: Vec<Lanes>,
    ahead: Given,
    /// The boundary's motion and the acceleration, if they never change.
    steady_drive: Option<[Motion; 2]>,
}

impl Control {
    pub(crate) fn new(space: &Space, state: &State, method: &Method, start: f64, stiffness: f64) -> Self {
        let (grid, widths) = (&space.grid, &space.grid.domain.mesh.axes[0].widths);
        let inverse_widths: Vec<f64> =
            (0..grid.main.width()).map(|x| 1.0 / widths[x / grid.main.nodes[0]]).collect();
        let clock = Clock {
            time: start,
            steps: 0,
            dt: 0.0,
            allowed: 0.0,
            held: 0,
            explicit: false,
            speed_scale: 0.0,
        };
        let mut control = Self {
            method: method.clone(),
            clock,
            motion: Motion::default(),
            start,
            stiffness,
            inverse_widths: vectors(&inverse_widths),
            ahead: space.faces.zeros(),
            steady_drive: None,
        };
        control.measure(grid, &state.main);
        control.clock.speed_scale = control.motion.speed;
        if state.sampler.is_steady() && space.force.is_steady() {
            control.steady_drive = Some(control.drive(space, state, start, true));
        }
        control
    }

    /// Updates `motion`.
    pub(crate) fn measure(&mut self, grid: &Grid, velocity: &[Field<Main>]) {
        let of_tile = |tile| {
            let widths = grid.domain.mesh.widths(grid.main.cell(tile, 0));
            let tiles = [0, 1, 2].map(|c| velocity.get(c).map(|field| field.tile(tile)).unwrap_or_default());
            let [rate, speed] =
                grid.simd.fastest(tiles, &self.inverse_widths, [1.0 / widths[1], 1.0 / widths[2]]);
            Motion { rate, speed }
        };
        self.motion = grid.main.reduce(&of_tile, Motion::max).over_ranks(grid);
    }

    pub(crate) fn has_diverged(&mut self) -> bool {
        // A pulse too brief for the look-ahead may be all that has moved the fluid.
        if self.clock.speed_scale == 0.0 {
            self.clock.speed_scale = self.motion.speed;
        }
        !self.motion.speed.is_finite() || self.motion.speed > RUNAWAY * self.clock.speed_scale
    }

    /// The boundary's motion at `time`, and the motion that forces and pressure drops could add in
    /// unit time.
    fn drive(&mut self, space: &Space, state: &State, time: f64, thorough: bool) -> [Motion; 2] {
        if let Some(drive) = self.steady_drive {
            return drive;
        }
        let (grid, mesh) = (&space.grid, &space.grid.domain.mesh);
        state.sampler.peek(grid, &space.faces, time, &mut self.ahead);
        // The highest pressure, minus the lowest, and the largest 1 / (Δx · length) across their faces.
        let (mut boundary, mut pressures) = (Motion::default(), [f64::MIN, f64::MIN, 0.0]);
        for (index, face) in space.faces.list.iter().enumerate() {
            let widths = mesh.widths(face.id.element);
            for node in 0..self.ahead.nodes {
                let value = |slot| {
                    Some(self.ahead.get(index, slot)[node]).filter(|value| value.is_finite()).unwrap_or(0.0)
                };
                if face.kind == Kind::Velocity {
                    let (rate, speed) = (
                        (0..3).map(|c| value(c).abs() / widths[c]).sum(),
                        (0..3).map(|c| value(c).abs()).sum(),
                    );
                    boundary = boundary.max(Motion { rate, speed });
                } else if face.kind.gives_pressure() {
                    let steepness = 1.0 / (face.width * mesh.axes[face.id.axis].length());
                    pressures = [
                        pressures[0].max(value(PRESSURE)),
                        pressures[1].max(-value(PRESSURE)),
                        pressures[2].max(steepness),
                    ];
                }
            }
        }
        grid.ranks().max(&mut pressures);
        // Even a uniform pressure drives a little, through its round-off.
        let drop = (pressures[0] + pressures[1] + 1e-6 * pressures[0].max(pressures[1])).max(0.0);
        let [force, force_rate] = space.force.size(grid, time, thorough);
        [
            boundary.over_ranks(grid),
            Motion { rate: force_rate + drop * pressures[2], speed: force + drop / shortest_side(grid) },
        ]
    }

    /// Δt Σ |u| / Δx at the chosen CFL number.
    fn reach(&self) -> f64 {
        self.method.courant_number() / (2 * self.method.degree + 1) as f64
    }

    /// The CFL number of the last step, with the present velocity.
    pub(crate) fn courant_number(&self) -> f64 {
        self.clock.dt * self.motion.rate * (2 * self.method.degree + 1) as f64
    }

    /// The step that convection allows, also for the speeds that the data may bring during it, and
    /// the drive over that step.
    fn convective_limit(&mut self, space: &Space, state: &State, cap: f64) -> (f64, [Motion; 2]) {
        let (reach, time) = (self.reach(), self.clock.time);
        let mut dt = self.method.dt.unwrap_or(cap.min(reach / self.motion.rate));
        // A force that the estimate misses matters only while the flow is too slow to set the step.
        let (slow, mut ceiling) = (reach / self.motion.rate >= cap, f64::INFINITY);
        loop {
            let [a, b] = [0.5, 1.0].map(|fraction| self.drive(space, state, time + fraction * dt, slow));
            let drive = [a[0].max(b[0]), a[1].max(b[1])];
            let limit = (reach / drive[0].rate.max(self.motion.rate)).min((reach / drive[1].rate).sqrt());
            // Data that grow with time are gentler over a shorter step, so approach from above.
            if limit >= 0.5 * dt || limit.is_nan() || self.method.dt.is_some() || self.steady_drive.is_some()
            {
                return (limit.min(ceiling), drive);
            }
            dt *= 0.5;
            ceiling = dt;
        }
    }

    /// The next step towards `target`.
    pub(crate) fn plan(&mut self, space: &Space, state: &State, target: f64) -> Plan {
        let (clock, remaining) = (self.clock, target - self.clock.time);
        let unsteady_cap =
            if self.steady_drive.is_some() { f64::INFINITY } else { (target - self.start) / 100.0 };
        let cap = self
            .method
            .max_dt
            .unwrap_or(unsteady_cap)
            .min(DIFFUSION_STEP * shortest_side(&space.grid).powi(2) / space.viscosity);
        let (convective, [boundary, acceleration]) = self.convective_limit(space, state, cap);
        let viscous = space.viscosity * self.stiffness / VISCOUS_LIMIT;
        let explicit_limit =
            1.0 / (viscous + if space.convection.is_some() { 1.0 / convective } else { 0.0 });
        let implicit_step = convective.min(cap);
        let explicit = match (self.method.viscous, self.method.scheme, self.method.dt) {
            (Viscous::Explicit, ..) => true,
            (Viscous::Auto, Scheme::Rk3, Some(dt)) => dt <= explicit_limit || viscous == 0.0,
            // The margin keeps the choice from flipping to and fro.
            (Viscous::Auto, Scheme::Rk3, None) => {
                explicit_limit * IMPLICIT_COST * if clock.explicit { 1.1 } else { 1.0 } >= implicit_step
            }
            _ => false,
        };
        let limit = if explicit { implicit_step.min(explicit_limit) } else { implicit_step };
        let allowed = self.method.dt.unwrap_or_else(|| {
            if clock.allowed == 0.0 {
                let driven = boundary.speed + acceleration.speed * limit.min(remaining);
                if driven > 2.0 * self.motion.speed { FIRST_STEP * limit } else { limit }
            } else if explicit || !state.solvers.depend_on_step() {
                limit.min(GROWTH * clock.allowed)
            } else if (0.8 * limit..=limit).contains(&clock.allowed) {
                clock.allowed
            } else {
                (0.92 * limit).min(GROWTH * clock.allowed)
            }
        });
        // Equal steps: a sliver at the end would spoil the pressure.
        let count = (remaining / allowed * (1.0 - 1e-9)).ceil().max(1.0);
        let same = (remaining / count - clock.dt).abs() <= 1e-9 * clock.dt;
        let dt = if same { clock.dt } else { remaining / count };
        let after = Clock {
            time: if count == 1.0 { target } else { clock.time + dt },
            steps: clock.steps + 1,
            dt,
            allowed,
            // A fixed step will be held for good.
            held: if self.method.dt.is_some() {
                u64::from(u32::MAX)
            } else if same {
                clock.held + 1
            } else {
                0
            },
            explicit,
            speed_scale: clock.speed_scale.max(boundary.speed) + acceleration.speed * dt,
        };
        Plan {
            step: Step { start: clock.time, dt, explicit },
            after,
            limit: self.method.dt.unwrap_or(limit.min(remaining)),
        }
    }
}

fn shortest_side(grid: &Grid) -> f64 {
    let axes = &grid.domain.mesh.axes[..grid.dimension];
    // A short periodic axis of a few elements is a way to extrude, not a scale of the flow.
    let walled = axes.iter().filter(|axis| !axis.is_periodic()).map(|axis| axis.length()).reduce(f64::min);
    walled.unwrap_or_else(|| axes.iter().map(|axis| axis.length()).fold(0.0, f64::max))
}

/// The node where the velocity is largest or not finite.
pub(crate) fn fastest_point(grid: &Grid, velocity: &[Field<Main>]) -> [f64; 3] {
    let mut worst = (0.0, [0.0; 3]);
    for (field, tile) in
        velocity.iter().flat_map(|field| (0..grid.main.tiles()).map(move |tile| (field, tile)))
    {
        for row in 0..grid.main.rows() {
            let [y, z] = grid.main.row_position(tile, row);
            for (value, &x) in
                grid.main.row(field.tile(tile), 0..grid.main.width(), row).zip(&grid.coordinates[0])
            {
                let size = if value.is_nan() { f64::INFINITY } else { value.abs() };
                if size > worst.0 {
                    worst = (size, [x, grid.coordinates[1][y], grid.coordinates[2][z]]);
                }
            }
        }
    }
    let mut largest = [worst.0];
    grid.ranks().max(&mut largest);
    grid.ranks().first((worst.0 == largest[0]).then_some(worst.1)).unwrap_or_default()
}
