//! What a term sees of the flow.

use crate::grid::field::{Field, Main, values};
use crate::grid::nodes::Grid;
use stagger_kernels::LANES;

/// The nodes of one row of elements, at one stage of a step.
///
/// All its slices have the same length and order. Some entries lie in solids or are padding: fields are
/// zero there, and what a term adds there is ignored.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) index: usize,
    pub(crate) fields: &'a [Field<Main>],
    pub(crate) time: f64,
    /// Whether only the size of a term is wanted, for which one row of nodes will do.
    pub(crate) is_sampled: bool,
}

impl Tile<'_> {
    /// The time of the stage.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// A component of the velocity.
    pub fn velocity(&self, component: usize) -> &[f64] {
        values(self.fields[component].tile(self.index))
    }

    /// The position of each node. In 2D, z is zero.
    pub fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        let (shape, [along_x, along_y, along_z]) = (self.grid.main, &self.grid.coordinates);
        (0..shape.tile_length()).flat_map(move |vector| {
            let [y, z] = shape.row_position(self.index, vector % shape.rows());
            let first = vector / shape.rows() * LANES;
            (first..first + LANES).map(move |x| [along_x[x.min(along_x.len() - 1)], along_y[y], along_z[z]])
        })
    }
}
