//! How far a solution is from being steady (docs/method.md).

use super::equations::Model;
use super::projection::Scratch;
use super::solution::Solution;
use crate::grid::{Field, Main, Quantity, Zone};
use crate::linear::KrylovVector;
use crate::operators::{
    Constraint, Potential, Projected, Savings, Stage, StressFields, Surplus, TracerStage,
};
use crate::physics::Totals;

/// τ over Δt₀: the time over which the constraint's residual decays, which is the last stage of a plain step.
pub(crate) const RELAXATION: f64 = 1.0 / 3.0;

/// What the steady equations take from the plan of a step.
#[derive(Clone, Copy)]
pub(crate) struct SteadyForm {
    /// Δt₀.
    pub(crate) natural: f64,
    /// Whether convection has its highest mode slowed.
    pub(crate) slowed: bool,
    /// W is the velocity a time τ ahead, and a run's carrier lags behind that of W by as much. Whether to allow for that, which
    /// matters to a mode and not to a steady state, and which widens the stencil.
    pub(crate) is_timely: bool,
}

impl Model {
    /// ∂U/∂t without the pressure: convection, viscosity, the stress and the terms. Its surplus has yet to be taken back.
    pub(super) fn momentum_rate(
        &self,
        stress: &mut StressFields,
        solution: &mut Solution,
        savings: Savings,
    ) -> (Vec<Field<Main>>, Surplus) {
        let space = &self.space;
        let mut rates = space.grid.vector();
        space.fetch_velocity(&mut solution.velocity);
        self.find_stress(stress, solution, solution.clock.time, None);
        let now = solution.instant(&space.grid, solution.clock.time);
        let stage = Stage::new(now, &solution.given, Some(&space.diffusion));
        let surplus = space.local_rate(Stage { stress: &stress.tensor, savings, ..stage }, &mut rates);
        (rates, surplus)
    }

    /// The steady equations of the stabilised `rk3`, in the limit of short steps and with Δt₀ held.
    ///
    /// The result has the rate of each field and unknown, the constraint's residual for the pressure, and what each held
    /// mean lacks for the drive. The carrier follows from the velocity and the pressure, and the solution gets that one.
    pub(crate) fn residual(
        &self,
        scratch: &mut Scratch,
        solution: &mut Solution,
        form: SteadyForm,
    ) -> Solution {
        // At a steady state, the fluid beyond the open sides is that on them.
        solution.terms.ambient.clear();
        self.adopt(scratch, solution);
        let savings = Savings { slowed: form.slowed, ..Savings::default() };
        let (mut rates, mut surplus) = self.momentum_rate(&mut scratch.stress, solution, savings);
        surplus.remove(&self.space, &solution.velocity, &mut rates);
        self.residual_with(rates, solution, form)
    }

    /// The same on one rank, in which no cell depends on a distant one. The layers and the pressure on the open sides stay as the
    /// solution has them, and convection keeps its surplus.
    pub(crate) fn local_residual(
        &self,
        stress: &mut StressFields,
        solution: &mut Solution,
        form: SteadyForm,
    ) -> Solution {
        self.apply_wall_laws(solution);
        let (rates, _) =
            self.momentum_rate(stress, solution, Savings { slowed: form.slowed, ..Savings::default() });
        self.residual_with(rates, solution, form)
    }

    /// The rest of it, given the momentum's `rates`.
    fn residual_with(
        &self,
        rates: Vec<Field<Main>>,
        solution: &mut Solution,
        SteadyForm { natural, slowed, is_timely }: SteadyForm,
    ) -> Solution {
        let savings = Savings { slowed, ..Savings::default() };
        let space = &self.space;
        let grid = &space.grid;
        let tau = RELAXATION * natural;
        let mut residual =
            Solution { velocity: rates, ..Solution::zero(space, &self.extensions, solution.clock.time) };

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
        space.fetch_potential(&mut potential);
        space.apply_helmholtz(Quantity::Pressure, [0.0, -1.0], &mut potential, &mut residual.pressure);
        residual.pressure.combine(grid, 1.0, 1.0, &source);

        // R − Gp + (F − I) W / Δt₀, from τ times itself.
        let increment = Potential { field: &potential, boundary: Some(&on_boundary) };
        let mut filtered = predictor.clone();
        filtered.scale(grid, RELAXATION);
        space.fetch_velocity(&mut filtered);
        residual.velocity.combine(grid, tau, -RELAXATION, &predictor);
        space.correct_and_filter(&mut residual.velocity, 1.0, &filtered, increment, Zone::ALL);
        if is_timely {
            predictor.combine(grid, 1.0, -1.0, &residual.velocity);
        }
        residual.velocity.scale(grid, 1.0 / tau);
        space.update_carrier(
            &mut solution.carrier,
            [0.0, 1.0],
            Projected { velocity: &predictor, constraint, increment },
        );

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
