//! Nodal values in tiles, and the loops that share tiles among threads.
//!
//! A tile is one row of elements along x, stored as `[x / 8][z node][y node][x % 8]`: a list of
//! *blocks*, each with one vector of every row. The last block's padding and the nodes inside solids
//! always hold zero.

use super::mesh::{Index, indices};
use bytemuck::{cast_slice, cast_slice_mut};
use stagger_kernels::{LANES, Lanes, MAX_DEGREE, reserved};
use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Range;

/// The most rows in a tile, and nodes on a face.
pub(crate) const MAX_ROWS: usize = (MAX_DEGREE + 1) * (MAX_DEGREE + 1);

/// Stands for the cut cells where a tile is named by its number.
pub(crate) const CUT: usize = usize::MAX;

/// Marks a field on the elements.
#[derive(Clone)]
pub(crate) struct Main;
/// Marks a velocity component on the cells that straddle its faces.
pub(crate) struct Dual;

/// One rank's part of a field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shape {
    /// The first cell and the number of cells along each axis.
    pub(crate) first: Index,
    pub(crate) cells: Index,
    /// The nodes of a cell along each axis.
    pub(crate) nodes: Index,
    /// Whether there is enough work to pay for waking other threads, and for prefetching.
    pub(crate) threaded: bool,
    /// The vectors that the cut cells take.
    pub(crate) cut: usize,
}

impl Shape {
    pub(crate) fn new(cells: [Range<usize>; 3], nodes: Index) -> Self {
        let first = cells.clone().map(|range| range.start);
        let cells = cells.map(|range| range.len());
        let threaded = (0..3).map(|axis| cells[axis] * nodes[axis]).product::<usize>() >= 12_000;
        Self { first, cells, nodes, threaded, cut: 0 }
    }

    /// The nodes in a row.
    pub(crate) fn width(&self) -> usize {
        self.cells[0] * self.nodes[0]
    }

    /// The blocks in a tile.
    pub(crate) fn blocks(&self) -> usize {
        self.width().div_ceil(LANES)
    }

    pub(crate) fn rows(&self) -> usize {
        self.nodes[1] * self.nodes[2]
    }

    pub(crate) fn tiles(&self) -> usize {
        self.cells[1] * self.cells[2]
    }

    pub(crate) fn tile_length(&self) -> usize {
        self.rows() * self.blocks()
    }

    /// The vectors in a tile, or in [`CUT`].
    pub(crate) fn length_of(&self, tile: usize) -> usize {
        if tile == CUT { self.cut } else { self.tile_length() }
    }

    /// Where a node of an element lies among the values of a field, if this rank owns it.
    pub(crate) fn place(&self, element: Index, node: Index) -> Option<usize> {
        let within = self.offset(element[0] * self.nodes[0] + node[0], node[2] * self.nodes[1] + node[1]);
        Some(self.tile_of(element)? * self.tile_length() * LANES + within)
    }

    /// Where node `x` of a row lies among the values of a tile.
    #[inline]
    pub(crate) fn offset(&self, x: usize, row: usize) -> usize {
        (x / LANES * self.rows() + row) * LANES + x % LANES
    }

    /// Where the nodes `x` of a row lie, piece by piece.
    pub(crate) fn row_pieces(
        &self,
        x: Range<usize>,
        row: usize,
    ) -> impl Iterator<Item = Range<usize>> + use<> {
        let shape = *self;
        (x.start / LANES..x.end.div_ceil(LANES)).map(move |block| {
            let start = x.start.max(block * LANES);
            let end = x.end.min((block + 1) * LANES);
            shape.offset(start, row)..shape.offset(start, row) + end - start
        })
    }

    /// Where the nodes `x` of all rows lie, in as few pieces as possible.
    pub(crate) fn pieces(&self, x: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let shape = *self;
        let start = x.start.next_multiple_of(LANES).min(x.end);
        let end = (x.end / LANES * LANES).max(start);
        let ends = [x.start..start, end..x.end].into_iter().filter(|part| !part.is_empty());
        let ends = ends.flat_map(move |part| {
            (0..shape.rows())
                .map(move |row| shape.offset(part.start, row)..shape.offset(part.start, row) + part.len())
        });
        ends.chain(std::iter::once(shape.offset(start, 0)..shape.offset(end, 0)))
    }

