//! The physics that a program adds to a flow.

use super::stress::Stress;
use super::term::{OwnTerm, Term, Totals};
use crate::error::{Result, require};
use crate::setup::{Method, Scheme};
use crate::subject::Subject;
use std::sync::Arc;

/// A few unknowns y with dy/dt = g(t, y, flow), which advance with the stages of `rk3`.
///
/// A [`Term`] reads them from its [`Tile`], and its frequency must allow for theirs.
pub trait Ode: Send + Sync {
    /// Their values at the start.
    fn initial(&self) -> Vec<f64>;

    /// Sets `rates` to g.
    fn rates(&self, time: f64, unknowns: &[f64], flow: &Totals, rates: &mut [f64]);
}

/// Terms, stresses and unknowns of a program's own.
#[derive(Clone, Default)]
pub struct Extensions {
    pub(crate) terms: Vec<Box<dyn OwnTerm>>,
    pub(crate) stresses: Vec<Arc<dyn Stress>>,
    pub(crate) ode: Option<Arc<dyn Ode>>,
}

impl Extensions {
    /// Adds a term to the momentum equation.
    pub fn add_term(&mut self, term: impl Term + Clone + 'static) {
        self.terms.push(Box::new(term));
    }

    /// Adds a stress.
    pub fn add_stress(&mut self, stress: impl Stress + 'static) {
        self.stresses.push(Arc::new(stress));
    }

    /// Sets the unknowns.
    pub fn set_ode(&mut self, ode: impl Ode + 'static) {
        self.ode = Some(Arc::new(ode));
    }

    pub(crate) fn has_stress(&self) -> bool {
        !self.stresses.is_empty()
    }

    pub(crate) fn check(&self, method: &Method) -> Result<()> {
        require(
            method.scheme == Scheme::Rk3 || !self.has_stress() && self.ode.is_none(),
            Subject::Scheme,
            || "must be rk3 in a flow with a stress, or with the unknowns of an ODE".into(),
        )
    }
}
