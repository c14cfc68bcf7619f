//! The typed front of the solver.

use crate::analysis::{Norms, Sample, SurfaceFlux, SurfaceForce};
use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::grid::Serial;
use crate::setup::{Method, Scalar, Vector};
use crate::time::Engine;
use std::sync::Arc;

/// A flow in `D` dimensions on its way through time.
///
/// Large grids use the threads of the current rayon pool, whose number does not change a bit of
/// the result.
pub struct Solver<const D: usize>(pub(crate) Engine);

impl<const D: usize> Solver<D> {
    /// Checks the set-up and prepares the flow at its start.
    pub fn new(flow: &Flow<D>, method: &Method) -> Result<Self> {
        Engine::new(&flow.0, &flow.1, method, Arc::new(Serial)).map(Self)
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.0.clock().time
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.0.clock().steps
    }

    /// Takes one of the equal steps that reach `target`. After a step fails, so does every later one.
    pub fn step_towards(&mut self, target: f64) -> Result<()> {
        self.0.step_towards(target)
    }

    /// Steps until the time is exactly `target`.
    pub fn advance_to(&mut self, target: f64) -> Result<()> {
        while self.time() != target {
            self.step_towards(target)?;
        }
        Ok(())
    }

    /// The flow at a point. On a face it is the mean of the fluid elements that meet there.
    pub fn sample(&self, point: [f64; D]) -> Result<Sample> {
        self.0.sample(widen(point), None)
    }

    /// The flow at a point and at a time inside the last step of the space-time scheme.
    pub fn sample_at(&self, point: [f64; D], time: f64) -> Result<Sample> {
        self.0.sample(widen(point), Some(time))
    }

    /// The volume mean of |u|² / 2.
    pub fn kinetic_energy(&self) -> f64 {
        self.0.state().kinetic_energy()
    }

    /// The volume mean of |curl u|² / 2.
    pub fn enstrophy(&self) -> f64 {
        self.0.state().enstrophy()
    }

    /// The largest residual of the discrete incompressibility constraint.
    pub fn max_divergence(&mut self) -> f64 {
        self.0.max_divergence()
    }

    /// The force on each side and solid that is not wholly open.
    pub fn forces(&self) -> Vec<SurfaceForce> {
        self.0.forces()
    }

    /// The uniform force that holds the bulk velocity, as a mean over the last step if that velocity is constant. It is zero along a free axis.
    pub fn drive(&self) -> [f64; D] {
        let mut forces = [0.0; D];
        self.0.state().drives().for_each(|(axis, force)| forces[axis] = force);
        forces
    }

    /// The error of each velocity component on the main grid, at the present time.
    pub fn velocity_error(&self, exact: &Vector<D>) -> Result<[Norms; D]> {
        let mut norms = [Norms::default(); D];
        for component in 0..D {
            norms[component] = self.0.state().error(component, &exact.0[component])?;
        }
        Ok(norms)
    }

    /// The error of the pressure, less its mean in each region where no boundary fixes it.
    pub fn pressure_error(&self, exact: &Scalar<D>) -> Result<Norms> {
        self.0.state().error(D, &exact.0)
    }

    /// A tracer at a point.
    pub fn tracer_at(&self, name: &str, point: [f64; D]) -> Result<f64> {
        let field = self.0.tracer_field(name)?;
        let values = self.0.state().values_at(&[widen(point)]).pop().flatten();
        values.map(|values| values[field]).ok_or_else(|| Error::Outside { point: point.into() })
    }

    /// The mean of a tracer over the fluid, and its variance.
    pub fn tracer_moments(&self, name: &str) -> Result<[f64; 2]> {
        Ok(self.0.state().tracer_moments(self.0.tracer_field(name)? - D - 1))
    }

    /// The error of a tracer.
    pub fn tracer_error(&self, name: &str, exact: &Scalar<D>) -> Result<Norms> {
        self.0.state().error(self.0.tracer_field(name)?, &exact.0)
    }

    /// What enters the fluid of each tracer, through each side and solid.
    pub fn fluxes(&self) -> Vec<SurfaceFlux> {
        self.0.state().fluxes()
    }
}

fn widen<const D: usize>(point: [f64; D]) -> [f64; 3] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}
