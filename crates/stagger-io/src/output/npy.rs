//! NumPy arrays of the nodal values. All ranks write into the same files.

use crate::error::Result;
use crate::files::encode;
use crate::picture::AXES;
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use stagger::internal::Engine;

/// The header of format 1.0 for doubles in C order, padded to 128 bytes.
pub(crate) fn header(shape: &[usize]) -> Vec<u8> {
    let shape: String = shape.iter().map(|extent| format!("{extent},")).collect();
    let description = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{description:117}\n").as_bytes()].concat()
}

/// Writes each field, and the nodes and weights of each axis. `file` places an array by its name.
pub(crate) fn write(folder: &mut Folder, engine: &Engine, file: impl Fn(&str) -> Entry) -> Result<()> {
    let dimension = engine.mesh().dimension;
    let mut bytes = Vec::new();
    let shape: Vec<usize> = engine.mesh().nodes(engine.degree())[..dimension].iter().rev().copied().collect();
    let start = header(&shape);
    for (number, name) in engine.output_names().into_iter().enumerate() {
        folder.write_together(file(name), &start, |parts| {
            engine.state().rows(number).try_for_each(|(number, row)| {
                parts.put((start.len() + 8 * number * row.len()) as u64, encode(&row, &mut bytes))
            })
        })?;
    }
    (0..dimension).try_for_each(|axis| write_axis(folder, engine, axis, &file))
}

/// Writes the nodes and the weights of an axis.
pub(crate) fn write_axis(
    folder: &mut Folder,
    engine: &Engine,
    axis: usize,
    file: impl Fn(&str) -> Entry,
) -> Result<()> {
    let (nodes, weights) = engine.nodes(axis);
    let name = AXES[axis];
    [(name.to_string(), nodes), (format!("{name}_weights"), weights)].into_iter().try_for_each(
        |(name, values)| {
            folder.write(file(&name), || {
                Ok([&header(&[values.len()])[..], encode(values, &mut Vec::new())].concat())
            })
        },
    )
}
