//! Checkpoints. docs/output.md describes the format.

use crate::error::{Error, Result};
use crate::files::{agree, encode, on_first, write_together};
use serde_json::{Value as Json, json};
use stagger::Axis;
use stagger::internal::{Array, Clock, Communicator, Engine, Mesh};
use std::fs::{self, File};
use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

const MAGIC: &[u8; 8] = b"STAGGER\0";
const VERSION: u32 = 1;

/// The newest checkpoint of a run, and the one before.
pub const NAMES: [&str; 2] = ["checkpoint.stg", "checkpoint.previous.stg"];

/// Where each array starts after the header, and where the last ends.
fn offsets(mesh: &Mesh, degree: usize) -> Option<Vec<u64>> {
    let mut offsets = vec![0_u64];
    for array in Array::all(mesh.dimension) {
        let [x, y, z] = array.extents(mesh, degree).map(|count| count as u64);
        offsets.push((8 * x + 4).checked_mul(y * z)?.checked_add(*offsets.last()?)?);
    }
    Some(offsets)
}

/// Writes the state into `folder`, and keeps the checkpoint before it. `ledger` comes back on reading.
pub fn write(folder: &Path, engine: &Engine, ledger: Json) -> Result<()> {
    let (mesh, Clock { time, steps, dt, allowed, held, explicit, speed_scale }) =
        (engine.mesh(), engine.clock());
    let axes: Vec<_> = mesh.axes[..mesh.dimension]
        .iter()
        .map(|axis| json!({ "edges": axis.edges(), "periodic": axis.is_periodic() }))
        .collect();
    let solids: Vec<_> =
        mesh.solids.iter().map(|solid| solid.clone().map(|range| [range.start, range.end])).collect();
    let clock = json!({ "time": time, "steps": steps, "dt": dt, "allowed": allowed.min(f64::MAX), "held": held, "explicit": explicit, "speed_scale": speed_scale });
    let description = json!({ "degree": engine.degree(), "axes": axes, "solids": solids, "clock": clock, "ledger": ledger }).to_string();
    let mut header = [
        &MAGIC[..],
        &VERSION.to_le_bytes(),
        &(description.len() as u64).to_le_bytes(),
        description.as_bytes(),
    ]
    .concat();
    header.extend(crc32fast::hash(&header).to_le_bytes());
    // Only the first rank knows the ledger, so only it knows the header's length.
    let start = engine.ranks().first(Some([header.len() as f64])).map_or(0, |[length]| length as u64);

    let [newest, previous] = NAMES.map(|name| folder.join(name));
    let draft = write_together(engine.ranks(), &newest, &header, |parts| {
        let mut bytes = Vec::new();
        for (array, offset) in
            Array::all(mesh.dimension).into_iter().zip(offsets(mesh, engine.degree()).unwrap_or_default())
        {
            for (number, row) in engine.rows(array) {
                let checksum = crc32fast::hash(encode(&row, &mut bytes));
                bytes.extend(checksum.to_le_bytes());
                parts.put(start + offset + (number * bytes.len()) as u64, &bytes)?;
            }
        }
        Ok(())
    })?;
    on_first(engine.ranks(), || {
        let keep = if newest.exists() { fs::rename(&newest, &previous) } else { Ok(()) };
        keep.and_then(|()| fs::rename(&draft, &newest)).map_err(|cause| Error::writing(&newest, cause))
    })
}

/// An open checkpoint, all of whose checksums hold.
pub struct Checkpoint {
    /// Its file.
    pub path: PathBuf,
    /// The geometry of its flow.
    pub mesh: Mesh,
    /// The degree N.
    pub degree: usize,
    /// The time, and the memory of the step control.
    pub clock: Clock,
    /// What the writer put in.
    pub ledger: Json,
    file: BufReader<File>,
    position: u64,
    offsets: Vec<u64>,
    bytes: Vec<u8>,
}

