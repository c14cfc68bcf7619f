//! The rate of a tracer, and its flux through the boundary.

use super::boundary::BACKFLOW_PECLET;
use super::boundary_values::{BoundaryValues, TRACERS};
use super::operator::AHEAD;
use super::patches::Face;
use super::space::Space;
use super::stage::{StageSum, TracerStage};
use crate::grid::{CUT, Field, MAX_ROWS, Main, Quantity, with_scratch};
use crate::setup::Exchange;
use stagger_kernels::{Carrying, LANES, Lanes, Span, Store, Upcoming, pack, unpack};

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
        rate.update(|tile, rate| self.tracer_rate_on_tile(stage, tracer, tile, rate, Default::default()));
        self.cut_tracer_rate(stage, tracer, |cut, more| cut.set(more, rate));
    }

    /// The largest magnitude of [`Self::tracer_rate`].
    pub(crate) fn largest_tracer_rate(&self, stage: TracerStage, tracer: usize) -> f64 {
        self.largest_of(
            &|tile, rate| self.tracer_rate_on_tile(stage, tracer, tile, rate, Default::default()),
            |_, rate| self.cut_tracer_rate(stage, tracer, |cut, more| cut.set(more, rate)),
        )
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
                with_scratch(target.len(), |rate| {
                    let wanted = [Upcoming::new(target, 0), Upcoming::new(last_rate, 0)];
                    self.tracer_rate_on_tile(stage, tracer, tile, rate, wanted);
                    sum.update.apply(&self.grid, start.tile(tile), rate, last_rate, target);
                });
                if let Some((duration, given)) = sum.implicit {
                    self.add_boundary_diffusion(tracer, given, duration, tile, target);
                }
            },
        );
        self.cut_tracer_rate(stage, tracer, |cut, rate| {
            self.advance_in_band(cut, Quantity::Tracer(tracer), sum, start, rate, [last_rate, target])
        });
    }

    /// One tile of [`Self::tracer_rate`], less what the cut cells add. Two tiles that are `wanted` next are loaded meanwhile.
    pub(crate) fn tracer_rate_on_tile(
        &self,
        stage: TracerStage,
        tracer: usize,
        tile: usize,
        rates: &mut [Lanes],
        wanted: [Upcoming; 2],
    ) {
        let shape = self.grid.main;
        let simd = self.grid.simd;
        let operators = &self.tracers[tracer];
        let terms = &operators.diffusion;
        let field = &stage.at.tracers[tracer];
        let diffusivities =
            stage.savings.along_axes(if stage.diffuses { operators.diffusivity } else { 0.0 });
        let along_x = stage.carrier.on_tile(0, tile);
        let length = LANES * shape.blocks();
        with_scratch(3 * length, |scratch| {
            let mut parts = scratch.chunks_mut(length);
            let [line, speeds, result] = [(); 3].map(|()| parts.next().unwrap_or_default());
            result[shape.width()..].fill(Lanes::ZERO);
            for (first, faces) in
                (0..shape.rows()).step_by(LANES).zip(along_x.faces.chunks(2 * shape.cells[0]))
            {
                pack(simd, field.tile(tile), shape.rows(), first, line);
                pack(simd, along_x.nodes, shape.rows(), first, speeds);
                terms.kernel.carry_along(
                    &terms.plans[0].cells[tile],
                    diffusivities[0],
                    Carrying { nodes: speeds, faces },
                    line,
                    result,
                );
                unpack(simd, result, rates, shape.rows(), first, false);
            }
        });
        for axis in 1..self.grid.dimension {
            let by = stage.carrier.on_tile(axis, tile);
            let tiles = field.around(axis, shape.cell(tile, 0));
            let [before, after, speeds] =
                [tiles[0], tiles[2], by.nodes].map(|stream| Upcoming::new(stream, AHEAD));
            let other = if axis == 1 { Upcoming::new(along_x.nodes, shape.tile_length()) } else { before };
            let upcoming = [after, speeds, other, wanted[axis - 1]];
            for (x, cell) in terms.plans[axis].runs[tile].iter().filter(|(_, cell)| cell.inverse_width > 0.0)
            {
                let span =
                    Span { axis, x: shape.padded(x), upcoming: if shape.threaded { &upcoming } else { &[] } };
                terms.kernel.carry_across(cell, diffusivities[axis], by, tiles, rates, &span);
            }
        }
        self.add_tracer_convection(stage, tracer, tile, rates);
        if stage.diffuses && stage.savings.stiff_axis.is_none() {
            self.add_boundary_diffusion(tracer, stage.given, 1.0, tile, rates);
        }
        for (face, lifts) in
            self.patches.on_tile(tile).filter(|(face, _)| face.exchange(tracer).is_some_and(Exchange::is_law))
        {
            self.patches.lift(
                face,
                rates,
                face.normal() / face.width,
                &lifts.flux,
                stage.given.get(face, TRACERS + tracer),
            );
        }
        self.sources.add(stage.at, tracer, tile, rates);
    }

    /// Adds the boundary's part. As at any face, the skew form takes the flux less half of the element's own.
    fn add_tracer_convection(&self, stage: TracerStage, tracer: usize, tile: usize, rates: &mut [Lanes]) {
        for (face, lifts) in self.patches.on_tile(tile).filter(|(face, _)| face.is_permeable) {
            let FaceStates { inner, upwind: mut flux } = self.face_states(stage, tracer, face);
            for (node, speed) in stage.carrier.on_face(face).enumerate() {
                flux[node] = speed * (flux[node] - 0.5 * inner[node]);
            }
            self.patches.lift(face, rates, -1.0 / face.width, &lifts.flux, &flux);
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
            cut.add_inflow(
                &self.grid,
                stage,
                tracer,
                weight * f64::from(self.grid.counted_cells().is_some()),
                totals,
            );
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
        let is_given = face.gives(Quantity::Tracer(tracer));
        if !is_given {
            self.patches.contract(face, tile, &basis.weights, &mut states.upwind);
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
                Some((_, Exchange::Law(_))) | None => continue,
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
