//! The elements of the box, and which of them are solid.

use crate::digits::full;
use crate::error::Result;
use crate::geometry::{Carving, Cover, Curved, Cutting, Rules, Solids, Walls, section_axes};
use crate::setup::{Axis, Form, Problem, SIDES, Solid};
use stagger_kernels::Basis;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// The position of an element along x, y and z.
pub type Index = [usize; 3];

/// Every index in a box of them, x running fastest.
pub fn indices([x, y, z]: [Range<usize>; 3]) -> impl Iterator<Item = Index> {
    z.flat_map(move |k| {
        let x = x.clone();
        y.clone().flat_map(move |j| x.clone().map(move |i| [i, j, k]))
    })
}

/// `index` with another position along `axis`.
pub(crate) fn with(mut index: Index, axis: usize, position: usize) -> Index {
    index[axis] = position;
    index
}

/// The geometry of a flow.
#[derive(Clone, Debug)]
pub struct Mesh {
    /// Two or three.
    pub dimension: usize,
    /// In 2D, z is one element of unit width.
    pub axes: [Axis; 3],
    /// The elements that each solid box covers. A *plate* has an empty range along one axis, at the face that it lies on.
    pub solids: Vec<[Range<usize>; 3]>,
    /// What curved solids make of the elements, if there are any.
    pub curved: Option<Curved>,
    /// The last solid box over each element, counted from one.
    cover: OnceLock<Vec<u32>>,
}

/// A grid of more elements than this may not fit in memory, which is found out only later.
const MAX_COVER: usize = 1 << 26;

const TOUCHES_NO_FLUID: &str =
    "touches no fluid, as it lies inside other solids or outside the box: move it, or leave it out";

impl PartialEq for Mesh {
    fn eq(&self, other: &Self) -> bool {
        self.dimension == other.dimension
            && self.axes == other.axes
            && self.solids == other.solids
            && self.curved.as_ref().map(Curved::axes).map(<[_]>::len)
                == other.curved.as_ref().map(Curved::axes).map(<[_]>::len)
    }
}

impl Mesh {
    /// A box along two or three `axes`, with solids given by their elements.
    pub fn new(axes: &[Axis], solids: Vec<[Range<usize>; 3]>) -> Self {
        Self {
            dimension: axes.len(),
            axes: std::array::from_fn(|axis| axes.get(axis).cloned().unwrap_or_else(Axis::flat)),
            solids,
            curved: None,
            cover: OnceLock::new(),
        }
    }

