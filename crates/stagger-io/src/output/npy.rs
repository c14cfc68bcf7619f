//! NumPy arrays of the nodal values. All ranks write into the same files.

use crate::error::Result;
use crate::files::{encode, on_first, replace, replace_together};
use crate::picture::AXES;
use stagger::internal::{Array, Engine};
use std::path::Path;

/// The header of format 1.0 for doubles in C order, padded to 128 bytes.
fn header(shape: &[usize]) -> Vec<u8> {
    let shape: String = shape.iter().map(|extent| format!("{extent},")).collect();
    let description = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{description:117}\n").as_bytes()].concat()
}

pub(super) fn write(folder: &Path, engine: &Engine) -> Result<()> {
    let (dimension, mut bytes) = (engine.mesh().dimension, Vec::new());
    for (name, array) in
        (0..dimension).map(|c| (["u", "v", "w"][c], Array::Velocity(c))).chain([("p", Array::Pressure)])
    {
        let shape: Vec<usize> =
            array.extents(engine.mesh(), engine.degree())[..dimension].iter().rev().copied().collect();
        let header = header(&shape);
        replace_together(engine.ranks(), &folder.join(format!("{name}.npy")), &header, |parts| {
            engine.rows(array).try_for_each(|(number, row)| {
                parts.put((header.len() + 8 * number * row.len()) as u64, encode(&row, &mut bytes))
            })
        })?;
    }
    on_first(engine.ranks(), || {
        let lists = (0..dimension).flat_map(|axis| {
            [
                (AXES[axis].to_string(), engine.nodes(axis).0),
                (format!("{}_weights", AXES[axis]), engine.nodes(axis).1),
            ]
        });
        lists.into_iter().try_for_each(|(name, values)| {
            replace(
                &folder.join(format!("{name}.npy")),
                [&header(&[values.len()])[..], encode(values, &mut bytes)].concat(),
            )
        })
    })
}
