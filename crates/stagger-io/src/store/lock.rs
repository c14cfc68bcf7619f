//! Keeps a second run out of a folder.

use crate::error::{Error, Result};
use crate::files::is_taken;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};

pub(super) struct Lock {
    _file: File,
    /// What taking the lock created, from the inside out. It goes again unless the run [`Self::stays`].
    created: Vec<PathBuf>,
}

impl Lock {
    /// Creates the folder if need be, and locks it.
    pub(super) fn take(folder: &Path) -> Result<Self> {
        if is_taken(folder) && !folder.is_dir() {
            return Err(Error::Input(format!("{} is a file: give --out a folder", folder.display())));
        }
        let path = folder.join(".lock");
        let is_new = |path: &&Path| !path.as_os_str().is_empty() && !is_taken(path);
        let created = path.ancestors().take_while(is_new).map(PathBuf::from).collect();
        let open = || {
            fs::create_dir_all(folder)?;
            OpenOptions::new().write(true).create(true).truncate(false).open(&path)
        };
        let file = open().map_err(|cause| Error::writing(&path, cause))?;
        // Other errors are passed over: some cluster file systems have no locks, and a run must work there.
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) || !is_taken(&path) {
            return Err(Error::Input(format!(
                "another run is writing to {}: stop it, or use another --out",
                folder.display()
            )));
        }
        Ok(Self { _file: file, created })
    }

    /// Notes that the run is going to write.
    pub(super) fn stays(&mut self) {
        self.created.clear();
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let [file, folders @ ..] = &self.created[..] {
            // Only an empty folder can be removed so, and one that stays does no harm.
            let _ = fs::remove_file(file).and_then(|()| folders.iter().try_for_each(fs::remove_dir));
        }
    }
}
