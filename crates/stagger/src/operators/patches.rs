//! This rank's part of the boundary: its patches, and the position, the normal and the area of each of their points.

use super::boundary_values::{BoundaryValues, PRESSURE, TRACERS};
use super::line::Lifts;
use crate::grid::dense::dot;
use crate::grid::{CutBoundary, FaceId, Grid, Patch, Placement, indices};
use crate::setup::{BoundaryKind, FieldValues, Function};
use stagger_kernels::Simd;
use std::ops::{Deref, Range};
use std::slice::{from_mut, from_ref};
use std::sync::Arc;

/// The patch on a face of one of this rank's regular elements, with what the SIMD operators need of it.
pub(crate) struct Face {
    patch: Patch,
    pub(crate) id: FaceId,
    pub(crate) tile: usize,
    /// Which components of its velocity are zero at all times, and whether its pressure is.
    pub(super) zero: [bool; 4],
}

impl Deref for Face {
    type Target = Patch;

    fn deref(&self) -> &Patch {
        &self.patch
    }
}

impl Face {
    /// The outward normal along its axis.
    pub(crate) fn normal(&self) -> f64 {
        2.0 * self.id.end as f64 - 1.0
    }

    /// `None` on another rank. It skips only the data that the `earlier` face in its place skipped too.
    fn new(grid: &Grid, id: FaceId, placement: &Placement, earlier: Option<&Face>) -> Option<Self> {
        let domain = &grid.domain;
        let tile = grid.main.tile_of(id.element)?;
        let condition = &domain.conditions[placement.condition];
        let kind = condition.kind;
        let is_zero = |slot: usize| match slot {
            PRESSURE => condition.given_pressure().is_zero() && !condition.is_free(),
            component => domain.is_still(placement.surface, placement.condition, component),
        };
        let zero =
            [0, 1, 2, PRESSURE].map(|slot| is_zero(slot) && earlier.is_none_or(|face| face.zero[slot]));
        let exchange = |tracer: usize| {
            let condition = *domain.exchanges[tracer].get(&id)?;
            Some((condition, kind.exchange(domain.tracers[tracer].conditions[condition].kind)))
        };
        let widths = domain.mesh.widths(id.element);
        let patch = Patch {
            points: 0..0,
            surface: placement.surface,
            condition: placement.condition,
            kind,
            region: domain.region(id.element)?,
            exchanges: (0..domain.tracers.len()).map(exchange).collect(),
            face: Some(id),
            axis: Some(id.axis),
            width: widths[id.axis],
            widths,
            is_permeable: kind.gives_pressure() || kind == BoundaryKind::Velocity && !zero[id.axis],
        };
        Some(Self { patch, id, tile, zero })
    }
}

pub(crate) struct Patches {
    /// Sorted by tile.
    pub(crate) faces: Vec<Face>,
    pub(super) by_tile: Vec<Range<usize>>,
    /// The patches of the cut cells, of which every rank has all, and their weight in a sum over the ranks.
    cut: Arc<CutBoundary>,
    cut_share: f64,
    /// By point. Each lies where the case put its solid, which may be beyond a periodic seam.
    pub(crate) points: Vec<[f64; 3]>,
    pub(crate) areas: Vec<f64>,
    pub(crate) lifts: [Lifts; 2],
    pub(super) simd: Simd,
    slots: usize,
}

