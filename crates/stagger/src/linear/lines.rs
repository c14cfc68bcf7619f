//! Runs a function over every whole line of a field along one axis, eight lines at a time.
//!
//! Along an axis that is split among ranks this is the pencil transpose: each rank collects a share
//! of the lines, works on them and hands them back.

use crate::partition::share;
use crate::space::field::{Field, Main, values, values_mut, with_scratch};
use crate::space::grid::Grid;
use rayon::prelude::*;
use stagger_kernels::{ColumnShape, Columns, LANES, Lanes, pack, unpack};

/// Eight lines side by side along x.
#[derive(Clone, Copy)]
pub(crate) struct Bundle {
    /// The vector of the rows that they pass through.
    pub(crate) vector: usize,
    /// Their node along the remaining axis, counted over the whole grid.
    pub(crate) node: usize,
}

/// Gets the bundle, its line, and spare room of twice that length.
pub(crate) type Work<'a> = dyn Fn(Bundle, &mut [Lanes], &mut [Lanes]) + Sync + 'a;

/// The vectors that one column may hold: a quarter of a small L2 cache.
const COLUMN: usize = 2304;

/// The vectors that one message holds, if columns allow: enough to hide the latency.
const MESSAGE: usize = 4096;

/// Along x, on one tile.
pub(crate) fn along_x(grid: &Grid, tile: &mut [Lanes], work: impl Fn(&mut [Lanes], &mut [Lanes])) {
    let (pitch, length) = (grid.main.pitch, LANES * grid.main.vectors());
    with_scratch(3 * length, |scratch| {
        let (line, spare) = scratch.split_at_mut(length);
        for rows in tile.chunks_mut(LANES * pitch) {
            pack(grid.simd, rows, pitch, line);
            work(line, spare);
            unpack(grid.simd, line, rows, pitch, false);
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
    let extents = match axis {
        1 => [main.cells[2], main.cells[1], main.nodes[2], main.nodes[1], 1, main.pitch],
        _ => [1, main.cells[2], main.cells[1], main.nodes[2], main.nodes[1], main.pitch],
    };
    // A 2D field is a single sheet, which must be cut for threads and ranks to share it.
    let widest = if grid.dimension == 2 { main.vectors().div_ceil(4).max(4) } else { main.vectors() };
    let shape = ColumnShape { extents, used: main.vectors(), width: (COLUMN / length).max(4).min(widest) };
    let bundles = |column: usize| {
        let ([outer, middle, row], vectors) = shape.position(column);
        let node =
            main.first[3 - axis] * main.nodes[3 - axis] + (outer * extents[2] + middle) * extents[4] + row;
        vectors.map(move |vector| Bundle { vector, node })
    };
    let mut columns = Columns::new(grid.simd, &mut field.data, shape);
    if grid.partition.parts[axis] == 1 {
        return columns.for_each(main.threaded, &|index, mut column| {
            with_scratch((shape.width + 2) * length, |scratch| {
                let (spare, lines) = scratch.split_at_mut(2 * length);
                column.gather(lines);
                bundles(index)
                    .zip(lines.chunks_mut(length))
                    .for_each(|(bundle, line)| work(bundle, line, spare));
                column.scatter(lines);
            })
        });
    }

    let (parts, place) = (grid.partition.parts[axis], grid.partition.place[axis]);
    let nodes_of = |part| {
        let elements = share(grid.domain.mesh.axes[axis].elements(), parts, part);
        elements.start * main.nodes[axis]..elements.end * main.nodes[axis]
    };
    let batch = (MESSAGE * parts / (shape.width * length)).clamp(1, shape.count().div_ceil(parts));
    let (piece, slot) = (
        shape.width * nodes_of(place).len(),
        shape.width * length.div_ceil(parts * main.nodes[axis]) * main.nodes[axis],
    );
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
            part * batch * slot..part * batch * slot + mine.len() * shape.width * nodes_of(part).len()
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
                    (
                        nodes_of(part),
                        part * batch * slot + (column * shape.width + vector) * nodes_of(part).len(),
                    )
                });
                let lock = || shared.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
                with_scratch(3 * length, |scratch| {
                    let (line, spare) = scratch.split_at_mut(length);
                    pieces.clone().for_each(|(nodes, at)| {
                        line[nodes.clone()].copy_from_slice(&lock()[at..][..nodes.len()])
                    });
                    work(bundle, line, spare);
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
