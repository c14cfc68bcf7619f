//! Low-storage Runge-Kutta with a projection at each stage (docs/method.md).

use crate::error::Result;
use crate::grid::field::{Field, Main, data_of, with_scratch};
use crate::linear::krylov::combine_all;
use crate::model::state::{State, Step};
use crate::operators::boundary::Given;
use crate::operators::space::Space;
use crate::operators::transport::Stage;
use stagger_kernels::{Lanes, Upcoming};

/// The weights of a stage's own rate and of the one before (Wray's scheme).
const GAMMA: [f64; 3] = [8.0 / 15.0, 5.0 / 12.0, 3.0 / 4.0];
const ZETA: [f64; 3] = [0.0, -17.0 / 60.0, -5.0 / 12.0];

/// The fractions of the step at which the stages begin and end.
const TIMES: [f64; 4] = [0.0, 8.0 / 15.0, 2.0 / 3.0, 1.0];

/// The implicit weight of viscosity. This is the one value that gives second order when all stages
/// share it, so that they solve the same system. A step damps the stiffest modes to a third.
const BETA: f64 = 31.0 / 150.0;

/// The fraction of the step at which the last stage's Φ samples the pressure.
const LAST_PRESSURE: f64 = 5.0 / 6.0;

pub(crate) struct Rk3 {
    /// The explicit terms of the last stage.
    rates: Vec<Field<Main>>,
    /// V, the velocity before the projection.
    predictor: Vec<Field<Main>>,
    /// The boundary data at the start of this stage and of the one before.
    earlier: [Given; 2],
    /// Φ on the boundary.
    boundary_potential: Given,
}

impl Rk3 {
    pub(crate) fn new(space: &Space) -> Self {
        let zeros = || space.faces.zeros();
        Self {
            rates: space.grid.vector(),
            predictor: space.grid.vector(),
            earlier: [zeros(), zeros()],
            boundary_potential: zeros(),
        }
    }

    /// The factor on L in the viscous system.
    pub(crate) fn stiffness(space: &Space, dt: f64) -> f64 {
        BETA * dt * space.viscosity
    }

    pub(crate) fn step(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let implicit = !step.explicit;
        state.sample_boundary(space, step.start)?;
        state.loads.clear();
        // Implicit stages add up the mean loads, and half the change over the step moves those to its end.
        if implicit {
            state.add_loads(space, -0.5);
        }
        for stage in 0..3 {
            self.advance_boundary(space, state, step, stage)?;
            self.predict(space, state, step, stage);
            if implicit {
                self.diffuse(space, state, step.dt, stage)?;
            }
            state.find_increment(space, &mut self.predictor, implicit)?;
            if stage < 2 {
                state.correct_on_main(space, &mut self.predictor);
            } else {
                state.correct_on_dual(space, &mut self.predictor);
            }
            state.accept_increment(space, implicit);
            if implicit {
                state.loads.add_pressure(space, 1.0 / step.dt, &state.potential);
            }
        }
        state.recover_pressure(space, LAST_PRESSURE, share(2) * step.dt);
        state.add_loads(space, if implicit { 0.5 } else { 1.0 });
        Ok(())
    }

    /// Solves the viscous system, which leaves V in `predictor`.
    fn diffuse(&mut self, space: &Space, state: &mut State, dt: f64, stage: usize) -> Result<()> {
        state.solvers.viscous(space, Self::stiffness(space, dt), &mut self.predictor)?;
        // The solution is V + lag · U. The older boundary data are spent, and make room for its own.
        let [start, combined] = &mut self.earlier;
        combined.combine(0.0, lag(stage), start);
        combined.combine(1.0, 1.0, &state.given);
        state.loads.add_viscous(space, BETA, &self.predictor, combined);
        combine_all(&space.grid, &mut self.predictor, 1.0, -lag(stage), &state.main);
        Ok(())
    }

    /// Moves `given` to the end of the stage, and sets `impulse` to the boundary's Φ over it.
    fn advance_boundary(&mut self, space: &Space, state: &mut State, step: Step, stage: usize) -> Result<()> {
        self.earlier.swap(0, 1);
        std::mem::swap(&mut self.earlier[0], &mut state.given);
        state.impulse.combine(0.0, GAMMA[stage] * step.dt, &self.earlier[0]);
        state.impulse.combine(1.0, ZETA[stage] * step.dt, &self.earlier[1]);
        state.sample_boundary(space, step.start + TIMES[stage + 1] * step.dt)
    }