    /// A box with solids given by their coordinates.
    pub(crate) fn carve(Problem { axes, solids, pivots, curved, .. }: &Problem) -> Result<Self> {
        let place = |(index, solid): (usize, &Solid)| {
            let fault = |reason: String| solid.fault(index, reason);
            if solid.name.is_empty() || SIDES.contains(&solid.name.to_lowercase().as_str()) {
                return Err(fault("needs a name that is neither empty nor that of a side".into()));
            }
            let Form::Box(extent) = &solid.form else { return Ok(None) };
            let mut ranges = [0..1, 0..1, 0..1];
            for (axis, ends) in extent.iter().enumerate() {
                let name = &SIDES[2 * axis][..1];
                let [from, to] = ends.map(|end| {
                    axes[axis].edge_at(end).ok_or_else(|| {
                        let edges = axes[axis].edges();
                        let above = edges.partition_point(|&edge| edge < end).clamp(1, edges.len() - 1);
                        fault(format!(
                            "has a face at {name} = {}, off the element edges: the nearest are {} and {}",
                            full(end),
                            full(edges[above - 1]),
                            full(edges[above])
                        ))
                    })
                });
                ranges[axis] = from?..to?;
                let is_plate = ranges[axis].start == ranges[axis].end
                    && ranges[..axis].iter().all(|range| !range.is_empty());
                if is_plate && axes[axis].beside(ranges[axis].start).contains(&None) {
                    return Err(fault(format!(
                        "is a plate on a side of the box, at {name} = {}: give that side a condition instead",
                        full(ends[0])
                    )));
                } else if ranges[axis].is_empty() && !is_plate {
                    return Err(fault(format!(
                        "must run from a smaller to a larger {name}, not from {} to {}",
                        full(ends[0]),
                        full(ends[1])
                    )));
                }
            }
            Ok(Some(ranges))
        };
        let boxes: Vec<_> = solids.iter().enumerate().map(place).collect::<Result<_>>()?;
        let mut mesh = Self::new(axes, boxes.iter().flatten().cloned().collect());
        if let Some(known) = curved.as_ref().and_then(|known| known.downcast_ref::<Curved>()) {
            mesh.curved = Some(known.clone());
            return Ok(mesh);
        } else if solids.iter().any(Solid::is_spatial) {
            let carving = mesh.carve_solids(Solids::of(axes, solids, pivots)?);
            if let Some(number) = carving.solid_without_wall() {
                return Err(solids[number].fault(number, TOUCHES_NO_FLUID.into()));
            }
            return Ok(mesh);
        }
        let Some(walls) = Walls::of(axes, solids, pivots)? else { return Ok(mesh) };
        let cutting = mesh.cut(walls, Rules::Present);
        if cutting.count() == 0 && mesh.elements().any(|element| mesh.is_regular(element)) {
            let number = cutting.walls.list[0].solid;
            return Err(solids[number].fault(number, TOUCHES_NO_FLUID.into()));
        }
        let [along, first, second] = [cutting.along(), cutting.axes[0], cutting.axes[1]];
        let near: Vec<_> =
            cutting.cells.iter().flatten().map(|&(piece, _)| cutting.pieces.list[piece].element()).collect();
        for (number, ranges) in
            boxes.iter().enumerate().filter_map(|(number, ranges)| Some((number, ranges.as_ref()?)))
        {
            let reaches = |axis: usize, at: usize| {
                [at, at + 1].iter().any(|&face| {
                    (ranges[axis].start..=ranges[axis].end).contains(&face)
                        || (ranges[axis].start..=ranges[axis].end).contains(&(face % mesh.axes[axis].faces()))
                })
            };
            if ranges[along] != (0..mesh.counts()[along])
                && near.iter().any(|&[i, j]| reaches(first, i) && reaches(second, j))
            {
                let reason = format!(
                    "comes too near a curved solid to end along {}: extend it through the box, or leave three elements between them",
                    &SIDES[2 * along][..1]
                );
                return Err(solids[number].fault(number, reason));
            }
        }
        Ok(mesh)
    }

    /// Adds curved walls. Only the boxes that are extruded as those are shape their cells.
    pub fn cut(&mut self, walls: Walls, rules: Rules) -> Arc<Cutting> {
        let along = walls.along;
        let axes = section_axes(walls.along);
        let extruded = self.solids.iter().filter(|solid| solid[along] == (0..self.counts()[along]));
        let plain = Self::new(&self.axes[..self.dimension], extruded.cloned().collect());
        let widen = |[i, j]: [usize; 2]| with(with([0; 3], axes[0], i), axes[1], j);
        let is_closed = |site: [usize; 2], k: usize, end: usize| plain.is_closed(widen(site), axes[k], end);
        let cutting = Arc::new(Cutting::new(
            &self.axes,
            walls,
            rules,
            &|site| plain.solid_at(widen(site)).is_some(),
            &is_closed,
        ));
        self.curved = Some(Curved::Extruded(cutting.clone()));
        cutting
    }

    /// Adds bodies of any shape.
    pub fn carve_solids(&mut self, solids: Solids) -> Arc<Carving> {
        let is_boxed = |element| self.solid_at(element).is_some();
        let carving = Arc::new(Carving::new(&self.axes, solids, &is_boxed, &|element, axis, end| {
            self.is_closed(element, axis, end)
        }));
        self.curved = Some(Curved::Carved(carving.clone()));
        carving
    }

