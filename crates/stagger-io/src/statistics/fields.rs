//! Statistics with two or three axes left, as a VTK file and as NumPy arrays. All ranks write into the same files.

use crate::error::Result;
use crate::files::{Parts, encode};
use crate::output::names::{STATISTICS_ARRAYS, STATISTICS_FIELDS};
use crate::output::{npy, vtk};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use stagger::internal::{Averaging, Engine, indices};
use std::io;

/// The corners of VTK's quadrilateral, which are the first four of its hexahedron's, and the numbers of these two types.
const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];
const TYPES: [u8; 2] = [9, 12];

/// `arrays` have a value for each of this rank's bins.
pub(super) fn write(
    folder: &mut Folder,
    engine: &Engine,
    averaging: &Averaging,
    arrays: &[(String, &[f64])],
) -> Result<()> {
    let kept: Vec<usize> = averaging.kept().collect();
    let is_writer = averaging.is_split() || engine.ranks().rank() == 0;
    // Puts this rank's rows of an array that starts at the byte `start`.
    let put = |parts: &mut Parts, start: usize, values: &[f64]| -> io::Result<()> {
        if !is_writer {
            return Ok(());
        }
        let rows = values.chunks(values.len() / averaging.rows.len());
        let mut bytes = Vec::new();
        averaging.rows.iter().zip(rows).try_for_each(|(number, row)| {
            parts.put((start + 8 * number * row.len()) as u64, encode(row, &mut bytes))
        })
    };
    let file = |name: &str| Entry::named(&format!("{STATISTICS_ARRAYS}/{name}.npy"));
    let start = npy::header(&kept.iter().rev().map(|&axis| averaging.counts[axis]).collect::<Vec<_>>());
    for (name, values) in arrays {
        folder.write_together(file(name), &start, |parts| put(parts, start.len(), values))?;
    }
    kept.iter().try_for_each(|&axis| npy::write_axis(folder, engine, axis, file))?;

    let counts = averaging.counts;
    let corners = &CORNERS[..1 << kept.len()];
    let cell_counts: [usize; 3] =
        std::array::from_fn(|axis| if kept.contains(&axis) { counts[axis] - 1 } else { 1 });
    let cells = || indices(cell_counts.map(|count| 0..count));
    let reals: Vec<_> =
        [("Points", 3)].into_iter().chain(arrays.iter().map(|(name, _)| (name.as_str(), 1))).collect();
    let size = vtk::Size {
        cells: cells().count(),
        corners: cells().count() * corners.len(),
        points: counts.iter().product(),
    };
    let (text, starts) = vtk::header(&reals, &[], "", size, engine.clock().time);
    let position = |axis: usize, node: usize| match averaging.averaged[axis] {
        true => engine.mesh().coordinate(axis, 0, 0.0),
        false => engine.nodes(axis).0[node],
    };
    let points: Vec<f64> = (0..averaging.bins())
        .map(|bin| averaging.node(bin))
        .flat_map(|node| [0, 1, 2].map(|axis| position(axis, node[axis])))
        .collect();
    folder.write_together(Entry::named(STATISTICS_FIELDS), text.as_bytes(), |parts| {
        let at = |array: usize| text.len() + starts[array] + 8;
        let mut all = [&points[..]].into_iter().chain(arrays.iter().map(|(_, values)| *values)).enumerate();
        all.try_for_each(|(array, values)| put(parts, at(array), values))?;
        if engine.ranks().rank() > 0 {
            return Ok(());
        }
        vtk::put_frame(parts, text.len(), &starts)?;
        let point = |mut node: [usize; 3], corner: &[usize; 3]| {
            kept.iter().zip(corner).for_each(|(&axis, step)| node[axis] += step);
            ((node[2] * counts[1] + node[1]) * counts[0] + node[0]) as u64
        };
        let numbers = cells().flat_map(|cell| corners.iter().map(move |corner| point(cell, corner)));
        for (index, number) in numbers.enumerate() {
            parts.put((at(reals.len()) + 8 * index) as u64, &number.to_le_bytes())?;
        }
        for cell in 0..size.cells {
            parts.put(
                (at(reals.len() + 1) + 8 * cell) as u64,
                &(((cell + 1) * corners.len()) as u64).to_le_bytes(),
            )?;
        }
        parts.put(at(reals.len() + 2) as u64, &vec![TYPES[kept.len() - 2]; size.cells])
    })
}
