//! The numerical choices: scheme, degrees, time step and linear solvers.

use crate::error::{Error, Result, require, require_positive};
use crate::subject::Subject;
use stagger_kernels::{ConvectionForm, MAX_DEGREE, Simd};

/// The highest degree in a flow with a body of three coordinates.
pub const MAX_SPATIAL_DEGREE: usize = 6;

/// A polynomial degree as a type. One above 12 does not compile.
///
/// ```
/// use stagger::{Degree, Method};
/// assert_eq!(Method::space_time(Degree::<5>, Degree::<3>), Method::space_time(5, 3));
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Degree<const N: usize>;

/// A degree, given as a number or as a [`Degree`].
pub trait IntoDegree {
    /// The degree as a number.
    fn into_degree(self) -> usize;
}

impl IntoDegree for usize {
    fn into_degree(self) -> usize {
        self
    }
}

impl<const N: usize> IntoDegree for Degree<N> {
    fn into_degree(self) -> usize {
        const { assert!(N <= MAX_DEGREE, "degrees run from 0 to 12") };
        N
    }
}

/// The paper's discretisation, or ours without its spurious modes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// No penalty, and a Rusanov speed of twice the normal velocity.
    Paper,
    /// The default: a penalty on what the dual grid cannot see, and the upwind speed.
    Stabilised,
}

/// How long the space-time scheme iterates in each step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Picard {
    /// Exactly so many times, from a cold start. [`Variant::Paper`] defaults to M + 1.
    Iterations(usize),
    /// Until the velocity changes by less than this fraction. [`Variant::Stabilised`] defaults to 1e-10.
    Tolerance(f64),
}

/// How `rk3` and the semi-implicit scheme treat viscosity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Viscous {
    /// The default: whichever stable treatment is cheaper, step by step.
    Auto,
    /// With convection, which limits the step.
    Explicit,
    /// By a linear solve for each component.
    Implicit,
}

/// How fast the stabilised `rk3` carries the highest Legendre mode of each element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HighestMode {
    /// The default: in full while the grid resolves the flow to many digits, and slowed from then on.
    Auto,
    /// At its true speed, which is the most accurate on a given grid.
    Full,
    /// At about half of that, which allows at least twice the step.
    Slowed,
}

/// How the pressure and viscous systems are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearSolver {
    /// The default: the tensor-product solver, directly or as a preconditioner.
    Auto,
    /// The paper's CG and GMRES, without a preconditioner.
    Krylov,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    Rk3,
    SemiImplicit,
    SpaceTime { time_degree: usize },
}

/// A scheme and its settings. A solver checks them.
#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub(crate) scheme: Scheme,
    pub(crate) degree: usize,
    pub(crate) variant: Variant,
    pub(crate) theta: Option<f64>,
    picard: Option<Picard>,
    pub(crate) viscous: Viscous,
    pub(crate) highest_mode: HighestMode,
    pub(crate) linear_solver: LinearSolver,
    pub(crate) linear_tolerance: f64,
    pub(crate) dt: Option<f64>,
    pub(crate) cfl: Option<f64>,
    pub(crate) max_dt: Option<f64>,
    simd: Option<String>,
}

impl Method {
    /// Low-storage Runge-Kutta with a projection per stage: the scheme for long runs.
    pub fn rk3(degree: impl IntoDegree) -> Self {
        Self {
            scheme: Scheme::Rk3,
            degree: degree.into_degree(),
            variant: Variant::Stabilised,
            theta: None,
            picard: None,
            viscous: Viscous::Auto,
            highest_mode: HighestMode::Auto,
            linear_solver: LinearSolver::Auto,
            linear_tolerance: 1e-10,
            dt: None,
            cfl: None,
            max_dt: None,
            simd: None,
        }
    }

    /// The paper's semi-implicit scheme, of first order in time.
    pub fn semi_implicit(degree: impl IntoDegree) -> Self {
        Self { scheme: Scheme::SemiImplicit, ..Self::rk3(degree) }
    }

    /// The paper's space-time scheme, of order `time_degree + 1` in time.
    pub fn space_time(degree: impl IntoDegree, time_degree: impl IntoDegree) -> Self {
        Self { scheme: Scheme::SpaceTime { time_degree: time_degree.into_degree() }, ..Self::rk3(degree) }
    }

    /// Chooses the variant.
    #[must_use]
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    /// Sets the semi-implicit scheme's θ, from 0.5 to the default of 1.
    #[must_use]
    pub fn theta(self, theta: f64) -> Self {
        Self { theta: Some(theta), ..self }
    }

