//! Moves a field along a uniform periodic x axis, and projects it back onto the elements.

use crate::grid::{Field, Grid, Main, with_scratch};
use stagger_kernels::{Blocks, LANES, Lanes, Stencils, Store, pack, unpack};

pub(crate) struct Shift {
    blocks: Blocks,
    stencils: Box<dyn Stencils>,
    /// All elements have the one row.
    ids: Vec<u32>,
}

impl Shift {
    pub(crate) fn new(grid: &Grid) -> Self {
        let mut blocks = [(); 3].map(|()| vec![0.0; grid.basis.count().pow(2)]);
        let mut stencils = grid.kernels.stencils(grid.simd, std::slice::from_ref(&blocks));
        fill(grid, 0.5, &mut blocks);
        stencils.replace(0, &blocks);
        Self { blocks, stencils, ids: vec![0; grid.main.cells[0]] }
    }

    /// Moves each of `fields` by `distance`, in equal parts of at most one element.
    pub(crate) fn apply<'a>(
        &mut self,
        grid: &Grid,
        distance: f64,
        fields: impl Iterator<Item = &'a mut Field<Main>>,
    ) {
        let shape = grid.main;
        let elements = distance * grid.inverse_widths[0].0[0];
        let parts = elements.abs().ceil().max(1.0);
        let length = LANES * shape.blocks();
        fill(grid, elements / parts, &mut self.blocks);
        self.stencils.replace(0, &self.blocks);
        let on_tile = |_, tile: &mut [Lanes]| {
            with_scratch(2 * length, |scratch| {
                let (line, result) = scratch.split_at_mut(length);
                result[shape.width()..].fill(Lanes::ZERO);
                for first in (0..shape.rows()).step_by(LANES) {
                    pack(grid.simd, tile, shape.rows(), first, line);
                    self.stencils.along(&self.ids, &line[..shape.width()], result, Store::Set(1.0), &[]);
                    unpack(grid.simd, result, tile, shape.rows(), first, false);
                }
            })
        };
        fields.for_each(|field| (0..parts as usize).for_each(|_| field.update(on_tile)));
    }
}

/// The block row of a shift by a `fraction` of an element, from −1 to 1. Gauss's rule is exact on each overlap.
fn fill(grid: &Grid, fraction: f64, blocks: &mut Blocks) {
    let basis = &grid.basis;
    let n = grid.basis.count();
    for (block, neighbour) in blocks.iter_mut().zip([-1.0, 0.0, 1.0]) {
        let origin: f64 = neighbour + fraction;
        let start = origin.max(0.0);
        let width = (1.0 - origin.abs()).max(0.0);
        block.fill(0.0);
        if width > 0.0 {
            for (node, weight) in basis.nodes.iter().zip(&basis.weights) {
                let x = start + width * node;
                for i in 0..n {
                    let test = width * weight * basis.value(i, x) / basis.weights[i];
                    (0..n).for_each(|j| block[i + n * j] += test * basis.value(j, x - origin));
                }
            }
        }
    }
}
