//! The boundary of the cut cells: their *edges* in the section, in every layer, and their *caps* at the ends of an extruded axis.

use super::cells::{CutCells, Cutter, Extruded};

use super::wall_points::WallPoints;
use crate::geometry::carving::pieces::Wall;
use crate::geometry::carving::vector;
use crate::geometry::{Carving, Cutting, Neighbour, moved};
use crate::grid::dense::{add_scaled, dot};
use crate::grid::domain::{Domain, FaceId};
use crate::grid::mesh::indices;
use crate::grid::patch::Patch;

use std::ops::Deref;

/// An edge or a cap of a cut cell. Its points come layer by layer.
pub(crate) struct CutPatch {
    pub(crate) cell: usize,
    pub(crate) patch: Patch,
}

impl Deref for CutPatch {
    type Target = Patch;

    fn deref(&self) -> &Patch {
        &self.patch
    }
}

#[derive(Default)]
pub(crate) struct CutBoundary {
    /// The edges, and from `edges` on the caps, by end and then cell.
    pub(crate) patches: Vec<CutPatch>,
    pub(crate) edges: usize,
    /// The points on edges, which come first.
    pub(crate) on_edges: usize,
    /// By point. Each lies where the case put its solid, which may be beyond a periodic seam. Normals lead out of the fluid.
    /// On facets they are what makes ∮ n dS exact, and not of unit length.
    pub(crate) points: Vec<[f64; 3]>,
    pub(crate) areas: Vec<f64>,
    pub(crate) normals: Vec<[f64; 3]>,
    /// By point of a faceted wall: the normal of its facet, and the area that is nearest to it.
    pub(crate) facets: Vec<([f64; 3], f64)>,
}

impl CutBoundary {
    pub(crate) fn new(domain: &Domain, cells: &CutCells) -> Self {
        match cells.cutter() {
            Cutter::Extruded(extruded) => Self::extruded(domain, &extruded),
            Cutter::Carved(carved, points) => Self::carved(domain, cells, &carved.rules.carving, points),
        }
    }

    fn carved(domain: &Domain, cells: &CutCells, carving: &Carving, points: &[WallPoints]) -> Self {
        let mut boundary = Self::default();
        for (patch, own) in carving.patches.iter().zip(points) {
            let widths = cells.list[patch.cell].widths;
            let face = if let Wall::Flat { element, axis, end } = patch.wall {
                Some(FaceId { element, axis, end })
            } else {
                None
            };
            let to_case = face.map_or(carving.to_case(patch), |face| {
                vector::minus(domain.centre(face), face.centre(&domain.mesh))
            });
            for ((sample, &area), vector_area) in own.samples.iter().zip(&own.areas).zip(&own.vector_areas) {
                boundary.points.push(vector::moved(sample.point, 1.0, to_case));
                boundary.areas.push(area);
                boundary.normals.push(face.map_or(vector_area.map(|part| part / area), FaceId::normal));
                boundary.facets.push((sample.normal, sample.share));
            }
            let width =
                face.map_or(widths.into_iter().fold(f64::INFINITY, f64::min), |face| widths[face.axis]);
            boundary.close_patch(domain, cells, patch.cell, face.map(|face| face.axis), width);
        }
        boundary.edges = boundary.patches.len();
        boundary.on_edges = boundary.points.len();
        boundary
    }

