//! A 1D operator, laid out over the tiles of one rank.

use super::line::Stencil;
use crate::grid::{
    CellMap, Field, Grid, Hold, Junction, Quantity, Shape, fetch_during, values, with_scratch,
};
use stagger_kernels::{Blocks, LANES, Lanes, Simd, Span, Stencils, Store, Upcoming, pack, unpack};
use std::collections::HashMap;
use std::marker::PhantomData;
use std::slice::from_mut;

/// How many vectors ahead of itself a sweep loads.
pub(crate) const AHEAD: usize = 64;

/// The distinct rows of an operator.
#[derive(Default)]
pub(crate) struct Rows {
    ids: HashMap<[[u64; 3]; 2], u32>,
    pub(crate) blocks: Vec<Blocks>,
    junctions: Vec<[Junction; 2]>,
}

impl Rows {
    pub(crate) fn id(&mut self, grid: &Grid, stencil: Stencil, junctions: [Junction; 2]) -> u32 {
        *self.ids.entry(junctions.map(Junction::key)).or_insert_with(|| {
            self.blocks.push(stencil.row(&grid.basis, junctions));
            self.junctions.push(junctions);
            self.blocks.len() as u32 - 1
        })
    }

    /// The row of each element of a line. `junctions` has an entry for each face, the last one included.
    pub(crate) fn along(&mut self, grid: &Grid, stencil: Stencil, junctions: &[Junction]) -> Vec<u32> {
        junctions.windows(2).map(|pair| self.id(grid, stencil, [pair[0], pair[1]])).collect()
    }

    fn compile(&self, grid: &Grid) -> Box<dyn Stencils> {
        grid.kernels.stencils(grid.simd, &self.blocks)
    }
}

/// Maps a field on the grid `From` to one on the grid `To`.
pub(crate) struct Operator<From, To> {
    axis: usize,
    reach: [bool; 2],
    /// Whether the operators of all axes add to one target, which is then in the cache.
    shares_target: bool,
    simd: Simd,
    target: Shape,
    pub(super) stencils: Box<dyn Stencils>,
    /// The row of each cell, and what each row belongs to.
    pub(super) plan: CellMap<u32>,
    pub(super) junctions: Vec<[Junction; 2]>,
    grids: PhantomData<fn(From) -> To>,
}

impl<From: Sync, To> Operator<From, To> {
    /// `stencil` along `axis`, with the boundary conditions of `quantity`.
    pub(crate) fn new(grid: &Grid, stencil: Stencil, quantity: Quantity, axis: usize) -> Self {
        Self::with_holds(grid, stencil, quantity, axis, &|hold| hold)
    }

    /// The same as if no boundary gave a value. The cut cells still join on.
    pub(crate) fn insulated(grid: &Grid, stencil: Stencil, axis: usize) -> Self {
        Self::with_holds(grid, stencil, Quantity::Pressure, axis, &|hold| {
            if hold == Hold::Seam { hold } else { Hold::Free }
        })
    }

    fn with_holds(
        grid: &Grid,
        stencil: Stencil,
        quantity: Quantity,
        axis: usize,
        change: &dyn Fn(Hold) -> Hold,
    ) -> Self {
        let onto_dual = matches!(stencil, Stencil::ToDual | Stencil::Gradient);
        let target = if onto_dual { grid.dual[axis] } else { grid.main };
        let mut rows = Rows::default();
        let plan = CellMap::new(target, |cell| {
            let junctions = if onto_dual {
                [grid.domain.junction(quantity, axis, cell); 2]
            } else {
                grid.domain.junctions(quantity, axis, cell)
            };
            rows.id(
                grid,
                stencil,
                junctions.map(|junction| Junction { hold: change(junction.hold), ..junction }),
            )
        });
        Self {
            axis,
            reach: stencil.reach(),
            shares_target: !matches!(
                stencil,
                Stencil::ToDual
                    | Stencil::ToMain
                    | Stencil::Gradient
                    | Stencil::MainGradient
                    | Stencil::Filter
                    | Stencil::Slope
                    | Stencil::Carrier(_)
            ),
            simd: grid.simd,
            target,
            stencils: rows.compile(grid),
            plan,
            junctions: rows.junctions,
            grids: PhantomData,
        }
    }

    /// Fetches what the operator reads of `source` from other ranks.
    pub(crate) fn fetch(&self, grid: &Grid, source: &mut Field<From>) {
        if grid.partition.parts[self.axis] > 1 {
            fetch_during(grid, from_mut(source), &|_, axis, end| self.reads(axis, end), &mut |_, _| ());
        }
    }

    /// Whether it reads the neighbour at this end of an axis.
    pub(crate) fn reads(&self, axis: usize, end: usize) -> bool {
        axis == self.axis && self.reach[end]
    }

    pub(crate) fn apply(&self, grid: &Grid, source: &mut Field<From>, target: &mut Field<To>, store: Store) {
        self.fetch(grid, source);
        target.update(|tile, target| self.on_tile(source, tile, target, store));
    }

