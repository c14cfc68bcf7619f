//! The grid's motion in a stage of `rk3`, and its coupling to the fluid if the body is free (docs/motion.md).
//!
//! The stage is taken with a predicted velocity of the body. It is linear in that velocity, so adding the fluid's responses gives
//! the stage in which the body gains just the impulse that the fluid loses.

use super::stage::RkStage;
use crate::error::Result;
use crate::grid::dense::add_scaled;
use crate::grid::{Field, Main};
use crate::model::free_body::{own_forces, total, velocity_change};
use crate::model::{FreeBody, Loads, Model, Response};
use crate::operators::BoundaryValues;
use crate::setup::{ANGLE, Kinematics, Motion, Turn};
use crate::time::plan::Step;

/// Lists of four are by coordinate.
pub(super) struct MotionStages {
    /// The kinematics at the end of this stage.
    pub(super) end: Kinematics,
    /// The velocities and the explicit forces at the start of the stage before.
    earlier_velocity: [f64; 4],
    earlier_force: [f64; 4],
    /// What the free velocities gain in this stage.
    pub(super) gain: [f64; 4],
    /// The impulse of the explicit forces in this stage, and the loads of the step so far as of its start.
    explicit_impulse: [f64; 4],
    loads_before: [[f64; 4]; 2],
    coupling: Option<Coupling>,
}

/// What a free body works in.
struct Coupling {
    explicit_loads: Loads,
    /// The responses with implicit viscosity.
    viscous: Vec<Response>,
    /// What those were found with: the duration of a solve, and the number of direct solvers. A resumed run then gets the same bits.
    found_with: Option<(f64, usize)>,
}

impl MotionStages {
    pub(super) fn new(model: &Model) -> Self {
        let coupling = |body: &FreeBody| Coupling {
            explicit_loads: Loads::new(&model.space),
            viscous: body.responses.clone(),
            found_with: None,
        };
        Self {
            end: Kinematics::REST,
            earlier_velocity: [0.0; 4],
            earlier_force: [0.0; 4],
            gain: [0.0; 4],
            explicit_impulse: [0.0; 4],
            loads_before: [[0.0; 4]; 2],
            coupling: model.free_body.as_ref().map(coupling),
        }
    }

    /// Finds the kinematics at the end of a stage. The free velocities gain as much as the carried pressure belongs to.
    pub(super) fn predict(&mut self, Step { model, plan, solution, .. }: &mut Step, stage: RkStage) {
        let Some(motion) = model.motion() else { return };
        let start = &solution.terms.kinematics;
        self.end = motion.at(start, stage.end());
        for (number, _) in motion.mounts() {
            self.gain[number] = match stage.index {
                0 => stage.share() * plan.dt * start.acceleration[number],
                index => stage.share() / plan.tableau.share(index - 1) * self.gain[number],
            };
            self.end.velocity[number] += self.gain[number];
            self.end.position[number] = start.position[number]
                + stage.integral(start.velocity[number], self.earlier_velocity[number]);
        }
        self.earlier_velocity = start.velocity;
        if motion.is_free() {
            self.loads_before = solution.loads.on_solids(&model.space, motion.pivot);
        }
    }

    /// Takes what the grid's velocity gains from the `predictor`, and finds the explicit forces on a free body. The boundary had the values `at_start`.
    pub(super) fn accelerate(
        &mut self,
        step: &mut Step,
        stage: RkStage,
        at_start: &BoundaryValues,
        predictor: &mut [Field<Main>],
    ) {
        let Step { model, plan, scratch, solution } = step;
        let Some(motion) = model.motion() else { return };
        let space = &model.space;
        let start = &solution.terms.kinematics;
        space.add_rigid(-1.0, self.end.grid_velocity().less(start.grid_velocity()), predictor);

        let Some(Coupling { explicit_loads: loads, .. }) = &mut self.coupling else { return };
        let mut force = own_forces(motion, start);
        if plan.explicit || space.has_modelled_force() {
            loads.clear();
            loads.set_modelled(space, &scratch.stress, &solution.velocity, at_start);
            if plan.explicit {
                loads.add_viscous(space, 1.0, &solution.velocity, at_start);
            }
            add_scaled(&mut force, 1.0, &start.turn().apply(loads.on_solids(space, motion.pivot)[1]));
        }
        self.explicit_impulse =
            [0, 1, 2, ANGLE].map(|number| stage.integral(force[number], self.earlier_force[number]));
        self.earlier_force = force;
    }

