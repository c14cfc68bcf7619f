//! The folder of a study: a run's folder for each level, the state that a resume needs, and the results.

use super::estimate::{Stated, stated};
use super::level::Level;
use crate::error::{Error, Result};
use crate::files::{agree, ask_first};
use crate::output::names::{CASE, SUMMARY};
use crate::plot::{Chart, Style, charts_png};
use crate::simulation::{Earlier, summary};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use crate::store::table::{number_cells, text_cell};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use stagger::internal::Communicator;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const STATE: &str = "study.json";
const TABLE: &str = "study.csv";
const PLOT: &str = "study.png";
/// The version of the state's format.
const VERSION: u64 = 1;
/// The most levels that a study has.
pub(super) const LEVELS: usize = 12;

/// All that a study has found so far.
#[derive(Serialize, Deserialize)]
pub(super) struct State {
    version: u64,
    /// The text of its case.
    case: String,
    /// The run that the first level starts from.
    pub(super) from: Option<PathBuf>,
    pub(super) levels: Vec<Level>,
    /// Those that the next level took before it was interrupted.
    pub(super) seconds: f64,
}

pub(super) struct StudyFolder {
    folder: Folder,
    ranks: Arc<dyn Communicator>,
}

impl StudyFolder {
    /// Locks the folder and reads its state, but changes nothing.
    pub(super) fn open(
        path: &Path,
        earlier: Earlier,
        case: &str,
        ranks: Arc<dyn Communicator>,
    ) -> Result<(Self, State)> {
        let folder = Folder::claim(path, ranks.clone(), Vec::new)?;
        let name = path.display();
        let is_taken = ask_first(&*ranks, || {
            let Some(files) = folder.inventory() else { return Ok(false) };
            [STATE, TABLE, PLOT, SUMMARY, CASE[0]].iter().try_for_each(|file| files.check_free(file))?;
            Ok(files.all_own().next().is_some())
        })?;
        let state = match earlier {
            Earlier::Refuse if is_taken => Err(Error::Input(format!(
                "{name} holds results already: use --resume to continue a study, --overwrite to replace them, or another --out"
            ))),
            Earlier::Resume => agree(&*ranks, read_state(&path.join(STATE), case)),
            _ => Ok(State {
                version: VERSION,
                case: case.into(),
                from: None,
                levels: Vec::new(),
                seconds: 0.0,
            }),
        }?;
        Ok((Self { folder, ranks }, state))
    }

    pub(super) fn level(&self, number: usize) -> PathBuf {
        self.folder.path.join(format!("level-{number:02}"))
    }

    /// Whether a level has begun, and can go on.
    pub(super) fn has_begun(&self, number: usize) -> Result<bool> {
        ask_first(&*self.ranks, || {
            Ok(crate::store::checkpoint::NAMES.iter().any(|name| self.level(number).join(name).exists()))
        })
    }

    /// Deletes what an earlier study wrote, but for its first level, unless this one `resumes` it. Nothing can be written before this.
    pub(super) fn prepare(&mut self, resumes: bool) -> Result<()> {
        self.folder.prune(|_| !resumes)?;
        for number in 1..LEVELS {
            let path = self.level(number);
            if !resumes && ask_first(&*self.ranks, || Ok(path.is_dir()))? {
                Folder::claim(&path, self.ranks.clone(), Vec::new)?.prune(|_| true)?;
            }
        }
        Ok(())
    }

    pub(super) fn save(&mut self, state: &State) -> Result<()> {
        // Without its checksum, a study that is killed here still owns the file.
        let path = self.folder.reserve(Entry::named(STATE))?;
        crate::files::on_first(&*self.ranks, || crate::files::replace(&path, format!("{}\n", json!(state))))
    }

