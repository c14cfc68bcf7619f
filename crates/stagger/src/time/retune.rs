//! Changes the data of a running flow, and keeps its operators and solvers.

use super::engine::Engine;
use super::step::Workspace;
use crate::error::{Result, require};
use crate::grid::Domain;
use crate::model::Hydrostatic;
use crate::physics::TracerScales;
use crate::setup::{Method, Problem};
use crate::subject::Subject;

impl Engine {
    /// Goes on with the data of `new` in place of those of `old`. Boundary values jump within the next step. If that fails, nothing changes.
    pub(crate) fn retune(&mut self, [old, new]: [&Problem; 2], method: &Method) -> Result<()> {
        new.check(method)?;
        let domain = Domain::new(new)?;
        let present = self.method.clone();
        require(
            self.space.grid.domain.has_operators_of(&domain) && method.differs_only_in_step(&present),
            Subject::Constant,
            || {
                "changes the grid, a solid, the method or the kind of a boundary, which a running flow cannot: start a new one from it".into()
            },
        )?;
        self.adopt_data(domain, new, method).or_else(|error| {
            self.adopt_data(Domain::new(old)?, old, &present)?;
            Err(error)
        })
    }

    fn adopt_data(&mut self, domain: Domain, problem: &Problem, method: &Method) -> Result<()> {
        let Self { model, solution, workspace, .. } = self;
        let time = solution.clock.time;
        model.adopt_data(domain, problem, method, time)?;
        model.sample(solution, time, &mut model.space.patches.zeros())?;
        // The buoyancy may now act along other axes.
        solution.hydrostatic = Hydrostatic::default();
        for scales in &mut solution.scales {
            *scales = TracerScales { spread: scales.spread, bound: scales.bound, ..scales.uniform() };
        }
        model.adopt(&mut workspace.scratch, solution);
        model.check_physics(&mut workspace.scratch, solution, time)?;
        (workspace.stepper, workspace.planner) = Workspace::parts(model, &mut workspace.scratch, solution)?;
        self.problem = problem.without_initial_data();
        self.last_plan = None;
        Ok(())
    }
}
