//! The rate of a tracer, and its flux through the boundary.

use super::boundary::{BACKFLOW_PECLET, upwind_jump};
use super::boundary_values::{BoundaryValues, TRACERS};

use super::patches::Face;
use super::slowing::slowing;
use super::space::{Space, UPWIND};
use super::stage::{StageSum, TracerStage};
use super::transport::{Summed, Transported};
use crate::grid::dense::{add_scaled, dot, with_zeros};
use crate::grid::{CUT, Field, MAX_ROWS, Main, Quantity, with_scratch};

use crate::setup::{BoundaryKind, Condition, Exchange, Function};
use stagger_kernels::{Lanes, Store};

/// A tracer's stored value at each node of a boundary face.
struct FaceStates {
    /// On the fluid's side.
    inner: [f64; MAX_ROWS],
    /// In the fluid that passes.
    upwind: [f64; MAX_ROWS],
}

impl Space {
    /// Fetches what the rates read from other ranks.
    pub(crate) fn fetch_tracers(&self, tracers: &mut [Field<Main>]) {
        for (tracer, field) in tracers.iter_mut().enumerate() {
            self.fetch_for_laplacian(Quantity::Tracer(tracer), field);
        }
    }

    /// A tracer's source less its convection, and less κLT if that `diffuses`. The tracer must have been fetched.
    pub(crate) fn tracer_rate(&self, stage: TracerStage, tracer: usize, rate: &mut Field<Main>) {
        rate.update(|tile, rate| self.tracer_rate_on_tile(stage, tracer, tile, rate));
        self.cut_tracer_rate(stage, tracer, |cut, more| cut.set(more, rate));
    }

    /// The largest magnitude of [`Self::tracer_rate`].
    pub(crate) fn largest_tracer_rate(&self, stage: TracerStage, tracer: usize) -> f64 {
        self.largest_of(&|tile, rate| self.tracer_rate_on_tile(stage, tracer, tile, rate), |_, rate| {
            self.cut_tracer_rate(stage, tracer, |cut, more| cut.set(more, rate))
        })
    }

    /// Sets `target` to a stage's sum for a fetched tracer.
    pub(crate) fn advance_tracer(
        &self,
        stage: TracerStage,
        tracer: usize,
        sum: StageSum,
        last_rate: &mut Field<Main>,
        target: &mut Field<Main>,
    ) {
        let start = &stage.at.tracers[tracer];
        self.grid.main.for_each_tile(
            [&mut target.data, &mut last_rate.data],
            &|tile, [target, last_rate]| {
                let summed = Summed { update: sum.update, last_rates: &mut [last_rate] };
                self.tracer_tile(stage, tracer, tile, target, Some(summed));
                if let Some((duration, given)) = sum.implicit {
                    self.add_boundary_diffusion(tracer, given, duration, tile, target);
                }
            },
        );
        self.cut_tracer_rate(stage, tracer, |cut, rate| {
            self.advance_in_band(cut, Quantity::Tracer(tracer), sum, start, rate, [last_rate, target])
        });
    }

    /// One tile of [`Self::tracer_rate`], less what the cut cells add.
    pub(crate) fn tracer_rate_on_tile(
        &self,
        stage: TracerStage,
        tracer: usize,
        tile: usize,
        rate: &mut [Lanes],
    ) {
        self.tracer_tile(stage, tracer, tile, rate, None);
    }

    /// [`Self::transport_tile`] for a tracer.
    fn tracer_tile(
        &self,
        stage: TracerStage,
        tracer: usize,
        tile: usize,
        target: &mut [Lanes],
        summed: Option<Summed>,
    ) {
        let operators = &self.tracers[tracer];
        let what = Transported {
            fields: &stage.at.tracers[tracer..=tracer],
            carrier: Some(stage.carrier),
            operator: &operators.diffusion,
            diffusivity: if stage.diffuses { operators.diffusivity } else { 0.0 },
            savings: stage.savings,
            add_rest: &|tile, rates| self.add_boundary_and_source(stage, tracer, tile, rates[0]),
        };
        self.transport_tile(what, tile, &mut [target], summed);
    }

