//! What the cut cells add to each operator on whole fields. Every rank must make the same calls.

use super::assembly::Assembly;
use super::convection::{Convection, Stream};
use super::linear::Linear;
use super::seams::Seams;
use super::stream::Correction;
use crate::error::Result;
use crate::grid::cut::dense::{add_scaled, dot, with_zeros};
use crate::grid::domain::Quantity;
use crate::grid::field::{Field, Main, values};
use crate::grid::nodes::{CutGrid, Grid};
use crate::operators::boundary::{BACKFLOW_PECLET, Given, PRESSURE, TRACERS};
use crate::operators::carrier::{Carrier, Projected};
use crate::operators::projection::{Constraint, Potential};
use crate::setup::problem::BoundaryKind;
use crate::setup::tracer::Exchange;

pub(crate) struct Near {
    pub(crate) linear: Linear,
    convection: Convection,
    /// Present if there are tracers.
    carrying: Option<(Seams, Correction)>,
}

/// One tracer, with all that carries it.
#[derive(Clone, Copy)]
pub(crate) struct Load<'a> {
    pub(crate) tracer: usize,
    pub(crate) field: &'a Field<Main>,
    pub(crate) velocity: &'a [Field<Main>],
    pub(crate) carrier: &'a Carrier,
    pub(crate) given: &'a Given,
}

impl Near {
    pub(crate) fn new(grid: &Grid, CutGrid { cells, rim, .. }: &CutGrid) -> Result<Self> {
        let assembly = Assembly::new(&grid.domain, cells, rim)?;
        let (linear, convection) = rayon::join(
            || Linear::new(&grid.domain, cells, rim, &assembly),
            || Convection::new(cells, grid.dimension, grid.simd),
        );
        let carrying = (!grid.domain.tracers.is_empty())
            .then(|| (Seams::new(grid, &assembly), Correction::new(&linear, &convection)));
        Ok(Self { linear, convection, carrying })
    }

    /// Lends the near vectors of some fields, one after the other.
    pub(crate) fn with<R>(&self, grid: &Grid, fields: &[Field<Main>], work: impl FnOnce(&[f64]) -> R) -> R {
        let cells = &*self.linear.cells;
        with_zeros([fields.len() * cells.near()], |[all]| {
            fields
                .iter()
                .zip(all.chunks_mut(cells.near()))
                .for_each(|(field, near)| cells.gather(grid.ranks(), field, near));
            work(all)
        })
    }

    /// [`Self::with`] for one field.
    pub(crate) fn with_one<R>(&self, grid: &Grid, field: &Field<Main>, work: impl FnOnce(&[f64]) -> R) -> R {
        self.with(grid, std::slice::from_ref(field), work)
    }

