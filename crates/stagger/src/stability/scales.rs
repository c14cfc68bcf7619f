//! The scales of a flow, which every tolerance and every difference is relative to.

use crate::grid::Quantity;
use crate::model::Speeds;
use crate::setup::Substance;
use crate::time::Engine;
use std::f64::consts::PI;

#[derive(Clone)]
pub(super) struct Scales {
    /// The shortest side or the size of the largest solid, and the fastest of the large motions over that.
    pub(super) length: f64,
    pub(super) rate: f64,
    pub(super) speed: f64,
    tracers: Vec<f64>,
}

impl Scales {
    /// Those of an engine's present solution. Every rank must call this.
    pub(super) fn of(engine: &mut Engine) -> Self {
        let form = engine.steady_form();
        let Engine { model, problem, solution, workspace, .. } = engine;
        let space = &model.space;
        let grid = &space.grid;
        let sizes = model
            .solid_measures()
            .into_iter()
            .map(|(_, [_, area])| (area / PI).powf(1.0 / (grid.dimension - 1) as f64));
        let length = sizes
            .reduce(f64::max)
            .filter(|&size| size > 0.0)
            .unwrap_or(f64::INFINITY)
            .min(grid.domain.mesh.shortest_side());
        let speed = solution.speeds.max(Speeds::of_boundary(space, &solution.given)).speed;
        let diffusivity =
            space.tracers.iter().map(|tracer| tracer.diffusivity).fold(space.viscosity, f64::max);
        let weight = |(tracer, field): (&Substance, _)| {
            let [lowest, highest] = grid.range(field);
            tracer.buoyancy_size() * (highest - lowest)
        };
        let buoyancy: f64 = grid.domain.tracers.iter().zip(&solution.tracers).map(weight).sum();
        let rotation = 2.0 * problem.rotation.into_iter().fold(0.0, f64::hypot);
        let rates =
            [speed / length, PI * PI * diffusivity / (length * length), (buoyancy / length).sqrt(), rotation];
        let rate = rates.into_iter().fold(0.0, f64::max);

        // A fluid at rest has the round-off of the forces that balance in it. A field of about zero has a little of what is to come.
        let of_forces = (0.1 * buoyancy).max(0.01 * grid.largest_value(&solution.pressure) / length) / rate;

        let coming = model.residual(&mut workspace.scratch, &mut solution.clone(), form);
        let unit = |size: f64, change: f64, otherwise: f64| {
            let unit = size.max(1e-4 * change / rate);
            if unit > 0.0 { unit } else { otherwise }
        };
        let push = coming.velocity.iter().map(|field| grid.largest_value(field)).fold(0.0, f64::max);
        let tracer = |(field, change)| unit(grid.largest_value(field), grid.largest_value(change), 1.0);
        Self {
            length,
            rate,
            speed: unit(speed.max(of_forces), push, rate * length),
            tracers: solution.tracers.iter().zip(&coming.tracers).map(tracer).collect(),
        }
    }

    pub(super) fn unit(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Velocity(_) => self.speed,
            Quantity::Pressure => self.speed * self.rate * self.length,
            Quantity::Tracer(tracer) => self.tracers[tracer],
        }
    }

    /// Whether they are within a small factor of some others.
    pub(super) fn are_like(&self, other: &Self) -> bool {
        let all = |scales: &Self| [&[scales.rate, scales.speed][..], &scales.tracers].concat();
        all(self).into_iter().zip(all(other)).all(|(own, other)| (0.3..3.0).contains(&(own / other)))
    }

    /// No field has a unit below a thousandth of an `earlier` one, so that one which dies away can converge.
    pub(super) fn above(mut self, earlier: &Self) -> Self {
        self.speed = self.speed.max(1e-3 * earlier.speed);
        self.tracers
            .iter_mut()
            .zip(&earlier.tracers)
            .for_each(|(own, earlier)| *own = own.max(1e-3 * earlier));
        self
    }
}
