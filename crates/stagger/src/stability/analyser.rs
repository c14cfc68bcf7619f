//! What the parts of one analysis share.

use super::jacobian::{Linearised, Pattern};
use super::layout::{Layout, Span};
use super::mode::Mode;
use super::propagator::Propagator;
use super::scales::Scales;
use super::settings::Stability;
use crate::error::{Error, Result, require};
use crate::linear::Factors;
use crate::model::Clock;
use crate::subject::Subject;
use crate::time::Engine;

/// Hears each line of progress, and an empty one now and then. It says whether to go on.
pub type Listener<'a> = &'a mut (dyn FnMut(&str) -> bool + Send);

/// How a base flow was found.
#[derive(Clone, Copy, Debug, Default)]
pub struct BaseFlow {
    /// Those of Newton's method, or of the matrix-free one.
    pub iterations: usize,
    /// How far it is from being steady or periodic, relative to its own scales.
    pub residual: f64,
    /// That of a periodic one.
    pub period: Option<f64>,
}

/// An engine that is being analysed. Its solution is the base flow, or the way there.
pub struct Analyser<'a> {
    pub(super) engine: &'a mut Engine,
    pub(super) settings: &'a Stability,
    pub(super) listener: Listener<'a>,
    pub(super) layout: Layout,
    /// Whether the factors of a Jacobian fit, once that is known.
    fits: Option<bool>,
    /// That of Newton's method. It holds only for the present scales and data, as a coupling may be zero or lost in round-off.
    pub(super) pattern: Option<Pattern>,
    /// Those of an earlier step of Newton's method, which precondition the later ones.
    pub(super) factors: Option<Factors<f64>>,
    /// The steps that leave the base flow as it is, if it was found by those.
    pub(super) propagator: Option<Propagator>,
    /// The clock stays as it was at the start.
    pub(super) clock: Clock,
    /// The leading mode of each wavenumber at the last point of a branch, from which the next search starts.
    pub(super) last_modes: Vec<Mode>,
    first_scales: Scales,
}

impl<'a> Analyser<'a> {
    /// Refuses what cannot be done, with or without `modes`. Every rank must make the same calls.
    pub fn new(
        engine: &'a mut Engine,
        settings: &'a Stability,
        modes: bool,
        listener: Listener<'a>,
    ) -> Result<Self> {
        settings.check(engine, modes)?;
        let clock = engine.clock();
        engine.failure.clone().map_or(Ok(()), Err)?;
        engine.model.move_boundary(&mut engine.solution, clock.time)?;
        let first_scales = Scales::of(engine);
        let layout = Layout::new(engine, &first_scales, Span::Whole);
        let analyser = Self {
            engine,
            settings,
            listener,
            layout,
            fits: None,
            pattern: None,
            factors: None,
            propagator: None,
            clock,
            last_modes: Vec::new(),
            first_scales,
        };
        if modes && !analyser.may_factorise() {
            analyser.check_matrix_free()?;
        }
        Ok(analyser)
    }

    pub(super) fn tell(&mut self, line: &str) -> Result<()> {
        tell(self.listener, line)
    }

    /// Brings the layout up to date with the present flow, if its scales have changed much.
    pub(super) fn rescale(&mut self) {
        let scales = Scales::of(self.engine).above(&self.first_scales);
        if !scales.are_like(&self.layout.scales) {
            self.layout = Layout::new(self.engine, &scales, Span::Whole);
            self.factors = None;
            self.pattern = None;
        }
    }

    pub(super) fn may_factorise(&self) -> bool {
        let Stability { matrix_free, floquet, .. } = *self.settings;
        !matrix_free && !floquet && self.engine.mesh().dimension == 2 && self.engine.ranks().size() == 1
    }

    /// Refuses what needs the factors of a Jacobian.
    pub(super) fn check_matrix_free(&self) -> Result<()> {
        let Stability { adjoint, near, .. } = self.settings;
        for (key, is_given) in [("adjoint", *adjoint), ("near", near.is_some())] {
            require(!is_given, Subject::Stability, || {
                format!(
                    "can have `{key}` only with the factors of a Jacobian. Those need a steady 2D flow on one rank, and a grid whose factors fit in 6 GB"
                )
            })?;
        }
        Ok(())
    }

    /// Whether the base flow is found with a Jacobian.
    pub(super) fn is_direct(&mut self) -> bool {
        if self.may_factorise() && self.fits.is_none() {
            let form = self.engine.steady_form();
            self.pattern =
                Linearised { model: self.engine, base: &self.engine.solution, layout: &self.layout, form }
                    .pattern();
            self.fits = Some(self.pattern.is_some());
        }
        self.fits == Some(true)
    }

    /// Whether a Jacobian has been found too large.
    pub(super) fn has_no_room(&self) -> bool {
        self.fits == Some(false)
    }

    /// Makes the present solution one that outputs can read and a run can go on from, at the time of the start.
    pub(super) fn adopt(&mut self) -> Result<()> {
        let Clock { peak_speed, speed_scale, .. } = self.engine.clock();
        let speed = self.engine.solution.speeds.speed;
        self.engine.failure = None;
        self.engine.resume(Clock {
            dt: 0.0,
            allowed: 0.0,
            held: 0,
            peak_speed: peak_speed.max(speed),
            speed_scale: speed_scale.max(speed),
            ..self.clock
        })
    }
}

pub(super) fn tell(listener: Listener, line: &str) -> Result<()> {
    if listener(line) { Ok(()) } else { Err(failure("the analysis was interrupted".into())) }
}

pub(super) fn failure(reason: String) -> Error {
    Error::Analysis { reason }
}