    /// Adds to a field whatever `work` adds to a near vector.
    pub(crate) fn add(&self, target: &mut Field<Main>, work: impl FnOnce(&mut [f64])) {
        with_zeros([self.linear.cells.near()], |[sum]| {
            work(sum);
            self.linear.cells.scatter(1.0, sum, target);
        });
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
        let (linear, rim) = (&self.linear, &*self.linear.rim);
        self.add(target, |sum| {
            with_zeros([rim.points.len()], |[outwards]| {
                for (axis, component) in velocity.iter().enumerate() {
                    self.with_one(grid, component, |source| {
                        linear.divergence.apply(&linear.cells, axis, -1.0, source, sum)
                    });
                    let given = constraint.flux.on_rim(axis).iter().zip(&rim.normals);
                    outwards
                        .iter_mut()
                        .zip(given)
                        .for_each(|(outwards, (speed, normal))| *outwards += speed * normal[axis]);
                }
                linear.add_flux(-1.0, outwards, sum);
            });
            if let Some(pressure) = constraint.pressure {
                linear.add_given(Quantity::Pressure, -1.0, pressure.on_rim(PRESSURE), sum);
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
                    self.linear.gradient.apply(&self.linear.cells, axis, -1.0, source, sum);
                    potential.boundary.into_iter().for_each(|given| {
                        self.linear.add_given_gradient(axis, -1.0, given.on_rim(PRESSURE), sum)
                    });
                });
            }
        });
    }

    /// Adds the filter's image of each component.
    pub(crate) fn add_filtered(&self, grid: &Grid, source: &[Field<Main>], target: &mut [Field<Main>]) {
        for (axis, (source, target)) in source.iter().zip(target).enumerate() {
            self.add(target, |sum| {
                self.with_one(grid, source, |source| {
                    self.linear.filter.apply(&self.linear.cells, axis, 1.0, source, sum)
                })
            });
        }
    }

    /// Adds `factor` times what the boundary data of a component or a tracer give to its diffusion.
    pub(crate) fn add_given_diffusion(
        &self,
        grid: &Grid,
        quantity: Quantity,
        diffusivity: f64,
        factor: f64,
        given: &Given,
        sum: &mut [f64],
    ) {
        let (rim, data) = (&*self.linear.rim, given.on_rim(Given::slot(quantity)));
        self.linear.add_given(quantity, -factor * diffusivity, data, sum);
        let Quantity::Tracer(tracer) = quantity else { return };
        with_zeros([rim.points.len()], |[inwards]| {
            for part in rim.parts.iter().filter(|_| grid.domain.tracers[tracer].diffusivity > 0.0) {
                let weight = match part.exchanges[tracer] {
                    Some((_, Exchange::Flux)) => 1.0,
                    Some((_, Exchange::Transfer(transfer))) => transfer,
                    _ => continue,
                };
                add_scaled(&mut inwards[part.points.clone()], weight, &data[part.points.clone()]);
            }
            self.linear.add_flux(factor, inwards, sum);
        });
    }

    /// Lends the values on the rim of some near vectors. They are found only if fluid can pass there.
    fn with_traces<R>(&self, vectors: &[f64], work: impl FnOnce(&[f64]) -> R) -> R {
        let (cells, rim) = (&*self.linear.cells, &*self.linear.rim);
        with_zeros([vectors.len() / cells.near() * rim.points.len()], |[traces]| {
            if rim.parts.iter().any(|part| part.is_permeable) {
                vectors
                    .chunks(cells.near())
                    .zip(traces.chunks_mut(rim.points.len()))
                    .for_each(|(vector, traces)| self.linear.add_traces(vector, traces));
            }
            work(traces)
        })
    }

    /// Subtracts C(U) from the `rates`, given the near vectors of U.
    pub(crate) fn subtract_convection(&self, velocity: &[f64], given: &Given, rates: &mut [f64]) {
        let rim = &*self.linear.rim;
        self.with_traces(velocity, |inner| {
            with_zeros([inner.len()], |[incoming]| {
                for (c, incoming) in incoming.chunks_mut(rim.points.len()).enumerate() {
                    for part in &rim.parts {
                        let source = match part.kind {
                            BoundaryKind::Velocity => given.on_rim(c),
                            BoundaryKind::Pressure => &inner[c * rim.points.len()..],
                            BoundaryKind::Outflow | BoundaryKind::Slip => continue,
                        };
                        incoming[part.points.clone()].copy_from_slice(&source[part.points.clone()]);
                    }
                }
                self.convection.with_stream(&self.linear, velocity, inner, given, |stream| {
                    self.convection.subtract(&self.linear, &stream, velocity, [inner, incoming], rates);
                });
            });
        });
    }

    pub(crate) fn add_to_carrier(&self, grid: &Grid, projected: Projected, carrier: &mut Carrier) {
        self.carrying.iter().for_each(|(seams, _)| seams.add(grid, &self.linear.cells, projected, carrier));
    }

    /// Lends the solenoidal stream, the near vector of a tracer, and its own and its incoming values on the rim.
    fn with_load(&self, grid: &Grid, load: Load, work: impl FnOnce(&Stream, &[f64], [&[f64]; 2])) {
        let Some((seams, correction)) = &self.carrying else { return };
        let with_stream = |mut stream: Stream| {
            seams.read(grid, &self.linear.cells, load.carrier, stream.faces);
            correction.apply(&self.linear, &self.convection, &mut stream);
            self.with_one(grid, load.field, |carried| {
                self.with_traces(carried, |inner| {
                    with_zeros([inner.len()], |[incoming]| {
                        self.find_incoming(grid, load, &stream, inner, incoming);
                        work(&stream, carried, [inner, incoming]);
                    });
                });
            });
        };
        self.with(grid, load.velocity, |velocity| {
            self.with_traces(velocity, |traces| {
                self.convection.with_stream(&self.linear, velocity, traces, load.given, with_stream)
            });
        });
    }

    /// Fluid that enters has the given value, or the one that it meets. Where that would feed on itself, it tends to the cell's mean.
    fn find_incoming(&self, grid: &Grid, load: Load, stream: &Stream, inner: &[f64], incoming: &mut [f64]) {
        let (cells, rim, levels) = (&*self.linear.cells, &*self.linear.rim, self.convection.levels);
        for (number, part) in rim.parts.iter().enumerate().filter(|(_, part)| part.is_permeable) {
            if matches!(part.exchanges[load.tracer], Some((_, Exchange::Value))) {
                incoming[part.points.clone()]
                    .copy_from_slice(&load.given.on_rim(TRACERS + load.tracer)[part.points.clone()]);
                continue;
            }
            let diffusive_speed =
                grid.domain.tracers[load.tracer].diffusivity * BACKFLOW_PECLET * cells.size as f64
                    / part.width;
            let (weights, own) =
                (&cells.list[part.cell].weights, &values(&load.field.cut)[cells.range(part.cell)]);
            let mean_in =
                |layer: usize| dot(weights, &own[layer * cells.size..]) / weights.iter().sum::<f64>();
            for (k, point) in part.points.clone().enumerate() {
                let (inwards, layer) = match number.checked_sub(rim.edges).map(|cap| cap / cells.cutting.cut)
                {
                    None => (-stream.edges[point], k / cells.fine.count()),
                    Some(0) => (stream.levels[part.cell * levels * cells.size + k], cells.gauss.count() / 2),
                    Some(_) => (
                        -stream.levels[((part.cell + 1) * levels - 1) * cells.size + k],
                        cells.layers.len() - 1 - cells.gauss.count() / 2,
                    ),
                };
                incoming[point] = inner[point];
                if inwards > diffusive_speed && part.kind.gives_pressure() {
                    incoming[point] += (mean_in(layer) - inner[point]) * (1.0 - diffusive_speed / inwards);
                }
            }
        }
    }

    /// Subtracts the convection of a tracer from its `rate`.
    pub(crate) fn subtract_carrying(&self, grid: &Grid, load: Load, rate: &mut [f64]) {
        self.with_load(grid, load, |stream, carried, on_rim| {
            self.convection.subtract(&self.linear, stream, carried, on_rim, rate)
        });
    }

    /// Adds `weight` times what is carried in of a tracer with this `level` to the `totals` of the surfaces.
    pub(crate) fn add_inflow(&self, grid: &Grid, load: Load, level: f64, weight: f64, totals: &mut [f64]) {
        let permeable = || self.linear.rim.parts.iter().enumerate().filter(|(_, part)| part.is_permeable);
        if permeable().next().is_some() {
            self.with_load(grid, load, |stream, _, on_rim| {
                permeable().for_each(|(number, part)| {
                    totals[part.surface] -=
                        weight * self.convection.outflow(&self.linear, stream, number, on_rim, level)
                });
            });
        }
    }

    /// Lends what diffuses in of a tracer at each point of the rim, and its stored values there.
    pub(crate) fn with_exchange<R>(
        &self,
        grid: &Grid,
        tracer: usize,
        field: &Field<Main>,
        given: &Given,
        work: impl FnOnce(&[f64], &[f64]) -> R,
    ) -> R {
        let (rim, data, diffusivity) =
            (&*self.linear.rim, given.on_rim(TRACERS + tracer), grid.domain.tracers[tracer].diffusivity);
        with_zeros([rim.points.len(); 2], |[inwards, traces]| {
            self.with_one(grid, field, |near| {
                self.linear.add_slopes(Quantity::Tracer(tracer), near, data, inwards);
                self.linear.add_traces(near, traces);
            });
            for (part, point) in
                rim.parts.iter().flat_map(|part| part.points.clone().map(move |point| (part, point)))
            {
                inwards[point] = match part.exchanges[tracer] {
                    Some((_, Exchange::Flux)) => data[point],
                    Some((_, Exchange::Transfer(transfer))) => transfer * (data[point] - traces[point]),
                    _ => diffusivity * inwards[point],
                };
            }
            work(inwards, traces)
        })
    }
}
