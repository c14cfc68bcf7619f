//! The names of a run's files.

use crate::case::statistics::column_names;
use crate::case::{Case, Outputs};
use crate::files::is_taken;
use crate::store::checkpoint;
use stagger::internal::EDDY_VISCOSITY;
use std::collections::HashSet;
use std::fs;
use std::path::Path;

/// The case as it was run. It takes the second name if a user's file has the first.
pub const CASE: [&str; 2] = ["case.toml", "case.as-run.toml"];
/// The history, whose presence marks a run's folder.
pub const HISTORY: &str = "history.csv";
pub(crate) const HISTORY_PICTURE: &str = "history.png";
pub(crate) const PROBES: &str = "probes.csv";
pub(crate) const FORCES: &str = "forces.csv";
pub(crate) const FORCES_PICTURE: &str = "forces.png";
/// The table of a moving body, with its chart.
pub(crate) const MOTION: [&str; 2] = ["motion.csv", "motion.png"];
pub(crate) const FLUXES: &str = "fluxes.csv";
pub(crate) const SPECTRUM: &str = "spectrum.csv";
/// The tables of the statistics, each with its chart.
pub(crate) const STATISTICS: [&str; 2] = ["statistics.csv", "statistics.png"];
pub(crate) const SPECTRA: [&str; 2] = ["spectra.csv", "spectra.png"];
pub(crate) const BUDGET: [&str; 2] = ["budget.csv", "budget.png"];
/// The same with more than one axis left.
pub(crate) const STATISTICS_FIELDS: &str = "statistics.vtu";
pub(crate) const STATISTICS_ARRAYS: &str = "statistics";
/// The folder of the tables and the charts of the solids' walls.
pub(crate) const WALLS: &str = "walls";
/// The folder of the values that movies are drawn from.
pub(crate) const FRAMES: &str = "frames";
/// The tables of a stability analysis, each with its chart, and the folder of its modes.
pub(crate) const EIGENVALUES: [&str; 2] = ["eigenvalues.csv", "eigenvalues.png"];
pub(crate) const BRANCH: [&str; 2] = ["branch.csv", "branch.png"];
pub(crate) const MODES: &str = "modes";
pub(crate) const SUMMARY: &str = "summary.json";
pub(crate) const COLLECTION: &str = "fields.pvd";
/// Marks a run whose first state came from another run, until it has a checkpoint of its own.
pub(crate) const CARRIED: &str = ".stagger-from";

pub(crate) fn label(step: u64) -> String {
    format!("step_{step:08}")
}

/// The step in a name that ends in a [`label`], and what comes before that.
pub(crate) fn split_label(name: &str) -> Option<(&str, u64)> {
    let (start, digits) = name.rsplit_once("step_")?;
    let step = digits.parse().ok()?;
    name.ends_with(&label(step)).then_some((start, step))
}

/// A file in a folder that has the name of an output.
pub(crate) struct Namesake {
    pub(crate) path: String,
    /// Its step, if it is one of a series.
    pub(crate) step: Option<u64>,
}

