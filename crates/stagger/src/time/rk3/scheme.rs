//! Low-storage Runge-Kutta with projections (docs/method.md).

use super::frame::MovingFrame;
use super::stage::RkStage;
use super::tableau::{Ending, StageWeights};
use super::tracers::TracerStages;
use crate::error::Result;
use crate::grid::dense::add_scaled;
use crate::grid::{Field, Main};
use crate::model::{Balance, DriveSample, Model, Solution, drive_varies, find_potential};
use crate::operators::{BoundaryValues, Constraint, Potential, Projected, Stage, StageSum};
use crate::physics::{Instant, Totals};
use crate::time::plan::{Plan, Step};
use std::mem::swap;

pub(crate) struct Rk3 {
    /// R′, the explicit terms of the stage before.
    rates: Vec<Field<Main>>,
    /// V − kU, where V is the velocity before the projection.
    predictor: Vec<Field<Main>>,
    /// Φ, the pressure's integral over the stage, if the step [`keeps_pressure`].
    potential: Field<Main>,
    /// The boundary values at the start of this stage, and at the start of the one before.
    at_start: BoundaryValues,
    before: BoundaryValues,
    /// Φ on the boundary.
    impulse: BoundaryValues,
    /// The boundary values of whatever sum of V and U is in `predictor`.
    predicted: BoundaryValues,
    /// Present if the force or a given pressure changes with time.
    balance: Option<Balance>,
    tracers: TracerStages,
    /// The rates of the ODE's unknowns, in this stage and the one before.
    ode_rates: [Vec<f64>; 2],
    frame: MovingFrame,
}

impl Rk3 {
    pub(crate) fn new(Model { space, .. }: &Model, solution: &Solution) -> Self {
        Self {
            rates: space.grid.vector(),
            predictor: space.grid.vector(),
            potential: Field::reserved(space.grid.main),
            at_start: space.patches.zeros(),
            before: space.patches.zeros(),
            impulse: space.patches.zeros(),
            predicted: space.patches.zeros(),
            balance: drive_varies(space).then(|| Balance::new(space)),
            tracers: TracerStages::new(space),
            ode_rates: [(); 2].map(|()| solution.terms.unknowns.clone()),
            frame: MovingFrame::new(space),
        }
    }

    pub(crate) fn step(&mut self, step: &mut Step) -> Result<()> {
        self.frame.enter(step);
        begin_loads(step);
        for index in 0..=step.plan.tableau.last() {
            let stage = RkStage::new(step.plan, index, step.model.method.has_rates());
            self.advance_boundary(step, stage)?;
            self.carry_pressure(step, stage)?;
            self.predict(step, stage);
            self.diffuse(step, stage)?;
            self.tracers.advance(step, stage, &mut self.at_start, &self.predicted)?;
            self.advance_unknowns(step, stage);
            match stage.weights.ending {
                Ending::Lagged => self.skip_projection(step),
                Ending::Projected | Ending::Filtered => self.project(step, stage)?,
            }
        }
        self.recover_pressure(step)?;
        end_loads(step);
        self.frame.leave(step)
    }

    /// Moves the boundary values to the end of the stage, and integrates their pressure over it.
    fn advance_boundary(
        &mut self,
        Step { model, plan, solution, .. }: &mut Step,
        stage: RkStage,
    ) -> Result<()> {
        let space = &model.space;
        swap(&mut self.before, &mut self.at_start);
        swap(&mut self.at_start, &mut solution.given);
        if space.gives_pressure() {
            let StageWeights { own, earlier, .. } = stage.weights;
            let before = if stage.index == 0 { &self.at_start } else { &self.before };
            self.impulse
                .set_to_sum(space.grid.simd, [(own * plan.dt, &self.at_start), (earlier * plan.dt, before)]);
        }
        model.move_boundary(solution, stage.end())?;
        if plan.frame != 0.0 {
            space.patches.slide(&mut solution.given, -plan.frame);
        }
        Ok(())
    }

