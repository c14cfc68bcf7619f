//! Low-storage Runge-Kutta with a projection at each stage (docs/method.md).

use super::clock::Step;
use super::rk3_tracers::{Lagged, TracerStages, TracerStep};
use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, data_of};
use crate::linear::solvers::Implicit;
use crate::model::balance::{Balance, Share, drive_varies};
use crate::model::state::State;
use crate::operators::boundary::Given;
use crate::operators::carrier::Projected;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::shift::Shift;
use crate::operators::space::Space;
use crate::operators::transport::{Stage, Update};
use crate::setup::method::Method;

/// The weights of a stage's own rate and of the one before (Wray's scheme).
const GAMMA: [f64; 3] = [8.0 / 15.0, 5.0 / 12.0, 3.0 / 4.0];
const ZETA: [f64; 3] = [0.0, -17.0 / 60.0, -5.0 / 12.0];
const LAST: usize = 2;

/// The fractions of the step at which the stages begin and end.
const TIMES: [f64; 4] = [0.0, 8.0 / 15.0, 2.0 / 3.0, 1.0];

/// The implicit weight of viscosity. This is the one value that gives second order when all stages
/// share it, so that they solve the same system. A step damps the stiffest modes to a third.
const BETA: f64 = 31.0 / 150.0;

/// The fraction of the step at which the last stage's Φ samples the pressure.
const LAST_PRESSURE: f64 = 5.0 / 6.0;

/// With one projection a step, the pressure changes by this multiple of δΦ / Δt. One would leave it half a step behind,
/// and two would not damp its error.
const PRESSURE_GAIN: f64 = 1.5;

/// One of the three stages of a step.
#[derive(Clone, Copy)]
struct Substep {
    step: Step,
    index: usize,
    /// k, the part of U that bypasses the projection and the filter.
    kept: f64,
}

impl Substep {
    /// Its fraction of the step.
    fn share(&self) -> f64 {
        share(self.index)
    }

    /// The weight of implicit viscosity at its start over that at its end. Solving for V + lag · U
    /// instead of V spares the product LU.
    fn lag(&self) -> f64 {
        self.share() / BETA - 1.0
    }

    fn has_explicit_axes(&self) -> bool {
        self.step.explicit || self.step.savings.stiff_axis.is_some()
    }

    fn implicit(&self) -> Implicit {
        Implicit { duration: Rk3::implicit_time(self.step.dt), stiff_axis: self.step.savings.stiff_axis }
    }

    /// The weights of its sum, in which a field itself has the weight `start` if diffusion is explicit.
    fn update(&self, start: f64) -> Update {
        Update {
            start: if self.step.explicit { start } else { 1.0 + self.lag() },
            rate: GAMMA[self.index] * self.step.dt,
            last_rate: ZETA[self.index] * self.step.dt,
            keeps_rate: self.index < LAST,
        }
    }
}

fn share(stage: usize) -> f64 {
    GAMMA[stage] + ZETA[stage]
}

pub(crate) struct Rk3 {
    has_rates: bool,
    /// R′, the explicit terms of the stage before.
    rates: Vec<Field<Main>>,
    /// V − kU, where V is the velocity before the projection.
    predictor: Vec<Field<Main>>,
    /// Φ, the pressure's integral over the stage, if viscosity is implicit.
    potential: Option<Field<Main>>,
    /// The boundary data at the start of this stage, and at the start of the one before.
    at_start: Given,
    before: Given,
    /// Φ on the boundary.
    impulse: Given,
    /// The boundary's values of whatever sum of V and U is in `predictor`.
    predicted: Given,
    /// Present if the force or a given pressure changes with time.
    balance: Option<Balance>,
    tracers: TracerStages,
    shift: Shift,
}

impl Rk3 {
    pub(crate) fn new(space: &Space, method: &Method) -> Self {
        Self {
            has_rates: method.has_rates(),
            rates: space.grid.vector(),
            predictor: space.grid.vector(),
            potential: None,
            at_start: space.faces.zeros(),
            before: space.faces.zeros(),
            impulse: space.faces.zeros(),
            predicted: space.faces.zeros(),
            balance: drive_varies(space).then(|| Balance::new(space)),
            tracers: TracerStages::new(space),
            shift: Shift::new(&space.grid),
        }
    }

    /// The time for which each implicit solve diffuses.
    pub(crate) fn implicit_time(dt: f64) -> f64 {
        BETA * dt
    }

    pub(crate) fn step(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        if step.frame == 0.0 {
            return self.take_stages(space, state, step);
        }
        space.grid.add_in_fluid(&mut state.velocity[0], -step.frame);
        space.faces.slide(&mut state.given, -step.frame);
        self.take_stages(space, state, step)?;
        self.shift.apply(
            &space.grid,
            step.frame * step.dt,
            state.velocity.iter_mut().chain([&mut state.pressure]),
        );
        space.grid.add_in_fluid(&mut state.velocity[0], step.frame);
        state.sample_boundary(space, step.end)
    }

