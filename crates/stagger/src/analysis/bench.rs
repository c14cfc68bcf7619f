//! Runs single operators of a solver, so that benchmarks can time them.

use crate::error::Result;
use crate::grid::{Field, Main, Quantity, Zone};
use crate::model::Model;
use crate::operators::{Constraint, Potential, Stage};
use crate::time::{Engine, Workspace};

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
        let Engine { model: Model { space, .. }, solution, workspace, .. } = engine;
        space.apply_helmholtz(
            Quantity::Pressure,
            [0.0, 1.0],
            &mut solution.pressure,
            &mut workspace.scratch.source,
        );
        Self { results: space.grid.vector(), engine }
    }

    /// Runs `operation` once. A solve includes the copy of its right side.
    pub fn run(&mut self, operation: Operation) -> Result<()> {
        let Engine { model: Model { space, .. }, solution, workspace: Workspace { scratch, .. }, .. } =
            self.engine;
        let pressure = Potential::of(&solution.pressure);
        match operation {
            Operation::Laplacian => scratch.increment.update(|tile, target| {
                space.helmholtz_on_tile(Quantity::Pressure, [0.0, 1.0], &solution.pressure, tile, target);
                space.grid.weigh(tile, target);
            }),
            Operation::Gradient => space.correct(&mut self.results, None, pressure, Zone::ALL),
            Operation::Filter => {
                space.correct_and_filter(&mut self.results, 0.0, &solution.velocity, pressure, Zone::ALL)
            }
            Operation::Divergence => {
                let constraint = Constraint::with_flux(&solution.given);
                space.residual(&mut solution.velocity, constraint, &mut scratch.increment);
            }
            Operation::Convection | Operation::Transport => {
                let diffusion = (operation == Operation::Transport).then_some(&space.diffusion);
                space.rate(
                    Stage::new(solution.instant(&space.grid, 0.0), &solution.given, diffusion),
                    &mut self.results,
                );
            }
            Operation::PressureSolve => {
                space.grid.combine(&mut scratch.increment, 0.0, [(1.0, &scratch.source)]);
                scratch.solvers.pressure(space, &mut scratch.increment, &|| 0.0)?;
            }
        }
        Ok(())
    }
}
