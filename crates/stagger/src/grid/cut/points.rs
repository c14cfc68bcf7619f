//! The values of the cut cells between their nodes. Callers get opaque sets of points, and so need not know of the layers.

use super::basis::CutBasis;
use super::cells::CutCells;
use crate::geometry::{Cutting, Member, Point, Rung, moved};
use crate::grid::dense::{columns, product};
use crate::grid::mesh::{Index, Mesh, indices};
use crate::grid::reading::{Interpolation, Reading};
use stagger_kernels::Basis;
use std::collections::BTreeMap;

/// The nodal values of one cut cell, in the layers of one element.
pub struct CutElement<'a> {
    /// Its polynomials in the cross-section.
    pub basis: &'a CutBasis,
    /// Each field, layer by layer. One that is not needed may be empty.
    pub fields: Vec<Vec<f64>>,
}

/// Gives a cut cell in an element of the extruded axis, if it is at hand.
pub type CutLoader<'a> = dyn Fn(usize, usize) -> Option<CutElement<'a>> + 'a;

/// A number among some [`CutPoints`], and the position of that point.
type Numbered = (usize, [f64; 3]);

/// A curved brick of fluid in a cut cell.
#[derive(Clone, Copy)]
pub struct Brick {
    cell: usize,
    member: Member,
    strip: usize,
    /// Its element along the extruded axis.
    at: usize,
}

impl Brick {
    /// The element that it lies in.
    pub fn element(&self, mesh: &Mesh) -> Index {
        let of_cutting =
            |cutting: &Cutting| cutting.widen(cutting.pieces.list[self.member.0].element(), self.at);
        mesh.curved.as_deref().map_or([0; 3], of_cutting)
    }

    /// Those that fill the cut cells.
    pub(crate) fn all(mesh: &Mesh, cutting: &Cutting) -> Vec<Self> {
        let mut bricks = Vec::new();
        for (cell, members) in cutting.cells[..cutting.cut].iter().enumerate() {
            for &member in members {
                let places = indices([
                    0..cutting.pieces.list[member.0].strips.len(),
                    0..mesh.counts()[cutting.along()],
                    0..1,
                ]);
                bricks.extend(places.map(|[strip, at, _]| Self { cell, member, strip, at }));
            }
        }
        bricks
    }
}

/// Some points of the cross-section of a cut cell, each at the same `fractions` of an element of the extruded axis.
pub(crate) struct CutPoints<'a> {
    mesh: &'a Mesh,
    cutting: &'a Cutting,
    cell: usize,
    at: usize,
    section: Vec<Point>,
    fractions: Vec<f64>,
}

impl<'a> CutPoints<'a> {
    /// Those of a lattice of `fractions` of a cut element that lie in the fluid, cell by cell, with their places in the lattice.
    pub(crate) fn of_lattice(
        mesh: &'a Mesh,
        element: Index,
        fractions: [&[f64]; 3],
    ) -> Vec<(Self, Vec<Index>)> {
        let Some(cutting) = mesh.curved.as_deref() else { return Vec::new() };
        let [first, second] = cutting.axes.map(|axis| fractions[axis]);
        let along = fractions[cutting.along()];
        let mut cells: BTreeMap<usize, (Vec<_>, Vec<_>)> = BTreeMap::new();
        for [i, j, _] in indices([0..first.len(), 0..second.len(), 0..1]) {
            if let Some((cell, point)) = mesh.cut_cell_at(element, cutting.widen([first[i], second[j]], 0.5))
            {
                cells.entry(cell).or_default().extend([([i, j], point)]);
            }
        }
        let of_cell = |(cell, (places, section)): (usize, (Vec<[usize; 2]>, _))| {
            let places =
                (0..along.len()).flat_map(|k| places.iter().map(move |&place| cutting.widen(place, k)));
            (
                Self { mesh, cutting, cell, at: element[cutting.along()], section, fractions: along.into() },
                places.collect(),
            )
        };
        cells.into_iter().map(of_cell).collect()
    }

