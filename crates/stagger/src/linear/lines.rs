//! Runs a function over every whole line of a field along one axis, eight lines at a time.
//!
//! Along an axis that is split among ranks this is the pencil transpose: each rank collects a share
//! of the lines, works on them and hands them back.

use super::modes::{Modes, Way};
use crate::grid::field::{Field, Main, values, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use crate::grid::partition::share;
use rayon::prelude::*;
use stagger_kernels::{ColumnShape, Columns, LANES, Lanes, Lookahead, Upcoming, pack, unpack};

/// Eight lines side by side along x.
#[derive(Clone, Copy)]
pub(crate) struct Bundle {
    /// The block of the tiles that they pass through.
    pub(crate) block: usize,
    /// Their node along the remaining axis, counted over the whole grid.
    pub(crate) node: usize,
}

/// Eight lines to work on in place.
pub(crate) struct Line<'a> {
    pub(crate) values: &'a mut [Lanes],
    /// Room of twice their length.
    pub(crate) spare: &'a mut [Lanes],
    /// Lines that will be needed soon.
    lookahead: Lookahead,
}

impl Line<'_> {
    pub(crate) fn transform(&mut self, modes: &Modes, way: Way) {
        modes.transform(way, self.values, self.spare, &mut self.lookahead);
    }
}

pub(crate) type Work<'a> = dyn Fn(Bundle, Line) + Sync + 'a;

/// The vectors that one column should hold: an eighth of a small L2 cache.
const COLUMN: usize = 1024;

/// The vectors that one message holds, if columns allow: enough to hide the latency.
const MESSAGE: usize = 4096;

/// Along x, on one tile. `work` also gets the first of the rows in its line.
pub(crate) fn along_x(grid: &Grid, tile: &mut [Lanes], work: impl Fn(usize, Line)) {
    let (rows, length) = (grid.main.rows(), LANES * grid.main.blocks());
    with_scratch(3 * length, |scratch| {
        let (line, spare) = scratch.split_at_mut(length);
        for first in (0..rows).step_by(LANES) {
            pack(grid.simd, tile, rows, first, line);
            let next = Upcoming::new(tile, tile.len() + first * grid.main.blocks());
            let lookahead = Lookahead {
                next,
                length: 4,
                stride: 4,
                count: if grid.main.threaded { length / 4 } else { 0 },
            };
            work(first, Line { values: line, spare, lookahead });
            unpack(grid.simd, line, tile, rows, first, false);
        }
    });
}