    /// Sets Φ to the last pressure times this stage's length, and leaves in `impulse` only what
    /// the boundary's Φ differs from that.
    fn carry_pressure(&mut self, space: &Space, state: &mut State, dt: f64, stage: usize) {
        if stage == 0 {
            space.grid.combine(&mut state.potential, 0.0, [(share(0) * dt, &state.pressure)]);
            self.boundary_potential.combine(0.0, share(0) * dt, &self.earlier[0]);
        } else {
            space.grid.combine(&mut state.potential, share(stage) / share(stage - 1), []);
            self.boundary_potential
                .values
                .iter_mut()
                .for_each(|value| *value *= share(stage) / share(stage - 1));
        }
        state.impulse.combine(1.0, -1.0, &self.boundary_potential);
        space.fetch_potential(&mut state.potential);
    }

    /// V = U + Δt (γR + ζR′), or with implicit viscosity the right side for V + `lag` · U.
    fn predict(&mut self, space: &Space, state: &mut State, step: Step, stage: usize) {
        if !step.explicit {
            self.carry_pressure(space, state, step.dt, stage);
        }
        let (grid, dt, old) = (&space.grid, step.dt, &self.earlier[0]);
        space.fetch_velocity(&mut state.main);
        let diffusion = step.explicit.then_some(&space.diffusion);
        let at = Stage { velocity: &state.main, given: old, time: step.start + TIMES[stage] * dt, diffusion };
        let ([u, v, w], [a, b, c]) = (data_of(&mut self.predictor), data_of(&mut self.rates));
        let (length, own, last) = (grid.main.tile_length(), GAMMA[stage] * dt, ZETA[stage] * dt);
        let (carried, stiffness) = (if step.explicit { 0.0 } else { lag(stage) }, Self::stiffness(space, dt));
        let add_implicit_terms = |c: usize, tile: usize, target: &mut [Lanes]| {
            space.faces.add_viscous(tile, c, space.diffusion.profile, old, -carried * stiffness, target);
            space.faces.add_viscous(tile, c, space.diffusion.profile, &state.given, -stiffness, target);
            space.subtract_main_gradient(c, &state.potential, &self.boundary_potential, tile, target);
        };
        // `kept` holds R′, and then R if a later stage needs it.
        let advance = |target: &mut [Lanes], kept: &mut [Lanes], velocity: &[Lanes], rate: &[Lanes]| {
            let (start, change) = ((1.0 + carried, velocity), (own, rate));
            match stage {
                0 => grid.combine_tile(target, 0.0, [start, change]),
                _ => grid.combine_tile(target, 0.0, [start, change, (last, kept)]),
            }
            if stage < 2 {
                kept.copy_from_slice(rate);
            }
        };
        grid.main.for_each_tile([u, v, w, a, b, c], &|tile, [u, v, w, a, b, c]| {
            let (targets, kept) = ([u, v, w], [a, b, c]);
            let wanted = [0, 1, 2].map(|c| [Upcoming::new(targets[c], 0), Upcoming::new(kept[c], 0)]);
            // R is summed up in scratch space, which stays in cache.
            with_scratch(3 * length, |scratch| {
                let mut parts = scratch.chunks_mut(length);
                let mut rates = [(); 3].map(|()| parts.next().unwrap_or_default());
                space.rate_then(at, tile, &mut rates, &wanted, &mut |part, rates| {
                    for c in 0..grid.dimension {
                        let [velocity, rate] =
                            [state.main[c].tile(tile), rates[c]].map(|tile| &tile[part.clone()]);
                        advance(&mut targets[c][part.clone()], &mut kept[c][part.clone()], velocity, rate);
                    }
                });
            });
            if !step.explicit {
                (0..grid.dimension).for_each(|c| add_implicit_terms(c, tile, targets[c]));
            }
        });
        self.boundary_potential.combine(f64::from(!step.explicit), 1.0, &state.impulse);
    }
}

/// A stage's fraction of the step.
fn share(stage: usize) -> f64 {
    GAMMA[stage] + ZETA[stage]
}

/// The weight of viscosity at a stage's start over that at its end. Solving for V + `lag` · U
/// instead of V spares the product LU.
fn lag(stage: usize) -> f64 {
    share(stage) / BETA - 1.0
}
