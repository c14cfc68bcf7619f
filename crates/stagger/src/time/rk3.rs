//! Low-storage Runge-Kutta with projections (docs/method.md).

use super::clock::Step;
use super::frame::Frame;
use super::rk3_tracers::{Lagged, TracerStages, TracerStep};
use super::tableau::{EXTRAPOLATION, Ending, PLAIN, StageWeights};
use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, data_of};
use crate::linear::solvers::Implicit;
use crate::model::balance::{Balance, Share, drive_varies};
use crate::model::state::State;
use crate::operators::boundary::Given;
use crate::operators::carrier::Projected;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::space::Space;
use crate::operators::transport::{Stage, Update};
use crate::physics::tile::Instant;
use crate::setup::method::Method;

/// τ over Δt₀: the last stage of a plain step.
const RELAXATION: f64 = 1.0 / 3.0;

/// What takes the place of [`EXTRAPOLATION`] if every stage carries the pressure, where that would be less stable.
const CARRIED_GAIN: f64 = 0.6;

/// One of the stages of a step.
#[derive(Clone, Copy)]
struct Substep {
    step: Step,
    index: usize,
    weights: StageWeights,
    /// k, the part of U that bypasses the projection and the filter.
    kept: f64,
}

impl Substep {
    /// If it `has_rates`, the constraint's residual decays over τ. A step with lagging stages is too long to keep any.
    fn new(step: Step, index: usize, has_rates: bool) -> Self {
        let tableau = step.tableau;
        let kept = if has_rates && !tableau.lags() {
            (1.0 - tableau.share(index) * step.dt / (RELAXATION * step.natural)).max(0.0)
        } else {
            0.0
        };
        Self { step, index, weights: tableau.stages[index], kept }
    }

    /// Its fraction of the step.
    fn share(&self) -> f64 {
        self.step.tableau.share(self.index)
    }

    fn start(&self) -> f64 {
        self.step.time(self.step.tableau.start(self.index))
    }

    fn end(&self) -> f64 {
        self.step.time(self.step.tableau.start(self.index + 1))
    }

    /// The time for which its rate acts, over all the stages.
    fn duration(&self) -> f64 {
        let later = self.step.tableau.stages.get(self.index + 1).map_or(0.0, |next| next.earlier);
        (self.weights.own + later) * self.step.dt
    }

    fn is_last(&self) -> bool {
        self.index == self.step.tableau.last()
    }

    /// Whether its predictor loses the gradient of the last known pressure.
    fn carries_pressure(&self) -> bool {
        self.step.carries_pressure() || self.weights.ending == Ending::Lagged
    }

    /// The share of its δΦ by which its Φ is corrected, to stand for all the stages that it serves.
    fn pressure_gain(&self) -> f64 {
        let tableau = self.step.tableau;
        let first = tableau.first_served(self.index);
        if first == self.index {
            return 1.0;
        }
        let served = tableau.start(self.index + 1) - tableau.start(first);
        let inner = if self.step.carries_pressure() { CARRIED_GAIN } else { EXTRAPOLATION };
        let gain = if self.is_last() { 1.0 } else { inner };
        gain * self.share() / served
    }

    /// The weight of implicit viscosity at its start over that at its end. Solving for V + lag · U
    /// instead of V spares the product LU.
    fn lag(&self) -> f64 {
        self.share() / self.step.tableau.implicit_weight() - 1.0
    }

    fn has_explicit_axes(&self) -> bool {
        self.step.explicit || self.step.savings.stiff_axis.is_some()
    }

    fn implicit(&self) -> Implicit {
        Implicit { duration: self.step.implicit_time(), stiff_axis: self.step.savings.stiff_axis }
    }

    /// The weights of its sum, in which a field itself has the weight `start` if diffusion is explicit.
    fn update(&self, start: f64) -> Update {
        Update {
            start: if self.step.explicit { start } else { 1.0 + self.lag() },
            rate: self.weights.own * self.step.dt,
            last_rate: self.weights.earlier * self.step.dt,
            keeps_rate: !self.is_last(),
        }
    }
}