    /// One tile of the result. The source must have been fetched.
    pub(crate) fn on_tile(&self, source: &Field<From>, tile: usize, target: &mut [Lanes], store: Store) {
        match self.axis {
            0 => self.along_x(source.shape, source.tile(tile), tile, target, store),
            _ => self.across(source.around(self.axis, self.target.cell(tile, 0)), tile, target, store),
        }
    }

    /// [`Self::on_tile`] for an operator that maps constants to zero. One value of each line is first
    /// taken from all of it, so that the round-off is that of the differences and not of the values.
    pub(crate) fn on_differences(
        &self,
        grid: &Grid,
        source: &Field<From>,
        tile: usize,
        target: &mut [Lanes],
        store: Store,
    ) {
        let shape = source.shape;
        let own = source.tile(tile);
        let first_fluid =
            grid.runs(tile).iter().find(|(_, region)| region.is_some()).map_or(0, |(x, _)| x.start);
        let reference = |at: usize| {
            let row = at % shape.rows();
            match self.axis {
                0 => Lanes([values(own)[shape.offset(first_fluid, row)]; LANES]),
                1 => own[at - row % shape.nodes[1]],
                _ => own[at - row + row % shape.nodes[1]],
            }
        };
        with_scratch(3 * own.len(), |scratch| {
            let tiles = if self.axis == 0 { [own; 3] } else { source.around(self.axis, shape.cell(tile, 0)) };
            for (differences, tile) in scratch.chunks_mut(own.len()).zip(tiles) {
                for (at, difference) in differences.iter_mut().enumerate() {
                    let reference = reference(at);
                    *difference = Lanes(std::array::from_fn(|lane| tile[at].0[lane] - reference.0[lane]));
                }
            }
            let differences = [0, 1, 2].map(|k| &scratch[k * own.len()..][..own.len()]);
            match self.axis {
                0 => self.along_x(shape, differences[1], tile, target, store),
                _ => self.across(differences, tile, target, store),
            }
        });
    }

    fn across(&self, sources: [&[Lanes]; 3], tile: usize, target: &mut [Lanes], mut store: Store) {
        if self.plan.runs[tile].len() > 1 && !store.adds() {
            // Neighbouring runs share a vector, which neither may overwrite.
            target.fill(Lanes::ZERO);
            store = Store::Add(store.factor());
        }
        let [before, own, after] = sources;
        // Tiles are visited in order, so a row's last one is new. Along z, the others have left the
        // L2 cache as well.
        let oldest = if self.reach[0] { before } else { own };
        let newest = if self.reach[1] { after } else { own };
        let upcoming = [newest, if self.shares_target { own } else { target }, oldest]
            .map(|stream| Upcoming::new(stream, AHEAD));
        let count = if self.target.threaded { self.axis + 1 } else { 0 };
        for (x, id) in &self.plan.runs[tile] {
            let span = Span { axis: self.axis, x: self.target.padded(x), upcoming: &upcoming[..count] };
            self.stencils.across(*id, sources, target, &span, store);
        }
    }

    fn along_x(&self, from: Shape, source: &[Lanes], tile: usize, target: &mut [Lanes], store: Store) {
        let to = self.target;
        with_scratch(LANES * (from.blocks() + to.blocks()), |scratch| {
            let (line, result) = scratch.split_at_mut(LANES * from.blocks());
            result[to.width()..].fill(Lanes::ZERO);
            for first in (0..to.rows()).step_by(LANES) {
                let next_tiles = [
                    Upcoming::new(source, source.len() + first * from.blocks()),
                    Upcoming::new(target, target.len() + first * to.blocks()),
                ];
                let upcoming = if to.threaded { &next_tiles[..] } else { &[] };
                pack(self.simd, source, from.rows(), first, line);
                self.stencils.along(
                    &self.plan.cells[tile],
                    &line[..from.width()],
                    result,
                    Store::Set(store.factor()),
                    upcoming,
                );
                unpack(self.simd, result, target, to.rows(), first, store.adds());
            }
        });
    }
}

/// An operator on one line of elements, away from any field.
pub(crate) struct LineOperator {
    stencils: Box<dyn Stencils>,
    ids: Vec<u32>,
}

impl LineOperator {
    /// `junctions` has an entry for each face, the last one included.
    pub(crate) fn new(grid: &Grid, stencil: Stencil, junctions: &[Junction]) -> Self {
        Self::of_elements(
            grid,
            stencil,
            &junctions.windows(2).map(|pair| [pair[0], pair[1]]).collect::<Vec<_>>(),
        )
    }

    /// From the junctions at both ends of each element.
    pub(crate) fn of_elements(grid: &Grid, stencil: Stencil, elements: &[[Junction; 2]]) -> Self {
        let mut rows = Rows::default();
        let ids = elements.iter().map(|&junctions| rows.id(grid, stencil, junctions)).collect();
        Self { stencils: rows.compile(grid), ids }
    }

    pub(crate) fn apply(&self, source: &[Lanes], target: &mut [Lanes]) {
        self.stencils.along(&self.ids, source, target, Store::Set(1.0), &[]);
    }
}
