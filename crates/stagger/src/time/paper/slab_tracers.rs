//! The tracers' part of the space-time scheme.
//!
//! Each iteration carries them by the velocity that it has just projected, so the carrier of a time node is
//! needed only at once. Slabs are lists by tracer and then time node.

use crate::error::Result;
use crate::grid::{Field, Main, Quantity, data_of};
use crate::model::Solution;
use crate::operators::{BoundaryValues, Carrier, Projected, Savings, Space, TracerStage};
use crate::physics::Instant;
use crate::time::plan::Step;
use stagger_kernels::{MAX_DEGREE, TimeKernels, TimeMatrix};

/// One time node of a step.
#[derive(Clone, Copy)]
pub(super) struct TimeNode<'a> {
    pub(super) index: usize,
    pub(super) time: f64,
    pub(super) given: &'a BoundaryValues,
    /// Its weights in the integral over the step, and in the value at the end.
    pub(super) duration: f64,
    pub(super) at_end: f64,
}

pub(super) struct SlabTracers {
    /// The tracers at one node, while they are moved out of their slab.
    pub(super) at_node: Vec<Field<Main>>,
    /// A slab of rates, which [`Self::solve`] turns into the next iterate.
    pub(super) next: Vec<Field<Main>>,
    /// The carrier at one node, and at the end of the step.
    carrier: Carrier,
    pub(super) last_carrier: Carrier,
    /// The boundary values at one node, with the fluxes of the wall laws.
    given: BoundaryValues,
}

impl SlabTracers {
    pub(super) fn new(space: &Space, nodes: usize) -> Self {
        let grid = &space.grid;
        let count = space.tracers.len();
        Self {
            at_node: grid.scalars(count),
            next: grid.scalars(count * nodes),
            carrier: Carrier::new(grid),
            last_carrier: Carrier::new(grid),
            given: space.patches.zeros(),
        }
    }

    /// Finds the carrier of a node, of which the part `kept` is that of the step's `first` one.
    pub(super) fn find_carrier(
        &mut self,
        space: &Space,
        node: TimeNode,
        (kept, first): (f64, &Carrier),
        projected: Projected,
    ) {
        self.carrier.combine(&space.grid, 0.0, kept, first);
        space.update_carrier(&mut self.carrier, [1.0; 2], projected);
        let keep = if node.index == 0 { 0.0 } else { 1.0 };
        self.last_carrier.combine(&space.grid, keep, node.at_end, &self.carrier);
    }

    /// Sets the rates of a node from `at_node`, with the boundary's part of −κL.
    pub(super) fn find_rates(
        &mut self,
        space: &Space,
        solution: &mut Solution,
        node: TimeNode,
        velocity: &[Field<Main>],
    ) {
        if self.at_node.is_empty() {
            return;
        }
        space.fetch_tracers(&mut self.at_node);
        let nodes = self.next.len() / self.at_node.len();
        let Solution { scales, terms, entered, .. } = solution;
        let at = Instant {
            velocity,
            tracers: &self.at_node,
            scales,
            terms,
            ..Instant::without_flow(&space.grid, node.time)
        };
        self.given.set(1.0, node.given);
        space.apply_wall_laws(at, &mut self.given);
        let stage = TracerStage {
            at,
            carrier: &self.carrier,
            given: &self.given,
            eddy_flux: &[],
            diffuses: false,
            savings: Savings::default(),
        };
        let by_tracer = self.next[node.index..]
            .iter_mut()
            .step_by(nodes)
            .zip(entered.chunks_mut(space.grid.domain.surfaces.len()));
        for (tracer, (rates, entered)) in by_tracer.enumerate() {
            space.add_convective_inflow(stage, tracer, node.duration, entered);
            space.add_wall_law_inflow(tracer, &self.given, node.duration, entered);
            rates.update(|tile, rates| {
                space.tracer_rate_on_tile(stage, tracer, tile, rates);
                space.add_boundary_diffusion(tracer, node.given, 1.0, tile, rates);
            });
        }
    }

    /// Solves (I + κAL) T = Tⁿ + A R for each tracer.
    pub(super) fn solve<'a>(
        &mut self,
        Step { model, plan, scratch, solution }: &mut Step,
        time: &dyn TimeKernels,
        nodes: impl ExactSizeIterator<Item = TimeNode<'a>> + Clone,
    ) -> Result<()> {
        let space = &model.space;
        let grid = &space.grid;
        let count = nodes.len();
        for (tracer, slab) in self.next.chunks_mut(count).enumerate() {
            let first = &solution.tracers[tracer];
            grid.main.for_each_tile::<{ MAX_DEGREE + 1 }>(data_of(&mut *slab), &|tile, mut targets| {
                time.multiply(TimeMatrix::Integral, plan.dt, &mut targets);
                targets[..count]
                    .iter_mut()
                    .for_each(|target| grid.combine_tile(target, 1.0, [(1.0, first.tile(tile))]));
            });
            scratch.solvers.slab(space, Quantity::Tracer(tracer), time, plan.dt, slab)?;
            for (node, field) in nodes.clone().zip(&*slab) {
                let entered = &mut solution.entered[tracer * grid.domain.surfaces.len()..];
                space.add_diffusive_inflow(tracer, field, node.given, node.duration, entered);
            }
        }
        Ok(())
    }
}
