//! The tracers' part of the space-time scheme.
//!
//! Each iteration carries them by the velocity that it has just projected, so the carrier of a time node is
//! needed only at once. Slabs are lists by tracer and then time node.

use crate::error::Result;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, data_of};
use crate::model::fluxes::{add_convective, add_diffusive};
use crate::model::state::State;
use crate::operators::boundary::Given;
use crate::operators::carrier::{Carrier, Projected};
use crate::operators::space::Space;
use crate::operators::tracer::TracerStage;
use crate::operators::transport::Savings;
use crate::physics::gauge::Carried;
use crate::physics::tile::Instant;
use stagger_kernels::{MAX_DEGREE, TimeKernels, TimeMatrix};

/// One time node of a step.
#[derive(Clone, Copy)]
pub(super) struct TimeNode<'a> {
    pub(super) index: usize,
    pub(super) time: f64,
    pub(super) given: &'a Given,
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
}

impl SlabTracers {
    pub(super) fn new(space: &Space, nodes: usize) -> Self {
        let (grid, count) = (&space.grid, space.tracers.len());
        Self {
            at_node: grid.scalars(count),
            next: grid.scalars(count * nodes),
            carrier: Carrier::new(grid),
            last_carrier: Carrier::new(grid),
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
        space.update_carrier(&mut self.carrier, 1.0, projected);
        let keep = if node.index == 0 { 0.0 } else { 1.0 };
        self.last_carrier.combine(&space.grid, keep, node.at_end, &self.carrier);
    }

    /// Sets the rates of a node from `at_node`, with the boundary's part of −κL.
    pub(super) fn find_rates(
        &mut self,
        space: &Space,
        state: &mut State,
        node: TimeNode,
        velocity: &[Field<Main>],
    ) {
        if self.at_node.is_empty() {
            return;
        }
        space.fetch_tracers(&mut self.at_node);
        let nodes = self.next.len() / self.at_node.len();
        let carried = Carried { values: &self.at_node, gauges: &state.tracers.gauges };
        let at = Instant { grid: &space.grid, velocity, carried, time: node.time };
        let stage = TracerStage {
            at,
            carrier: &self.carrier,
            given: node.given,
            diffuses: false,
            savings: Savings::default(),
        };
        add_convective(space, &state.loads, stage, node.duration, &mut state.tracers.entered);
        for (tracer, rates) in self.next[node.index..].iter_mut().step_by(nodes).enumerate() {
            rates.update(|tile, rates| {
                space.tracer_rate(stage, tracer, tile, rates, Default::default());
                space.add_boundary_diffusion(tracer, node.given, 1.0, tile, rates);
            });
        }
    }

    /// Solves (I + κAL) T = Tⁿ + A R for each tracer.
    pub(super) fn solve<'a>(
        &mut self,
        space: &Space,
        state: &mut State,
        (time, dt): (&dyn TimeKernels, f64),
        nodes: impl ExactSizeIterator<Item = TimeNode<'a>> + Clone,
    ) -> Result<()> {
        let (grid, count) = (&space.grid, nodes.len());
        for (tracer, slab) in self.next.chunks_mut(count).enumerate() {
            let first = &state.tracers.values[tracer];
            grid.main.for_each_tile::<{ MAX_DEGREE + 1 }>(data_of(&mut *slab), &|tile, mut targets| {
                time.multiply(TimeMatrix::Integral, dt, &mut targets);
                targets[..count]
                    .iter_mut()
                    .for_each(|target| grid.combine_tile(target, 1.0, [(1.0, first.tile(tile))]));
            });
            state.solvers.slab(space, Quantity::Tracer(tracer), time, dt, slab)?;
            for (node, field) in nodes.clone().zip(&*slab) {
                add_diffusive(
                    space,
                    &state.loads,
                    tracer,
                    (field, node.given),
                    node.duration,
                    &mut state.tracers.entered,
                );
            }
        }
        Ok(())
    }
}
