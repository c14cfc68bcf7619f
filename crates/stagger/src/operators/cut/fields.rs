//! What the cut cells add to each operator on whole fields. Every rank must make the same calls.

use super::assembly::Assembly;
use super::convection::{Convection, Stream};
use super::layers::{correct_lift, find_heights};
use super::linear::Linear;
use super::seams::Seams;
use super::stream::Correction;
use crate::error::Result;
use crate::grid::dense::{add_scaled, dot, with_zeros};
use crate::grid::{CutGrid, Field, Grid, Main, Quantity, values, values_mut};
use crate::operators::boundary::BACKFLOW_PECLET;
use crate::operators::boundary_values::{BoundaryValues, PRESSURE, TRACERS};
use crate::operators::carrier::{Carrier, Projected};
use crate::operators::constraint::{Constraint, Potential};
use crate::operators::slowing::slowing;
use crate::operators::stage::{Stage, TracerStage};
use crate::setup::{BoundaryKind, Exchange};

pub(crate) struct CutOperators {
    pub(crate) linear: Linear,
    pub(crate) convection: Convection,
    /// Present if there are tracers.
    carrying: Option<(Seams, Correction)>,
}

impl CutOperators {
    pub(crate) fn new(
        grid: &Grid,
        CutGrid { cells, boundary, .. }: &CutGrid,
        has_stress: bool,
    ) -> Result<Self> {
        let assembly = Assembly::new(&grid.domain, cells, boundary, grid.simd)?;
        let linear = Linear::new(&grid.domain, cells, boundary, &assembly, has_stress);
        let seams = (!grid.domain.tracers.is_empty()).then(|| Seams::new(grid, &assembly));
        drop(assembly);
        let convection = Convection::new(cells, grid.dimension, grid.simd);
        let carrying = seams.map(|seams| (seams, Correction::new(&linear, &convection)));
        Ok(Self { linear, convection, carrying })
    }

    /// Lends the band vectors of some fields, one after the other.
    pub(crate) fn with<R>(&self, grid: &Grid, fields: &[Field<Main>], work: impl FnOnce(&[f64]) -> R) -> R {
        let cells = &*self.linear.cells;
        with_zeros([fields.len() * cells.band_len()], |[all]| {
            fields
                .iter()
                .zip(all.chunks_mut(cells.band_len()))
                .for_each(|(field, band)| cells.gather(grid.ranks(), field, band));
            work(all)
        })
    }

    /// [`Self::with`] for one field.
    pub(crate) fn with_one<R>(&self, grid: &Grid, field: &Field<Main>, work: impl FnOnce(&[f64]) -> R) -> R {
        self.with(grid, std::slice::from_ref(field), work)
    }

    /// Adds to a field whatever `work` adds to a band vector.
    pub(crate) fn add(&self, target: &mut Field<Main>, work: impl FnOnce(&mut [f64])) {
        with_zeros([self.linear.cells.band_len()], |[sum]| {
            work(sum);
            self.linear.cells.scatter(1.0, sum, target);
        });
    }

    /// Sets the cut cells of a field to those of a band vector, and adds the rest of that to the ring.
    pub(crate) fn set(&self, band: &[f64], target: &mut Field<Main>) {
        values_mut(&mut target.cut).fill(0.0);
        self.linear.cells.scatter(1.0, band, target);
    }

    pub(crate) fn add_laplacian(
        &self,
        grid: &Grid,
        quantity: Quantity,
        factor: f64,
        source: &Field<Main>,
        target: &mut Field<Main>,
    ) {
        self.add(target, |sum| {
            self.with_one(grid, source, |source| self.linear.add_laplacian(quantity, factor, source, sum))
        });
    }

