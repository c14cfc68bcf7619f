//! Starts the statistics of a run, and takes them through its checkpoints (docs/output.md).

use super::gather::Statistics;
use super::reference::Reference;
use super::series::{Batch, Series};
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
const NAMES: [&str; 5] = ["fields", "budget", "spectra", "loads", "drives"];
const BINNED: usize = 2;

#[derive(Serialize, Deserialize)]
struct Stored {
    gathering: Gathering,
    series: [StoredSeries; 5],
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
fn shape<'a>(averaging: &'a Averaging, index: usize, series: &Series) -> ([usize; 2], &'a [usize]) {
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
    /// Those that a case asks for, continued from the checkpoint that it resumes.
    pub(crate) fn open(
        case: &Case,
        engine: &Engine,
        origin: Option<&mut Checkpoint>,
        warn: &dyn Fn(&str),
    ) -> Result<Option<Self>> {
        let Some(gathering) = case.statistics.clone() else { return Ok(None) };
        let read = |path: std::path::PathBuf| {
            Reference::read(&path, &gathering, &case.fields)
                .map_err(|reason| case.fault("statistics.reference", reason))
        };
        let reference = agree(engine.ranks(), case.reference().map(read).transpose())?;
        let mut statistics = Self::new(engine, gathering, reference);
        let Some(origin) = origin else { return Ok(Some(statistics)) };
        let (time, start) = (engine.clock().time, statistics.gathering.start);
        let fits = |stored: &Stored| {
            let alike = stored
                .series
                .iter()
                .zip(statistics.all())
                .all(|(old, new)| old.quantities == new.layout.quantities());
            alike && stored.gathering == statistics.gathering
        };
        match origin.record::<Stored>(RECORD)?.filter(|stored| stored.series[0].latest.is_some()) {
            Some(stored) if fits(&stored) => agree(engine.ranks(), statistics.restore(stored, origin))?,
            _ if start.is_some_and(|start| start >= time) => {}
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

    fn all(&self) -> [&Series; 5] {
        [&self.fields, &self.budget, &self.spectra, &self.loads, &self.drives]
    }

    /// Adds its record to those of a checkpoint, and gives its arrays.
    pub(crate) fn save(&self, engine: &Engine, records: &mut Map<String, Json>) -> Vec<Attachment<'_>> {
        let stored = |series: &Series| StoredSeries {
            quantities: series.layout.quantities(),
            length: series.length,
            durations: series.batches.iter().map(|batch| batch.duration).collect(),
            latest: series.latest.as_ref().map(|(time, sample)| [*time, sample.duration]),
        };
        records.insert(
            RECORD.into(),
            json!(Stored { gathering: self.gathering.clone(), series: self.all().map(stored) }),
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
            let first = series
                .latest
                .iter()
                .filter(|_| NAMES[index] == "budget")
                .map(|_| (FIRST.into(), &self.first));
            attachments.extend(batches.chain(latest).chain(first).map(|(name, moments)| Attachment {
                name,
                size,
                rows: if is_writer { rows } else { &[] },
                values: &moments.0,
            }));
        }
        attachments
    }

    fn restore(&mut self, stored: Stored, origin: &mut Checkpoint) -> Result<()> {
        let all = [&mut self.fields, &mut self.budget, &mut self.spectra, &mut self.loads, &mut self.drives];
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