pub(crate) struct Rk3 {
    has_rates: bool,
    /// R′, the explicit terms of the stage before.
    rates: Vec<Field<Main>>,
    /// V − kU, where V is the velocity before the projection.
    predictor: Vec<Field<Main>>,
    /// Φ, the pressure's integral over the stage, if the step [`keeps_pressure`].
    potential: Field<Main>,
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
    frame: Frame,
}

impl Rk3 {
    pub(crate) fn new(space: &Space, method: &Method) -> Self {
        Self {
            has_rates: method.has_rates(),
            rates: space.grid.vector(),
            predictor: space.grid.vector(),
            potential: Field::reserved(space.grid.main),
            at_start: space.faces.zeros(),
            before: space.faces.zeros(),
            impulse: space.faces.zeros(),
            predicted: space.faces.zeros(),
            balance: drive_varies(space).then(|| Balance::new(space)),
            tracers: TracerStages::new(space),
            frame: Frame::new(space),
        }
    }

    pub(crate) fn step(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        self.frame.enter(space, state, step);
        state.loads.clear();
        // Implicit stages add up the mean loads, and half the change over the step moves those to its end.
        if !step.explicit {
            state.add_loads(space, -0.5);
        }
        for index in 0..=step.tableau.last() {
            let stage = Substep::new(step, index, self.has_rates);
            self.advance_boundary(space, state, stage)?;
            if keeps_pressure(step) {
                self.carry_pressure(space, state, stage)?;
            }
            self.predict(space, state, stage);
            if step.explicit {
                self.frame.add_friction(
                    space,
                    &state.loads,
                    stage.duration(),
                    &state.velocity[0],
                    &self.at_start,
                );
            } else {
                self.diffuse(space, state, stage)?;
            }
            self.carry_tracers(space, state, stage)?;
            if stage.weights.ending == Ending::Lagged {
                self.pass_on(space, state, stage);
            } else {
                self.project(space, state, stage)?;
            }
        }
        self.recover_pressure(space, state, step)?;
        state.add_loads(space, if step.explicit { 1.0 } else { 0.5 });
        self.frame.leave(space, state, step)
    }

    /// Moves the boundary data to the end of the stage, and integrates their pressure over it.
    fn advance_boundary(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        std::mem::swap(&mut self.before, &mut self.at_start);
        std::mem::swap(&mut self.at_start, &mut state.given);
        if space.gives_pressure() {
            let (StageWeights { own, earlier, .. }, dt) = (stage.weights, stage.step.dt);
            self.impulse
                .set_to_sum(space.grid.simd, [(own * dt, &self.at_start), (earlier * dt, &self.before)]);
        }
        state.sample_boundary(space, stage.end())?;
        space.faces.slide(&mut state.given, -stage.step.frame);
        Ok(())
    }

    /// Predicts Φ: the last pressure over this stage, plus what balances the change in the drive.
    /// Its boundary values are then `impulse`, and no gradient passes through the viscous solve.
    fn carry_pressure(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        let potential = &mut self.potential;
        potential.claim();
        let Substep { step, index, .. } = stage;
        if index == 0 {
            space.grid.combine(potential, 0.0, [(stage.share() * step.dt, &state.pressure)]);
        } else {
            let stretch = stage.share() / step.tableau.share(index - 1);
            space.grid.combine(potential, stretch, []);
            if let Some(balance) = &mut self.balance
                && let Some(change) = balance.find(space, state, &drive_change(stage, stretch)[..=index])?
            {
                space.grid.combine(potential, 1.0, [(1.0, change.field)]);
            }
        }
        if stage.carries_pressure() {
            space.fetch_potential(potential);
        }
        Ok(())
    }

