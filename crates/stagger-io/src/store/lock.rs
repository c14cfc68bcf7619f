//! Keeps a second run out of a folder.

use crate::error::{Error, Result};
use crate::files::is_taken;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The folders that are locked, each with the process that locked it. A record lock does not keep out its own process,
/// and ends when that closes any handle of the file.
fn held() -> MutexGuard<'static, Vec<(u32, PathBuf)>> {
    static HELD: Mutex<Vec<(u32, PathBuf)>> = Mutex::new(Vec::new());
    HELD.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Lock {
    file: File,
    /// Its entry in [`held`].
    holder: (u32, PathBuf),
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
        let busy = || {
            Error::Input(format!(
                "another run is writing to {}: stop it, or use another --out",
                folder.display()
            ))
        };
        fs::create_dir_all(folder).map_err(|cause| Error::writing(&path, cause))?;
        let holder = (std::process::id(), folder.canonicalize().unwrap_or_else(|_| folder.into()));
        let mut held = held();
        if held.contains(&holder) && is_taken(&path) {
            return Err(busy());
        }
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|cause| Error::writing(&path, cause))?;
        if is_locked_by_another(&file) || !is_taken(&path) {
            return Err(busy());
        }
        held.push(holder.clone());
        Ok(Self { file, holder, created })
    }

    /// Notes that the run is going to write.
    pub(super) fn stays(&mut self) {
        self.created.clear();
    }
}

/// Locks a file, unless another has. Errors are passed over: some cluster file systems have no locks, and a run must work there.
fn is_locked_by_another(file: &File) -> bool {
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return true;
    }
    // That was flock(2), which GPFS keeps to one node. A record lock reaches them all. On NFS and macOS the two
    // kinds exclude each other, so the first makes way, and is then needless.
    #[cfg(unix)]
    {
        use rustix::fs::{FlockOperation, fcntl_lock};
        use rustix::io::Errno;
        let _ = file.unlock();
        match fcntl_lock(file, FlockOperation::NonBlockingLockExclusive) {
            Err(Errno::AGAIN | Errno::ACCESS) => return true,
            Err(_) => return matches!(file.try_lock(), Err(TryLockError::WouldBlock)),
            Ok(()) => drop(file.try_lock()),
        }
    }
    false
}

impl Drop for Lock {
    fn drop(&mut self) {
        // A forked child shares the handle, and would keep the folder locked.
        let _ = self.file.unlock();
        let mut held = held();
        if let Some(entry) = held.iter().position(|holder| *holder == self.holder) {
            held.swap_remove(entry);
        }
        if let [file, folders @ ..] = &self.created[..] {
            // Only an empty folder can be removed so, and one that stays does no harm.
            let _ = fs::remove_file(file).and_then(|()| folders.iter().try_for_each(fs::remove_dir));
        }
    }
}
