//! Opens and reads a checkpoint: a table of named records, and of named arrays. docs/output.md describes the format.

mod restore;
pub(crate) mod write;

use super::format::{Description, MAGIC, StoredArray, StoredClock, VERSION};
use crate::error::{Error, Result};
use crate::files::{agree, is_taken, on_first, read_at, rename, start_of};
use crate::picture::AXES;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use stagger::internal::{Communicator, Curved, Kinematics, Mesh, full};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The newest checkpoint of a run, and the one before.
pub const NAMES: [&str; 2] = ["checkpoint.stg", "checkpoint.previous.stg"];

/// The bytes of the magic, the version and the description's length.
const PREAMBLE: usize = 20;

/// The record of the rate at which the force changes that holds a bulk velocity, unless that is zero.
const DRIVE_SLOPE: &str = "drive slope";
const AMBIENT: &str = "ambient";
/// The record of a moving grid: the position, the velocity, the acceleration and the applied force, each by coordinate.
const MOTION: &str = "motion";

/// The array that holds a field as the solver stores it, where that differs from its true values.
fn relative(name: &str) -> String {
    format!("{name} less its level")
}

/// The array that goes with a field's, for the cut cells.
fn in_cut_cells(name: &str) -> String {
    format!("{name} in cut cells")
}

/// The array of one component of the velocity that carries the scalars.
fn carrier(axis: usize) -> String {
    format!("carrier {}", AXES[axis])
}

/// Whether a file starts as a checkpoint does.
pub(crate) fn is_checkpoint(path: &Path) -> bool {
    start_of(path, MAGIC.len()).is_some_and(|start| start == MAGIC)
}

/// Where each array starts, and where the last ends.
fn offsets(arrays: &[StoredArray], start: u64) -> Vec<u64> {
    let mut offsets = vec![start];
    for (index, array) in arrays.iter().enumerate() {
        offsets.push(array.row_bytes().saturating_mul(array.rows).saturating_add(offsets[index]));
    }
    offsets
}

/// Why a checkpoint does not open.
enum Flaw {
    /// Its contents are wrong, so the one before may stand in.
    Damaged(String),
    /// It may well be sound, and going back to the one before would lose its steps.
    Fatal(Error),
}

impl Flaw {
    fn of(path: &Path, cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Self::Damaged("it is truncated".into()),
            io::ErrorKind::InvalidData => Self::Damaged(cause.to_string()),
            _ => Self::Fatal(Error::denied(path, cause)),
        }
    }
}

/// An open checkpoint, all of whose checksums hold.
#[derive(Clone)]
pub struct Checkpoint {
    /// Its file.
    pub path: PathBuf,
    /// The geometry of its flow.
    pub mesh: Mesh,
    description: Description,
    clock: StoredClock,
    version: u32,
    /// It is read by position only, so that clones and forked processes can share it.
    file: Arc<File>,
    offsets: Vec<u64>,
    bytes: Vec<u8>,
}