/// The files in `folder`, besides the case, that a run with these outputs and fields might write.
pub(crate) fn namesakes(folder: &Path, outputs: &Outputs, fields: &[&str]) -> Vec<Namesake> {
    let within = |part: &str| {
        let entries = fs::read_dir(folder.join(part)).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok())
    };
    let mut single = vec![SUMMARY, HISTORY, FORCES];
    single.extend((fields.last() != Some(&"p")).then_some(FLUXES));
    single.extend(outputs.has_motion.then_some(MOTION[0]));
    single.extend(outputs.spectrum.then_some(SPECTRUM));
    single.extend(outputs.draw.then_some(HISTORY_PICTURE));
    single.extend((!outputs.probes.is_empty()).then_some(PROBES));
    single.extend(outputs.fields.then_some(COLLECTION));
    if outputs.checkpoint {
        single.extend(checkpoint::NAMES);
    }
    let mut found: Vec<Namesake> = within("")
        .filter(|name| single.contains(&name.as_str()))
        .map(|path| Namesake { path, step: None })
        .collect();

    let lines: HashSet<&str> = outputs.lines.iter().map(|(name, _)| name.as_str()).collect();
    let pictures: HashSet<&str> = if outputs.draw {
        let of_scenes = outputs.scenes.iter().map(|(name, _)| name.as_str());
        outputs.pictures.iter().map(|(name, _)| name.as_str()).chain(of_scenes).collect()
    } else {
        HashSet::new()
    };
    for (part, ending, names) in [
        ("lines", ".csv", lines),
        (WALLS, ".csv", outputs.walls.iter().map(String::as_str).collect()),
        (
            WALLS,
            ".vtu",
            outputs
                .walls
                .iter()
                .filter(|_| outputs.fields && outputs.has_facets)
                .map(String::as_str)
                .collect(),
        ),
        ("pictures", ".png", pictures),
    ] {
        for file in within(part) {
            let Some(stem) = file.strip_suffix(ending) else { continue };
            let is_numbered =
                |(start, _): &(&str, u64)| start.strip_suffix('_').is_some_and(|name| names.contains(name));
            let step = split_label(stem)
                .filter(|label| outputs.fields_every.is_some() && is_numbered(label))
                .map(|(_, step)| step);
            if step.is_some() || names.contains(stem) {
                found.push(Namesake { path: format!("{part}/{file}"), step });
            }
        }
    }
    if outputs.fields {
        for file in within("fields") {
            if let Some(("", step)) = file.strip_suffix(".vtu").and_then(split_label) {
                found.push(Namesake { path: format!("fields/{file}"), step: Some(step) });
            }
        }
    }
    if outputs.arrays {
        for part in within("arrays") {
            let Some(("", step)) = split_label(&part) else { continue };
            let is_array = |name: &str| {
                fields.contains(&name)
                    || name == EDDY_VISCOSITY && outputs.has_eddy_viscosity
                    || crate::picture::AXES.contains(&name.trim_end_matches("_weights"))
            };
            let files = within(&format!("arrays/{part}"))
                .filter(|file| file.strip_suffix(".npy").is_some_and(is_array));
            found.extend(
                files.map(|file| Namesake { path: format!("arrays/{part}/{file}"), step: Some(step) }),
            );
        }
    }
    found
}

/// Whether a run's file belongs to its statistics.
pub(crate) fn is_of_statistics(path: &str) -> bool {
    [STATISTICS, SPECTRA, BUDGET].as_flattened().contains(&path)
        || path == STATISTICS_FIELDS
        || path.split_once('/').is_some_and(|(folder, _)| folder == STATISTICS_ARRAYS)
}

/// The files in `folder` that the statistics of a case might write.
pub(crate) fn statistics_namesakes(folder: &Path, case: &Case) -> Vec<String> {
    let Some(gathering) = &case.statistics else { return Vec::new() };
    let mut names: Vec<String> = Vec::new();
    if gathering.kept().len() > 1 {
        let columns = column_names(case.mesh.dimension, &case.fields);
        let is_array = |stem: &str| {
            stem.starts_with("budget-")
                || case.output.has_eddy_viscosity && stem.starts_with(EDDY_VISCOSITY)
                || stem.trim_end_matches("_error").ends_with("_modelled")
                || columns.iter().any(|column| column == stem.trim_end_matches("_error"))
                || crate::picture::AXES.contains(&stem.trim_end_matches("_weights"))
        };
        let files = fs::read_dir(folder.join(STATISTICS_ARRAYS)).into_iter().flatten().flatten();
        let files = files.filter_map(|entry| entry.file_name().into_string().ok());
        names.extend(
            files
                .filter(|file| file.strip_suffix(".npy").is_some_and(is_array))
                .map(|file| format!("{STATISTICS_ARRAYS}/{file}")),
        );
        names.push(STATISTICS_FIELDS.into());
    } else {
        let wanted =
            [(STATISTICS, true), (SPECTRA, !gathering.spectra.is_empty()), (BUDGET, gathering.budgets)];
        let files = wanted
            .iter()
            .filter(|(_, is_wanted)| *is_wanted)
            .flat_map(|(files, _)| &files[..1 + usize::from(case.output.draw)]);
        names.extend(files.map(|&file| file.into()));
    }
    names.retain(|name| is_taken(&folder.join(name)));
    names
}