    fn take_stages(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        state.loads.clear();
        // Implicit stages add up the mean loads, and half the change over the step moves those to its end.
        if !step.explicit {
            state.add_loads(space, -0.5);
        }
        for index in 0..=LAST {
            let stage = Substep { step, index, kept: self.kept(step, index) };
            self.advance_boundary(space, state, stage)?;
            if step.carries_pressure() {
                self.carry_pressure(space, state, stage)?;
            }
            self.predict(space, state, stage);
            if !step.explicit {
                self.diffuse(space, state, stage)?;
            }
            self.carry_tracers(space, state, stage)?;
            if step.projects_once && index < LAST {
                self.pass_on(space, state, stage);
            } else {
                self.project(space, state, stage)?;
            }
        }
        self.recover_pressure(space, state, step)?;
        state.add_loads(space, if step.explicit { 1.0 } else { 0.5 });
        Ok(())
    }

    /// k = 1 − a / τ for a stage of length a, where τ is the length of the last stage of Δt₀.
    fn kept(&self, step: Step, stage: usize) -> f64 {
        if self.has_rates && !step.projects_once {
            (1.0 - share(stage) * step.dt / (share(LAST) * step.natural)).max(0.0)
        } else {
            0.0
        }
    }

    /// Moves the boundary data to the end of the stage, and integrates their pressure over it.
    fn advance_boundary(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        std::mem::swap(&mut self.before, &mut self.at_start);
        std::mem::swap(&mut self.at_start, &mut state.given);
        self.impulse.combine(0.0, GAMMA[stage.index] * stage.step.dt, &self.at_start);
        self.impulse.combine(1.0, ZETA[stage.index] * stage.step.dt, &self.before);
        state.sample_boundary(space, stage.step.time(TIMES[stage.index + 1]))?;
        space.faces.slide(&mut state.given, -stage.step.frame);
        Ok(())
    }

    /// Predicts Φ: the last pressure over this stage, plus what balances the change in the drive.
    /// Its boundary values are then `impulse`, and no gradient passes through the viscous solve.
    fn carry_pressure(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        let potential = self.potential.get_or_insert_with(|| space.grid.scalar());
        let Substep { step, index, .. } = stage;
        if index == 0 {
            space.grid.combine(potential, 0.0, [(stage.share() * step.dt, &state.pressure)]);
        } else {
            let stretch = stage.share() / share(index - 1);
            space.grid.combine(potential, stretch, []);
            let [own, earlier] = [index, index - 1].map(drive_weights);
            let change = [0, 1, 2].map(|k| Share {
                weight: step.dt * (own[k] - stretch * earlier[k]),
                time: step.time(TIMES[k]),
            });
            if let Some(balance) = &mut self.balance
                && let Some(change) = balance.find(space, state, &change[..=index])?
            {
                space.grid.combine(potential, 1.0, [(1.0, change.field)]);
            }
        }
        space.fetch_potential(potential);
        Ok(())
    }

    /// Sets `predictor` to V − kU, with V = U + Δt (γR + ζR′). With implicit viscosity it is instead
    /// the right side for V + lag · U.
    fn predict(&mut self, space: &Space, state: &mut State, stage: Substep) {
        let Substep { step, index, kept } = stage;
        space.fetch_velocity(&mut state.velocity);
        let at = Stage {
            at: state.instant(&space.grid, step.time(TIMES[index])),
            given: &self.at_start,
            diffusion: stage.has_explicit_axes().then_some(&space.diffusion),
            savings: step.savings,
        };
        let update = stage.update(1.0 - kept);
        let carried = self.potential.as_ref().filter(|_| step.carries_pressure());
        if !step.explicit {
            self.predicted.combine(0.0, 1.0, &state.given);
            self.predicted.combine(1.0, stage.lag(), &self.at_start);
        }
        let ([u, v, w], [a, b, c]) = (data_of(&mut self.predictor), data_of(&mut self.rates));
        space.grid.main.for_each_tile([u, v, w, a, b, c], &|tile, [u, v, w, a, b, c]| {
            let mut targets = [u, v, w];
            space.advance(at, update, tile, &mut targets, [a, b, c]);
            let Some(field) = carried else { return };
            for (c, target) in targets.into_iter().enumerate().take(space.grid.dimension) {
                if !step.explicit {
                    space.add_boundary_viscosity(
                        c,
                        &self.predicted,
                        Self::implicit_time(step.dt) * space.viscosity,
                        tile,
                        target,
                    );
                }
                space.subtract_gradient(c, Potential { field, boundary: Some(&self.impulse) }, tile, target);
            }
        });
        space.cut_rates(at, |near, c, rate| {
            update.apply_near(near, &state.velocity[c], rate, &mut self.rates[c], &mut self.predictor[c])
        });
        if let (Some(near), Some(field)) = (&space.near, carried) {
            near.subtract_gradient(
                &space.grid,
                Potential { field, boundary: Some(&self.impulse) },
                &mut self.predictor,
            );
        }
        for (c, target) in self.predictor.iter_mut().enumerate().filter(|_| !step.explicit) {
            space.add_rim_diffusion(
                Quantity::Velocity(c),
                &self.predicted,
                Self::implicit_time(step.dt),
                target,
            );
        }
    }

