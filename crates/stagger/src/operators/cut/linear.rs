//! The linear operators on band vectors, with what boundary data add to them.

use super::along::Along;
use super::assembly::{Assembly, Held};
use super::factored::Product;
use super::section::{BandOperator, SectionLaplacian};
use super::sparse::Sparse;
use crate::grid::dense::{add_image, add_scaled, with_zeros};
use crate::grid::{CutBoundary, CutCells, CutPatch, Domain, Hold, Quantity};
use crate::operators::line::{Lifts, Stencil};
use std::sync::Arc;

/// An operator along each axis.
pub(super) struct Directed {
    section: Vec<BandOperator>,
    along: Along,
}

impl Directed {
    pub(super) fn apply(
        &self,
        cells: &CutCells,
        axis: usize,
        factor: f64,
        source: &[f64],
        target: &mut [f64],
    ) {
        match cells.axes().iter().position(|&other| other == axis) {
            Some(k) => self.section[k].apply(cells, factor, source, target),
            None => self.along.apply(cells, factor, source, target),
        }
    }
}

/// `to_main` G, Div `to_dual` and the filter, with the boundary conditions of one field.
pub(super) struct FirstOrder {
    gradient: Directed,
    pub(super) divergence: Directed,
    pub(super) filter: Directed,
    /// A given value's part of the gradient in the section.
    lifts: Vec<Sparse>,
}

/// L with the boundary conditions of one or more fields.
pub(crate) struct Laplacian {
    pub(crate) section: SectionLaplacian,
    along: Along,
    /// By patch of the cut boundary, and at each end of the extruded axis.
    holds: Vec<Hold>,
    pub(crate) ends: [Hold; 2],
}

pub(crate) struct Linear {
    pub(crate) cells: Arc<CutCells>,
    pub(crate) boundary: Arc<CutBoundary>,
    pub(super) pressure: FirstOrder,
    /// By component. Only a stress needs them.
    pub(super) velocity: Vec<FirstOrder>,
    penalty: (BandOperator, Along),
    derivative: Along,
    trace: Sparse,
    flux: Sparse,
    normal_fluxes: Vec<Sparse>,
    laplacians: Vec<(Quantity, Arc<Laplacian>)>,
    pub(super) lifts: [Lifts; 2],
}

impl Linear {
    pub(super) fn new(
        domain: &Domain,
        cells: &Arc<CutCells>,
        boundary: &Arc<CutBoundary>,
        assembly: &Assembly,
        has_stress: bool,
    ) -> Self {
        let line =
            cells.curved.along().and_then(|along| domain.mesh.axes[..domain.mesh.dimension].get(along));
        let mut laplacians = Vec::<(Quantity, Arc<Laplacian>)>::new();
        let components = (0..domain.mesh.dimension).map(Quantity::Velocity);
        for quantity in [Quantity::Pressure]
            .into_iter()
            .chain(components)
            .chain((0..domain.tracers.len()).map(Quantity::Tracer))
        {
            let holds: Vec<_> = boundary.patches.iter().map(|patch| patch.hold(domain, quantity)).collect();
            let ends = [0, 1].map(|end| {
                boundary
                    .caps()
                    .find(|cap| cap.0 == end)
                    .map_or(Hold::Free, |(_, patch)| patch.hold(domain, quantity))
            });
            let alike = laplacians
                .iter()
                .skip(1)
                .find(|(_, other)| other.holds == holds)
                .map(|(_, other)| other.clone());
            let new = || {
                let section = assembly.with_holds(&holds, quantity != Quantity::Pressure).laplacian();
                Arc::new(Laplacian {
                    section,
                    along: Along::new(cells, line, Stencil::Laplacian(1.0), ends),
                    holds,
                    ends,
                })
            };
            laplacians.push((quantity, alike.unwrap_or_else(new)));
        }
        let first_order = |held: &Held, laplacian: &Laplacian| {
            let axes = || 0..cells.axes().len();
            let directed = |product, stencil| Directed {
                section: axes().map(|axis| held.operator(product, Some(axis))).collect(),
                along: Along::new(cells, line, stencil, laplacian.ends),
            };
            FirstOrder {
                gradient: directed(Product::Gradient, Stencil::MainGradient),
                divergence: directed(Product::Divergence, Stencil::MainDivergence),
                filter: directed(Product::Filter, Stencil::Filter),
                lifts: axes().map(|axis| held.gradient_lift(axis)).collect(),
            }
        };
        let of_pressure = assembly.with_holds(&laplacians[0].1.holds, false);
        let pressure = first_order(&of_pressure, &laplacians[0].1);
        let penalty = of_pressure.operator(Product::Penalty, None);
        drop(of_pressure);
        let along = |stencil| Along::new(cells, line, stencil, laplacians[0].1.ends);
        let (trace, flux, normal_fluxes) = assembly.trace_and_fluxes();
        Self {
            pressure,
            velocity: laplacians[1..]
                .iter()
                .take(if has_stress { domain.mesh.dimension } else { 0 })
                .map(|(_, laplacian)| first_order(&assembly.with_holds(&laplacian.holds, true), laplacian))
                .collect(),
            penalty: (penalty, along(Stencil::Penalty)),
            derivative: along(Stencil::Derivative),
            lifts: [0, 1].map(|end| Lifts::new(&cells.gauss, end)),
            cells: cells.clone(),
            boundary: boundary.clone(),
            trace,
            flux,
            normal_fluxes,
            laplacians,
        }
    }

