//! Overwrites the parts of an engine's solution by plain arrays. Once all are in, it must resume, restart or be renewed.

use super::arrays::own_rows;
use crate::grid::{Field, Grid, Index, Main, Quantity, values_mut};
use crate::model::{Model, Solution};
use crate::operators::Carrier;
use crate::physics::Term;
use crate::setup::Kinematics;
use crate::time::Engine;
use stagger_kernels::LANES;
use std::convert::Infallible;

impl Engine {
    fn field_mut(&mut self, field: usize) -> (&Grid, &mut Field<Main>) {
        (&self.model.space.grid, self.solution.field_mut(self.model.fields[field].quantity))
    }

    /// Overwrites a field by true values over the whole grid. Such arrays do not fix the polynomials of the cut cells.
    /// Those keep what they can of the present ones if that is to `continue_from`, and else they are the smoothest that fit.
    pub fn load_array(&mut self, field: usize, array: &[f64], continue_from: bool) {
        let [width, height, _] = self.mesh().nodes(self.degree());
        let quantity = self.fields[field].quantity;
        let mut in_cut_cells = self.state().cut_rows(field, false).concat();
        let grid = &self.model.space.grid;
        if let Some(cut) = &grid.cut {
            let wanted = |element: Index, node: Index| {
                let [x, y, z] = [0, 1, 2].map(|axis| element[axis] * grid.main.nodes[axis] + node[axis]);
                array[(z * height + y) * width + x]
            };
            cut.shadows.fit(&cut.cells, grid.main, &mut in_cut_cells, continue_from, wanted);
        }
        let Ok(()) = self.load_rows::<Infallible>(field, |number, row| {
            row.copy_from_slice(&array[number * width..][..width]);
            Ok(())
        });
        self.load_cut_rows(field, &in_cut_cells);
        let Self { model: Model { space, .. }, solution, .. } = self;
        let grid = &space.grid;
        match quantity {
            Quantity::Velocity(component) if !solution.terms.laboratory.is_empty() => {
                let Solution { velocity, terms, .. } = solution;
                terms.laboratory[component].swap(&mut velocity[component]);
                space.to_relative(&terms.kinematics, &terms.laboratory, velocity);
            }
            Quantity::Velocity(_) => {}
            Quantity::Tracer(tracer) => solution.scales[tracer].level = 0.0,
            Quantity::Pressure => {
                grid.add_by_region(&mut solution.pressure, -1.0, &solution.pressure_levels);
                solution.hydrostatic.subtract_from(grid, &mut solution.pressure);
            }
        }
    }

    /// Overwrites this rank's stored rows of a field.
    pub fn load_rows<E>(
        &mut self,
        field: usize,
        mut read: impl FnMut(usize, &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (grid, field) = self.field_mut(field);
        let mut values = vec![0.0; grid.main.width()];
        for [number, tile, row] in own_rows(grid) {
            read(number, &mut values)?;
            let tile = values_mut(field.tile_mut(tile));
            for (piece, values) in grid.main.row_pieces(0..values.len(), row).zip(values.chunks(LANES)) {
                tile[piece].copy_from_slice(values);
            }
        }
        grid.clear_solids(field);
        Ok(())
    }

    /// Overwrites the stored values of a field in the cut cells, all in one slice.
    pub fn load_cut_rows(&mut self, field: usize, rows: &[f64]) {
        values_mut(&mut self.field_mut(field).1.cut)[..rows.len()].copy_from_slice(rows);
    }

    /// Overwrites this rank's [rows](State::carrier_rows) of one component of the carrier.
    pub fn load_carrier<E>(
        &mut self,
        axis: usize,
        mut read: impl FnMut(usize, &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let shape = self.space.grid.main;
        let mut row = vec![0.0; self.carrier_size().map_or(0, |[_, width]| width)];
        for tile in 0..shape.tiles() {
            read(self.row_of_elements(tile), &mut row)?;
            let carrier = &mut self.solution.carrier;
            let (nodes, faces) = row.split_at(shape.rows() * shape.width());
            let target = values_mut(carrier.nodes[axis].tile_mut(tile));
            for (at, &value) in nodes.iter().enumerate() {
                target[shape.offset(at % shape.width(), at / shape.width())] = value;
            }
            for (slot, &value) in Carrier::face_slots(shape, axis, tile).zip(faces) {
                values_mut(&mut carrier.faces[axis])[slot] = value;
            }
        }
        Ok(())
    }

    /// Sets the [scales](State::tracer_scales) of one tracer.
    pub fn set_tracer_scales(&mut self, tracer: usize, values: [f64; 3]) {
        let scales = &mut self.solution.scales[tracer];
        [scales.level, scales.spread, scales.bound] = values;
    }

    /// The terms that a program has added, to restore their states.
    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut dyn Term> {
        self.solution.terms.own.iter_mut().map(|term| &mut **term as &mut dyn Term)
    }

    /// The unknowns of the ODE.
    pub fn unknowns_mut(&mut self) -> &mut [f64] {
        &mut self.solution.terms.unknowns
    }

    /// Restores the kinematics that the loaded velocity is relative to, or changes the forces that they apply.
    pub fn kinematics_mut(&mut self) -> &mut Kinematics {
        &mut self.solution.terms.kinematics
    }

    /// Restores [`State::ambient`].
    pub fn set_ambient(&mut self, ambient: Vec<f64>) {
        self.solution.terms.ambient = ambient;
    }

    /// Restores one of the [drives](State::drives) and its slope, if the flow still has it.
    pub fn set_drive(&mut self, axis: usize, force: f64, slope: f64) {
        if self.bulk.axes.contains(&axis) {
            self.solution.terms.drive.force[axis] = force;
            self.solution.terms.drive.slope[axis] = slope;
        }
    }
}