impl Patches {
    /// Whatever was permeable in the `earlier` patches of the same grid stays so, for the flux that it still has.
    pub(crate) fn new(grid: &Grid, earlier: Option<&Self>) -> Self {
        let mut own: Vec<_> =
            grid.domain.faces.iter().filter(|(id, _)| grid.main.tile_of(id.element).is_some()).collect();
        own.sort_by_key(|(id, _)| grid.main.tile_of(id.element));
        let face =
            |(index, (&id, placement))| Face::new(grid, id, placement, earlier.map(|old| &old.faces[index]));
        let mut faces: Vec<Face> = own.into_iter().enumerate().filter_map(face).collect();
        let cut = grid.cut.as_ref().map_or_else(Arc::default, |cut| cut.boundary.clone());
        let mut points = cut.points.clone();
        let mut areas = cut.areas.clone();
        for face in &mut faces {
            face.patch.points = points.len()..points.len() + grid.main.rows();
            for (point, area) in face_rule(grid, face.id, &grid.basis) {
                points.push(point);
                areas.push(area);
            }
        }
        let start = |tile| faces.partition_point(|face| face.tile < tile);
        Self {
            by_tile: (0..grid.main.tiles()).map(|tile| start(tile)..start(tile + 1)).collect(),
            faces,
            cut,
            cut_share: f64::from(grid.ranks().rank() == 0),
            points,
            areas,
            lifts: [0, 1].map(|end| Lifts::new(&grid.basis, end)),
            simd: grid.simd,
            slots: TRACERS + grid.domain.tracers.len() + usize::from(grid.domain.has_modelled_wall()),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Patch> {
        self.cut.patches.iter().map(Deref::deref).chain(self.faces.iter().map(Deref::deref))
    }

    pub(super) fn on_tile(&self, tile: usize) -> impl Iterator<Item = (&Face, &Lifts)> {
        self.faces[self.by_tile[tile].clone()].iter().map(|face| (face, &self.lifts[face.id.end]))
    }

    pub(crate) fn zeros(&self) -> BoundaryValues {
        BoundaryValues::zeros(self.slots, self.points.len(), self.cut.points.len())
    }

    /// The unit normal of the facet that a point lies on, and the area that is nearest to it. Without facets, its own normal and area.
    pub(crate) fn facet(&self, patch: &Patch, point: usize) -> ([f64; 3], f64) {
        self.cut.facets.get(point).copied().unwrap_or_else(|| (self.normal(patch, point), self.areas[point]))
    }

    /// Whether a patch is a curved wall that is made of facets.
    pub(crate) fn is_faceted(&self, patch: &Patch) -> bool {
        patch.axis.is_none() && !self.cut.facets.is_empty()
    }

    /// The normal at a point of a patch, out of the fluid, as an integral needs it.
    pub(crate) fn normal(&self, patch: &Patch, point: usize) -> [f64; 3] {
        patch.face.map_or_else(|| self.cut.normals[point], FaceId::normal)
    }

    /// The weight of a patch in a sum over the ranks.
    pub(crate) fn share(&self, patch: &Patch) -> f64 {
        if patch.face.is_some() { 1.0 } else { self.cut_share }
    }

    /// This rank's share of the integral over a patch, of values at all points of the boundary.
    pub(crate) fn integral(&self, patch: &Patch, values: &[f64]) -> f64 {
        self.share(patch) * dot(&self.areas[patch.points.clone()], &values[patch.points.clone()])
    }

    /// Sets `values` to those of a function on a patch. If it reads `fields`, they are at all points of the boundary.
    pub(crate) fn fill(
        &self,
        grid: &Grid,
        patch: &Patch,
        function: &Function,
        time: f64,
        fields: &FieldValues,
        values: &mut [f64],
    ) {
        if let Function::Constant(constant) = function {
            values.fill(*constant);
        } else if let Some(FaceId { element, axis, .. }) = patch.face {
            let mut lattice = [0, 1, 2].map(|along| grid.nodes_of(along, element[along]));
            lattice[axis] = from_ref(&self.points[patch.points.start][axis]);
            function.fill_with(lattice, time, &|field| &fields(field)[patch.points.clone()], values);
        } else {
            for (point, value) in patch.points.clone().zip(values) {
                let lattice = self.points[point].each_ref().map(from_ref);
                function.fill_with(lattice, time, &|field| &fields(field)[point..=point], from_mut(value));
            }
        }
    }
}

/// The points of a face and their areas, by the Gauss rule of `basis` along each of its tangents.
pub(crate) fn face_rule(
    grid: &Grid,
    face: FaceId,
    basis: &stagger_kernels::Basis,
) -> impl Iterator<Item = ([f64; 3], f64)> {
    let mesh = &grid.domain.mesh;
    let centre = grid.domain.centre(face);
    let is_tangent = move |axis: usize| axis != face.axis && axis < grid.dimension;
    indices([0, 1, 2].map(|axis| 0..if is_tangent(axis) { basis.count() } else { 1 })).map(move |node| {
        let mut point = centre;
        let mut area = 1.0;
        for axis in (0..3).filter(|&axis| is_tangent(axis)) {
            point[axis] = mesh.coordinate(axis, face.element[axis], basis.nodes[node[axis]]);
            area *= mesh.axes[axis].widths[face.element[axis]] * basis.weights[node[axis]];
        }
        (point, area)
    })
}
