//! What a term sees of the flow.

use super::gauge::Carried;
use crate::grid::field::{CUT, Field, Main, values};
use crate::grid::nodes::Grid;
use stagger_kernels::{LANES, Lanes};

/// The flow that terms are evaluated at.
#[derive(Clone, Copy)]
pub(crate) struct Instant<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) velocity: &'a [Field<Main>],
    pub(crate) carried: Carried<'a>,
    pub(crate) time: f64,
}

impl<'a> Instant<'a> {
    pub(crate) fn tile(self, index: usize) -> Tile<'a> {
        Tile { at: self, index, is_sampled: false }
    }

    /// The number of fields that a formula may read: the velocity's components, and then the tracers.
    pub(super) fn field_count(self) -> usize {
        self.velocity.len() + self.carried.values.len()
    }

    /// One of those as it is stored, and what that lies below the truth.
    pub(super) fn field(self, field: usize) -> (&'a Field<Main>, f64) {
        match field.checked_sub(self.velocity.len()) {
            Some(tracer) => (&self.carried.values[tracer], self.carried.gauges[tracer].level),
            None => (&self.velocity[field], 0.0),
        }
    }
}

/// The nodes of one row of elements, or of the cells that curved solids cut, at one stage of a step.
///
/// All its slices have the same length and order. Some entries lie in solids or are padding: fields are
/// zero there, and what a term adds there is ignored.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub(crate) at: Instant<'a>,
    pub(crate) index: usize,
    /// Whether only the size of a term is wanted, for which one row of nodes will do.
    pub(crate) is_sampled: bool,
}

impl Tile<'_> {
    /// The time of the stage.
    pub fn time(&self) -> f64 {
        self.at.time
    }

    /// A component of the velocity.
    pub fn velocity(&self, component: usize) -> &[f64] {
        values(self.at.velocity[component].tile(self.index))
    }

    /// The first node at which `data` are not finite.
    pub(crate) fn flaw(&self, data: &[Lanes]) -> Option<[f64; 3]> {
        self.points().nth(values(data).iter().position(|value| !value.is_finite())?)
    }

    /// The position of each node. In 2D, z is zero.
    pub fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        let (shape, [along_x, along_y, along_z]) = (self.at.grid.main, &self.at.grid.coordinates);
        let (cut, [of_rows, of_cut]) = (
            self.at.grid.cut_points(),
            if self.index == CUT { [0, shape.cut] } else { [shape.tile_length(), 0] },
        );
        let in_rows = (0..of_rows).flat_map(move |vector| {
            let [y, z] = shape.row_position(self.index, vector % shape.rows());
            let first = vector / shape.rows() * LANES;
            (first..first + LANES).map(move |x| [along_x[x.min(along_x.len() - 1)], along_y[y], along_z[z]])
        });
        in_rows.chain((0..LANES * of_cut).map(|at| cut[at.min(cut.len() - 1)]))
    }

    /// Adds a constant to the nodes that are in the fluid.
    pub(super) fn add_constant(&self, constant: f64, rates: &mut [f64]) {
        let (grid, mut add) = (self.at.grid, |piece: std::ops::Range<usize>| {
            rates[piece].iter_mut().for_each(|rate| *rate += constant)
        });
        if self.index == CUT {
            return add(0..grid.cut_points().len());
        }
        grid.runs(self.index)
            .iter()
            .filter(|(_, region)| region.is_some())
            .flat_map(|(x, _)| grid.main.pieces(x.clone()))
            .for_each(add);
    }
}
