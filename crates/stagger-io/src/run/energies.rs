//! The rate at which the kinetic energy falls, from the last steps.

use serde::{Deserialize, Serialize};
use stagger::internal::Engine;

/// The last three states, each as the step that led to it and its kinetic energy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Energies(Vec<[f64; 2]>);

impl Energies {
    /// Adds the present state. One that does not come from a step starts the list anew.
    pub(crate) fn push(&mut self, engine: &Engine) {
        let dt = engine.clock().dt;
        let stale = if dt == 0.0 { self.0.len() } else { self.0.len().saturating_sub(2) };
        self.0.drain(..stale);
        self.0.push([dt, engine.state().kinetic_energy()]);
    }

    pub(crate) fn latest(&self) -> Option<f64> {
        self.0.last().map(|[_, energy]| *energy)
    }

    /// −dK/dt at the latest state, from the parabola through the last three.
    pub(crate) fn dissipation(&self) -> Option<f64> {
        let fall = |[_, before]: [f64; 2], [dt, after]: [f64; 2]| (before - after) / dt;
        match self.0[..] {
            [a, b, c] => Some(fall(b, c) + (fall(b, c) - fall(a, b)) * c[0] / (b[0] + c[0])),
            [a, b] => Some(fall(a, b)),
            _ => None,
        }
    }
}
