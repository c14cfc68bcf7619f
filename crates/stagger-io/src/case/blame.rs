//! Traces an error of the library to the key that caused it.

use super::node::{Fault, join};
use stagger::Error;
use stagger::internal::Subject;

/// The fault behind an error, if it is about a key.
pub(super) fn blame(error: &Error) -> Option<Fault> {
    let path = match error {
        Error::Boundary { boundary, .. } => format!("boundary.{boundary}.on"),
        Error::Tracer { tracer, boundary: Some(boundary), setting, .. } => {
            format!("scalar.{tracer}.boundary.{boundary}.{setting}")
        }
        Error::Tracer { tracer, setting, .. } => format!("scalar.{tracer}.{setting}"),
        Error::Condition { boundary, setting, .. } => format!("boundary.{boundary}.{setting}"),
        Error::Solid { solid, .. } => format!("solid.{solid}"),
        Error::MissingCondition { side, .. } => join("grid", &side[..1]),
        _ => key_of(error.subject()?)?,
    };
    Some(Fault { path, message: error.to_string() })
}

fn key_of(subject: Subject) -> Option<String> {
    use Subject::*;
    Some(match subject {
        Axis | Ratio | Edges | Elements | Grid => "grid".into(),
        Solid => "solid".into(),
        Motion => "motion".into(),
        Spectrum => "initial.spectrum".into(),
        Noise => "initial.noise".into(),
        Viscosity | Force | Rotation | BulkVelocity => join("fluid", subject.name()),
        Scheme | Variant | Degree | TimeDegree | Theta | Picard | PicardIterations | PicardTolerance
        | Viscous | HighestMode | Solver | Simd => join("method", subject.name()),
        LinearTolerance => "method.solver_tolerance".into(),
        Start | Dt | Cfl | MaxDt => join("time", subject.name()),
        TimeStep | TargetTime | SampleTime => "time".into(),
        InitialVelocity => "initial.velocity".into(),
        BoundaryValue | Where => "boundary".into(),
        Exact => "exact".into(),
        Stability => "stability".into(),
        Wavenumbers => "stability.wavenumbers".into(),
        Term | Tracer | Constant | BaseFlow => return None,
    })
}