    /// A lattice of `fractions` that is bent to fit a brick. For each of its points, x running fastest, there is also the
    /// number among these points, and the position.
    pub(crate) fn of_brick(
        mesh: &'a Mesh,
        Brick { cell, member: (piece, shift), strip, at }: Brick,
        fractions: &[f64],
    ) -> Option<(Self, Vec<Numbered>)> {
        let cutting = mesh.curved.as_deref()?;
        let strip = &cutting.pieces.list[piece].strips[strip];
        let rungs: Vec<Rung> =
            fractions.iter().map(|&fraction| strip.rung(&cutting.walls, fraction)).collect();
        let row =
            |up: f64| rungs.iter().map(move |Rung { x, ends, .. }| [*x, ends[0] + up * (ends[1] - ends[0])]);
        let section: Vec<Point> = fractions.iter().copied().flat_map(row).collect();
        let along = if mesh.dimension == 3 { fractions } else { &[0.5] };
        let place = |index: Index| {
            let across = index[cutting.axes[1]] * fractions.len() + index[cutting.axes[0]];
            let layer = index[cutting.along()];
            (
                layer * section.len() + across,
                cutting.widen(section[across], mesh.coordinate(cutting.along(), at, along[layer])),
            )
        };
        let lattice = indices(cutting.widen([fractions.len(); 2], along.len()).map(|count| 0..count))
            .map(place)
            .collect();
        let section = section.iter().map(|&point| moved(point, 1.0, shift)).collect();
        Some((Self { mesh, cutting, cell, at, section, fractions: along.into() }, lattice))
    }

    /// A quadrature rule for a cut cell, in parts, with the position and the weight of each point. Where the cell is
    /// straight along an axis, it has that axis's rule from `rules`.
    pub(crate) fn of_rule(
        mesh: &'a Mesh,
        cells: &'a CutCells,
        cell: usize,
        rules: &[Basis; 3],
    ) -> impl Iterator<Item = (Self, Vec<([f64; 3], f64)>)> {
        let cutting = &*cells.cutting;
        let along = cutting.along();
        let across = cells.rule(&cutting.cells[cell]);
        mesh.axes[along].widths.iter().enumerate().map(move |(at, width)| {
            let Basis { nodes, weights } = &rules[along];
            let point = |[i, k, _]: Index| {
                let (point, weight) = across[i];
                (
                    mesh.wrapped(cutting.widen(point, mesh.coordinate(along, at, nodes[k]))),
                    weight * width * weights[k],
                )
            };
            let section = across.iter().map(|&(point, _)| point).collect();
            (
                Self { mesh, cutting, cell, at, section, fractions: nodes.clone() },
                indices([0..across.len(), 0..nodes.len(), 0..1]).map(point).collect(),
            )
        })
    }

    /// Each reading at these points, if `load` has their cell.
    pub(crate) fn evaluate(&self, load: &CutLoader, readings: &[Reading]) -> Option<Vec<Vec<f64>>> {
        let CutElement { basis, fields } = load(self.cell, self.at)?;
        let axes = self.cutting.axes;
        let size = basis.nodes.len();
        let values = basis.values(&self.section);
        let width = self.mesh.axes[self.cutting.along()].widths[self.at];
        let layers =
            Interpolation::new(if self.mesh.dimension == 3 { size.isqrt() } else { 1 }, &self.fractions);
        let is_wanted = |axis: usize| readings.iter().any(|reading| reading.derivative == Some(axis));
        let slopes = [0, 1].map(|k| is_wanted(axes[k]).then(|| basis.slopes(k)));
        let one = |reading: &Reading| {
            let across = axes
                .iter()
                .position(|&axis| reading.derivative == Some(axis))
                .and_then(|k| slopes[k].as_ref());
            let is_along = reading.derivative.is_some() && across.is_none();
            let matrix = &layers.matrices[usize::from(is_along)];
            let mut nodal =
                product(columns(&fields[reading.field], size), columns(matrix, matrix.len() / layers.count));
            if let Some(slopes) = across {
                nodal = product(slopes.as_ref(), nodal.as_ref());
            }
            let result = product(values.as_ref(), nodal.as_ref());
            let all = (0..layers.count).flat_map(|position| result.col_as_slice(position));
            all.map(|value| if is_along { value / width } else { *value }).collect()
        };
        Some(readings.iter().map(one).collect())
    }
}
