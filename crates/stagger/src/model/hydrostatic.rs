//! The pressure that bears the weight of the tracers' layers.
//!
//! A force that varies only along its own direction is a gradient, but the grid's pressure can balance it only
//! as well as it resolves it. So the schemes never see that part of buoyancy. Outputs add its pressure back.

use super::layers::Layers;
use crate::grid::{Field, Grid, Index, Main, Patch};
use crate::operators::integral_to;
use crate::physics::TracerScales;
use std::collections::BTreeMap;

/// An axis along which buoyancy is taken apart.
struct Vertical {
    layers: Layers,
    /// The edge at which the pressure is zero.
    anchor: usize,
    /// The volume of each sealed region in each layer of elements, over the region's own.
    shares: BTreeMap<[usize; 2], f64>,
}

/// Finds the layers and their pressure.
pub(crate) struct Strata {
    verticals: Vec<Vertical>,
    /// ∫ of each basis function from an element's start to each node, node by node.
    integrals: Vec<f64>,
}

/// A sum of one function of each axis.
#[derive(Clone, Default)]
pub(crate) struct Hydrostatic {
    /// By axis: at its nodes, and at its edges. Empty where there is none.
    nodes: [Vec<f64>; 3],
    edges: [Vec<f64>; 3],
    /// By region: its mean if that is sealed, which outputs leave out.
    means: Vec<f64>,
}

impl Strata {
    pub(crate) fn new(grid: &Grid) -> Self {
        let domain = &grid.domain;
        let basis = &grid.basis;
        let vertical = |axis: usize| {
            let line = &domain.mesh.axes[axis];
            if line.is_periodic()
                || grid.cut.is_some()
                || domain.motion.as_ref().is_some_and(|motion| motion.turns() || motion.is_free())
                || domain.tracers.iter().all(|tracer| tracer.buoyancy[axis] == 0.0)
            {
                return None;
            }
            // A given pressure must not change, so all of it must lie where this one can be zero.
            let open = || {
                domain.faces.values().filter(|face| domain.conditions[face.condition].kind.gives_pressure())
            };
            let end = (0..2).find(|end| open().all(|face| face.surface == 2 * axis + end))?;
            let mut shares = BTreeMap::new();
            for element in domain.mesh.elements() {
                if let Some(region) = domain.region(element).filter(|&region| domain.regions[region].sealed) {
                    *shares.entry([region, element[axis]]).or_default() +=
                        domain.mesh.widths(element).iter().product::<f64>() / domain.regions[region].volume;
                }
            }
            Some(Vertical { layers: Layers::new(grid, axis)?, anchor: end * line.elements(), shares })
        };
        Self {
            verticals: (0..grid.dimension).filter_map(vertical).collect(),
            integrals: basis
                .nodes
                .iter()
                .flat_map(|&end| (0..basis.count()).map(move |j| integral_to(basis, j, end)))
                .collect(),
        }
    }

    /// Sets the layers in the `scales` of each tracer to those of its `values`.
    pub(crate) fn find_layers(&self, grid: &Grid, values: &[Field<Main>], scales: &mut [TracerScales]) {
        for Vertical { layers, .. } in &self.verticals {
            for ((tracer, field), scales) in grid.domain.tracers.iter().zip(values).zip(&mut *scales) {
                if tracer.buoyancy[layers.axis] != 0.0 {
                    layers.find(grid, field, &mut scales.layers[layers.axis]);
                }
            }
        }
    }

    /// Sets `pressure` to the integral of the layers' weight.
    pub(crate) fn find_pressure(&self, grid: &Grid, scales: &[TracerScales], pressure: &mut Hydrostatic) {
        let n = grid.basis.count();
        let mesh = &grid.domain.mesh;
        pressure.means.clear();
        for Vertical { layers: Layers { axis, .. }, anchor, shares } in &self.verticals {
            let weight = |node: usize| {
                let buoyant = grid
                    .domain
                    .tracers
                    .iter()
                    .zip(scales)
                    .filter(|(tracer, _)| tracer.buoyancy[*axis] != 0.0);
                buoyant
                    .map(|(tracer, scales)| {
                        tracer.buoyancy[*axis]
                            * (scales.layers[*axis][node] + (scales.level - tracer.reference))
                    })
                    .sum::<f64>()
            };
            let nodes = &mut pressure.nodes[*axis];
            let edges = &mut pressure.edges[*axis];
            nodes.clear();
            edges.clear();
            edges.push(0.0);
            for (element, width) in mesh.axes[*axis].widths.iter().enumerate() {
                let start = edges[element];
                let up_to = |integrals: &[f64]| {
                    start + width * (0..n).map(|j| integrals[j] * weight(element * n + j)).sum::<f64>()
                };
                nodes.extend(self.integrals.chunks(n).map(up_to));
                edges.push(up_to(&grid.basis.weights));
            }
            let zero = edges[*anchor];
            nodes.iter_mut().chain(edges).for_each(|value| *value -= zero);
            pressure.means.resize(grid.domain.regions.len(), 0.0);
            for (&[region, element], share) in shares {
                pressure.means[region] += share * pressure.mean_along(grid, *axis, element);
            }
        }
    }
}

impl Hydrostatic {
    pub(crate) fn is_zero(&self) -> bool {
        self.means.is_empty()
    }

    /// Its value at a node in a region. The node is counted over the whole grid.
    pub(crate) fn at(&self, region: usize, node: Index) -> f64 {
        (0..3).filter_map(|axis| self.nodes[axis].get(node[axis])).sum::<f64>()
            - self.means.get(region).unwrap_or(&0.0)
    }

    /// Its value at a `node` of a patch.
    pub(crate) fn on_patch(&self, grid: &Grid, patch: &Patch, node: usize) -> f64 {
        let (Some(face), false) = (patch.face, self.is_zero()) else { return 0.0 };
        let n = grid.basis.count();
        let mut along_face = [node % n, node / n].into_iter();
        let along = |axis: usize| {
            if axis == face.axis {
                self.edges[axis].get(face.element[axis] + face.end)
            } else {
                self.nodes[axis].get(face.element[axis] * n + along_face.next()?)
            }
        };
        (0..3).filter_map(along).sum::<f64>() - self.means[patch.region]
    }

    pub(crate) fn subtract_from(&self, grid: &Grid, pressure: &mut Field<Main>) {
        if !self.is_zero() {
            let mut own = grid.scalar();
            let region = |node: Index| grid.domain.region(node.map(|node| node / grid.basis.count()));
            own.fill_with(|node| region(node).map_or(0.0, |region| self.at(region, node)));
            grid.combine(pressure, 1.0, [(-1.0, &own)]);
        }
    }

    fn mean_along(&self, grid: &Grid, axis: usize, element: usize) -> f64 {
        self.nodes[axis][element * grid.basis.count()..]
            .iter()
            .zip(&grid.basis.weights)
            .map(|(value, weight)| value * weight)
            .sum()
    }
}
