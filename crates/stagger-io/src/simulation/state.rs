//! The parts of a simulation, and access to its fields.

use super::ledger::{Ledger, Stopwatch};
use crate::case::Case;
use crate::case::changes::Steered;
use crate::error::{Error, Result};
use crate::files::ask_first;
use crate::output::names::CASE;
use crate::resolution::Verdict;
use crate::run::observer::{Moment, Observer};
use crate::run::view::View;
use crate::statistics::files::Findings;
use crate::statistics::gather::Statistics;
use crate::store::checkpoint::Checkpoint;
use crate::store::checkpoint::write::{keep_state, write};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use serde_json::{Map, json};
use stagger::internal::{COORDINATES, Engine, Quantity, Steady, Traffic};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The record of the constants that a program has changed.
pub(super) const STEERED: &str = "constants";

/// Hears of what a user should know, but what does not stop the run.
pub(super) type Warn = Arc<dyn Fn(&str) + Send + Sync>;

/// An observer, with the last step that it saw.
pub(super) struct Seat {
    pub(super) observer: Box<dyn Observer>,
    pub(super) seen: Option<u64>,
}

/// A case on its way through time, with the observers that watch it.
pub struct Simulation {
    pub(super) case: Case,
    pub(super) engine: Engine,
    pub(super) seats: Vec<Seat>,
    pub(super) statistics: Option<Statistics>,
    /// What they came to when they were last written.
    pub(super) findings: Option<Findings>,
    pub(super) folder: Option<Folder>,
    pub(super) ledger: Ledger,
    /// The checkpoint that it resumed from, until the first step: an observer may yet want its record.
    pub(super) origin: Option<Checkpoint>,
    /// The step of the newest checkpoint, while that holds the present fields.
    pub(super) saved: Option<u64>,
    /// What has yet to be done before the first step.
    pub(super) lacks_checkpoint: bool,
    pub(super) lacks_last_outputs: bool,
    /// The constants that [`Self::set_constants`] has changed, in this run or before its checkpoint.
    pub(super) steered: BTreeMap<String, Steered>,
    /// Whether constants have changed since the case was written, and whether fields have been set.
    pub(super) has_new_case: bool,
    pub(super) has_new_fields: bool,
    /// When the statistics are next written anew.
    pub(super) refresh: Option<Instant>,
    pub(super) warn: Warn,
    /// All that it has heard.
    pub(super) warnings: Arc<Mutex<Vec<String>>>,
    /// How well the grid resolved the flow, once the run has come to its end.
    pub(crate) verdict: Option<Verdict>,
    pub(super) has_cautioned: bool,
    /// What the summary says of a steady state and its modes, by its path there.
    pub(super) analysis: Vec<(&'static [&'static str], serde_json::Value)>,
    /// Whether the last step succeeded, so that the flow is worth a checkpoint if an output fails.
    pub(super) has_sound_flow: bool,
    pub(super) stopwatch: Stopwatch,
    /// The steps that this simulation took itself, and what this rank sent in them.
    pub(super) steps_taken: u64,
    pub(super) traffic: Traffic,
}

