//! A run's folder, and everything that goes into it. Every rank makes the same calls.

mod history;
mod npy;
mod schedule;
mod series;
mod vtk;

pub use schedule::Schedule;
pub use series::{number_cells, point_cells, point_header};

use crate::case::Case;
use crate::checkpoint;
use crate::error::{Error, Result};
use crate::files::{on_first, replace};
use crate::picture::{Picture, Quantity};
use crate::plot::save_maps;
use history::{History, values_at};
use serde_json::{Value as Json, json};
use stagger::internal::Engine;
use std::fs;
use std::path::{Path, PathBuf};

/// The case as it was run.
pub const CASE: &str = "case.toml";
/// How the run ended.
pub const SUMMARY: &str = "summary.json";
const COLLECTION: &str = "fields.pvd";

/// The folders of a run, each with the ending of the files that it writes there.
const FOLDERS: [(&str, &str); 4] =
    [("fields", "vtu"), ("arrays", "npy"), ("lines", "csv"), ("pictures", "png")];

/// What an earlier run left in `folder`.
pub fn earlier_files(folder: &Path) -> Vec<PathBuf> {
    fn within(folder: &Path, ending: &str, depth: usize) -> Vec<PathBuf> {
        let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        let found = paths.flat_map(|path| {
            if depth > 0 && path.is_dir() { within(&path, ending, depth - 1) } else { vec![path] }
        });
        found.filter(|path| path.extension().is_some_and(|extension| extension == ending)).collect()
    }
    let names =
        [CASE, SUMMARY, COLLECTION, "history.png"].into_iter().chain(history::FILES).chain(checkpoint::NAMES);
    let inner = FOLDERS
        .into_iter()
        .flat_map(|(name, ending)| within(&folder.join(name), ending, usize::from(name == "arrays")));
    names.map(|name| folder.join(name)).filter(|path| path.exists()).chain(inner).collect()
}

fn label(step: u64) -> String {
    format!("step_{step:08}")
}

/// The open folder of a run.
pub struct Folder<'a> {
    path: PathBuf,
    case: &'a Case,
    history: History,
    /// The step and the time of each snapshot so far.
    snapshots: Vec<(u64, f64)>,
    /// The step of the newest checkpoint.
    saved: Option<u64>,
}

impl<'a> Folder<'a> {
    /// Continues the folder from a checkpoint's `ledger`, or without one clears it of an earlier run.
    pub fn open(path: &Path, case: &'a Case, engine: &Engine, ledger: Option<&Json>) -> Result<Self> {
        on_first(engine.ranks(), || {
            let stale = earlier_files(path)
                .into_iter()
                .filter(|file| !file.ends_with(CASE) && (ledger.is_none() || file.ends_with(SUMMARY)));
            stale
                .into_iter()
                .try_for_each(|file| fs::remove_file(&file).map_err(|cause| Error::writing(&file, cause)))?;
            replace(&path.join(CASE), case.text())
        })?;
        let saved = ledger.map(|_| engine.clock().steps);
        let ledger = ledger.unwrap_or(&Json::Null);
        let history = History::open(path, case, engine, &ledger["history"])?;
        let snapshots = serde_json::from_value(ledger["snapshots"].clone()).unwrap_or_default();
        Ok(Self { path: path.into(), case, history, snapshots, saved })
    }

    /// Notes the step just taken, and gives it rows if they are due or `anyway`.
    pub fn record(&mut self, engine: &mut Engine, is_new: bool, anyway: bool) -> Result<()> {
        if is_new {
            self.history.energies.push(engine);
        }
        // A step that is in a checkpoint has had its turn, and a restored state lacks what a row needs.
        let step = engine.clock().steps;
        if self.saved != Some(step) && (anyway || step.is_multiple_of(self.case.output.history_every)) {
            self.history.record(self.case, engine)
        } else {
            Ok(())
        }
    }

    /// Sends the rows so far to the disk.
    pub fn flush(&mut self, engine: &Engine) -> Result<()> {
        self.history.flush(engine)
    }

    /// The kinetic energy of the last step that was noted, and the divergence of the last with a row.
    pub fn latest(&self) -> (f64, f64) {
        (self.history.energies.latest(), self.history.recorded.map_or(0.0, |(_, divergence)| divergence))
    }

