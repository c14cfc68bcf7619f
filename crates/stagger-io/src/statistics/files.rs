//! Writes the statistics so far.

use super::fields;
use super::gather::Statistics;
use super::plots::Profiles;
use super::results::Results;
use crate::error::{Error, Result};
use crate::output::names::{BUDGET, SPECTRA, STATISTICS};
use crate::picture::AXES;
use crate::plot::{Chart, charts_png};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use crate::store::table::number_cells;
use serde_json::Value as Json;
use stagger::internal::{Engine, significant};

/// A run is called too short if more than this share of its estimates lack an error.
const TOO_SHORT: f64 = 0.1;

/// What a writing has found.
pub(crate) struct Findings {
    /// The entry of `summary.json`.
    pub(crate) summary: Json,
    pub(crate) warnings: Vec<String>,
}

/// A number that reads back to the same bits, or nothing for NaN.
fn cell(value: f64) -> String {
    if value.is_nan() { String::new() } else { number_cells([value]) }
}

/// Columns of equal length.
fn table(columns: &[(String, &[f64])]) -> String {
    let line = |cells: Vec<String>| cells.join(",") + "\n";
    let rows = (0..columns[0].1.len())
        .map(|row| line(columns.iter().map(|(_, values)| cell(values[row])).collect()));
    line(columns.iter().map(|(name, _)| name.clone()).collect()) + &rows.collect::<String>()
}

impl Statistics {
    /// Writes the tables and, if the case `draws`, their charts. There are none until time has passed since the first sample.
    pub(crate) fn write(
        &self,
        folder: &mut Folder,
        engine: &Engine,
        draws: bool,
    ) -> Result<Option<Findings>> {
        let Some(results) = self.results(engine) else { return Ok(None) };
        let columns = results.columns.iter();
        let columns: Vec<_> = columns
            .flat_map(|column| {
                [
                    (column.name.clone(), &column.values[..]),
                    (format!("{}_error", column.name), &column.errors[..]),
                ]
            })
            .collect();
        let budget = |prefix: &str| {
            results
                .budget
                .iter()
                .map(|(name, values)| (format!("{prefix}{name}"), &values[..]))
                .collect::<Vec<_>>()
        };
        let kept = self.gathering.kept();
        if kept.len() > 1 {
            fields::write(folder, engine, &self.averaging, &[columns, budget("budget-")].concat())?;
        } else {
            let position: Vec<_> =
                kept.iter().map(|&axis| (AXES[axis].to_string(), engine.nodes(axis).0)).collect();
            for ([name, _], columns) in [(STATISTICS, columns), (BUDGET, budget(""))]
                .into_iter()
                .filter(|(_, columns)| !columns.is_empty())
            {
                folder.write(Entry::named(name), || Ok(table(&[&position[..], &columns].concat()).into()))?;
            }
            if !results.spectra.is_empty() {
                folder.write(Entry::named(SPECTRA[0]), || Ok(spectra(engine, &results).into()))?;
            }
        }
        if let (&[axis], true) = (&kept[..], draws) {
            let profiles = Profiles::new(engine, &results, self.reference.as_ref(), axis);
            draw(folder, STATISTICS[1], 3, profiles.statistics())?;
            draw(folder, BUDGET[1], 1, results.budget.iter().take(1).map(|_| profiles.budget()).collect())?;
            draw(
                folder,
                SPECTRA[1],
                2,
                results.spectra.iter().map(|spectrum| profiles.spectrum(spectrum)).collect(),
            )?;
        }
        let warning = (results.lacking > TOO_SHORT).then(|| {
            format!(
                "a duration of {} is too short to give an error for {:.0}% of the statistics: run on with --resume, or start them once the flow has settled",
                significant(results.duration, 3),
                100.0 * results.lacking
            )
        });
        Ok(Some(Findings {
            summary: results.summary,
            warnings: results.warnings.into_iter().chain(warning).collect(),
        }))
    }
}

fn spectra(engine: &Engine, results: &Results) -> String {
    let names: String = engine.fields()[..engine.mesh().dimension]
        .iter()
        .map(|field| format!(",{0}{0}", field.name))
        .collect();
    let mut text = format!("axis,position,k{names}\n");
    for spectrum in &results.spectra {
        for k in 0..spectrum.components[0].len() {
            let values = [spectrum.position, k as f64 * spectrum.lowest]
                .into_iter()
                .chain(spectrum.components.iter().map(|powers| powers[k]));
            text += &format!("{},{}\n", AXES[spectrum.axis], number_cells(values));
        }
    }
    text
}

fn draw(folder: &mut Folder, name: &str, columns: usize, charts: Vec<Chart>) -> Result<()> {
    if charts.is_empty() {
        return Ok(());
    }
    let path = folder.path.join(name);
    folder.write(Entry::named(name), || {
        charts_png(columns.min(charts.len()), &charts).map_err(|cause| Error::writing(&path, cause))
    })
}