    /// Subtracts the constraint's residual.
    pub(crate) fn subtract_residual(
        &self,
        grid: &Grid,
        velocity: &[Field<Main>],
        constraint: Constraint,
        target: &mut Field<Main>,
    ) {
        let linear = &self.linear;
        self.add(target, |sum| {
            for (axis, component) in velocity.iter().enumerate() {
                self.with_one(grid, component, |source| {
                    linear.pressure.divergence.apply(&linear.cells, axis, -1.0, source, sum)
                });
            }
            linear.add_normal_flux(-1.0, [0, 1, 2].map(|c| constraint.flux.on_cut(c)), sum);
            if let Some(pressure) = constraint.pressure {
                linear.add_given(Quantity::Pressure, -1.0, pressure.on_cut(PRESSURE), sum);
            }
            if let Some((weight, potential)) = constraint.carried {
                self.with_one(grid, potential, |source| linear.add_penalty(-weight, source, sum));
            }
        });
    }

    /// Subtracts `to_main` GΦ.
    pub(crate) fn subtract_gradient(&self, grid: &Grid, potential: Potential, velocity: &mut [Field<Main>]) {
        self.with_one(grid, potential.field, |source| {
            for (axis, component) in velocity.iter_mut().enumerate() {
                self.add(component, |sum| {
                    let given = potential.boundary.map(|given| (Quantity::Pressure, given.on_cut(PRESSURE)));
                    self.linear.add_gradient(&self.linear.pressure, axis, -1.0, source, given, sum);
                });
            }
        });
    }

    /// Adds the filter's image of each component.
    pub(crate) fn add_filtered(&self, grid: &Grid, source: &[Field<Main>], target: &mut [Field<Main>]) {
        for (axis, (source, target)) in source.iter().zip(target).enumerate() {
            self.add(target, |sum| {
                self.with_one(grid, source, |source| {
                    self.linear.pressure.filter.apply(&self.linear.cells, axis, 1.0, source, sum)
                })
            });
        }
    }

    /// Adds the derivative of a component along an axis.
    pub(crate) fn add_velocity_slope(
        &self,
        grid: &Grid,
        [component, axis]: [usize; 2],
        source: &Field<Main>,
        given: &BoundaryValues,
        target: &mut Field<Main>,
    ) {
        let given = Some((Quantity::Velocity(component), given.on_cut(component)));
        self.with_one(grid, source, |source| {
            self.add(target, |sum| {
                self.linear.add_gradient(&self.linear.velocity[component], axis, 1.0, source, given, sum)
            })
        });
    }

    /// Adds `factor` times the derivative of a field along an axis, with the pressure's boundaries.
    pub(crate) fn add_slope(
        &self,
        grid: &Grid,
        axis: usize,
        factor: f64,
        source: &Field<Main>,
        target: &mut Field<Main>,
    ) {
        self.with_one(grid, source, |source| {
            self.add(target, |sum| {
                self.linear.add_gradient(&self.linear.pressure, axis, factor, source, None, sum)
            })
        });
    }

