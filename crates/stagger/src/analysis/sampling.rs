//! The values of a running flow at points.

use super::element::{Element, PointSums, Sample};
use super::state::State;
use crate::digits::full;
use crate::error::{Error, Result, require};
use crate::grid::{Field, Index, Main, Quantity, Reading, indices};
use crate::model::Hydrostatic;
use crate::subject::Subject;
use crate::time::{Engine, SpaceTime, Stepper};

impl State<'_> {
    /// A fluid element, if this rank owns it.
    pub fn element(&self, index: Index) -> Option<Element> {
        self.assemble(index, |field, tile, region| {
            let mut values = nodal_values(self.seen(field), tile, index[0]);
            if self.is_offset(field) {
                values
                    .iter_mut()
                    .zip(self.nodes_in(index))
                    .for_each(|(value, node)| *value += self.offset(field, region, node));
            }
            values
        })
    }

    /// The nodes of an element, counted over the whole grid.
    fn nodes_in(&self, element: Index) -> impl Iterator<Item = Index> + use<> {
        let nodes = self.space.grid.main.nodes;
        indices([0, 1, 2].map(|axis| element[axis] * nodes[axis]..(element[axis] + 1) * nodes[axis]))
    }

    /// This rank's fluid elements.
    pub fn elements(&self) -> Vec<Index> {
        self.space.grid.elements().collect()
    }

    /// A fluid element of this rank, from `values(field, tile, region)`.
    fn assemble(&self, index: Index, values: impl Fn(usize, usize, usize) -> Vec<f64>) -> Option<Element> {
        let grid = &self.space.grid;
        let tile = grid.main.tile_of(index)?;
        let region = grid.domain.region(index)?;
        let fields = (0..self.output_count()).map(|field| values(field, tile, region)).collect();
        Some(Element { widths: grid.domain.mesh.widths(index), fields })
    }

    /// `readings` at every combination of the coordinates, x running fastest.
    pub fn sums(&self, lattice: [&[f64]; 3], readings: &[Reading]) -> PointSums {
        self.sums_of(lattice, readings, |index| self.element(index))
    }

    fn sums_of(
        &self,
        lattice: [&[f64]; 3],
        readings: &[Reading],
        load: impl FnMut(Index) -> Option<Element>,
    ) -> PointSums {
        let mut sums =
            PointSums::new(self.mesh(), self.degree() + 1, lattice, readings, load, &|cell, at| {
                self.cut_element(cell, at)
            });
        self.ranks().sum(&mut sums.values);
        sums
    }

    /// Every field at each of `points`; `None` outside the fluid.
    pub fn values_at(&self, points: &[[f64; 3]]) -> Vec<Option<Vec<f64>>> {
        let readings: Vec<_> = (0..self.output_count()).map(Reading::of).collect();
        let own_share = |point: &[f64; 3]| {
            let lattice = point.each_ref().map(std::slice::from_ref);
            PointSums::new(
                self.mesh(),
                self.degree() + 1,
                lattice,
                &readings,
                |index| self.element(index),
                &|cell, at| self.cut_element(cell, at),
            )
            .values
        };
        let mut sums =
            PointSums { values: points.iter().flat_map(own_share).collect(), readings: readings.len() };
        self.ranks().sum(&mut sums.values);
        sums.rows().collect()
    }

    /// The flow at every combination of the coordinates, x running fastest; `None` outside the fluid.
    pub fn sample_lattice(&self, lattice: [&[f64]; 3]) -> Vec<Option<Sample>> {
        let dimension = self.mesh().dimension;
        let mut samples = self.sums(lattice, &Reading::of_sample(dimension)).samples(dimension);
        self.turn_gradients(samples.iter_mut().flatten());
        samples
    }

    /// Takes the derivatives of some samples from the grid's axes to the laboratory's.
    pub fn turn_gradients<'s>(&self, samples: impl IntoIterator<Item = &'s mut Sample>) {
        let turn = self.kinematics().turn();
        samples.into_iter().for_each(|sample| sample.gradient = sample.gradient.map(|row| turn.apply(row)));
    }
}

