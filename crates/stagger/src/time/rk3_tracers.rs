//! The tracers' part of a stage of `rk3`.

use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, with_scratch};
use crate::linear::solvers::Implicit;
use crate::model::fluxes::{add_convective, add_diffusive};
use crate::model::state::State;
use crate::operators::boundary::Given;
use crate::operators::space::Space;
use crate::operators::tracer::TracerStage;
use crate::operators::transport::{Savings, Update};
use crate::physics::tile::Instant;
use stagger_kernels::Upcoming;

/// One stage, as the tracers see it.
#[derive(Clone, Copy)]
pub(super) struct TracerStep<'a> {
    /// The time and the boundary data at its start.
    pub(super) time: f64,
    pub(super) given: &'a Given,
    pub(super) update: Update,
    /// The time for which its rate acts, in this stage and the next.
    pub(super) duration: f64,
    /// Whether its rate has diffusion along any axis.
    pub(super) diffuses: bool,
    pub(super) savings: Savings,
    pub(super) implicit: Option<Lagged<'a>>,
}

/// A solve for X = the new T + `lag` · the old one.
#[derive(Clone, Copy)]
pub(super) struct Lagged<'a> {
    pub(super) solve: Implicit,
    pub(super) lag: f64,
    /// The boundary data of X.
    pub(super) given: &'a Given,
}

/// For each tracer but the first, its next values and its last rate. The projection lends the first one's.
pub(super) struct TracerStages(Vec<[Field<Main>; 2]>);

impl TracerStages {
    pub(super) fn new(space: &Space) -> Self {
        Self((1..space.tracers.len()).map(|_| [(); 2].map(|()| space.grid.scalar())).collect())
    }

    /// Takes the tracers to the end of a stage. The velocity and the carrier must still be those of its start.
    pub(super) fn advance(&mut self, space: &Space, state: &mut State, step: TracerStep) -> Result<()> {
        let (grid, State { velocity, tracers, projection, solvers, loads, .. }) = (&space.grid, state);
        if tracers.is_empty() {
            return Ok(());
        }
        space.fetch_tracers(&mut tracers.values);
        let mut entered = std::mem::take(&mut tracers.entered);
        let at = Instant { grid, velocity, carried: tracers.carried(), time: step.time };
        let stage = TracerStage {
            at,
            carrier: &tracers.carrier,
            given: step.given,
            diffuses: step.diffuses,
            savings: step.savings,
        };
        add_convective(space, loads, stage, step.duration, &mut entered);
        let mut outcome = Ok(());
        for (tracer, [next, last_rate]) in self.buffers(projection.lend()).enumerate() {
            predict(space, stage, step, tracer, next, last_rate);
            let old = &tracers.values[tracer];
            let Some(Lagged { solve, lag, given }) = step.implicit else {
                add_diffusive(space, loads, tracer, (old, step.given), step.duration, &mut entered);
                continue;
            };
            outcome = outcome.and_then(|()| solvers.diffuse(space, Quantity::Tracer(tracer), solve, next));
            add_diffusive(space, loads, tracer, (next, given), solve.duration, &mut entered);
            grid.combine(next, 1.0, [(-lag, old)]);
        }
        tracers.entered = entered;
        tracers
            .values
            .iter_mut()
            .zip(self.buffers(projection.lend()))
            .for_each(|(old, [next, _])| old.swap(next));
        tracers.find_layers(grid);
        outcome
    }

    fn buffers<'a>(
        &'a mut self,
        lent: [&'a mut Field<Main>; 2],
    ) -> impl Iterator<Item = [&'a mut Field<Main>; 2]> {
        std::iter::once(lent).chain(self.0.iter_mut().map(<[_; 2]>::each_mut))
    }
}

/// Sets `next` to T + Δt (γR + ζR′) or, with implicit diffusion, to the right side for X.
fn predict(
    space: &Space,
    stage: TracerStage,
    step: TracerStep,
    tracer: usize,
    next: &mut Field<Main>,
    last_rate: &mut Field<Main>,
) {
    let grid = &space.grid;
    grid.main.for_each_tile([&mut next.data, &mut last_rate.data], &|tile, [next, last_rate]| {
        with_scratch(next.len(), |rate| {
            space.tracer_rate(
                stage,
                tracer,
                tile,
                rate,
                [Upcoming::new(next, 0), Upcoming::new(last_rate, 0)],
            );
            step.update.apply(grid, stage.at.carried.values[tracer].tile(tile), rate, last_rate, next);
        });
        if let Some(implicit) = step.implicit {
            space.add_boundary_diffusion(tracer, implicit.given, implicit.solve.duration, tile, next);
        }
    });
    space.cut_tracer_rate(stage, tracer, |near, rate| {
        step.update.apply_near(near, &stage.at.carried.values[tracer], rate, last_rate, next)
    });
    if let Some(implicit) = step.implicit {
        space.add_rim_diffusion(Quantity::Tracer(tracer), implicit.given, implicit.solve.duration, next);
    }
}
