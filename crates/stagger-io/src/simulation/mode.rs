//! A mode, as plain numbers and arrays.

use crate::error::{Error, Result};
use stagger::internal::{self, Engine};

/// The name, the real part and the imaginary part of each field.
type Fields = Vec<(String, [Vec<f64>; 2])>;

/// A small disturbance of a base flow, which goes as exp((`growth_rate` + i `frequency`) t).
///
/// Its arrays are laid out as [`View::field`](crate::View::field) gives them. docs/stability.md says how they are scaled.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The real part of its eigenvalue.
    pub growth_rate: f64,
    /// The imaginary part, which is not negative.
    pub frequency: f64,
    /// β along z. Unless that is zero, the mode has a field w that goes as sin βz, and the others go as cos βz.
    pub wavenumber: f64,
    /// By how much it misses its equations, relative to its eigenvalue or to the flow's own rate.
    pub residual: f64,
    fields: Fields,
    adjoint: Fields,
    sensitivity: Option<Vec<f64>>,
}

impl Mode {
    pub(super) fn new(engine: &Engine, mode: &internal::Mode) -> Self {
        Self {
            growth_rate: mode.growth_rate,
            frequency: mode.frequency,
            wavenumber: mode.wavenumber,
            residual: mode.residual,
            fields: engine.mode_arrays(mode, false),
            adjoint: engine.mode_arrays(mode, true),
            sensitivity: engine.sensitivity_array(mode),
        }
    }

    /// The real and the imaginary part of a field.
    pub fn field(&self, name: &str) -> Result<[&[f64]; 2]> {
        find(&self.fields, name)
    }

    /// The same for its adjoint.
    pub fn adjoint(&self, name: &str) -> Result<[&[f64]; 2]> {
        self.sensitivity()?;
        find(&self.adjoint, name)
    }

    /// The structural sensitivity, |u| |u†|.
    pub fn sensitivity(&self) -> Result<&[f64]> {
        self.sensitivity
            .as_deref()
            .ok_or_else(|| Error::Input("this mode has no adjoint: set stability.adjoint".into()))
    }
}

fn find<'a>(fields: &'a Fields, name: &str) -> Result<[&'a [f64]; 2]> {
    let found =
        fields.iter().find(|(known, _)| known == name).map(|(_, parts)| parts.each_ref().map(Vec::as_slice));
    let names = || fields.iter().map(|(known, _)| known.as_str()).collect::<Vec<_>>().join(", ");
    found.ok_or_else(|| Error::Input(format!("no field is called \"{name}\": choose from {}", names())))
}
