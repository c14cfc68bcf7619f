//! The linear operators on near vectors, with what boundary data add to them.

use super::along::Along;
use super::assembly::{Assembly, Elliptic};
use super::sparse::Sparse;
use crate::grid::cut::cells::CutCells;
use crate::grid::cut::dense::{add_image, add_scaled, with_zeros};
use crate::grid::cut::rim::{Rim, RimPart};
use crate::grid::domain::{Domain, Hold, Quantity};
use crate::operators::line::{Lifts, Stencil};
use std::sync::Arc;

/// An operator along each axis.
pub(super) struct Directed {
    section: [Sparse; 2],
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
        match cells.cutting.axes.iter().position(|&other| other == axis) {
            Some(k) => self.section[k].apply(cells, factor, source, target),
            None => self.along.apply(cells, factor, source, target),
        }
    }
}

/// L with the boundary conditions of one or more fields.
pub(crate) struct Laplacian {
    pub(crate) section: Elliptic,
    along: Along,
    /// By part of the rim, and at each end of the extruded axis.
    holds: Vec<Hold>,
    pub(crate) ends: [Hold; 2],
}

pub(crate) struct Linear {
    pub(crate) cells: Arc<CutCells>,
    pub(crate) rim: Arc<Rim>,
    pub(super) gradient: Directed,
    pub(super) divergence: Directed,
    pub(super) filter: Directed,
    penalty: (Sparse, Along),
    derivative: Along,
    /// A given pressure's part of the gradient in the cross-section.
    pressure_lifts: [Sparse; 2],
    trace: Sparse,
    flux: Sparse,
    laplacians: Vec<(Quantity, Arc<Laplacian>)>,
    pub(super) lifts: [Lifts; 2],
}

impl Linear {
    pub(super) fn new(domain: &Domain, cells: &Arc<CutCells>, rim: &Arc<Rim>, assembly: &Assembly) -> Self {
        let line = (domain.mesh.dimension == 3).then(|| &domain.mesh.axes[cells.cutting.along()]);
        let (penalty, mut laplacians) = (assembly.penalty(), Vec::<(Quantity, Arc<Laplacian>)>::new());
        let components = (0..domain.mesh.dimension).map(Quantity::Velocity);
        for quantity in [Quantity::Pressure]
            .into_iter()
            .chain(components)
            .chain((0..domain.tracers.len()).map(Quantity::Tracer))
        {
            let holds: Vec<_> = rim.parts.iter().map(|part| part.hold(domain, quantity)).collect();
            let ends = [0, 1].map(|end| {
                rim.caps()
                    .find(|cap| cap.0 == end)
                    .map_or(Hold::Free, |(_, part)| part.hold(domain, quantity))
            });
            let alike = laplacians
                .iter()
                .skip(1)
                .find(|(_, other)| other.holds == holds)
                .map(|(_, other)| other.clone());
            let new = || {
                let section = assembly.elliptic(&penalty, &holds, quantity != Quantity::Pressure);
                Arc::new(Laplacian {
                    section,
                    along: Along::new(cells, line, Stencil::Laplacian(1.0), ends),
                    holds,
                    ends,
                })
            };
            laplacians.push((quantity, alike.unwrap_or_else(new)));
        }
        let pressure = laplacians[0].1.clone();
        let [[g0, d0, f0, l0], [g1, d1, f1, l1]] =
            [0, 1].map(|axis| assembly.first_order(axis, &pressure.holds));
        let (along, [trace, flux]) =
            (|stencil| Along::new(cells, line, stencil, pressure.ends), assembly.trace_and_flux());
        Self {
            gradient: Directed { section: [g0, g1], along: along(Stencil::MainGradient) },
            divergence: Directed { section: [d0, d1], along: along(Stencil::MainDivergence) },
            filter: Directed { section: [f0, f1], along: along(Stencil::Filter) },
            penalty: (penalty, along(Stencil::Penalty)),
            derivative: along(Stencil::Derivative),
            pressure_lifts: [l0, l1],
            lifts: [0, 1].map(|end| Lifts::new(&cells.gauss, end)),
            cells: cells.clone(),
            rim: rim.clone(),
            trace,
            flux,
            laplacians,
        }
    }

    pub(crate) fn laplacian(&self, quantity: Quantity) -> &Arc<Laplacian> {
        &self.laplacians[self.laplacians.iter().position(|(other, _)| *other == quantity).unwrap_or(0)].1
    }

    /// Adds `factor` · L `source`, as if all given values were zero.
    pub(crate) fn add_laplacian(&self, quantity: Quantity, factor: f64, source: &[f64], target: &mut [f64]) {
        let laplacian = self.laplacian(quantity);
        laplacian.section.matrix.apply(&self.cells, factor, source, target);
        laplacian.along.apply(&self.cells, factor, source, target);
    }

    pub(super) fn add_penalty(&self, factor: f64, source: &[f64], target: &mut [f64]) {
        self.penalty.0.apply(&self.cells, factor, source, target);
        self.penalty.1.apply(&self.cells, factor, source, target);
    }