    /// Predicts Φ: the last pressure over this stage, plus what balances the change in the drive.
    /// Its boundary values are then `impulse`, and no gradient passes through the viscous solve.
    fn carry_pressure(
        &mut self,
        Step { model, plan, scratch, solution }: &mut Step,
        stage: RkStage,
    ) -> Result<()> {
        if !keeps_pressure(plan) {
            return Ok(());
        }
        let grid = &model.space.grid;
        let potential = &mut self.potential;
        potential.claim();
        if stage.index == 0 {
            grid.combine(potential, 0.0, [(stage.share() * plan.dt, &solution.pressure)]);
        } else {
            let stretch = stage.share() / plan.tableau.share(stage.index - 1);
            let now = solution.instant(grid, stage.start());
            grid.combine(potential, stretch, []);
            if let Some(balance) = &mut self.balance
                && let Some(change) = balance.find(
                    model,
                    &mut scratch.solvers,
                    now,
                    &stage.drive_change(stretch)[..=stage.index],
                )?
            {
                grid.combine(potential, 1.0, [(1.0, change.field)]);
            }
        }
        if stage.carries_pressure() {
            model.space.fetch_potential(potential);
        }
        Ok(())
    }

    /// Sets `predictor` to V − kU, with V = U + Δt (γR + ζR′). With implicit viscosity it is instead
    /// the right side for V + lag · U.
    fn predict(&mut self, Step { model, plan, scratch, solution }: &mut Step, stage: RkStage) {
        let space = &model.space;
        if !plan.explicit {
            self.predicted
                .set_to_sum(space.grid.simd, [(1.0, &solution.given), (stage.lag(), &self.at_start)]);
        }
        model.find_stress(scratch, solution, stage.start(), Some(&self.at_start));
        let Solution { velocity, tracers, scales, terms, .. } = solution;
        let rate = Stage {
            at: Instant { tracers, scales, terms, ..Instant::without_flow(&space.grid, stage.start()) },
            given: &self.at_start,
            diffusion: stage.has_explicit_axes().then_some(&space.diffusion),
            savings: plan.savings,
            stress: &scratch.stress.force,
        };
        let sum = StageSum {
            update: stage.update(1.0 - stage.kept),
            pressure: stage
                .carries_pressure()
                .then_some(Potential { field: &self.potential, boundary: Some(&self.impulse) }),
            implicit: (!plan.explicit).then_some((plan.implicit_time(), &self.predicted)),
        };
        space.advance(rate, sum, velocity, &mut self.rates, &mut self.predictor);
    }

    /// Solves the viscous system if there is one, and leaves V − kU in `predictor`.
    fn diffuse(&mut self, Step { model, plan, scratch, solution }: &mut Step, stage: RkStage) -> Result<()> {
        let space = &model.space;
        if plan.explicit {
            self.frame.add_friction(space, stage.duration(), &solution.velocity[0], &self.at_start);
            return Ok(());
        }
        scratch.solvers.viscous(space, stage.implicit(), &mut self.predictor)?;
        solution.loads.add_viscous(space, plan.tableau.implicit_weight(), &self.predictor, &self.predicted);
        self.frame.add_friction(space, plan.implicit_time(), &self.predictor[0], &self.predicted);
        space.grid.combine_all(&mut self.predictor, 1.0, -(stage.lag() + stage.kept), &solution.velocity);
        Ok(())
    }

    /// y += Δt (γg + ζg′), with the velocity of the stage's start.
    fn advance_unknowns(&mut self, Step { model, plan, solution, .. }: &mut Step, stage: RkStage) {
        let Some(ode) = &model.extensions.ode else { return };
        let unknowns = &mut solution.terms.unknowns;
        let [rates, earlier] = &mut self.ode_rates;
        swap(rates, earlier);
        ode.rates(
            stage.start(),
            unknowns,
            &Totals { grid: &model.space.grid, velocity: &solution.velocity, dt: plan.dt },
            rates,
        );
        add_scaled(unknowns, stage.weights.own * plan.dt, rates);
        if stage.index > 0 {
            add_scaled(unknowns, stage.weights.earlier * plan.dt, earlier);
        }
    }

    /// U = V, with the carried pressure in the place of a projection.
    fn skip_projection(&mut self, Step { model, plan, solution, .. }: &mut Step) {
        solution.velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        if !plan.explicit {
            solution.loads.add_pressure(&model.space, 1.0 / plan.dt, &self.potential);
        }
    }

