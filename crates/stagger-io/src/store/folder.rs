//! A run's folder. Everything that a run writes or deletes passes through here, on every rank alike.

use super::inventory::{Entry, Inventory};
use super::lock::Lock;
use super::table::{Table, rewind};
use crate::error::Result;
use crate::files::{Parts, agree, on_first, publish, replace, write_draft, write_together};
use stagger::internal::Communicator;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What only the first rank has.
struct Keeper {
    inventory: Inventory,
    tables: BTreeMap<String, Table>,
    lock: Lock,
    /// The outputs that a reader kept from being replaced.
    warnings: Vec<String>,
}

pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    ranks: Arc<dyn Communicator>,
    keeper: Option<Keeper>,
}

impl Folder {
    /// Locks the folder, and only then looks into it. `recognise` finds the files of a run that left no list.
    pub(crate) fn claim(
        path: &Path,
        ranks: Arc<dyn Communicator>,
        recognise: impl FnOnce() -> Vec<Entry>,
    ) -> Result<Self> {
        let mut keeper = None;
        on_first(&*ranks, || {
            let lock = Lock::take(path)?;
            let inventory = Inventory::read(path, recognise)?;
            keeper = Some(Keeper { inventory, tables: BTreeMap::new(), lock, warnings: Vec::new() });
            Ok(())
        })?;
        Ok(Self { path: path.into(), ranks, keeper })
    }

    /// The list of the run's files, on the first rank.
    pub(crate) fn inventory(&self) -> Option<&Inventory> {
        self.keeper.as_ref().map(|keeper| &keeper.inventory)
    }

    fn on_keeper(&mut self, work: impl FnOnce(&mut Keeper, &Path) -> Result<()>) -> Result<()> {
        agree(&*self.ranks, self.keeper.as_mut().map_or(Ok(()), |keeper| work(keeper, &self.path)))
    }

    /// Deletes those of the run's files that are `stale`. Nothing can be written before this.
    pub(crate) fn prune(&mut self, stale: impl Fn(&Entry) -> bool) -> Result<()> {
        self.on_keeper(|keeper, _| {
            keeper.lock.stays();
            keeper.inventory.prune(stale)
        })
    }

    /// Drops the rows after a `step` and its `time` from every table, and returns those in which a crash cost a row before it.
    pub(crate) fn rewind_tables(&mut self, step: u64, time: f64) -> Result<Vec<PathBuf>> {
        let mut torn = Vec::new();
        self.on_keeper(|keeper, folder| {
            for entry in keeper.inventory.all_own().filter(|entry| entry.header.is_some()) {
                let path = folder.join(&entry.path);
                let by_time = entry.header.as_ref().is_some_and(|header| header.starts_with("t,"));
                if rewind(&path, if by_time { time } else { step as f64 })? {
                    torn.push(path);
                }
            }
            Ok(())
        })?;
        Ok(torn)
    }

    /// Lists a file that the caller is about to write, and gives its path.
    pub(crate) fn reserve(&mut self, entry: Entry) -> Result<PathBuf> {
        let path = self.path.join(&entry.path);
        self.on_keeper(|keeper, _| keeper.inventory.add(entry))?;
        Ok(path)
    }

    /// Writes a small file, which the first rank makes. If users change it, it is theirs.
    pub(crate) fn write(&mut self, entry: Entry, contents: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        self.on_keeper(|keeper, folder| {
            let path = folder.join(&entry.path);
            let contents = contents()?;
            keeper.inventory.add(entry.holding(&contents))?;
            keeper.warnings.extend(publish(&write_draft(&path, contents)?, &path)?);
            Ok(())
        })
    }

    /// Like [`Self::write`] for some files, of which each gives way to a user's file of its name.
    pub(crate) fn write_where_free(
        &mut self,
        files: impl FnOnce() -> Result<Vec<(Entry, Vec<u8>)>>,
    ) -> Result<()> {
        self.on_keeper(|keeper, folder| {
            for (entry, contents) in files()? {
                let path = folder.join(&entry.path);
                if keeper.inventory.check_free(&entry.path).is_ok() {
                    keeper.inventory.add(entry.holding(&contents))?;
                    keeper.warnings.extend(publish(&write_draft(&path, contents)?, &path)?);
                } else {
                    keeper.warnings.push(format!(
                        "{} is not the run's own file, so the run does not write it",
                        path.display()
                    ));
                }
            }
            Ok(())
        })
    }

    /// Like [`Self::write`], for a file that must not be left out of date.
    pub(crate) fn write_or_fail(&mut self, entry: Entry, contents: &[u8]) -> Result<()> {
        self.on_keeper(|keeper, folder| {
            let path = folder.join(&entry.path);
            keeper.inventory.add(entry.holding(contents))?;
            replace(&path, contents)
        })
    }

    /// What a user should know of the writes since the last call.
    pub(crate) fn take_warnings(&mut self) -> Vec<String> {
        self.keeper.as_mut().map(|keeper| std::mem::take(&mut keeper.warnings)).unwrap_or_default()
    }

    /// Writes a file that consists of `header` and of what `fill` puts on each rank.
    pub(crate) fn write_together(
        &mut self,
        entry: Entry,
        header: &[u8],
        fill: impl FnOnce(&mut Parts) -> std::io::Result<()>,
    ) -> Result<()> {
        let path = self.reserve(entry)?;
        let draft = write_together(&*self.ranks, &path, header, fill)?;
        self.on_keeper(|keeper, _| {
            keeper.warnings.extend(publish(&draft, &path)?);
            Ok(())
        })
    }

    /// Adds rows to a table. They must start with their step, or with their time under the name `t`.
    pub(crate) fn append(
        &mut self,
        name: &str,
        header: &str,
        rows: impl IntoIterator<Item = String>,
    ) -> Result<()> {
        self.on_keeper(|keeper, folder| {
            if !keeper.tables.contains_key(name) {
                let kept = keeper.inventory.check_header(name, header)?;
                keeper.inventory.add(Entry { header: Some(kept.clone()), ..Entry::named(name) })?;
                let table =
                    Table::open(&folder.join(name), &kept, header[kept.len()..].matches(',').count())?;
                keeper.tables.insert(name.into(), table);
            }
            keeper
                .tables
                .get_mut(name)
                .map_or(Ok(()), |table| rows.into_iter().try_for_each(|row| table.push(&row)))
        })
    }

    /// Lets readers see the rows so far.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.on_keeper(|keeper, _| keeper.tables.values_mut().try_for_each(Table::flush))
    }

    /// Waits until the rows and the list of files are on the disk.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.on_keeper(|keeper, _| {
            keeper.tables.values_mut().try_for_each(Table::sync)?;
            keeper.inventory.sync()
        })
    }
}
