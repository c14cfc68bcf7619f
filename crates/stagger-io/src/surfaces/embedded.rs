//! The triangles of a file as text that stands in a case in the place of that file's name.

use crate::packing::{pack, unpack};
use std::collections::HashMap;

/// What such a text begins with. Its number is the version of its format.
pub(crate) const EMBEDDED: &str = "triangles-1:";

/// The packed numbers are the count of the vertices, their coordinates, and the three vertices of each triangle.
pub(crate) fn embed(triangles: &[[[f64; 3]; 3]]) -> String {
    let mut numbers = vec![0.0];
    let mut known = HashMap::new();
    let mut vertex = |corner: &[f64; 3]| {
        *known.entry(corner.map(f64::to_bits)).or_insert_with(|| {
            numbers.extend(corner);
            numbers[0] += 1.0;
            numbers[0] - 1.0
        })
    };
    let corners: Vec<f64> = triangles.as_flattened().iter().map(&mut vertex).collect();
    numbers.extend(corners);
    format!("{EMBEDDED}{}", pack(&numbers))
}

/// `None` if the text is damaged.
pub(crate) fn extract(text: &str) -> Option<Vec<[[f64; 3]; 3]>> {
    let numbers = unpack(text.strip_prefix(EMBEDDED)?)?;
    let (count, rest) = numbers.split_first()?;
    let (coordinates, corners) = rest.split_at_checked((*count as usize).checked_mul(3)?)?;
    let (vertices, _) = coordinates.as_chunks::<3>();
    let vertex = |number: f64| vertices.get(number as usize).copied();
    corners.as_chunks().0.iter().map(|&[a, b, c]| Some([vertex(a)?, vertex(b)?, vertex(c)?])).collect()
}
