//! The physical problem: box, solids, fluid, and given data.

use super::axis::Axis;
use super::body::{Body, Profile};
use super::function::{Function, Scalar, Vector};
use super::method::{Method, Scheme, Variant};
use super::motion::Motion;
use super::tracer::{Exchange, Substance};
use super::turbulence::{InflowTurbulence, Spectrum, Subgrid};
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
    /// Streams too: an outflow brings fluid in at rest.
    Outflow,
    /// A wall whose shear comes from the law of the wall. The operators see a slip wall.
    Modelled,
}

impl BoundaryKind {
    pub(crate) fn gives_pressure(self) -> bool {
        matches!(self, Self::Pressure | Self::Outflow)
    }

    /// Whether it gives the normal velocity alone, as zero.
    pub(crate) fn slips(self) -> bool {
        matches!(self, Self::Slip | Self::Modelled)
    }

    /// What a tracer's condition amounts to on it.
    pub(crate) fn exchange(self, given: Exchange) -> Exchange {
        match (given, self) {
            (Exchange::Value, Self::Outflow) => Exchange::Inflow,
            (Exchange::Value, Self::Modelled) => Exchange::MODELLED,
            _ => given,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Condition {
    pub(crate) kind: BoundaryKind,
    /// The velocity on it or, if it is open, that of the fluid that enters.
    pub(crate) velocity: [Function; 3],
    /// An open side without one bears the forces along it.
    pub(crate) pressure: Option<Function>,
    pub(crate) only_where: Option<Function>,
    /// Whether it is a plain wall, which on a solid shares that solid's motion.
    pub(crate) is_wall: bool,
    /// z₀ of a modelled wall; zero if that is smooth.
    pub(crate) roughness: f64,
    pub(crate) turbulence: Option<InflowTurbulence>,
}

impl Condition {
    /// A given velocity of zero.
    pub(crate) const AT_REST: Self = Self {
        kind: BoundaryKind::Velocity,
        velocity: [Function::ZERO; 3],
        pressure: None,
        only_where: None,
        is_wall: false,
        roughness: 0.0,
        turbulence: None,
    };

    pub(crate) fn wall() -> Self {
        Self { is_wall: true, ..Self::AT_REST }
    }

    /// Zero, unless one is given.
    pub(crate) fn given_pressure(&self) -> &Function {
        self.pressure.as_ref().unwrap_or(&Function::Constant(0.0))
    }

    pub(crate) fn is_free(&self) -> bool {
        self.kind.gives_pressure() && self.pressure.is_none()
    }

    pub(crate) fn is_stream(&self) -> bool {
        self.kind == BoundaryKind::Outflow && !self.velocity.iter().all(Function::is_zero)
    }

    pub(crate) fn data(&self) -> impl Iterator<Item = &Function> {
        self.velocity.iter().chain(&self.pressure)
    }
}

/// A boundary condition.
#[derive(Clone)]
pub struct Boundary<const D: usize>(pub(crate) Condition);

impl<const D: usize> Boundary<D> {
    /// A no-slip wall at rest.
    pub fn wall() -> Self {
        Self(Condition::wall())
    }

    /// A given velocity: an inflow or a moving wall.
    pub fn velocity(velocity: impl Into<Vector<D>>) -> Self {
        Self(Condition { velocity: velocity.into().0, ..Condition::AT_REST })
    }

    /// No flow through the surface and no shear along it.
    pub fn slip() -> Self {
        Self(Condition { kind: BoundaryKind::Slip, ..Condition::AT_REST })
    }

    /// A given pressure, with no normal gradient of the velocity.
    pub fn pressure(pressure: impl Into<Scalar<D>>) -> Self {
        Self(Condition {
            kind: BoundaryKind::Pressure,
            pressure: Some(pressure.into().0),
            ..Condition::AT_REST
        })
    }

    /// Like [`Self::pressure`], but fluid that flows back in brings no momentum, and so no energy.
    pub fn outflow(pressure: impl Into<Scalar<D>>) -> Self {
        Self(Condition { kind: BoundaryKind::Outflow, ..Self::pressure(pressure).0 })
    }

    /// The far field: fluid may enter or leave anywhere, and brings this velocity in. The pressure bears buoyancy and the
    /// Coriolis force along the side, so a stream of zero is an outflow that is given no pressure.
    pub fn stream(velocity: impl Into<Vector<D>>) -> Self {
        Self(Condition { kind: BoundaryKind::Outflow, ..Self::velocity(velocity).0 })
    }

    /// A [`Self::stream`] with a given pressure. One that changes with time needs the pressure that accelerates it.
    pub fn stream_at(velocity: impl Into<Vector<D>>, pressure: impl Into<Scalar<D>>) -> Self {
        Self(Condition { pressure: Some(pressure.into().0), ..Self::stream(velocity).0 })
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
    /// Whether it is curved, and not extruded.
    pub(crate) fn is_spatial(&self) -> bool {
        matches!(self.form, Form::Curved(Body { profile: Profile::Spatial(_), .. }))
    }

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
    /// What is known of the cells that the curved solids cut, so that they need not be found again.
    pub(crate) curved: Option<std::sync::Arc<dyn std::any::Any + Send + Sync>>,
    pub(crate) viscosity: f64,
    pub(crate) convection: bool,
    pub(crate) force: [Function; 3],
    /// Ω of the frame.
    pub(crate) rotation: [f64; 3],
    /// The mean over the fluid that each component is held to.
    pub(crate) bulk: [Option<Function>; 3],
    pub(crate) motion: Option<Motion>,
    pub(crate) subgrid: Option<Subgrid>,
    pub(crate) tracers: Vec<Substance>,
    pub(crate) start: f64,
    /// A time beyond which the data must not be read before the first step.
    pub(crate) horizon: f64,
    pub(crate) initial: [Function; 3],
    /// The rms speed of the noise on that, and the seed of all noise.
    pub(crate) noise: f64,
    pub(crate) seed: u64,
    /// That of a random field that is added too.
    pub(crate) spectrum: Option<Spectrum>,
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
        let is_unforced =
            |condition: &Condition| condition.is_free() && !condition.data().all(Function::is_steady);
        require(
            !self.boundaries.iter().any(|(_, condition)| is_unforced(condition)),
            Subject::BoundaryValue,
            || "of a stream changes with time, so give the pressure that accelerates it too".into(),
        )?;
        self.check_features(method)
    }

    /// Nothing would set a fluid at rest in motion between the sides of a stream, so it starts as that stream.
    pub(crate) fn initial_velocity(&self) -> &[Function; 3] {
        let stream =
            self.boundaries.iter().map(|(_, condition)| condition).find(|condition| condition.is_stream());
        match stream {
            Some(stream) if self.initial.iter().all(Function::is_zero) => &stream.velocity,
            _ => &self.initial,
        }
    }

    /// Checks the tracers, and that the method can treat them and the solids.
    pub(crate) fn check_features(&self, method: &Method) -> Result<()> {
        if self.is_curved() {
            method.check_curves(self.solids.iter().any(Solid::is_spatial))?;
        }
        if self.has_modelled_parts()
            || self.boundaries.iter().any(|(_, condition)| condition.turbulence.is_some())
        {
            let rule = |what: &str| {
                format!("must be {what} with a subgrid model, a wall model or a turbulent inflow")
            };
            require(method.scheme == Scheme::Rk3, Subject::Scheme, || rule("rk3"))?;
            require(method.variant == Variant::Stabilised, Subject::Variant, || rule("stabilised"))?;
        }
        require(self.spectrum.is_none() || !self.is_curved(), Subject::Spectrum, || {
            "is not available with curved solids: use `noise`".into()
        })?;
        if let Some(motion) = &self.motion {
            Motion::check(method)?;
            self.check_motion(motion)?;
        }
        Substance::check_all(&self.tracers, method)
    }

    /// Whether it has a subgrid model or a modelled wall.
    pub(crate) fn has_modelled_parts(&self) -> bool {
        self.subgrid.is_some_and(|subgrid| subgrid.model.is_some())
            || self.boundaries.iter().any(|(_, condition)| condition.kind == BoundaryKind::Modelled)
    }

    /// Refuses the features that a motion cannot be combined with.
    fn check_motion(&self, motion: &Motion) -> Result<()> {
        let has_free_side = self.boundaries.iter().any(|(_, condition)| condition.is_free());
        let is_lopsided =
            self.tracers.iter().any(|tracer| tracer.buoyancy[..2] != [0.0; 2]) || self.rotation != [0.0; 3];
        [
            (motion.is_free() && self.solids.is_empty(), "is free, but there is no solid for the fluid to push: add one"),
            (
                motion.is_free() && self.bulk.iter().any(Option::is_some),
                "cannot be free while a bulk velocity is held: drive the flow by a force or an inflow",
            ),
            (
                motion.turns() && self.axes[..2].iter().any(Axis::is_periodic),
                "cannot turn a grid that is periodic along x or y, since its two ends would move apart",
            ),
            (
                motion.turns() && has_free_side && is_lopsided,
                "turns the open sides, which then cannot bear buoyancy or the Coriolis force by themselves: give them their `pressure`",
            ),
        ]
        .into_iter()
        .try_for_each(|(clashes, reason)| require(!clashes, Subject::Motion, || reason.into()))
    }

    /// A copy that is cheap to keep: initial data may hold another run's whole state.
    pub(crate) fn without_initial_data(&self) -> Self {
        let mut copy = Self { initial: [Function::ZERO; 3], noise: 0.0, spectrum: None, ..self.clone() };
        for tracer in &mut copy.tracers {
            tracer.initial = Function::ZERO;
            tracer.noise = 0.0;
        }
        copy
    }

    pub(crate) fn is_curved(&self) -> bool {
        self.solids.iter().any(|solid| matches!(solid.form, Form::Curved(_)))
    }
}
