//! Reads a running flow: point values, integrals, errors and forces.

use crate::analysis::element::{Column, Element, Interpolation, Sample, Sums};
use crate::error::{Error, Result, require};
use crate::grid::field::{Field, Main, with_scratch};
use crate::grid::mesh::{Index, indices};
use crate::operators::boundary::PRESSURE;
use crate::setup::function::{Function, lattice_point};
use crate::time::engine::{Engine, Stepper};
use rayon::prelude::*;
use stagger_kernels::{Basis, Store};

/// The size of an error. None of the norms is divided by the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Norms {
    /// The L2 norm, on N + 4 Gauss points per axis.
    pub l2: f64,
    /// The largest error on those points.
    pub linf: f64,
    /// The L2 norm on the N + 1 nodes per axis, as in the paper's tables.
    pub l2_nodal: f64,
    /// The largest error on the nodes.
    pub linf_nodal: f64,
}

/// The force of the fluid on a side or a solid, over the density.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SurfaceForce {
    /// The name of the side or the solid.
    pub surface: String,
    /// The part from the pressure.
    pub pressure: [f64; 3],
    /// The part from viscosity.
    pub viscous: [f64; 3],
}

impl Engine {
    fn nodal_values(&self, field: &Field<Main>, tile: usize, x: usize) -> Vec<f64> {
        let (shape, n) = (field.shape, field.shape.nodes[0]);
        let mut nodal = Vec::with_capacity(n * shape.rows());
        (0..shape.rows()).for_each(|row| nodal.extend(shape.row(field.tile(tile), x * n..(x + 1) * n, row)));
        nodal
    }

    /// A fluid element of this rank, from `values(field, tile)` for each of u, v, w and p.
    fn assemble(&self, index: Index, values: impl Fn(usize, usize) -> Vec<f64>) -> Option<Element> {
        let grid = &self.space.grid;
        let tile = grid.main.tile_of(index).filter(|_| grid.domain.is_fluid(index))?;
        let field = |field: usize| {
            if field == PRESSURE {
                values(grid.dimension, tile)
            } else if field < grid.dimension {
                values(field, tile)
            } else {
                Vec::new()
            }
        };
        Some(Element { widths: grid.domain.mesh.widths(index), fields: [0, 1, 2, 3].map(field) })
    }

    /// A fluid element, if this rank owns it.
    pub fn element(&self, index: Index) -> Option<Element> {
        self.assemble(index, |field, tile| {
            self.nodal_values(self.state.main.get(field).unwrap_or(&self.state.pressure), tile, index[0])
        })
    }

    /// This rank's fluid elements.
    pub fn elements(&self) -> Vec<Index> {
        self.space.grid.elements().collect()
    }

    fn gather(
        &self,
        lattice: [&[f64]; 3],
        load: impl FnMut(Index) -> Option<Element>,
    ) -> Vec<Option<Sample>> {
        let grid = &self.space.grid;
        let mut sums = Sums::new(&grid.domain.mesh, grid.basis.count(), lattice, None, load);
        grid.ranks().sum(&mut sums.values);
        sums.samples()
    }

    /// The flow at every combination of the coordinates, x running fastest; `None` outside the fluid.
    pub fn sample_lattice(&self, lattice: [&[f64]; 3]) -> Vec<Option<Sample>> {
        self.gather(lattice, |index| self.element(index))
    }

    /// The flow at a point, now or, with the space-time scheme, at a time inside the last step.
    pub fn sample(&self, point: [f64; 3], time: Option<f64>) -> Result<Sample> {
        let (clock, lattice) = (self.control.clock, point.each_ref().map(std::slice::from_ref));
        let samples = match (time.filter(|&time| time != clock.time), &self.stepper) {
            (None, _) => self.sample_lattice(lattice),
            (Some(time), Stepper::SpaceTime(slab)) if self.has_slab => {
                let (fraction, nodes) = (1.0 + (time - clock.time) / clock.dt, slab.basis.count());
                require((-1e-9..=1.0 + 1e-9).contains(&fraction), "the time", || {
                    format!(
                        "{time} lies outside the last step, from {} to {}",
                        clock.time - clock.dt,
                        clock.time
                    )
                })?;
                self.gather(lattice, |index| {
                    self.assemble(index, |field, tile| {
                        let at_nodes: Vec<_> = slab.iterate[field * nodes..][..nodes]
                            .iter()
                            .map(|field| self.nodal_values(field, tile, index[0]))
                            .collect();
                        let weights = slab.basis.values(fraction);
                        (0..at_nodes[0].len())
                            .map(|k| {
                                weights.iter().zip(&at_nodes).map(|(weight, values)| weight * values[k]).sum()
                            })
                            .collect()
                    })
                })
            }
            _ => {
                return Err(Error::Invalid {
                    setting: "the time",
                    reason: "can differ from the present only after a step of the space-time scheme".into(),
                });
            }
        };
        samples[0].ok_or_else(|| Error::Outside { point: point[..self.space.grid.dimension].to_vec() })
    }

    /// The volume mean of |u|² / 2.
    pub fn kinetic_energy(&self) -> f64 {
        let grid = &self.space.grid;
        0.5 * grid.dot(&self.state.main, &self.state.main) / grid.domain.volume()
    }

