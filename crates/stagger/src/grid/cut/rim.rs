//! The boundary of the cut cells: their edges in every layer, and their *caps* at the ends of the extruded axis.

use super::cells::CutCells;
use super::dense::dot;
use crate::geometry::cutting::Cutting;
use crate::geometry::pieces::Beyond;
use crate::grid::domain::{Domain, Hold, Quantity};
use crate::setup::function::Function;
use crate::setup::problem::BoundaryKind;
use crate::setup::tracer::Exchange;
use std::ops::Range;

/// An edge or a cap.
pub(crate) struct RimPart {
    pub(crate) cell: usize,
    /// Its points among those of the rim, layer by layer.
    pub(crate) points: Range<usize>,
    pub(crate) surface: usize,
    pub(crate) condition: usize,
    pub(crate) kind: BoundaryKind,
    pub(crate) region: usize,
    /// By tracer: the number and the kind of its condition, if it has one.
    pub(crate) exchanges: Vec<Option<(usize, Exchange)>>,
    /// The axis normal to it, unless it is a curved wall.
    pub(crate) axis: Option<usize>,
    /// The width of the element along the normal.
    pub(crate) width: f64,
    pub(crate) is_permeable: bool,
}

impl RimPart {
    pub(crate) fn hold(&self, domain: &Domain, quantity: Quantity) -> Hold {
        match quantity {
            Quantity::Tracer(tracer) => Hold::of_exchange(
                self.exchanges[tracer].map(|(_, kind)| kind),
                domain.tracers[tracer].diffusivity,
            ),
            _ if quantity.is_given(self.kind, self.axis.unwrap_or(usize::MAX)) => Hold::Value,
            _ => Hold::Free,
        }
    }
}

#[derive(Default)]
pub(crate) struct Rim {
    /// The edges, and from `edges` on the caps, by end and then cell.
    pub(crate) parts: Vec<RimPart>,
    pub(crate) edges: usize,
    /// The points on edges, which come first.
    pub(crate) on_edges: usize,
    /// By point. Normals lead out of the fluid.
    pub(crate) points: Vec<[f64; 3]>,
    pub(crate) areas: Vec<f64>,
    pub(crate) normals: Vec<[f64; 3]>,
}

impl Rim {
    pub(crate) fn new(domain: &Domain, cells: &CutCells) -> Self {
        let (cutting, mut rim) = (&*cells.cutting, Self::default());
        for edge in cutting.edges() {
            let (cell, rule) = (cutting.home(edge.piece).0, Cutting::edge_rule(edge, &cells.fine));
            for &[position, weight, _] in &cells.layers {
                rim.points.extend(rule.iter().map(|&(point, ..)| cutting.widen(point, position)));
                rim.areas.extend(rule.iter().map(|(_, length, _)| weight * length));
                rim.normals.extend(rule.iter().map(|&(.., normal)| cutting.widen(normal, 0.0)));
            }
            let widths = cutting.pieces.list[edge.piece].extent.map(|[low, high]| 2.0 * (high - low));
            match edge.beyond {
                Beyond::Body(..) => rim.close_part(domain, cell, None, widths[0].min(widths[1])),
                Beyond::Face { axis, .. } => {
                    rim.close_part(domain, cell, Some(cutting.axes[axis]), widths[axis])
                }
            }
        }
        (rim.edges, rim.on_edges) = (rim.parts.len(), rim.points.len());
        let line = &domain.mesh.axes[cutting.along()];
        for (end, cell) in (0..2)
            .filter(|_| !line.is_periodic())
            .flat_map(|end| (0..cutting.cut).map(move |cell| (end, cell)))
        {
            for (mut point, &weight) in
                cells.points[cells.range(cell)].iter().copied().zip(&cells.list[cell].weights)
            {
                point[cutting.along()] = line.ends()[end];
                rim.points.push(point);
                rim.areas.push(weight);
                rim.normals.push(cutting.widen([0.0; 2], 2.0 * end as f64 - 1.0));
            }
            rim.close_part(domain, cell, Some(cutting.along()), line.widths[end * (line.elements() - 1)]);
        }
        rim
    }

    /// Makes a part of the points since the last.
    fn close_part(&mut self, domain: &Domain, cell: usize, axis: Option<usize>, width: f64) {
        let (placement, exchanges) = &domain.rim[self.parts.len()];
        let condition = &domain.conditions[placement.condition];
        let is_still =
            axis.map_or(condition.data.iter().all(Function::is_zero), |axis| condition.data[axis].is_zero());
        self.parts.push(RimPart {
            cell,
            points: self.parts.last().map_or(0, |part| part.points.end)..self.points.len(),
            surface: placement.surface,
            condition: placement.condition,
            kind: condition.kind,
            region: domain.cut_regions[cell],
            exchanges: domain
                .tracers
                .iter()
                .zip(exchanges)
                .map(|(tracer, chosen)| chosen.map(|chosen| (chosen, tracer.conditions[chosen].kind)))
                .collect(),
            axis,
            width,
            is_permeable: condition.kind.gives_pressure() || !is_still,
        });
    }

    /// The caps, each with its end.
    pub(crate) fn caps(&self) -> impl Iterator<Item = (usize, &RimPart)> {
        let caps = &self.parts[self.edges..];
        caps.iter().enumerate().map(|(number, part)| (2 * number / caps.len(), part))
    }

    /// The integral over a part of values at all points.
    pub(crate) fn integral(&self, part: &RimPart, values: &[f64]) -> f64 {
        dot(&self.areas[part.points.clone()], &values[part.points.clone()])
    }

    /// Sets a part's share of `values` to those of a function.
    pub(crate) fn fill(&self, part: &RimPart, function: &Function, time: f64, values: &mut [f64]) {
        match function {
            Function::Constant(constant) => values[part.points.clone()].fill(*constant),
            _ => part.points.clone().for_each(|point| values[point] = function.at(self.points[point], time)),
        }
    }
}
