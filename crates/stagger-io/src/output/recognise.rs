//! Finds the files of a run in a folder that has no list of them: one of the first release, or a copy
//! that left the hidden files behind.

use super::collection;
use super::names::{
    CASE, COLLECTION, FLUXES, FORCES, HISTORY, MOTION, Namesake, PROBES, SPECTRUM, SUMMARY, namesakes,
    statistics_namesakes,
};
use crate::case::{Case, Outputs};
use crate::files::start_of;
use crate::store::checkpoint::{self, is_checkpoint};
use crate::store::inventory::Entry;
use std::fs;
use std::path::Path;

/// Each table, and how its header starts.
const TABLES: [(&str, &str); 6] = [
    (MOTION[0], "step,t,x,y,"),
    (SPECTRUM, super::spectrum::HEADER),
    (HISTORY, "step,t,dt,kinetic_energy,dissipation,enstrophy,max_divergence"),
    (PROBES, "step,t,probe,x,y,"),
    (FORCES, "step,t,surface,force_x,force_y,"),
    (FLUXES, "step,t,surface,scalar,flux,diffusive"),
];

/// Only what has both the name and the form of an output counts.
pub(crate) fn unlisted_run(folder: &Path) -> Vec<Entry> {
    let table = |(name, start): (&str, &str)| {
        let bytes = start_of(&folder.join(name), 1 << 12)?;
        let header = String::from_utf8_lossy(&bytes).lines().next()?.to_string();
        header.starts_with(start).then(|| Entry { header: Some(header), ..Entry::named(name) })
    };
    let mut entries: Vec<Entry> = TABLES.into_iter().filter_map(table).collect();
    let has_history = entries.iter().any(|entry| entry.path == HISTORY);
    let has_checkpoint = checkpoint::NAMES.iter().any(|name| is_checkpoint(&folder.join(name)));
    let has_summary = start_of(&folder.join(SUMMARY), 1 << 16)
        .is_some_and(|text| String::from_utf8_lossy(&text).contains("\"traffic_per_step\""));
    let is_run = has_history && (has_checkpoint || has_summary || folder.join(CASE[0]).exists());
    if !is_run && !has_checkpoint {
        return Vec::new();
    }
    entries.extend(checkpoint::NAMES.map(Entry::named));
    entries.extend(has_summary.then(|| Entry::named(SUMMARY)));
    // A run that was killed early has tables without a header yet.
    let is_empty =
        |(name, _): &(&str, &str)| start_of(&folder.join(name), 1).is_some_and(|start| start.is_empty());
    entries.extend(TABLES.into_iter().filter(is_empty).map(|(name, _)| Entry::named(name)));

    let stored =
        CASE.into_iter().rev().find_map(|name| Some((name, Case::load(&folder.join(name), &[]).ok()?)));
    let (Some((name, case)), true) = (stored, is_run) else { return entries };
    let as_it_is = |entry: Entry| Some(entry.clone().holding(&fs::read(folder.join(&entry.path)).ok()?));
    entries.extend(as_it_is(Entry::named(name)));
    entries.extend(statistics_namesakes(folder, &case).iter().filter_map(|path| {
        if path.ends_with("vtu") || path.ends_with("npy") {
            Some(Entry::named(path))
        } else {
            as_it_is(Entry::named(path))
        }
    }));
    let times = collection::times(&folder.join(COLLECTION));
    // An earlier leg of the run may have had these, and their names are nobody else's.
    let outputs = Outputs { fields: true, arrays: true, ..case.output };
    let fields: Vec<&str> =
        ["w"].into_iter().chain(case.fields.iter().map(|field| field.name.as_str())).collect();
    for Namesake { path, step } in namesakes(folder, &outputs, &fields) {
        let moment = step.map(|step| (step, times.get(&step).copied().unwrap_or(case.span[0])));
        let entry = Entry { moment, ..Entry::named(&path) };
        match path.rsplit_once('.') {
            Some((_, "vtu" | "npy")) => entries.push(entry),
            Some((_, "pvd")) if !times.is_empty() => entries.push(entry),
            Some((_, "png")) => entries.extend(as_it_is(entry)),
            Some((_, "csv")) if path.starts_with("lines/") => entries.extend(as_it_is(entry)),
            _ => {}
        }
    }
    entries
}
