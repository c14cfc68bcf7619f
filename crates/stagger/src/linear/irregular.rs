//! Finds the elements whose equations differ from those of the enclosing box.

use super::modes::box_junctions;
use crate::domain::Quantity;
use crate::mesh::{Index, with};
use crate::space::grid::Grid;

/// The irregular elements, as a cross-section if the geometry is extruded.
pub(crate) struct Irregular {
    pub(crate) elements: Vec<Index>,
    /// The axis along which nothing changes.
    pub(crate) extruded: Option<usize>,
}

impl Irregular {
    /// `given` says, by axis, at which ends the box has a given value.
    pub(crate) fn find(grid: &Grid, quantity: Quantity, given: &[[bool; 2]]) -> Self {
        let (domain, mesh) = (&grid.domain, &grid.domain.mesh);
        let plain: Vec<_> =
            given.iter().zip(&mesh.axes).map(|(&given, line)| box_junctions(line, given)).collect();
        let differs = |element: Index, axis: usize| {
            domain.junctions(quantity, axis, element)[..] != plain[axis][element[axis]..][..2]
        };
        let mut elements: Vec<Index> = domain
            .faces
            .keys()
            .filter(|face| differs(face.element, face.axis))
            .map(|face| face.element)
            .collect();
        elements.dedup();
        let is_extruded = |&axis: &usize| {
            let repeats = |&element: &Index| {
                let next = with(element, axis, (element[axis] + 1) % mesh.counts()[axis]);
                let same = |across| {
                    domain.junctions(quantity, across, next) == domain.junctions(quantity, across, element)
                };
                !differs(element, axis) && (0..3).filter(|&across| across != axis).all(same)
            };
            elements.iter().all(repeats)
        };
        let extruded = (0..3)
            .filter(|_| grid.dimension == 3)
            .filter(is_extruded)
            .max_by_key(|&axis| mesh.counts()[axis]);
        elements.retain(|element| extruded.is_none_or(|axis| element[axis] == 0));
        Self { elements, extruded }
    }
}