    /// Whether a side, a solid box or a plate lies at one end of an element.
    fn is_closed(&self, element: Index, axis: usize, end: usize) -> bool {
        let covers = |(number, normal): (usize, usize)| {
            let plate = &self.solids[number];
            normal == axis
                && (0..3).all(|k| k == axis || plate[k].contains(&element[k]))
                && self.axes[axis].beside(plate[axis].start)[1 - end] == Some(element[axis])
        };
        self.neighbour(element, axis, end).is_none_or(|next| self.solid_at(next).is_some())
            || self.plates().any(covers)
    }

    /// The cut cells, if the curved solids are extruded.
    pub fn cutting(&self) -> Option<&Cutting> {
        if let Some(Curved::Extruded(cutting)) = &self.curved { Some(cutting) } else { None }
    }

    /// The same, if they are not.
    pub fn carving(&self) -> Option<&Carving> {
        if let Some(Curved::Carved(carving)) = &self.curved { Some(carving) } else { None }
    }

    /// Whether any solid is in the box.
    pub fn has_solids(&self) -> bool {
        !self.solids.is_empty() || self.curved.is_some()
    }

    /// Whether an element is all fluid, with a polynomial of its own.
    pub fn is_regular(&self, element: Index) -> bool {
        self.solid_at(element).is_none()
            && self.curved.as_ref().is_none_or(|cutting| cutting.cover(element) == Cover::Regular)
    }

    /// Whether the fluid of an element belongs to cut cells.
    pub(crate) fn is_cut(&self, element: Index) -> bool {
        self.curved.as_ref().is_some_and(|cutting| cutting.cover(element) == Cover::Cut)
    }

    /// The cut cell that holds a point of an element, and the point in the section's coordinates of that cell.
    pub(crate) fn cut_cell_at(&self, element: Index, fractions: [f64; 3]) -> Option<(usize, [f64; 3])> {
        self.curved.as_ref()?.locate(&self.axes, element, self.point(element, fractions))
    }

    /// A point, moved into the box along its periodic axes.
    pub(crate) fn wrapped(&self, point: [f64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| {
            let [start, end] = self.ends(axis);
            let x = point[axis];
            if self.axes[axis].is_periodic() && !(start..=end).contains(&x) {
                start + (x - start).rem_euclid(end - start)
            } else {
                x
            }
        })
    }

    /// The number of elements along each axis.
    pub fn counts(&self) -> Index {
        self.axes.each_ref().map(Axis::elements)
    }

    /// Every element, solid ones included.
    pub fn elements(&self) -> impl Iterator<Item = Index> + use<> {
        indices(self.counts().map(|count| 0..count))
    }

    /// The last solid box that covers `element`.
    pub fn solid_at(&self, element: Index) -> Option<usize> {
        let count = self.counts().into_iter().fold(1, usize::saturating_mul);
        if self.solids.len() <= 4 || count > MAX_COVER {
            return self
                .solids
                .iter()
                .rposition(|solid| (0..3).all(|axis| solid[axis].contains(&element[axis])));
        }
        let cover = self.cover.get_or_init(|| {
            let mut cover = vec![0; count];
            for (number, solid) in (1..).zip(&self.solids) {
                indices(solid.clone()).for_each(|element| cover[self.slot(element)] = number);
            }
            cover
        });
        (cover[self.slot(element)] as usize).checked_sub(1)
    }

    /// The numbers of the solids that are plates, each with the axis across it.
    pub fn plates(&self) -> impl Iterator<Item = (usize, usize)> {
        self.solids
            .iter()
            .enumerate()
            .filter_map(|(number, solid)| Some((number, solid.iter().position(Range::is_empty)?)))
    }

    /// The place of an element in [`Self::elements`].
    pub(crate) fn slot(&self, [i, j, k]: Index) -> usize {
        let counts = self.counts();
        (k * counts[1] + j) * counts[0] + i
    }

    /// Whether `x` lies between the ends of an axis, to round-off.
    pub fn spans(&self, axis: usize, x: f64) -> bool {
        self.axes[axis].locate(x) != [None; 2]
    }

