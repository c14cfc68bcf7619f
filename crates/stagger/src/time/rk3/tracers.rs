//! The tracers' part of a stage of `rk3`.

use super::stage::RkStage;
use crate::error::Result;
use crate::grid::{Field, Main, Quantity};
use crate::model::Scratch;
use crate::operators::{BoundaryValues, Space, StageSum, TracerStage};
use crate::time::plan::Step;

/// For each tracer but the first, its next values and its last rate. Those of the first are in the projection's two fields:
/// every projection overwrites `increment`, and only the last of a step overwrites `source`.
pub(super) struct TracerStages(Vec<[Field<Main>; 2]>);

impl TracerStages {
    pub(super) fn new(space: &Space) -> Self {
        Self((1..space.tracers.len()).map(|_| [(); 2].map(|()| space.grid.scalar())).collect())
    }

    /// Takes the tracers to the end of a stage. The velocity and the carrier must still be those of its start, which had the
    /// boundary values `at_start`. An implicit solve is for the new T + lag · the old one, which has those of `predicted`.
    pub(super) fn advance(
        &mut self,
        Step { model, plan, scratch, solution }: &mut Step,
        stage: RkStage,
        at_start: &mut BoundaryValues,
        predicted: &BoundaryValues,
    ) -> Result<()> {
        if solution.tracers.is_empty() {
            return Ok(());
        }
        let space = &model.space;
        let grid = &space.grid;
        let Scratch { solvers, source, increment, stress } = scratch;
        let mut first = [increment, source];
        space.fetch_tracers(&mut solution.tracers);
        space.apply_wall_laws(solution.instant(grid, stage.start()), at_start);
        let mut entered = std::mem::take(&mut solution.entered);
        let rate = TracerStage {
            diffuses: stage.has_explicit_axes(),
            savings: plan.savings,
            ..solution.tracer_stage(grid, stage.start(), at_start)
        };
        let sum = StageSum {
            update: stage.update(1.0),
            pressure: None,
            implicit: (!plan.explicit).then_some((plan.implicit_time(), predicted)),
        };
        let advance =
            |(tracer, ([next, last_rate], entered)): (usize, ([&mut Field<Main>; 2], &mut [f64]))| {
                let old = &solution.tracers[tracer];
                // The velocity has had its stress, whose fields are free.
                let eddy_flux = space.find_eddy_flux(old, &solution.eddy_viscosity, &mut stress.tensor);
                let rate = TracerStage { eddy_flux, ..rate };
                space.add_convective_inflow(rate, tracer, stage.duration(), entered);
                space.add_wall_law_inflow(tracer, at_start, stage.duration(), entered);
                space.advance_tracer(rate, tracer, sum, last_rate, next);
                if plan.explicit {
                    space.add_diffusive_inflow(tracer, old, at_start, stage.duration(), entered);
                } else {
                    solvers.diffuse(space, Quantity::Tracer(tracer), stage.implicit(), next)?;
                    space.add_diffusive_inflow(tracer, next, predicted, plan.implicit_time(), entered);
                    grid.combine(next, 1.0, [(-stage.lag(), old)]);
                }
                Ok(())
            };
        let outcome = self
            .with(&mut first)
            .zip(entered.chunks_mut(grid.domain.surfaces.len()))
            .enumerate()
            .try_for_each(advance);
        solution.entered = entered;
        solution.tracers.iter_mut().zip(self.with(&mut first)).for_each(|(old, [next, _])| old.swap(next));
        model.find_layers(solution);
        outcome
    }

    /// The two fields of each tracer, given those of the first.
    fn with<'a>(
        &'a mut self,
        [next, last_rate]: &'a mut [&mut Field<Main>; 2],
    ) -> impl Iterator<Item = [&'a mut Field<Main>; 2]> {
        std::iter::once([&mut **next, &mut **last_rate]).chain(self.0.iter_mut().map(<[_; 2]>::each_mut))
    }
}