    /// The nodes `x` of a row of a tile.
    pub(crate) fn row<'a>(
        &self,
        tile: &'a [Lanes],
        x: Range<usize>,
        row: usize,
    ) -> impl Iterator<Item = f64> + use<'a> {
        self.row_pieces(x, row).flat_map(|piece| &values(tile)[piece]).copied()
    }

    /// Adds `data` to a row of a tile, from node `start` on.
    pub(crate) fn add_to_row(&self, tile: &mut [Lanes], start: usize, row: usize, data: &[f64]) {
        let mut data = data.iter();
        for piece in self.row_pieces(start..start + data.len(), row) {
            values_mut(tile)[piece].iter_mut().zip(&mut data).for_each(|(value, term)| *value += term);
        }
    }

    /// `x`, with the padding if it reaches that. Whole vectors are cheaper than masked ones.
    pub(crate) fn padded(&self, x: &Range<usize>) -> Range<usize> {
        x.start..if x.end == self.width() { LANES * self.blocks() } else { x.end }
    }

    /// Cell `x` of a tile, counted over the whole grid.
    pub(crate) fn cell(&self, tile: usize, x: usize) -> Index {
        [x, self.first[1] + tile % self.cells[1], self.first[2] + tile / self.cells[1]]
    }

    /// The tile of a cell, if this rank owns it.
    pub(crate) fn tile_of(&self, cell: Index) -> Option<usize> {
        let [y, z] = [1, 2]
            .map(|axis| cell[axis].checked_sub(self.first[axis]).filter(|&local| local < self.cells[axis]));
        Some(z? * self.cells[1] + y?)
    }

    /// The y and z node of a row of a tile, counted over the whole grid.
    pub(crate) fn row_position(&self, tile: usize, row: usize) -> [usize; 2] {
        let [_, y, z] = self.cell(tile, 0);
        [y * self.nodes[1] + row % self.nodes[1], z * self.nodes[2] + row / self.nodes[1]]
    }

    /// Combines a value from each tile. The order is fixed, so threads do not change a bit.
    pub(crate) fn reduce<R: Send>(&self, map: &(dyn Fn(usize) -> R + Sync), merge: fn(R, R) -> R) -> R {
        fn over<R: Send>(
            tiles: Range<usize>,
            threaded: bool,
            map: &(dyn Fn(usize) -> R + Sync),
            merge: fn(R, R) -> R,
        ) -> R {
            if tiles.len() == 1 {
                return map(tiles.start);
            }
            let middle = tiles.start + tiles.len() / 2;
            let (a, b) = both(
                threaded,
                || over(tiles.start..middle, threaded, map, merge),
                || over(middle..tiles.end, threaded, map, merge),
            );
            merge(a, b)
        }
        over(0..self.tiles(), self.threaded, map, merge)
    }

    /// [`Self::reduce`], and then over [`CUT`].
    pub(crate) fn reduce_all<R: Send>(&self, map: &(dyn Fn(usize) -> R + Sync), merge: fn(R, R) -> R) -> R {
        let of_tiles = self.reduce(map, merge);
        if self.cut > 0 { merge(of_tiles, map(CUT)) } else { of_tiles }
    }

    /// Hands each tile of `K` fields to `visit`. A field may have any fixed number of vectors a tile, or none.
    pub(crate) fn for_each_tile<const K: usize>(&self, fields: [&mut [Lanes]; K], visit: &Visitor<K>) {
        self.split(0..self.tiles(), fields, visit);
    }

    fn split<const K: usize>(&self, tiles: Range<usize>, mut fields: [&mut [Lanes]; K], visit: &Visitor<K>) {
        if tiles.len() == 1 {
            return visit(tiles.start, fields);
        }
        let middle = tiles.start + tiles.len() / 2;
        let cut = |length: usize| length / tiles.len() * (tiles.len() / 2);
        let lower =
            fields.each_mut().map(|field| field.split_off_mut(..cut(field.len())).unwrap_or_default());
        both(
            self.threaded,
            || self.split(tiles.start..middle, lower, visit),
            || self.split(middle..tiles.end, fields, visit),
        );
    }
}

type Visitor<'a, const K: usize> = dyn Fn(usize, [&mut [Lanes]; K]) + Sync + 'a;

fn both<R: Send>(threaded: bool, a: impl FnOnce() -> R + Send, b: impl FnOnce() -> R + Send) -> (R, R) {
    if threaded { rayon::join(a, b) } else { (a(), b()) }
}

/// Lends this thread's scratch space, which holds whatever it held before.
pub(crate) fn with_scratch<R>(length: usize, work: impl FnOnce(&mut [Lanes]) -> R) -> R {
    // A stack, since `work` may need scratch space too.
    thread_local!(static SCRATCH: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) });
    let mut scratch = SCRATCH.with_borrow_mut(Vec::pop).unwrap_or_default();
    if scratch.len() < length {
        scratch.resize(length, Lanes::ZERO);
    }
    let result = work(&mut scratch[..length]);
    SCRATCH.with_borrow_mut(|stack| stack.push(scratch));
    result
}

pub(crate) fn values(lanes: &[Lanes]) -> &[f64] {
    cast_slice(lanes)
}

pub(crate) fn values_mut(lanes: &mut [Lanes]) -> &mut [f64] {
    cast_slice_mut(lanes)
}