    /// U = kU + the projection of V − kU. A filtered stage takes that through the dual grid.
    fn project(&mut self, step: &mut Step, stage: RkStage) -> Result<()> {
        let Step { model, plan, scratch, solution } = step;
        let space = &model.space;
        self.predicted.set_to_sum(space.grid.simd, [(1.0, &solution.given), (-stage.kept, &self.at_start)]);
        let carried = stage.carries_pressure().then_some((1.0, &self.potential));
        let boundary = carried.is_none().then_some(&self.impulse);
        let constraint = Constraint { flux: &self.predicted, pressure: boundary, carried };
        if stage.is_last() {
            scratch.solve_and_record(space, &mut self.predictor, constraint)?;
        } else {
            let solve = |solvers: &mut _| {
                find_potential(space, solvers, &mut self.predictor, constraint, &mut scratch.increment)
            };
            scratch.solvers.loosely_if(plan.loose_inner_solves, solve)?;
        }
        let increment = Potential { field: &scratch.increment, boundary };
        space.update_carrier(
            &mut solution.carrier,
            stage.kept,
            Projected { velocity: &self.predictor, constraint, increment },
        );
        if stage.weights.ending == Ending::Filtered {
            space.correct_and_filter(&mut solution.velocity, stage.kept, &self.predictor, increment);
        } else {
            space.correct(&mut self.predictor, Some((stage.kept, &solution.velocity)), increment);
            solution.velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        }
        if keeps_pressure(plan) {
            self.correct_pressure(step, stage);
        }
        Ok(())
    }

    /// Takes what the projection found into Φ, and into the loads.
    fn correct_pressure(&mut self, Step { model, plan, scratch, solution }: &mut Step, stage: RkStage) {
        let space = &model.space;
        let gain = stage.pressure_gain();
        // Unless a pressure was carried, the projection has found all of the stage's Φ.
        let keep = if stage.carries_pressure() { 1.0 } else { 1.0 - gain };
        space.grid.combine(&mut self.potential, keep, [(gain, &scratch.increment)]);
        if !plan.explicit {
            solution.loads.add_pressure(space, 1.0 / plan.dt, &self.potential);
            if gain != 1.0 {
                solution.loads.add_pressure(space, (1.0 - gain) / plan.dt, &scratch.increment);
            }
        }
    }

    /// Extrapolates to the end of the step from the old pressure and from the last stage's. The part
    /// that balances the drive need not be smooth, and is then found anew.
    fn recover_pressure(&mut self, Step { model, plan, scratch, solution }: &mut Step) -> Result<()> {
        let grid = &model.space.grid;
        let tableau = plan.tableau;
        let sampled = tableau.last_pressure();
        let of_old = 1.0 - 1.0 / sampled;
        let of_last = 1.0 / (sampled * tableau.share(tableau.last()));
        let potential = if keeps_pressure(plan) { &self.potential } else { &scratch.increment };
        grid.combine(&mut solution.pressure, of_old, [(of_last / plan.dt, potential)]);

        let [earlier, own] =
            tableau.quadrature(tableau.last()).map(|(weight, time)| (-of_last * weight, time));
        let missed = [(-of_old, 0.0), earlier, own, (1.0, 1.0)]
            .map(|(weight, fraction)| DriveSample { weight, time: plan.time(fraction) });
        if (plan.carries_pressure() || plan.skips_data_jump)
            && let Some(balance) = &mut self.balance
            && let Some(missed) =
                balance.find(model, &mut scratch.solvers, solution.instant(grid, plan.end()), &missed)?
        {
            grid.combine(&mut solution.pressure, 1.0, [(1.0, missed.field)]);
        }
        Ok(())
    }
}

/// Whether any stage carries the last known pressure.
fn keeps_pressure(plan: &Plan) -> bool {
    plan.carries_pressure() || plan.tableau.lags()
}

/// Implicit stages add up the mean loads of the step, and half the change over it moves those to its end.
fn begin_loads(Step { model, plan, solution, .. }: &mut Step) {
    solution.loads.clear();
    if !plan.explicit {
        solution.add_loads(&model.space, -0.5);
    }
}

fn end_loads(Step { model, plan, solution, .. }: &mut Step) {
    solution.add_loads(&model.space, if plan.explicit { 1.0 } else { 0.5 });
}
