//! Takes a step in a frame that moves along x, and keeps the books of the momentum along it (docs/method.md).

use crate::error::Result;
use crate::grid::dense::{dot, with_zeros};
use crate::grid::{Field, Main, Quantity, values};
use crate::operators::{BoundaryValues, Shift, Space};
use crate::setup::BoundaryKind;
use crate::time::plan::Step;

pub(super) struct MovingFrame {
    shift: Shift,
    /// Whether the present data let fluid through the boundary. The faces themselves also remember earlier data.
    is_open: bool,
    /// While the frame moves: the momentum that the flow had, with what the force gives it in the whole step.
    momentum: Option<f64>,
    /// What the walls of this rank have given it so far.
    from_walls: f64,
}

impl MovingFrame {
    pub(super) fn new(space: &Space) -> Self {
        let domain = &space.grid.domain;
        let is_open = domain.faces.iter().any(|(face, placement)| {
            let condition = &domain.conditions[placement.condition];
            condition.kind.gives_pressure()
                || condition.kind == BoundaryKind::Velocity && !condition.data[face.axis].is_zero()
        });
        Self { shift: Shift::new(&space.grid), is_open, momentum: None, from_walls: 0.0 }
    }

    pub(super) fn enter(&mut self, Step { model, plan, solution, .. }: &mut Step) {
        let space = &model.space;
        let grid = &space.grid;
        self.momentum = None;
        self.from_walls = 0.0;
        if plan.frame == 0.0 {
            return;
        }
        grid.add_in_fluid(&mut solution.velocity[0], -plan.frame);
        space.patches.slide(&mut solution.given, -plan.frame);
        // A frame moves only if the force is uniform.
        let force =
            space.terms.with_sum(&solution.instant(grid, plan.start).tile(0), 0, |sum| values(sum)[0]);
        self.momentum = Some(grid.integral(&solution.velocity[0]) + plan.dt * force * grid.domain.volume());
    }

    /// Takes note that the velocity `along_x` has diffused for a `duration`.
    pub(super) fn add_friction(
        &mut self,
        space: &Space,
        duration: f64,
        along_x: &Field<Main>,
        given: &BoundaryValues,
    ) {
        if self.momentum.is_some() {
            with_zeros([space.patches.points.len()], |[slopes]| {
                space.add_normal_slopes(
                    Quantity::Velocity(0),
                    duration * space.viscosity,
                    along_x,
                    given,
                    slopes,
                );
                self.from_walls += dot(slopes, &space.patches.areas);
            });
        }
    }

    /// Moves the fields back. The skew form of convection makes or loses a little momentum, and the uniform speed
    /// that is added here undoes that too, unless fluid carries some through the boundary.
    pub(super) fn leave(&mut self, Step { model, plan, solution, .. }: &mut Step) -> Result<()> {
        let Some(momentum) = self.momentum.take() else { return Ok(()) };
        let grid = &model.space.grid;
        let mut from_walls = [self.from_walls];
        grid.ranks().sum(&mut from_walls);
        let lost =
            if self.is_open { 0.0 } else { momentum + from_walls[0] - grid.integral(&solution.velocity[0]) };
        self.shift.apply(
            grid,
            plan.frame * plan.dt,
            solution.velocity.iter_mut().chain([&mut solution.pressure]),
        );
        grid.add_in_fluid(&mut solution.velocity[0], plan.frame + lost / grid.domain.volume());
        model.move_boundary(solution, plan.end())
    }
}