    fn add_boundary_and_source(&self, stage: TracerStage, tracer: usize, tile: usize, rates: &mut [Lanes]) {
        self.add_tracer_convection(stage, tracer, tile, rates);
        let diffuses_at_walls = stage.diffuses && stage.savings.stiff_axis.is_none();
        if diffuses_at_walls {
            self.add_boundary_diffusion(tracer, stage.given, 1.0, tile, rates);
        }
        for (face, lifts) in
            self.patches.on_tile(tile).filter(|(face, _)| face.exchange(tracer).is_some_and(Exchange::is_law))
        {
            with_zeros([face.points.len()], |[flux]| {
                flux.copy_from_slice(stage.given.get(face, TRACERS + tracer));
                if face.exchange(tracer) == Some(Exchange::MODELLED) {
                    self.spread_flux(
                        face,
                        1.0,
                        flux,
                        Some(stage.given.get(face, stage.given.last_slot())),
                        rates,
                    );
                }
                let factor = face.normal() / face.width;
                self.patches.lift(face, rates, factor, &lifts.flux, flux);
                // It belongs to diffusion. Where that is implicit and so is not slowed, this undoes the slowing to come.
                if stage.savings.slowed && !diffuses_at_walls {
                    self.patches.lift(face, rates, -factor / slowing(&self.grid.basis), &lifts.slowing, flux);
                }
            });
        }
        self.add_eddy_diffusion(stage.eddy_flux, tile, rates);
        self.sources.add(stage.at, tracer, tile, rates);
    }

    /// Adds the convective flux through the boundary.
    fn add_tracer_convection(&self, stage: TracerStage, tracer: usize, tile: usize, rates: &mut [Lanes]) {
        for (face, _) in self.patches.on_tile(tile).filter(|(face, _)| face.is_permeable) {
            let FaceStates { inner, upwind } = self.face_states(stage, tracer, face);
            with_zeros([face.points.len()], |[fluxes]| {
                for (node, speed) in stage.carrier.on_face(face).enumerate() {
                    fluxes[node] = upwind_jump(face.normal(), speed, inner[node], upwind[node])
                        + 0.5 * speed * inner[node];
                }
                self.patches.subtract_flux(face, UPWIND, fluxes, rates);
            });
        }
    }

    /// Adds `weight` times what the carrier brings in of a tracer to this rank's `totals`, by surface.
    pub(crate) fn add_convective_inflow(
        &self,
        stage: TracerStage,
        tracer: usize,
        weight: f64,
        totals: &mut [f64],
    ) {
        let level = stage.at.scales[tracer].level;
        for face in self.patches.faces.iter().filter(|face| face.is_permeable) {
            let nodes = stage.carrier.on_face(face).zip(self.face_states(stage, tracer, face).upwind);
            let areas = &self.patches.areas[face.points.clone()];
            let flux: f64 =
                nodes.zip(areas).map(|((speed, value), area)| speed * (value + level) * area).sum();
            totals[face.surface] -= weight * face.normal() * flux;
        }
        if let Some(cut) = &self.cut {
            cut.add_inflow(&self.grid, stage, tracer, weight, totals);
        }
    }

    /// Fluid that enters has the given value or, without one, the value that it meets.
    ///
    /// Where diffusion is too weak to keep that one steady, it would feed on itself. The element's mean along
    /// the normal then takes its place, gradually from [`BACKFLOW_PECLET`] on.
    fn face_states(&self, stage: TracerStage, tracer: usize, face: &Face) -> FaceStates {
        let tile = stage.at.tracers[tracer].tile(face.tile);
        let basis = &self.grid.basis;
        let mut states = FaceStates { inner: [0.0; MAX_ROWS], upwind: [0.0; MAX_ROWS] };
        self.patches.contract(face, tile, &self.patches.lifts[face.id.end].trace, &mut states.inner);
        let is_given = face.exchange(tracer).is_some_and(Exchange::gives_inflow);
        if !is_given {
            self.patches.contract(face, tile, &basis.weights, &mut states.upwind);
            let of_layers = stage.at.scales[tracer].rises[face.id.axis][face.id.end];
            states.upwind[..face.points.len()].iter_mut().for_each(|mean| *mean += of_layers);
        }
        let diffusive_speed =
            self.tracers[tracer].diffusivity * BACKFLOW_PECLET * basis.count().pow(2) as f64 / face.width;
        for (node, speed) in stage.carrier.on_face(face).enumerate() {
            let inwards = -face.normal() * speed;
            let inner = states.inner[node];
            let mean = states.upwind[node];
            states.upwind[node] = if is_given && inwards > 0.0 {
                stage.given.get(face, TRACERS + tracer)[node]
            } else if inwards > diffusive_speed {
                mean + (inner - mean) * diffusive_speed / inwards
            } else {
                inner
            };
        }
        states
    }

