//! Writes files so that a reader sees the old contents or the new, never a part.

use crate::error::{Error, Result};
use stagger::internal::Communicator;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The pauses before a blocked rename is tried again, in milliseconds.
const RETRIES: [u64; 7] = [10, 20, 50, 100, 200, 500, 1000];

/// Where a file grows until it is whole, under a name that nobody else would choose.
pub(crate) fn draft_of(path: &Path) -> PathBuf {
    path.with_file_name(format!(".{}.stagger-part", path.file_name().unwrap_or_default().display()))
}

/// Whether a rename failed because another program has the file open, as Windows and its shares forbid that.
fn is_blocked(cause: &io::Error) -> bool {
    const SHARING_VIOLATION: i32 = 32;
    matches!(cause.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy)
        || cfg!(windows) && cause.raw_os_error() == Some(SHARING_VIOLATION)
}

/// Does something again for about two seconds, while a reader blocks it.
fn patiently(mut attempt: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    for pause in RETRIES {
        match attempt() {
            Err(cause) if is_blocked(&cause) => std::thread::sleep(Duration::from_millis(pause)),
            outcome => return outcome,
        }
    }
    attempt()
}

/// Renames a file, and waits for a reader that is in the way.
pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::rename(from, to))
}

/// Puts a whole draft in the place of `path`. Returns a warning if a reader keeps an older file there.
pub(crate) fn publish(draft: &Path, path: &Path) -> Result<Option<String>> {
    let Err(cause) = rename(draft, path) else { return Ok(None) };
    let _ = fs::remove_file(draft);
    if is_blocked(&cause) && path.is_file() {
        Ok(Some(format!("cannot replace {}, which another program may have open: {cause}", path.display())))
    } else {
        Err(Error::writing(path, cause))
    }
}

/// Writes the draft of `path`, creating its folder if need be.
pub(crate) fn write_draft(path: &Path, contents: impl AsRef<[u8]>) -> Result<PathBuf> {
    let draft = draft_of(path);
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&draft, contents));
    if let Err(cause) = written {
        // The draft is of no use, and on a full disk its room is.
        let _ = fs::remove_file(&draft);
        return Err(Error::writing(path, cause));
    }
    Ok(draft)
}

/// Replaces `path` by `contents`, creating its folder if need be.
pub fn replace(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    publish(&write_draft(path, contents)?, path)?.map_or(Ok(()), |blocked| Err(Error::System(blocked)))
}

/// Waits until a file is on the disk. macOS asks the drive itself to flush, which network shares refuse.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    let outcome = file.sync_all();
    #[cfg(unix)]
    if let Err(cause) = &outcome {
        use rustix::io::Errno;
        if Errno::from_io_error(cause).is_some_and(|errno| [Errno::NOTSUP, Errno::NOTTY].contains(&errno)) {
            return Ok(rustix::fs::fsync(file)?);
        }
    }
    outcome
}

/// Fills `bytes` from a position in a file. Unlike a seek, that disturbs no other process that shares the handle.
pub(crate) fn read_at(file: &File, position: u64, bytes: &mut [u8]) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, bytes, position);
    #[cfg(windows)]
    {
        let mut filled = 0;
        while filled < bytes.len() {
            match std::os::windows::fs::FileExt::seek_read(
                file,
                &mut bytes[filled..],
                position + filled as u64,
            )? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => filled += count,
            }
        }
        Ok(())
    }
}

/// Writes a file that must not exist yet.
pub fn create(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let mut file = File::create_new(path).map_err(|cause| match cause.kind() {
        io::ErrorKind::AlreadyExists => {
            Error::Input(format!("{} exists already: move it away first", path.display()))
        }
        _ => Error::writing(path, cause),
    })?;
    file.write_all(contents.as_ref()).map_err(|cause| {
        let _ = fs::remove_file(path);
        Error::writing(path, cause)
    })
}