    /// The two ends of an axis.
    pub fn ends(&self, axis: usize) -> [f64; 2] {
        self.axes[axis].ends()
    }

    /// An element that holds `point`, solid or not.
    pub fn element_at(&self, point: [f64; 3]) -> Option<Index> {
        let [x, y, z] =
            [0, 1, 2].map(|axis| self.axes[axis].locate(point[axis]).into_iter().flatten().next());
        Some([x?.0, y?.0, z?.0])
    }

    /// The width of the narrowest element along any axis.
    pub(crate) fn narrowest(&self) -> f64 {
        self.axes[..self.dimension].iter().map(Axis::narrowest).fold(f64::INFINITY, f64::min)
    }

    /// The shortest distance between two sides.
    pub(crate) fn shortest_side(&self) -> f64 {
        let axes = &self.axes[..self.dimension];
        // A short periodic axis of a few elements is a way to extrude, not a scale of the flow.
        let walled = axes.iter().filter(|axis| !axis.is_periodic()).map(Axis::length).reduce(f64::min);
        walled.unwrap_or_else(|| axes.iter().map(Axis::length).fold(0.0, f64::max))
    }

    /// Whether `point` lies in the fluid or on its boundary.
    pub fn contains(&self, point: [f64; 3]) -> bool {
        let found = [0, 1, 2].map(|axis| self.axes[axis].locate(point[axis]));
        indices([0..2, 0..2, 0..2]).any(|[i, j, k]| match (found[0][i], found[1][j], found[2][k]) {
            (Some(x), Some(y), Some(z)) => {
                self.is_regular([x.0, y.0, z.0])
                    || self.cut_cell_at([x.0, y.0, z.0], [x.1, y.1, z.1]).is_some()
            }
            _ => false,
        })
    }

    /// The point at `fractions` of an element's widths from its lowest corner.
    pub fn point(&self, element: Index, fractions: [f64; 3]) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.coordinate(axis, element[axis], fractions[axis]))
    }

    /// One coordinate of [`Self::point`]. In 2D, z is zero.
    pub fn coordinate(&self, axis: usize, element: usize, fraction: f64) -> f64 {
        let edges = self.axes[axis].edges();
        if axis < self.dimension {
            (1.0 - fraction) * edges[element] + fraction * edges[element + 1]
        } else {
            0.0
        }
    }

    /// The positions of the nodes of a degree along an axis, and their quadrature weights.
    pub fn quadrature(&self, axis: usize, degree: usize) -> [Vec<f64>; 2] {
        let basis = Basis::new(if axis < self.dimension { degree + 1 } else { 1 });
        let widths = self.axes[axis].widths.iter();
        let of_element = |element| basis.nodes.iter().map(move |&node| self.coordinate(axis, element, node));
        [
            (0..widths.len()).flat_map(of_element).collect(),
            widths.flat_map(|width| basis.weights.iter().map(move |weight| weight * width)).collect(),
        ]
    }

    /// Whether all of the plane at a `position` along an axis is fluid.
    pub fn has_fluid_plane(&self, axis: usize, position: f64) -> bool {
        let edges = self.axes[axis].edges();
        let meets = |solid: &[Range<usize>; 3]| {
            (edges[solid[axis].start]..=edges[solid[axis].end]).contains(&position)
        };
        let mut point = self.point([0; 3], [0.5; 3]);
        point[axis] = position;
        !self.solids.iter().any(meets)
            && self.curved.as_ref().is_none_or(|cutting| !cutting.has_wall_at(axis, position))
            && self.contains(point)
    }

    /// The widths of an element.
    pub fn widths(&self, element: Index) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.axes[axis].widths[element[axis]])
    }

    /// The element beyond a face of `element`, unless the box ends there.
    pub(crate) fn neighbour(&self, element: Index, axis: usize, end: usize) -> Option<Index> {
        self.axes[axis].beside(element[axis] + end)[end].map(|position| with(element, axis, position))
    }
}