    /// Counts the present state as a snapshot, so that a checkpoint knows of it before it is written.
    pub fn announce_snapshot(&mut self, engine: &Engine) {
        if self.snapshots.last().is_none_or(|&(step, _)| step != engine.clock().steps) {
            self.snapshots.push((engine.clock().steps, engine.clock().time));
        }
    }

    /// Whether a snapshot was announced and never finished. The collection is written last.
    pub fn lacks_snapshot(&self, engine: &Engine) -> bool {
        let (step, listed) =
            (engine.clock().steps, fs::read_to_string(self.path.join(COLLECTION)).unwrap_or_default());
        let lacks =
            self.snapshots.last().is_some_and(|last| last.0 == step) && !listed.contains(&label(step));
        engine.ranks().first(lacks.then_some([])).is_some()
    }

    /// Writes a checkpoint, unless the newest is of this step or the case wants none.
    pub fn checkpoint(&mut self, engine: &Engine) -> Result<()> {
        self.flush(engine)?;
        if self.case.output.checkpoint && self.saved != Some(engine.clock().steps) {
            checkpoint::write(
                &self.path,
                engine,
                json!({ "history": self.history.ledger(), "snapshots": self.snapshots }),
            )?;
            self.saved = Some(engine.clock().steps);
        }
        Ok(())
    }

    /// Writes the present fields and arrays and, in a series of snapshots, numbered lines and pictures.
    pub fn snapshot(&mut self, engine: &Engine) -> Result<()> {
        self.announce_snapshot(engine);
        let (wishes, step) = (&self.case.output, engine.clock().steps);
        if wishes.arrays {
            npy::write(&self.path.join("arrays").join(label(step)), engine)?;
        }
        if wishes.fields_every.is_some() {
            self.cuts(engine, &wishes.pictures, &format!("_{}", label(step)))?;
        }
        if !wishes.fields {
            return Ok(());
        }
        let file = |step| format!("fields/{}.vtu", label(step));
        vtk::write(&self.path.join(file(step)), engine)?;
        let files = self
            .snapshots
            .iter()
            .map(|&(step, time)| (time, file(step)))
            .filter(|(_, file)| self.path.join(file).exists());
        on_first(engine.ranks(), || vtk::write_collection(&self.path.join(COLLECTION), files))
    }

    /// Writes the lines and pictures of the last state, and draws the history.
    pub fn close(&mut self, engine: &Engine) -> Result<()> {
        let (wishes, default) = (
            &self.case.output,
            [("speed".into(), Picture { streamlines: true, ..Picture::of(Quantity::Speed) })],
        );
        self.cuts(engine, if wishes.pictures.is_empty() { &default } else { &wishes.pictures }, "")?;
        self.draw_history(engine)
    }

    /// Draws the history so far.
    pub fn draw_history(&mut self, engine: &Engine) -> Result<()> {
        self.flush(engine)?;
        on_first(engine.ranks(), || if self.case.output.draw { history::draw(&self.path) } else { Ok(()) })
    }

    /// Writes the lines and `pictures`, with `suffix` after their names.
    fn cuts(&self, engine: &Engine, pictures: &[(String, Picture)], suffix: &str) -> Result<()> {
        let dimension = self.case.mesh.dimension;
        for (name, points) in &self.case.output.lines {
            let rows: String = points
                .iter()
                .map(|&point| point_cells(dimension, point, values_at(engine, point)) + "\n")
                .collect();
            on_first(engine.ranks(), || {
                replace(
                    &self.path.join(format!("lines/{name}{suffix}.csv")),
                    point_header(dimension) + "\n" + &rows,
                )
            })?;
        }
        for (name, picture) in pictures.iter().filter(|_| self.case.output.draw) {
            let map = picture
                .draw(engine, &format!("{} at t = {:.4}", picture.quantity.name(), engine.clock().time));
            on_first(engine.ranks(), || {
                save_maps(&self.path.join(format!("pictures/{name}{suffix}.png")), 1, &[map])
            })?;
        }
        Ok(())
    }
}
