//! What boundary values add to the operators, face by face.
//!
//! The operators themselves act as if every given value were zero.

use super::boundary_values::{BoundaryValues, PRESSURE};
use super::line::Lifts;
use super::patches::{Face, Patches};
use crate::grid::dense::with_zeros;
use crate::grid::{Field, MAX_ROWS, Main};
use crate::setup::BoundaryKind;
use stagger_kernels::{ConvectionForm, Crossing, Lanes};

/// The Péclet number of an element, over (N + 1)², up to which fluid may enter with the value that it meets. That
/// becomes unstable between one and two.
pub(super) const BACKFLOW_PECLET: f64 = 0.5;

impl Patches {
    /// Adds `factor` times the `data` on a face to its element, with this `profile` along the normal.
    pub(super) fn lift(&self, face: &Face, tile: &mut [Lanes], factor: f64, profile: &[f64], data: &[f64]) {
        crossing(face).lift(self.simd, tile, profile, factor, data);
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
        self.on_tile(tile).filter(|(face, _)| face.kind.gives_pressure() && !face.zero[PRESSURE])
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
        if given.spin() != 0.0 {
            for (face, lifts) in self.on_tile(tile).filter(|(face, _)| face.kind.gives_pressure()) {
                let slope = given.open_slopes(component)[face.id.axis];
                self.lift(
                    face,
                    target,
                    -factor * slope / face.width,
                    &lifts.flux,
                    &[1.0; MAX_ROWS][..face.points.len()],
                );
            }
        }
    }

    /// Subtracts the divergence of a convective `flux` through a face.
    pub(super) fn subtract_flux(
        &self,
        face: &Face,
        form: ConvectionForm,
        flux: &[f64],
        target: &mut [Lanes],
    ) {
        let lifts = &self.lifts[face.id.end];
        self.lift(face, target, -1.0 / face.width, &lifts.flux, flux);
        if form.highest != 1.0 {
            self.lift(face, target, -1.0 / face.width, &lifts.slowing, flux);
        }
    }

    /// Adds the part of −C(U) that the kernels leave out: the flux through open faces, and what a given velocity
    /// changes in that of a wall at rest. The last `targets` may be for −C(1) and its slowing.
    pub(crate) fn add_convection(
        &self,
        tile: usize,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        form: ConvectionForm,
        targets: &mut [&mut [Lanes]],
    ) {
        let is_moving =
            |face: &Face| face.kind == BoundaryKind::Velocity && face.zero[..velocity.len()].contains(&false);
        for (face, lifts) in
            self.on_tile(tile).filter(|(face, _)| face.kind.gives_pressure() || is_moving(face))
        {
            let axis = face.id.axis;
            let normal = face.normal();
            let is_open = face.kind.gives_pressure();
            // The skew form has half of the element's own flux in its volume. So has the kernel at a wall, in either form.
            let share = if is_open && !form.skew { 1.0 } else { 0.5 };
            with_zeros([face.points.len(); 3], |[inner_normal, inner, fluxes]| {
                self.contract(face, velocity[axis].tile(tile), &lifts.trace, inner_normal);
                let speeds = if is_open { &*inner_normal } else { given.get(face, axis) };
                for (c, field) in
                    velocity.iter().enumerate().filter(|&(c, _)| face.is_permeable || !face.zero[c])
                {
                    // Otherwise the inner value drops out.
                    if face.is_permeable {
                        self.contract(face, field.tile(tile), &lifts.trace, inner);
                    }
                    for (node, (flux, &outer)) in fluxes.iter_mut().zip(given.get(face, c)).enumerate() {
                        let speed = speeds[node];
                        let inner = inner[node];
                        let of_jump = match face.kind {
                            BoundaryKind::Pressure => 0.0,
                            BoundaryKind::Outflow => upwind_jump(normal, speed, inner, outer),
                            BoundaryKind::Velocity | BoundaryKind::Slip | BoundaryKind::Modelled => {
                                // In this order, a face without flow has the same bits whether or not it is permeable.
                                let own = inner_normal[node].abs();
                                let signal = own.max(speed.abs());
                                let damped = signal * outer - (signal - own) * inner;
                                0.5 * (speed * (outer - inner) - form.speed * normal * damped)
                            }
                        };
                        *flux = of_jump + share * speed * inner;
                    }
                    self.subtract_flux(face, form, fluxes, targets[c]);
                }
                if face.is_permeable
                    && let [uniform, slowing @ ..] = &mut targets[velocity.len()..]
                {
                    self.lift(face, uniform, -0.5 / face.width, &lifts.flux, speeds);
                    if let [slowing] = slowing {
                        self.lift(face, uniform, -0.5 / face.width, &lifts.slowing, speeds);
                        self.lift(face, slowing, -0.5 / face.width, &lifts.slowing, speeds);
                    }
                }
            });
        }
    }
}

/// What fluid that enters with an `outer` value adds to the flux of the `inner` one, along the axis of a face with this `normal`.
pub(super) fn upwind_jump(normal: f64, speed: f64, inner: f64, outer: f64) -> f64 {
    if normal * speed < 0.0 { speed * (outer - inner) } else { 0.0 }
}

fn crossing(face: &Face) -> Crossing {
    Crossing { axis: face.id.axis, element: face.id.element[0], rows: face.points.len() }
}
