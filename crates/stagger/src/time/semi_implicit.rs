//! The paper's semi-implicit scheme (docs/method.md).

use super::clock::Step;
use crate::error::Result;
use crate::grid::field::{Field, Main, data_of};
use crate::linear::solvers::Implicit;
use crate::model::balance::{Balance, Share, drive_varies};
use crate::model::state::State;
use crate::operators::boundary::Given;
use crate::operators::diffusion::Diffusion;
use crate::operators::line::Stencil;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::space::Space;
use crate::operators::transport::Savings;
use crate::operators::transport::Stage;
use crate::physics::tile::Instant;
use crate::setup::method::{Method, Viscous};

/// A stage of Shu and Osher's TVD scheme.
struct Tvd {
    /// The weight of the step's first value in its result.
    first: f64,
    /// The fraction of the step at which it takes the rate, and that rate's weight in the whole step.
    time: f64,
    weight: f64,
}

const STAGES: [Tvd; 3] = [
    Tvd { first: 0.0, time: 0.0, weight: 1.0 / 6.0 },
    Tvd { first: 3.0 / 4.0, time: 1.0, weight: 1.0 / 6.0 },
    Tvd { first: 1.0 / 3.0, time: 0.5, weight: 2.0 / 3.0 },
];

/// The part of the pressure that balances a force. It acts together with the force, which the viscous
/// solve would otherwise turn into motion.
struct Hydrostatic {
    balance: Balance,
    /// Whether `balance` holds its value for good.
    is_known: bool,
    /// Its integral over the step.
    potential: Field<Main>,
}

pub(crate) struct SemiImplicit {
    theta: f64,
    /// The paper's viscous flux, if viscosity is explicit.
    pub(crate) diffusion: Option<Diffusion>,
    /// V, first as the latest Runge-Kutta stage.
    predictor: Vec<Field<Main>>,
    next_stage: Vec<Field<Main>>,
    /// Φ on the boundary.
    impulse: Given,
    /// Present if there is a force.
    hydrostatic: Option<Hydrostatic>,
}

impl SemiImplicit {
    pub(crate) fn new(space: &Space, method: &Method) -> Self {
        let hydrostatic =
            || Hydrostatic { balance: Balance::new(space), is_known: false, potential: space.grid.scalar() };
        Self {
            theta: method.theta.unwrap_or(1.0),
            diffusion: (method.viscous == Viscous::Explicit)
                .then(|| Diffusion::new(&space.grid, Stencil::FluxLaplacian, space.convection)),
            predictor: space.grid.vector(),
            next_stage: space.grid.vector(),
            impulse: space.faces.zeros(),
            hydrostatic: (!space.terms.is_empty()).then(hydrostatic),
        }
    }

    pub(crate) fn step(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        self.transport(space, state, step)?;
        state.sample_boundary(space, step.time(self.theta))?;
        self.impulse.combine(0.0, step.dt, &state.given);
        state.sample_boundary(space, step.end)?;
        if !step.explicit {
            self.diffuse(space, state, step)?;
        }
        state.loads.clear();
        state.loads.add_viscous(space, 1.0, &self.predictor, &state.given);
        self.project(space, state, step)?;
        state.loads.add_pressure(space, 1.0, &state.pressure);
        Ok(())
    }

    /// Advances U by the explicit terms, into `predictor`.
    fn transport(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let grid = &space.grid;
        for (index, tvd) in STAGES.iter().enumerate() {
            let time = step.time(tvd.time);
            state.sample_boundary(space, time)?;
            if let Some(Hydrostatic { balance, is_known, potential }) = &mut self.hydrostatic {
                if !*is_known {
                    balance.find(space, state, &[Share { weight: 1.0, time }])?;
                    *is_known =
                        !drive_varies(space) && !space.terms.follow_the_flow() && space.terms.drive.is_none();
                }
                let keep = if index == 0 { 0.0 } else { 1.0 };
                grid.combine(potential, keep, [(tvd.weight * step.dt, balance.potential().field)]);
            }
            let balancing = self.hydrostatic.as_ref().map(|hydrostatic| hydrostatic.balance.potential());
            space.fetch_velocity(if index == 0 { &mut state.velocity } else { &mut self.predictor });
            let velocity = if index == 0 { &state.velocity } else { &self.predictor };
            let stage = Stage {
                at: Instant { velocity, ..state.instant(grid, time) },
                given: &state.given,
                diffusion: self.diffusion.as_ref(),
                savings: Savings::default(),
            };
            grid.main.for_each_tile(data_of(&mut self.next_stage), &|tile, mut next| {
                space.rate(stage, tile, &mut next);
                for (c, first) in state.velocity.iter().enumerate() {
                    if let Some(pressure) = balancing {
                        space.subtract_gradient(c, pressure, tile, next[c]);
                    }
                    let terms = [(tvd.first, first.tile(tile)), (1.0 - tvd.first, velocity[c].tile(tile))];
                    grid.combine_tile(next[c], (1.0 - tvd.first) * step.dt, terms);
                }
            });
            std::mem::swap(&mut self.predictor, &mut self.next_stage);
        }
        Ok(())
    }

    /// Solves (I + νΔt L) V = `predictor` in place.
    fn diffuse(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let stiffness = step.dt * space.viscosity;
        for (c, field) in self.predictor.iter_mut().enumerate() {
            field.update(|tile, target| {
                space.add_boundary_viscosity(c, &state.given, stiffness, tile, target)
            });
        }
        state.solvers.viscous(space, Implicit { duration: step.dt, stiff_axis: None }, &mut self.predictor)
    }

    /// U = `to_main` (`to_dual` V − GΦ). Φ / Δt is the pressure at the fraction θ of the step.
    fn project(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let carried = self.hydrostatic.as_mut().map(|hydrostatic| {
            space.fetch_potential(&mut hydrostatic.potential);
            &hydrostatic.potential
        });
        // The hydrostatic part has the whole boundary pressure.
        let boundary = carried.is_none().then_some(&self.impulse);
        let constraint =
            Constraint { flux: &state.given, pressure: boundary, carried: carried.map(|field| (1.0, field)) };
        state.projection.solve_and_record(space, &mut state.solvers, &mut self.predictor, constraint)?;
        let increment = &state.projection.increment;
        space.correct_and_filter(
            &mut state.velocity,
            0.0,
            &self.predictor,
            Potential { field: increment, boundary },
        );
        let of_potential = 1.0 / (self.theta * step.dt);
        space.grid.combine(&mut state.pressure, 1.0 - 1.0 / self.theta, [(of_potential, increment)]);
        if let Some(carried) = carried {
            space.grid.combine(&mut state.pressure, 1.0, [(of_potential, carried)]);
        }
        Ok(())
    }
}