    fn extruded(domain: &Domain, cells: &Extruded) -> Self {
        let cutting = cells.cutting;
        let mut boundary = Self::default();
        for edge in cutting.edges() {
            let cell = cutting.home(edge.piece).0;
            let rule = Cutting::edge_rule(edge, cells.fine);
            let mut to_case = edge.to_case;
            if let Neighbour::Face { axis, end } = edge.beyond {
                let element = cutting.widen(cutting.pieces.list[edge.piece].element(), 0);
                let face = FaceId { element, axis: cutting.axes[axis], end };
                to_case[axis] = domain.centre(face)[face.axis] - face.centre(&domain.mesh)[face.axis];
            }
            for &[position, weight, _] in &cells.layers {
                boundary.points.extend(
                    rule.iter().map(|&(point, ..)| cutting.widen(moved(point, 1.0, to_case), position)),
                );
                boundary.areas.extend(rule.iter().map(|(_, length, _)| weight * length));
                boundary.normals.extend(rule.iter().map(|&(.., normal)| cutting.widen(normal, 0.0)));
            }
            let widths = cutting.pieces.list[edge.piece].extent.map(|[low, high]| 2.0 * (high - low));
            match edge.beyond {
                Neighbour::Body(..) => {
                    boundary.close_patch(domain, cells, cell, None, widths[0].min(widths[1]))
                }
                Neighbour::Face { axis, .. } => {
                    boundary.close_patch(domain, cells, cell, Some(cutting.axes[axis]), widths[axis])
                }
            }
        }
        (boundary.edges, boundary.on_edges) = (boundary.patches.len(), boundary.points.len());
        let line = &domain.mesh.axes[cutting.along()];
        let ends = if line.is_periodic() { 0 } else { 2 };
        for (end, cell) in (0..ends).flat_map(|end| (0..cutting.cut).map(move |cell| (end, cell))) {
            for (mut point, &weight) in
                cells.points[cells.range(cell)].iter().copied().zip(&cells.list[cell].weights)
            {
                point[cutting.along()] = line.ends()[end];
                boundary.points.push(point);
                boundary.areas.push(weight);
                boundary.normals.push(cutting.widen([0.0; 2], 2.0 * end as f64 - 1.0));
            }
            boundary.close_patch(
                domain,
                cells,
                cell,
                Some(cutting.along()),
                line.widths[end * (line.elements() - 1)],
            );
        }
        boundary
    }

    /// Makes a patch of the points since the last.
    fn close_patch(
        &mut self,
        domain: &Domain,
        cells: &CutCells,
        cell: usize,
        axis: Option<usize>,
        width: f64,
    ) {
        let (placement, exchanges) = &domain.cut_patches[self.patches.len()];
        let condition = &domain.conditions[placement.condition];
        let is_still_along = |axis| domain.is_still(placement.surface, placement.condition, axis);
        let is_still = axis.map_or((0..3).all(is_still_along), is_still_along);
        let patch = Patch {
            points: self.patches.last().map_or(0, |patch| patch.points.end)..self.points.len(),
            surface: placement.surface,
            condition: placement.condition,
            kind: condition.kind,
            region: domain.cut_regions[cell],
            exchanges: domain
                .tracers
                .iter()
                .zip(exchanges)
                .map(|(tracer, chosen)| {
                    chosen.map(|chosen| (chosen, condition.kind.exchange(tracer.conditions[chosen].kind)))
                })
                .collect(),
            face: None,
            axis,
            width,
            widths: cells.curved.widen(
                &cells.list[cell].widths,
                cells.curved.along().map_or(0.0, |along| domain.mesh.axes[along].narrowest()),
            ),
            is_permeable: condition.kind.gives_pressure() || !is_still,
        };
        self.patches.push(CutPatch { cell, patch });
    }

    /// The caps, each with its end.
    pub(crate) fn caps(&self) -> impl Iterator<Item = (usize, &CutPatch)> {
        let caps = &self.patches[self.edges..];
        caps.iter().enumerate().map(|(number, patch)| (2 * number / caps.len(), patch))
    }

