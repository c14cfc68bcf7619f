//! What boundary values add to the operators, face by face.
//!
//! The operators themselves act as if every given value were zero.

use super::line::Lifts;
use crate::grid::domain::{FaceId, Quantity};
use crate::grid::field::{Field, Main, values_mut, with_scratch};
use crate::grid::nodes::Grid;
use crate::setup::problem::BoundaryKind;
use crate::setup::tracer::Exchange;
use stagger_kernels::{ConvectionForm, Crossing, LANES, Lanes, Simd};
use std::ops::Range;

/// The Péclet number of an element, over (N + 1)², up to which fluid may enter with the value that it meets. That
/// becomes unstable between one and two.
pub(super) const BACKFLOW_PECLET: f64 = 0.5;

/// A boundary face of one of this rank's elements.
pub(crate) struct Face {
    pub(crate) id: FaceId,
    pub(crate) kind: BoundaryKind,
    pub(crate) condition: usize,
    pub(crate) surface: usize,
    pub(crate) region: usize,
    /// The element's width along the normal.
    pub(crate) width: f64,
    pub(crate) tile: usize,
    /// Which of its data are zero at all times.
    zero: [bool; 3],
    /// By tracer: the number and the kind of its condition, if it has one.
    pub(crate) exchanges: Vec<Option<(usize, Exchange)>>,
}

impl Face {
    /// The outward normal along its axis.
    pub(crate) fn normal(&self) -> f64 {
        2.0 * self.id.end as f64 - 1.0
    }

    /// Whether fluid may pass.
    pub(crate) fn is_permeable(&self) -> bool {
        self.kind.gives_pressure() || self.kind == BoundaryKind::Velocity && !self.zero[self.id.axis]
    }

    /// The two axes along the face, the faster first.
    pub(crate) fn tangents(&self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.id.axis]
    }

    fn crossing(&self, element: usize, rows: usize) -> Crossing {
        Crossing { axis: self.id.axis, element, rows }
    }
}

/// Given values at the nodes of every face: three velocity components, the pressure, and each tracer's
/// datum. A pressure, and a tracer's value or ambient value, are less their level.
#[derive(Clone, Default)]
pub(crate) struct Given {
    pub(crate) values: Vec<f64>,
    pub(crate) nodes: usize,
    pub(crate) slots: usize,
    /// The points of the cut cells' rim, whose values follow those of the faces, slot by slot.
    rim: usize,
}

/// The slots of the pressure and of the first tracer in [`Given`].
pub(crate) const PRESSURE: usize = 3;
pub(crate) const TRACERS: usize = 4;

impl Given {
    pub(crate) fn get(&self, face: usize, slot: usize) -> &[f64] {
        &self.values[(self.slots * face + slot) * self.nodes..][..self.nodes]
    }

    pub(crate) fn get_mut(&mut self, face: usize, slot: usize) -> &mut [f64] {
        &mut self.values[(self.slots * face + slot) * self.nodes..][..self.nodes]
    }

    /// The slot of a field.
    pub(crate) fn slot(quantity: Quantity) -> usize {
        match quantity {
            Quantity::Velocity(component) => component,
            Quantity::Pressure => PRESSURE,
            Quantity::Tracer(tracer) => TRACERS + tracer,
        }
    }

    pub(crate) fn on_rim(&self, slot: usize) -> &[f64] {
        &self.values[self.values.len() - (self.slots - slot) * self.rim..][..self.rim]
    }

    pub(crate) fn on_rim_mut(&mut self, slot: usize) -> &mut [f64] {
        let first = self.values.len() - (self.slots - slot) * self.rim;
        &mut self.values[first..][..self.rim]
    }

    /// The pressures of all faces, and of the rim.
    pub(crate) fn pressures(&self) -> impl Iterator<Item = &f64> {
        let of_faces = self.values[..self.values.len() - self.slots * self.rim].chunks(self.nodes);
        of_faces.skip(PRESSURE).step_by(self.slots).flatten().chain(self.on_rim(PRESSURE))
    }

    /// `self` = Σ factor · term.
    pub(crate) fn set_to_sum(&mut self, simd: Simd, [(a, first), (b, second)]: [(f64, &Self); 2]) {
        let terms = self.values.iter_mut().zip(&first.values).zip(&second.values);
        simd.vectorise(
            #[inline(always)]
            || terms.for_each(|((value, first), second)| *value = a * first + b * second),
        );
    }

