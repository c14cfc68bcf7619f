//! The tracers of a running flow: their moments, their fluxes, and what a checkpoint keeps of them.

use super::state::State;
use crate::error::{Error, Result};
use crate::grid::{CUT, MAX_ROWS, Quantity, values, values_mut, with_scratch};
use crate::model::{Model, Solution};
use crate::operators::Carrier;
use crate::subject::Subject;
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

impl Model {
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

    /// The rows and the width of the array of one component of the carrier, if there are tracers. A row holds a row of
    /// elements: its nodes in the order of a field, and then for each element the nodes of its lower and its upper face.
    pub fn carrier_size(&self) -> Option<[usize; 2]> {
        let shape = self.space.grid.main;
        let counts = self.mesh().counts();
        (!self.space.tracers.is_empty())
            .then(|| [counts[1] * counts[2], shape.rows() * (shape.width() + 2 * counts[0])])
    }

    pub(super) fn row_of_elements(&self, tile: usize) -> usize {
        let [_, y, z] = self.space.grid.main.cell(tile, 0);
        z * self.mesh().counts()[1] + y
    }
}

impl<'a> State<'a> {
    /// The mean of a tracer over the fluid, and its variance.
    pub fn tracer_moments(&self, tracer: usize) -> [f64; 2] {
        let grid = &self.space.grid;
        let field = &self.solution.tracers[tracer];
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
        [self.solution.scales[tracer].level + mean, squares / grid.domain.volume()]
    }

    /// The flux of each tracer through each surface that the fluid touches, surface by surface.
    pub fn fluxes(&self) -> Vec<SurfaceFlux> {
        let space = &self.space;
        let domain = &space.grid.domain;
        let Solution { tracers, given, entered, clock, .. } = self.solution;
        if tracers.is_empty() {
            return Vec::new();
        }
        let count = entered.len();
        let mut totals = [vec![0.0; 2 * count], entered.clone()].concat();
        let stage = self.solution.tracer_stage(&space.grid, clock.time, given);
        for (tracer, field) in tracers.iter().enumerate() {
            let first = tracer * domain.surfaces.len();
            space.add_convective_inflow(stage, tracer, 1.0, &mut totals[first..]);
            space.add_diffusive_inflow(tracer, field, given, 1.0, &mut totals[count + first..]);
            space.add_wall_law_inflow(tracer, given, 1.0, &mut totals[count + first..]);
        }
        space.grid.ranks().sum(&mut totals);
        let touched: BTreeSet<usize> = domain
            .faces
            .values()
            .chain(domain.cut_patches.iter().map(|(placement, _)| placement))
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

    /// Each tracer's level, its spread, and the bound on that spread which its data give.
    pub fn tracer_scales(&self) -> Vec<[f64; 3]> {
        self.solution.scales.iter().map(|scales| [scales.level, scales.spread, scales.bound]).collect()
    }

    /// This rank's rows of [that array](Model::carrier_size), each with its number.
    pub fn carrier_rows(self, axis: usize) -> impl Iterator<Item = (usize, Vec<f64>)> + use<'a> {
        let shape = self.space.grid.main;
        let carrier = &self.solution.carrier;
        (0..shape.tiles()).map(move |tile| {
            let nodes = (0..shape.rows())
                .flat_map(|row| shape.row(carrier.nodes[axis].tile(tile), 0..shape.width(), row));
            let faces = Carrier::face_slots(shape, axis, tile).map(|slot| values(&carrier.faces[axis])[slot]);
            (self.row_of_elements(tile), nodes.chain(faces).collect())
        })
    }
}
