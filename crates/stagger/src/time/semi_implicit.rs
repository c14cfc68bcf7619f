//! The paper's semi-implicit scheme (docs/method.md).

use crate::error::Result;
use crate::grid::field::{Field, Main, data_of};
use crate::model::state::{State, Step};
use crate::operators::diffusion::Diffusion;
use crate::operators::line::Term;
use crate::operators::space::Space;
use crate::operators::transport::Stage;
use crate::setup::method::{Method, Viscous};

/// The stages of Shu and Osher's TVD scheme: the weight of the step's first value, and the time.
const STAGES: [(f64, f64); 3] = [(0.0, 0.0), (3.0 / 4.0, 1.0), (1.0 / 3.0, 0.5)];

pub(crate) struct SemiImplicit {
    theta: f64,
    /// The paper's viscous flux, if viscosity is explicit.
    pub(crate) diffusion: Option<Diffusion>,
    /// The last Runge-Kutta stage, and room for the next.
    stages: [Vec<Field<Main>>; 2],
}

impl SemiImplicit {
    pub(crate) fn new(space: &Space, method: &Method) -> Self {
        Self {
            theta: method.theta.unwrap_or(1.0),
            diffusion: (method.viscous == Viscous::Explicit)
                .then(|| Diffusion::new(&space.grid, Term::FluxLaplacian, space.convection)),
            stages: [space.grid.vector(), space.grid.vector()],
        }
    }

    pub(crate) fn step(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let Step { start, dt, explicit } = step;
        self.transport(space, state, step)?;
        state.sample_boundary(space, start + self.theta * dt)?;
        state.impulse.combine(0.0, dt, &state.given);
        state.sample_boundary(space, start + dt)?;
        let predictor = &mut self.stages[0];
        if !explicit {
            for (c, field) in predictor.iter_mut().enumerate() {
                field.update(|tile, target| {
                    space.faces.add_viscous(
                        tile,
                        c,
                        space.diffusion.profile,
                        &state.given,
                        -dt * space.viscosity,
                        target,
                    )
                });
            }
            state.solvers.viscous(space, dt * space.viscosity, predictor)?;
        }
        state.loads.clear();
        state.loads.add_viscous(space, 1.0, predictor, &state.given);
        space.to_dual(predictor, &mut state.velocity);
        state.project(space, false)?;
        state.accept_increment(space, false);
        space.to_main(&mut state.velocity, &mut state.main);
        state.recover_pressure(space, self.theta, dt);
        state.loads.add_pressure(space, 1.0, &state.pressure);
        Ok(())
    }

    /// Advances U by the explicit terms, into `stages[0]`.
    fn transport(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        for (index, (weight, fraction)) in STAGES.into_iter().enumerate() {
            let ([last, next], time) = (&mut self.stages, step.start + fraction * step.dt);
            state.sample_boundary(space, time)?;
            space.fetch_velocity(if index == 0 { &mut state.main } else { last });
            let velocity = if index == 0 { &state.main } else { &*last };
            let stage = Stage { velocity, given: &state.given, time, diffusion: self.diffusion.as_ref() };
            space.grid.main.for_each_tile(data_of(next), &|tile, mut next| {
                space.rate(stage, tile, &mut next);
                for (c, first) in state.main.iter().enumerate() {
                    let terms = [(weight, first.tile(tile)), (1.0 - weight, velocity[c].tile(tile))];
                    space.grid.combine_tile(next[c], (1.0 - weight) * step.dt, terms);
                }
            });
            self.stages.swap(0, 1);
        }
        Ok(())
    }
}
