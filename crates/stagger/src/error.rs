//! What can go wrong, with the figures that a caller needs to explain it.

use crate::digits::{full, significant};
use crate::subject::Subject;

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// An impossible set-up, or a run that cannot go on.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // Each message explains its fields.
pub enum Error {
    /// A setting has a value that makes no sense.
    #[error("{setting} {reason}")]
    Invalid { setting: &'static str, reason: String },
    /// No kernels were compiled for this degree.
    #[error("{setting} {degree} is not supported: choose one from 0 to 12")]
    Degree { setting: &'static str, degree: usize },
    /// Part of a side has no boundary condition.
    #[error("side {side} has no boundary condition at {}: give it one, or make the axis periodic", at(point))]
    MissingCondition { side: String, point: Vec<f64> },
    /// A boundary condition cannot be placed. `boundary` counts them from zero, in the order given.
    #[error("the condition on \"{surface}\" {reason}")]
    Boundary { boundary: usize, surface: String, reason: String },
    /// A setting of a boundary condition cannot be used.
    #[error("{setting} {reason}")]
    Condition { boundary: usize, setting: &'static str, reason: String },
    /// A solid cannot be placed. `solid` counts them from zero, in the order given.
    #[error("solid \"{name}\" {reason}")]
    Solid { solid: usize, name: String, reason: String },
    /// A setting of a tracer, or of one of its conditions, cannot be used. Both count from zero, in the order given.
    #[error("scalar \"{name}\" {reason}")]
    Tracer { tracer: usize, boundary: Option<usize>, setting: &'static str, name: String, reason: String },
    /// The system refuses the memory that the grid needs.
    #[error("the grid needs about {} GB of memory, which the system refuses", significant(bytes / 1e9, 3))]
    Memory { bytes: f64 },
    /// The ranks cannot each get a block of elements.
    #[error(
        "{ranks} ranks cannot share {rows:?} rows of elements along y and z: use {usable} ranks, or a finer grid"
    )]
    TooManyRanks { ranks: usize, rows: [usize; 2], usable: usize },
    /// The given velocities would compress a closed region of fluid.
    #[error(
        "at t = {}, {inflow:.6e} flows into a closed region and {outflow:.6e} flows out: \
         balance them, or add a pressure or outflow boundary", full(*time)
    )]
    Imbalance { time: f64, inflow: f64, outflow: f64 },
    /// A given function is infinite or NaN somewhere.
    #[error("the {data} is not a finite number at {}, t = {}", at(point), full(*time))]
    NotFinite { data: &'static str, point: Vec<f64>, time: f64 },
    /// The solution grew without bound.
    #[error(
        "the flow diverged at t = {}, in step {step}, near {}: try a smaller dt or cfl, or a finer grid there", full(*time), at(point)
    )]
    Diverged { time: f64, step: u64, point: Vec<f64> },
    /// An iteration did not reach its tolerance.
    #[error(
        "{iteration} stopped at a relative residual of {residual:.1e} after {count} iterations: try a smaller step or a larger tolerance"
    )]
    NotConverged { iteration: &'static str, count: usize, residual: f64 },
    /// No steady state or periodic flow was found, or its modes did not converge.
    #[error("{reason}")]
    Analysis { reason: String },
    /// A point lies outside the box, or inside a solid.
    #[error("the point {} is not in the fluid", at(point))]
    Outside { point: Vec<f64> },
}

impl Error {
    /// The setting or the function that it is about, for Stagger's own tools.
    #[doc(hidden)]
    pub fn subject(&self) -> Option<Subject> {
        match self {
            Self::Invalid { setting: name, .. }
            | Self::Degree { setting: name, .. }
            | Self::NotFinite { data: name, .. } => Subject::named(name),
            Self::Imbalance { .. } => Some(Subject::BoundaryValue),
            Self::TooManyRanks { .. } => Some(Subject::Grid),
            _ => None,
        }
    }

    pub(crate) fn not_finite(data: Subject, point: &[f64], time: f64) -> Self {
        Self::NotFinite { data: data.name(), point: point.into(), time }
    }
}

/// A point, for a message.
pub(crate) fn at(point: &[f64]) -> String {
    let rounded = point.iter().map(|&x| significant(x, 12));
    format!("({})", rounded.collect::<Vec<_>>().join(", "))
}

/// Fails with [`Error::Invalid`] unless `holds`.
pub(crate) fn require(holds: bool, setting: Subject, reason: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid { setting: setting.name(), reason: reason() }) }
}

pub(crate) fn require_positive(setting: Subject, value: f64) -> Result<()> {
    require(value > 0.0 && value.is_finite(), setting, || format!("must be a positive number, not {value}"))
}
