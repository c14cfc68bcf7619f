//! Steady states, their modes, and branches of them (docs/stability.md).

use super::ledger::ANALYSIS;
use super::mode::Mode;
use super::report::{Report, Status};
use super::state::Simulation;
use crate::error::{Error, Result};
use crate::files::on_first;
use crate::output::branch::{Branch, Onset};
use crate::output::modes::{write_mode, write_spectrum};
use crate::output::names::{BRANCH, EIGENVALUES};
use serde_json::json;
use stagger::internal::{self, Analyser, BaseFlow, Engine, Listener, Stability, Variation, full};

/// What to find, for Stagger's own tools.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Request {
    /// The number of modes, if any are wanted. Along a branch, each point has its leading one.
    pub modes: Option<usize>,
    /// A constant to follow, from one value to another.
    pub vary: Option<(String, [f64; 2])>,
}

/// What came of a [`Request`].
#[doc(hidden)]
pub struct Analysis {
    /// How the present flow was found.
    pub base: BaseFlow,
    /// Its modes.
    pub modes: Vec<internal::Mode>,
    /// It is empty unless a constant was varied.
    pub branch: Branch,
}

/// How a steady state was found.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SteadyState {
    /// Those of Newton's method, or of the matrix-free one.
    pub iterations: usize,
    /// How far it is from being steady, relative to its own scales.
    pub residual: f64,
}

impl Simulation {
    /// Replaces the flow by the steady state that it leads to, stable or not. The time stays. If that fails, the flow stays too.
    pub fn solve_steady(&mut self) -> Result<SteadyState> {
        let BaseFlow { iterations, residual, .. } = self.analyse(&Request::default(), &mut |_| true)?.base;
        Ok(SteadyState { iterations, residual })
    }

    /// The modes of that steady state, from the rightmost on: `count` for each wavenumber. The case's `[stability]` table has
    /// the other settings. With `floquet` they are those of the periodic flow that the present one settles on.
    pub fn eigenmodes(&mut self, count: usize) -> Result<Vec<Mode>> {
        let analysis = self.analyse(&Request { modes: Some(count), vary: None }, &mut |_| true)?;
        Ok(self.arrays_of(&analysis))
    }

    /// Follows the steady state as a constant goes from one value to another, `with_modes` or without. It ends at the
    /// onset if it finds one, and otherwise at the last point.
    pub fn follow(&mut self, constant: &str, range: [f64; 2], with_modes: bool) -> Result<Branch> {
        let request = Request { modes: with_modes.then_some(1), vary: Some((constant.into(), range)) };
        Ok(self.analyse(&request, &mut |_| true)?.branch)
    }

    /// The modes of an analysis.
    #[doc(hidden)]
    pub fn arrays_of(&self, analysis: &Analysis) -> Vec<Mode> {
        analysis.modes.iter().map(|mode| Mode::new(&self.engine, mode)).collect()
    }

    /// Finds what is asked for. It writes only the table of a branch, which is worth having even if that ends early.
    #[doc(hidden)]
    pub fn analyse(&mut self, request: &Request, listener: Listener) -> Result<Analysis> {
        let settings = Stability {
            modes: request.modes.unwrap_or(1),
            floquet: self.case.stability.floquet && request.modes.is_some(),
            ..self.case.stability.clone()
        };
        self.analysis.clear();
        self.saved = None;
        self.has_new_fields = true;
        self.origin = None;
        let outcome = match &request.vary {
            Some((constant, range)) => {
                self.follow_branch(&settings, request.modes.is_some(), constant, *range, listener)
            }
            None => {
                let mut find = || {
                    let mut analyser =
                        Analyser::new(&mut self.engine, &settings, request.modes.is_some(), listener)?;
                    let base = analyser.find_base_flow()?;
                    let modes = if request.modes.is_some() { analyser.modes()? } else { Vec::new() };
                    Ok(Analysis { base, modes, branch: Branch::default() })
                };
                find().map_err(|error| self.case.explain(error))
            }
        };
        self.stopwatch.lap(ANALYSIS);
        self.ledger.energies.push(&self.engine);
        outcome.inspect(|analysis| self.record(analysis))
    }

