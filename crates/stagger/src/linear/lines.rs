//! Runs a function over every whole line of a field along one axis, eight lines at a time.

use super::bundle::{Bundle, LineBundle, Work};
use super::transpose::Transpose;
use crate::grid::{Field, Grid, Main, with_scratch};
use stagger_kernels::{ColumnShape, Columns, LANES, Lanes, Lookahead, Upcoming, pack, unpack};

/// The vectors that one column should hold: an eighth of a small L2 cache.
const COLUMN: usize = 1024;

/// Along x, on one tile. `work` also gets the first of the rows in its line.
pub(crate) fn along_x(grid: &Grid, tile: &mut [Lanes], work: impl Fn(usize, LineBundle)) {
    let rows = grid.main.rows();
    let length = LANES * grid.main.blocks();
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
            work(first, LineBundle { values: line, spare, lookahead });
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
    let main = grid.main;
    let length = grid.coordinates[axis].len();
    let cells = main.cells;
    let sheets = main.nodes[3 - axis];
    let [outer, middle] = if axis == 1 { [cells[2], 1] } else { [1, cells[1]] };
    // A 2D field is a single sheet, which must be cut for threads and ranks to share it.
    let widest = if grid.dimension == 2 { main.blocks().div_ceil(4).max(4) } else { main.blocks() };
    let shape = ColumnShape {
        extents: [outer, cells[axis], middle, main.blocks()],
        nodes: [main.nodes[axis], sheets],
        along_faster: axis == 1,
        width: (COLUMN / (sheets * length)).clamp(1, widest),
    };
    let mut columns = Columns::new(grid.simd, &mut field.data, shape);
    if grid.partition.parts[axis] > 1 {
        return Transpose::new(grid, axis, shape).run(&mut columns, buffer, work);
    }
    columns.for_each(main.threaded, &|index, mut column| {
        with_scratch((shape.width * sheets + 2) * length, |scratch| {
            let (spare, lines) = scratch.split_at_mut(2 * length);
            column.gather(lines);
            let bundles = Bundle::of_column(main, axis, shape, index);
            for (line, (bundle, values)) in bundles.zip(lines.chunks_mut(length)).enumerate() {
                let lookahead = if main.threaded { column.lookahead(line) } else { Lookahead::default() };
                work(bundle, LineBundle { values, spare, lookahead });
            }
            column.scatter(lines);
        })
    })
}
