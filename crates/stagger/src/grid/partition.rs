//! The seam to other processes, and each one's share of the elements.
//!
//! x is never split, so a rank owns whole tiles: a pencil in 3D and a slab in 2D. A serial run is
//! the one-rank case.

use super::mesh::Index;
use crate::error::{Error, Result};
use std::ops::Range;
use std::sync::Arc;

/// What one rank has sent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    /// Messages to single ranks.
    pub messages: u64,
    /// The bytes in them.
    pub bytes: u64,
    /// Sums and maxima over all ranks.
    pub reductions: u64,
}

impl Traffic {
    /// Adds what was sent between two readings.
    pub fn add_since(&mut self, before: Self, after: Self) {
        self.messages += after.messages - before.messages;
        self.bytes += after.bytes - before.bytes;
        self.reductions += after.reductions - before.reductions;
    }
}

/// What [`Communicator::exchange`] takes.
pub struct Swap<'a> {
    /// The rank that gets `outgoing`, if any.
    pub to: Option<usize>,
    /// What is sent.
    pub outgoing: &'a [f64],
    /// The rank that fills `incoming`, if any.
    pub from: Option<usize>,
    /// Room for what is received.
    pub incoming: &'a mut [f64],
}

/// The ranks that share a run. All of them make the same calls in the same order.
pub trait Communicator: Send + Sync {
    /// This rank, from zero.
    fn rank(&self) -> usize;
    /// The number of ranks.
    fn size(&self) -> usize;
    /// Sends to one rank while receiving from another. `None` skips that half.
    fn exchange(&self, to: Option<usize>, outgoing: &[f64], from: Option<usize>, incoming: &mut [f64]);
    /// Makes these exchanges in their order and does `work`, which talks to no rank. Both may go on at once.
    fn exchange_during(&self, swaps: &mut dyn Iterator<Item = Swap>, work: &mut dyn FnMut()) {
        swaps.for_each(|swap| self.exchange(swap.to, swap.outgoing, swap.from, swap.incoming));
        work();
    }
    /// Replaces each value by its sum over the ranks, identically on all.
    fn sum(&self, values: &mut [f64]);
    /// Replaces each value by its maximum over the ranks. None may be NaN.
    fn max(&self, values: &mut [f64]);
    /// What this rank has sent so far, if that is counted.
    fn traffic(&self) -> Traffic {
        Traffic::default()
    }
}

impl dyn Communicator {
    /// The `finding` of the lowest rank that has one.
    pub fn first<const K: usize>(&self, finding: Option<[f64; K]>) -> Option<[f64; K]> {
        let claim = if finding.is_some() { (self.size() - self.rank()) as f64 } else { 0.0 };
        let mut best = [claim];
        self.max(&mut best);
        (best[0] > 0.0).then(|| {
            let mut values = if claim == best[0] { finding.unwrap_or([0.0; K]) } else { [0.0; K] };
            self.sum(&mut values);
            values
        })
    }
}

/// A run on one process.
pub struct Serial;

impl Communicator for Serial {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange(&self, _: Option<usize>, outgoing: &[f64], from: Option<usize>, incoming: &mut [f64]) {
        if from.is_some() {
            incoming.copy_from_slice(outgoing);
        }
    }

    fn sum(&self, _: &mut [f64]) {}

    fn max(&self, _: &mut [f64]) {}
}

/// Part `index` of `count` things cut into `parts` nearly equal ranges.
pub(crate) fn share(count: usize, parts: usize, index: usize) -> Range<usize> {
    index * count / parts..(index + 1) * count / parts
}

pub(crate) struct Partition {
    pub(crate) ranks: Arc<dyn Communicator>,
    /// The number of ranks along each axis.
    pub(crate) parts: Index,
    /// This rank's place among them.
    pub(crate) place: Index,
    /// The elements that this rank owns.
    pub(crate) owned: [Range<usize>; 3],
}

impl Partition {
    pub(crate) fn new(counts: Index, ranks: Arc<dyn Communicator>) -> Result<Self> {
        let size = ranks.size();
        let Some(parts) = arrange(counts, size) else {
            let usable = (1..size).rev().find(|&fewer| arrange(counts, fewer).is_some()).unwrap_or(1);
            return Err(Error::TooManyRanks { ranks: size, rows: [counts[1], counts[2]], usable });
        };
        let place = [0, ranks.rank() % parts[1], ranks.rank() / parts[1]];
        Ok(Self {
            ranks,
            parts,
            place,
            owned: [0, 1, 2].map(|axis| share(counts[axis], parts[axis], place[axis])),
        })
    }

    /// The rank at `position` along `axis`, in line with this one.
    pub(crate) fn rank_at(&self, axis: usize, position: usize) -> usize {
        let [_, y, z] = crate::grid::mesh::with(self.place, axis, position);
        z * self.parts[1] + y
    }

    /// The ranks before and after this one along `axis`.
    pub(crate) fn neighbours(&self, axis: usize, periodic: bool) -> [Option<usize>; 2] {
        let place = self.place[axis];
        let parts = self.parts[axis];
        [(place > 0, place + parts - 1), (place + 1 < parts, place + 1)]
            .map(|(inside, position)| (inside || periodic).then(|| self.rank_at(axis, position % parts)))
    }
}

/// The ranks along each axis that give the smallest block, then the squarest.
fn arrange(counts: Index, size: usize) -> Option<Index> {
    let layouts = (1..=size).filter(|y| size.is_multiple_of(*y)).map(|y| [1, y, size / y]);
    layouts.filter(|parts| parts[1] <= counts[1] && parts[2] <= counts[2]).min_by_key(|parts| {
        let y = counts[1].div_ceil(parts[1]);
        let z = counts[2].div_ceil(parts[2]);
        (y * z, y + z)
    })
}
