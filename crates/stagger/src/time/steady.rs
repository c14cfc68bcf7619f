//! Tells when a flow has stopped changing.

use super::engine::Engine;
use crate::grid::{Field, Main, with_scratch};
use crate::model::Solution;

/// A limit on the fastest change of the velocity, and of each tracer over its spread.
#[derive(Clone, Copy, Debug)]
pub enum Steady {
    /// In the flow's own units.
    Absolute(f64),
    /// With the velocity over its largest value so far, and in the time that the flow takes to cross the box's
    /// shortest side, by that speed or by diffusion.
    Relative(f64),
}

impl Engine {
    /// Keeps the fields of each step, for [`Self::is_steady`].
    pub fn track_acceleration(&mut self) {
        self.previous = Some(self.space.grid.scalars(self.space.grid.dimension + self.space.tracers.len()));
    }

    /// Whether the last step met the criterion, and the data stay as they are until `end`.
    pub fn is_steady(&mut self, criterion: Steady, end: f64) -> bool {
        let Some(previous) = &self.previous else { return false };
        if !self.has_stepped() {
            return false;
        }
        let space = &self.model.space;
        let grid = &space.grid;
        let Solution { clock, velocity, tracers, scales, .. } = &self.solution;
        let (limit, speed) = match criterion {
            Steady::Absolute(limit) => (limit, 1.0),
            Steady::Relative(limit) => {
                let side = grid.domain.mesh.shortest_side();
                let diffusivity =
                    space.tracers.iter().map(|tracer| tracer.diffusivity).filter(|&own| own > 0.0);
                let speed = clock.peak_speed.max(diffusivity.fold(space.viscosity, f64::min) / side);
                (limit * speed / side, speed)
            }
        };
        let change = grid.largest(grid.main, &|tile| {
            with_scratch(grid.main.length_of(tile), |change| {
                let of_field = |(old, (new, unit)): (&Field<Main>, (&Field<Main>, f64))| {
                    grid.combine_tile(change, 0.0, [(1.0, new.tile(tile)), (-1.0, old.tile(tile))]);
                    grid.peak(change) / unit.max(f64::MIN_POSITIVE)
                };
                let tracers = tracers.iter().zip(scales.iter().map(|scales| scales.spread));
                let fields = velocity.iter().map(|component| (component, speed)).chain(tracers);
                previous.iter().zip(fields).map(of_field).fold(0.0, f64::max)
            })
        });
        let watch = &mut self.workspace.planner.forcing.watch;
        watch.see(scales);
        change < limit * clock.dt
            && !space.terms.change_unwatched
            && watch.has_settled(clock.time - clock.dt, clock.time, [clock.start, end], clock.peak_speed)
    }
}
