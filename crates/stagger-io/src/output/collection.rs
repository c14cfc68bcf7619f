//! `fields.pvd`, the list of snapshots that ParaView opens.

use super::names::{COLLECTION, split_label};
use crate::error::{Error, Result};
use crate::files::{on_first, replace};
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use stagger::internal::Communicator;
use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

const HEAD: &str = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n";
const FOOT: &str = "</Collection>\n</VTKFile>\n";

fn line(time: f64, file: &str) -> String {
    format!("<DataSet timestep=\"{time}\" part=\"0\" file=\"{file}\"/>\n")
}

/// Lists all the VTK files that the run has, in the order of their steps.
pub(crate) fn rewrite(folder: &mut Folder, ranks: &(dyn Communicator + 'static)) -> Result<()> {
    let path = folder.reserve(Entry::named(COLLECTION))?;
    on_first(ranks, || {
        let entries = folder.inventory().into_iter().flat_map(|inventory| inventory.all_own());
        let mut files: Vec<_> = entries
            .filter(|entry| entry.path.ends_with(".vtu"))
            .filter_map(|entry| Some((entry.moment?, &entry.path)))
            .collect();
        files.sort_by_key(|((step, _), _)| *step);
        replace(
            &path,
            format!(
                "{HEAD}{}{FOOT}",
                files.into_iter().map(|((_, time), file)| line(time, file)).collect::<String>()
            ),
        )
    })
}

/// Adds a file in place, so that the cost does not grow with the list. Says whether the list was there to add to.
pub(super) fn append(path: &Path, time: f64, file: &str) -> Result<bool> {
    let mut end = [0; FOOT.len()];
    let foot = SeekFrom::End(-(FOOT.len() as i64));
    let Ok(mut list) = OpenOptions::new().read(true).write(true).open(path) else { return Ok(false) };
    if list.seek(foot).and_then(|_| list.read_exact(&mut end)).is_err() || end != FOOT.as_bytes() {
        return Ok(false);
    }
    let written = list.seek(foot).and_then(|_| list.write_all((line(time, file) + FOOT).as_bytes()));
    written.map(|()| true).map_err(|cause| Error::writing(path, cause))
}

/// The time of each step in a list.
pub(super) fn times(path: &Path) -> BTreeMap<u64, f64> {
    let entry = |line: &str| {
        let (time, file) = line.strip_prefix("<DataSet timestep=\"")?.split_once('"')?;
        Some((split_label(file.strip_suffix(".vtu\"/>")?)?.1, time.parse().ok()?))
    };
    fs::read_to_string(path).unwrap_or_default().lines().filter_map(entry).collect()
}