    /// `self` = `keep` · `self` + `factor` · `other`.
    pub(crate) fn combine(&mut self, keep: f64, factor: f64, other: &Self) {
        self.values
            .iter_mut()
            .zip(&other.values)
            .for_each(|(value, other)| *value = keep * *value + factor * other);
    }
}

pub(crate) struct Faces {
    /// Sorted by tile.
    pub(crate) list: Vec<Face>,
    by_tile: Vec<Range<usize>>,
    pub(crate) lifts: [Lifts; 2],
    simd: Simd,
    nodes: usize,
    slots: usize,
    rim: usize,
}

impl Faces {
    pub(crate) fn new(grid: &Grid) -> Self {
        let domain = &grid.domain;
        let faces = domain.faces.iter().filter_map(|(&id, placement)| {
            let (line, condition) = (&domain.mesh.axes[id.axis], &domain.conditions[placement.condition]);
            let mut zero = condition.data.each_ref().map(|function| function.is_zero());
            // In a moving frame, walls slide.
            zero[0] &= condition.kind != BoundaryKind::Velocity
                || !domain.mesh.axes[0].is_periodic()
                || domain.mesh.has_solids();
            Some(Face {
                id,
                kind: condition.kind,
                condition: placement.condition,
                surface: placement.surface,
                region: domain.region(id.element)?,
                width: line.widths[id.element[id.axis]],
                tile: grid.main.tile_of(id.element)?,
                zero,
                exchanges: (domain.tracers.iter().zip(&domain.exchanges))
                    .map(|(tracer, faces)| {
                        faces.get(&id).map(|&condition| (condition, tracer.conditions[condition].kind))
                    })
                    .collect(),
            })
        });
        let mut list: Vec<Face> = faces.collect();
        list.sort_by_key(|face| face.tile);
        let start = |tile| list.partition_point(|face| face.tile < tile);
        let by_tile = (0..grid.main.tiles()).map(|tile| start(tile)..start(tile + 1)).collect();
        Self {
            list,
            by_tile,
            lifts: [0, 1].map(|end| Lifts::new(&grid.basis, end)),
            simd: grid.simd,
            nodes: grid.main.rows(),
            slots: TRACERS + domain.tracers.len(),
            rim: grid.rim().map_or(0, |rim| rim.points.len()),
        }
    }

    /// The same faces, which skip only the data that the `earlier` ones skipped too.
    pub(super) fn after(mut self, earlier: &Self) -> Self {
        self.list
            .iter_mut()
            .zip(&earlier.list)
            .for_each(|(new, old)| new.zero = [0, 1, 2].map(|c| new.zero[c] && old.zero[c]));
        self
    }

    pub(crate) fn zeros(&self) -> Given {
        Given {
            values: vec![0.0; self.slots * (self.list.len() * self.nodes + self.rim)],
            rim: self.rim,
            nodes: self.nodes,
            slots: self.slots,
        }
    }

    pub(super) fn of(&self, tile: usize) -> impl Iterator<Item = (usize, &Face, &Lifts)> {
        self.by_tile[tile]
            .clone()
            .map(|index| (index, &self.list[index], &self.lifts[self.list[index].id.end]))
    }

    pub(super) fn lift(&self, face: &Face, tile: &mut [Lanes], factor: f64, profile: &[f64], data: &[f64]) {
        face.crossing(face.id.element[0], self.nodes).lift(self.simd, tile, profile, factor, data);
    }

    /// Adds `speed` to each given velocity along a periodic x axis.
    pub(crate) fn slide(&self, given: &mut Given, speed: f64) {
        for (index, _) in self
            .list
            .iter()
            .enumerate()
            .filter(|(_, face)| speed != 0.0 && face.kind == BoundaryKind::Velocity)
        {
            given.get_mut(index, 0).iter_mut().for_each(|u| *u += speed);
        }
    }

    /// Sums each line through a face's element against `profile`.
    pub(crate) fn contract(&self, face: &Face, tile: &[Lanes], profile: &[f64], sums: &mut [f64]) {
        face.crossing(face.id.element[0], self.nodes).contract(self.simd, tile, profile, sums);
    }

    /// Adds `factor` times the given normal velocity's part of the divergence.
    pub(crate) fn add_divergence(&self, tile: usize, given: &Given, factor: f64, target: &mut [Lanes]) {
        for (index, face, lifts) in self
            .of(tile)
            .filter(|(_, face, _)| face.kind == BoundaryKind::Velocity && !face.zero[face.id.axis])
        {
            self.lift(face, target, factor / face.width, &lifts.flux, given.get(index, face.id.axis));
        }
    }

