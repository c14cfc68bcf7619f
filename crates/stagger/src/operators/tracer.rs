//! The rate of a tracer, and its flux through the boundary.

use super::boundary::{BACKFLOW_PECLET, Face, Given, TRACERS};
use super::carrier::Carrier;
use super::operator::{AHEAD, Operator};
use super::space::Space;
use super::transport::Savings;
use crate::grid::domain::Quantity;
use crate::grid::field::{CUT, Field, MAX_ROWS, Main, values, values_mut, with_scratch};
use crate::physics::tile::Instant;
use crate::setup::tracer::Exchange;
use stagger_kernels::{Carrying, LANES, Lanes, Span, Store, Upcoming, pack, unpack};

/// What [`Space::tracer_rate`] is evaluated at.
#[derive(Clone, Copy)]
pub(crate) struct TracerStage<'a> {
    pub(crate) at: Instant<'a>,
    pub(crate) carrier: &'a Carrier,
    pub(crate) given: &'a Given,
    /// Whether diffusion is part of the rate.
    pub(crate) diffuses: bool,
    pub(crate) savings: Savings,
}

/// A tracer's stored value at each node of a boundary face.
pub(crate) struct FaceStates {
    /// On the fluid's side.
    inner: [f64; MAX_ROWS],
    /// In the fluid that passes.
    pub(crate) upwind: [f64; MAX_ROWS],
}

impl Space {
    /// Fetches what the rates read from other ranks.
    pub(crate) fn fetch_tracers(&self, tracers: &mut [Field<Main>]) {
        for (tracer, field) in tracers.iter_mut().enumerate() {
            self.fetch_for_laplacian(Quantity::Tracer(tracer), field);
        }
    }

    /// Sets `rates` to one tile of a tracer's source less its convection, and less κLT if that `diffuses`.
    /// Two tiles that are `wanted` next are loaded meanwhile.
    pub(crate) fn tracer_rate(
        &self,
        stage: TracerStage,
        tracer: usize,
        tile: usize,
        rates: &mut [Lanes],
        wanted: [Upcoming; 2],
    ) {
        let (shape, simd, operators) = (self.grid.main, self.grid.simd, &self.tracers[tracer]);
        let (terms, field) = (&operators.diffusion, &stage.at.carried.values[tracer]);
        let diffusivities =
            stage.savings.along_axes(if stage.diffuses { operators.diffusivity } else { 0.0 });
        let (along_x, length) = (stage.carrier.on_tile(0, tile), LANES * shape.blocks());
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
            let (by, tiles) = (stage.carrier.on_tile(axis, tile), field.around(axis, shape.cell(tile, 0)));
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
        self.sources.add(stage.at, tracer, tile, rates);
    }

    /// Adds the boundary's part. As at any face, the skew form takes the flux less half of the element's own.
    fn add_tracer_convection(&self, stage: TracerStage, tracer: usize, tile: usize, rates: &mut [Lanes]) {
        for (index, face, lifts) in self.faces.of(tile).filter(|(_, face, _)| face.is_permeable()) {
            let FaceStates { inner, upwind: mut flux } = self.face_states(stage, tracer, index, face);
            for (node, speed) in stage.carrier.on_face(face).enumerate() {
                flux[node] = speed * (flux[node] - 0.5 * inner[node]);
            }
            self.faces.lift(face, rates, -1.0 / face.width, &lifts.flux, &flux);
        }
    }

    /// Fluid that enters has the given value or, without one, the value that it meets.
    ///
    /// Where diffusion is too weak to keep that one steady, it would feed on itself. The element's mean along
    /// the normal then takes its place, gradually from [`BACKFLOW_PECLET`] on.
    pub(crate) fn face_states(
        &self,
        stage: TracerStage,
        tracer: usize,
        index: usize,
        face: &Face,
    ) -> FaceStates {
        let (tile, basis) = (stage.at.carried.values[tracer].tile(face.tile), &self.grid.basis);
        let mut states = FaceStates { inner: [0.0; MAX_ROWS], upwind: [0.0; MAX_ROWS] };
        self.faces.contract(face, tile, &self.faces.lifts[face.id.end].trace, &mut states.inner);
        let is_given = matches!(face.exchanges[tracer], Some((_, Exchange::Value)));
        if !is_given {
            self.faces.contract(face, tile, &basis.weights, &mut states.upwind);
        }
        let diffusive_speed =
            self.tracers[tracer].diffusivity * BACKFLOW_PECLET * basis.count().pow(2) as f64 / face.width;
        for (node, speed) in stage.carrier.on_face(face).enumerate() {
            let (inwards, inner, mean) = (-face.normal() * speed, states.inner[node], states.upwind[node]);
            states.upwind[node] = if is_given && inwards > 0.0 {
                stage.given.get(index, TRACERS + tracer)[node]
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
        given: &Given,
        factor: f64,
        tile: usize,
        target: &mut [Lanes],
    ) {
        let diffusivity = self.tracers[tracer].diffusivity;
        for (index, face, lifts) in self.faces.of(tile).filter(|_| diffusivity > 0.0) {
            let (weight, profile) = match face.exchanges[tracer] {
                Some((_, Exchange::Value)) => (-diffusivity / face.width, &lifts.laplacian),
                Some((_, Exchange::Flux)) => (face.normal(), &lifts.flux),
                Some((_, Exchange::Transfer(transfer))) => (transfer * face.normal(), &lifts.flux),
                None => continue,
            };
            self.faces.lift(
                face,
                target,
                factor * weight / face.width,
                profile,
                given.get(index, TRACERS + tracer),
            );
        }
    }

    /// A bound on the largest |∇T|, with the jumps between the elements.
    pub(crate) fn steepness(&self, field: &mut Field<Main>) -> f64 {
        let grid = &self.grid;
        self.slope.iter().for_each(|operator| operator.fetch(grid, field));
        grid.largest(grid.main, &|tile| {
            with_scratch(grid.main.length_of(tile), |slopes| {
                let along = |(axis, operator): (usize, &Operator<Main, Main>)| {
                    slopes.fill(Lanes::ZERO);
                    match self.near.as_ref().filter(|_| tile == CUT) {
                        Some(near) => {
                            near.linear.add_derivative(axis, 1.0, values(&field.cut), values_mut(slopes))
                        }
                        None => operator.on_tile(field, tile, slopes, Store::Set(1.0)),
                    }
                    grid.peak(slopes)
                };
                self.slope.iter().enumerate().map(along).fold(0.0, f64::hypot)
            })
        })
    }
}