    /// Adds the divergence of a flux of a component or a tracer to a band vector. It has a field for each axis, or none.
    pub(super) fn add_divergence<'a>(
        &self,
        grid: &Grid,
        quantity: Quantity,
        flux: impl Iterator<Item = &'a Field<Main>>,
        sum: &mut [f64],
    ) {
        for (axis, field) in flux.enumerate() {
            let operators = if let Quantity::Velocity(c) = quantity {
                &self.linear.velocity[c]
            } else {
                &self.linear.pressure
            };
            self.with_one(grid, field, |source| {
                operators.divergence.apply(&self.linear.cells, axis, 1.0, source, sum)
            });
        }
    }

    /// Adds `factor` times what the boundary data of a component or a tracer give to its diffusion.
    pub(crate) fn add_given_diffusion(
        &self,
        quantity: Quantity,
        diffusivity: f64,
        factor: f64,
        given: &BoundaryValues,
        sum: &mut [f64],
    ) {
        self.linear.add_given(
            quantity,
            -factor * diffusivity,
            given.on_cut(BoundaryValues::slot_of(quantity)),
            sum,
        );
        if let (Quantity::Velocity(component), true) = (quantity, given.spin() != 0.0) {
            let boundary = &*self.linear.boundary;
            with_zeros([boundary.points.len()], |[inwards]| {
                for patch in boundary.patches.iter().filter(|patch| patch.kind.gives_pressure()) {
                    for point in patch.points.clone() {
                        inwards[point] = dot(&given.open_slopes(component), &boundary.normals[point]);
                    }
                }
                self.linear.add_flux(factor * diffusivity, inwards, sum);
            });
        }
        let weight = |kind| match kind {
            Exchange::Flux => factor,
            Exchange::Transfer(transfer) => factor * transfer,
            _ => 0.0,
        };
        if let Quantity::Tracer(tracer) = quantity {
            self.add_given_flux(tracer, weight, given, sum);
        }
    }

    /// Adds a tracer's data as a flux into the fluid, with a `weight` for each kind of condition.
    pub(super) fn add_given_flux(
        &self,
        tracer: usize,
        weight: impl Fn(Exchange) -> f64,
        given: &BoundaryValues,
        sum: &mut [f64],
    ) {
        let boundary = &*self.linear.boundary;
        with_zeros([boundary.points.len()], |[inwards]| {
            for patch in &boundary.patches {
                let weight = patch.exchange(tracer).map_or(0.0, &weight);
                add_scaled(&mut inwards[patch.points.clone()], weight, given.get(patch, TRACERS + tracer));
            }
            self.linear.add_flux(1.0, inwards, sum);
        });
    }

    /// Lends the values on the cut boundary of some band vectors. They are found only if fluid can pass there.
    fn with_traces<R>(&self, vectors: &[f64], work: impl FnOnce(&[f64]) -> R) -> R {
        let cells = &*self.linear.cells;
        let boundary = &*self.linear.boundary;
        with_zeros([vectors.len() / cells.band_len() * boundary.points.len()], |[traces]| {
            if boundary.patches.iter().any(|patch| patch.is_permeable) {
                vectors
                    .chunks(cells.band_len())
                    .zip(traces.chunks_mut(boundary.points.len()))
                    .for_each(|(vector, traces)| self.linear.add_traces(1.0, vector, traces));
            }
            work(traces)
        })
    }

    /// Subtracts C(U) from `rates` of zero, given the band vectors of U.
    pub(crate) fn subtract_convection(
        &self,
        velocity: &[f64],
        Stage { given, savings, .. }: Stage,
        rates: &mut [f64],
    ) {
        let boundary = &*self.linear.boundary;
        self.with_traces(velocity, |inner| {
            with_zeros([inner.len()], |[incoming]| {
                for (c, incoming) in incoming.chunks_mut(boundary.points.len()).enumerate() {
                    for patch in &boundary.patches {
                        let source = match patch.kind {
                            BoundaryKind::Velocity | BoundaryKind::Outflow => given.on_cut(c),
                            BoundaryKind::Pressure => &inner[c * boundary.points.len()..],
                            BoundaryKind::Slip | BoundaryKind::Modelled => continue,
                        };
                        incoming[patch.points.clone()].copy_from_slice(&source[patch.points.clone()]);
                    }
                }
                self.convection.with_stream(&self.linear, velocity, inner, given, |stream| {
                    self.convection.subtract(
                        &self.linear,
                        (&stream, savings.slowed),
                        velocity,
                        [inner, incoming],
                        rates,
                    );
                    self.convection.correct_for_divergence(
                        &self.linear,
                        (&stream, savings.slowed),
                        velocity,
                        given,
                        rates,
                    );
                });
            });
        });
        if savings.slowed {
            let cells = &*self.linear.cells;
            rates.chunks_mut(cells.band_len()).for_each(|rate| self.slow(&mut rate[..cells.len()]));
        }
    }

    /// Slows the highest modes of a band vector, or of its cut cells alone.
    pub(super) fn slow(&self, rate: &mut [f64]) {
        self.convection.slowing.apply(&self.linear.cells, rate);
    }

    /// The share of a velocity in the cut cells that lies in their highest modes, in the L2 norm. Every rank must call this.
    pub(crate) fn highest_share(&self, velocity: &[Field<Main>]) -> f64 {
        let cells = &*self.linear.cells;
        let mut squares = [0.0; 2];
        for component in velocity {
            let whole = &values(&component.cut)[..cells.len()];
            with_zeros([cells.len()], |[change]| {
                change.copy_from_slice(whole);
                self.slow(change);
                add_scaled(change, -1.0, whole);
                cells.share(0..cells.count, change);
                add_scaled(&mut squares, 1.0, &[cells.dot(change, change), cells.dot(whole, whole)]);
            });
        }
        (squares[0] / squares[1]).sqrt() / (1.0 - slowing(&cells.gauss))
    }

    pub(crate) fn add_to_carrier(
        &self,
        grid: &Grid,
        factor: f64,
        projected: Projected,
        carrier: &mut Carrier,
    ) {
        self.carrying
            .iter()
            .for_each(|(seams, _)| seams.add(grid, &self.linear.cells, factor, projected, carrier));
    }

    /// Lends the solenoidal stream, the band vector of a tracer, and its own and its incoming values on the cut boundary.
    fn with_carrying(
        &self,
        grid: &Grid,
        stage: TracerStage,
        tracer: usize,
        work: impl FnOnce(&Stream, &[f64], [&[f64]; 2]),
    ) {
        let Some((seams, correction)) = &self.carrying else { return };
        let with_stream = |mut stream: Stream| {
            seams.read(grid, &self.linear.cells, stage.carrier, stream.faces);
            correction.apply(&self.linear, &self.convection, &mut stream);
            self.with_one(grid, &stage.at.tracers[tracer], |carried| {
                self.with_traces(carried, |inner| {
                    with_zeros([inner.len()], |[incoming]| {
                        self.find_incoming(grid, stage, tracer, &stream, inner, incoming);
                        work(&stream, carried, [inner, incoming]);
                    });
                });
            });
        };
        self.with(grid, stage.at.velocity, |velocity| {
            self.with_traces(velocity, |traces| {
                self.convection.with_stream(&self.linear, velocity, traces, stage.given, with_stream)
            });
        });
    }

    /// Fluid that enters has the given value, or the one that it meets. Where that would feed on itself, it tends to the cell's mean.
    fn find_incoming(
        &self,
        grid: &Grid,
        stage: TracerStage,
        tracer: usize,
        stream: &Stream,
        inner: &[f64],
        incoming: &mut [f64],
    ) {
        let cells = &*self.linear.cells;
        let boundary = &*self.linear.boundary;
        let levels = self.convection.levels;
        for (number, patch) in boundary.patches.iter().enumerate().filter(|(_, patch)| patch.is_permeable) {
            if patch.exchange(tracer).is_some_and(Exchange::gives_inflow) {
                incoming[patch.points.clone()]
                    .copy_from_slice(&stage.given.on_cut(TRACERS + tracer)[patch.points.clone()]);
                continue;
            }
            let diffusive_speed =
                grid.domain.tracers[tracer].diffusivity * BACKFLOW_PECLET * cells.gauss.count().pow(2) as f64
                    / patch.width;
            let weights = &cells.list[patch.cell].weights;
            let own = &values(&stage.at.tracers[tracer].cut)[cells.range(patch.cell)];
            let mean_in =
                |layer: usize| dot(weights, &own[layer * cells.size..]) / weights.iter().sum::<f64>();
            for (k, point) in patch.points.clone().enumerate() {
                let (inwards, layer) = match number.checked_sub(boundary.edges).map(|cap| cap / cells.count) {
                    None => (-stream.edges[point], k * cells.layers.len() / patch.points.len()),
                    Some(0) => (stream.levels[patch.cell * levels * cells.size + k], cells.gauss.count() / 2),
                    Some(_) => (
                        -stream.levels[((patch.cell + 1) * levels - 1) * cells.size + k],
                        cells.layers.len() - 1 - cells.gauss.count() / 2,
                    ),
                };
                incoming[point] = inner[point];
                if inwards > diffusive_speed && patch.kind.gives_pressure() {
                    incoming[point] += (mean_in(layer) - inner[point]) * (1.0 - diffusive_speed / inwards);
                }
            }
        }
    }

    /// Subtracts the convection of a tracer from its `rate`.
    pub(crate) fn subtract_carrying(&self, grid: &Grid, stage: TracerStage, tracer: usize, rate: &mut [f64]) {
        self.with_carrying(grid, stage, tracer, |stream, carried, on_boundary| {
            self.convection.subtract(&self.linear, (stream, false), carried, on_boundary, rate);
            self.keep_layers(grid, stage, tracer, stream, carried, rate);
        });
    }

    /// Makes the convection of a buoyant tracer agree with the work of its buoyancy.
    fn keep_layers(
        &self,
        grid: &Grid,
        stage: TracerStage,
        tracer: usize,
        stream: &Stream,
        carried: &[f64],
        rate: &mut [f64],
    ) {
        let cells = &*self.linear.cells;
        let buoyancy = stage.at.terms.kinematics.turn().inverse().apply(grid.domain.tracers[tracer].buoyancy);
        // No layers lie across a periodic axis.
        let upwards = [0, 1, 2]
            .map(|axis| if grid.domain.mesh.axes[axis].is_periodic() { 0.0 } else { buoyancy[axis] });
        if upwards == [0.0; 3] {
            return;
        }
        with_zeros([cells.band_len(); 2], |[heights, lacks]| {
            find_heights(cells, upwards, heights);
            self.with_traces(heights, |traces| {
                self.convection.subtract(&self.linear, (stream, false), heights, [traces; 2], lacks)
            });
            lacks.iter_mut().for_each(|lack| *lack = -*lack);
            for (component, up) in stage.at.velocity.iter().zip(upwards) {
                add_scaled(&mut lacks[..cells.len()], -up, values(&component.cut));
            }
            correct_lift(cells, [heights, lacks], carried, rate);
        });
    }

    /// Adds `weight` times what is carried in of a tracer to this rank's `totals` of the surfaces.
    pub(crate) fn add_inflow(
        &self,
        grid: &Grid,
        stage: TracerStage,
        tracer: usize,
        weight: f64,
        totals: &mut [f64],
    ) {
        let level = stage.at.scales[tracer].level;
        let permeable =
            || self.linear.boundary.patches.iter().enumerate().filter(|(_, patch)| patch.is_permeable);
        if permeable().next().is_some() {
            self.with_carrying(grid, stage, tracer, |stream, carried, on_boundary| {
                permeable().filter(|(_, patch)| self.linear.cells.owners.owns(patch.cell)).for_each(
                    |(number, patch)| {
                        totals[patch.surface] -=
                            weight * self.convection.outflow(&self.linear, stream, number, on_boundary, level)
                    },
                );
                if self.linear.cells.curved.along().is_none() {
                    for (surface, total) in totals.iter_mut().enumerate() {
                        *total -= weight * self.aliased_outflow(stream, surface, carried, on_boundary[0]);
                    }
                }
            });
        }
    }

    /// Half of what the skew form lets out through a surface is ∮ q u · n, integrated exactly. The points of a faceted patch
    /// are too few for that product, so this is what their sum misses. `inner` has the traces of `carried`.
    fn aliased_outflow(&self, stream: &Stream, surface: usize, carried: &[f64], inner: &[f64]) -> f64 {
        let Linear { cells, boundary, .. } = &self.linear;
        let own = || {
            boundary.patches.iter().filter(|patch| {
                patch.surface == surface && patch.is_permeable && cells.owners.owns(patch.cell)
            })
        };
        if own().next().is_none() {
            return 0.0;
        }
        with_zeros([boundary.points.len(), cells.band_len()], |[speeds, lifted]| {
            let mut at_points = 0.0;
            for point in own().flat_map(|patch| patch.points.clone()) {
                speeds[point] = stream.edges[point];
                at_points += boundary.areas[point] * speeds[point] * inner[point];
            }
            self.linear.add_edge_flux(1.0, speeds, lifted);
            0.5 * (cells.dot(lifted, carried) - at_points)
        })
    }
}
