//! Scalars that the flow carries, such as heat or a dye.

use super::function::{Function, Scalar};
use super::method::Method;

use crate::error::{Error, Result};

/// How a boundary exchanges a tracer with the fluid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exchange {
    Value,
    /// The value of the fluid that enters. Nothing diffuses.
    Inflow,
    Flux,
    /// With this coefficient.
    Transfer(f64),
    /// A flux that may depend on the fields at the wall, and that comes from the setting of this name.
    Law(&'static str),
}

impl Exchange {
    /// What a given value becomes on a modelled wall: the flux that the law of the wall has for it.
    pub(crate) const MODELLED: Self = Self::Law("value");

    /// The setting that its datum comes from.
    pub(crate) fn setting(self) -> &'static str {
        match self {
            Self::Value | Self::Inflow => "value",
            Self::Flux => "flux",
            Self::Transfer(_) => "ambient",
            Self::Law(setting) => setting,
        }
    }

    /// Whether fluid that enters has its datum.
    pub(crate) fn gives_inflow(self) -> bool {
        matches!(self, Self::Value | Self::Inflow)
    }

    pub(crate) fn is_law(self) -> bool {
        matches!(self, Self::Law(_))
    }

    /// Whether its datum is a flux, and not a value of the tracer.
    pub(crate) fn gives_flux(self) -> bool {
        matches!(self, Self::Flux | Self::Law(_))
    }
}

#[derive(Clone)]
pub(crate) struct TracerCondition {
    /// The sides and solids that it names.
    pub(crate) on: Vec<String>,
    pub(crate) kind: Exchange,
    /// The value, the flux or the ambient value.
    pub(crate) datum: Function,
    pub(crate) only_where: Option<Function>,
}

/// A boundary condition of a [`Tracer`]. Without one, nothing diffuses through a boundary.
#[derive(Clone)]
pub struct TracerBoundary<const D: usize>(TracerCondition);

impl<const D: usize> TracerBoundary<D> {
    fn new(kind: Exchange, datum: Scalar<D>) -> Self {
        Self(TracerCondition { on: Vec::new(), kind, datum: datum.0, only_where: None })
    }

    /// A given value. It is required where a given velocity brings fluid in. On an outflow or a stream, it acts only on
    /// the fluid that enters.
    pub fn value(value: impl Into<Scalar<D>>) -> Self {
        Self::new(Exchange::Value, value.into())
    }

    /// A given diffusive flux per unit area, into the fluid.
    pub fn flux(flux: impl Into<Scalar<D>>) -> Self {
        Self::new(Exchange::Flux, flux.into())
    }

    /// A diffusive flux of `coefficient` · (`ambient` − the value at the boundary), into the fluid.
    pub fn transfer(coefficient: f64, ambient: impl Into<Scalar<D>>) -> Self {
        Self::new(Exchange::Transfer(coefficient), ambient.into())
    }

    /// Limits the condition to the element faces at whose centre `indicator` is not zero. It may then
    /// override an earlier one that has no such limit.
    #[must_use]
    pub fn only_where(self, indicator: Scalar<D>) -> Self {
        Self(TracerCondition { only_where: Some(indicator.0), ..self.0 })
    }
}

/// A [`Tracer`] without its type parameter.
#[derive(Clone)]
pub(crate) struct Substance {
    pub(crate) name: String,
    pub(crate) diffusivity: f64,
    pub(crate) initial: Function,
    pub(crate) noise: f64,
    pub(crate) source: Function,
    pub(crate) buoyancy: [f64; 3],
    pub(crate) reference: f64,
    pub(crate) conditions: Vec<TracerCondition>,
}

impl Substance {
    /// |b|.
    pub(crate) fn buoyancy_size(&self) -> f64 {
        self.buoyancy.into_iter().fold(0.0, f64::hypot)
    }

    pub(crate) fn wall_laws(&self) -> impl Iterator<Item = &Function> {
        self.conditions.iter().filter(|condition| condition.kind.is_law()).map(|condition| &condition.datum)
    }

    /// An error about a setting of this tracer, which has the given `number`, or of one of its conditions.
    pub(crate) fn fault(
        &self,
        number: usize,
        boundary: Option<usize>,
        setting: &'static str,
        reason: String,
    ) -> Error {
        Error::Tracer { tracer: number, boundary, setting, name: self.name.clone(), reason }
    }

    /// The error for an inflow at `place` without a value of this tracer. It may have another condition there.
    pub(crate) fn lacks_inflow(&self, number: usize, boundary: Option<usize>, place: &str) -> Error {
        let reason = format!("needs a boundary `value` where fluid flows in, as it does through {place}");
        self.fault(number, boundary, if boundary.is_some() { "on" } else { "name" }, reason)
    }