    /// The faces of a tile whose given pressure is not always zero.
    fn with_pressure(&self, tile: usize) -> impl Iterator<Item = (usize, &Face, &Lifts)> {
        self.of(tile).filter(|(_, face, _)| face.kind.gives_pressure() && !face.zero[0])
    }

    /// Adds `factor` times the given pressure's part of `to_main` G along `axis`.
    pub(crate) fn add_gradient(
        &self,
        tile: usize,
        axis: usize,
        given: &Given,
        factor: f64,
        target: &mut [Lanes],
    ) {
        for (index, face, lifts) in self.with_pressure(tile).filter(|(_, face, _)| face.id.axis == axis) {
            self.lift(face, target, factor / face.width, &lifts.flux, given.get(index, PRESSURE));
        }
    }

    /// Adds `factor` times the given pressure's part of L.
    pub(crate) fn add_laplacian(&self, tile: usize, given: &Given, factor: f64, target: &mut [Lanes]) {
        for (index, face, lifts) in self.with_pressure(tile) {
            self.lift(
                face,
                target,
                factor / face.width.powi(2),
                &lifts.laplacian,
                given.get(index, PRESSURE),
            );
        }
    }

    /// Adds `factor` times a given velocity component's part of a viscous operator.
    pub(crate) fn add_viscous(
        &self,
        tile: usize,
        component: usize,
        profile: fn(&Lifts) -> &[f64],
        given: &Given,
        factor: f64,
        target: &mut [Lanes],
    ) {
        for (index, face, lifts) in
            self.of(tile).filter(|(_, face, _)| face.kind == BoundaryKind::Velocity && !face.zero[component])
        {
            self.lift(face, target, factor / face.width.powi(2), profile(lifts), given.get(index, component));
        }
    }

    /// Adds the part of −C(U) that the kernels leave out: the flux through open faces, and what a given velocity
    /// changes in that of a wall at rest.
    pub(crate) fn add_convection(
        &self,
        tile: usize,
        velocity: &[Field<Main>],
        given: &Given,
        form: ConvectionForm,
        targets: &mut [&mut [Lanes]; 3],
    ) {
        let is_moving =
            |face: &Face| face.kind == BoundaryKind::Velocity && face.zero[..velocity.len()].contains(&false);
        for (index, face, lifts) in
            self.of(tile).filter(|(_, face, _)| face.kind.gives_pressure() || is_moving(face))
        {
            let (axis, normal) = (face.id.axis, face.normal());
            let profile = if form.highest == 1.0 { &lifts.flux } else { &lifts.slowed_flux };
            let own_share = if form.skew { 0.5 } else { 0.0 };
            with_scratch((2 * self.nodes).div_ceil(LANES), |scratch| {
                let (inner_normal, flux) = values_mut(scratch)[..2 * self.nodes].split_at_mut(self.nodes);
                self.contract(face, velocity[axis].tile(tile), &lifts.trace, inner_normal);
                for (c, field) in
                    velocity.iter().enumerate().filter(|&(c, _)| face.is_permeable() || !face.zero[c])
                {
                    if face.is_permeable() {
                        self.contract(face, field.tile(tile), &lifts.trace, flux);
                    } else {
                        // The inner value drops out.
                        flux.fill(0.0);
                    }
                    let outside = given.get(index, axis).iter().zip(given.get(index, c));
                    for ((flux, &u), (&outer_u, &outer)) in flux.iter_mut().zip(&*inner_normal).zip(outside) {
                        let inner = *flux;
                        *flux = match face.kind {
                            BoundaryKind::Pressure => (1.0 - own_share) * u * inner,
                            BoundaryKind::Outflow => (normal * (normal * u).max(0.0) - own_share * u) * inner,
                            BoundaryKind::Velocity | BoundaryKind::Slip => {
                                // In this order, a face without flow has the same bits whether or not it is permeable.
                                let speed = u.abs().max(outer_u.abs());
                                let jump = speed * outer - (speed - u.abs()) * inner;
                                0.5 * (outer_u * outer - form.speed * normal * jump)
                            }
                        };
                    }
                    self.lift(face, targets[c], -1.0 / face.width, profile, flux);
                }
            });
        }
    }
}