    fn follow_branch(
        &mut self,
        settings: &Stability,
        with_modes: bool,
        constant: &str,
        range: [f64; 2],
        listener: Listener,
    ) -> Result<Analysis> {
        if range[0] == range[1] || !(range[1] - range[0]).is_finite() {
            return Err(Error::Input(format!(
                "{constant} needs two different values to vary between, not {} and {}",
                full(range[0]),
                full(range[1])
            )));
        }
        // Both ends must be sound before any work is done.
        [range[1], range[0]].into_iter().try_for_each(|value| self.set_constants(&[(constant, value)]))?;
        let Self { case, engine, .. } = self;
        let outputs = case.output.clone();
        let mut branch = Branch::default();
        let mut refusal = None;
        let mut present = range[0];
        let variation = &mut Variation {
            name: constant,
            range,
            set: &mut |engine: &mut Engine, value| {
                refusal = case.set_constants(engine, &[(constant, value)]).err();
                present = if refusal.is_none() { value } else { present };
                refusal.is_none()
            },
            with_modes,
            visit: &mut |engine, station| branch.push(constant, &outputs, engine, station),
        };
        let mut follow = || {
            let mut analyser = Analyser::new(engine, settings, with_modes, listener)?;
            let (last, onset) = analyser.follow(variation)?;
            let modes = if with_modes { analyser.modes()? } else { Vec::new() };
            Ok((onset.unwrap_or(last).base, onset, modes))
        };
        let outcome = follow().map_err(|error| refusal.unwrap_or_else(|| self.case.explain(error)));
        self.set_constants(&[(constant, present)])?;
        if let Ok((_, Some(station), _)) = &outcome {
            branch.onset = station.leading.map(|mode| Onset {
                value: station.value,
                frequency: mode.frequency,
                wavenumber: mode.wavenumber,
            });
        }
        self.folder.iter_mut().try_for_each(|folder| branch.write(folder, outputs.draw))?;
        outcome.map(|(base, _, modes)| Analysis { base, modes, branch })
    }

    /// Keeps what the summary is to say, and warns of what is amiss.
    fn record(&mut self, Analysis { base, modes, branch }: &Analysis) {
        self.analysis =
            vec![(&["iterations", "newton"], json!(base.iterations)), (&["residual"], json!(base.residual))];
        self.analysis.extend(base.period.map(|period| (&["period"][..], json!(period))));
        if let Some(mode) = modes.first() {
            let leading = json!({ "growth_rate": mode.growth_rate, "frequency": mode.frequency, "wavenumber": mode.wavenumber });
            self.analysis.push((&["eigenvalue"], leading));
        }
        if let Some(Onset { value, frequency, wavenumber }) = branch.onset {
            self.analysis.push((
                &["onset"],
                json!({ "value": value, "frequency": frequency, "wavenumber": wavenumber }),
            ));
        } else if let (Some((constant, _)), Some(_)) = (branch.columns.first(), modes.first()) {
            (self.warn)(&format!(
                "no growth rate crosses zero along this branch: try another range of {constant}"
            ));
        }
        for (number, mode) in (1..).zip(modes) {
            if self.case.stability.adjoint && mode.adjoint_eigenvalue.is_none() {
                (self.warn)(&format!(
                    "mode {number} has no adjoint, as the transposed problem gave no such eigenvalue: round-off moves it far, so do not rely on it"
                ));
            }
        }
    }

    /// [`Self::analyse`] with all the files of a run, and those of the modes. A periodic flow first runs to the case's end.
    #[doc(hidden)]
    pub fn run_analysis(
        &mut self,
        with_modes: bool,
        vary: Option<(String, [f64; 2])>,
        listener: Listener,
    ) -> Result<(Analysis, Report)> {
        let is_periodic = with_modes && self.case.stability.floquet;
        let request = Request { modes: with_modes.then_some(self.case.stability.modes), vary };
        let outcome = self.write_analysis(&request, is_periodic, listener);
        let status = outcome.as_ref().map(|_| if is_periodic { Status::Finished } else { Status::Steady });
        self.has_sound_flow = outcome.is_ok();
        let report = self.conclude(status.map_err(Error::clone))?;
        Ok((outcome?, report))
    }

    fn write_analysis(
        &mut self,
        request: &Request,
        is_periodic: bool,
        listener: Listener,
    ) -> Result<Analysis> {
        let files = self.folder.as_ref().and_then(|folder| folder.inventory());
        let names = [request.modes.map(|_| EIGENVALUES), request.vary.as_ref().map(|_| BRANCH)]
            .into_iter()
            .flatten()
            .flatten();
        on_first(self.engine.ranks(), || {
            names.into_iter().try_for_each(|name| files.map_or(Ok(()), |files| files.check_free(name)))
        })?;
        if is_periodic {
            request
                .vary
                .iter()
                .try_for_each(|(constant, range)| self.set_constants(&[(constant, range[0])]))?;
            self.advance_to(self.case.span[1])?;
        }
        let analysis = self.analyse(request, listener)?;
        if let (Some(folder), Some(count)) = (&mut self.folder, request.modes) {
            write_spectrum(folder, &self.case, &analysis.modes, analysis.base.period)?;
            for (number, mode) in (1..=count).zip(&analysis.modes) {
                write_mode(folder, &self.case, &mut self.engine, number, mode)?;
            }
            self.stopwatch.lap("modes");
        }
        Ok(analysis)
    }
}
