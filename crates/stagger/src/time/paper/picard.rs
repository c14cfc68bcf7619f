//! Iterates the space-time scheme to a tolerance: when it is done, and how the next iteration is sped up.

use crate::error::{Error, Result};
use crate::grid::{Field, Main, data_of};
use crate::linear::Anderson;
use crate::operators::Space;
use stagger_kernels::{MAX_DEGREE, TimeKernels, TimeMatrix};

const MAX_ITERATIONS: usize = 1000;

/// The relative round-off in a field that an iteration has made.
const NOISE: f64 = 1e-15;

/// An iterate is U by component and then time node, Φ by node, and the tracers like U.
pub(super) struct Acceleration {
    tolerance: f64,
    anderson: Anderson,
    /// Minus the constraint's residual at each node.
    pub(super) residuals: Vec<Field<Main>>,
    /// By tracer: what makes its change comparable to that of the velocity, throughout a step.
    scales: Vec<f64>,
}

impl Acceleration {
    pub(super) fn new(space: &Space, tolerance: f64, nodes: usize) -> Self {
        let grid = &space.grid;
        let tracers = space.tracers.len();
        let anderson = Anderson::new(grid, nodes * (grid.dimension + 1 + tracers));
        Self { tolerance, anderson, residuals: grid.scalars(nodes), scales: vec![0.0; tracers] }
    }

    /// Keeps U and the tracers before iteration `count` changes them, so that the change can be measured.
    pub(super) fn remember(&mut self, space: &Space, iterate: &[Field<Main>], count: usize) {
        // The first iterate is only a guess, which would mislead.
        if count <= 2 {
            self.anderson.reset();
        }
        let components = space.grid.dimension * self.residuals.len();
        let nodes = self.residuals.len();
        for part in [0..components, components + nodes..iterate.len()] {
            space.grid.combine_all(&mut self.anderson.residual()[part.clone()], 0.0, 1.0, &iterate[part]);
        }
    }

    /// Whether iteration `count` is the last. If not, it improves the `iterate`.
    pub(super) fn is_done(
        &mut self,
        space: &Space,
        (time, dt): (&dyn TimeKernels, f64),
        iterate: &mut [Field<Main>],
        count: usize,
    ) -> Result<bool> {
        let Self { tolerance, anderson, residuals, scales } = self;
        let grid = &space.grid;
        let nodes = residuals.len();
        let norm = |fields: &[Field<Main>]| grid.dot(fields, fields).sqrt();
        let [velocity, potential, tracers] = parts(iterate, grid.dimension, nodes);
        let [change, violation, tracer_changes] = parts(anderson.residual(), grid.dimension, nodes);
        grid.combine_all(change, -1.0, 1.0, velocity);
        grid.combine_all(tracer_changes, -1.0, 1.0, tracers);
        // Over the largest wave number, the constraint's residual is a velocity too.
        grid.combine_all(violation, 0.0, space.diffusion.radius.powf(-0.5), residuals);
        // A force that a pressure balances leaves only its round-off in the velocity.
        let mut noise = NOISE * (space.diffusion.radius * grid.dot(potential, potential)).sqrt();
        let mut is_done = count > 1;
        let mut residual = 0.0_f64;
        for (number, (slab, change)) in
            tracers.chunks(nodes).zip(tracer_changes.chunks_mut(nodes)).enumerate()
        {
            let error = norm(change);
            let size = norm(slab);
            is_done &= error <= (*tolerance + NOISE) * size;
            residual = residual.max(if error.is_finite() { error / size } else { f64::INFINITY });
            noise += 100.0 * NOISE * dt * size * grid.domain.tracers[number].buoyancy_size();
            if count <= 2 {
                // The whole tracer counts as much as a speed that crosses an element in this step.
                let speed = grid.domain.mesh.narrowest() / dt * (nodes as f64 * grid.domain.volume()).sqrt();
                scales[number] = if size > 0.0 { speed / size } else { 0.0 };
            }
            change.iter_mut().for_each(|change| grid.combine(change, scales[number], []));
        }
        let error = norm(change);
        let size = norm(velocity);
        if is_done && error <= *tolerance * size + noise || !(error + residual).is_finite() {
            return Ok(true);
        } else if count == MAX_ITERATIONS {
            return Err(Error::NotConverged {
                iteration: "the Picard iteration",
                count,
                residual: residual.max(error / size),
            });
        }
        if count > 1 {
            // The rotational update, Φ −= νA times the residual, allows for what viscosity does to GδΦ.
            grid.main.for_each_tile::<{ MAX_DEGREE + 1 }>(data_of(&mut *residuals), &|_, mut nodes| {
                time.multiply(TimeMatrix::Integral, dt, &mut nodes)
            });
            grid.combine_all(potential, 1.0, space.viscosity, residuals);
            anderson.mix(grid, iterate);
        }
        Ok(false)
    }
}

/// The velocity, Φ and the tracers in an iterate.
pub(super) fn parts(iterate: &mut [Field<Main>], dimension: usize, nodes: usize) -> [&mut [Field<Main>]; 3] {
    let (velocity, rest) = iterate.split_at_mut(dimension * nodes);
    let (potential, tracers) = rest.split_at_mut(nodes);
    [velocity, potential, tracers]
}
