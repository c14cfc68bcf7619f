//! Reads the settings of a stability analysis.

use super::node::{Node, Read};
use stagger::internal::Stability;

/// The settings, and the amplitude of a mode in its seed.
pub(super) fn stability(root: &Node, dimension: usize) -> Read<(Stability, f64)> {
    let table = root.table("stability")?;
    let defaults = Stability::default();
    let near = |node: &Node| match node.list()?.iter().map(Node::number).collect::<Read<Vec<_>>>()?[..] {
        [growth_rate, frequency] => Ok([growth_rate, frequency]),
        _ => node.expected("two numbers: a growth rate and a frequency"),
    };
    let wavenumbers = |node: &Node| {
        let mut list = node.list()?.iter().map(Node::number).collect::<Read<Vec<_>>>()?;
        list.sort_by(f64::total_cmp);
        list.dedup();
        match list.first() {
            _ if dimension == 3 => {
                Err(node.fault("these belong to a 2D flow, and the grid has a z axis: remove this key"))
            }
            Some(&least) if least >= 0.0 => Ok(list),
            _ => node.expected("at least one number, and no negative one"),
        }
    };
    let settings = Stability {
        modes: table.get("modes").optional(|node| node.count(1, 200))?.unwrap_or(defaults.modes),
        near: table.get("near").optional(near)?,
        wavenumbers: table.get("wavenumbers").optional(wavenumbers)?.unwrap_or(defaults.wavenumbers),
        adjoint: table.get("adjoint").flag(false)?,
        floquet: table.get("floquet").flag(false)?,
        matrix_free: table.get("matrix_free").flag(false)?,
        vectors: table.get("vectors").optional(|node| node.count(2, 5000))?,
        tolerance: table.get("tolerance").optional(Node::positive)?,
    };
    Ok((settings, table.get("amplitude").optional(Node::positive)?.unwrap_or(1e-3)))
}