/// Along y or z. `buffer` keeps the room for messages.
pub(crate) fn across(
    grid: &Grid,
    axis: usize,
    field: &mut Field<Main>,
    buffer: &mut Vec<Lanes>,
    work: &Work,
) {
    let (main, length) = (grid.main, grid.coordinates[axis].len());
    let (cells, sheets) = (main.cells, main.nodes[3 - axis]);
    let [outer, middle] = if axis == 1 { [cells[2], 1] } else { [1, cells[1]] };
    // A 2D field is a single sheet, which must be cut for threads and ranks to share it.
    let widest = if grid.dimension == 2 { main.blocks().div_ceil(4).max(4) } else { main.blocks() };
    let shape = ColumnShape {
        extents: [outer, cells[axis], middle, main.blocks()],
        nodes: [main.nodes[axis], sheets],
        along_faster: axis == 1,
        width: (COLUMN / (sheets * length)).clamp(1, widest),
    };
    // The most vectors of lines in a column.
    let width = shape.width * sheets;
    let bundles = |column: usize| {
        let ([outer, middle], blocks) = shape.position(column);
        let first = (main.first[3 - axis] + outer + middle) * sheets;
        blocks.flat_map(move |block| (first..first + sheets).map(move |node| Bundle { block, node }))
    };
    let mut columns = Columns::new(grid.simd, &mut field.data, shape);
    if grid.partition.parts[axis] == 1 {
        return columns.for_each(main.threaded, &|index, mut column| {
            with_scratch((width + 2) * length, |scratch| {
                let (spare, lines) = scratch.split_at_mut(2 * length);
                column.gather(lines);
                for (line, (bundle, values)) in bundles(index).zip(lines.chunks_mut(length)).enumerate() {
                    let lookahead = if main.threaded { column.lookahead(line) } else { Lookahead::default() };
                    work(bundle, Line { values, spare, lookahead });
                }
                column.scatter(lines);
            })
        });
    }

    let (parts, place) = (grid.partition.parts[axis], grid.partition.place[axis]);
    let nodes_of = |part| {
        let elements = share(grid.domain.mesh.axes[axis].elements(), parts, part);
        elements.start * main.nodes[axis]..elements.end * main.nodes[axis]
    };
    let batch = (MESSAGE * parts / (width * length)).clamp(1, shape.count().div_ceil(parts));
    let (piece, slot) =
        (width * nodes_of(place).len(), width * length.div_ceil(parts * main.nodes[axis]) * main.nodes[axis]);
    // `own` holds this rank's piece of the columns of one message. `whole` holds every rank's piece
    // of this rank's columns, as [part][column][vector][node].
    buffer.resize(buffer.len().max((parts + 1) * batch * slot), Lanes::ZERO);
    let (own, whole) = buffer.split_at_mut(batch * slot);
    for start in (0..shape.count()).step_by(batch * parts) {
        let count = (shape.count() - start).min(batch * parts);
        let columns_of =
            |part| start + share(count, parts, part).start..start + share(count, parts, part).end;
        let mine = columns_of(place);
        let received = |part: usize| {
            part * batch * slot..part * batch * slot + mine.len() * width * nodes_of(part).len()
        };
        let swap = |to, outgoing: &[Lanes], from, incoming: &mut [Lanes]| {
            let [to, from] = [to, from].map(|part| Some(grid.partition.rank_at(axis, part)));
            grid.ranks().exchange(to, values(outgoing), from, values_mut(incoming));
        };
        let pairs = (1..parts).map(|shift| ((place + shift) % parts, (place + parts - shift) % parts));

        mine.clone()
            .zip(whole[received(place)].chunks_mut(piece))
            .for_each(|(index, lines)| columns.column(index).gather(lines));
        for (to, from) in pairs.clone() {
            columns_of(to)
                .zip(own.chunks_mut(piece))
                .for_each(|(index, lines)| columns.column(index).gather(lines));
            swap(to, &own[..columns_of(to).len() * piece], from, &mut whole[received(from)]);
        }
        let shared = std::sync::Mutex::new(&mut *whole);
        let process = |column: usize| {
            for (vector, bundle) in bundles(mine.start + column).enumerate() {
                let pieces = (0..parts).map(|part| {
                    (nodes_of(part), part * batch * slot + (column * width + vector) * nodes_of(part).len())
                });
                let lock = || shared.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
                with_scratch(3 * length, |scratch| {
                    let (line, spare) = scratch.split_at_mut(length);
                    pieces.clone().for_each(|(nodes, at)| {
                        line[nodes.clone()].copy_from_slice(&lock()[at..][..nodes.len()])
                    });
                    work(bundle, Line { values: line, spare, lookahead: Lookahead::default() });
                    pieces.for_each(|(nodes, at)| lock()[at..][..nodes.len()].copy_from_slice(&line[nodes]));
                });
            }
        };
        if main.threaded {
            (0..mine.len()).into_par_iter().for_each(process)
        } else {
            (0..mine.len()).for_each(process)
        }
        mine.clone()
            .zip(whole[received(place)].chunks_mut(piece))
            .for_each(|(index, lines)| columns.column(index).scatter(lines));
        for (to, from) in pairs {
            swap(to, &whole[received(to)], from, &mut own[..columns_of(from).len() * piece]);
            columns_of(from)
                .zip(own.chunks_mut(piece))
                .for_each(|(index, lines)| columns.column(index).scatter(lines));
        }
    }
}
