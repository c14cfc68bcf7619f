//! All the choices of one time step.

use super::control::limits::Limits;
use super::rk3::tableau::Tableau;
use crate::model::{Clock, Model, Scratch, Solution};
use crate::operators::Savings;

/// How a step is taken, and why. It can be held, to take the same step from other solutions.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub(crate) start: f64,
    pub(crate) dt: f64,
    /// The clock at its end.
    pub(crate) after: Clock,
    /// The step before; zero if the fields do not come from one.
    pub(crate) last_dt: f64,
    /// Δt₀, the step that the flow and the grid allow by default. It sets the rates of the filter and of the constraint.
    pub(crate) natural: f64,
    /// Whether diffusion is explicit along every axis.
    pub(crate) explicit: bool,
    pub(crate) savings: Savings,
    /// Its stages, if the scheme is `rk3`.
    pub(crate) tableau: &'static Tableau,
    /// Whether the projections of all but the last stage stop after a few iterations.
    pub(crate) loose_inner_solves: bool,
    /// Whether that of the last stage may too. A step that ends at an output time leaves a flow that is solenoidal to the tolerance.
    pub(crate) loose_last_solve: bool,
    /// Whether it passes over a change in the force or in a given pressure without resolving it.
    pub(crate) skips_data_jump: bool,
    /// Whether a body takes the impulse of each stage.
    pub(crate) has_free_body: bool,
    /// All that bounds `dt`.
    pub(crate) limits: Limits,
    /// The fixed step, or the largest stable one up to the target.
    pub(crate) longest: f64,
}

impl Plan {
    pub(crate) fn end(&self) -> f64 {
        self.after.time
    }

    /// The same choices for a step of `dt` that is taken over and over, with data that do not change.
    pub(crate) fn held(self, dt: f64) -> Self {
        let after = Clock { time: self.start + dt, dt, held: u32::MAX.into(), ..self.after };
        Self { dt, last_dt: dt, after, ..self }
    }

    /// The time at a fraction of the step.
    pub(crate) fn time(&self, fraction: f64) -> f64 {
        if fraction == 1.0 { self.end() } else { self.start + fraction * self.dt }
    }

    /// Whether the last known pressure is a first guess for every projection of `rk3`.
    pub(crate) fn carries_pressure(&self) -> bool {
        !self.explicit || self.loose_inner_solves
    }

    /// The time for which each implicit solve of `rk3` diffuses.
    pub(crate) fn implicit_time(&self) -> f64 {
        self.tableau.implicit_weight() * self.dt
    }
}

/// A step on its way: what a scheme reads, and what it changes.
pub(crate) struct Step<'a> {
    pub(crate) model: &'a Model,
    pub(crate) plan: &'a Plan,
    pub(crate) scratch: &'a mut Scratch,
    pub(crate) solution: &'a mut Solution,
}
