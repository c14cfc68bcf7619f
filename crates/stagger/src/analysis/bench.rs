//! Runs single operators of a solver, so that benchmarks can time them.

use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, data_of};
use crate::linear::equation::Equation;
use crate::operators::transport::Stage;
use crate::time::engine::Engine;

/// A building block of the time schemes, on whole fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// H = ML on the pressure.
    Laplacian,
    /// Every component, from the main grid to its own.
    ToDual,
    /// Every component, back to the main grid.
    ToMain,
    /// u −= GΦ.
    Gradient,
    /// Div u.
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
    pub const ALL: [Self; 8] = [
        Self::Laplacian,
        Self::ToDual,
        Self::ToMain,
        Self::Gradient,
        Self::Divergence,
        Self::Convection,
        Self::Transport,
        Self::PressureSolve,
    ];
}

/// Repeats operations on a solver's fields, which then no longer hold its flow.
pub struct Probe<'a> {
    engine: &'a mut Engine,
    results: Vec<Field<Main>>,
}

impl<'a> Probe<'a> {
    /// Takes the present pressure's Laplacian as the right side of every solve.
    pub fn new(engine: &'a mut Engine) -> Self {
        let (space, state) = (&engine.space, &mut engine.state);
        Equation::POISSON.apply(space, Quantity::Pressure, &mut state.pressure, &mut state.potential);
        Self { results: space.grid.vector(), engine }
    }

    /// Runs `operation` once. A solve includes the copy of its right side.
    pub fn run(&mut self, operation: Operation) -> Result<()> {
        let (space, state) = (&self.engine.space, &mut self.engine.state);
        match operation {
            Operation::Laplacian => state.increment.update(|tile, target| {
                space.laplacian_on_tile(Quantity::Pressure, 1.0, &state.pressure, tile, target);
                space.grid.weigh(tile, target);
            }),
            Operation::ToDual => space.to_dual(&mut state.main, &mut state.velocity),
            Operation::ToMain => space.to_main(&mut state.velocity, &mut self.results),
            Operation::Gradient => space.subtract_gradient(&mut state.pressure, &mut state.velocity),
            Operation::Divergence => {
                space.constraint(&mut state.velocity, &state.given, None, &mut state.increment)
            }
            Operation::Convection | Operation::Transport => {
                let diffusion = (operation == Operation::Transport).then_some(&space.diffusion);
                let stage = Stage { velocity: &state.main, given: &state.given, time: 0.0, diffusion };
                space.grid.main.for_each_tile(data_of(&mut self.results), &|tile, mut rates| {
                    space.rate(stage, tile, &mut rates)
                });
            }
            Operation::PressureSolve => {
                space.grid.combine(&mut state.increment, 0.0, [(1.0, &state.potential)]);
                state.solvers.pressure(space, &mut state.increment, &|| 0.0)?;
            }
        }
        Ok(())
    }
}