    pub(crate) fn laplacian(&self, quantity: Quantity) -> &Arc<Laplacian> {
        &self.laplacians[self.laplacians.iter().position(|(other, _)| *other == quantity).unwrap_or(0)].1
    }

    /// Adds `factor` · L `source`, as if all given values were zero.
    pub(crate) fn add_laplacian(&self, quantity: Quantity, factor: f64, source: &[f64], target: &mut [f64]) {
        let laplacian = self.laplacian(quantity);
        laplacian.section.operator.apply(&self.cells, factor, source, target);
        laplacian.along.apply(&self.cells, factor, source, target);
    }

    /// The same for all components of a velocity, whose blocks are then read once.
    pub(crate) fn add_viscous_laplacian(&self, factor: f64, source: &[f64], target: &mut [f64]) {
        let length = self.cells.band_len();
        let first = self.laplacian(Quantity::Velocity(0));
        let is_alike = |c: usize| Arc::ptr_eq(first, self.laplacian(Quantity::Velocity(c)));
        if self.cells.curved.along().is_none() && is_alike(1) && is_alike(2) {
            return first.section.operator.apply(&self.cells, factor, source, target);
        }
        for (c, (source, target)) in source.chunks(length).zip(target.chunks_mut(length)).enumerate() {
            self.add_laplacian(Quantity::Velocity(c), factor, source, target);
        }
    }

    pub(super) fn add_penalty(&self, factor: f64, source: &[f64], target: &mut [f64]) {
        self.penalty.0.apply(&self.cells, factor, source, target);
        self.penalty.1.apply(&self.cells, factor, source, target);
    }

    /// Adds `factor` times the derivative inside each cut cell.
    pub(crate) fn add_derivative(&self, axis: usize, factor: f64, source: &[f64], target: &mut [f64]) {
        let cells = &*self.cells;
        let Some(k) = cells.axes().iter().position(|&other| other == axis) else {
            return self.derivative.apply(cells, factor, source, target);
        };
        for (number, cell) in cells.list[..cells.count].iter().enumerate() {
            add_image(
                &mut target[cells.range(number)],
                factor,
                cell.slopes[k].as_ref(),
                &source[cells.range(number)],
            );
        }
    }

    /// Adds `factor` times the part of L that the given `values` have.
    pub(super) fn add_given(&self, quantity: Quantity, factor: f64, values: &[f64], target: &mut [f64]) {
        let laplacian = self.laplacian(quantity);
        self.lift_edges(&laplacian.section.lift, factor, values, target);
        for (end, patch) in self.boundary.caps().filter(|&(end, _)| laplacian.ends[end] == Hold::Value) {
            self.lift_cap(
                end,
                patch,
                factor / patch.width.powi(2),
                &self.lifts[end].laplacian,
                values,
                target,
            );
        }
    }

    /// Adds `factor` times the divergence of a `flux` out through the cut boundary.
    pub(super) fn add_flux(&self, factor: f64, flux: &[f64], target: &mut [f64]) {
        self.add_edge_flux(factor, flux, target);
        for (end, patch) in self.boundary.caps() {
            self.lift_cap(
                end,
                patch,
                factor * (2.0 * end as f64 - 1.0) / patch.width,
                &self.lifts[end].flux,
                flux,
                target,
            );
        }
    }

    /// The same of a given `velocity`, which does not count where the pressure is given.
    pub(super) fn add_normal_flux(&self, factor: f64, velocity: [&[f64]; 3], target: &mut [f64]) {
        let boundary = &*self.boundary;
        let closed =
            || boundary.patches.iter().filter(|patch| patch.is_permeable && !patch.kind.gives_pressure());
        with_zeros([boundary.points.len()], |[data]| {
            for (lift, component) in self.normal_fluxes.iter().zip(velocity) {
                closed().for_each(|patch| {
                    data[patch.points.clone()].copy_from_slice(&component[patch.points.clone()])
                });
                self.lift_edges(lift, factor, data, target);
            }
            if self.normal_fluxes.is_empty() {
                for point in closed().flat_map(|patch| patch.points.clone()) {
                    data[point] = (0..3).map(|c| velocity[c][point] * boundary.normals[point][c]).sum();
                }
                self.add_flux(factor, data, target);
            }
        });
    }

