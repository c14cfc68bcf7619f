//! The sources of the tracers, and how fast they act.

use super::supply::{Diagonal, Supply};
use super::term::Instant;
use crate::digits::full;
use crate::error::{Result, at};
use crate::grid::{Grid, values, values_mut, with_scratch};
use stagger_kernels::Lanes;
use std::sync::{Mutex, PoisonError};

/// By tracer.
pub(crate) struct Sources(Vec<Supply>);

impl Sources {
    pub(crate) fn new(grid: &Grid, time: f64) -> Self {
        Self(grid.domain.tracers.iter().map(|tracer| Supply::new(grid, &tracer.source, time)).collect())
    }

    pub(crate) fn read_fields(&self) -> bool {
        self.0.iter().any(Supply::reads_fields)
    }

    pub(crate) fn add(&self, at: Instant, tracer: usize, tile: usize, rates: &mut [Lanes]) {
        self.0[tracer].add(&at.tile(tile), values_mut(rates));
    }

    pub(crate) fn with_values<R>(
        &self,
        at: Instant,
        tracer: usize,
        tile: usize,
        work: impl FnOnce(&[Lanes]) -> R,
    ) -> R {
        with_scratch(at.grid.main.length_of(tile), |source| {
            source.fill(Lanes::ZERO);
            self.add(at, tracer, tile, source);
            work(source)
        })
    }

    /// The largest finite value of `measure(source, stored value)` over the nodes, or zero.
    pub(crate) fn largest(&self, at: Instant, tracer: usize, measure: fn(f64, f64) -> f64) -> f64 {
        if self.0[tracer].function.is_zero() {
            return 0.0;
        }
        at.grid.largest(at.grid.main, &|tile| {
            self.with_values(at, tracer, tile, |source| {
                let nodes = values(source).iter().zip(values(at.tracers[tracer].tile(tile)));
                nodes
                    .map(|(&source, &stored)| measure(source, stored))
                    .filter(|size| size.is_finite())
                    .fold(0.0, f64::max)
            })
        })
    }

    /// Fails if a source is not finite somewhere.
    pub(crate) fn check(&self, now: Instant) -> Result<()> {
        for (number, tracer) in now.grid.domain.tracers.iter().enumerate() {
            let of_tile = |tile| self.with_values(now, number, tile, |source| now.tile(tile).flaw(source));
            if let Some(point) = now.grid.first_point(&of_tile) {
                let reason = format!(
                    "has a source that is not a finite number at {}, t = {}",
                    at(&point[..now.grid.dimension]),
                    full(now.time)
                );
                return Err(tracer.fault(number, None, "source", reason));
            }
        }
        Ok(())
    }

    /// Sets a matrix with a row for each tracer, and a column for each field, to a bound on their Jacobian on this rank.
    /// It holds while the velocity changes by up to `change`, and each tracer by its swing.
    pub(crate) fn find_slopes(&self, at: Instant, change: f64, diagonal: Diagonal, jacobian: &mut [f64]) {
        for (tracer, (source, row)) in self.0.iter().zip(jacobian.chunks_mut(at.field_count())).enumerate() {
            row.fill(if source.reads_fields() && diagonal == Diagonal::Signed {
                f64::NEG_INFINITY
            } else {
                0.0
            });
            let row = Mutex::new(row);
            let of_tile = |tile| {
                source.responses(&at.tile(tile), change, at.grid.dimension + tracer, diagonal, |slopes| {
                    let mut row = row.lock().unwrap_or_else(PoisonError::into_inner);
                    row.iter_mut().zip(slopes).for_each(|(largest, slope)| *largest = largest.max(*slope));
                })
            };
            at.grid.main.reduce_all(&of_tile, |(), ()| ());
        }
    }
}