    /// Sets how long the space-time scheme iterates.
    #[must_use]
    pub fn picard(self, picard: Picard) -> Self {
        Self { picard: Some(picard), ..self }
    }

    /// Chooses the treatment of viscosity.
    #[must_use]
    pub fn viscous(self, viscous: Viscous) -> Self {
        Self { viscous, ..self }
    }

    /// Chooses the speed of the highest mode.
    #[must_use]
    pub fn highest_mode(self, highest_mode: HighestMode) -> Self {
        Self { highest_mode, ..self }
    }

    /// Chooses the linear solver.
    #[must_use]
    pub fn linear_solver(self, linear_solver: LinearSolver) -> Self {
        Self { linear_solver, ..self }
    }

    /// Sets the relative residual at which CG and GMRES stop. The default is 1e-10.
    #[must_use]
    pub fn linear_tolerance(self, linear_tolerance: f64) -> Self {
        Self { linear_tolerance, ..self }
    }

    /// Fixes the time step. It shrinks only so far that equal steps reach the target time.
    #[must_use]
    pub fn dt(self, dt: f64) -> Self {
        Self { dt: Some(dt), cfl: None, ..self }
    }

    /// Adapts the step as Δt = `cfl` / ((2N + 1) max Σ |u| / Δx). The default is a stable value.
    #[must_use]
    pub fn cfl(self, cfl: f64) -> Self {
        Self { cfl: Some(cfl), dt: None, ..self }
    }

    /// Caps the adaptive step.
    #[must_use]
    pub fn max_dt(self, max_dt: f64) -> Self {
        Self { max_dt: Some(max_dt), ..self }
    }

