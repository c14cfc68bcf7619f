//! Everything before the first step. The folder is locked first, and changed only once all is known to be sound.

use super::ledger::{Ledger, SETUP, Stopwatch};
use super::state::{STEERED, Simulation, Warn};
use crate::case::Case;
use crate::case::changes::{Changes, StoredCase};
use crate::error::{Error, Result};
use crate::files::{agree, ask_first, is_taken};
use crate::output::names::{
    CARRIED, CASE, COLLECTION, SUMMARY, is_of_statistics, namesakes, statistics_namesakes,
};
use crate::output::{self, collection, recognise};
use crate::statistics::gather::Statistics;
use crate::store::checkpoint::{self, Checkpoint};
use crate::store::folder::Folder;
use crate::store::inventory::{Entry, Inventory};
use crate::store::seed::Unreadable;
use crate::store::snapshot::Snapshot;
use serde_json::Value as Json;
use stagger::internal::{Communicator, Extensions, Kinematics, Serial, Traffic, full};
use stagger::{Stress, Term};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// What to do if the folder holds an earlier run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Earlier {
    /// Fail.
    #[default]
    Refuse,
    /// Delete the files that it wrote, and no others.
    Overwrite,
    /// Continue it from its checkpoint.
    Resume,
}

/// Where a [`Simulation`] starts from, and where it writes.
#[derive(Clone)]
pub struct Options {
    pub(crate) folder: Option<(PathBuf, Earlier)>,
    pub(crate) from: Option<PathBuf>,
    extensions: Extensions,
    pub(crate) warn: Warn,
    pub(crate) ranks: Arc<dyn Communicator>,
}

impl Default for Options {
    /// From the case's initial data, without files or warnings.
    fn default() -> Self {
        Self {
            folder: None,
            from: None,
            extensions: Extensions::default(),
            warn: Arc::new(|_| ()),
            ranks: Arc::new(Serial),
        }
    }
}

impl Options {
    /// Writes the files that the case asks for into a folder.
    #[must_use]
    pub fn folder(self, path: impl Into<PathBuf>, earlier: Earlier) -> Self {
        Self { folder: Some((path.into(), earlier)), ..self }
    }

    /// Takes the initial velocity and scalars from the last state of the run in another folder.
    #[must_use]
    pub fn from(self, path: impl Into<PathBuf>) -> Self {
        Self { from: Some(path.into()), ..self }
    }

    /// Adds a term to the case's momentum equation.
    #[must_use]
    pub fn term(mut self, term: impl Term + Clone + 'static) -> Self {
        self.extensions.add_term(term);
        self
    }

    /// Adds a stress to that of the case's viscosity.
    #[must_use]
    pub fn stress(mut self, stress: impl Stress + 'static) -> Self {
        self.extensions.add_stress(stress);
        self
    }

    /// Adds the unknowns of an ODE.
    #[doc(hidden)]
    #[must_use]
    pub fn ode(mut self, ode: impl stagger::internal::Ode + 'static) -> Self {
        self.extensions.set_ode(ode);
        self
    }

    /// Passes each warning to `warn`.
    #[must_use]
    pub fn on_warning(self, warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { warn: Arc::new(warn), ..self }
    }

    /// Shares the run among ranks.
    #[doc(hidden)]
    #[must_use]
    pub fn ranks(self, ranks: Arc<dyn Communicator>) -> Self {
        Self { ranks, ..self }
    }
}

impl Simulation {
    /// Sets a case up at its start. It writes nothing.
    pub fn new(case: Case) -> Result<Self> {
        Self::with(case, Options::default())
    }