impl Checkpoint {
    /// The newest whole checkpoint in `folder`. `warn` hears of a damaged one that was passed over.
    pub fn open(folder: &Path, ranks: &(dyn Communicator + 'static), warn: impl Fn(String)) -> Result<Self> {
        let mut faults = Vec::new();
        for path in NAMES.map(|name| folder.join(name)).into_iter().filter(|path| path.exists()) {
            let opened = Self::read(&path, ranks)
                .map_err(|reason| Error::Input(format!("{} {reason}", path.display())));
            match agree(ranks, opened) {
                Ok(checkpoint) => {
                    faults.iter().for_each(|fault| {
                        warn(format!("{fault}; using {} from t = {}", path.display(), checkpoint.clock.time))
                    });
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
    fn read(path: &Path, ranks: &dyn Communicator) -> std::result::Result<Self, String> {
        let unreadable = |cause: std::io::Error| format!("cannot be read: {cause}");
        let mut file = BufReader::with_capacity(1 << 16, File::open(path).map_err(unreadable)?);
        let (size, mut header) = (file.get_ref().metadata().map_err(unreadable)?.len(), vec![0; 20]);
        file.read_exact(&mut header).map_err(|_| "is damaged: it is truncated")?;
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let (version, length) = (number(&header[8..12]), number(&header[12..20]));
        if !header.starts_with(MAGIC) || length > size.min(1 << 30) {
            return Err("is damaged, or not a checkpoint".into());
        }
        header.resize(24 + length as usize, 0);
        file.read_exact(&mut header[20..]).map_err(|_| "is damaged: it is truncated")?;
        let (contents, checksum) = header.split_at(header.len() - 4);
        if u64::from(crc32fast::hash(contents)) != number(checksum) {
            return Err("is damaged: its header fails its checksum".into());
        } else if version != u64::from(VERSION) {
            return Err(format!(
                "has format version {version}, and this release reads version {VERSION}: install a newer one"
            ));
        }
        let description: Json = serde_json::from_slice(&contents[20..]).unwrap_or_default();
        let (mesh, degree, clock) = interpret(&description).ok_or("is damaged: its header makes no sense")?;
        let start = header.len() as u64;
        let offsets: Vec<u64> =
            offsets(&mesh, degree).into_iter().flatten().map(|offset| offset.saturating_add(start)).collect();
        if offsets.last() != Some(&size) {
            return Err(format!(
                "is damaged: it is truncated or padded, with {size} bytes instead of {}",
                offsets.last().unwrap_or(&0)
            ));
        }
        let ledger = description["ledger"].clone();
        let mut checkpoint = Self {
            path: path.into(),
            mesh,
            degree,
            clock,
            ledger,
            file,
            position: start,
            offsets,
            bytes: Vec::new(),
        };
        for array in Array::all(checkpoint.mesh.dimension) {
            let [x, y, z] = array.extents(&checkpoint.mesh, degree);
            let mut row = vec![0.0; x];
            let mut share = y * z * ranks.rank() / ranks.size()..y * z * (ranks.rank() + 1) / ranks.size();
            share.try_for_each(|number| checkpoint.row(array, number, &mut row))?;
        }
        Ok(checkpoint)
    }

    /// Reads one row along x.
    pub(crate) fn row(
        &mut self,
        array: Array,
        number: usize,
        values: &mut [f64],
    ) -> std::result::Result<(), String> {
        let index = Array::all(self.mesh.dimension).iter().position(|&other| other == array).unwrap_or(0);
        self.bytes.resize(8 * values.len() + 4, 0);
        let position = self.offsets[index] + (number * self.bytes.len()) as u64;
        let moved = if position == self.position {
            Ok(0)
        } else {
            self.file.seek(std::io::SeekFrom::Start(position))
        };
        self.position = position + self.bytes.len() as u64;
        moved
            .and_then(|_| self.file.read_exact(&mut self.bytes))
            .map_err(|cause| format!("cannot be read: {cause}"))?;
        let (numbers, checksum) = self.bytes.as_chunks::<8>();
        if crc32fast::hash(numbers.as_flattened()).to_le_bytes() != checksum {
            return Err(format!("is damaged: the row at byte {position} fails its checksum"));
        }
        values.iter_mut().zip(numbers).for_each(|(value, bytes)| *value = f64::from_le_bytes(*bytes));
        Ok(())
    }

    /// Puts the state into an engine of the same grid and degree.
    pub fn restore(&mut self, engine: &mut Engine) -> Result<()> {
        let path = self.path.display().to_string();
        if *engine.mesh() != self.mesh || engine.degree() != self.degree {
            return Err(Error::Input(format!(
                "{path} is of another grid or degree: use --from instead of --resume to carry its flow over"
            )));
        }
        let loaded = Array::all(self.mesh.dimension)
            .into_iter()
            .try_for_each(|array| engine.load_rows(array, |number, row| self.row(array, number, row)));
        agree(engine.ranks(), loaded.map_err(|reason| Error::Input(format!("{path} {reason}"))))?;
        Ok(engine.resume(self.clock)?)
    }
}

fn interpret(description: &Json) -> Option<(Mesh, usize, Clock)> {
    let axis = |entry: &Json| {
        let axis = Axis::from_edges(serde_json::from_value::<Vec<f64>>(entry["edges"].clone()).ok()?).ok()?;
        Some(if entry["periodic"].as_bool()? { axis.periodic() } else { axis })
    };
    let axes: Vec<Axis> = description["axes"]
        .as_array()
        .filter(|axes| (2..=3).contains(&axes.len()))?
        .iter()
        .map(axis)
        .collect::<Option<_>>()?;
    let solids: Vec<[[usize; 2]; 3]> = serde_json::from_value(description["solids"].clone()).ok()?;
    let mesh =
        Mesh::new(&axes, solids.into_iter().map(|solid| solid.map(|[start, end]| start..end)).collect());
    let clock = &description["clock"];
    let clock = Clock {
        time: clock["time"].as_f64()?,
        steps: clock["steps"].as_u64()?,
        dt: clock["dt"].as_f64()?,
        allowed: clock["allowed"].as_f64()?,
        held: clock["held"].as_u64()?,
        explicit: clock["explicit"].as_bool()?,
        speed_scale: clock["speed_scale"].as_f64()?,
    };
    Some((mesh, description["degree"].as_u64().filter(|&degree| degree <= 12)? as usize, clock))
}