    /// Ends a stage that has its velocity, its loads and its `potential`.
    pub(super) fn finish(
        &mut self,
        step: &mut Step,
        stage: RkStage,
        potential: &mut Field<Main>,
    ) -> Result<()> {
        let model = step.model;
        let Some(motion) = model.motion() else { return Ok(()) };
        if let Some(body) = &model.free_body {
            self.couple(step, (motion, body), potential)?;
        }
        step.solution.terms.kinematics = self.end;
        if !stage.is_last() && model.reads_laboratory() {
            model.find_laboratory(step.solution);
        } else if stage.is_last() && motion.is_free() {
            // To the last bit, as a resumed run finds them.
            model.move_boundary(step.solution, stage.end())?;
        }
        Ok(())
    }

    /// Corrects the free velocities, and the flow with them, until the body has the momentum that it was given.
    fn couple(
        &mut self,
        step: &mut Step,
        (motion, body): (&Motion, &FreeBody),
        potential: &mut Field<Main>,
    ) -> Result<()> {
        let Some(coupling) = &mut self.coupling else { return Ok(()) };
        let responses = if step.plan.explicit {
            &body.responses
        } else {
            coupling.viscous_responses(step, motion, body)?
        };
        let Step { model, plan, solution, .. } = step;
        let grid = &model.space.grid;

        let mut of_stage = solution.loads.on_solids(&model.space, motion.pivot);
        add_scaled(of_stage.as_flattened_mut(), -1.0, self.loads_before.as_flattened());
        let implicit = if plan.explicit { of_stage[0] } else { total(of_stage) };
        let midway = Turn::by(solution.terms.kinematics.position[ANGLE].midpoint(self.end.position[ANGLE]));
        let mut surplus = self.explicit_impulse;
        add_scaled(&mut surplus, plan.dt, &midway.apply(implicit));
        motion.mounts().for_each(|(number, mount)| surplus[number] -= mount.inertia * self.gain[number]);

        let change = velocity_change(motion, responses, [midway, self.end.turn()], surplus);
        add_scaled(&mut self.gain, 1.0, &change);
        add_scaled(&mut self.end.velocity, 1.0, &change);
        let along_grid = self.end.turn().inverse().apply(change);
        for response in responses {
            let factor = along_grid[response.coordinate];
            grid.combine_all(&mut solution.velocity, 1.0, factor, &response.velocity);
            grid.combine(potential, 1.0, [(factor, &response.potential)]);
            solution.carrier.combine(grid, 1.0, factor, &response.carrier);
            solution.given.add(factor, &response.given);
            solution.loads.add(factor / plan.dt, &response.loads);
        }
        Ok(())
    }
}

impl Coupling {
    fn viscous_responses(
        &mut self,
        Step { model, plan, scratch, .. }: &mut Step,
        motion: &Motion,
        body: &FreeBody,
    ) -> Result<&Vec<Response>> {
        let space = &model.space;
        let duration = plan.implicit_time();
        let needed = Some((duration, scratch.solvers.prepare(space, duration)));
        if self.found_with != needed {
            self.found_with = None;
            let mut work = space.grid.scalar();
            for (response, inviscid) in self.viscous.iter_mut().zip(&body.responses) {
                response.diffuse(
                    space,
                    &mut scratch.solvers,
                    (inviscid, motion.pivot),
                    duration,
                    &mut work,
                )?;
            }
            self.found_with = needed;
        }
        Ok(&self.viscous)
    }
}