    /// Forces an instruction set: `portable`, `avx2` or `avx512`. The default is the fastest.
    #[must_use]
    pub fn simd(self, name: &str) -> Self {
        Self { simd: Some(name.into()), ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let time_degree = self.time_degree();
        for (setting, degree) in
            [(Subject::Degree, self.degree), (Subject::TimeDegree, time_degree.unwrap_or(0))]
        {
            if degree > MAX_DEGREE {
                return Err(Error::Degree { setting: setting.name(), degree });
            }
        }
        if let Some(theta) = self.theta {
            require(self.scheme == Scheme::SemiImplicit, Subject::Theta, || {
                "belongs to the semi-implicit scheme".into()
            })?;
            require((0.5..=1.0).contains(&theta), Subject::Theta, || {
                format!("must be from 0.5 to 1, not {theta}")
            })?;
        }
        require(self.picard.is_none() || time_degree.is_some(), Subject::Picard, || {
            "belongs to the space-time scheme".into()
        })?;
        require(self.viscous != Viscous::Explicit || time_degree.is_none(), Subject::Viscous, || {
            "is always implicit in the space-time scheme".into()
        })?;
        require(self.highest_mode != HighestMode::Slowed || self.may_slow(), Subject::HighestMode, || {
            "can be slowed only in the stabilised rk3, from degree 1 on".into()
        })?;
        let fraction = |setting, value: f64| {
            require((1e-15..1.0).contains(&value), setting, || {
                format!("must be from 1e-15 to below 1, not {value}")
            })
        };
        match self.picard {
            Some(Picard::Iterations(count)) => {
                require((1..=10_000).contains(&count), Subject::PicardIterations, || {
                    format!("must be from 1 to 10000, not {count}")
                })?
            }
            Some(Picard::Tolerance(tolerance)) => fraction(Subject::PicardTolerance, tolerance)?,
            None => {}
        }
        fraction(Subject::LinearTolerance, self.linear_tolerance)?;
        for (setting, value) in
            [(Subject::Dt, self.dt), (Subject::Cfl, self.cfl), (Subject::MaxDt, self.max_dt)]
        {
            value.map_or(Ok(()), |value| require_positive(setting, value))?;
        }
        self.instruction_set().map(drop)
    }

    /// Fails unless the scheme can carry tracers.
    pub(crate) fn check_carries(&self) -> Result<()> {
        let remedy = "cannot carry scalars: use rk3, or the stabilised space-time scheme";
        require(self.scheme != Scheme::SemiImplicit, Subject::Scheme, || {
            format!("\"semi-implicit\" {remedy}")
        })?;
        require(self.scheme == Scheme::Rk3 || self.variant == Variant::Stabilised, Subject::Variant, || {
            format!("\"paper\" of the space-time scheme {remedy}")
        })
    }

    pub(crate) fn differs_only_in_step(&self, other: &Self) -> bool {
        Self { dt: other.dt, cfl: other.cfl, max_dt: other.max_dt, ..self.clone() } == *other
    }

    /// Fails unless the method can treat curved solids, of which some may be `spatial`: not extruded.
    pub(crate) fn check_curves(&self, spatial: bool) -> Result<()> {
        require(!spatial || self.degree <= MAX_SPATIAL_DEGREE, Subject::Degree, || {
            format!(
                "must be at most {MAX_SPATIAL_DEGREE} with a body that is not extruded, or round-off would swamp its cut cells"
            )
        })?;
        [
            (self.scheme == Scheme::Rk3, Subject::Scheme, "must be rk3"),
            (self.variant == Variant::Stabilised, Subject::Variant, "must be stabilised"),
            (self.linear_solver != LinearSolver::Krylov, Subject::Solver, "must be auto"),
            (self.degree > 0, Subject::Degree, "must be at least 1"),
        ]
        .into_iter()
        .try_for_each(|(holds, setting, rule)| {
            require(holds, setting, || format!("{rule} in a flow with curved solids"))
        })
    }

    pub(crate) fn instruction_set(&self) -> Result<Simd> {
        let Some(name) = &self.simd else { return Ok(Simd::best()) };
        Simd::available().into_iter().find(|simd| simd.name() == name).ok_or_else(|| {
            let names: Vec<_> = Simd::available().into_iter().map(Simd::name).collect();
            Error::Invalid {
                setting: Subject::Simd.name(),
                reason: format!("\"{name}\" is not on this processor, which has {}", names.join(", ")),
            }
        })
    }

    pub(crate) fn time_degree(&self) -> Option<usize> {
        if let Scheme::SpaceTime { time_degree } = self.scheme { Some(time_degree) } else { None }
    }

    pub(crate) fn iteration(&self) -> Picard {
        self.picard.unwrap_or(match self.variant {
            Variant::Paper => Picard::Iterations(self.time_degree().unwrap_or(0) + 1),
            Variant::Stabilised => Picard::Tolerance(1e-10),
        })
    }

    /// σ, the weight of the penalty in H.
    pub(crate) fn penalty(&self) -> f64 {
        f64::from(self.variant == Variant::Stabilised)
    }

    /// Whether the filter and the constraint act at a rate. Otherwise they act once a step, as published.
    pub(crate) fn has_rates(&self) -> bool {
        self.variant == Variant::Stabilised
            && match self.scheme {
                Scheme::Rk3 => true,
                Scheme::SemiImplicit => false,
                Scheme::SpaceTime { .. } => matches!(self.iteration(), Picard::Tolerance(_)),
            }
    }

    /// The paper's schemes keep its conservative form, which an unresolved flow can blow up.
    pub(crate) fn convection_form(&self) -> ConvectionForm {
        let paper = self.variant == Variant::Paper;
        ConvectionForm {
            speed: if paper { 2.0 } else { 1.0 },
            skew: !paper && self.scheme == Scheme::Rk3,
            highest: 1.0,
        }
    }

    /// Whether the highest mode is slowed, at once or later.
    pub(crate) fn may_slow(&self) -> bool {
        self.highest_mode != HighestMode::Full && self.convection_form().skew && self.degree > 0
    }

    /// The chosen CFL number, or a stable one.
    pub(crate) fn courant_number(&self) -> f64 {
        let limit = stable_cfl(self.degree) / self.convection_form().speed;
        // k cold Picard iterations act like an explicit scheme of order k, and converge only
        // while Δt λ ρ(A) < 1.
        let share = match (self.time_degree(), self.iteration()) {
            (None, _) => 1.0,
            (Some(degree), Picard::Iterations(count)) => [0.1, 0.5, 0.9, 1.0][degree.min(count - 1).min(3)],
            (Some(degree), Picard::Tolerance(_)) => [0.2, 0.5, 0.8, 1.0][degree.min(3)],
        };
        // The skew form adds no energy by itself, so it needs less of a margin.
        let margin = if self.convection_form().skew { 0.95 } else { 0.85 };
        self.cfl.unwrap_or(margin * share * limit)
    }
}

/// A bound from below on the CFL number at which upwind convection stops being stable under three stages. `cargo xtask stability` checks it.
pub fn stable_cfl(degree: usize) -> f64 {
    1.0 / (0.68 + 0.14 * degree.max(1) as f64)
}
