//! Finds the elements whose equations differ from those of the enclosing box.

use crate::grid::{CutBoundary, Grid, Hold, Index, Quantity, box_junctions, with};
use crate::setup::Axis;

/// The irregular elements, as a cross-section if the geometry is extruded.
pub(crate) struct Irregular {
    pub(crate) elements: Vec<Index>,
    /// The axis along which nothing changes.
    pub(crate) extruded: Option<usize>,
}

impl Irregular {
    /// The box has the axes `lines`, with `holds` at their ends.
    pub(crate) fn find(grid: &Grid, quantity: Quantity, lines: &[Axis], holds: &[[Hold; 2]]) -> Self {
        let domain = &grid.domain;
        let mesh = &grid.domain.mesh;
        let plain: Vec<_> =
            holds.iter().zip(lines).map(|(&holds, line)| box_junctions(line, holds)).collect();
        let differs = |element: Index, axis: usize| {
            domain.junctions(quantity, axis, element)[..] != plain[axis][element[axis]..][..2]
        };
        let mut elements: Vec<Index> = domain
            .faces
            .keys()
            .chain(domain.seams.keys())
            .filter(|face| differs(face.element, face.axis))
            .map(|face| face.element)
            .collect();
        elements.sort_unstable();
        elements.dedup();
        let is_extruded = |&axis: &usize| {
            let repeats = |&element: &Index| {
                let next = with(element, axis, (element[axis] + 1) % mesh.counts()[axis]);
                let same = |across| {
                    domain.junctions(quantity, across, next) == domain.junctions(quantity, across, element)
                };
                !differs(element, axis) && (0..3).filter(|&across| across != axis).all(same)
            };
            // Cut cells are alike only along their own axis, and must end there as the box does.
            let suits = |boundary: &CutBoundary| {
                mesh.curved.as_ref().is_some_and(|cutting| cutting.along() == Some(axis))
                    && boundary.caps().all(|(end, cap)| cap.hold(domain, quantity) == holds[axis][end])
            };
            elements.iter().all(repeats) && grid.cut_boundary().is_none_or(suits)
        };
        let extruded = (0..grid.dimension).filter(is_extruded).max_by_key(|&axis| mesh.counts()[axis]);
        elements.retain(|element| extruded.is_none_or(|axis| element[axis] == 0));
        Self { elements, extruded }
    }

    /// The nodes of an element in the cross-section, along each axis.
    pub(crate) fn section(&self, grid: &Grid) -> Index {
        self.extruded.map_or(grid.main.nodes, |axis| with(grid.main.nodes, axis, 1))
    }

    /// The elements, also beyond the cross-section.
    pub(crate) fn all(&self, grid: &Grid) -> Vec<Index> {
        let Some(axis) = self.extruded else { return self.elements.clone() };
        let along =
            |&element: &Index| (0..grid.domain.mesh.counts()[axis]).map(move |at| with(element, axis, at));
        self.elements.iter().flat_map(along).collect()
    }

    /// The nodes in the cross-section.
    pub(crate) fn unknowns(&self, grid: &Grid) -> usize {
        self.elements.len() * self.section(grid).iter().product::<usize>()
    }

    /// The nodes along the extruded axis; one if there is none.
    pub(crate) fn length(&self, grid: &Grid) -> usize {
        self.extruded.map_or(1, |axis| grid.coordinates[axis].len())
    }
}
