//! The settings of a large-eddy simulation (docs/large-eddies.md).

use super::function::Scalar;
use std::sync::Arc;

/// A formula for the eddy viscosity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SubgridModel {
    /// Smagorinsky's.
    Smagorinsky,
    /// Vreman's.
    Vreman,
    /// The σ model of Nicoud et al.
    Sigma,
}

/// What stands for the eddies that the grid does not resolve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Subgrid {
    /// Without one, the scheme's own dissipation does.
    pub model: Option<SubgridModel>,
    /// In place of the model's own.
    pub constant: Option<f64>,
    /// The eddy viscosity over the eddy diffusivity of the tracers.
    pub prandtl: f64,
}

/// The eddies that an inflow brings.
#[derive(Clone)]
pub struct InflowTurbulence {
    /// Their integral length.
    pub length: f64,
    /// Their strength.
    pub strength: Strength,
}

/// How strong the fluctuations of an inflow are. The functions do not change with time.
#[derive(Clone)]
pub enum Strength {
    /// The rms of each component, over the local mean speed.
    Intensity(Scalar<3>),
    /// The Reynolds stresses uu, vv, ww, uv, uw and vw.
    Stresses([Scalar<3>; 6]),
}

/// The kinetic energy in a unit of wave number, as a function of that.
pub type Spectrum = Arc<dyn Fn(f64) -> f64 + Send + Sync>;
