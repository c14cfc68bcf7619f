//! The levels of a study, one after the other, and the decision to stop.

use super::estimate::{Stated, stated};
use super::files::{LEVELS, State, StudyFolder};
use super::level::{Front, Level, Run};
use super::quantities::is_within;
use super::refinement::Resolution;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::files::ask_first;
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::simulation::{Earlier, Options};
use crate::text::suggest;
use serde_json::json;
use stagger::internal::significant;
use std::time::{Duration, Instant};

/// Two changes are needed to tell how fast they fall.
const FEWEST_LEVELS: usize = 3;
/// A study that has run for this long draws its plot after each level, and not only at its end.
const WORTH_A_PLOT: Duration = Duration::from_secs(5);

/// What a user asks of a study.
#[derive(Clone, Debug)]
pub struct Study {
    /// The error that each quantity may have, over its scale.
    pub tolerance: f64,
    /// The names of the quantities, or of groups of them. Without any, all count that have a limit.
    pub quantities: Vec<String>,
    /// The seconds after which it stops.
    pub budget: f64,
}

/// How a study ended.
#[derive(Clone, Debug)]
pub struct Conclusion {
    /// Why it has not converged, and what to do; `None` if it has.
    pub shortfall: Option<String>,
    /// Those of the last level that ended.
    pub quantities: Vec<Stated>,
}

impl Study {
    /// `options` must have a folder.
    pub fn run(&self, case: &Case, options: &Options, front: &mut dyn Front) -> Result<Conclusion> {
        case.require_end()?;
        let (path, earlier) =
            options.folder.clone().ok_or_else(|| Error::Input("a study needs a folder".into()))?;
        if !(1e-12..1.0).contains(&self.tolerance) {
            return Err(Error::Input(format!(
                "the tolerance is relative, and must lie between 1e-12 and 1, not at {}",
                self.tolerance
            )));
        } else if self.budget.is_nan() || self.budget <= 0.0 {
            return Err(Error::Input(format!(
                "the budget must be a positive number of seconds, not {}",
                self.budget
            )));
        } else if case.span[0] == case.span[1] {
            return Err(
                case.fault("time.end", "a study needs a run that takes steps: give a later end".into())
            );
        }
        let (folder, mut state) = StudyFolder::open(&path, earlier, case.text(), options.ranks.clone())?;
        state.from = state.from.or(options.from.clone());
        let mut sequence = Sequence {
            study: self,
            case,
            options,
            earlier,
            folder,
            state,
            started: Instant::now(),
            is_prepared: false,
        };
        let shortfall = sequence.climb(front);
        if shortfall.is_ok() || sequence.is_prepared {
            let reason = shortfall.clone().unwrap_or_else(|error| Some(error.to_string()));
            sequence.write(reason.as_deref(), true)?;
        }
        let shortfall = shortfall?;
        let doubt = sequence.state.levels.last().and_then(|level| level.doubt.clone());
        let unconverged = shortfall.iter().map(|reason| format!("the study has not converged: {reason}"));
        let warnings = case
            .warnings
            .iter()
            .cloned()
            .chain(sequence.folder.take_warnings())
            .chain(doubt)
            .chain(unconverged);
        warnings.for_each(|warning| (options.warn)(&warning));
        Ok(Conclusion { shortfall, quantities: self.results(&sequence.state.levels) })
    }

    fn is_chosen(&self, quantity: &Stated) -> bool {
        self.quantities.is_empty() || self.quantities.iter().any(|group| is_within(&quantity.name, group))
    }

    fn results(&self, levels: &[Level]) -> Vec<Stated> {
        stated(levels).into_iter().filter(|quantity| self.is_chosen(quantity)).collect()
    }

    /// The quantity that is least certain, of those that count.
    fn worst(&self, levels: &[Level]) -> Option<Stated> {
        let counted =
            self.results(levels).into_iter().filter(|own| !own.is_unbounded || !self.quantities.is_empty());
        counted.max_by(|a, b| {
            a.is_unbounded.cmp(&b.is_unbounded).then(a.uncertainty().total_cmp(&b.uncertainty()))
        })
    }

    fn check_names(&self, names: &[&str]) -> Result<()> {
        match self.quantities.iter().find(|group| !names.iter().any(|name| is_within(name, group))) {
            Some(unknown) => Err(Error::Input(format!(
                "no quantity is called \"{unknown}\": {}",
                suggest(unknown, names.iter().copied())
            ))),
            None => Ok(()),
        }
    }

    /// `None` while another level is needed, and otherwise the shortfall, if there is one.
    fn verdict(&self, levels: &[Level]) -> Option<Option<String>> {
        if levels.len() < FEWEST_LEVELS {
            return None;
        }
        let worst = self.worst(levels)?;
        let is_resolved = levels.last()?.doubt.is_none();
        let [error, scatter] =
            [worst.error?, 2.0 * worst.scatter.unwrap_or(0.0)].map(|part| part / worst.scale);
        let name = &worst.name;
        if worst.is_unbounded {
            Some(Some(format!(
                "{name} has no limit, since a given value jumps at a corner of its surface: smooth the jump, or choose other quantities"
            )))
        } else if error + scatter <= self.tolerance && is_resolved {
            Some(None)
        } else if scatter > self.tolerance && error < 4.0 * scatter && is_resolved {
            Some(Some(format!(
                "the mean of {name} scatters by {} of its scale, which hides what a finer grid would gain: average over a longer time",
                significant(scatter, 2)
            )))
        } else {
            (levels.len() >= LEVELS).then(|| {
                Some(format!(
                    "{LEVELS} levels leave {name} an error of {} of its scale",
                    significant(error, 2)
                ))
            })
        }
    }
}

