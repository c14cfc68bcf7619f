//! The tracers of a running flow: their moments, their fluxes, and what a checkpoint keeps of them.

use crate::error::{Error, Result};
use crate::grid::domain::Quantity;
use crate::grid::field::{CUT, MAX_ROWS, values, values_mut, with_scratch};
use crate::model::fluxes::{add_convective, add_diffusive};
use crate::operators::carrier::Carrier;
use crate::operators::tracer::TracerStage;
use crate::operators::transport::Savings;
use crate::subject::Subject;
use crate::time::engine::Engine;
use stagger_kernels::{LANES, Lanes};
use std::collections::BTreeSet;

/// What enters the fluid of a tracer, through the whole of a side or a solid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SurfaceFlux {
    /// The name of the side or the solid.
    pub surface: String,
    /// The name of the tracer.
    pub tracer: String,
    /// In unit time, at present.
    pub flux: f64,
    /// The part of that which diffuses.
    pub diffusive: f64,
    /// Over the last step. With the source, these add up to the change in the tracer's integral.
    pub entered: f64,
}

impl Engine {
    /// The names of the tracers.
    pub fn tracers(&self) -> impl Iterator<Item = &str> {
        self.space.grid.domain.tracers.iter().map(|tracer| &*tracer.name)
    }

    /// The number among the fields of the tracer of this name.
    pub(crate) fn tracer_field(&self, name: &str) -> Result<usize> {
        let found = self
            .fields()
            .iter()
            .position(|field| field.name == name && matches!(field.quantity, Quantity::Tracer(_)));
        found.ok_or_else(|| Error::Invalid {
            setting: Subject::Tracer.name(),
            reason: format!("\"{name}\" is not in this flow"),
        })
    }

    /// The mean of a tracer over the fluid, and its variance.
    pub fn tracer_moments(&self, tracer: usize) -> [f64; 2] {
        let (grid, field) = (&self.space.grid, &self.state.tracers.values[tracer]);
        let mean = grid.integral(field) / grid.domain.volume();
        let squares = grid.total(&|tile| {
            with_scratch(grid.main.length_of(tile), |excess| {
                excess.fill(Default::default());
                if tile == CUT {
                    values_mut(excess)
                        .iter_mut()
                        .zip(values(&field.cut))
                        .for_each(|(excess, value)| *excess = value - mean);
                    return grid.dot_tile(CUT, excess, excess);
                }
                let rows = grid.main.rows();
                for (block, (excess, values)) in
                    excess.chunks_mut(rows).zip(field.tile(tile).chunks(rows)).enumerate()
                {
                    grid.simd.add_excess(
                        excess,
                        &grid.fluid_lanes(tile, block),
                        values,
                        &Lanes([mean; LANES]),
                        &[0.0; MAX_ROWS],
                    );
                }
                grid.dot_tile(tile, excess, excess)
            })
        });
        [self.state.tracers.gauges[tracer].level + mean, squares / grid.domain.volume()]
    }

    /// The flux of each tracer through each surface that the fluid touches, surface by surface.
    pub fn fluxes(&self) -> Vec<SurfaceFlux> {
        let (space, state, domain) = (&self.space, &self.state, &self.space.grid.domain);
        if state.tracers.is_empty() {
            return Vec::new();
        }
        let count = state.tracers.entered.len();
        let mut totals = [vec![0.0; count], vec![0.0; count], state.tracers.entered.clone()].concat();
        let at = state.instant(&space.grid, self.control.clock.time);
        let stage = TracerStage {
            at,
            carrier: &state.tracers.carrier,
            given: &state.given,
            diffuses: true,
            savings: Savings::default(),
        };
        add_convective(space, &state.loads, stage, 1.0, &mut totals[..count]);
        for (tracer, field) in state.tracers.values.iter().enumerate() {
            add_diffusive(space, &state.loads, tracer, (field, &state.given), 1.0, &mut totals[count..]);
        }
        space.grid.ranks().sum(&mut totals);
        let touched: BTreeSet<usize> = domain
            .faces
            .values()
            .chain(domain.rim.iter().map(|(placement, _)| placement))
            .map(|placement| placement.surface)
            .collect();
        let flux = |surface: usize, (tracer, name): (usize, &str)| {
            let [carried, diffusive, entered] =
                [0, 1, 2].map(|part| totals[part * count + tracer * domain.surfaces.len() + surface]);
            SurfaceFlux {
                surface: domain.surfaces[surface].clone(),
                tracer: name.into(),
                flux: carried + diffusive,
                diffusive,
                entered,
            }
        };
        touched
            .into_iter()
            .flat_map(|surface| self.tracers().enumerate().map(move |tracer| flux(surface, tracer)))
            .collect()
    }

    /// Each tracer's level, its spread, and the spread that its data explain.
    pub fn tracer_scales(&self) -> Vec<[f64; 3]> {
        self.state.tracers.gauges.iter().map(|gauge| [gauge.level, gauge.spread, gauge.explained]).collect()
    }

    /// Sets those of one tracer, whose stored values have been loaded.
    pub fn set_tracer_scales(&mut self, tracer: usize, scales: [f64; 3]) {
        let gauge = &mut self.state.tracers.gauges[tracer];
        [gauge.level, gauge.spread, gauge.explained] = scales;
    }

    /// The rows and the width of the array of one component of the carrier, if there are tracers. A row holds a row of
    /// elements: its nodes in the order of a field, and then for each element the nodes of its lower and its upper face.
    pub fn carrier_size(&self) -> Option<[usize; 2]> {
        let (shape, counts) = (self.space.grid.main, self.mesh().counts());
        (!self.state.tracers.is_empty())
            .then(|| [counts[1] * counts[2], shape.rows() * (shape.width() + 2 * counts[0])])
    }

    /// This rank's rows of that array, each with its number.
    pub fn carrier_rows(&self, axis: usize) -> impl Iterator<Item = (usize, Vec<f64>)> {
        let (shape, carrier) = (self.space.grid.main, &self.state.tracers.carrier);
        (0..shape.tiles()).map(move |tile| {
            let nodes = (0..shape.rows())
                .flat_map(|row| shape.row(carrier.nodes[axis].tile(tile), 0..shape.width(), row));
            let faces = Carrier::face_slots(shape, axis, tile).map(|slot| values(&carrier.faces[axis])[slot]);
            (self.row_of_elements(tile), nodes.chain(faces).collect())
        })
    }

    /// Overwrites this rank's rows of that array.
    pub fn load_carrier<E>(
        &mut self,
        axis: usize,
        mut read: impl FnMut(usize, &mut [f64]) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let (shape, mut row) =
            (self.space.grid.main, vec![0.0; self.carrier_size().map_or(0, |[_, width]| width)]);
        for tile in 0..shape.tiles() {
            read(self.row_of_elements(tile), &mut row)?;
            let (carrier, (nodes, faces)) =
                (&mut self.state.tracers.carrier, row.split_at(shape.rows() * shape.width()));
            let target = values_mut(carrier.nodes[axis].tile_mut(tile));
            nodes.iter().enumerate().for_each(|(at, &value)| {
                target[shape.offset(at % shape.width(), at / shape.width())] = value
            });
            Carrier::face_slots(shape, axis, tile)
                .zip(faces)
                .for_each(|(slot, &value)| values_mut(&mut carrier.faces[axis])[slot] = value);
        }
        Ok(())
    }

    fn row_of_elements(&self, tile: usize) -> usize {
        let [_, y, z] = self.space.grid.main.cell(tile, 0);
        z * self.mesh().counts()[1] + y
    }
}