impl Checkpoint {
    /// The newest whole checkpoint in `folder`. `warn` hears of a damaged one that was passed over.
    pub fn open(folder: &Path, ranks: &(dyn Communicator + 'static), warn: &dyn Fn(&str)) -> Result<Self> {
        let mut faults = Vec::new();
        for path in NAMES.map(|name| folder.join(name)) {
            if matches!(path.symlink_metadata(), Err(cause) if cause.kind() != io::ErrorKind::PermissionDenied)
            {
                continue;
            }
            let opened = match Self::read(&path, ranks) {
                Ok(checkpoint) => Ok(Ok(checkpoint)),
                Err(Flaw::Damaged(reason)) => {
                    Ok(Err(Error::Input(format!("{} is damaged: {reason}", path.display()))))
                }
                Err(Flaw::Fatal(error)) => Err(error),
            };
            match agree(ranks, agree(ranks, opened)?) {
                Ok(checkpoint) => {
                    for fault in faults {
                        warn(&format!(
                            "{fault}; using {} from t = {}",
                            path.display(),
                            full(checkpoint.time())
                        ));
                    }
                    return Ok(checkpoint);
                }
                Err(fault) => faults.push(fault.to_string()),
            }
        }
        Err(Error::Input(if faults.is_empty() {
            format!("{} holds no checkpoint", folder.display())
        } else {
            faults.join(", and ")
        }))
    }

    /// Reads the header, and checks this rank's share of the rows.
    fn read(path: &Path, ranks: &dyn Communicator) -> std::result::Result<Self, Flaw> {
        let flaw = |cause| Flaw::of(path, cause);
        let damaged = |reason: &str| Flaw::Damaged(reason.into());
        let mut file = File::open(path).map_err(flaw)?;
        let size = file.metadata().map_err(flaw)?.len();
        let mut header = vec![0; PREAMBLE];
        file.read_exact(&mut header).map_err(flaw)?;
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let version = number(&header[8..12]) as u32;
        let length = number(&header[12..PREAMBLE]);
        if !header.starts_with(MAGIC) || length > size.min(1 << 30) {
            return Err(damaged("it does not start as a checkpoint does"));
        }
        header.resize(PREAMBLE + length as usize + 4, 0);
        file.read_exact(&mut header[PREAMBLE..]).map_err(flaw)?;
        let (contents, checksum) = header.split_at(header.len() - 4);
        if u64::from(crc32fast::hash(contents)) != number(checksum) {
            return Err(damaged("its header fails its checksum"));
        } else if version > VERSION {
            let reason = format!(
                "has format version {version}, and this release reads up to {VERSION}: install a newer one"
            );
            return Err(Flaw::Fatal(Error::Input(format!("{} {reason}", path.display()))));
        }
        let senseless = || damaged("its header makes no sense");
        let (description, mesh) = Description::parse(version, &contents[PREAMBLE..]).ok_or_else(senseless)?;
        let clock = description
            .records
            .get("clock")
            .and_then(|clock| StoredClock::deserialize(clock).ok())
            .ok_or_else(senseless)?;
        let offsets = offsets(&description.arrays, header.len() as u64);
        let end = offsets[offsets.len() - 1];
        if end != size || description.arrays.iter().any(|array| array.rows == 0) {
            return Err(damaged(&format!("it is truncated or padded, with {size} bytes instead of {end}")));
        }
        let mut checkpoint = Self {
            path: path.into(),
            mesh,
            description,
            clock,
            version,
            file: Arc::new(file),
            offsets,
            bytes: Vec::new(),
        };
        for (index, array) in checkpoint.description.arrays.clone().into_iter().enumerate() {
            let mut row = vec![0.0; array.width as usize];
            let [first, end] = [0, 1].map(|next| array.rows as usize * (ranks.rank() + next) / ranks.size());
            (first..end).try_for_each(|number| checkpoint.row(index, number, &mut row)).map_err(flaw)?;
        }
        Ok(checkpoint)
    }

    /// The time of its state.
    pub fn time(&self) -> f64 {
        self.clock.time
    }

    /// The degree N.
    pub fn degree(&self) -> usize {
        self.description.degree
    }

    /// The names of its fields.
    pub fn fields(&self) -> &[String] {
        &self.description.fields
    }

    /// The record of this name, if there is one.
    pub(crate) fn record<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.description
            .records
            .get(name)
            .map(T::deserialize)
            .transpose()
            .map_err(|cause| self.malformed(name, cause))
    }

    /// Those of its grid, if that moved. `present` has the pivot.
    pub(crate) fn kinematics(&self, present: Kinematics) -> Result<Option<Kinematics>> {
        let stored = |[position, velocity, acceleration, applied]: [[f64; 4]; 4]| Kinematics {
            time: self.time(),
            position,
            velocity,
            acceleration,
            applied,
            ..present
        };
        Ok(self.record(MOTION)?.map(stored))
    }