    /// The volume mean of |curl u|² / 2, from the derivatives inside the elements.
    pub fn enstrophy(&self) -> f64 {
        let (grid, derivative, velocity) = (&self.space.grid, &self.space.derivative, &self.state.main);
        let planes = &[(0, 1), (0, 2), (1, 2)][..2 * grid.dimension - 3];
        let of_tile = |tile| {
            with_scratch(grid.main.tile_length(), |curl| {
                curl.fill(Default::default());
                let squared = |&(a, b): &(usize, usize)| {
                    derivative[a].on_tile(&velocity[b], tile, curl, Store::Set(1.0));
                    derivative[b].on_tile(&velocity[a], tile, curl, Store::Add(-1.0));
                    grid.dot_tile(tile, curl, curl)
                };
                planes.iter().map(squared).sum::<f64>()
            })
        };
        0.5 * grid.total(&of_tile) / grid.domain.volume()
    }

    /// The largest residual of the constraint, Div u + σM⁻¹SΦ.
    pub fn max_divergence(&mut self) -> f64 {
        let (space, state) = (&self.space, &mut self.state);
        space.fetch_potential(&mut state.potential);
        space.constraint(&mut state.velocity, &state.given, Some(&state.potential), &mut state.increment);
        space.grid.largest(space.grid.main, &|tile| space.grid.peak(state.increment.tile(tile)))
    }

    /// The error of u, v, w or p. A pressure that is known only up to a constant is compared so.
    pub(crate) fn error(&self, field: usize, exact: &Function) -> Result<Norms> {
        let (grid, time) = (&self.space.grid, self.control.clock.time);
        let (mesh, regions, elements) = (&grid.domain.mesh, &grid.domain.regions, self.elements());
        let mut norms = Vec::new();
        for extra in [3, 0] {
            let rules = [0, 1, 2]
                .map(|axis| Basis::new(if axis < grid.dimension { grid.basis.count() + extra } else { 1 }));
            let positions =
                [0, 1, 2].map(|axis| Interpolation::new(grid.main.nodes[axis], &rules[axis].nodes));
            let weights: Vec<f64> = indices(rules.each_ref().map(|rule| 0..rule.count()))
                .map(|node| (0..3).map(|axis| rules[axis].weights[node[axis]]).product())
                .collect();
            // ∫ e, ∫ e² and max |e| on an element, where e is the error less its region's offset.
            let moments = |index: Index, offsets: &[f64]| {
                let nodes = [0, 1, 2].map(|axis| {
                    rules[axis]
                        .nodes
                        .iter()
                        .map(|&node| mesh.coordinate(axis, index[axis], node))
                        .collect::<Vec<_>>()
                });
                let (lattice, mut truth) = (nodes.each_ref().map(Vec::as_slice), vec![0.0; weights.len()]);
                exact.fill(lattice, time, &mut truth);
                if let Some(point) = truth.iter().position(|value| !value.is_finite()) {
                    return Err(lattice_point(lattice, point));
                }
                let values = self.element(index).map(|element| {
                    element.evaluate(Column { field, derivative: None }, positions.each_ref())
                });
                let (volume, offset) = (
                    mesh.widths(index).iter().product::<f64>(),
                    offsets[grid.domain.region(index).unwrap_or(0)],
                );
                let errors = values
                    .iter()
                    .flatten()
                    .zip(&truth)
                    .map(|(value, truth)| value - truth - offset)
                    .zip(&weights);
                Ok(errors.fold([0.0_f64; 3], |[a, b, c], (error, weight)| {
                    [a + volume * weight * error, b + volume * weight * error * error, c.max(error.abs())]
                }))
            };
            let all = |offsets: &[f64]| {
                let results: Vec<_> = elements.par_iter().map(|&index| moments(index, offsets)).collect();
                match grid.ranks().first(results.iter().find_map(|result| result.err())) {
                    Some(point) => Err(Error::NotFinite {
                        data: "exact solution",
                        point: point[..grid.dimension].to_vec(),
                        time,
                    }),
                    None => Ok(results.into_iter().flatten().collect::<Vec<_>>()),
                }
            };
            let mut offsets = vec![0.0; regions.len()];
            if field == PRESSURE {
                for (region, [integral, ..]) in
                    elements.iter().filter_map(|&index| grid.domain.region(index)).zip(all(&offsets)?)
                {
                    offsets[region] += f64::from(regions[region].sealed) * integral / regions[region].volume;
                }
                grid.ranks().sum(&mut offsets);
            }
            let results = all(&offsets)?;
            let (mut squares, mut largest) = (
                [results.iter().map(|result| result[1]).sum()],
                [results.iter().map(|result| result[2]).fold(0.0, f64::max)],
            );
            grid.ranks().sum(&mut squares);
            grid.ranks().max(&mut largest);
            norms.push((squares[0].sqrt(), largest[0]));
        }
        Ok(Norms { l2: norms[0].0, linf: norms[0].1, l2_nodal: norms[1].0, linf_nodal: norms[1].1 })
    }

    /// The force on each surface that is not wholly open.
    pub fn forces(&self) -> Vec<SurfaceForce> {
        let (grid, mut totals) = (&self.space.grid, self.state.loads.totals.clone());
        grid.ranks().sum(totals.as_flattened_mut().as_flattened_mut());
        let closed = |surface: &usize| {
            grid.domain.faces.values().any(|face| {
                face.surface == *surface && !grid.domain.conditions[face.condition].kind.gives_pressure()
            })
        };
        let force = |surface: usize| {
            let [pressure, viscous] = totals[surface];
            SurfaceForce { surface: grid.domain.surfaces[surface].clone(), pressure, viscous }
        };
        (0..totals.len()).filter(closed).map(force).collect()
    }
}
