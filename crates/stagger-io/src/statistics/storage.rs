//! Starts the statistics of a run, and takes them through its checkpoints (docs/output.md).

use super::gather::Statistics;
use super::reference::Reference;
use super::series::{Batch, TimeSeries};
use crate::case::Case;
use crate::case::statistics::Gathering;
use crate::error::Result;
use crate::files::agree;
use crate::store::checkpoint::Checkpoint;
use crate::store::checkpoint::write::Attachment;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};
use stagger::internal::{Averaging, Engine, Moments, full};

const RECORD: &str = "statistics";
const FIRST: &str = "statistics first";
/// The series. The first two have a bin for each node, and the others are one row of numbers.
const NAMES: [&str; 6] = ["fields", "budget", "spectra", "loads", "drives", "torques"];
const BINNED: usize = 2;

#[derive(Serialize, Deserialize)]
struct StoredStatistics {
    gathering: Gathering,
    /// Version 2 of the checkpoint has no torques.
    series: Vec<StoredSeries>,
}

#[derive(Serialize, Deserialize)]
struct StoredSeries {
    quantities: usize,
    length: f64,
    durations: Vec<f64>,
    /// The time and the duration of the last sample.
    latest: Option<[f64; 2]>,
}

/// The size of the arrays of a series, and the numbers of this rank's rows.
fn shape<'a>(averaging: &'a Averaging, index: usize, series: &TimeSeries) -> ([usize; 2], &'a [usize]) {
    let (count, rows) = if index < BINNED {
        (averaging.counts[1] * averaging.counts[2], &averaging.rows[..])
    } else {
        (1, &[0][..])
    };
    ([count, series.layout.row_length()], rows)
}

fn array_name(index: usize, part: impl std::fmt::Display) -> String {
    format!("statistics {} {part}", NAMES[index])
}

impl Statistics {
    /// Those that a case asks for, continued from the checkpoint that it resumes. `physical_change` is a key in which
    /// the case makes another flow than the stored one.
    pub(crate) fn open(
        case: &Case,
        engine: &Engine,
        origin: Option<&mut Checkpoint>,
        physical_change: Option<String>,
        warn: &dyn Fn(&str),
    ) -> Result<Option<Self>> {
        let Some(gathering) = case.statistics.clone() else { return Ok(None) };
        let read = |path: std::path::PathBuf| {
            Reference::read(&path, &gathering, &case.fields, warn)
                .map_err(|reason| case.fault("statistics.reference", reason))
        };
        let reference = agree(engine.ranks(), case.reference().map(read).transpose())?;
        let mut statistics = Self::new(case, engine, gathering, reference);
        let Some(origin) = origin else { return Ok(Some(statistics)) };
        let time = engine.clock().time;
        let start = statistics.gathering.start;
        let fits = |stored: &StoredStatistics| {
            let alike = stored
                .series
                .iter()
                .zip(statistics.all())
                .all(|(old, new)| old.quantities == new.layout.quantities());
            alike && stored.gathering == statistics.gathering
        };
        let stored = origin.record::<StoredStatistics>(RECORD)?.filter(|stored| !stored.series.is_empty());
        match stored.filter(|stored| stored.series[0].latest.is_some()) {
            Some(stored) if fits(&stored) && physical_change.is_none() => {
                if stored.series.len() < NAMES.len() && statistics.torques.layout.means > 0 {
                    warn(&format!(
                        "the run has no statistics of its torques, so they begin at t = {}",
                        full(time)
                    ));
                }
                agree(engine.ranks(), statistics.restore(stored, origin))?
            }
            _ if start.is_some_and(|start| start >= time) => {}
            Some(stored) if fits(&stored) => {
                let reason = format!(
                    "the run's statistics are of another flow, and cannot go on over this change: undo it, or begin them anew with --set statistics.start={time:?} or later"
                );
                return Err(case.fault(&physical_change.unwrap_or_default(), reason));
            }
            Some(_) => {
                let reason = format!(
                    "the run has gathered other statistics, which would be lost: keep its settings, or begin anew with a `start` of {time:?} or later"
                );
                return Err(case.fault(RECORD, reason));
            }
            None => warn(&format!("the run has no statistics so far, so they begin at t = {}", full(time))),
        }
        Ok(Some(statistics))
    }

    fn all(&self) -> [&TimeSeries; 6] {
        [&self.fields, &self.budget, &self.spectra, &self.loads, &self.drives, &self.torques]
    }

    /// Adds its record to those of a checkpoint, and gives its arrays.
    pub(crate) fn save(&self, engine: &Engine, records: &mut Map<String, Json>) -> Vec<Attachment<'_>> {
        let stored = |series: &TimeSeries| StoredSeries {
            quantities: series.layout.quantities(),
            length: series.length,
            durations: series.batches.iter().map(|batch| batch.duration).collect(),
            latest: series.latest.as_ref().map(|(time, sample)| [*time, sample.duration]),
        };
        records.insert(
            RECORD.into(),
            json!(StoredStatistics {
                gathering: self.gathering.clone(),
                series: self.all().map(stored).into()
            }),
        );
        let mut attachments = Vec::new();
        for (index, series) in self.all().into_iter().enumerate() {
            let (size, rows) = shape(&self.averaging, index, series);
            let is_writer = engine.ranks().rank() == 0 || index < BINNED && self.averaging.is_split();
            let batches = series
                .batches
                .iter()
                .enumerate()
                .map(|(number, batch)| (array_name(index, number), &batch.moments));
            let latest =
                series.latest.iter().map(|(_, sample)| (array_name(index, "latest"), &sample.moments));
            let first =
                (NAMES[index] == "budget" && series.latest.is_some()).then(|| (FIRST.into(), &self.first));
            attachments.extend(batches.chain(latest).chain(first).map(|(name, moments)| Attachment {
                name,
                size,
                rows: if is_writer { rows } else { &[] },
                values: &moments.0,
            }));
        }
        attachments
    }

    fn restore(&mut self, stored: StoredStatistics, origin: &mut Checkpoint) -> Result<()> {
        let all = [
            &mut self.fields,
            &mut self.budget,
            &mut self.spectra,
            &mut self.loads,
            &mut self.drives,
            &mut self.torques,
        ];
        for (index, (series, stored)) in all.into_iter().zip(stored.series).enumerate() {
            let (size, rows) = shape(&self.averaging, index, series);
            let mut read = |name: &str| origin.attachment(name, size, rows).map(Moments);
            series.length = stored.length;
            for (number, duration) in stored.durations.into_iter().enumerate() {
                series.batches.push(Batch { duration, moments: read(&array_name(index, number))? });
            }
            if let Some([time, duration]) = stored.latest {
                series.latest =
                    Some((time, Batch { duration, moments: read(&array_name(index, "latest"))? }));
                if NAMES[index] == "budget" {
                    self.first = read(FIRST)?;
                }
            }
        }
        Ok(())
    }
}
