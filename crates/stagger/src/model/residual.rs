//! How far a solution is from being steady (docs/method.md).

use super::equations::Model;
use super::projection::Scratch;
use super::solution::Solution;
use crate::grid::{Field, Main, Quantity, Zone};
use crate::linear::KrylovVector;
use crate::operators::{Constraint, Potential, Projected, Savings, Stage, TracerStage};
use crate::physics::Totals;

/// τ over Δt₀: the time over which the constraint's residual decays, which is the last stage of a plain step.
pub(crate) const RELAXATION: f64 = 1.0 / 3.0;

impl Model {
    /// ∂U/∂t without the pressure: convection, viscosity, the stress and the terms.
    pub(super) fn momentum_rate(
        &self,
        scratch: &mut Scratch,
        solution: &mut Solution,
        savings: Savings,
    ) -> Vec<Field<Main>> {
        let space = &self.space;
        let time = solution.clock.time;
        let mut rates = space.grid.vector();
        space.fetch_velocity(&mut solution.velocity);
        self.find_stress(scratch, solution, time, None);
        let stage = Stage::new(solution.instant(&space.grid, time), &solution.given, Some(&space.diffusion));
        space.rate(Stage { stress: &scratch.stress.force, savings, ..stage }, &mut rates);
        rates
    }

    /// The steady equations of the stabilised `rk3`, in the limit of short steps and with Δt₀ held at `natural`. Convection may be `slowed`.
    ///
    /// The result has the rate of each field and unknown, the constraint's residual for the pressure, and what each held
    /// mean lacks for the drive. The carrier follows from the velocity and the pressure, and the solution gets that one.
    pub(crate) fn residual(
        &self,
        scratch: &mut Scratch,
        solution: &mut Solution,
        natural: f64,
        slowed: bool,
    ) -> Solution {
        let savings = Savings { slowed, ..Savings::default() };
        let space = &self.space;
        let grid = &space.grid;
        let tau = RELAXATION * natural;
        // At a steady state, the fluid beyond the open sides is that on them.
        solution.terms.ambient.clear();
        self.adopt(scratch, solution);
        let mut residual = solution.clone();
        residual.scale(grid, 0.0);
        residual.velocity = self.momentum_rate(scratch, solution, savings);

        // A stage projects a multiple of W = U + τR, and finds the same multiple of Φ = τp.
        let mut predictor = solution.velocity.clone();
        predictor.combine(grid, 1.0, tau, &residual.velocity);
        let mut potential = solution.pressure.clone();
        let mut on_boundary = solution.given.clone();
        potential.scale(grid, tau);
        on_boundary.set(tau, &solution.given);
        let constraint = Constraint { flux: &solution.given, pressure: Some(&on_boundary), carried: None };
        let mut source = grid.scalar();
        space.residual(&mut predictor, constraint, &mut source);
        space.apply_helmholtz(Quantity::Pressure, [0.0, -1.0], &mut potential, &mut residual.pressure);
        residual.pressure.combine(grid, 1.0, 1.0, &source);
        let increment = Potential { field: &potential, boundary: Some(&on_boundary) };
        space.update_carrier(
            &mut solution.carrier,
            [0.0, 1.0],
            Projected { velocity: &predictor, constraint, increment },
        );

        // R − Gp + (F − I) W / Δt₀, from Δt₀ times itself.
        residual.velocity.combine(grid, natural, -1.0, &predictor);
        potential.scale(grid, natural / tau);
        on_boundary.set(natural, &solution.given);
        space.fetch_potential(&mut potential);
        space.correct_and_filter(
            &mut residual.velocity,
            1.0,
            &predictor,
            Potential { field: &potential, boundary: Some(&on_boundary) },
            Zone::ALL,
        );
        residual.velocity.scale(grid, 1.0 / natural);

        let stage =
            TracerStage { savings, ..solution.tracer_stage(grid, solution.clock.time, &solution.given) };
        residual
            .tracers
            .iter_mut()
            .enumerate()
            .for_each(|(tracer, rate)| space.tracer_rate(stage, tracer, rate));
        let flow = Totals { grid, velocity: &solution.velocity, dt: 0.0 };
        for &axis in &self.bulk.axes {
            residual.terms.drive.force[axis] = solution.given.bulk()[axis] - flow.mean_velocity(axis);
        }
        if let Some(ode) = &self.extensions.ode {
            ode.rates(solution.clock.time, &solution.terms.unknowns, &flow, &mut residual.terms.unknowns);
        }
        residual
    }
}
