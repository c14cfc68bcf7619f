//! Fetches the layers of tiles beyond a rank's block, while the tiles that need none are worked on.

use super::field::{Field, Shape, values, values_mut, with_scratch};
use super::nodes::Grid;
use super::partition::Swap;
use stagger_kernels::Lanes;

/// Some of a rank's tiles.
#[derive(Clone, Copy)]
pub(crate) struct Zone {
    cells: [usize; 3],
    /// By axis: whether other ranks lie along it.
    is_split: [bool; 3],
    /// Whether these are the tiles at the ends of such an axis, or the others.
    is_outer: bool,
}

impl Zone {
    pub(crate) const ALL: Self = Self { cells: [1; 3], is_split: [false; 3], is_outer: false };

    /// Whether it is the first that is worked on, and whether the last.
    pub(crate) fn is_first(self) -> bool {
        !self.is_outer
    }

    pub(crate) fn is_last(self) -> bool {
        self.is_outer || !self.is_split.contains(&true)
    }
    pub(crate) fn holds(self, tile: usize) -> bool {
        let is_at_end =
            |axis: usize, at: usize| self.is_split[axis] && (at == 0 || at + 1 == self.cells[axis]);
        (is_at_end(1, tile % self.cells[1]) || is_at_end(2, tile / self.cells[1])) == self.is_outer
    }
}

/// The tiles of the layer that the neighbour needs for its ghosts at `end`, as pieces that are contiguous.
fn outgoing(shape: Shape, data: &[Lanes], axis: usize, end: usize) -> impl Iterator<Item = &[Lanes]> {
    let cells = shape.cells[axis];
    let layer = if end == 0 { shape.cells[axis] - 1 } else { 0 };
    let piece = shape.tile_length() * if axis == 2 { shape.cells[1] } else { 1 };
    data.chunks(piece).skip(layer).step_by(cells)
}

/// Fetches the ghosts of up to three `fields` that are `wanted`, by field, axis and end. `work` gets the fields with each
/// zone in turn, and the first of those needs no ghosts.
pub(crate) fn fetch_during<L>(
    grid: &Grid,
    fields: &mut [Field<L>],
    wanted: &dyn Fn(usize, usize, usize) -> bool,
    work: &mut dyn FnMut(&[Field<L>], Zone),
) {
    let partition = &grid.partition;
    let inner =
        Zone { cells: grid.main.cells, is_split: partition.parts.map(|parts| parts > 1), is_outer: false };
    if !inner.is_split.contains(&true) {
        return work(fields, inner);
    }
    let mut ghosts = [0, 1, 2].map(|c| fields.get_mut(c).map(|field| std::mem::take(&mut field.ghosts)));
    let layer = |c: usize, axis: usize| fields[c].data.len() / fields[c].shape.cells[axis];
    let is_sent = |c, axis: usize, end| inner.is_split[axis] && wanted(c, axis, end);
    // A layer across y has to be gathered first.
    let gathered = (0..fields.len()).flat_map(|c| [(c, 0), (c, 1)]).filter(|&(c, end)| is_sent(c, 1, end));
    with_scratch(gathered.map(|(c, _)| layer(c, 1)).sum(), |mut room| {
        let slots = ghosts.iter_mut().flatten().enumerate().flat_map(|(c, by_axis)| {
            let by_end = by_axis.as_flattened_mut().iter_mut().enumerate();
            by_end.map(move |(index, ghosts)| (c, index / 2, index % 2, ghosts))
        });
        let mut swaps =
            slots.filter(|&(c, axis, end, _)| is_sent(c, axis, end)).map(|(c, axis, end, ghosts)| {
                let neighbours = partition.neighbours(axis, grid.domain.mesh.axes[axis].is_periodic());
                let mut pieces = outgoing(fields[c].shape, &fields[c].data, axis, end);
                let sent = if axis == 2 {
                    pieces.next().unwrap_or_default()
                } else {
                    let packed = room.split_off_mut(..layer(c, axis)).unwrap_or_default();
                    let tiles = packed.chunks_mut(fields[c].shape.tile_length());
                    tiles.zip(pieces).for_each(|(tile, piece)| tile.copy_from_slice(piece));
                    packed
                };
                ghosts.resize(if neighbours[end].is_some() { layer(c, axis) } else { 0 }, Lanes::ZERO);
                Swap {
                    to: neighbours[1 - end],
                    outgoing: values(sent),
                    from: neighbours[end],
                    incoming: values_mut(ghosts),
                }
            });
        partition.ranks.exchange_during(&mut swaps, &mut || work(fields, inner));
    });
    fields.iter_mut().zip(ghosts.into_iter().flatten()).for_each(|(field, ghosts)| field.ghosts = ghosts);
    work(fields, Zone { is_outer: true, ..inner });
}
