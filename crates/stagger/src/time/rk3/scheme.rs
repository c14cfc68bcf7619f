//! Low-storage Runge-Kutta with projections (docs/method.md).

use super::motion::MotionStages;
use super::stage::RkStage;
use super::tableau::{Ending, StageWeights};
use super::tracers::TracerStages;
use crate::error::Result;

use crate::grid::{Field, Main, Zone};
use crate::model::{Balance, DriveSample, Model, Solution, balance_varies, solve_for_potential};
use crate::operators::{BoundaryValues, Constraint, Potential, Projected, Shift, Stage, StageSum, Surplus};
use crate::physics::{Instant, Totals};
use crate::setup::Motion;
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
    /// Present if the pressure that balances the drive changes with time.
    balance: Option<Balance>,
    tracers: TracerStages,
    motion: MotionStages,
    /// The rates of the ODE's unknowns, in this stage and the one before.
    ode_rates: [Vec<f64>; 2],
    surplus: Surplus,
    shift: Shift,
}

impl Rk3 {
    pub(crate) fn new(model: &Model, solution: &Solution) -> Self {
        let space = &model.space;
        Self {
            rates: space.grid.vector(),
            predictor: space.grid.vector(),
            potential: Field::reserved(space.grid.main),
            at_start: space.patches.zeros(),
            before: space.patches.zeros(),
            impulse: space.patches.zeros(),
            predicted: space.patches.zeros(),
            balance: balance_varies(space).then(|| Balance::new(space)),
            tracers: TracerStages::new(space),
            motion: MotionStages::new(model),
            ode_rates: [(); 2].map(|()| solution.terms.unknowns.clone()),
            surplus: Surplus::new(&space.grid),
            shift: Shift::new(&space.grid),
        }
    }

    pub(crate) fn step(&mut self, step: &mut Step) -> Result<()> {
        self.surplus.clear();
        begin_loads(step);
        for index in 0..=step.plan.tableau.last() {
            let stage = RkStage::new(step.plan, index, step.model.method.has_rates());
            self.motion.predict(step, stage);
            self.advance_boundary(step, stage)?;
            self.carry_pressure(step, stage)?;
            self.predict(step, stage);
            self.motion.accelerate(step, stage, &self.at_start, &mut self.predictor);
            self.diffuse(step, stage)?;
            self.tracers.advance(step, stage, &mut self.at_start, &self.predicted)?;
            self.advance_unknowns(step, stage);
            if stage.is_last() {
                self.surplus.remove(&step.model.space, &step.solution.velocity, &mut self.predictor);
            }
            match stage.weights.ending {
                Ending::Lagged => self.skip_projection(step),
                Ending::Projected | Ending::Filtered => self.project(step, stage)?,
            }
            self.motion.finish(step, stage, &mut self.potential)?;
        }

        self.recover_pressure(step)?;
        end_loads(step);
        self.leave_frame(step);
        Ok(())
    }

    /// Moves the boundary values to the end of the stage, and integrates their pressure over it.
    fn advance_boundary(
        &mut self,
        Step { model, plan, solution, .. }: &mut Step,
        stage: RkStage,
    ) -> Result<()> {
        let space = &model.space;
        model.bear_on_open_sides(solution, stage.start());
        swap(&mut self.before, &mut self.at_start);
        swap(&mut self.at_start, &mut solution.given);
        if space.gives_pressure() {
            let StageWeights { own, earlier, .. } = stage.weights;
            let before = if stage.index == 0 { &self.at_start } else { &self.before };
            self.impulse
                .set_to_sum(space.grid.simd, [(own * plan.dt, &self.at_start), (earlier * plan.dt, before)]);
        }
        model.move_boundary_with(solution, stage.end(), &self.motion.end)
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
                    &stage.drive_change(stretch)[..=stage.index.min(2)],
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
        if plan.explicit && keeps_pressure(plan) {
            solution.loads.add_viscous(space, stage.duration() / plan.dt, &solution.velocity, &self.at_start);
        }
        model.find_stress(&mut scratch.stress, solution, stage.start(), Some(&self.at_start));
        let Solution { velocity, tracers, scales, terms, .. } = solution;
        let rate = Stage {
            at: Instant { tracers, scales, terms, ..Instant::without_flow(&space.grid, stage.start()) },
            given: &self.at_start,
            diffusion: stage.has_explicit_axes().then_some(&space.diffusion),
            savings: plan.savings,
            stress: &scratch.stress.tensor,
        };
        let sum = StageSum {
            update: stage.update(1.0 - stage.kept),
            pressure: stage
                .carries_pressure()
                .then_some(Potential { field: &self.potential, boundary: Some(&self.impulse) }),
            implicit: (!plan.explicit).then_some((plan.implicit_time(), &self.predicted)),
        };

        space.advance(
            rate,
            sum,
            velocity,
            [&mut self.rates, &mut self.predictor],
            (stage.duration(), &mut self.surplus),
        );
    }

