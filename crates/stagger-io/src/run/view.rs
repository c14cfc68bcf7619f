//! The flow at one time, as plain numbers and arrays.

use super::motion::Motion;
use crate::error::{Error, Result};
use stagger::internal::Engine;
use stagger::{SurfaceFlux, SurfaceForce};

/// Reads the present state of a [`Simulation`](crate::Simulation).
#[derive(Clone, Copy)]
pub struct View<'a>(pub(crate) &'a Engine);

impl<'a> View<'a> {
    /// The present time.
    pub fn time(self) -> f64 {
        self.0.clock().time
    }

    /// The number of steps taken.
    pub fn steps(self) -> u64 {
        self.0.clock().steps
    }

    /// The length of the last step.
    pub fn dt(self) -> f64 {
        self.0.clock().dt
    }

    /// The names of the fields: the velocity's components, the pressure, the scalars and, in a large-eddy simulation, `nu_t`.
    pub fn field_names(self) -> Vec<&'a str> {
        self.0.output_names()
    }

    /// For each axis, the positions of its nodes.
    pub fn nodes(self) -> Vec<&'a [f64]> {
        (0..self.0.mesh().dimension).map(|axis| self.0.nodes(axis).0).collect()
    }

    /// For each axis, the quadrature weights of its nodes.
    pub fn weights(self) -> Vec<&'a [f64]> {
        (0..self.0.mesh().dimension).map(|axis| self.0.nodes(axis).1).collect()
    }

    /// A field at every combination of the nodes, x running fastest. Solids hold zeros.
    pub fn field(self, name: &str) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.size()];
        for (number, row) in self.0.state().rows(self.number_of(name)?) {
            values[number * row.len()..][..row.len()].copy_from_slice(&row);
        }
        self.0.ranks().sum(&mut values);
        Ok(values)
    }

    /// Every field at a point in the fluid, in the order of [`Self::field_names`].
    pub fn sample(self, point: &[f64]) -> Result<Vec<f64>> {
        let dimension = self.0.mesh().dimension;
        if point.len() != dimension {
            return Err(Error::Input(format!("a point needs {dimension} coordinates, not {}", point.len())));
        }
        let widened = std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0));
        self.0
            .state()
            .values_at(&[widened])
            .pop()
            .flatten()
            .ok_or_else(|| stagger::Error::Outside { point: point.into() }.into())
    }

    /// The volume mean of |u|² / 2.
    pub fn kinetic_energy(self) -> f64 {
        self.0.state().kinetic_energy()
    }

    /// The force on each side and solid that is not wholly open.
    pub fn forces(self) -> Vec<SurfaceForce> {
        self.0.forces()
    }

    /// That of the body, if the case has a `[motion]`.
    pub fn motion(self) -> Option<Motion> {
        self.0.has_motion().then(|| Motion::of(self.0.state().kinematics()))
    }

    /// What enters the fluid of each scalar, through each side and solid.
    pub fn fluxes(self) -> Vec<SurfaceFlux> {
        self.0.state().fluxes()
    }

    /// The solver's body, for Stagger's own tools.
    #[doc(hidden)]
    pub fn engine(self) -> &'a Engine {
        self.0
    }

    /// The number of values in a field.
    pub(crate) fn size(self) -> usize {
        self.0.mesh().nodes(self.0.degree()).iter().product()
    }

    pub(crate) fn number_of(self, name: &str) -> Result<usize> {
        let names = self.field_names();
        let unknown =
            || Error::Input(format!("no field is called \"{name}\": choose from {}", names.join(", ")));
        names.iter().position(|known| *known == name).ok_or_else(unknown)
    }
}
