//! The state as plain arrays over the whole grid, whatever the memory layout and the ranks.

use super::cut::within;
use crate::grid::field::{Shape, values_mut};
use crate::grid::mesh::{Index, Mesh, indices};
use crate::grid::partition::Communicator;
use crate::model::fields::NamedField;
use crate::time::clock::Clock;
use crate::time::engine::{Engine, Stepper};
use stagger_kernels::LANES;

impl Mesh {
    /// The number of nodes along each axis at this degree.
    pub fn nodes(&self, degree: usize) -> Index {
        [0, 1, 2]
            .map(|axis| if axis < self.dimension { self.axes[axis].elements() * (degree + 1) } else { 1 })
    }
}

/// This rank's rows in the order of the whole array: each one's number there, its tile and its row in that.
fn rows(shape: Shape, rows_along_y: usize) -> impl Iterator<Item = [usize; 3]> {
    let Shape { first, cells, nodes, .. } = shape;
    indices([0..1, 0..cells[1] * nodes[1], 0..cells[2] * nodes[2]]).map(move |[_, y, z]| {
        let (tile, row) = (z / nodes[2] * cells[1] + y / nodes[1], z % nodes[2] * nodes[1] + y % nodes[1]);
        [(first[2] * nodes[2] + z) * rows_along_y + first[1] * nodes[1] + y, tile, row]
    })
}

impl Engine {
    /// The geometry.
    pub fn mesh(&self) -> &Mesh {
        &self.space.grid.domain.mesh
    }

    /// The degree N.
    pub fn degree(&self) -> usize {
        self.space.grid.basis.count() - 1
    }

    /// The kinematic viscosity.
    pub fn viscosity(&self) -> f64 {
        self.space.viscosity
    }

    /// The ranks that share the run.
    pub fn ranks(&self) -> &(dyn Communicator + 'static) {
        self.space.grid.ranks()
    }

    /// The positions of the main nodes along an axis, and their quadrature weights.
    pub fn nodes(&self, axis: usize) -> (&[f64], &[f64]) {
        (&self.space.grid.coordinates[axis], &self.space.grid.weights[axis])
    }

    /// The number of pressure nodes in the fluid.
    pub fn points(&self) -> usize {
        let grid = &self.space.grid;
        self.mesh().elements().filter(|&element| grid.domain.is_fluid(element)).count()
            * grid.main.nodes.iter().product::<usize>()
            + grid.cut_points().len()
    }

    /// The name of the instruction set in use.
    pub fn simd(&self) -> &'static str {
        self.space.grid.simd.name()
    }

    /// The time, and the memory of the step control.
    pub fn clock(&self) -> Clock {
        self.control.clock
    }

    /// The CFL number of the last step.
    pub fn courant_number(&self) -> f64 {
        self.control.courant_number()
    }

    /// The iterations so far: Picard's, and those of CG and GMRES.
    pub fn iterations(&self) -> [usize; 2] {
        [
            if let Stepper::SpaceTime(scheme) = &self.stepper { scheme.iterations } else { 0 },
            self.state.solvers.iterations,
        ]
    }

    /// The fields. Other methods take a field by its number in this list.
    pub fn fields(&self) -> &[NamedField] {
        &self.state.fields
    }

    /// Whether a field is stored less a level, as a pressure is where the boundary gives one.
    pub fn is_offset(&self, field: usize) -> bool {
        self.state.is_offset(field)
    }

    /// This rank's rows along x of a field, each with its number, y running faster than z. Solids hold zeros, and
    /// the nodes in cut cells the values of those.
    pub fn rows(&self, field: usize) -> impl Iterator<Item = (usize, Vec<f64>)> {
        self.rows_of(field, self.is_offset(field), self.shadow(field))
    }

    /// [`Self::rows`] as they are stored, for a resumed run to get the same bits.
    pub fn stored_rows(&self, field: usize) -> impl Iterator<Item = (usize, Vec<f64>)> {
        self.rows_of(field, false, Vec::new())
    }

    fn rows_of(
        &self,
        field: usize,
        adds_offset: bool,
        shadow: Vec<(usize, f64)>,
    ) -> impl Iterator<Item = (usize, Vec<f64>)> {
        let (grid, stored) = (&self.space.grid, self.state.field(field));
        rows(grid.main, grid.coordinates[1].len()).map(move |[number, tile, row]| {
            let mut values = Vec::with_capacity(grid.main.width());
            values.extend(grid.main.row(stored.tile(tile), 0..grid.main.width(), row));
            let [y, z] = grid.main.row_position(tile, row);
            for (run, region) in grid.runs(tile) {
                if let Some(region) = region.filter(|_| adds_offset) {
                    run.clone().for_each(|x| values[x] += self.state.offset(field, region, [x, y, z]));
                }
            }
            for block in (0..grid.main.blocks()).filter(|_| !shadow.is_empty()) {
                let first = tile * grid.main.tile_length() * LANES + grid.main.offset(block * LANES, row);
                within(&shadow, first..first + LANES)
                    .iter()
                    .for_each(|&(place, value)| values[block * LANES + place - first] = value);
            }
            (number, values)
        })
    }

    /// Overwrites this rank's stored rows of a field. Once all are in, call [`Self::resume`] or [`Self::restart`].
    pub fn load_rows<E>(
        &mut self,
        field: usize,
        mut read: impl FnMut(usize, &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (grid, field) = (&self.space.grid, self.state.field_mut(field));
        let mut values = vec![0.0; grid.main.width()];
        for [number, tile, row] in rows(grid.main, grid.coordinates[1].len()) {
            read(number, &mut values)?;
            let tile = values_mut(field.tile_mut(tile));
            for (piece, values) in grid.main.row_pieces(0..values.len(), row).zip(values.chunks(LANES)) {
                tile[piece].copy_from_slice(values);
            }
        }
        grid.clear_solids(field);
        Ok(())
    }
}