/// `values` in vectors, the last one filled up with zeros.
pub(crate) fn vectors(values: &[f64]) -> Vec<Lanes> {
    let mut vectors = vec![Lanes::ZERO; values.len().div_ceil(LANES)];
    values_mut(&mut vectors)[..values.len()].copy_from_slice(values);
    vectors
}

/// The data of the first `K` fields, padded with empty slices.
pub(crate) fn data_of<'a, L: 'a, const K: usize>(
    fields: impl IntoIterator<Item = &'a mut Field<L>>,
) -> [&'a mut [Lanes]; K] {
    let mut fields = fields.into_iter();
    std::array::from_fn(|_| fields.next().map(|field| &mut field.data[..]).unwrap_or_default())
}

/// Values at the nodes of the grid `L`, [`Main`] or [`Dual`].
#[derive(Clone)]
pub(crate) struct Field<L> {
    pub(crate) shape: Shape,
    pub(crate) data: Vec<Lanes>,
    /// The values of the cut cells, whose elements hold zero in `data`.
    pub(crate) cut: Vec<Lanes>,
    /// Copies of the neighbouring ranks' tiles, by axis and end. Empty until exchanged.
    pub(super) ghosts: [[Vec<Lanes>; 2]; 3],
    grid: PhantomData<L>,
}

impl<L> Field<L> {
    pub(crate) fn new(shape: Shape) -> Self {
        let mut field = Self::reserved(shape);
        field.claim();
        field
    }

    /// One that takes no memory, and has no values, until it is [claimed](Self::claim).
    pub(crate) fn reserved(shape: Shape) -> Self {
        Self {
            shape,
            data: reserved(shape.tiles() * shape.tile_length()),
            cut: vec![Lanes::ZERO; shape.cut],
            ghosts: Default::default(),
            grid: PhantomData,
        }
    }

    /// Gives it zeros, unless it has values.
    pub(crate) fn claim(&mut self) {
        self.data.resize(self.shape.tiles() * self.shape.tile_length(), Lanes::ZERO);
    }

    #[inline]
    pub(crate) fn tile(&self, tile: usize) -> &[Lanes] {
        if tile == CUT {
            return &self.cut;
        }
        &self.data[tile * self.shape.tile_length()..][..self.shape.tile_length()]
    }

    pub(crate) fn tile_mut(&mut self, tile: usize) -> &mut [Lanes] {
        &mut self.data[tile * self.shape.tile_length()..][..self.shape.tile_length()]
    }

    /// Exchanges values, but not the room for ghosts: each field keeps what its own role needs.
    pub(crate) fn swap(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.data, &mut other.data);
        std::mem::swap(&mut self.cut, &mut other.cut);
    }

    /// Sets every node from its position along each axis, counted over the whole grid.
    pub(crate) fn fill_with(&mut self, mut value: impl FnMut(Index) -> f64) {
        let shape = self.shape;
        for [x, row, tile] in indices([0..shape.width(), 0..shape.rows(), 0..shape.tiles()]) {
            let [y, z] = shape.row_position(tile, row);
            values_mut(self.tile_mut(tile))[shape.offset(x, row)] = value([x, y, z]);
        }
    }

    pub(crate) fn update(&mut self, visit: impl Fn(usize, &mut [Lanes]) + Sync) {
        self.shape.for_each_tile([&mut self.data], &|tile, [data]| visit(tile, data));
    }

    /// [`Self::update`], and then on [`CUT`].
    pub(crate) fn update_all(&mut self, visit: impl Fn(usize, &mut [Lanes]) + Sync) {
        self.update(&visit);
        if !self.cut.is_empty() {
            visit(CUT, &mut self.cut);
        }
    }

    /// Multiplies it by another, node by node.
    pub(crate) fn multiply(&mut self, by: &Self)
    where
        L: Sync,
    {
        self.update_all(|tile, data| {
            values_mut(data).iter_mut().zip(values(by.tile(tile))).for_each(|(a, b)| *a *= b)
        });
    }

    /// The tiles before, at and after `cell` along `axis`. Beyond the end of the box any tile
    /// will do, since operators give it no weight.
    pub(crate) fn around(&self, axis: usize, cell: Index) -> [&[Lanes]; 3] {
        let Shape { first, cells, .. } = self.shape;
        let at = cell[axis] - first[axis];
        let beside = cell[3 - axis] - first[3 - axis];
        let count = cells[axis];
        let length = self.shape.tile_length();
        // `position` counts from the ghost layer before the first cell.
        [at, at + 1, at + 2].map(|position| {
            let ghosts = &self.ghosts[axis][usize::from(position > 0)];
            if (1..=count).contains(&position) || ghosts.is_empty() {
                let along = (position + count - 1) % count;
                self.tile(if axis == 1 { beside * cells[1] + along } else { along * cells[1] + beside })
            } else {
                &ghosts[beside * length..][..length]
            }
        })
    }
}