impl Simulation {
    /// The present flow.
    pub fn view(&self) -> View<'_> {
        View(&self.engine)
    }

    /// The case.
    pub fn case(&self) -> &Case {
        &self.case
    }

    /// The solver's body, for Stagger's own tools.
    #[doc(hidden)]
    pub fn into_engine(self) -> Engine {
        self.engine
    }

    /// Adds an observer. In a resumed run it first gets back the state that it saved.
    pub fn observe(&mut self, observer: impl Observer + 'static) -> Result<()> {
        self.seat(Box::new(observer))
    }

    pub(super) fn seat(&mut self, mut observer: Box<dyn Observer>) -> Result<()> {
        let name = observer.name().to_string();
        if self.seats.iter().any(|seat| seat.observer.name() == name) {
            return Err(Error::Input(format!(
                "another observer is called \"{name}\" too: give each a name of its own"
            )));
        } else if !observer.schedule().is_valid() {
            return Err(Error::Input(format!(
                "the observer \"{name}\" needs a positive interval, not {}",
                observer.schedule().interval()
            )));
        }
        if let Some(origin) = &self.origin {
            origin.restore_state("observer", &name, |state| observer.restore(state))?;
        }
        // The state in a checkpoint has had its turn.
        let seen = self.origin.as_ref().map(|_| self.engine.clock().steps);
        self.seats.push(Seat { observer, seen });
        Ok(())
    }

    /// Replaces one field by values that are laid out as [`View::field`] gives them. See [`Self::set_fields`].
    pub fn set_field(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.set_fields(&[(name, values)])
    }

    /// Replaces some fields.
    ///
    /// - A velocity without the pressure is taken as initial data: it is projected, and the pressure is found anew. The
    ///   result depends on the arrays alone, so set all components in one call.
    /// - A velocity with the pressure is taken as it is, and the run goes on as from a step.
    /// - So are scalars alone. Only one that drives the flow, set before the first step, counts as initial data.
    ///
    /// The eddy viscosity is passed over, and refused alone. In the last two cases an array that has not changed changes no bit. An array of the wrong length, or with a value in
    /// the fluid that is not finite, is refused and changes nothing.
    pub fn set_fields(&mut self, fields: &[(&str, &[f64])]) -> Result<()> {
        let view = self.view();
        let mut arrays = Vec::new();
        for &(name, values) in fields {
            let number = view.number_of(name)?;
            if number == self.engine.fields().len() && fields.len() > 1 {
                continue;
            } else if number == self.engine.fields().len() {
                return Err(Error::Input(format!(
                    "the field {name} follows from the velocity, and cannot be set"
                )));
            } else if values.len() != view.size() {
                return Err(Error::Input(format!(
                    "the field {name} has {} values, not {}",
                    view.size(),
                    values.len()
                )));
            } else if let Some(index) = self.first_in_fluid(|index| !values[index].is_finite()) {
                return Err(Error::Input(format!(
                    "value {index} of the field {name} is {}, not a finite number",
                    values[index]
                )));
            }
            arrays.push((number, self.engine.fields()[number].quantity, name, values));
        }
        let is_set = |wanted: Quantity| arrays.iter().any(|&(_, quantity, ..)| quantity == wanted);
        let mut components = (0..self.engine.mesh().dimension).map(Quantity::Velocity);
        if is_set(Quantity::Pressure) && !components.clone().all(is_set) {
            return Err(Error::Input(
                "the pressure follows from the velocity, and cannot be set without all of that".into(),
            ));
        }
        let has_only_scalars = !components.any(is_set);
        let may_continue = self.has_sound_flow && (has_only_scalars || is_set(Quantity::Pressure));
        let is_at_start = has_only_scalars && view.steps() == 0;
        let mut changed = Vec::new();
        for (number, quantity, name, values) in arrays {
            if may_continue {
                let present = self.view().field(name)?;
                if self.first_in_fluid(|index| values[index] != present[index]).is_none() {
                    continue;
                }
            }
            changed.push((number, quantity, values));
        }
        if changed.is_empty() {
            return Ok(());
        }
        // The first pressure bears the weight of a scalar that drives the flow.
        let drives_the_flow = changed.iter().any(|&(_, quantity, _)| !self.engine.is_passive(quantity));
        let continues = may_continue && !(is_at_start && drives_the_flow);
        changed.iter().for_each(|&(number, _, values)| self.engine.load_array(number, values, continues));
        self.saved = None;
        self.has_new_fields = true;
        if continues {
            let quantities: Vec<_> = changed.iter().map(|&(_, quantity, _)| quantity).collect();
            return self.engine.renew(&quantities).map_err(|error| self.case.explain(error));
        }
        self.restart()?;
        self.has_sound_flow = true;
        self.ledger.energies.push(&self.engine);
        Ok(())
    }

    /// The first place in the array of a field that lies in the fluid and passes a test.
    fn first_in_fluid(&self, test: impl Fn(usize) -> bool) -> Option<usize> {
        let first = (0..self.view().size()).find(|&index| test(index))?;
        if !self.engine.mesh().has_solids() {
            return Some(first);
        }
        let is_fluid = self.engine.mesh().fluid_nodes(self.engine.degree());
        (first..is_fluid.len()).find(|&index| is_fluid[index] && test(index))
    }

    /// Changes constants of the case. Forces, sources, boundary values and diffusivities follow them from the next step on.
    ///
    /// One that would change the grid, a solid, the method or the kind of a boundary is refused, and changes nothing.
    pub fn set_constants(&mut self, constants: &[(&str, f64)]) -> Result<()> {
        let is_named = |known: &&String| constants.iter().any(|(name, _)| known.eq_ignore_ascii_case(name));
        let named = self.case.constants().keys().filter(is_named);
        let before: Vec<_> =
            named.filter_map(|name| Some((name.clone(), self.case.unsteered(name)?))).collect();
        let viscosity = self.engine.viscosity();
        self.case.set_constants(&mut self.engine, constants)?;
        for (name, record) in before {
            let present = self.case.constants()[&name];
            self.steered.entry(name).or_insert(record).present = present;
        }
        if let Some(statistics) = &mut self.statistics
            && self.engine.viscosity() != viscosity
        {
            statistics.note_new_viscosity().iter().for_each(|warning| (self.warn)(warning));
        }
        (self.saved, self.has_new_case) = (None, true);
        Ok(())
    }

    /// Adds a force on a free coordinate of the body to that of the case, from the next step on and in place of the last one added.
    /// The coordinate is `x`, `y`, `z`, or `angle` for a torque. Checkpoints keep the force.
    pub fn set_force(&mut self, coordinate: &str, force: f64) -> Result<()> {
        let number = COORDINATES
            .iter()
            .position(|name| *name == coordinate)
            .filter(|&number| self.engine.is_free(number));
        let Some(number) = number else {
            return Err(Error::Input(format!(
                "no force can act on \"{coordinate}\", which is not in the case's motion.free"
            )));
        };
        if !force.is_finite() {
            return Err(Error::Input(format!(
                "the force on \"{coordinate}\" is {force}, not a finite number"
            )));
        }
        self.engine.kinematics_mut().applied[number] = force;
        self.saved = None;
        Ok(())
    }

    /// Changes what ends the run as steady. The first call must come before the steps that are to be judged.
    pub(crate) fn stop_when(&mut self, steady: Option<Steady>) {
        self.case.steady = steady;
        self.engine.track_acceleration();
    }

    /// Whether the last step met a criterion.
    pub(crate) fn is_steady(&mut self, criterion: Steady) -> bool {
        self.engine.is_steady(criterion, self.case.span[1])
    }

    /// Removes the observer of this name.
    #[doc(hidden)]
    pub fn dismiss(&mut self, name: &str) {
        self.seats.retain(|seat| seat.observer.name() != name);
    }

    /// The name of the run's own copy of its case, which gives way to a file of the user's.
    pub(super) fn case_file(&self) -> Result<&'static str> {
        let Some(folder) = &self.folder else { return Ok(CASE[0]) };
        let is_users = ask_first(self.engine.ranks(), || {
            Ok(folder.inventory().is_some_and(|files| files.check_free(CASE[0]).is_err()))
        })?;
        Ok(CASE[usize::from(is_users)])
    }

    pub(super) fn write_case(&mut self) -> Result<()> {
        let name = self.case_file()?;
        let Some(folder) = &mut self.folder else { return Ok(()) };
        self.has_new_case = false;
        folder.write_or_fail(Entry::named(name), self.case.text().as_bytes())
    }

    /// Treats the present fields as initial data.
    pub(super) fn restart(&mut self) -> Result<()> {
        let horizon = self.case.next_output(self.engine.clock().time);
        self.engine.restart(horizon).map_err(|error| self.case.explain(error))
    }

    /// Lets `visit` work on each observer that is `wanted`. Says whether any asked to stop.
    pub(super) fn call(
        &mut self,
        has_failed: bool,
        wanted: impl Fn(&Seat) -> bool,
        visit: impl Fn(&mut Seat, &mut Moment) -> Result<()>,
    ) -> Result<bool> {
        let mut moment = Moment {
            view: View(&self.engine),
            folder: self.folder.as_mut(),
            energies: &self.ledger.energies,
            is_at_end: self.engine.clock().time == self.case.span[1],
            has_failed,
            wants_stop: false,
        };
        for seat in self.seats.iter_mut().filter(|seat| wanted(seat)) {
            visit(seat, &mut moment)?;
            self.stopwatch.lap(seat.observer.name());
        }
        Ok(moment.wants_stop)
    }

    /// Adds the present state to the statistics.
    pub(super) fn gather(&mut self) {
        if let Some(statistics) = &mut self.statistics {
            statistics.sample(&mut self.engine);
            self.stopwatch.lap("statistics");
        }
    }

    pub(super) fn write_statistics(&mut self) -> Result<()> {
        if let (Some(statistics), Some(folder)) = (&self.statistics, &mut self.folder) {
            self.engine.fetch_for_budget();
            self.findings = statistics.write(folder, &self.engine, self.case.output.draw)?;
            self.stopwatch.lap("statistics");
        }
        Ok(())
    }

    /// The largest residual of the constraint.
    pub(super) fn max_divergence(&self) -> f64 {
        if self.origin.is_some() { self.ledger.max_divergence } else { self.engine.max_divergence() }
    }

    /// Writes a checkpoint, unless the newest holds this state or the case wants none.
    pub(super) fn checkpoint(&mut self, is_last: bool) -> Result<()> {
        let step = self.engine.clock().steps;
        if self.folder.is_none() || !self.case.output.checkpoint || self.saved == Some(step) {
            return Ok(());
        }
        if self.has_new_case {
            self.write_case()?;
        }
        let ledger =
            Ledger { max_divergence: self.max_divergence().min(f64::MAX), is_last, ..self.ledger.clone() };
        let mut records = Map::from_iter([("run".into(), json!(ledger))]);
        if !self.steered.is_empty() {
            records.insert(STEERED.into(), json!(self.steered));
        }
        for Seat { observer, .. } in &self.seats {
            keep_state(&mut records, "observer", observer.name(), observer.save())?;
        }
        let arrays = self
            .statistics
            .as_ref()
            .map_or_else(Vec::new, |statistics| statistics.save(&self.engine, &mut records));
        if let Some(folder) = &mut self.folder {
            write(folder, "", &self.engine, records, arrays)?;
        }
        self.saved = Some(step);
        self.stopwatch.lap("checkpoints");
        Ok(())
    }
}
