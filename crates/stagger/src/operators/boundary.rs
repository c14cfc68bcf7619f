//! What boundary values add to the operators, face by face.
//!
//! The operators themselves act as if every given value were zero.

use super::boundary_values::{BoundaryValues, PRESSURE};
use super::line::Lifts;
use super::patches::{Face, Patches};
use crate::grid::{Field, Main, values_mut, with_scratch};
use crate::setup::BoundaryKind;
use stagger_kernels::{ConvectionForm, Crossing, LANES, Lanes};

/// The Péclet number of an element, over (N + 1)², up to which fluid may enter with the value that it meets. That
/// becomes unstable between one and two.
pub(super) const BACKFLOW_PECLET: f64 = 0.5;

impl Patches {
    /// Adds `factor` times the `data` on a face to its element, with this `profile` along the normal.
    pub(super) fn lift(&self, face: &Face, tile: &mut [Lanes], factor: f64, profile: &[f64], data: &[f64]) {
        crossing(face).lift(self.simd, tile, profile, factor, data);
    }

    /// Adds `speed` to each given velocity along a periodic x axis.
    pub(crate) fn slide(&self, given: &mut BoundaryValues, speed: f64) {
        for face in self.faces.iter().filter(|face| face.kind == BoundaryKind::Velocity) {
            given.get_mut(face, 0).iter_mut().for_each(|u| *u += speed);
        }
    }

    /// Sums each line through a face's element against `profile`.
    pub(crate) fn contract(&self, face: &Face, tile: &[Lanes], profile: &[f64], sums: &mut [f64]) {
        crossing(face).contract(self.simd, tile, profile, sums);
    }

    /// Adds `factor` times the given normal velocity's part of the divergence.
    pub(crate) fn add_divergence(
        &self,
        tile: usize,
        given: &BoundaryValues,
        factor: f64,
        target: &mut [Lanes],
    ) {
        for (face, lifts) in self
            .on_tile(tile)
            .filter(|(face, _)| face.kind == BoundaryKind::Velocity && !face.zero[face.id.axis])
        {
            self.lift(face, target, factor / face.width, &lifts.flux, given.get(face, face.id.axis));
        }
    }

    /// The faces of a tile whose given pressure is not always zero.
    fn with_pressure(&self, tile: usize) -> impl Iterator<Item = (&Face, &Lifts)> {
        self.on_tile(tile).filter(|(face, _)| face.kind.gives_pressure() && !face.zero[0])
    }

    /// Adds `factor` times the given pressure's part of `to_main` G along `axis`.
    pub(crate) fn add_gradient(
        &self,
        tile: usize,
        axis: usize,
        given: &BoundaryValues,
        factor: f64,
        target: &mut [Lanes],
    ) {
        for (face, lifts) in self.with_pressure(tile).filter(|(face, _)| face.id.axis == axis) {
            self.lift(face, target, factor / face.width, &lifts.flux, given.get(face, PRESSURE));
        }
    }

    /// Adds `factor` times the given pressure's part of L.
    pub(crate) fn add_laplacian(
        &self,
        tile: usize,
        given: &BoundaryValues,
        factor: f64,
        target: &mut [Lanes],
    ) {
        for (face, lifts) in self.with_pressure(tile) {
            self.lift(face, target, factor / face.width.powi(2), &lifts.laplacian, given.get(face, PRESSURE));
        }
    }

    /// Adds `factor` times a given velocity component's part of a viscous operator.
    pub(crate) fn add_viscous(
        &self,
        tile: usize,
        component: usize,
        profile: fn(&Lifts) -> &[f64],
        given: &BoundaryValues,
        factor: f64,
        target: &mut [Lanes],
    ) {
        for (face, lifts) in self
            .on_tile(tile)
            .filter(|(face, _)| face.kind == BoundaryKind::Velocity && !face.zero[component])
        {
            self.lift(face, target, factor / face.width.powi(2), profile(lifts), given.get(face, component));
        }
    }

    /// Adds the part of −C(U) that the kernels leave out: the flux through open faces, and what a given velocity
    /// changes in that of a wall at rest.
    pub(crate) fn add_convection(
        &self,
        tile: usize,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        form: ConvectionForm,
        targets: &mut [&mut [Lanes]; 3],
    ) {
        let is_moving =
            |face: &Face| face.kind == BoundaryKind::Velocity && face.zero[..velocity.len()].contains(&false);
        for (face, lifts) in
            self.on_tile(tile).filter(|(face, _)| face.kind.gives_pressure() || is_moving(face))
        {
            let axis = face.id.axis;
            let normal = face.normal();
            let profile = if form.highest == 1.0 { &lifts.flux } else { &lifts.slowed_flux };
            let own_share = if form.skew { 0.5 } else { 0.0 };
            with_scratch((2 * face.points.len()).div_ceil(LANES), |scratch| {
                let (inner_normal, flux) =
                    values_mut(scratch)[..2 * face.points.len()].split_at_mut(face.points.len());
                self.contract(face, velocity[axis].tile(tile), &lifts.trace, inner_normal);
                for (c, field) in
                    velocity.iter().enumerate().filter(|&(c, _)| face.is_permeable || !face.zero[c])
                {
                    if face.is_permeable {
                        self.contract(face, field.tile(tile), &lifts.trace, flux);
                    } else {
                        // The inner value drops out.
                        flux.fill(0.0);
                    }
                    let outside = given.get(face, axis).iter().zip(given.get(face, c));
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

fn crossing(face: &Face) -> Crossing {
    Crossing { axis: face.id.axis, element: face.id.element[0], rows: face.points.len() }
}
