//! The pencil transpose: each rank collects a share of the lines along a split axis, works on them and hands them back.
//!
//! Columns of lines go in batches. While one batch is worked on, the next is on its way in and the last on its way back.

use super::bundle::{Bundle, LineBundle, Work};
use crate::grid::{Grid, Swap, share, values, values_mut, with_scratch};
use rayon::prelude::*;
use stagger_kernels::{ColumnShape, Columns, Lanes, Lookahead};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The vectors that one message holds, if columns allow: enough to hide the latency.
const MESSAGE: usize = 4096;

/// The room for one batch. Each half has a slot for each rank along the axis, as `[column][vector][node]`.
struct Room<'a> {
    /// This rank's piece of that one's columns.
    pieces: &'a mut [Lanes],
    /// That rank's piece of this one's columns.
    whole: &'a mut [Lanes],
}

pub(super) struct Transpose<'a> {
    grid: &'a Grid,
    axis: usize,
    shape: ColumnShape,
    /// The ranks along the axis, and this one's place among them.
    parts: usize,
    place: usize,
    /// The most vectors of lines in a column.
    width: usize,
    /// The most columns that a rank takes of one batch.
    columns: usize,
    /// The vectors in a slot.
    slot: usize,
}

impl<'a> Transpose<'a> {
    pub(super) fn new(grid: &'a Grid, axis: usize, shape: ColumnShape) -> Self {
        let parts = grid.partition.parts[axis];
        let place = grid.partition.place[axis];
        let width = shape.width * shape.nodes[1];
        let length = grid.coordinates[axis].len();
        let columns = (MESSAGE * parts / (width * length)).clamp(1, shape.count().div_ceil(parts));
        let slot = columns * width * length.div_ceil(parts * shape.nodes[0]) * shape.nodes[0];
        Self { grid, axis, shape, parts, place, width, columns, slot }
    }

    /// Runs `work` on every line of a `field`. `buffer` keeps the room for messages.
    pub(super) fn run(&self, field: &mut Columns, buffer: &mut Vec<Lanes>, work: &Work) {
        let half = self.parts * self.slot;
        buffer.resize(buffer.len().max(6 * half), Lanes::ZERO);
        let mut halves = buffer.chunks_mut(half);
        let mut rooms = [(); 3].map(|()| {
            let [pieces, whole] = [(); 2].map(|()| halves.next().unwrap_or_default());
            Room { pieces, whole }
        });
        let batches = self.shape.count().div_ceil(self.parts * self.columns);
        for turn in 0..batches + 2 {
            let [next, present, last] =
                [0, 1, 2].map(|lag| turn.checked_sub(lag).filter(|&batch| batch < batches));
            let [coming, held, leaving] = &mut rooms;
            if let Some(batch) = next {
                self.each_piece(batch, coming, |index, lines| field.column(index).gather(lines));
            }
            let inwards = next.map(|batch| self.swaps(batch, coming, true));
            let back = last.map(|batch| self.swaps(batch, leaving, false));
            self.grid.ranks().exchange_during(&mut inwards.into_iter().chain(back).flatten(), &mut || {
                present.into_iter().for_each(|batch| self.work_on(batch, held.whole, work))
            });
            if let Some(batch) = last {
                self.each_piece(batch, leaving, |index, lines| field.column(index).scatter(lines));
            }
            rooms.rotate_right(1);
        }
    }

    /// The nodes along the axis that a rank owns.
    fn nodes_of(&self, part: usize) -> Range<usize> {
        let elements = share(self.grid.domain.mesh.axes[self.axis].elements(), self.parts, part);
        elements.start * self.shape.nodes[0]..elements.end * self.shape.nodes[0]
    }

    /// The columns of a batch that a rank works on.
    fn columns_of(&self, batch: usize, part: usize) -> Range<usize> {
        let start = batch * self.parts * self.columns;
        let own = share((self.shape.count() - start).min(self.parts * self.columns), self.parts, part);
        start + own.start..start + own.end
    }

    /// Hands `visit` each column of a batch, with the room for this rank's piece of it.
    fn each_piece(&self, batch: usize, room: &mut Room, mut visit: impl FnMut(usize, &mut [Lanes])) {
        let piece = self.width * self.nodes_of(self.place).len();
        for part in 0..self.parts {
            let half = if part == self.place { &mut *room.whole } else { &mut *room.pieces };
            let pieces = half[part * self.slot..].chunks_mut(piece);
            self.columns_of(batch, part).zip(pieces).for_each(|(index, lines)| visit(index, lines));
        }
    }

    /// The messages that bring a batch's lines together if `inwards`, or else take them back.
    fn swaps<'b>(&self, batch: usize, room: &'b mut Room, inwards: bool) -> impl Iterator<Item = Swap<'b>> {
        let length = move |worker, owner| {
            self.columns_of(batch, worker).len() * self.width * self.nodes_of(owner).len()
        };
        let slots = room.pieces.chunks_mut(self.slot).zip(room.whole.chunks_mut(self.slot)).enumerate();
        slots.filter(|&(part, _)| part != self.place).map(move |(part, (pieces, whole))| {
            let pieces = &mut pieces[..length(part, self.place)];
            let whole = &mut whole[..length(self.place, part)];
            let (outgoing, incoming) = if inwards { (pieces, whole) } else { (whole, pieces) };
            let rank = Some(self.grid.partition.rank_at(self.axis, part));
            Swap { to: rank, outgoing: values(outgoing), from: rank, incoming: values_mut(incoming) }
        })
    }

    /// Works on this rank's lines of a batch.
    fn work_on(&self, batch: usize, whole: &mut [Lanes], work: &Work) {
        let main = self.grid.main;
        let length = self.grid.coordinates[self.axis].len();
        let own = self.columns_of(batch, self.place);
        let whole = Mutex::new(whole);
        let lock = || whole.lock().unwrap_or_else(PoisonError::into_inner);
        let of_column = |column: usize| {
            with_scratch(3 * length, |scratch| {
                let (line, spare) = scratch.split_at_mut(length);
                for (vector, bundle) in
                    Bundle::of_column(main, self.axis, self.shape, own.start + column).enumerate()
                {
                    let pieces = (0..self.parts).map(|part| {
                        let nodes = self.nodes_of(part);
                        (part * self.slot + (column * self.width + vector) * nodes.len(), nodes)
                    });
                    for (at, nodes) in pieces.clone() {
                        line[nodes.clone()].copy_from_slice(&lock()[at..][..nodes.len()]);
                    }
                    work(bundle, LineBundle { values: line, spare, lookahead: Lookahead::default() });
                    pieces.for_each(|(at, nodes)| lock()[at..][..nodes.len()].copy_from_slice(&line[nodes]));
                }
            })
        };
        if main.threaded {
            (0..own.len()).into_par_iter().for_each(of_column)
        } else {
            (0..own.len()).for_each(of_column)
        }
    }
}