    /// Each curved surface with its points: layer by layer, each in order along the wall.
    pub(crate) fn along_walls(&self, cells: &CutCells) -> Vec<(usize, Vec<(&Patch, usize)>)> {
        let Cutter::Extruded(cells) = cells.cutter() else {
            let mut surfaces = std::collections::BTreeMap::<usize, Vec<_>>::new();
            for patch in self.patches.iter().filter(|patch| patch.axis.is_none()) {
                surfaces
                    .entry(patch.surface)
                    .or_default()
                    .extend(patch.points.clone().map(|point| (&patch.patch, point)));
            }
            return surfaces.into_iter().collect();
        };
        let curved = cells.cutting.edges().zip(&self.patches).filter_map(|(edge, patch)| {
            let Neighbour::Body(wall, parameter) = edge.beyond else { return None };
            Some((cells.cutting.walls.place_along(wall) as f64 + parameter, &patch.patch))
        });
        let mut sorted: Vec<_> = curved.collect();
        sorted.sort_by(|a, b| a.1.surface.cmp(&b.1.surface).then(a.0.total_cmp(&b.0)));
        let count = cells.fine.count();
        let mut surfaces = Vec::new();
        for patches in sorted.chunk_by(|a, b| a.1.surface == b.1.surface) {
            let places = indices([0..count, 0..patches.len(), 0..cells.layers.len()]);
            let points = places
                .map(|[node, at, layer]| (patches[at].1, patches[at].1.points.start + layer * count + node));
            surfaces.push((patches[0].1.surface, points.collect()));
        }
        surfaces
    }

    /// A small lattice on a patch, with a point in each of its elements, at which data may be watched.
    pub(crate) fn sample_lattice(&self, cells: &CutCells, patch: &CutPatch) -> [Vec<f64>; 3] {
        let mut lattice = self.points[patch.points.start + cells.gauss.count() / 2].map(|x| vec![x]);
        if let Some(along) = cells.curved.along()
            && patch.axis != Some(along)
        {
            lattice[along] = cells.layers.iter().step_by(cells.gauss.count()).map(|layer| layer[0]).collect();
        }
        lattice
    }

    /// Adds `factor` · (∇u)ᵀ n to the points of a curved patch. It follows from the wall's own `velocity` at each point. It adds no
    /// force to a whole body, but it adds a torque to one that spins.
    pub(crate) fn add_transposed_slopes(
        &self,
        cells: &CutCells,
        patch: usize,
        velocity: &dyn Fn(usize) -> [f64; 3],
        factor: f64,
        target: &mut [[f64; 3]],
    ) {
        let points = self.patches[patch].points.clone();
        match cells.cutter() {
            Cutter::Extruded(cells) => points.for_each(|point| {
                add_scaled(&mut target[point], factor, &self.transposed_slope(&cells, velocity, point))
            }),
            Cutter::Carved(_, own) => {
                // The gradient of the best linear fit. Its derivatives across the wall cancel below.
                let mut gradient = [[0.0; 3]; 3];
                for (values, slope) in &own[patch].linear {
                    for (point, value) in points.clone().zip(values) {
                        (0..3).for_each(|c| {
                            add_scaled(
                                &mut gradient[c],
                                self.areas[point] * value * velocity(point)[c],
                                slope,
                            )
                        });
                    }
                }
                let divergence: f64 = (0..3).map(|c| gradient[c][c]).sum();
                for point in points {
                    (0..3).for_each(|c| {
                        add_scaled(&mut target[point], factor * self.normals[point][c], &gradient[c])
                    });
                    add_scaled(&mut target[point], -factor * divergence, &self.normals[point]);
                }
            }
        }
    }

    /// (∇u)ᵀ n at a point of an extruded wall.
    fn transposed_slope(
        &self,
        cells: &Extruded,
        velocity: impl Fn(usize) -> [f64; 3],
        point: usize,
    ) -> [f64; 3] {
        let count = cells.fine.count();
        let node = point % count;
        let layer = point / count % cells.layers.len();
        let normal = self.normals[point];
        let [first, second] = cells.cutting.axes;
        let tangent = cells.cutting.widen([normal[second], -normal[first]], 0.0);
        let arc =
            (self.areas[point] / (cells.layers[layer][1] * cells.fine.weights[node])).max(f64::MIN_POSITIVE);
        let own = velocity(point);
        let mut change = [0.0; 3];
        for (other, weight) in cells.fine_slopes[node].iter().enumerate() {
            let other = velocity(point - node + other);
            (0..3).for_each(|c| change[c] += weight * (other[c] - own[c]) / arc);
        }
        [0, 1, 2].map(|c| tangent[c] * dot(&normal, &change) - normal[c] * dot(&tangent, &change))
    }
}
