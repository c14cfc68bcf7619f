//! The state as plain arrays over the whole grid, whatever the memory layout and the ranks.

use super::cut::within;
use super::state::State;
use crate::grid::{Communicator, Field, Grid, Index, Main, Mesh, Shape, indices};
use crate::model::fields::EDDY_VISCOSITY;
use crate::model::{Model, NamedField};
use stagger_kernels::{Basis, LANES};

impl Mesh {
    /// The number of nodes along each axis at this degree.
    pub fn nodes(&self, degree: usize) -> Index {
        [0, 1, 2]
            .map(|axis| if axis < self.dimension { self.axes[axis].elements() * (degree + 1) } else { 1 })
    }

    /// Whether each of those nodes lies in the fluid, x running fastest.
    pub fn fluid_nodes(&self, degree: usize) -> Vec<bool> {
        let basis = Basis::new(degree + 1);
        let is_fluid = |node: Index| {
            let element = node.map(|node| node / basis.count());
            let fractions = node.map(|node| basis.nodes[node % basis.count()]);
            self.is_regular(element) || self.cut_cell_at(element, fractions).is_some()
        };
        indices(self.nodes(degree).map(|count| 0..count)).map(is_fluid).collect()
    }
}

/// This rank's rows in the order of the whole array: each one's number there, its tile and its row in that.
pub(super) fn own_rows(grid: &Grid) -> impl Iterator<Item = [usize; 3]> + use<> {
    let Shape { first, cells, nodes, .. } = grid.main;
    let rows_along_y = grid.coordinates[1].len();
    indices([0..1, 0..cells[1] * nodes[1], 0..cells[2] * nodes[2]]).map(move |[_, y, z]| {
        let tile = z / nodes[2] * cells[1] + y / nodes[1];
        let row = z % nodes[2] * nodes[1] + y % nodes[1];
        [(first[2] * nodes[2] + z) * rows_along_y + first[1] * nodes[1] + y, tile, row]
    })
}

impl Model {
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

    /// The fields. Other methods take a field by its number in this list.
    pub fn fields(&self) -> &[NamedField] {
        &self.fields
    }

    /// The names of those, and then that of the eddy viscosity of a large-eddy simulation. What only reads a field takes any of these numbers.
    pub fn output_names(&self) -> Vec<&str> {
        self.fields
            .iter()
            .map(|field| field.name.as_str())
            .chain(self.space.stress.subgrid.map(|_| EDDY_VISCOSITY))
            .collect()
    }

    /// How many there are.
    pub fn output_count(&self) -> usize {
        self.fields.len() + usize::from(self.space.stress.subgrid.is_some())
    }
}

impl<'a> State<'a> {
    /// This rank's rows along x of a field, each with its number, y running faster than z. Solids hold zeros, and
    /// the nodes in cut cells the values of those.
    pub fn rows(self, field: usize) -> impl Iterator<Item = (usize, Vec<f64>)> + use<'a> {
        self.rows_of(field, self.seen(field), self.is_offset(field), self.shadow(field))
    }

    /// [`Self::rows`] as they are stored, for a resumed run to get the same bits.
    pub fn stored_rows(self, field: usize) -> impl Iterator<Item = (usize, Vec<f64>)> + use<'a> {
        self.rows_of(field, self.stored(field), false, Vec::new())
    }

    fn rows_of(
        self,
        field: usize,
        stored: &'a Field<Main>,
        adds_offset: bool,
        shadow: Vec<(usize, f64)>,
    ) -> impl Iterator<Item = (usize, Vec<f64>)> + use<'a> {
        let grid = &self.model.space.grid;

        own_rows(grid).map(move |[number, tile, row]| {
            let mut values = Vec::with_capacity(grid.main.width());
            values.extend(grid.main.row(stored.tile(tile), 0..grid.main.width(), row));
            let [y, z] = grid.main.row_position(tile, row);
            for (run, region) in grid.runs(tile) {
                if let Some(region) = *region
                    && adds_offset
                {
                    run.clone().for_each(|x| values[x] += self.offset(field, region, [x, y, z]));
                }
            }
            if !shadow.is_empty() {
                for block in 0..grid.main.blocks() {
                    let first = tile * grid.main.tile_length() * LANES + grid.main.offset(block * LANES, row);
                    within(&shadow, first..first + LANES)
                        .iter()
                        .for_each(|&(place, value)| values[block * LANES + place - first] = value);
                }
            }
            (number, values)
        })
    }
}
