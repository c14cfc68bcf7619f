//! CSV files that grow during a run, and the cells that go into them.

use crate::error::{Error, Result};
use crate::files::sync;
use crate::picture::AXES;
use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

/// A user's text as a cell that no spreadsheet splits, or runs as a formula.
pub(crate) fn text_cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', '"', '\n', '\r', ';', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// Numbers as cells that read back to the same bits.
pub fn number_cells(numbers: impl IntoIterator<Item = f64>) -> String {
    /// The longest cell, with its comma.
    const CELL: usize = 25;
    let numbers = numbers.into_iter();
    let mut cells = String::with_capacity(CELL * numbers.size_hint().0);
    for number in numbers {
        // Writing to a string cannot fail.
        let _ = std::fmt::write(&mut cells, format_args!("{number:?},"));
    }
    cells.pop();
    cells
}

/// The header of [`point_cells`].
pub fn point_header<'a>(dimension: usize, fields: impl IntoIterator<Item = &'a str>) -> String {
    AXES[..dimension].iter().copied().chain(fields).collect::<Vec<_>>().join(",")
}

/// A point, and the values there of so many `fields`. Their cells are empty outside the fluid.
pub fn point_cells(point: &[f64], fields: usize, values: Option<Vec<f64>>) -> String {
    let values = values.map_or_else(|| ",".repeat(fields - 1), number_cells);
    format!("{},{values}", number_cells(point.iter().copied()))
}

/// A table whose rows start with their step.
pub(super) struct Table {
    path: PathBuf,
    file: BufWriter<File>,
    /// Whether rows were added since the last [`Self::sync`].
    has_grown: bool,
    /// The numbers at the end of each row that the file has no columns for.
    surplus: usize,
}

impl Table {
    /// Continues a file, or starts it with `header`.
    pub(super) fn open(path: &Path, header: &str, surplus: usize) -> Result<Self> {
        let open = || {
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            let file = OpenOptions::new().append(true).create(true).open(path)?;
            Ok((file.metadata()?.len() == 0, file))
        };
        let (is_new, file) = open().map_err(|cause: io::Error| Error::writing(path, cause))?;
        let mut table = Self { path: path.into(), file: BufWriter::new(file), has_grown: false, surplus: 0 };
        if is_new {
            table.push(header)?;
            // A reader must never find the file empty for long.
            table.flush()?;
        }
        Ok(Self { surplus, ..table })
    }

    pub(super) fn push(&mut self, row: &str) -> Result<()> {
        self.has_grown = true;
        let row = row.rsplitn(self.surplus + 1, ',').last().unwrap_or(row);
        writeln!(self.file, "{row}").map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Hands the rows to the system, so that readers see them.
    pub(super) fn flush(&mut self) -> Result<()> {
        self.file.flush().map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Waits until the rows are on the disk.
    pub(super) fn sync(&mut self) -> Result<()> {
        self.flush()?;
        if std::mem::take(&mut self.has_grown) {
            sync(self.file.get_ref()).map_err(|cause| Error::writing(&self.path, cause))?;
        }
        Ok(())
    }
}

/// Cuts a table before its first row after `last`, which is in the units of its first column, or before a row that a crash has torn. Says whether
/// such a row may have belonged to the part that is kept.
pub(super) fn rewind(path: &Path, last: f64) -> Result<bool> {
    let cut = || {
        let file = OpenOptions::new().read(true).write(true).open(path)?;
        let mut reader = BufReader::new(&file);
        let mut kept = 0;
        let mut latest = None;
        let mut row = Vec::new();
        let is_lost = loop {
            row.clear();
            // A quoted name may hold line breaks.
            while reader.read_until(b'\n', &mut row)? > 0 && has_open_quote(&row) {}
            let first_cell =
                row.iter().position(|&byte| byte == b',').and_then(|end| str::from_utf8(&row[..end]).ok());
            let of_row = first_cell.and_then(|cell| cell.parse::<f64>().ok());
            let is_whole = row.ends_with(b"\n") && !row.contains(&0) && !has_open_quote(&row);
            if row.is_empty() || of_row.is_some_and(|of_row| of_row > last) {
                break false;
            } else if !is_whole {
                break of_row.is_some() || latest < Some(last);
            }
            kept += row.len() as u64;
            latest = of_row.or(latest);
        };
        file.set_len(kept)?;
        Ok(is_lost)
    };
    cut().map_err(|cause: io::Error| Error::writing(path, cause))
}

fn has_open_quote(row: &[u8]) -> bool {
    row.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
}