    /// Sets a case up. If that fails, the folder is left as it was.
    pub fn with(mut case: Case, Options { folder, from, extensions, warn, ranks }: Options) -> Result<Self> {
        let stopwatch = Stopwatch::start();
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let heard = warnings.clone();
        let warn: Warn = Arc::new(move |warning| {
            heard.lock().unwrap_or_else(PoisonError::into_inner).push(warning.to_string());
            warn(warning);
        });
        case.warnings.iter().for_each(|warning| warn(warning));
        let mut claimed = None;
        let mut origin = None;
        let mut steered = BTreeMap::new();
        let mut changes = Changes::default();
        if let Some((path, earlier)) = folder {
            let folder = Folder::claim(&path, ranks.clone(), || recognise::unlisted_run(&path))?;
            let resumes = ask_first(&*ranks, || {
                folder.inventory().map_or(Ok(false), |files| judge(&path, files, &case, earlier))
            })?;
            origin = resumes.then(|| Checkpoint::open(&path, &*ranks, &*warn)).transpose()?;
            if let Some(origin) = &origin {
                steered = origin.record(STEERED)?.unwrap_or_default();
                case = case.steered(&steered)?;
                // A constant that the user has changed since then starts afresh.
                steered.retain(|name, record| case.constants().get(name) == Some(&record.present));
            }
            if earlier == Earlier::Resume {
                changes = compare_with_stored(&folder, &*ranks, &case)?;
            }
            claimed = Some(folder);
        }
        *case.flow.extensions() = extensions;
        if let Some(time) = origin.as_ref().map(Checkpoint::time).filter(|&time| time > case.span[1]) {
            return Err(case.fault(
                "time.end",
                format!("the run has already reached t = {}: give a later end", full(time)),
            ));
        }
        let mut unreadable = Unreadable::default();
        if let Some(other) = &from {
            let checkpoint = Checkpoint::open(other, &*ranks, &*warn)?;
            if let Some(kinematics) = checkpoint.kinematics(Kinematics::REST)? {
                case.flow.start_motion_as(&kinematics);
            }
            let snapshot = Snapshot::new(checkpoint)?;
            unreadable = snapshot.seed(&mut case.flow, &case.mesh, case.degree, &*warn)?;
            if !case.insists_on_noise() && case.flow.remove_noise() {
                warn("--from replaces the case's noise too: to add some, give it with --set");
            }
        }
        let engine = case.start(ranks.clone());
        agree(&*ranks, unreadable.get().map_or(Ok(()), |error| Err(Error::System(error.to_string()))))?;
        let mut simulation = Self {
            engine: engine?,
            case,
            seats: Vec::new(),
            statistics: None,
            findings: None,
            folder: claimed,
            ledger: Ledger::default(),
            saved: None,
            // The case alone could not start such a run again.
            lacks_checkpoint: from.is_some() && origin.is_none(),
            lacks_last_outputs: false,
            steered,
            has_new_case: false,
            has_new_fields: from.is_some(),
            refresh: None,
            origin: None,
            warn,
            warnings,
            verdict: None,
            has_cautioned: false,
            analysis: Vec::new(),
            has_sound_flow: true,
            stopwatch,
            steps_taken: 0,
            traffic: Traffic::default(),
        };
        match origin {
            Some(origin) => simulation.resume(origin, &changes)?,
            None => simulation.ledger.energies.push(&simulation.engine),
        }
        simulation.statistics = Statistics::open(
            &simulation.case,
            &simulation.engine,
            simulation.origin.as_mut(),
            changes.physics,
            &*simulation.warn,
        )?;
        let [start, end] = simulation.case.span;
        let times = [0.0, 0.137, 0.419, 0.733, 1.0].map(|share| start + share * (end - start));
        simulation.engine.translation_caveat(&times).iter().for_each(|caveat| (simulation.warn)(caveat));
        simulation.prepare()?;
        simulation.stopwatch.lap(SETUP);
        Ok(simulation)
    }

    /// Writes the case's files into a folder from now on, for a front that learns of it late. It cannot resume.
    #[doc(hidden)]
    pub fn open_folder(&mut self, path: &Path, overwrite: bool) -> Result<()> {
        let folder = Folder::claim(path, Arc::new(Serial), || recognise::unlisted_run(path))?;
        let earlier = if overwrite { Earlier::Overwrite } else { Earlier::Refuse };
        folder.inventory().map_or(Ok(false), |files| judge(path, files, &self.case, earlier))?;
        self.close_folder();
        let has_history = self.engine.clock().steps > 0 || self.has_new_fields;
        (self.folder, self.origin, self.saved, self.lacks_checkpoint) =
            (Some(folder), None, None, has_history);
        self.ledger = Ledger::default();
        self.ledger.energies.push(&self.engine);
        self.prepare().inspect_err(|_| self.close_folder())
    }

    /// Lets go of the folder, and writes nothing from now on.
    #[doc(hidden)]
    pub fn close_folder(&mut self) {
        self.folder = None;
        output::observers(&self.case.output, true).iter().for_each(|observer| self.dismiss(observer.name()));
    }

    fn resume(&mut self, mut origin: Checkpoint, changes: &Changes) -> Result<()> {
        self.ledger = origin.record("run")?.ok_or_else(|| origin.malformed("run", "it is missing"))?;
        if !origin.restore(&mut self.engine, changes.physics.is_some() || changes.has_other_method)? {
            self.restart()?;
        }
        self.saved = Some(self.engine.clock().steps);
        self.origin = Some(origin);
        Ok(())
    }