    /// Adds `factor` times the derivative inside each cut cell.
    pub(crate) fn add_derivative(&self, axis: usize, factor: f64, source: &[f64], target: &mut [f64]) {
        let cells = &*self.cells;
        let Some(k) = cells.cutting.axes.iter().position(|&other| other == axis) else {
            return self.derivative.apply(cells, factor, source, target);
        };
        for (number, cell) in cells.list[..cells.cutting.cut].iter().enumerate() {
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
        for (end, part) in self.rim.caps().filter(|&(end, _)| laplacian.ends[end] == Hold::Value) {
            self.lift_cap(end, part, factor / part.width.powi(2), &self.lifts[end].laplacian, values, target);
        }
    }

    /// Adds `factor` times the divergence of a `flux` out through the rim.
    pub(super) fn add_flux(&self, factor: f64, flux: &[f64], target: &mut [f64]) {
        self.add_edge_flux(factor, flux, target);
        for (end, part) in self.rim.caps() {
            self.lift_cap(
                end,
                part,
                factor * (2.0 * end as f64 - 1.0) / part.width,
                &self.lifts[end].flux,
                flux,
                target,
            );
        }
    }

    pub(super) fn add_edge_flux(&self, factor: f64, flux: &[f64], target: &mut [f64]) {
        self.lift_edges(&self.flux, factor, flux, target);
    }

    /// Adds `factor` times a given pressure's part of the gradient.
    pub(super) fn add_given_gradient(&self, axis: usize, factor: f64, pressure: &[f64], target: &mut [f64]) {
        match self.cells.cutting.axes.iter().position(|&other| other == axis) {
            Some(k) => self.lift_edges(&self.pressure_lifts[k], factor, pressure, target),
            None => self.rim.caps().for_each(|(end, part)| {
                self.lift_cap(end, part, factor / part.width, &self.lifts[end].flux, pressure, target)
            }),
        }
    }

    fn lift_edges(&self, matrix: &Sparse, factor: f64, data: &[f64], target: &mut [f64]) {
        if data[..self.rim.on_edges].iter().any(|&datum| datum != 0.0) {
            matrix.apply(&self.cells, factor, data, target);
        }
    }

    /// The values of a cut cell in the element at one end of the extruded axis.
    fn beside_cap(&self, end: usize, cell: usize) -> std::ops::Range<usize> {
        let (all, length) = (self.cells.range(cell), self.cells.size * self.cells.gauss.count());
        if end == 0 { all.start..all.start + length } else { all.end - length..all.end }
    }

    fn lift_cap(
        &self,
        end: usize,
        part: &RimPart,
        factor: f64,
        profile: &[f64],
        data: &[f64],
        target: &mut [f64],
    ) {
        for (layer, weight) in
            target[self.beside_cap(end, part.cell)].chunks_mut(self.cells.size).zip(profile)
        {
            add_scaled(layer, factor * weight, &data[part.points.clone()]);
        }
    }

    /// Adds a field's values at the points of the rim to `target`.
    pub(crate) fn add_traces(&self, source: &[f64], target: &mut [f64]) {
        self.trace.apply(&self.cells, 1.0, source, target);
        for (end, part) in self.rim.caps() {
            for (layer, &weight) in
                source[self.beside_cap(end, part.cell)].chunks(self.cells.size).zip(&self.lifts[end].trace)
            {
                add_scaled(&mut target[part.points.clone()], weight, layer);
            }
        }
    }

    /// Adds the outward derivative that L gives a field with these boundary `values`, where they are given.
    pub(crate) fn add_slopes(&self, quantity: Quantity, source: &[f64], values: &[f64], target: &mut [f64]) {
        let laplacian = self.laplacian(quantity);
        laplacian.section.slope.apply(&self.cells, 1.0, source, target);
        self.lift_edges(&laplacian.section.echo, 1.0, values, target);
        for (end, part) in self.rim.caps().filter(|&(end, _)| laplacian.ends[end] == Hold::Value) {
            for (node, layer) in source[self.beside_cap(end, part.cell)].chunks(self.cells.size).enumerate() {
                let weight = self.lifts[end].laplacian[node] * self.cells.gauss.weights[node] / part.width;
                add_scaled(&mut target[part.points.clone()], weight, layer);
                add_scaled(&mut target[part.points.clone()], -weight, &values[part.points.clone()]);
            }
        }
    }

    /// An estimate from above of what the cross-section adds to the largest eigenvalue of L, by power iteration.
    pub(crate) fn radius(&self, quantity: Quantity) -> f64 {
        const ROUNDS: i32 = 20;
        with_zeros([self.cells.near(); 2], |[vector, image]| {
            vector.iter_mut().enumerate().for_each(|(at, value)| *value = ((at * at) as f64).sin());
            let mut growths = (0..2 * ROUNDS).map(|_| {
                image.fill(0.0);
                self.laplacian(quantity).section.matrix.apply(&self.cells, 1.0, vector, image);
                let growth = image.iter().fold(f64::MIN_POSITIVE, |peak, value| value.abs().max(peak));
                vector.iter_mut().zip(&*image).for_each(|(value, image)| *value = image / growth);
                growth.ln()
            });
            growths.by_ref().take(ROUNDS as usize).for_each(drop);
            1.05 * (growths.sum::<f64>() / f64::from(ROUNDS)).exp()
        })
    }
}
