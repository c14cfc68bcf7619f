//! The physical problem: box, solids, fluid, and given data.

use super::axis::Axis;
use super::body::Body;
use super::function::{Function, Scalar, Vector};
use super::method::Method;
use super::tracer::Substance;
use crate::error::{Error, Result, require};
use crate::subject::Subject;

/// The names of the sides, by axis and then end.
pub(crate) const SIDES: [&str; 6] = ["x-", "x+", "y-", "y+", "z-", "z+"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BoundaryKind {
    /// Walls too: their velocity is zero.
    Velocity,
    Slip,
    Pressure,
    Outflow,
}

impl BoundaryKind {
    pub(crate) fn gives_pressure(self) -> bool {
        matches!(self, Self::Pressure | Self::Outflow)
    }
}

#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) kind: BoundaryKind,
    /// The velocity, or the pressure followed by zeros.
    pub(crate) data: [Function; 3],
    pub(crate) only_where: Option<Function>,
}

impl Condition {
    pub(crate) const WALL: Self =
        Self { kind: BoundaryKind::Velocity, data: [Function::ZERO; 3], only_where: None };
}

/// A boundary condition.
#[derive(Clone)]
pub struct Boundary<const D: usize>(pub(crate) Condition);

impl<const D: usize> Boundary<D> {
    /// A no-slip wall at rest.
    pub fn wall() -> Self {
        Self(Condition::WALL)
    }

    /// A given velocity: an inflow or a moving wall.
    pub fn velocity(velocity: impl Into<Vector<D>>) -> Self {
        Self(Condition { data: velocity.into().0, ..Condition::WALL })
    }

    /// No flow through the surface and no shear along it.
    pub fn slip() -> Self {
        Self(Condition { kind: BoundaryKind::Slip, ..Condition::WALL })
    }

    /// A given pressure, with no normal gradient of the velocity.
    pub fn pressure(pressure: impl Into<Scalar<D>>) -> Self {
        let data = [pressure.into().0, Function::ZERO, Function::ZERO];
        Self(Condition { kind: BoundaryKind::Pressure, data, only_where: None })
    }

    /// Like [`Self::pressure`], but fluid that flows back in brings no momentum, and so no energy.
    pub fn outflow(pressure: impl Into<Scalar<D>>) -> Self {
        Self(Condition { kind: BoundaryKind::Outflow, ..Self::pressure(pressure).0 })
    }

    /// Limits the condition to the element faces at whose centre `indicator` is not zero.
    #[must_use]
    pub fn only_where(self, indicator: Scalar<D>) -> Self {
        Self(Condition { only_where: Some(indicator.0), ..self.0 })
    }
}

#[derive(Clone)]
pub(crate) enum Form {
    /// By its two ends along each axis.
    Box(Vec<[f64; 2]>),
    Curved(Body),
}

#[derive(Clone)]
pub(crate) struct Solid {
    pub(crate) name: String,
    pub(crate) form: Form,
}

impl Solid {
    /// An error about this solid, which has the given `number`.
    pub(crate) fn fault(&self, number: usize, reason: String) -> Error {
        Error::Solid { solid: number, name: self.name.clone(), reason }
    }
}

/// A [`Flow`](crate::Flow) without its type parameter and its own terms, so that the solver is compiled once.
#[derive(Clone)]
pub(crate) struct Problem {
    pub(crate) axes: Vec<Axis>,
    pub(crate) solids: Vec<Solid>,
    /// The point about which the torque on a solid is taken, by its name.
    pub(crate) pivots: Vec<(String, [f64; 3])>,
    pub(crate) viscosity: f64,
    pub(crate) convection: bool,
    pub(crate) force: [Function; 3],
    /// Ω of the frame.
    pub(crate) rotation: [f64; 3],
    /// The mean over the fluid that each component is held to.
    pub(crate) bulk: [Option<Function>; 3],
    pub(crate) tracers: Vec<Substance>,
    pub(crate) start: f64,
    /// A time beyond which the data must not be read before the first step.
    pub(crate) horizon: f64,
    pub(crate) initial: [Function; 3],
    /// The rms speed of the noise on that, and the seed of all noise.
    pub(crate) noise: f64,
    pub(crate) seed: u64,
    pub(crate) boundaries: Vec<(Vec<String>, Condition)>,
}

impl Problem {
    pub(crate) fn check(&self, method: &Method) -> Result<()> {
        method.check()?;
        let viscosity = self.viscosity;
        require(viscosity >= 0.0 && viscosity.is_finite(), Subject::Viscosity, || {
            format!("must be zero or a positive number, not {viscosity}")
        })?;
        require(self.start.is_finite(), Subject::Start, || "must be a finite time".into())?;
        self.check_features(method)
    }

    /// Checks the tracers, and that the method can treat them and the solids.
    pub(crate) fn check_features(&self, method: &Method) -> Result<()> {
        if self.is_curved() {
            method.check_curves()?;
        }
        Substance::check_all(&self.tracers, method)
    }

    pub(crate) fn is_curved(&self) -> bool {
        self.solids.iter().any(|solid| matches!(solid.form, Form::Curved(_)))
    }
}