    /// Sets `predictor` to V − kU, with V = U + Δt (γR + ζR′). With implicit viscosity it is instead
    /// the right side for V + lag · U.
    fn predict(&mut self, space: &Space, state: &mut State, stage: Substep) {
        let Substep { step, kept, .. } = stage;
        let carried = stage.carries_pressure().then_some(&self.potential);
        let update = stage.update(1.0 - kept);
        if !step.explicit {
            self.predicted.set_to_sum(space.grid.simd, [(1.0, &state.given), (stage.lag(), &self.at_start)]);
        }
        let (grid, implicit_time) = (&space.grid, step.implicit_time());
        let without_velocity = Stage {
            at: Instant { grid, velocity: &[], carried: state.tracers.carried(), time: stage.start() },
            given: &self.at_start,
            diffusion: stage.has_explicit_axes().then_some(&space.diffusion),
            savings: step.savings,
        };
        space.fetch_velocity_during(&mut state.velocity, &mut |velocity, zone| {
            let at = without_velocity.with(velocity);
            let ([u, v, w], [a, b, c]) = (data_of(&mut self.predictor), data_of(&mut self.rates));
            grid.main.for_each_tile([u, v, w, a, b, c], &|tile, [u, v, w, a, b, c]| {
                if !zone.holds(tile) {
                    return;
                }
                let mut targets = [u, v, w];
                space.advance(at, update, tile, &mut targets, [a, b, c]);
                let Some(field) = carried else { return };
                for (c, target) in targets.into_iter().enumerate().take(grid.dimension) {
                    if !step.explicit {
                        space.add_boundary_viscosity(
                            c,
                            &self.predicted,
                            implicit_time * space.viscosity,
                            tile,
                            target,
                        );
                    }
                    space.subtract_gradient(
                        c,
                        Potential { field, boundary: Some(&self.impulse) },
                        tile,
                        target,
                    );
                }
            })
        });
        space.cut_rates(without_velocity.with(&state.velocity), |near, c, rate| {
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
            space.add_rim_diffusion(Quantity::Velocity(c), &self.predicted, implicit_time, target);
        }
    }

    /// Solves the viscous system, and leaves V − kU in `predictor`.
    fn diffuse(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        state.solvers.viscous(space, stage.implicit(), &mut self.predictor)?;
        state.loads.add_viscous(
            space,
            stage.step.tableau.implicit_weight(),
            &self.predictor,
            &self.predicted,
        );
        self.frame.add_friction(
            space,
            &state.loads,
            stage.step.implicit_time(),
            &self.predictor[0],
            &self.predicted,
        );
        space.grid.combine_all(&mut self.predictor, 1.0, -(stage.lag() + stage.kept), &state.velocity);
        Ok(())
    }

    /// Advances the tracers by the carrier of the stage's start.
    fn carry_tracers(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        let step = stage.step;
        let implicit = Lagged { solve: stage.implicit(), lag: stage.lag(), given: &self.predicted };
        let of_tracers = TracerStep {
            time: stage.start(),
            given: &self.at_start,
            update: stage.update(1.0),
            duration: stage.duration(),
            diffuses: stage.has_explicit_axes(),
            savings: step.savings,
            implicit: (!step.explicit).then_some(implicit),
        };
        self.tracers.advance(space, state, of_tracers)
    }

    /// U = V, with the carried pressure in the place of a projection.
    fn pass_on(&mut self, space: &Space, state: &mut State, stage: Substep) {
        state.velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        if !stage.step.explicit {
            state.loads.add_pressure(space, 1.0 / stage.step.dt, &self.potential);
        }
    }

    /// U = kU + the projection of V − kU. A filtered stage takes that through the dual grid.
    fn project(&mut self, space: &Space, state: &mut State, stage: Substep) -> Result<()> {
        self.predicted.set_to_sum(space.grid.simd, [(1.0, &state.given), (-stage.kept, &self.at_start)]);
        let carried = stage.carries_pressure().then_some(&self.potential);
        let boundary = carried.is_none().then_some(&self.impulse);
        let constraint = Constraint {
            flux: &self.predicted,
            pressure: boundary,
            carried: carried.map(|field| (1.0, field)),
        };
        let State { projection, solvers, velocity, tracers, .. } = state;
        if stage.is_last() {
            projection.solve_and_record(space, solvers, &mut self.predictor, constraint)?;
        } else if stage.step.projects_roughly {
            solvers.roughly(|solvers| projection.solve(space, solvers, &mut self.predictor, constraint))?;
        } else {
            projection.solve(space, solvers, &mut self.predictor, constraint)?;
        }
        let increment = Potential { field: &projection.increment, boundary };
        space.update_carrier(
            &mut tracers.carrier,
            stage.kept,
            Projected { velocity: &self.predictor, constraint, increment },
        );
        if stage.weights.ending == Ending::Filtered {
            space.correct_and_filter(velocity, stage.kept, &self.predictor, increment);
        } else {
            space.correct(&mut self.predictor, Some((stage.kept, velocity)), increment);
            velocity.iter_mut().zip(&mut self.predictor).for_each(|(old, new)| old.swap(new));
        }
        self.correct_pressure(space, state, stage);
        Ok(())
    }

    /// Takes what the projection found into Φ, and into the loads.
    fn correct_pressure(&mut self, space: &Space, state: &mut State, stage: Substep) {
        if !keeps_pressure(stage.step) {
            return;
        }
        let potential = &mut self.potential;
        let (found, gain, per_time) =
            (&state.projection.increment, stage.pressure_gain(), 1.0 / stage.step.dt);
        // Unless a pressure was carried, the projection has found all of the stage's Φ.
        space.grid.combine(
            potential,
            if stage.carries_pressure() { 1.0 } else { 1.0 - gain },
            [(gain, found)],
        );
        if !stage.step.explicit {
            state.loads.add_pressure(space, per_time, potential);
            if gain != 1.0 {
                state.loads.add_pressure(space, (1.0 - gain) * per_time, found);
            }
        }
    }

    /// Extrapolates to the end of the step from the old pressure and from the last stage's. The part
    /// that balances the drive need not be smooth, and is then found anew.
    fn recover_pressure(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let (tableau, last) = (step.tableau, step.tableau.last());
        let sampled = tableau.last_pressure();
        let of_old = 1.0 - 1.0 / sampled;
        let of_last = 1.0 / (sampled * tableau.share(last));
        let potential = if keeps_pressure(step) { &self.potential } else { &state.projection.increment };
        space.grid.combine(&mut state.pressure, of_old, [(of_last / step.dt, potential)]);

        let [earlier, own] = tableau.quadrature(last).map(|(weight, time)| (-of_last * weight, time));
        let missed = [(-of_old, 0.0), earlier, own, (1.0, 1.0)]
            .map(|(weight, fraction)| Share { weight, time: step.time(fraction) });
        if let Some(balance) = self.balance.as_mut().filter(|_| step.carries_pressure() || step.rough)
            && let Some(missed) = balance.find(space, state, &missed)?
        {
            space.grid.combine(&mut state.pressure, 1.0, [(1.0, missed.field)]);
        }
        Ok(())
    }
}

/// Whether any stage carries the last known pressure.
fn keeps_pressure(step: Step) -> bool {
    step.carries_pressure() || step.tableau.lags()
}

/// The drive's integral over a stage, less `stretch` times that over the one before, by the stages' starts. A drive that
/// changes is only ever given Wray's three.
fn drive_change(Substep { step, index, .. }: Substep, stretch: f64) -> [Share; 3] {
    let mut shares = [0, 1, 2].map(|stage| Share { weight: 0.0, time: step.time(PLAIN.start(stage)) });
    for (stage, factor) in [(index, step.dt), (index - 1, -stretch * step.dt)] {
        shares[stage].weight += factor * PLAIN.stages[stage].own;
        shares[stage.saturating_sub(1)].weight += factor * PLAIN.stages[stage].earlier;
    }
    shares
}