    pub(super) fn add_edge_flux(&self, factor: f64, flux: &[f64], target: &mut [f64]) {
        self.lift_edges(&self.flux, factor, flux, target);
    }

    /// Adds `factor` times the derivative of a field along `axis`, with its `given` values unless they are zero.
    pub(super) fn add_gradient(
        &self,
        operators: &FirstOrder,
        axis: usize,
        factor: f64,
        source: &[f64],
        given: Option<(Quantity, &[f64])>,
        target: &mut [f64],
    ) {
        operators.gradient.apply(&self.cells, axis, factor, source, target);
        let Some((quantity, given)) = given else { return };
        match self.cells.axes().iter().position(|&other| other == axis) {
            Some(k) => self.lift_edges(&operators.lifts[k], factor, given, target),
            None => {
                self.boundary.caps().filter(|(_, patch)| patch.gives(quantity)).for_each(|(end, patch)| {
                    self.lift_cap(end, patch, factor / patch.width, &self.lifts[end].flux, given, target)
                })
            }
        }
    }

    fn lift_edges(&self, matrix: &Sparse, factor: f64, data: &[f64], target: &mut [f64]) {
        if data[..self.boundary.on_edges].iter().any(|&datum| datum != 0.0) {
            matrix.apply(&self.cells, factor, data, target);
        }
    }

    /// The values of a cut cell in the element at one end of the extruded axis.
    fn beside_cap(&self, end: usize, cell: usize) -> std::ops::Range<usize> {
        let all = self.cells.range(cell);
        let length = self.cells.size * self.cells.gauss.count();
        if end == 0 { all.start..all.start + length } else { all.end - length..all.end }
    }

    fn lift_cap(
        &self,
        end: usize,
        patch: &CutPatch,
        factor: f64,
        profile: &[f64],
        data: &[f64],
        target: &mut [f64],
    ) {
        for (layer, weight) in
            target[self.beside_cap(end, patch.cell)].chunks_mut(self.cells.size).zip(profile)
        {
            add_scaled(layer, factor * weight, &data[patch.points.clone()]);
        }
    }

    /// Adds `factor` times a field's values at the points of the cut boundary to `target`.
    pub(crate) fn add_traces(&self, factor: f64, source: &[f64], target: &mut [f64]) {
        self.trace.apply(&self.cells, factor, source, target);
        for (end, patch) in self.boundary.caps() {
            for (layer, &weight) in
                source[self.beside_cap(end, patch.cell)].chunks(self.cells.size).zip(&self.lifts[end].trace)
            {
                add_scaled(&mut target[patch.points.clone()], factor * weight, layer);
            }
        }
    }

    /// Adds `factor` times the outward derivative that L gives a field with these boundary `values`, where they are given.
    pub(crate) fn add_slopes(
        &self,
        quantity: Quantity,
        factor: f64,
        source: &[f64],
        values: &[f64],
        target: &mut [f64],
    ) {
        let laplacian = self.laplacian(quantity);
        with_zeros([self.boundary.on_edges], |[slopes]| {
            laplacian.section.from_field.apply(&self.cells, factor, source, slopes);
            self.lift_edges(&laplacian.section.from_boundary, factor, values, slopes);
            self.cells.owners.ranks.sum(slopes);
            add_scaled(target, 1.0, slopes);
        });
        for (end, patch) in self.boundary.caps().filter(|&(end, _)| laplacian.ends[end] == Hold::Value) {
            for (node, layer) in source[self.beside_cap(end, patch.cell)].chunks(self.cells.size).enumerate()
            {
                let weight = factor * self.lifts[end].slope[node] / patch.width;
                add_scaled(&mut target[patch.points.clone()], weight, layer);
                add_scaled(&mut target[patch.points.clone()], -weight, &values[patch.points.clone()]);
            }
        }
    }

    /// An estimate from above of what the section adds to the largest eigenvalue of L, by power iteration.
    pub(crate) fn radius(&self, quantity: Quantity) -> f64 {
        const ROUNDS: i32 = 20;
        with_zeros([self.cells.band_len(); 2], |[vector, image]| {
            // Every cell starts alike, so that the estimate does not depend on their order.
            for cell in 0..self.cells.list.len() {
                vector[self.cells.range(cell)]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, value)| *value = ((at * at) as f64).sin());
            }
            let mut growths = (0..2 * ROUNDS).map(|_| {
                image.fill(0.0);
                self.laplacian(quantity).section.operator.apply(&self.cells, 1.0, vector, image);
                self.cells.share(0..self.cells.list.len(), image);
                let growth = image.iter().fold(f64::MIN_POSITIVE, |peak, value| value.abs().max(peak));
                vector.iter_mut().zip(&*image).for_each(|(value, image)| *value = image / growth);
                growth.ln()
            });
            growths.by_ref().take(ROUNDS as usize).for_each(drop);
            1.05 * (growths.sum::<f64>() / f64::from(ROUNDS)).exp()
        })
    }
}
