//! CSV files that grow during a run, and the cells that go into them.

use crate::error::{Error, Result};
use crate::picture::AXES;
use std::fs::{File, OpenOptions};
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// A user's text as a cell that no spreadsheet splits, or runs as a formula.
pub(super) fn text_cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', '"', '\n', '\r', ';', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// Numbers as cells that read back to the same bits.
pub fn number_cells(numbers: impl IntoIterator<Item = f64>) -> String {
    numbers.into_iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(",")
}

/// The header of [`point_cells`].
pub fn point_header(dimension: usize) -> String {
    [&AXES[..dimension], &["u", "v", "w"][..dimension], &["p"]].concat().join(",")
}

/// A point and its u, v, w and p, which are empty outside the fluid.
pub fn point_cells(dimension: usize, point: [f64; 3], values: Option<[f64; 4]>) -> String {
    let values = values.map_or(",".repeat(dimension), |values| {
        number_cells(values[..dimension].iter().chain(&values[3..]).copied())
    });
    format!("{},{values}", number_cells(point[..dimension].iter().copied()))
}

pub(super) struct Series {
    path: PathBuf,
    file: BufWriter<File>,
    pub(super) length: u64,
}

impl Series {
    /// Continues a file after its first `keep` bytes: the rows after a checkpoint will come again.
    pub(super) fn open(path: &Path, header: &str, keep: u64) -> Result<Self> {
        let open = || {
            let mut file = OpenOptions::new().write(true).create(true).truncate(false).open(path)?;
            let length = keep.min(file.metadata()?.len());
            file.set_len(length)?;
            file.seek(SeekFrom::End(0))?;
            Ok(Self { path: path.into(), file: BufWriter::new(file), length })
        };
        let mut series = open().map_err(|cause: std::io::Error| Error::writing(path, cause))?;
        if series.length == 0 {
            series.push(header)?;
        }
        Ok(series)
    }

    pub(super) fn push(&mut self, row: &str) -> Result<()> {
        self.length += row.len() as u64 + 1;
        writeln!(self.file, "{row}").map_err(|cause| Error::writing(&self.path, cause))
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        self.file.flush().map_err(|cause| Error::writing(&self.path, cause))
    }
}
