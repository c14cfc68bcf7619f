//! Runs single operators of a solver, so that benchmarks can time them.

use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, data_of};
use crate::linear::equation::Equation;
use crate::operators::projection::{Constraint, Potential};
use crate::operators::transport::Savings;
use crate::operators::transport::Stage;
use crate::time::engine::Engine;

/// A building block of the time schemes, on whole fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// H = ML on the pressure.
    Laplacian,
    /// U −= `to_main` GΦ.
    Gradient,
    /// The same, with the filter `to_main` `to_dual`.
    Filter,
    /// Div `to_dual` U.
    Divergence,
    /// C(U).
    Convection,
    /// C(U) + νLU.
    Transport,
    /// LΦ = b.
    PressureSolve,
}

impl Operation {
    /// Every operation.
    pub const ALL: [Self; 7] = [
        Self::Laplacian,
        Self::Filter,
        Self::Gradient,
        Self::Divergence,
        Self::Convection,
        Self::Transport,
        Self::PressureSolve,
    ];
}

/// Repeats operations on a solver's fields, which then no longer hold its flow.
pub struct Bench<'a> {
    engine: &'a mut Engine,
    results: Vec<Field<Main>>,
}

impl<'a> Bench<'a> {
    /// Takes the present pressure's Laplacian as the right side of every solve.
    pub fn new(engine: &'a mut Engine) -> Self {
        let (space, state) = (&engine.space, &mut engine.state);
        Equation::POISSON.apply(space, Quantity::Pressure, &mut state.pressure, &mut state.projection.source);
        Self { results: space.grid.vector(), engine }
    }

    /// Runs `operation` once. A solve includes the copy of its right side.
    pub fn run(&mut self, operation: Operation) -> Result<()> {
        let (space, state) = (&self.engine.space, &mut self.engine.state);
        let pressure = Potential { field: &state.pressure, boundary: None };
        match operation {
            Operation::Laplacian => state.projection.increment.update(|tile, target| {
                space.laplacian_on_tile(Quantity::Pressure, 1.0, &state.pressure, tile, target);
                space.grid.weigh(tile, target);
            }),
            Operation::Gradient => space.correct(&mut self.results, None, pressure),
            Operation::Filter => space.correct_and_filter(&mut self.results, 0.0, &state.velocity, pressure),
            Operation::Divergence => {
                let constraint = Constraint { flux: &state.given, pressure: None, carried: None };
                space.residual(&mut state.velocity, constraint, &mut state.projection.increment);
            }
            Operation::Convection | Operation::Transport => {
                let diffusion = (operation == Operation::Transport).then_some(&space.diffusion);
                let stage = Stage {
                    at: state.instant(&space.grid, 0.0),
                    given: &state.given,
                    diffusion,
                    savings: Savings::default(),
                };
                space.grid.main.for_each_tile(data_of(&mut self.results), &|tile, mut rates| {
                    space.rate(stage, tile, &mut rates)
                });
            }
            Operation::PressureSolve => {
                space.grid.combine(&mut state.projection.increment, 0.0, [(1.0, &state.projection.source)]);
                state.solvers.pressure(space, &mut state.projection.increment, &|| 0.0)?;
            }
        }
        Ok(())
    }
}