    /// Solves the viscous system, and leaves V − kU in `predictor`.
    fn diffuse(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        state.solvers.viscous(space, stage.implicit(), &mut self.predictor)?;
        state.loads.add_viscous(space, BETA, &self.predictor, &self.predicted);
        space.grid.combine_all(&mut self.predictor, 1.0, -(stage.lag() + stage.kept), &state.velocity);
        Ok(())
    }

    /// Advances the tracers by the carrier of the stage's start.
    fn carry_tracers(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        let Substep { step, index, .. } = stage;
        let implicit = Lagged { solve: stage.implicit(), lag: stage.lag(), given: &self.predicted };
        let of_tracers = TracerStep {
            time: step.time(TIMES[index]),
            given: &self.at_start,
            update: stage.update(1.0),
            duration: (GAMMA[index] + ZETA.get(index + 1).unwrap_or(&0.0)) * step.dt,
            diffuses: stage.has_explicit_axes(),
            savings: step.savings,
            implicit: (!step.explicit).then_some(implicit),
        };
        self.tracers.advance(space, state, of_tracers)
    }

    /// U = V, with the carried pressure in the place of a projection.
    fn pass_on(&mut self, space: &Space, state: &mut State, stage: Substep) {
        state.velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        if let Some(potential) = self.potential.as_ref().filter(|_| !stage.step.explicit) {
            state.loads.add_pressure(space, 1.0 / stage.step.dt, potential);
        }
    }

    /// U = kU + the projection of V − kU. Only the last stage takes that through the dual grid.
    fn project(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        self.predicted.combine(0.0, 1.0, &state.given);
        self.predicted.combine(1.0, -stage.kept, &self.at_start);
        let carried = self.potential.as_mut().filter(|_| stage.step.carries_pressure());
        let boundary = carried.is_none().then_some(&self.impulse);
        let constraint = Constraint {
            flux: &self.predicted,
            pressure: boundary,
            carried: carried.as_deref().map(|field| (1.0, field)),
        };
        let State { projection, solvers, velocity, loads, tracers, .. } = state;
        if stage.index == LAST {
            projection.solve_and_record(space, solvers, &mut self.predictor, constraint)?;
        } else {
            projection.solve(space, solvers, &mut self.predictor, constraint)?;
        }
        let increment = Potential { field: &projection.increment, boundary };
        space.update_carrier(
            &mut tracers.carrier,
            stage.kept,
            Projected { velocity: &self.predictor, constraint, increment },
        );
        if stage.index == LAST {
            space.correct_and_filter(velocity, stage.kept, &self.predictor, increment);
        } else {
            space.correct(&mut self.predictor, Some((stage.kept, velocity)), increment);
            velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        }
        if let Some(potential) = carried {
            space.grid.combine(potential, 1.0, [(1.0, &projection.increment)]);
            if !stage.step.explicit {
                loads.add_pressure(space, 1.0 / stage.step.dt, potential);
            }
        }
        Ok(())
    }

    /// Extrapolates to the end of the step from the old pressure and from the last stage's. The part
    /// that balances the drive need not be smooth, and is then found anew.
    fn recover_pressure(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        if step.projects_once {
            space.grid.combine(
                &mut state.pressure,
                1.0,
                [(PRESSURE_GAIN / step.dt, &state.projection.increment)],
            );
            return Ok(());
        }
        let of_old = 1.0 - 1.0 / LAST_PRESSURE;
        let of_last = 1.0 / (LAST_PRESSURE * share(LAST));
        let potential =
            self.potential.as_ref().filter(|_| !step.explicit).unwrap_or(&state.projection.increment);
        space.grid.combine(&mut state.pressure, of_old, [(of_last / step.dt, potential)]);

        let weights = [-of_old, -of_last * ZETA[LAST], -of_last * GAMMA[LAST], 1.0];
        let missed = [0, 1, 2, 3].map(|k| Share { weight: weights[k], time: step.time(TIMES[k]) });
        if let Some(balance) = self.balance.as_mut().filter(|_| !step.explicit || step.rough)
            && let Some(missed) = balance.find(space, state, &missed)?
        {
            space.grid.combine(&mut state.pressure, 1.0, [(1.0, missed.field)]);
        }
        Ok(())
    }
}

/// The weights with which a stage integrates the drive at the starts of the three stages.
fn drive_weights(stage: usize) -> [f64; 3] {
    let mut weights = [0.0; 3];
    weights[stage] = GAMMA[stage];
    weights[stage.saturating_sub(1)] += ZETA[stage];
    weights
}
