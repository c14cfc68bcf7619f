//! What an analysis is asked for.

use crate::error::{Result, require};
use crate::model::Model;
use crate::setup::{Condition, Scheme};
use crate::subject::Subject;
use crate::time::Engine;

/// The settings of `[stability]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Stability {
    /// The modes for each wavenumber. A conjugate pair counts once.
    pub modes: usize,
    /// The growth rate and the frequency that they are nearest to, if they are not the rightmost.
    pub near: Option<[f64; 2]>,
    /// Along z, for a 2D flow.
    pub wavenumbers: Vec<f64>,
    /// Whether each mode gets its adjoint.
    pub adjoint: bool,
    /// Whether the base flow is periodic, and not steady.
    pub floquet: bool,
    /// Whether to do without a Jacobian even where its factors fit.
    pub matrix_free: bool,
    /// The most vectors that Arnoldi's method may keep.
    pub vectors: Option<usize>,
    /// The relative residual of a steady state.
    pub tolerance: Option<f64>,
}

impl Default for Stability {
    fn default() -> Self {
        Self {
            modes: 4,
            near: None,
            wavenumbers: vec![0.0],
            adjoint: false,
            floquet: false,
            matrix_free: false,
            vectors: None,
            tolerance: None,
        }
    }
}

impl Stability {
    /// Refuses what a model cannot have, of a steady state and, if they are `wanted`, of modes.
    pub(super) fn check(&self, engine: &Engine, wanted: bool) -> Result<()> {
        let Model { space, method, extensions, .. } = &engine.model;
        let rule = |holds: bool, subject, reason: &str| require(holds, subject, || reason.into());
        let purpose = "to find a steady state or its modes";
        rule(method.scheme == Scheme::Rk3, Subject::Scheme, &format!("must be rk3 {purpose}"))?;
        rule(method.has_rates(), Subject::Variant, &format!("must be stabilised {purpose}"))?;
        rule(space.viscosity > 0.0, Subject::Viscosity, &format!("must be positive {purpose}"))?;
        rule(
            !engine.problem.has_modelled_parts(),
            Subject::BaseFlow,
            "cannot be found with a subgrid model or a wall model, which stand for eddies that never rest",
        )?;
        rule(
            !engine.has_motion(),
            Subject::Motion,
            "rules out a steady state and its modes: for a body at a constant speed, fix it in a stream instead",
        )?;
        rule(
            engine.has_steady_data(),
            Subject::BaseFlow,
            "needs data that do not change with time: take t out of the boundary values, the force, the sources and the bulk velocity",
        )?;
        rule(extensions.ode.is_none(), Subject::BaseFlow, "cannot be found with the unknowns of an ODE")?;
        if !wanted {
            return Ok(());
        }
        rule(self.modes > 0, Subject::Stability, "needs at least one mode")?;
        rule(
            engine.problem.rotation == [0.0; 3]
                || !space.grid.domain.conditions.iter().any(Condition::is_free),
            Subject::Rotation,
            "needs a `pressure` on each open side to find modes",
        )?;
        if self.wavenumbers.iter().any(|&wavenumber| wavenumber != 0.0) {
            rule(space.grid.dimension == 2, Subject::Wavenumbers, "belong to a 2D flow")?;
            rule(
                engine.ranks().size() == 1,
                Subject::Wavenumbers,
                "need a single rank: use threads instead",
            )?;
            rule(
                extensions.terms.is_empty() && !extensions.has_stress(),
                Subject::Wavenumbers,
                "cannot be used with a program's own terms or stresses, which know of two components only",
            )?;
        }
        Ok(())
    }
}
