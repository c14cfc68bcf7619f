//! What the curved solids make of the elements, whichever cutter found it.
//!
//! Cut cells live in a *section* of the box. That has two axes if all bodies are extruded along the third, and else all three.
//! Its coordinates come first in a point, and zeros fill that up.

use super::carving::cells::{Carving, SeamFace};
use super::carving::pieces::Site;
use super::carving::vector::bounds_of;
use super::cutting::{Cover, Cutting};
use crate::setup::Axis;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The cut cells of a mesh.
#[derive(Clone, Debug)]
pub enum Curved {
    /// Those of bodies that are all extruded along one axis, as they are in 2D.
    Extruded(Arc<Cutting>),
    /// Those of bodies of any shape.
    Carved(Arc<Carving>),
}

impl Curved {
    /// The number of cut cells in the section.
    pub fn count(&self) -> usize {
        match self {
            Self::Extruded(cutting) => cutting.cut,
            Self::Carved(carving) => carving.cut,
        }
    }

    /// The axis along which the bodies are extruded, if they are. In 2D it is z.
    pub fn along(&self) -> Option<usize> {
        if let Self::Extruded(cutting) = self { Some(cutting.along()) } else { None }
    }

    /// Those of the section.
    pub(crate) fn axes(&self) -> &[usize] {
        if let Self::Extruded(cutting) = self { &cutting.axes } else { &[0, 1, 2] }
    }

    /// Something of the section, with `along` for the extruded axis.
    pub(crate) fn widen<T: Copy>(&self, section: &[T], along: T) -> [T; 3] {
        let mut whole = [along; 3];
        self.axes().iter().zip(section).for_each(|(&axis, &own)| whole[axis] = own);
        whole
    }

    /// What a user should know of repairs, and of fluid that is too thin for the grid.
    pub fn warnings(&self) -> Vec<String> {
        match self {
            Self::Extruded(cutting) => cutting.warnings(),
            Self::Carved(carving) => carving.warnings(),
        }
    }

    /// Whether another was made from the very same walls.
    pub(crate) fn has_same_walls(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Extruded(own), Self::Extruded(other)) => own.walls.rows() == other.walls.rows(),
            (Self::Carved(own), Self::Carved(other)) => own.solids == other.solids,
            _ => false,
        }
    }

    pub(crate) fn cover(&self, element: Site) -> Cover {
        match self {
            Self::Extruded(cutting) => cutting.cover(element),
            Self::Carved(carving) => carving.cover(element),
        }
    }

    /// An element in which a cell lies: the first along the extruded axis.
    pub(crate) fn element_of(&self, cell: usize) -> Site {
        match self {
            Self::Extruded(cutting) => cutting.widen(cutting.element_of(cell), 0),
            Self::Carved(carving) => carving.pieces.list[carving.cells[cell][0].0].element(),
        }
    }

    /// All such elements of the cut cells.
    pub(crate) fn cut_elements(&self) -> BTreeSet<Site> {
        match self {
            Self::Extruded(cutting) => cutting.cut_elements().map(|site| cutting.widen(site, 0)).collect(),
            Self::Carved(carving) => {
                let parts = carving.cells[..carving.cut].iter().flatten();
                parts.map(|&(piece, _)| carving.pieces.list[piece].element()).collect()
            }
        }
    }

    /// The pairs of cut cells that share a face.
    pub(crate) fn neighbours(&self) -> Vec<[usize; 2]> {
        match self {
            Self::Extruded(cutting) => cutting.neighbours().collect(),
            Self::Carved(carving) => {
                let cells =
                    |&face: &usize| carving.pieces.links[face].pieces.map(|piece| carving.home(piece).0);
                carving
                    .faces
                    .iter()
                    .map(cells)
                    .filter(|pair| pair.iter().all(|&cell| cell < carving.cut))
                    .collect()
            }
        }
    }

    /// Each has its axis in the section.
    pub(crate) fn seams(&self) -> Vec<SeamFace> {
        match self {
            Self::Extruded(cutting) => (cutting.seams.iter())
                .map(|seam| SeamFace { ring: seam.ring, axis: seam.axis, end: seam.end, cut: seam.cut })
                .collect(),
            Self::Carved(carving) => carving.seams.clone(),
        }
    }

    /// By a cell, an axis of the section and an end: a dual cell of that half, counted through all the axes.
    pub(crate) fn duals_of_halves(&self) -> BTreeMap<[usize; 3], usize> {
        let halves: Vec<Vec<[usize; 3]>> = match self {
            Self::Extruded(cutting) => {
                let half = |axis: usize, piece| {
                    [cutting.home(piece).0, axis, cutting.pieces.list[piece].quarter[axis] % 2]
                };
                let duals = (0..2).flat_map(|axis| cutting.duals[axis].iter().map(move |dual| (axis, dual)));
                duals.map(|(axis, dual)| dual.iter().map(|member| half(axis, member.0)).collect()).collect()
            }
            Self::Carved(carving) => {
                let half = |axis: usize, piece| {
                    [carving.home(piece).0, axis, carving.pieces.list[piece].octant[axis] % 2]
                };
                let duals = (0..3).flat_map(|axis| carving.duals[axis].iter().map(move |dual| (axis, dual)));
                duals.map(|(axis, dual)| dual.iter().map(|part| half(axis, part.0)).collect()).collect()
            }
        };
        halves
            .into_iter()
            .enumerate()
            .flat_map(|(dual, halves)| halves.into_iter().map(move |half| (half, dual)))
            .collect()
    }

    /// The cut cell that holds a point of an element, and the point in the section's coordinates of that cell.
    pub(crate) fn locate(&self, axes: &[Axis], element: Site, point: [f64; 3]) -> Option<(usize, [f64; 3])> {
        match self {
            Self::Extruded(cutting) => {
                let (cell, [x, y]) =
                    cutting.locate(cutting.axes.map(|k| element[k]), cutting.axes.map(|k| point[k]))?;
                Some((cell, [x, y, 0.0]))
            }
            Self::Carved(carving) => carving.locate(axes, element, point),
        }
    }

    /// Whether a curved wall crosses the plane at a `position` along an axis of the box.
    pub(crate) fn has_wall_at(&self, axis: usize, position: f64) -> bool {
        match self {
            Self::Extruded(cutting) => cutting.has_wall_at(axis, position),
            Self::Carved(carving) => {
                let curved = carving.patches.iter().filter(|patch| carving.solid_of(patch).is_some());
                curved.flat_map(|patch| carving.polygons(patch)).any(|(_, polygon)| {
                    let [low, high] = bounds_of(polygon)[axis];
                    (low..=high).contains(&position)
                })
            }
        }
    }
}
