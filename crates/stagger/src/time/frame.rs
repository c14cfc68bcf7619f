//! Takes a step in a frame that moves along x, and keeps the books of the momentum along it (docs/method.md).

use super::clock::Step;
use crate::error::Result;
use crate::grid::field::{Field, Main, values};
use crate::model::loads::Loads;
use crate::model::state::State;
use crate::operators::boundary::Given;
use crate::operators::shift::Shift;
use crate::operators::space::Space;
use crate::setup::problem::BoundaryKind;

pub(super) struct Frame {
    shift: Shift,
    /// Whether the present data let fluid through the boundary. The faces themselves also remember earlier data.
    is_open: bool,
    /// While the frame moves: the momentum that the flow had, with what the force gives it in the whole step.
    momentum: Option<f64>,
    /// What the walls of this rank have given it so far.
    from_walls: f64,
}

impl Frame {
    pub(super) fn new(space: &Space) -> Self {
        let domain = &space.grid.domain;
        let is_open = domain.faces.iter().any(|(face, placement)| {
            let condition = &domain.conditions[placement.condition];
            condition.kind.gives_pressure()
                || condition.kind == BoundaryKind::Velocity && !condition.data[face.axis].is_zero()
        });
        Self { shift: Shift::new(&space.grid), is_open, momentum: None, from_walls: 0.0 }
    }

    pub(super) fn enter(&mut self, space: &Space, state: &mut State, step: Step) {
        let grid = &space.grid;
        (self.momentum, self.from_walls) = (None, 0.0);
        if step.frame == 0.0 {
            return;
        }
        grid.add_in_fluid(&mut state.velocity[0], -step.frame);
        space.faces.slide(&mut state.given, -step.frame);
        // A frame moves only if the force is uniform.
        let force = space.terms.with_sum(state.instant(grid, step.start), 0, 0, |sum| values(sum)[0]);
        self.momentum = Some(grid.integral(&state.velocity[0]) + step.dt * force * grid.domain.volume());
    }

    /// Takes note that the velocity `along_x` has diffused for a `duration`.
    pub(super) fn add_friction(
        &mut self,
        space: &Space,
        loads: &Loads,
        duration: f64,
        along_x: &Field<Main>,
        given: &Given,
    ) {
        if self.momentum.is_some() {
            self.from_walls -= duration * loads.friction(space, 0, along_x, given);
        }
    }

    /// Moves the fields back. The skew form of convection makes or loses a little momentum, and the uniform speed
    /// that is added here undoes that too, unless fluid carries some through the boundary.
    pub(super) fn leave(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let (grid, Some(momentum)) = (&space.grid, self.momentum.take()) else { return Ok(()) };
        let mut from_walls = [self.from_walls];
        grid.ranks().sum(&mut from_walls);
        let lost =
            if self.is_open { 0.0 } else { momentum + from_walls[0] - grid.integral(&state.velocity[0]) };
        self.shift.apply(grid, step.frame * step.dt, state.velocity.iter_mut().chain([&mut state.pressure]));
        grid.add_in_fluid(&mut state.velocity[0], step.frame + lost / grid.domain.volume());
        state.sample_boundary(space, step.end)
    }
}
