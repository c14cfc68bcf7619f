//! The sources of the tracers, and how fast they act.

use super::supply::Supply;
use super::tile::Instant;
use crate::digits::full;
use crate::error::{Result, at};
use crate::grid::field::{values, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use stagger_kernels::{LANES, Lanes};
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
                let nodes = values(source).iter().zip(values(at.carried.values[tracer].tile(tile)));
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
            if let Some(point) = now.grid.ranks().first(now.grid.main.reduce_all(&of_tile, Option::or)) {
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

    /// The fastest rate at which they change the tracers, whatever the units of those: the spectral radius of
    /// a bound on their Jacobian. `of_velocity` gets each source's |∂/∂u|, over a `change` of the velocity.
    pub(crate) fn frequency(&self, at: Instant, change: f64, of_velocity: &mut [f64]) -> f64 {
        let (grid, count) = (at.grid, self.0.len());
        with_scratch((count * (2 * count + at.field_count())).div_ceil(LANES), |scratch| {
            let (slopes, rest) = values_mut(scratch).split_at_mut(count * at.field_count());
            slopes.fill(0.0);
            for (source, largest) in self.0.iter().zip(slopes.chunks_mut(at.field_count())) {
                let largest = Mutex::new(largest);
                let of_tile = |tile| {
                    source.responses(&at.tile(tile), change, |slopes| {
                        let mut largest = largest.lock().unwrap_or_else(PoisonError::into_inner);
                        largest
                            .iter_mut()
                            .zip(slopes)
                            .for_each(|(largest, slope)| *largest = largest.max(*slope));
                    })
                };
                grid.main.reduce_all(&of_tile, |(), ()| ());
            }
            grid.ranks().max(slopes);
            let (matrix, spare) = rest[..2 * count * count].split_at_mut(count * count);
            for (tracer, slopes) in slopes.chunks(at.field_count()).enumerate() {
                of_velocity[tracer] = slopes[..grid.dimension].iter().copied().fold(0.0, f64::hypot);
                matrix[tracer * count..][..count].copy_from_slice(&slopes[grid.dimension..]);
            }
            spectral_radius(count, matrix, spare)
        })
    }
}

/// That of a matrix without negative entries, as the root of the size of a high power.
fn spectral_radius(order: usize, matrix: &mut [f64], spare: &mut [f64]) -> f64 {
    const SQUARINGS: i32 = 24;
    let mut logarithm = 0.0;
    for squarings in 0..SQUARINGS {
        let size = matrix.iter().copied().fold(0.0, f64::max);
        if size == 0.0 || size == f64::INFINITY {
            return size;
        }
        logarithm += size.ln() * 0.5_f64.powi(squarings);
        spare.iter_mut().zip(&*matrix).for_each(|(scaled, entry)| *scaled = entry / size);
        for (at, entry) in matrix.iter_mut().enumerate() {
            *entry = (0..order).map(|k| spare[at / order * order + k] * spare[k * order + at % order]).sum();
        }
    }
    logarithm.exp()
}
