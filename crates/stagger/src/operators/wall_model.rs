//! The shear and the tracers' fluxes of a wall that the grid does not resolve, from the flow above it (docs/large-eddies.md).
//!
//! The operators see a slip wall, and these fluxes are explicit. The fields must have been fetched.
//!
//! The eddies that carry a flux to the wall are too small for the grid. So the flux is not put on the face, but falls off through the first
//! element as (1 − ξ)^(N + 1), which is the steepest decay whose divergence has the degree N.

use super::boundary_values::{BoundaryValues, TRACERS};
use super::patches::Face;
use super::space::Space;
use super::wall_sites::{Site, WallModel};
use crate::geometry::section_axes;
use crate::grid::dense::{add_scaled, with_zeros};
use crate::grid::{FaceId, Field, Index, Main, values_mut, with_scratch};
use crate::physics::Instant;
use crate::physics::wall_law::{KARMAN, TRACER_SLOPE};
use crate::setup::Exchange;
use stagger_kernels::{Crossing, LANES, Lanes};

/// With its first nodes within the first of these distances in wall units, a grid resolves the sublayer, and the law is fed from
/// those nodes. Beyond the second it is fed from above alone.
const RESOLVED: [f64; 2] = [2.0, 4.0];

/// The flow over a face, relative to the wall. Each list has a value for each point.
struct Overflow<'a> {
    /// Its two tangential components at the sample, and at the first nodes if those count.
    above: [&'a mut [f64]; 2],
    near: [&'a mut [f64]; 2],
    /// The share of the flux that comes from the first nodes.
    resolved: &'a mut [f64],
    is_resolved: bool,
    /// The shear over the speed, from the sample.
    drag: &'a mut [f64],
    room: [&'a mut [f64]; 2],
}

/// Takes a face, a component, the shear that the fluid puts on it, and the share of that which the grid resolves, if any.
type ShearVisitor<'a> = dyn FnMut(&Face, usize, &mut [f64], Option<&[f64]>) + 'a;

impl Space {
    /// Sums each line through an `element` above a face against a `profile`.
    fn sample_above(
        &self,
        face: &Face,
        element: Index,
        profile: &[f64],
        field: &Field<Main>,
        sums: &mut [f64],
    ) {
        let FaceId { axis, end, .. } = face.id;
        let tile = if axis == 0 || element == face.id.element {
            field.tile(face.tile)
        } else {
            field.around(axis, face.id.element)[2 - 2 * end]
        };
        Crossing { axis, element: element[0], rows: sums.len() }.contract(
            self.grid.simd,
            tile,
            profile,
            sums,
        );
    }

    /// Hands `visit` each modelled face among these, with its site and the flow over it.
    fn each_overflow(
        &self,
        faces: std::ops::Range<usize>,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        visit: &mut dyn FnMut(&WallModel, &Face, Site, Overflow),
    ) {
        let Some(model) = self.wall_model.as_ref().filter(|_| !faces.is_empty()) else { return };
        let count = self.grid.main.rows();
        with_scratch(8 * count.div_ceil(LANES), |scratch| {
            for (face, site) in self.patches.faces[faces.clone()].iter().zip(&model.sites[faces]) {
                let Some(site) = *site else { continue };
                let mut lists = values_mut(scratch).chunks_mut(count);
                let [a, b, c, d, resolved, drag, e, f] = [(); 8].map(|()| lists.next().unwrap_or_default());
                let mut flow = Overflow {
                    above: [a, b],
                    near: [c, d],
                    resolved,
                    is_resolved: false,
                    drag,
                    room: [e, f],
                };
                let relative = |element: Index, profile: &[f64], targets: &mut [&mut [f64]; 2]| {
                    for (c, target) in section_axes(face.id.axis).into_iter().zip(targets) {
                        let Some(field) = velocity.get(c) else {
                            target.fill(0.0);
                            continue;
                        };
                        self.sample_above(face, element, profile, field, target);
                        if !face.zero[c] {
                            add_scaled(target, -1.0, given.get(face, c));
                        }
                    }
                };
                relative(site.element, &self.grid.basis.weights, &mut flow.above);
                self.find_drag(model, site, &mut flow);
                if flow.is_resolved {
                    relative(face.id.element, &model.first_node[face.id.end], &mut flow.near);
                }
                visit(model, face, site, flow);
            }
        });
    }

    /// Completes what follows from the sample.
    fn find_drag(&self, model: &WallModel, site: Site, flow: &mut Overflow) {
        let viscosity = self.viscosity;
        let Overflow { above: [first, second], drag, resolved, .. } = flow;
        let of_rough = (KARMAN / site.rough_logarithm).powi(2);
        let [to_reynolds, to_wall_units] =
            [site.height, site.first_height].map(|height| (height / viscosity).powi(2));
        for (((drag, resolved), first), second) in
            drag.iter_mut().zip(&mut **resolved).zip(&**first).zip(&**second)
        {
            let squared = first * first + second * second;
            *drag = viscosity / site.height * model.of_velocity.factor(squared * to_reynolds);
            *resolved = 0.0;
            if of_rough > 0.0 {
                *drag = drag.max(of_rough * squared.sqrt());
            } else if (*drag * to_wall_units).powi(2) * squared < RESOLVED[1].powi(4) {
                let distance = (*drag * to_wall_units * squared.sqrt()).sqrt();
                *resolved = ((RESOLVED[1] - distance) / (RESOLVED[1] - RESOLVED[0])).min(1.0);
                flow.is_resolved = true;
            }
        }
    }

    /// Visits the modelled faces among these. Returns the fastest rate at which their shear acts back on its sample.
    fn each_shear(
        &self,
        faces: std::ops::Range<usize>,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        visit: &mut ShearVisitor,
    ) -> f64 {
        let mut fastest = 0.0_f64;
        let gains = [self.grid.basis.count() as f64, self.patches.lifts[0].flux[0].abs()];
        self.each_overflow(faces, velocity, given, &mut |model, face, site, flow| {
            let Overflow { mut above, near, resolved, is_resolved, drag, .. } = flow;
            // A shear that goes as the square of the speed responds with twice its drag.
            let mut rate = 2.0 * gains[0] * drag.iter().copied().fold(0.0, f64::max);
            for component in &mut above {
                component.iter_mut().zip(&*drag).for_each(|(speed, drag)| *speed *= drag);
            }
            for (point, &share) in resolved.iter().enumerate().filter(|_| is_resolved) {
                let reynolds = site.first_height / self.viscosity * near[0][point].hypot(near[1][point]);
                let drag = share * self.viscosity / site.first_height
                    * model.of_velocity.factor(reynolds * reynolds);
                (0..2)
                    .for_each(|k| above[k][point] = (1.0 - share) * above[k][point] + drag * near[k][point]);
                rate = rate.max(gains[1] * drag);
            }
            fastest = fastest.max(rate / face.width);
            for (c, shear) in
                section_axes(face.id.axis).into_iter().zip(above).filter(|(c, _)| *c < velocity.len())
            {
                visit(face, c, shear, is_resolved.then_some(resolved));
            }
        });
        fastest
    }

    /// Takes the momentum that the modelled walls of a tile receive from its `rates`.
    pub(crate) fn add_wall_shear(
        &self,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        tile: usize,
        rates: &mut [&mut [Lanes]],
    ) {
        if self.wall_model.is_some() {
            self.each_shear(
                self.patches.by_tile[tile].clone(),
                velocity,
                given,
                &mut |face, c, shear, resolved| {
                    let lift = &self.patches.lifts[face.id.end].flux;
                    self.spread_flux(face, -1.0, shear, resolved, rates[c]);
                    if resolved.is_some() {
                        self.patches.lift(face, rates[c], -face.normal() / face.width, lift, shear);
                    }
                },
            );
        }
    }

    /// Adds `factor` times the unresolved part of a `flux` into the fluid to the `rates` of a face's element. If a share of it is
    /// `resolved`, that is what remains in `flux`.
    pub(super) fn spread_flux(
        &self,
        face: &Face,
        factor: f64,
        flux: &mut [f64],
        resolved: Option<&[f64]>,
        rates: &mut [Lanes],
    ) {
        let Some(model) = &self.wall_model else { return };
        self.patches.lift(face, rates, factor / face.width, &model.spread[face.id.end], flux);
        if let Some(shares) = resolved {
            flux.iter_mut().zip(shares).for_each(|(flux, share)| *flux *= share);
            self.patches.lift(face, rates, -factor / face.width, &model.spread[face.id.end], flux);
        }
    }

    /// Adds the stress that the unresolved eddies have in the first elements to the entries of a `tensor` for these `pairs` of axes.
    pub(crate) fn add_wall_stress(
        &self,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        pairs: &[[usize; 2]],
        tensor: &mut [Field<Main>],
    ) {
        self.each_shear(0..self.patches.faces.len(), velocity, given, &mut |face, c, shear, resolved| {
            let pair = [c.min(face.id.axis), c.max(face.id.axis)];
            let entry = pairs.iter().position(|&own| own == pair).unwrap_or_default();
            self.add_decay(face, -face.normal(), shear, resolved, &mut tensor[entry]);
        });
    }

    /// The same for minus their flux of a tracer, by axis.
    pub(crate) fn add_wall_eddy_flux(&self, tracer: usize, given: &BoundaryValues, flux: &mut [Field<Main>]) {
        for face in self.patches.faces.iter().filter(|face| face.exchange(tracer) == Some(Exchange::MODELLED))
        {
            let inwards = &mut given.get(face, TRACERS + tracer).to_vec();
            self.add_decay(
                face,
                face.normal(),
                inwards,
                Some(given.get(face, given.last_slot())),
                &mut flux[face.id.axis],
            );
        }
    }

    fn add_decay(
        &self,
        face: &Face,
        factor: f64,
        flux: &mut [f64],
        resolved: Option<&[f64]>,
        target: &mut Field<Main>,
    ) {
        let Some(model) = &self.wall_model else { return };
        flux.iter_mut().zip(resolved.unwrap_or_default()).for_each(|(flux, share)| *flux *= 1.0 - share);
        self.patches.lift(face, target.tile_mut(face.tile), factor, &model.decay[face.id.end], flux);
    }

    /// Adds that shear to `tractions`, by component. Returns this rank's fastest rate of it, or of the tracers' fluxes.
    pub(crate) fn add_wall_tractions(
        &self,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        tractions: &mut [Vec<f64>],
    ) -> f64 {
        let rate = self.each_shear(0..self.patches.faces.len(), velocity, given, &mut |face, c, shear, _| {
            add_scaled(&mut tractions[c][face.points.clone()], 1.0, shear)
        });
        // A tracer's flux responds no faster than the shear times its diffusivity over the viscosity.
        let ratios = self.tracers.iter().map(|tracer| tracer.diffusivity / self.viscosity);
        rate * ratios.filter(|ratio| ratio.is_finite()).fold(1.0, f64::max)
    }

    /// Puts the flux of each tracer whose value a modelled wall gives into `given`, and the share that the grid resolves into its last slot.
    pub(super) fn find_modelled_fluxes(&self, at: Instant, given: &mut BoundaryValues) {
        let domain = &self.grid.domain;
        for (number, tracer) in domain.tracers.iter().enumerate().filter(|_| self.wall_model.is_some()) {
            with_zeros([self.patches.points.len(); 2], |[fluxes, shares]| {
                shares.copy_from_slice(given.slot(given.last_slot()));
                fluxes.copy_from_slice(given.slot(TRACERS + number));
                self.each_overflow(
                    0..self.patches.faces.len(),
                    at.velocity,
                    given,
                    &mut |model, face, site, flow| {
                        let Some((condition, Exchange::MODELLED)) = face.exchanges[number] else { return };
                        let Overflow {
                            above, near, resolved, is_resolved, room: [of_sample, of_first], ..
                        } = flow;
                        shares[face.points.clone()].copy_from_slice(resolved);
                        let fluxes = &mut fluxes[face.points.clone()];
                        self.patches.fill(
                            &self.grid,
                            face,
                            &tracer.conditions[condition].datum,
                            at.time,
                            &|_| &[],
                            fluxes,
                        );
                        self.sample_above(
                            face,
                            site.element,
                            &self.grid.basis.weights,
                            &at.tracers[number],
                            of_sample,
                        );
                        if is_resolved {
                            self.sample_above(
                                face,
                                face.id.element,
                                &model.first_node[face.id.end],
                                &at.tracers[number],
                                of_first,
                            );
                        }
                        let transfer = |[first, second]: &[&mut [f64]; 2], point: usize, height: f64| {
                            let speed = (first[point].powi(2) + second[point].powi(2)).sqrt();
                            let factor = if self.viscosity > 0.0 {
                                model.of_tracers[number].factor((speed * height / self.viscosity).powi(2))
                            } else {
                                1.0
                            };
                            (tracer.diffusivity / height * factor)
                                .max(KARMAN * speed / (TRACER_SLOPE * site.rough_logarithm.powi(2)))
                        };
                        for (point, flux) in fluxes.iter_mut().enumerate() {
                            let on_wall = *flux - at.scales[number].level;
                            *flux = (1.0 - resolved[point])
                                * transfer(&above, point, site.height)
                                * (on_wall - of_sample[point]);
                            if is_resolved {
                                *flux += resolved[point]
                                    * transfer(&near, point, site.first_height)
                                    * (on_wall - of_first[point]);
                            }
                        }
                    },
                );
                given.slot_mut(TRACERS + number).copy_from_slice(fluxes);
                given.slot_mut(given.last_slot()).copy_from_slice(shares);
            });
        }
    }
}