    /// By how much a buoyant tracer's mean over each open side across its layers exceeds that over the elements beside it.
    /// Fluid that entered without this would be out of place in the layers, and its weight would stir them. An inlet can make all
    /// of a side take fluid in, and then the layers too would feed on themselves.
    pub(crate) fn rises_of_layers(&self, tracer: usize, field: &Field<Main>) -> [[f64; 2]; 3] {
        let domain = &self.grid.domain;
        let buoyancy = domain.tracers[tracer].buoyancy;
        let is_inlet = |condition: &Condition| {
            condition.kind == BoundaryKind::Velocity && !condition.velocity.iter().all(Function::is_zero)
        };
        if buoyancy == [0.0; 3]
            || !self.gives_pressure()
            || domain.conditions.iter().any(is_inlet)
            || domain.motion.is_some()
        {
            return [[0.0; 2]; 3];
        }
        // By side: the integral of the rise, and the area.
        let mut sums = [[[0.0; 2]; 2]; 3];
        for face in self
            .patches
            .faces
            .iter()
            .filter(|face| face.kind.gives_pressure() && buoyancy[face.id.axis] != 0.0)
        {
            let areas = &self.patches.areas[face.points.clone()];
            let [trace, mean] =
                [&self.patches.lifts[face.id.end].trace, &self.grid.basis.weights].map(|profile| {
                    let mut values = [0.0; MAX_ROWS];
                    self.patches.contract(face, field.tile(face.tile), profile, &mut values);
                    dot(&values, areas)
                });
            add_scaled(&mut sums[face.id.axis][face.id.end], 1.0, &[trace - mean, areas.iter().sum()]);
        }
        self.grid.ranks().sum(sums.as_flattened_mut().as_flattened_mut());
        sums.map(|ends| ends.map(|[rise, area]| if area > 0.0 { rise / area } else { 0.0 }))
    }

    /// Adds `factor` times what a tracer's boundary data give to its diffusion.
    pub(crate) fn add_boundary_diffusion(
        &self,
        tracer: usize,
        given: &BoundaryValues,
        factor: f64,
        tile: usize,
        target: &mut [Lanes],
    ) {
        let diffusivity = self.tracers[tracer].diffusivity;
        if diffusivity == 0.0 {
            return;
        }
        for (face, lifts) in self.patches.on_tile(tile) {
            let (weight, profile) = match face.exchanges[tracer] {
                Some((_, Exchange::Value)) => (-diffusivity / face.width, &lifts.laplacian),
                Some((_, Exchange::Flux)) => (face.normal(), &lifts.flux),
                Some((_, Exchange::Transfer(transfer))) => (transfer * face.normal(), &lifts.flux),
                Some((_, Exchange::Inflow | Exchange::Law(_))) | None => continue,
            };
            self.patches.lift(
                face,
                target,
                factor * weight / face.width,
                profile,
                given.get(face, TRACERS + tracer),
            );
        }
    }

    /// Bounds on the largest |∇T| and on the largest `direction` · ∇T, with the jumps between the elements.
    pub(crate) fn steepness(&self, field: &mut Field<Main>, direction: [f64; 3]) -> [f64; 2] {
        let grid = &self.grid;
        self.slope.iter().for_each(|operator| operator.fetch(grid, field));
        let of_tile = |tile| {
            with_scratch(grid.main.length_of(tile), |slopes| {
                let mut bounds = [0.0_f64; 2];
                for (axis, operator) in self.slope.iter().enumerate() {
                    let sign = direction[axis].signum();
                    if tile == CUT {
                        slopes.fill(Lanes::ZERO);
                        self.add_derivative(axis, sign, field, tile, slopes);
                    } else {
                        operator.on_tile(field, tile, slopes, Store::Set(sign));
                    }
                    bounds[0] = bounds[0].hypot(grid.peak(slopes));
                    if direction[axis] != 0.0 {
                        bounds[1] += direction[axis].abs() * grid.positive_peak(slopes);
                    }
                }
                bounds
            })
        };
        grid.largest_pair(&of_tile)
    }
}