impl Engine {
    /// The flow at a point, now or, with the space-time scheme, at a time inside the last step.
    pub fn sample(&self, point: [f64; 3], time: Option<f64>) -> Result<Sample> {
        let lattice = point.each_ref().map(std::slice::from_ref);
        let samples = match time.filter(|&time| time != self.clock().time) {
            None => self.state().sample_lattice(lattice),
            Some(time) => self.sample_slab(lattice, time)?,
        };
        samples[0].ok_or_else(|| Error::Outside { point: point[..self.mesh().dimension].to_vec() })
    }

    fn sample_slab(&self, lattice: [&[f64]; 3], time: f64) -> Result<Vec<Option<Sample>>> {
        let (Stepper::SpaceTime(scheme), true) = (&self.workspace.stepper, self.has_stepped()) else {
            let reason = "can differ from the present only after a step of the space-time scheme".into();
            return Err(Error::Invalid { setting: Subject::SampleTime.name(), reason });
        };
        let clock = self.clock();
        let dimension = self.mesh().dimension;
        let fraction = 1.0 + (time - clock.time) / clock.dt;
        let slack = 1e-9 + clock.resolution() / clock.dt;
        require((-slack..=1.0 + slack).contains(&fraction), Subject::SampleTime, || {
            let [time, start, end] = [time, clock.time - clock.dt, clock.time].map(full);
            format!("{time} lies outside the last step, from {start} to {end}")
        })?;
        let [of_values, of_potential] = scheme.weights_at(fraction, clock.dt);
        let hydrostatic = self.hydrostatic_in(scheme, &of_values);
        let load = |index: Index| {
            self.state().assemble(index, |field, tile, region| {
                if field == self.fields().len() {
                    return Vec::new();
                }
                let is_pressure = self.fields()[field].quantity == Quantity::Pressure;
                let weights = if is_pressure { of_potential } else { of_values };
                let level = self.data.levels.of(region, time);
                let slab: Vec<_> =
                    scheme.slab(field).iter().map(|node| nodal_values(node, tile, index[0])).collect();
                let value = |(k, node): (usize, Index)| {
                    let offset = if is_pressure { level + hydrostatic.at(region, node) } else { 0.0 };
                    offset + weights.iter().zip(&slab).map(|(weight, values)| weight * values[k]).sum::<f64>()
                };
                self.state().nodes_in(index).enumerate().map(value).collect()
            })
        };
        Ok(self.state().sums_of(lattice, &Reading::of_sample(dimension), load).samples(dimension))
    }

    /// The hydrostatic pressure of the sum of the last slab's nodes with these `weights`.
    fn hydrostatic_in(&self, scheme: &SpaceTime, weights: &[f64]) -> Hydrostatic {
        let grid = &self.space.grid;
        let mut values = grid.scalars(self.solution.tracers.len());
        let mut scales = self.solution.scales.clone();
        let mut pressure = Hydrostatic::default();
        for (tracer, sum) in values.iter_mut().enumerate() {
            for (&weight, node) in weights.iter().zip(scheme.slab(grid.dimension + 1 + tracer)) {
                grid.combine(sum, 1.0, [(weight, node)]);
            }
        }
        self.strata.find_layers(grid, &values, &mut scales);
        self.strata.find_pressure(grid, &scales, &mut pressure);
        pressure
    }
}

/// The values of element `x` of a tile.
fn nodal_values(field: &Field<Main>, tile: usize, x: usize) -> Vec<f64> {
    let shape = field.shape;
    let n = field.shape.nodes[0];
    let mut nodal = Vec::with_capacity(n * shape.rows());
    (0..shape.rows()).for_each(|row| nodal.extend(shape.row(field.tile(tile), x * n..(x + 1) * n, row)));
    nodal
}
