//! The viscous stress on the rim of the cut cells.

use super::rim_data::velocity;
use crate::grid::cut::cells::CutCells;
use crate::grid::cut::dense::{dot, with_zeros};
use crate::grid::cut::rim::Rim;
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main};
use crate::operators::boundary::Given;
use crate::operators::space::Space;

/// By point of the rim: the force on a unit area that the scheme's flux −ν ∂u/∂n gives, and the true one.
pub(crate) type Stress<'a> = dyn Fn(usize) -> [[f64; 3]; 2] + 'a;

/// Lends the stress of a velocity, if there are cut cells.
pub(crate) fn with_stress(space: &Space, fields: &[Field<Main>], given: &Given, work: impl FnOnce(&Stress)) {
    let Some(near) = &space.near else { return };
    let rim = &*near.linear.rim;
    with_zeros([rim.points.len(); 3], |mut slopes| {
        for (c, field) in fields.iter().enumerate() {
            near.with_one(&space.grid, field, |field| {
                near.linear.add_slopes(Quantity::Velocity(c), field, given.on_rim(c), slopes[c])
            });
        }
        work(&|point| {
            let (own, transposed) =
                ([0, 1, 2].map(|c| slopes[c][point]), transposed_part(&near.linear.cells, rim, given, point));
            [own, [0, 1, 2].map(|c| own[c] + transposed[c])]
                .map(|slope| slope.map(|slope| -space.viscosity * slope))
        });
    });
}

/// (∇u)ᵀ n at a point of a curved wall, which follows from the wall's own velocity. It adds no force to a whole body, but it
/// adds a torque to one that spins.
fn transposed_part(cells: &CutCells, rim: &Rim, given: &Given, point: usize) -> [f64; 3] {
    let count = cells.fine.count();
    let (node, layer, edge) =
        (point % count, point / count % cells.layers.len(), point / count / cells.layers.len());
    if point >= rim.on_edges || rim.parts[edge].axis.is_some() || !rim.parts[edge].is_permeable {
        return [0.0; 3];
    }
    let (normal, [first, second]) = (rim.normals[point], cells.cutting.axes);
    let tangent = cells.cutting.widen([normal[second], -normal[first]], 0.0);
    let speed =
        (rim.areas[point] / (cells.layers[layer][1] * cells.fine.weights[node])).max(f64::MIN_POSITIVE);
    let (own, mut change) = (velocity(given, point), [0.0; 3]);
    for (other, weight) in cells.fine_slopes[node].iter().enumerate() {
        let other = velocity(given, point - node + other);
        (0..3).for_each(|c| change[c] += weight * (other[c] - own[c]) / speed);
    }
    [0, 1, 2].map(|c| tangent[c] * dot(&normal, &change) - normal[c] * dot(&tangent, &change))
}