    /// Solves the viscous system if there is one, and leaves V − kU in `predictor`.
    fn diffuse(&mut self, Step { model, plan, scratch, solution }: &mut Step, stage: RkStage) -> Result<()> {
        let space = &model.space;
        if plan.explicit {
            return Ok(());
        }
        if scratch.solvers.always_iterate() {
            let guess = (1.0 + stage.lag(), &solution.velocity[..]);
            scratch.solvers.viscous_from(
                space,
                (plan.implicit_time(), plan.savings.slowed),
                guess,
                &mut self.predictor,
            )?;
        } else {
            scratch.solvers.viscous(space, stage.implicit(), &mut self.predictor)?;
        }
        solution.loads.add_viscous(space, plan.tableau.implicit_weight(), &self.predictor, &self.predicted);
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
        for (unknown, (rate, earlier)) in unknowns.iter_mut().zip(rates.iter().zip(earlier)) {
            *unknown += stage.integral(*rate, *earlier);
        }
    }

    /// U = V, with the carried pressure in the place of a projection.
    fn skip_projection(&mut self, Step { model, plan, solution, .. }: &mut Step) {
        solution.velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        solution.loads.add_pressure(&model.space, 1.0 / plan.dt, &self.potential);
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
            scratch.solve_and_record_unfetched(
                space,
                &mut self.predictor,
                constraint,
                plan.loose_last_solve,
            )?;
        } else {
            space.residual(&mut self.predictor, constraint, &mut scratch.increment);
            let solve = |solvers: &mut _| {
                solve_for_potential(space, solvers, &self.predictor, &mut scratch.increment)
            };
            scratch.solvers.loosely_if(plan.loose_inner_solves, solve)?;
        }
        let is_filtered = stage.weights.ending == Ending::Filtered;
        let mut correct = |predictor: &mut [Field<Main>], field: &Field<Main>, zone| {
            let increment = Potential { field, boundary };
            if is_filtered {
                space.correct_and_filter(&mut solution.velocity, stage.kept, predictor, increment, zone);
            } else {
                space.correct(predictor, Some((stage.kept, &solution.velocity)), increment, zone);
            }
        };
        if space.tracers.is_empty() {
            space.fetch_potential_during(&mut scratch.increment, &mut |field, zone| {
                correct(&mut self.predictor, field, zone)
            });
        } else {
            // The carrier needs all of the increment, and the predictor before its correction.
            space.fetch_potential(&mut scratch.increment);
            let increment = Potential { field: &scratch.increment, boundary };
            space.update_carrier(
                &mut solution.carrier,
                [stage.kept - stage.weights.lead, 1.0 + stage.weights.lead],
                Projected { velocity: &self.predictor, constraint, increment },
            );
            correct(&mut self.predictor, &scratch.increment, Zone::ALL);
        }
        if !is_filtered {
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
        // The loads take the Φ that has acted, and not the one that later stages will carry.
        let of_increment = if stage.carries_pressure() {
            solution.loads.add_pressure(space, 1.0 / plan.dt, &self.potential);
            1.0 - gain
        } else {
            1.0
        };
        if of_increment != 0.0 {
            solution.loads.add_pressure(space, of_increment / plan.dt, &scratch.increment);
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
        for (number, _) in model.motion().into_iter().flat_map(Motion::mounts) {
            let acceleration = &mut solution.terms.kinematics.acceleration[number];
            *acceleration = of_old * *acceleration + of_last / plan.dt * self.motion.gain[number];
        }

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

    /// Moves the fields on by as far as the frame has moved in the step.
    fn leave_frame(&mut self, Step { model, plan, solution, .. }: &mut Step) {
        if plan.savings.frame != 0.0 {
            let Solution { velocity, pressure, tracers, carrier, .. } = solution;
            let fields = velocity.iter_mut().chain([pressure]).chain(tracers);
            self.shift.apply(&model.space.grid, plan.savings.frame * plan.dt, fields, carrier);
            model.find_layers(solution);
        }
    }
}

/// Whether any stage carries the last known pressure, or a body needs the loads of each.
fn keeps_pressure(plan: &Plan) -> bool {
    plan.carries_pressure() || plan.tableau.lags() || plan.has_free_body
}

/// Stages that keep the pressure add up the mean loads of the step, and half the change over it moves those to its end.
fn begin_loads(Step { model, plan, solution, .. }: &mut Step) {
    solution.loads.clear();
    if keeps_pressure(plan) {
        solution.add_loads(&model.space, -0.5);
    }
}

fn end_loads(Step { model, plan, solution, .. }: &mut Step) {
    solution.add_loads(&model.space, if keeps_pressure(plan) { 0.5 } else { 1.0 });
}
