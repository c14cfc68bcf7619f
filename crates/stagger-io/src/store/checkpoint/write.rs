//! Writes the state of an engine as a checkpoint.

use super::{AMBIENT, DRIVE_SLOPE, MOTION, NAMES, carrier, in_cut_cells, offsets, relative};
use crate::error::{Error, Result};
use crate::files::{encode, on_first, rename, sync, write_together};
use crate::store::folder::Folder;
use crate::store::format::{CUT_CELLS, Description, MAGIC, StoredArray, StoredClock, version_for};
use crate::store::inventory::Entry;
use serde_json::{Map, Value as Json, json};
use stagger::internal::{Engine, Kinematics};
use std::fs::File;

/// Adds the state of a term or an observer to the records, unless it has none.
pub(crate) fn keep_state(
    records: &mut Map<String, Json>,
    owner: &str,
    name: &str,
    state: Vec<f64>,
) -> Result<()> {
    if state.iter().any(|value| !value.is_finite()) {
        return Err(Error::Input(format!("the {owner} \"{name}\" has a state that is not finite")));
    } else if !state.is_empty() {
        records.insert(format!("{owner} {name}"), json!(state));
    }
    Ok(())
}

/// A further array.
pub(crate) struct Attachment<'a> {
    pub(crate) name: String,
    /// Its rows on all ranks, and the values in each.
    pub(crate) size: [usize; 2],
    /// The numbers of the rows that this rank writes, and their values.
    pub(crate) rows: &'a [usize],
    pub(crate) values: &'a [f64],
}

/// Writes the state and further `records` and arrays, and keeps the checkpoint before it. Their paths start with `within`.
pub(crate) fn write(
    folder: &mut Folder,
    within: &str,
    engine: &Engine,
    records: Map<String, Json>,
    attachments: Vec<Attachment>,
) -> Result<()> {
    let state = engine.state();
    let mut description = Description::new(engine.mesh(), engine.degree());
    description.records.extend(records);
    description.records.insert("clock".into(), json!(StoredClock::of(engine)));
    for term in state.terms() {
        keep_state(&mut description.records, "term", term.name(), term.save())?;
    }
    let mut contents: Vec<Box<dyn Iterator<Item = (usize, Vec<f64>)>>> = Vec::new();
    let nodes = engine.mesh().nodes(engine.degree());
    for (number, field) in engine.fields().iter().enumerate() {
        description.fields.push(field.name.clone());
        description.arrays.push(StoredArray::new(field.name.clone(), nodes));
        contents.push(Box::new(state.rows(number)));
        if state.is_stored_apart(number) {
            description.arrays.push(StoredArray::new(relative(&field.name), nodes));
            contents.push(Box::new(state.stored_rows(number)));
        }
    }
    if engine.mesh().curved.is_some() {
        description.records.insert(CUT_CELLS.into(), json!(engine.cut_bases()));
        for (number, field) in engine.fields().iter().enumerate() {
            for (name, stored) in [(field.name.clone(), false), (relative(&field.name), true)]
                .into_iter()
                .take(1 + usize::from(state.is_stored_apart(number)))
            {
                let mut rows = state.cut_rows(number, stored);
                // The cells of a body of any shape differ in size, and share one row.
                if engine.mesh().carving().is_some() {
                    rows = vec![rows.concat()];
                }
                description
                    .arrays
                    .push(StoredArray::new(in_cut_cells(&name), [rows[0].len(), rows.len(), 1]));
                // Every rank holds all of them, and the first one writes.
                let written = if engine.ranks().rank() == 0 { rows } else { Vec::new() };
                contents.push(Box::new(written.into_iter().enumerate()));
            }
        }
    }
    if let Some([rows, width]) = engine.carrier_size() {
        description.records.insert("scalars".into(), json!(state.tracer_scales()));
        for axis in 0..engine.mesh().dimension {
            description.arrays.push(StoredArray::new(carrier(axis), [width, rows, 1]));
            contents.push(Box::new(state.carrier_rows(axis)));
        }
    }
    if state.drives().next().is_some() {
        description.records.insert("drive".into(), json!(state.drives().collect::<Vec<_>>()));
    }
    if state.drive_slope() != [0.0; 3] {
        description.records.insert(DRIVE_SLOPE.into(), json!(state.drive_slope()));
    }
    if !state.ambient().is_empty() {
        description.records.insert(AMBIENT.into(), json!(state.ambient()));
    }
    if engine.has_motion() {
        let Kinematics { position, velocity, acceleration, applied, .. } = state.kinematics();
        // A prescribed one need not be finite, and is found anew.
        let acceleration = acceleration.map(|rate| if rate.is_finite() { rate } else { 0.0 });
        description.records.insert(MOTION.into(), json!([position, velocity, acceleration, applied]));
    }
    keep_state(&mut description.records, "ODE", "unknowns", state.unknowns().into())?;
    for Attachment { name, size: [count, width], rows, values } in attachments {
        description.arrays.push(StoredArray::new(name, [width, count, 1]));
        contents.push(Box::new(rows.iter().copied().zip(values.chunks(width).map(Vec::from))));
    }
    let text = json!(description).to_string();
    let mut header = [
        &MAGIC[..],
        &version_for(engine.mesh()).to_le_bytes(),
        &(text.len() as u64).to_le_bytes(),
        text.as_bytes(),
    ]
    .concat();
    header.extend(crc32fast::hash(&header).to_le_bytes());
    // The first rank's records are the ones that count.
    let length = engine.ranks().first(Some([header.len() as f64])).map_or(0, |[length]| length as u64);

    let [newest, previous] = NAMES.map(|name| folder.reserve(Entry::named(&format!("{within}{name}"))));
    let [newest, previous] = [newest?, previous?];
    // A checkpoint vouches for the rows before it, so they reach the disk first.
    folder.sync()?;
    let draft = write_together(engine.ranks(), &newest, &header, |parts| {
        let mut bytes = Vec::new();
        for (rows, offset) in contents.into_iter().zip(offsets(&description.arrays, length)) {
            for (number, row) in rows {
                let checksum = crc32fast::hash(encode(&row, &mut bytes));
                bytes.extend(checksum.to_le_bytes());
                parts.put(offset + (number * bytes.len()) as u64, &bytes)?;
            }
        }
        Ok(())
    })?;
    on_first(engine.ranks(), || {
        let keep = if newest.exists() { rename(&newest, &previous) } else { Ok(()) };
        keep.and_then(|()| rename(&draft, &newest)).map_err(|cause| Error::writing(&newest, cause))?;
        // Not every system can sync a folder. Without that, a power cut may bring the older checkpoint back.
        let _ = File::open(&folder.path).and_then(|folder| sync(&folder));
        Ok(())
    })
}
