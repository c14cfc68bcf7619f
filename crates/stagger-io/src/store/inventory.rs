//! The list of the files that a run has written, which are the only ones that it may replace or delete.
//!
//! A file is listed before it is written, so a crash leaves none unlisted.

use crate::error::{Error, Result};
use crate::files::{draft_of, is_taken, rename, start_of, sync};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Component, Path, PathBuf};

const NAME: &str = ".stagger-files";
const HEADER: &str = "stagger-files 1";

/// One line of the list.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// Inside the folder, with `/` between its parts.
    pub(crate) path: String,
    /// The step and the time that the file belongs to, if it is one of a series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) moment: Option<(u64, f64)>,
    /// The first line, if it is a table that grows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) header: Option<String>,
    /// The length and the CRC-32 of a file that users might edit, or replace by one of their own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) contents: Option<(usize, u32)>,
}

impl Entry {
    pub(crate) fn named(path: &str) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    pub(crate) fn holding(self, contents: &[u8]) -> Self {
        Self { contents: Some((contents.len(), crc32fast::hash(contents))), ..self }
    }

    /// Whether the file at `path` is the one that was listed. A crash may have left it empty or zeroed.
    fn describes(&self, path: &Path) -> bool {
        match (&self.header, self.contents) {
            (Some(header), _) => {
                start_of(path, header.len()).is_none_or(|start| {
                    start.iter().zip(header.bytes()).all(|(&found, listed)| found == listed || found == 0)
                }) && path.is_file()
            }
            (_, Some((length, checksum))) => start_of(path, length + 1).is_some_and(|bytes| {
                crc32fast::hash(&bytes) == checksum || bytes.iter().all(|&byte| byte == 0)
            }),
            _ => is_taken(path) && !path.is_dir(),
        }
    }
}

pub(crate) struct Inventory {
    folder: PathBuf,
    /// A file that was replaced has an entry for each of its versions.
    entries: BTreeMap<String, Vec<Entry>>,
    /// Open once the run writes.
    file: Option<File>,
}

impl Inventory {
    /// The folder's list or, if it has none, what `recognise` finds there.
    pub(super) fn read(folder: &Path, recognise: impl FnOnce() -> Vec<Entry>) -> Result<Self> {
        let path = folder.join(NAME);
        let entries = match fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => recognise(),
            Err(cause) => return Err(Error::denied(&path, cause)),
            Ok(bytes) => {
                let text = String::from_utf8_lossy(&bytes);
                let mut lines = text.lines();
                if lines.next() != Some(HEADER) {
                    let reason =
                        "is not a list that this release can read: install a newer one, or use another --out";
                    return Err(Error::Input(format!("{} {reason}", path.display())));
                }
                // A torn line lists a file that was never written.
                lines.filter_map(|line| serde_json::from_str(line).ok()).collect()
            }
        };
        let mut inventory = Self { folder: folder.into(), entries: BTreeMap::new(), file: None };
        for entry in entries.into_iter().filter(|entry| is_inside(&entry.path)) {
            inventory.entries.entry(entry.path.clone()).or_default().push(entry);
        }
        Ok(inventory)
    }

    /// Whether a run ever wrote this file, whatever has become of it.
    pub(crate) fn lists(&self, name: &str) -> bool {
        self.entries.contains_key(name)
    }

    /// The entry of a file that is there as a run left it.
    pub(crate) fn own(&self, name: &str) -> Option<&Entry> {
        self.entries.get(name)?.iter().rfind(|entry| entry.describes(&self.folder.join(name)))
    }

    /// All such entries.
    pub(crate) fn all_own(&self) -> impl Iterator<Item = &Entry> {
        self.entries.keys().filter_map(|name| self.own(name))
    }

    /// Fails if writing this file would replace one that no run wrote.
    pub(crate) fn check_free(&self, name: &str) -> Result<()> {
        let path = self.folder.join(name);
        if !is_inside(name) {
            Err(Error::Input(format!("\"{name}\" is not a name inside the run's folder")))
        } else if is_taken(&path) && self.own(name).is_none() {
            Err(Error::Input(format!(
                "{} is in the way, and is not as a run left it: move it, or use another --out",
                path.display()
            )))
        } else {
            Ok(())
        }
    }

    /// Fails if a table that is to be continued has other columns.
    /// Gives the header to go on with. A table of an earlier release keeps its columns, if later ones have only been added.
    pub(super) fn check_header(&self, name: &str, header: &str) -> Result<String> {
        match self.own(name).and_then(|entry| entry.header.as_deref()) {
            Some(earlier)
                if header.strip_prefix(earlier).is_some_and(|added| added.starts_with(",torque_")) =>
            {
                Ok(earlier.into())
            }
            Some(earlier) if earlier != header => Err(Error::Input(format!(
                "{} has the columns {earlier}, and cannot go on with {header}: move it away",
                self.folder.join(name).display()
            ))),
            _ => Ok(header.into()),
        }
    }

    /// Deletes the drafts, and the run's files that are `stale`. Then starts a list of the rest.
    pub(super) fn prune(&mut self, stale: impl Fn(&Entry) -> bool) -> Result<()> {
        let (stale, kept): (Vec<_>, Vec<_>) = self.all_own().cloned().partition(stale);
        for name in self.entries.keys() {
            // There is seldom one.
            let _ = fs::remove_file(draft_of(&self.folder.join(name)));
        }
        for entry in stale {
            let path = self.folder.join(&entry.path);
            fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))?;
            if entry.path.matches('/').count() > 1 {
                // A snapshot's own folder goes with its last file.
                let _ = path.parent().map(fs::remove_dir);
            }
        }
        let path = self.folder.join(NAME);
        let draft = draft_of(&path);
        let text = format!("{HEADER}\n{}", kept.iter().map(line).collect::<String>());
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(text.as_bytes())?;
            sync(&file)?;
            rename(&draft, &path)?;
            OpenOptions::new().append(true).open(&path)
        };
        self.file = Some(write().map_err(|cause| Error::writing(&path, cause))?);
        self.entries = kept.into_iter().map(|entry| (entry.path.clone(), vec![entry])).collect();
        Ok(())
    }

    /// Lists a file that is about to be written.
    pub(super) fn add(&mut self, entry: Entry) -> Result<()> {
        self.check_free(&entry.path)?;
        let versions = self.entries.entry(entry.path.clone()).or_default();
        if let Some(file) = self.file.as_mut()
            && versions.last() != Some(&entry)
        {
            file.write_all(line(&entry).as_bytes())
                .map_err(|cause| Error::writing(&self.folder.join(NAME), cause))?;
            versions.push(entry);
        }
        Ok(())
    }

    pub(super) fn sync(&self) -> Result<()> {
        self.file.iter().try_for_each(sync).map_err(|cause| Error::writing(&self.folder.join(NAME), cause))
    }
}

fn line(entry: &Entry) -> String {
    serde_json::json!(entry).to_string() + "\n"
}

fn is_inside(name: &str) -> bool {
    !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

/// A file of a run, with the step and the time that it belongs to if it is one of a series.
pub type OwnFile = (String, Option<(u64, f64)>);

/// The files in a folder that its run has written whole. There are none if it has no list.
pub fn own_files(folder: &Path) -> Result<Vec<OwnFile>> {
    let inventory = Inventory::read(folder, Vec::new)?;
    Ok(inventory.all_own().map(|entry| (entry.path.clone(), entry.moment)).collect())
}