    /// The error for a condition whose data are not finite at `place`.
    pub(crate) fn not_finite(&self, number: usize, boundary: usize, place: &str) -> Error {
        let setting = self.conditions[boundary].kind.setting();
        let flaw = if setting == "transfer" { "negative or not" } else { "not" };
        let reason = format!("has a boundary `{setting}` that is {flaw} a finite number on {place}");
        self.fault(number, Some(boundary), setting, reason)
    }

    /// Checks the numbers and the names of a flow's tracers, and that `method` can carry them.
    pub(crate) fn check_all(all: &[Self], method: &Method) -> Result<()> {
        if !all.is_empty() {
            method.check_carries()?;
        }
        all.iter().enumerate().try_for_each(|(number, tracer)| tracer.check(number, &all[..number]))
    }

    fn check(&self, number: usize, earlier: &[Self]) -> Result<()> {
        let fault = |boundary, setting, reason| Err(self.fault(number, boundary, setting, reason));
        let diffusivity = self.diffusivity;
        let mut taken = ["", "u", "v", "w", "p"].into_iter().chain(earlier.iter().map(|other| &*other.name));
        if taken.any(|name| name.to_lowercase() == self.name.to_lowercase()) {
            return fault(None, "name", "needs a name that no other field has, in any letter case".into());
        } else if !(0.0..f64::INFINITY).contains(&diffusivity) {
            return fault(
                None,
                "diffusivity",
                format!("needs a diffusivity of zero or more, not {diffusivity}"),
            );
        } else if !(0.0..f64::INFINITY).contains(&self.noise) {
            return fault(None, "noise", format!("needs a noise of zero or more, not {}", self.noise));
        } else if !self.buoyancy.iter().chain([&self.reference]).all(|value| value.is_finite()) {
            return fault(None, "buoyancy", "needs a finite buoyancy and reference".into());
        }
        let cannot_diffuse = || "has no diffusivity, so nothing can diffuse through its boundary".into();
        for (boundary, condition) in self.conditions.iter().enumerate() {
            match condition.kind {
                Exchange::Transfer(transfer) if !(0.0..f64::INFINITY).contains(&transfer) => {
                    let reason = format!("needs a transfer coefficient of zero or more, not {transfer}");
                    return fault(Some(boundary), "transfer", reason);
                }
                Exchange::Transfer(transfer) if transfer > 0.0 && diffusivity == 0.0 => {
                    return fault(Some(boundary), "transfer", cannot_diffuse());
                }
                kind if kind.gives_flux() && !condition.datum.is_zero() && diffusivity == 0.0 => {
                    return fault(Some(boundary), kind.setting(), cannot_diffuse());
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// A scalar T that the flow carries: ∂T/∂t + u · ∇T = κ∇²T + source.
#[derive(Clone)]
pub struct Tracer<const D: usize>(pub(crate) Substance);

impl<const D: usize> Tracer<D> {
    /// One of the diffusivity κ, which may be zero. It starts from zero.
    pub fn new(name: &str, diffusivity: f64) -> Self {
        Self(Substance {
            name: name.into(),
            diffusivity,
            initial: Function::ZERO,
            noise: 0.0,
            source: Function::ZERO,
            buoyancy: [0.0; 3],
            reference: 0.0,
            conditions: Vec::new(),
        })
    }

    /// Sets its value at the start.
    #[must_use]
    pub fn initial(self, value: impl Into<Scalar<D>>) -> Self {
        Self(Substance { initial: value.into().0, ..self.0 })
    }

    /// Adds a smooth random field of this rms value at the start. It vanishes where the boundary gives the value.
    #[must_use]
    pub fn noise(mut self, noise: f64) -> Self {
        self.0.noise = noise;
        self
    }

    /// Sets its source.
    #[must_use]
    pub fn source(self, source: impl Into<Scalar<D>>) -> Self {
        Self(Substance { source: source.into().0, ..self.0 })
    }

    /// Adds `buoyancy` · (T − `reference`) to the force on the fluid.
    #[must_use]
    pub fn buoyancy(mut self, buoyancy: [f64; D], reference: f64) -> Self {
        self.0.buoyancy = std::array::from_fn(|axis| buoyancy.get(axis).copied().unwrap_or(0.0));
        self.0.reference = reference;
        self
    }

    /// Puts a condition on sides or solids, by name. No face may get two.
    #[must_use]
    pub fn boundary(
        mut self,
        on: impl IntoIterator<Item = impl AsRef<str>>,
        condition: TracerBoundary<D>,
    ) -> Self {
        let on = on.into_iter().map(|name| name.as_ref().into()).collect();
        self.0.conditions.push(TracerCondition { on, ..condition.0 });
        self
    }
}