    /// Hands `restore` what [`keep_state`] kept, if anything.
    pub(crate) fn restore_state(
        &self,
        owner: &str,
        name: &str,
        restore: impl FnOnce(&[f64]) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let record = format!("{owner} {name}");
        self.record::<Vec<f64>>(&record)?
            .map_or(Ok(()), |state| restore(&state).map_err(|cause| self.malformed(&record, cause)))
    }

    pub(crate) fn malformed(&self, record: &str, cause: impl std::fmt::Display) -> Error {
        Error::Input(format!(
            "{} is damaged: its record `{record}` makes no sense ({cause})",
            self.path.display()
        ))
    }

    /// The number of the array of this name.
    pub(super) fn array(&self, name: &str) -> Option<usize> {
        self.description.arrays.iter().position(|array| array.name == name)
    }

    /// Some `rows` of an [`Attachment`] of this `size`.
    pub(crate) fn attachment(&mut self, name: &str, size: [usize; 2], rows: &[usize]) -> Result<Vec<f64>> {
        let fits = |&array: &usize| {
            let stored = &self.description.arrays[array];
            [stored.rows, stored.width] == size.map(|size| size as u64)
        };
        let array =
            self.array(name).filter(fits).ok_or_else(|| self.malformed(name, "its array is missing"))?;
        let mut values = vec![0.0; rows.len() * size[1]];
        let read = rows
            .iter()
            .zip(values.chunks_mut(size[1]))
            .try_for_each(|(&number, row)| self.row(array, number, row));
        read.map(|()| values).map_err(|cause| Error::denied(&self.path, cause))
    }

    /// Reads one row along x.
    pub(super) fn row(&mut self, array: usize, number: usize, values: &mut [f64]) -> io::Result<()> {
        self.bytes.resize(8 * values.len() + 4, 0);
        let position = self.offsets[array] + (number * self.bytes.len()) as u64;
        read_at(&self.file, position, &mut self.bytes)?;
        let (numbers, checksum) = self.bytes.as_chunks::<8>();
        if crc32fast::hash(numbers.as_flattened()).to_le_bytes() != checksum {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                format!("the row at byte {position} fails its checksum"),
            ));
        }
        values.iter_mut().zip(numbers).for_each(|(value, bytes)| *value = f64::from_le_bytes(*bytes));
        Ok(())
    }

    /// The values in the cut cells that go with the array of this name.
    pub(super) fn cut_values(&mut self, name: &str) -> Result<Vec<f64>> {
        let size = match &self.mesh.curved {
            None => return Ok(Vec::new()),
            Some(Curved::Extruded(cutting)) => [
                cutting.count(),
                (self.degree() + 1).pow(2) * self.mesh.nodes(self.degree())[cutting.along()],
            ],
            Some(Curved::Carved(_)) => [
                1,
                self.array(&in_cut_cells(name))
                    .map_or(0, |array| self.description.arrays[array].width as usize),
            ],
        };
        self.attachment(&in_cut_cells(name), size, &(0..size[0]).collect::<Vec<_>>())
    }

    /// If this is not the newest checkpoint, moves that damaged one aside. It must not take the place of this one.
    pub(crate) fn set_newer_aside(&self, ranks: &(dyn Communicator + 'static)) -> Result<()> {
        let newest = self.path.with_file_name(NAMES[0]);
        on_first(ranks, || {
            let endings =
                std::iter::once("damaged".into()).chain((2..).map(|number| format!("damaged-{number}")));
            let free =
                endings.map(|ending: String| newest.with_extension(ending)).find(|path| !is_taken(path));
            match free {
                Some(free) if self.path != newest && newest.exists() => {
                    rename(&newest, &free).map_err(|cause| Error::writing(&newest, cause))
                }
                _ => Ok(()),
            }
        })
    }
}
