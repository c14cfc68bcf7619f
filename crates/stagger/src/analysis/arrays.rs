//! The state as plain arrays over the whole grid, whatever the memory layout and the ranks.

use crate::grid::field::{Field, Shape, values_mut};
use crate::grid::mesh::{Index, Mesh, indices};
use crate::grid::partition::Communicator;
use crate::time::control::Clock;
use crate::time::engine::{Engine, Stepper};
use stagger_kernels::{LANES, Lanes};

/// One array of the state. Solids hold zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Array {
    /// A velocity component at its own nodes.
    Staggered(usize),
    /// A velocity component at the main nodes.
    Velocity(usize),
    /// The pressure at the main nodes.
    Pressure,
}

impl Array {
    /// The arrays of a flow in this dimension.
    pub fn all(dimension: usize) -> Vec<Self> {
        (0..dimension)
            .map(Self::Staggered)
            .chain((0..dimension).map(Self::Velocity))
            .chain([Self::Pressure])
            .collect()
    }

    /// The number of nodes along each axis.
    pub fn extents(self, mesh: &Mesh, degree: usize) -> Index {
        let cells = |axis: usize| {
            if self == Self::Staggered(axis) { mesh.axes[axis].faces() } else { mesh.axes[axis].elements() }
        };
        [0, 1, 2].map(|axis| if axis < mesh.dimension { cells(axis) * (degree + 1) } else { 1 })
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

    /// This rank's rows along x of an array, each with its number, y running faster than z.
    pub fn rows(&self, array: Array) -> impl Iterator<Item = (usize, Vec<f64>)> {
        fn parts<L>(field: &Field<L>) -> (Shape, &[Lanes]) {
            (field.shape, &field.data)
        }
        let (shape, data) = match array {
            Array::Staggered(c) => parts(&self.state.velocity[c]),
            Array::Velocity(c) => parts(&self.state.main[c]),
            Array::Pressure => parts(&self.state.pressure),
        };
        rows(shape, array.extents(self.mesh(), self.degree())[1]).map(move |[number, tile, row]| {
            let mut values = Vec::with_capacity(shape.width());
            values.extend(shape.row(&data[tile * shape.tile_length()..], 0..shape.width(), row));
            (number, values)
        })
    }

    /// Overwrites this rank's rows of an array. Call [`Self::resume`] once all arrays are in.
    pub fn load_rows<E>(
        &mut self,
        array: Array,
        mut read: impl FnMut(usize, &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        fn parts<L>(field: &mut Field<L>) -> (Shape, &mut [Lanes]) {
            (field.shape, &mut field.data)
        }
        let rows_along_y = array.extents(self.mesh(), self.degree())[1];
        let (shape, data) = match array {
            Array::Staggered(c) => parts(&mut self.state.velocity[c]),
            Array::Velocity(c) => parts(&mut self.state.main[c]),
            Array::Pressure => parts(&mut self.state.pressure),
        };
        let mut values = vec![0.0; shape.width()];
        for [number, tile, row] in rows(shape, rows_along_y) {
            read(number, &mut values)?;
            let tile = values_mut(&mut data[tile * shape.tile_length()..]);
            for (piece, values) in shape.row_pieces(0..shape.width(), row).zip(values.chunks(LANES)) {
                tile[piece].copy_from_slice(values);
            }
        }
        Ok(())
    }

    /// Continues from loaded arrays as the run that saved them would have.
    pub fn resume(&mut self, clock: Clock) -> crate::Result<()> {
        (self.control.clock, self.has_slab) = (clock, false);
        self.control.measure(&self.space.grid, &self.state.main);
        self.state.sample_boundary(&self.space, clock.time)
    }
}
