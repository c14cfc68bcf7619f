//! The values of the cut cells between their nodes. Callers get opaque sets of points, and so need not know of the layers.

use super::basis::CutBasis;
use super::carved::rough_rule;
use super::cells::{CutCells, Cutter};
use crate::geometry::{Curved, Cutting, Member, Point, Rung, moved};
use crate::grid::dense::{columns, product};
use crate::grid::mesh::{Index, Mesh, indices, with};
use crate::grid::reading::{Interpolation, Reading};
use stagger_kernels::Basis;
use std::collections::BTreeMap;

/// The nodal values of one cut cell, in the layers of one element.
pub struct CutElement<'a> {
    /// Its polynomials in the section.
    pub basis: &'a CutBasis,
    /// Each field, layer by layer. One that is not needed may be empty.
    pub fields: Vec<Vec<f64>>,
}

/// Gives a cut cell in an element of the extruded axis, if it is at hand.
pub type CutLoader<'a> = dyn Fn(usize, usize) -> Option<CutElement<'a>> + 'a;

/// A number among some [`CutPoints`], and the position of that point.
type Numbered = (usize, [f64; 3]);

/// The position and the weight of each of some points.
type Rule = Vec<([f64; 3], f64)>;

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
        mesh.cutting().map_or([0; 3], of_cutting)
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

/// Some points of the section of a cut cell, each at the same `fractions` of an element of the extruded axis.
pub(crate) struct CutPoints<'a> {
    mesh: &'a Mesh,
    curved: &'a Curved,
    cell: usize,
    at: usize,
    section: Vec<[f64; 3]>,
    fractions: Vec<f64>,
}

impl<'a> CutPoints<'a> {
    /// Those of a lattice of `fractions` of a cut element that lie in the fluid, cell by cell, with their places in the lattice.
    pub(crate) fn of_lattice(
        mesh: &'a Mesh,
        element: Index,
        fractions: [&[f64]; 3],
    ) -> Vec<(Self, Vec<Index>)> {
        let Some(curved) = &mesh.curved else { return Vec::new() };
        let along = curved.along();
        let layers = along.map_or(&[0.5][..], |along| fractions[along]);
        let mut cells: BTreeMap<usize, (Vec<_>, Vec<_>)> = BTreeMap::new();
        for place in indices([0, 1, 2].map(|k| 0..if along == Some(k) { 1 } else { fractions[k].len() })) {
            if let Some((cell, point)) = mesh.cut_cell_at(element, [0, 1, 2].map(|k| fractions[k][place[k]]))
            {
                cells.entry(cell).or_default().extend([(place, point)]);
            }
        }
        let of_cell = |(cell, (places, section)): (usize, (Vec<Index>, _))| {
            let in_layer = |k: usize| {
                places.iter().map(move |&place| along.map_or(place, |along| with(place, along, k)))
            };
            let at = along.map_or(0, |along| element[along]);
            (
                Self { mesh, curved, cell, at, section, fractions: layers.into() },
                (0..layers.len()).flat_map(in_layer).collect(),
            )
        };
        cells.into_iter().map(of_cell).collect()
    }

    /// Some points of a cut cell that is not extruded, in the coordinates of that cell.
    pub(crate) fn of_cell(mesh: &'a Mesh, cell: usize, section: Vec<[f64; 3]>) -> Option<Self> {
        Some(Self { mesh, curved: mesh.curved.as_ref()?, cell, at: 0, section, fractions: vec![0.5] })
    }

    /// A lattice of `fractions` that is bent to fit a brick. For each of its points, x running fastest, there is also the
    /// number among these points, and the position.
    pub(crate) fn of_brick(
        mesh: &'a Mesh,
        Brick { cell, member: (piece, shift), strip, at }: Brick,
        fractions: &[f64],
    ) -> Option<(Self, Vec<Numbered>)> {
        let cutting = mesh.cutting()?;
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
        let section =
            section.iter().map(|&point| moved(point, 1.0, shift)).map(|[x, y]| [x, y, 0.0]).collect();
        Some((
            Self { mesh, curved: mesh.curved.as_ref()?, cell, at, section, fractions: along.into() },
            lattice,
        ))
    }

    /// A quadrature rule for a cut cell, in parts, with the position and the weight of each point. Where the cell is
    /// straight along an axis, it has that axis's rule from `rules`.
    pub(crate) fn of_rule(
        mesh: &'a Mesh,
        cells: &'a CutCells,
        cell: usize,
        rules: &[Basis; 3],
    ) -> Vec<(Self, Rule)> {
        let curved = &cells.curved;
        let cells = match cells.cutter() {
            Cutter::Extruded(cells) => cells,
            Cutter::Carved(carved, _) => {
                let rule = rough_rule(&carved.rules.carving, cell, rules[0].count());
                let points = Self::of_cell(mesh, cell, rule.iter().map(|(point, _)| *point).collect());
                let rule = rule.into_iter().map(|(point, weight)| (mesh.wrapped(point), weight)).collect();
                return points.map(|points| (points, rule)).into_iter().collect();
            }
        };
        let cutting = cells.cutting;
        let along = cutting.along();
        let across = cells.rule(&cutting.cells[cell]);
        mesh.axes[along]
            .widths
            .iter()
            .enumerate()
            .map(move |(at, width)| {
                let Basis { nodes, weights } = &rules[along];
                let point = |[i, k, _]: Index| {
                    let (point, weight) = across[i];
                    (
                        mesh.wrapped(cutting.widen(point, mesh.coordinate(along, at, nodes[k]))),
                        weight * width * weights[k],
                    )
                };
                let section = across.iter().map(|&([x, y], _)| [x, y, 0.0]).collect();
                (
                    Self { mesh, curved, cell, at, section, fractions: nodes.clone() },
                    indices([0..across.len(), 0..nodes.len(), 0..1]).map(point).collect(),
                )
            })
            .collect()
    }

    /// Each reading at these points, if `load` has their cell.
    pub(crate) fn evaluate(&self, load: &CutLoader, readings: &[Reading]) -> Option<Vec<Vec<f64>>> {
        let CutElement { basis, fields } = load(self.cell, self.at)?;
        let axes = self.curved.axes();
        let size = basis.nodes.len();
        let values = basis.values(&self.section);
        let width = self.curved.along().map_or(1.0, |along| self.mesh.axes[along].widths[self.at]);
        let layers = Interpolation::new(
            if self.mesh.dimension > axes.len() { size.isqrt() } else { 1 },
            &self.fractions,
        );
        let is_wanted = |axis: usize| readings.iter().any(|reading| reading.derivative == Some(axis));
        let slopes: Vec<_> = (0..axes.len()).map(|k| is_wanted(axes[k]).then(|| basis.slopes(k))).collect();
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