    /// Makes sure that the first step can be taken, and then readies the folder.
    fn prepare(&mut self) -> Result<()> {
        let time = self.engine.clock().time;
        if time < self.case.span[1] {
            self.engine.prepare(self.case.next_output(time)).map_err(|error| self.case.explain(error))?;
        }
        let case_file = self.case_file()?;
        let Some(folder) = &mut self.folder else { return Ok(()) };
        let ranks = self.engine.ranks();
        if let Some(origin) = &self.origin {
            let step = self.engine.clock().steps;
            let ended_well = ask_first(ranks, || {
                Ok(summary(&folder.path).is_some_and(|summary| summary["message"].is_null()))
            })?;
            self.lacks_last_outputs = self.ledger.is_last && !ended_well && time < self.case.span[1];
            origin.set_newer_aside(ranks)?;
            folder.prune(|entry| {
                [SUMMARY, CARRIED].contains(&entry.path.as_str())
                    || self.statistics.is_some() && is_of_statistics(&entry.path)
                    || entry.moment.is_some_and(|(of_file, _)| of_file > step)
            })?;
            for table in folder.rewind_tables(step, time)? {
                (self.warn)(&format!("{} ended inside a row, which is dropped", table.display()));
            }
            if ask_first(ranks, || {
                Ok(folder.inventory().is_some_and(|files| files.own(COLLECTION).is_some()))
            })? {
                collection::rewrite(folder, ranks)?;
            }
        } else {
            // The case stays until it is replaced, so that a run which is killed here can still start over.
            folder.prune(|entry| self.lacks_checkpoint || entry.path != case_file)?;
        }
        if self.lacks_checkpoint {
            folder.write(Entry::named(CARRIED), || Ok(Vec::new()))?;
        }
        self.write_case()?;
        let has_scalars = self.engine.tracers().next().is_some();
        output::observers(&self.case.output, has_scalars)
            .into_iter()
            .try_for_each(|observer| self.seat(observer))
    }
}

pub(crate) fn summary(folder: &Path) -> Option<Json> {
    serde_json::from_slice(&std::fs::read(folder.join(SUMMARY)).ok()?).ok()
}

/// Decides whether the run may use the folder, and says whether it goes on from a checkpoint there.
fn judge(folder: &Path, files: &Inventory, case: &Case, earlier: Earlier) -> Result<bool> {
    let name = folder.display();
    let has_checkpoint = checkpoint::NAMES.iter().any(|checkpoint| is_taken(&folder.join(checkpoint)));
    match (earlier, files.all_own().next()) {
        (Earlier::Refuse, Some(_)) => {
            return Err(Error::Input(format!(
                "a run exists already in {name}: use --resume to continue it, --overwrite to replace it, or another --out"
            )));
        }
        (Earlier::Resume, None) if !has_checkpoint => {
            return Err(Error::Input(format!(
                "{name} holds no run and no checkpoint to resume: check --out, or leave --resume out"
            )));
        }
        (Earlier::Resume, _) => check_resumable(folder, files, has_checkpoint)?,
        _ => {}
    }
    let resumes = earlier == Earlier::Resume && has_checkpoint;
    if resumes && files.all_own().next().is_none() {
        // Opening it will tell what is wrong with it.
        return Ok(true);
    }
    let fields: Vec<&str> = case.fields.iter().map(|field| field.name.as_str()).collect();
    namesakes(folder, &case.output, &fields).iter().try_for_each(|file| files.check_free(&file.path))?;
    statistics_namesakes(folder, case).iter().try_for_each(|path| files.check_free(path))?;
    files.check_free(CASE[0]).or_else(|_| files.check_free(CASE[1]))?;
    Ok(resumes)
}

/// Refuses a change from the run's own copy of its case that no override asks for. Gives those that one does.
fn compare_with_stored(
    folder: &Folder,
    ranks: &(dyn Communicator + 'static),
    case: &Case,
) -> Result<Changes> {
    for file in CASE.into_iter().rev() {
        let path = folder.path.join(file);
        if !ask_first(ranks, || {
            Ok(folder.inventory().is_some_and(|files| files.lists(file)) && path.exists())
        })? {
            continue;
        }
        let stored = agree(ranks, StoredCase::load(&path))?;
        let Some(key) = case.unasked_change(&stored) else { return Ok(case.changes(&stored)) };
        let remedy = format!(
            "repeat that run's --set options, resume {} instead, or ask for the change with --set",
            path.display()
        );
        return Err(
            case.fault(&key, format!("this differs from the run in {}: {remedy}", folder.path.display()))
        );
    }
    Ok(Changes::default())
}

fn check_resumable(folder: &Path, files: &Inventory, has_checkpoint: bool) -> Result<()> {
    let name = folder.display();
    // A run that was killed or failed before its first checkpoint starts over. One that came to an end has results to lose.
    let has_failed = |summary: Json| summary["status"] == "interrupted" && summary["message"].is_string();
    if has_checkpoint {
        Ok(())
    } else if files.own(CARRIED).is_some() {
        Err(Error::Input(format!(
            "{name} holds no checkpoint, and its run began with --from: repeat that, with --overwrite"
        )))
    } else if summary(folder).is_none_or(has_failed) {
        Ok(())
    } else {
        Err(Error::Input(format!("{name} holds no checkpoint: use --overwrite to run the case again")))
    }
}