/// Whether anything has this name, even a link that leads nowhere.
pub(crate) fn is_taken(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Up to `count` bytes from the start of a file; none if it cannot be read.
pub(crate) fn start_of(path: &Path, count: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    // Opening a pipe would wait for ever.
    path.is_file().then_some(())?;
    File::open(path).ok()?.take(count as u64).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Makes a failure on any rank the failure of all, so that they stop together with one message.
pub fn agree<T>(ranks: &(dyn Communicator + 'static), result: Result<T>) -> Result<T> {
    let own = result.as_ref().err().map(|error| (error.status(), error.to_string()));
    let claim =
        own.as_ref().map(|(status, message)| [ranks.rank() as f64, f64::from(*status), message.len() as f64]);
    let Some([rank, status, length]) = ranks.first(claim) else { return result };
    let mut bytes = match own {
        Some((_, message)) if rank == ranks.rank() as f64 => message.bytes().map(f64::from).collect(),
        _ => vec![0.0; length as usize],
    };
    ranks.sum(&mut bytes);
    let bytes: Vec<u8> = bytes.into_iter().map(|byte| byte as u8).collect();
    Err(Error::with_status(status as u8, String::from_utf8_lossy(&bytes).into()))
}

/// Runs `work` on the first rank alone, and shares its failure.
pub fn on_first(ranks: &(dyn Communicator + 'static), work: impl FnOnce() -> Result<()>) -> Result<()> {
    agree(ranks, if ranks.rank() == 0 { work() } else { Ok(()) })
}

/// Asks the first rank a question, and gives all of them its answer.
pub(crate) fn ask_first(
    ranks: &(dyn Communicator + 'static),
    question: impl FnOnce() -> Result<bool>,
) -> Result<bool> {
    let answer = agree(ranks, if ranks.rank() == 0 { question() } else { Ok(false) })?;
    Ok(ranks.first(answer.then_some([])).is_some())
}

/// One rank's handle on a file that all ranks write their own parts of.
pub(crate) struct Parts {
    file: BufWriter<File>,
    position: u64,
}

impl Parts {
    pub(crate) fn put(&mut self, position: u64, bytes: &[u8]) -> io::Result<()> {
        if position != self.position {
            self.file.seek(SeekFrom::Start(position))?;
        }
        self.position = position + bytes.len() as u64;
        self.file.write_all(bytes)
    }
}

/// Writes the draft of `path`: `header`, then what `fill` puts on each rank. On success every part
/// is on the disk; on failure the draft is gone.
pub(crate) fn write_together(
    ranks: &(dyn Communicator + 'static),
    path: &Path,
    header: &[u8],
    fill: impl FnOnce(&mut Parts) -> io::Result<()>,
) -> Result<PathBuf> {
    let draft = draft_of(path);
    let failure = |cause| Error::writing(path, cause);
    let write = || {
        let mut parts = Parts {
            file: BufWriter::with_capacity(1 << 18, OpenOptions::new().write(true).open(&draft)?),
            position: 0,
        };
        fill(&mut parts)?;
        parts.file.flush()?;
        sync(parts.file.get_ref())
    };
    let create = || {
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&draft, header))
            .map_err(failure)
    };
    let written = on_first(ranks, create).and_then(|()| agree(ranks, write().map_err(failure)));
    if written.is_err() && ranks.rank() == 0 {
        let _ = fs::remove_file(&draft);
    }
    written.map(|()| draft)
}

/// The little-endian bytes of `values`, in `buffer`.
pub(crate) fn encode<'a>(values: &[f64], buffer: &'a mut Vec<u8>) -> &'a mut Vec<u8> {
    buffer.clear();
    buffer.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    buffer
}

/// Another name for a file that Windows would take for a device.
pub(crate) fn off_devices(name: &str) -> Option<String> {
    let stem = name.split('.').next()?.trim_end();
    let upper = stem.to_uppercase();
    let number = ["COM", "LPT"].iter().find_map(|port| upper.strip_prefix(port));
    let is_port =
        number.is_some_and(|number| number.chars().count() == 1 && number.chars().all(char::is_numeric));
    (is_port || ["CON", "PRN", "AUX", "NUL"].contains(&upper.as_str()))
        .then(|| format!("{stem}_{}", &name[stem.len()..]))
}

#[test]
fn a_rename_waits_for_a_reader_but_not_for_a_missing_file() {
    for (kind, attempts) in [(io::ErrorKind::PermissionDenied, 3), (io::ErrorKind::NotFound, 1)] {
        let mut count = 0;
        let outcome = patiently(|| {
            count += 1;
            if count < 3 { Err(kind.into()) } else { Ok(()) }
        });
        assert_eq!((count, outcome.is_ok()), (attempts, attempts == 3));
    }
}