    /// Writes the table of the quantities that are `chosen`, their plot if it `draws`, and the last level's case and summary with this `entry`.
    pub(super) fn write_results(
        &mut self,
        levels: &[Level],
        chosen: &dyn Fn(&Stated) -> bool,
        entry: Json,
        draws: bool,
    ) -> Result<()> {
        let all: Vec<Vec<Stated>> = (1..=levels.len())
            .map(|count| stated(&levels[..count]).into_iter().filter(chosen).collect())
            .collect();
        let last = levels.len().checked_sub(1).map(|number| self.level(number));
        let root = self.folder.path.clone();
        self.folder.write_where_free(|| {
            let mut whole = last
                .as_ref()
                .and_then(|last| summary(last))
                .filter(Json::is_object)
                .unwrap_or_else(|| json!({}));
            whole["study"] = entry;
            let mut files =
                vec![(TABLE, table(levels, &all).into_bytes()), (SUMMARY, format!("{whole:#}\n").into())];
            files.extend(
                last.and_then(|last| std::fs::read(last.join(CASE[0])).ok()).map(|text| (CASE[0], text)),
            );
            if draws && levels.len() > 1 {
                files.push((
                    PLOT,
                    plot(levels, &all).map_err(|cause| Error::writing(&root.join(PLOT), cause))?,
                ));
            }
            Ok(files.into_iter().map(|(name, bytes)| (Entry::named(name), bytes)).collect())
        })
    }

    pub(super) fn take_warnings(&mut self) -> Vec<String> {
        self.folder.take_warnings()
    }
}

fn read_state(path: &Path, case: &str) -> Result<State> {
    let refuse =
        |reason: String| Error::Input(format!("cannot resume the study, since {} {reason}", path.display()));
    let bytes = std::fs::read(path)
        .map_err(|cause| refuse(format!("cannot be read ({cause}): check --out, or leave --resume out")))?;
    let damaged = |cause| refuse(format!("is damaged ({cause}): use --overwrite"));
    let json: Json = serde_json::from_slice(&bytes).map_err(damaged)?;
    if json["version"].as_u64().is_some_and(|version| version > VERSION) {
        return Err(refuse("is from a later release: install that".into()));
    }
    let state: State = serde_json::from_value(json).map_err(damaged)?;
    if state.case != case {
        return Err(refuse("is that of another case: repeat its --set options, or use --overwrite".into()));
    }
    Ok(state)
}

fn table(levels: &[Level], all: &[Vec<Stated>]) -> String {
    let has_scatter = all.iter().flatten().any(|own| own.scatter.is_some());
    let mut text = format!(
        "level,degree,points,seconds,quantity,value,error{}\n",
        if has_scatter { ",scatter" } else { "" }
    );
    for (number, (Level { degree, points, seconds, .. }, quantities)) in levels.iter().zip(all).enumerate() {
        for Stated { name, value, error, scatter, .. } in quantities {
            let cells = [Some(*value), *error, *scatter].map(number_cells);
            text += &format!(
                "{number},{degree},{points},{seconds:.3},{},{}\n",
                text_cell(name),
                cells[..2 + usize::from(has_scatter)].join(",")
            );
        }
    }
    text
}

/// The errors of the quantities that are least certain, and the values of the first few of those.
fn plot(levels: &[Level], all: &[Vec<Stated>]) -> std::result::Result<Vec<u8>, String> {
    const SHOWN: usize = 5;
    let mut shown: Vec<&Stated> = all.last().into_iter().flatten().collect();
    shown.sort_by(|a, b| {
        a.is_unbounded.cmp(&b.is_unbounded).then(b.uncertainty().total_cmp(&a.uncertainty()))
    });
    let mut charts = vec![Chart::new("error, over its scale", "points", "").logarithmic(true, true)];
    for (colour, Stated { name, .. }) in shown.into_iter().take(SHOWN).enumerate() {
        let course = || {
            levels.iter().zip(all).filter_map(|(level, quantities)| {
                Some((level.points as f64, quantities.iter().find(|own| own.name == *name)?))
            })
        };
        charts[0].add(
            name,
            Style::Dotted,
            colour,
            course().filter_map(|(points, own)| Some((points, own.error? / own.scale))),
        );
        let mut chart = Chart::new(name, "points", "").logarithmic(true, false);
        chart.shade(
            colour,
            course()
                .filter_map(|(points, own)| Some((points, [own.value - own.error?, own.value + own.error?]))),
        );
        chart.add("", Style::Dotted, colour, course().map(|(points, own)| (points, own.value)));
        charts.push(chart);
    }
    charts_png(charts.len().min(3), &charts)
}