/// A study on its way.
struct Sequence<'a> {
    study: &'a Study,
    case: &'a Case,
    options: &'a Options,
    earlier: Earlier,
    folder: StudyFolder,
    state: State,
    started: Instant,
    /// Whether the folder has been readied. That waits until the input is known to be sound.
    is_prepared: bool,
}

impl Sequence<'_> {
    /// Runs levels until it has a verdict or is stopped, and gives the shortfall.
    fn climb(&mut self, front: &mut dyn Front) -> Result<Option<String>> {
        if let Some(level) = self.state.levels.last() {
            self.study
                .check_names(&level.quantities.iter().map(|own| own.name.as_str()).collect::<Vec<_>>())?;
        }
        loop {
            if let Some(shortfall) = self.study.verdict(&self.state.levels) {
                return Ok(shortfall);
            }
            let number = self.state.levels.len();
            let resolution = self
                .state
                .levels
                .last()
                .map_or_else(|| Resolution::first(self.case), |level| level.next.clone());
            let case = resolution.apply(self.case).and_then(|case| front.admit(&case).map(|()| case));
            let begun = Instant::now();
            let mut run = match case.and_then(|case| self.set_up(case)) {
                Err(Error::Input(reason)) if number > 0 => {
                    return Ok(Some(format!("level {number} cannot be set up: {reason}")));
                }
                run => run?,
            };
            self.write(Some("it is still running"), self.started.elapsed() > WORTH_A_PLOT)?;
            front.begin(number, &mut run.simulation)?;
            run.simulation.observe(Budget { started: self.started, seconds: self.study.budget })?;
            let level = run.finish(&resolution)?;
            self.state.seconds += begun.elapsed().as_secs_f64();
            let Some(level) = level else {
                let is_spent = ask_first(&*self.options.ranks, || {
                    Ok(self.started.elapsed().as_secs_f64() > self.study.budget)
                })?;
                let cause = if is_spent { "its budget of time ran out" } else { "it was stopped" };
                return Ok(Some(format!("{cause} in level {number}. Add --resume to go on")));
            };
            self.state.levels.push(Level { seconds: std::mem::take(&mut self.state.seconds), ..level });
            self.folder.save(&self.state)?;
            front.report(&self.describe(number));
        }
    }

    fn set_up(&mut self, mut case: Case) -> Result<Run> {
        let number = self.state.levels.len();
        let seed = self.state.levels.last().filter(|level| level.may_seed(self.case));
        let resumes = self.earlier == Earlier::Resume && self.folder.has_begun(number)?;
        if !self.is_prepared && !self.study.quantities.is_empty() && number == 0 {
            // A wrong name must not cost an earlier study its files.
            let trial = Run::new(
                Resolution::first(self.case).apply(self.case)?,
                Options::default().ranks(self.options.ranks.clone()),
                0.0,
                None,
            )?;
            self.study.check_names(&trial.quantities.names.iter().map(String::as_str).collect::<Vec<_>>())?;
        }
        let earlier = match self.earlier {
            Earlier::Resume if !resumes => Earlier::Overwrite,
            earlier => earlier,
        };
        let mut options = self.options.clone().on_warning(|_| ()).folder(self.folder.level(number), earlier);
        options.from = match seed {
            _ if resumes => None,
            Some(_) => {
                case.flow.remove_noise();
                Some(self.folder.level(number - 1))
            }
            None => self.state.from.clone(),
        };
        Run::new(case, options, self.study.tolerance, seed.and_then(|level| level.settling))
    }

    /// Writes the state and the results so far.
    fn write(&mut self, shortfall: Option<&str>, draws: bool) -> Result<()> {
        if !std::mem::replace(&mut self.is_prepared, true) {
            self.folder.prepare(self.earlier == Earlier::Resume)?;
        }
        self.folder.save(&self.state)?;
        let levels = &self.state.levels;
        let mut quantities = json!({});
        for Stated { name, value, error, scatter, scale, is_unbounded } in self.study.results(levels) {
            quantities[name] = json!({ "value": value, "error": error, "scatter": scatter, "scale": scale, "unbounded": is_unbounded });
        }
        let entry = json!({
            "converged": shortfall.is_none(),
            "reason": shortfall,
            "tolerance": self.study.tolerance,
            "levels": levels.len(),
            "seconds": levels.iter().map(|level| level.seconds).sum::<f64>() + self.state.seconds,
            "quantities": quantities,
        });
        self.folder.write_results(levels, &|quantity| self.study.is_chosen(quantity), entry, draws)
    }

    fn describe(&self, number: usize) -> String {
        let Level { degree, points, seconds, doubt, .. } = &self.state.levels[number];
        let worst = self.study.worst(&self.state.levels).filter(|worst| worst.error.is_some());
        let error = worst
            .map_or(String::new(), |worst| format!(", error {:.1e} in {}", worst.uncertainty(), worst.name));
        format!(
            "level {number}: N = {degree}, {points} points, {seconds:.1} s{error}{}",
            if doubt.is_some() { ", under-resolved" } else { "" }
        )
    }
}

/// Stops a level when the study's time is up.
struct Budget {
    started: Instant,
    seconds: f64,
}

impl Observer for Budget {
    fn name(&self) -> &str {
        "budget"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Steps(1)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        if self.started.elapsed().as_secs_f64() > self.seconds {
            moment.stop();
        }
        Ok(())
    }
}
