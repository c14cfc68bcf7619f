//! Everything before the first step. Nothing is written until the case is known to be sound.

use crate::console::{complain, size};
use crate::machine::{self, Machine};
use crate::{Input, RunOptions};
use serde_json::Value as Json;
use stagger::internal::Engine;
use stagger_io::case::Case;
use stagger_io::checkpoint::{self, Checkpoint};
use stagger_io::files::{agree, on_first};
use stagger_io::output::{CASE, SUMMARY, earlier_files};
use stagger_io::snapshot::Snapshot;
use stagger_io::{Error, Result};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

pub fn load(input: &Input, machine: &Machine) -> Result<Case> {
    agree(&*machine.ranks, Case::load(&input.case, &input.set))
}

/// Sets the flow up, if it fits in memory and its exact solution can be evaluated.
pub fn start(case: &Case, machine: &Machine) -> Result<Engine> {
    let needed = case.flow.memory(&case.method, machine.ranks.size()) * machine.neighbours as f64;
    let refusal = machine::memory().filter(|&available| needed > available).map(|available| {
        case.fault(
            "grid",
            format!(
                "this needs about {} of memory, and the machine has {}: use fewer elements or a lower degree",
                size(needed),
                size(available)
            ),
        )
    });
    agree(&*machine.ranks, refusal.map_or(Ok(()), Err))?;
    let engine = case.start(machine.ranks.clone())?;
    case.exact
        .iter()
        .flatten()
        .try_for_each(|exact| engine.check_exact(exact, case.span[1]))
        .map_err(|error| case.explain(error))?;
    Ok(engine)
}

pub fn describe(case: &Case, engine: &Engine) -> String {
    let counts: Vec<String> =
        case.mesh.counts()[..case.mesh.dimension].iter().map(usize::to_string).collect();
    format!(
        "method     {}\nsize       {} elements, {} points",
        case.description,
        counts.join(" × "),
        engine.points()
    )
}

/// A flow that is ready to step, and its place on the disk.
pub struct Prepared {
    pub case: Case,
    pub engine: Engine,
    pub folder: PathBuf,
    /// That of the checkpoint, if the run is resumed.
    pub ledger: Option<Json>,
    /// Keeps a second run out of the folder for as long as it lives.
    pub _lock: Option<File>,
}

pub fn prepare(options: &RunOptions, machine: &Machine) -> Result<Prepared> {
    let (mut case, ranks) = (load(&options.input, machine)?, &*machine.ranks);
    let folder = options.out.clone().unwrap_or_else(|| {
        // A run's own copy of its case stands for that run.
        let own = options.input.case.parent().filter(|parent| {
            options.resume && options.input.case.ends_with(CASE) && parent.join("history.csv").exists()
        });
        own.map_or_else(
            || format!("{}.run", options.input.case.file_stem().unwrap_or_default().display()).into(),
            Path::to_path_buf,
        )
    });
    let warn = |warning: String| {
        if machine.is_first() {
            complain("warning", &warning);
        }
    };
    on_first(ranks, || check_folder(&folder, &case, options))?;
    if let Some(other) = &options.from {
        let velocity = Snapshot::new(Checkpoint::open(other, ranks, warn)?).velocity(&case.mesh)?;
        case.flow.set_initial(velocity);
    }
    // A run that was killed before its first checkpoint starts again.
    let has_state = checkpoint::NAMES.iter().chain(&[SUMMARY]).any(|name| folder.join(name).exists());
    let mut checkpoint =
        (options.resume && has_state).then(|| Checkpoint::open(&folder, ranks, warn)).transpose()?;
    if let Some(time) =
        checkpoint.as_ref().map(|checkpoint| checkpoint.clock.time).filter(|&time| time > case.span[1])
    {
        return Err(
            case.fault("time.end", format!("the run has already reached t = {time}: give a later end"))
        );
    }
    let mut engine = start(&case, machine)?;
    checkpoint.iter_mut().try_for_each(|checkpoint| checkpoint.restore(&mut engine))?;
    let mut lock = None;
    on_first(ranks, || {
        lock = Some(claim(&folder)?);
        // A damaged checkpoint must not take the place of the good one before it.
        let newest = folder.join(checkpoint::NAMES[0]);
        if checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.path != newest) && newest.exists() {
            fs::rename(&newest, newest.with_extension("damaged"))
                .map_err(|cause| Error::writing(&newest, cause))?;
        }
        Ok(())
    })?;
    Ok(Prepared { case, engine, folder, ledger: checkpoint.map(|checkpoint| checkpoint.ledger), _lock: lock })
}

fn check_folder(folder: &Path, case: &Case, options: &RunOptions) -> Result<()> {
    let (name, stored) = (folder.display(), folder.join(CASE));
    if folder.exists() && !folder.is_dir() {
        Err(Error::Input(format!("{name} is a file: give --out a folder")))
    } else if !options.resume {
        match earlier_files(folder).first().filter(|_| !options.overwrite) {
            Some(file) => Err(Error::Input(format!(
                "{} exists already: use --resume to continue that run, --overwrite to replace it, or another --out",
                file.display()
            ))),
            None => Ok(()),
        }
    } else if stored.exists() {
        case.unasked_change(&Case::load(&stored, &[])?).map_or(Ok(()), |key| {
            let remedy = format!(
                "repeat that run's --set options, resume {} instead, or ask for the change with --set",
                stored.display()
            );
            Err(case.fault(&key, format!("this differs from the run in {name}: {remedy}")))
        })
    } else if checkpoint::NAMES.iter().any(|name| folder.join(name).exists()) {
        Ok(())
    } else {
        Err(Error::Input(format!(
            "{name} holds no run and no checkpoint to resume: check --out, or leave --resume out"
        )))
    }
}

fn claim(folder: &Path) -> Result<File> {
    let path = folder.join(".lock");
    let file = fs::create_dir_all(folder)
        .and_then(|()| File::create(&path))
        .map_err(|cause| Error::writing(&path, cause))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::Input(format!(
            "another run is writing to {}: stop it, or use another --out",
            folder.display()
        ))),
        // Some cluster file systems have no locks, and a run must still work there.
        _ => Ok(file),
    }
}
