//! The paper's semi-implicit scheme (docs/method.md).

use crate::error::Result;
use crate::grid::{Field, Main, Zone, data_of};
use crate::linear::Implicit;
use crate::model::{Balance, DriveSample, drive_varies};
use crate::operators::{BoundaryValues, Constraint, Diffusion, Potential, Space, Stage, Stencil};
use crate::physics::Instant;
use crate::setup::{Method, Viscous};
use crate::time::plan::Step;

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
struct BalancedPart {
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
    impulse: BoundaryValues,
    /// Present if there is a force.
    balanced: Option<BalancedPart>,
}

impl SemiImplicit {
    pub(crate) fn new(space: &Space, method: &Method) -> Self {
        let balanced =
            || BalancedPart { balance: Balance::new(space), is_known: false, potential: space.grid.scalar() };
        Self {
            theta: method.theta.unwrap_or(1.0),
            diffusion: (method.viscous == Viscous::Explicit)
                .then(|| Diffusion::new(&space.grid, Stencil::FluxLaplacian, space.convection)),
            predictor: space.grid.vector(),
            next_stage: space.grid.vector(),
            impulse: space.patches.zeros(),
            balanced: (!space.terms.is_empty).then(balanced),
        }
    }

    pub(crate) fn step(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, .. } = *step;
        self.transport(step)?;
        model.move_boundary(step.solution, plan.time(self.theta))?;
        self.impulse.set(plan.dt, &step.solution.given);
        model.move_boundary(step.solution, plan.end())?;
        if !plan.explicit {
            self.diffuse(step)?;
        }
        self.project(step)
    }

    /// Advances U by the explicit terms, into `predictor`.
    fn transport(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, scratch, solution } = step;
        let space = &model.space;
        let grid = &space.grid;
        for (index, tvd) in STAGES.iter().enumerate() {
            let time = plan.time(tvd.time);
            model.move_boundary(solution, time)?;
            if let Some(BalancedPart { balance, is_known, potential }) = &mut self.balanced {
                if !*is_known {
                    balance.find(
                        model,
                        &mut scratch.solvers,
                        solution.instant(grid, plan.start),
                        &[DriveSample { weight: 1.0, time }],
                    )?;
                    *is_known =
                        !drive_varies(space) && !space.terms.follow_the_flow && model.bulk.axes.is_empty();
                }
                let keep = if index == 0 { 0.0 } else { 1.0 };
                grid.combine(potential, keep, [(tvd.weight * plan.dt, balance.potential().field)]);
            }
            let balancing = self.balanced.as_ref().map(|balanced| balanced.balance.potential());
            space.fetch_velocity(if index == 0 { &mut solution.velocity } else { &mut self.predictor });
            let velocity = if index == 0 { &solution.velocity } else { &self.predictor };
            let stage = Stage::new(
                Instant { velocity, ..solution.instant(grid, time) },
                &solution.given,
                self.diffusion.as_ref(),
            );
            grid.main.for_each_tile(data_of(&mut self.next_stage), &|tile, mut next| {
                space.rate_on_tile(stage, tile, &mut next);
                for (c, first) in solution.velocity.iter().enumerate() {
                    if let Some(pressure) = balancing {
                        space.subtract_gradient(c, pressure, tile, next[c]);
                    }
                    let terms = [(tvd.first, first.tile(tile)), (1.0 - tvd.first, velocity[c].tile(tile))];
                    grid.combine_tile(next[c], (1.0 - tvd.first) * plan.dt, terms);
                }
            });
            std::mem::swap(&mut self.predictor, &mut self.next_stage);
        }
        Ok(())
    }

    /// Solves (I + νΔt L) V = `predictor` in place.
    fn diffuse(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, scratch, solution } = step;
        let space = &model.space;
        let stiffness = plan.dt * space.viscosity;
        for (c, field) in self.predictor.iter_mut().enumerate() {
            field.update(|tile, target| {
                space.add_boundary_viscosity(c, &solution.given, stiffness, tile, target)
            });
        }
        scratch.solvers.viscous(space, Implicit { duration: plan.dt, stiff_axis: None }, &mut self.predictor)
    }

    /// U = `to_main` (`to_dual` V − GΦ). Φ / Δt is the pressure at the fraction θ of the step.
    fn project(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, scratch, solution } = step;
        let space = &model.space;
        solution.loads.clear();
        solution.loads.add_viscous(space, 1.0, &self.predictor, &solution.given);
        let carried = self.balanced.as_mut().map(|balanced| {
            space.fetch_potential(&mut balanced.potential);
            &balanced.potential
        });
        // The balanced part has the whole boundary pressure.
        let boundary = carried.is_none().then_some(&self.impulse);
        let constraint = Constraint {
            flux: &solution.given,
            pressure: boundary,
            carried: carried.map(|field| (1.0, field)),
        };
        scratch.solve_and_record(space, &mut self.predictor, constraint)?;
        let increment = &scratch.increment;
        space.correct_and_filter(
            &mut solution.velocity,
            0.0,
            &self.predictor,
            Potential { field: increment, boundary },
            Zone::ALL,
        );
        let of_potential = 1.0 / (self.theta * plan.dt);
        space.grid.combine(&mut solution.pressure, 1.0 - 1.0 / self.theta, [(of_potential, increment)]);
        if let Some(carried) = carried {
            space.grid.combine(&mut solution.pressure, 1.0, [(of_potential, carried)]);
        }
        solution.loads.add_pressure(space, 1.0, &solution.pressure);
        Ok(())
    }
}
