//! The tracers between two steps, with the velocity that carries them.

use super::hydrostatic::{Hydrostatic, Strata};
use crate::digits::full;
use crate::error::{Result, at};
use crate::grid::field::{CUT, Field, Main, values};
use crate::grid::nodes::Grid;
use crate::operators::carrier::Carrier;
use crate::physics::gauge::{Carried, Gauge};
use crate::physics::supply::Supply;
use crate::physics::tile::Instant;

/// Lists have an entry per tracer.
pub(crate) struct Tracers {
    /// Less their levels.
    pub(crate) values: Vec<Field<Main>>,
    pub(crate) gauges: Vec<Gauge>,
    pub(crate) carrier: Carrier,
    pub(crate) strata: Strata,
    pub(crate) hydrostatic: Hydrostatic,
    /// By tracer and then surface: what entered through this rank's faces in the last step.
    pub(crate) entered: Vec<f64>,
}

impl Tracers {
    /// Their initial values, all of level zero.
    pub(crate) fn new(grid: &Grid, time: f64) -> Result<Self> {
        let (tracers, mut values) = (&grid.domain.tracers, Vec::new());
        for (number, tracer) in tracers.iter().enumerate() {
            let field = Supply::at_nodes(grid, &tracer.initial, time);
            let now = Instant { grid, velocity: &[], carried: Carried::default(), time };
            let flaw = grid.main.reduce_all(&|tile| now.tile(tile).flaw(field.tile(tile)), Option::or);
            if let Some(point) = grid.ranks().first(flaw) {
                let reason =
                    format!("is not a finite number at {}, t = {}", at(&point[..grid.dimension]), full(time));
                return Err(tracer.fault(number, None, "initial", reason));
            }
            values.push(field);
        }
        Ok(Self {
            values,
            gauges: vec![Gauge::default(); tracers.len()],
            carrier: Carrier::new(grid),
            strata: Strata::new(grid),
            hydrostatic: Hydrostatic::default(),
            entered: vec![0.0; tracers.len() * grid.domain.surfaces.len()],
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub(crate) fn carried(&self) -> Carried<'_> {
        Carried { values: &self.values, gauges: &self.gauges }
    }

    /// Moves each level to the middle of its tracer's values, and forgets how far it has been from there.
    pub(crate) fn centre(&mut self, grid: &Grid) {
        for (field, gauge) in self.values.iter_mut().zip(&mut self.gauges) {
            let [highest, minus_lowest] = [1.0, -1.0].map(|sign| {
                grid.largest(grid.main, &|tile| {
                    let largest = |values: &[f64]| {
                        values.iter().map(|value| sign * value).fold(f64::NEG_INFINITY, f64::max)
                    };
                    if tile == CUT {
                        return largest(&values(&field.cut)[..grid.cut_points().len()]);
                    }
                    let fluid = grid.runs(tile).iter().filter(|(_, region)| region.is_some());
                    let pieces = fluid.flat_map(|(x, _)| grid.main.pieces(x.clone()));
                    pieces
                        .map(|piece| largest(&values(field.tile(tile))[piece]))
                        .fold(f64::NEG_INFINITY, f64::max)
                })
            });
            let middle = 0.5 * highest - 0.5 * minus_lowest;
            grid.add_in_fluid(field, -middle);
            let spread = grid.largest_value(field);
            *gauge = Gauge { level: gauge.level + middle, spread, explained: spread, ..Gauge::default() };
        }
    }

    /// Finds the layers and their pressure anew, after a change in the buoyancy.
    pub(crate) fn restratify(&mut self, grid: &Grid) {
        (self.strata, self.hydrostatic) = (Strata::new(grid), Hydrostatic::default());
        self.gauges.iter_mut().for_each(|gauge| gauge.layers = Default::default());
        self.find_layers(grid);
        self.find_hydrostatic(grid);
    }

    /// Brings the layers up to date with the values.
    pub(crate) fn find_layers(&mut self, grid: &Grid) {
        self.strata.find_layers(grid, &self.values, &mut self.gauges);
    }

    /// Brings the hydrostatic pressure up to date with the layers.
    pub(crate) fn find_hydrostatic(&mut self, grid: &Grid) {
        self.strata.find_pressure(grid, &self.gauges, &mut self.hydrostatic);
    }
}
