//! Changes the data of a running flow, and keeps its operators and solvers.

use super::engine::{Engine, check_terms, controls};
use crate::error::{Result, require};
use crate::grid::domain::Domain;
use crate::model::given::Sampler;
use crate::setup::method::Method;
use crate::setup::problem::Problem;
use crate::setup::tracer::Substance;
use crate::subject::Subject;

impl Engine {
    /// Goes on with the data of `new` in place of those of `old`. Boundary values jump within the next step. If that fails, nothing changes.
    pub(crate) fn retune(&mut self, [old, new]: [&Problem; 2], method: &Method) -> Result<()> {
        method.check()?;
        new.check()?;
        Substance::check_all(&new.tracers, method)?;
        let (domain, present) = (Domain::new(new)?, self.control.method.clone());
        let is_alike = self.space.grid.domain.has_operators_of(&domain)
            && method.differs_only_in_step(&present)
            && new
                .bulk
                .iter()
                .zip(old.bulk)
                .all(|(new, old)| new.is_some_and(f64::is_finite) == old.is_some());
        require(is_alike, Subject::Constant, || {
            "changes the grid, a solid, the method or the kind of a boundary, which a running flow cannot: start a new one from it".into()
        })?;
        self.adopt_data(domain, new, method).or_else(|error| {
            self.adopt_data(Domain::new(old)?, old, &present)?;
            Err(error)
        })
    }

    fn adopt_data(&mut self, domain: Domain, problem: &Problem, method: &Method) -> Result<()> {
        let (clock, state) = (self.control.clock, &mut self.state);
        self.space.adopt_data(domain, problem)?;
        let space = &self.space;
        check_terms(space, state.instant(&space.grid, clock.time))?;
        state.sampler = Sampler::new(&space.grid, &space.faces, clock.time)?;
        state.sampler.tracer_levels = state.tracers.gauges.iter().map(|gauge| gauge.level).collect();
        state.sampler.peak_speed = clock.peak_speed;
        state.sampler.sample(&space.grid, &space.faces, clock.time, &mut space.faces.zeros())?;
        state.tracers.restratify(&space.grid);
        (self.stepper, self.control) = controls(space, state, method, clock.time)?;
        self.control.restore(space, state, clock);
        (self.bulk.wanted, self.has_stepped) = (problem.bulk, false);
        Ok(())
    }
}
