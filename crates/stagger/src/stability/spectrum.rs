//! A base flow, and its modes for each wavenumber, by the way that fits.

use super::analyser::{Analyser, BaseFlow};
use super::jacobian::{CENTRAL, EXTRAPOLATED, Linearised};
use super::layout::{Layout, Span};
use super::mode::Mode;
use super::propagator::Propagator;
use super::scales::Scales;
use super::settings::Stability;
use super::shift_invert::ShiftInvert;
use super::span::{Depth, extrude};
use super::time_stepper::TimeStepper;
use crate::error::Result;
use crate::model::{RELAXATION, SteadyForm};

impl Analyser<'_> {
    /// Makes the engine's solution a steady state, or a point of a periodic flow. If that fails, it stays as it was.
    pub fn find_base_flow(&mut self) -> Result<BaseFlow> {
        let guess = self.engine.solution.clone();
        let outcome = if self.settings.floquet { self.find_orbit() } else { self.find_steady_state() };
        if outcome.is_err() {
            self.engine.solution = guess;
        }
        self.adopt()?;
        if outcome.is_ok() {
            self.engine.record_constraint();
        }
        outcome
    }

    /// The modes of the base flow, from the rightmost on.
    pub fn modes(&mut self) -> Result<Vec<Mode>> {
        // A branch has found the leading one of its last point.
        if self.last_modes.len() == self.settings.modes * self.settings.wavenumbers.len()
            && self.settings.modes == 1
            && !self.settings.adjoint
        {
            return Ok(self.last_modes.clone());
        }
        self.factors = None;
        self.modes_for(self.settings)
    }

    pub(super) fn modes_for(&mut self, settings: &Stability) -> Result<Vec<Mode>> {
        let mut modes = Vec::new();
        for &wavenumber in &settings.wavenumbers {
            let found = self.modes_at(settings, wavenumber)?;
            if let ([_, _, ..], [first, ..]) = (&settings.wavenumbers[..], &found[..]) {
                self.tell(&format!(
                    "wavenumber {wavenumber}: growth rate {:.6e}, frequency {:.6e}",
                    first.growth_rate, first.frequency
                ))?;
            }
            modes.extend(found);
        }
        modes.sort_by(|a, b| b.growth_rate.total_cmp(&a.growth_rate));
        Ok(modes)
    }

    fn modes_at(&mut self, settings: &Stability, wavenumber: f64) -> Result<Vec<Mode>> {
        let is_flat = wavenumber == 0.0;
        let form = SteadyForm { is_timely: true, ..self.engine.steady_form() };
        let may_factorise = self.may_factorise() && !self.has_no_room();
        let scales = Scales::of(self.engine);
        let mut extruded = if is_flat {
            None
        } else {
            Some(extrude(
                self.engine,
                &scales,
                wavenumber,
                if settings.floquet { Depth::CoarseHalf } else { Depth::Half },
            )?)
        };
        let engine = extruded.as_mut().unwrap_or(self.engine);
        let layout =
            &Layout::new(engine, &scales, if is_flat { Span::Whole } else { Span::Wave(wavenumber) });
        let linearised = Linearised { model: engine, base: &engine.solution, layout, form };
        if may_factorise && let Some(pattern) = linearised.pattern() {
            let jacobian = linearised.jacobian(&pattern, if is_flat { EXTRAPOLATED } else { CENTRAL });
            return ShiftInvert {
                engine,
                layout,
                jacobian,
                relaxation: RELAXATION * form.natural,
                settings,
                listener: self.listener,
            }
            .modes();
        }

        self.check_matrix_free()?;
        let mut propagator =
            self.propagator.map_or_else(|| Propagator::settled(self.engine, scales.rate), Ok)?;
        if !is_flat {
            // The plan knows nothing of diffusion along z.
            propagator.plan.explicit = false;
            propagator.plan.savings.stiff_axis = None;
        }
        let engine = extruded.as_mut().unwrap_or(self.engine);
        let nearby = self.last_modes.iter().find(|mode| mode.wavenumber == wavenumber);
        TimeStepper { engine, layout, propagator, settings, listener: self.listener }.modes(nearby)
    }
}
