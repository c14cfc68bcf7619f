//! The one reader of tables. It finds the blocks of numbers, and takes numbers from their rows.
//!
//! Lists of points, outlines and profiles differ only in which columns they want.

use super::cells::{
    Mark, TextRow, cells, filled, guess_mark, is_ambiguous, is_comment, number, readings, without_comment,
};

/// A line, and what is wrong or doubtful there.
pub(crate) type Remark = (usize, String);

/// Where the wanted values are in a row.
pub(super) struct CellPlaces {
    pub(super) mark: Mark,
    pub(super) width: usize,
    pub(super) columns: Vec<usize>,
    /// Whether an empty cell or a NaN may stand for a missing value.
    pub(super) has_gaps: bool,
    /// Whether a comma is a decimal one, even if every number could have it for thousands.
    pub(super) trusts_commas: bool,
}

impl CellPlaces {
    /// One in which every wanted value must be plainly a number.
    pub(super) fn strict(mark: Mark, width: usize, columns: Vec<usize>) -> Self {
        Self { mark, width, columns, has_gaps: false, trusts_commas: false }
    }

    /// The wanted cells of a row.
    pub(super) fn cells<'a>(&self, row: &'a str) -> Result<Vec<&'a str>, String> {
        let of_reading = |reading: &'a str| {
            let cells = cells(reading, self.mark);
            // A short row is safe only where the wanted cells come first, since nothing can have shifted them.
            let is_leading = self.columns.iter().all(|&column| column < self.columns.len());
            let least = match (self.has_gaps && self.mark.is_some(), is_leading) {
                (true, _) => 0,
                (_, true) => self.columns.len(),
                _ => self.width,
            };
            if filled(&cells) > self.width || cells.len() < least {
                return Err(format!(
                    "the widths differ: expected {} values and found {}. Give each column one name in a header, and write decimals with a point",
                    self.width,
                    filled(&cells)
                ));
            }
            Ok(self
                .columns
                .iter()
                .map(|&column| cells.get(column).copied().unwrap_or(""))
                .collect::<Vec<_>>())
        };
        // A `#` belongs to a label if the row is not whole without it.
        let is_whole = |cells: &Vec<&str>| cells.iter().all(|cell| number(cell).is_some());
        let whole = readings(row).find_map(|reading| of_reading(reading).ok().filter(is_whole));
        whole.map_or_else(|| of_reading(without_comment(row)), Ok)
    }

    /// The wanted values of each row.
    pub(super) fn read(&self, rows: &[&TextRow]) -> Result<Vec<Vec<f64>>, Remark> {
        let mut all_cells = rows.iter().flat_map(|row| cells(without_comment(&row.text), self.mark));
        let has_decimal_commas = self.trusts_commas
            || all_cells.any(|cell| cell.contains(',') && number(cell).is_some() && !is_ambiguous(cell));
        let value = |cell: &str| match number(cell) {
            Some(_) if is_ambiguous(cell) && !has_decimal_commas => Err(format!(
                "the comma in `{cell}` could mark decimals or thousands: write decimals with a point"
            )),
            Some(value) => Ok(value),
            None if self.has_gaps && (cell.is_empty() || cell.eq_ignore_ascii_case("nan")) => Ok(f64::NAN),
            None if cell.is_empty() => Err("a coordinate is empty".into()),
            None => Err(format!("`{cell}` is not a finite number")),
        };
        let of_row = |row: &&TextRow| {
            let values = self.cells(&row.text).and_then(|cells| cells.into_iter().map(value).collect());
            values.map_err(|message| (row.line, message))
        };
        rows.iter().map(of_row).collect()
    }
}

/// The cells of a row whose layout is not known, without the empty ones at its end.
pub(super) fn loose_cells(row: &TextRow) -> Vec<&str> {
    let text = without_comment(&row.text);
    let mut cells = cells(text, guess_mark(text));
    cells.truncate(filled(&cells));
    cells
}

/// Rows of numbers that follow each other, and have them in the same columns.
pub(super) struct RowGroup<'a> {
    /// The titles and comments since the block before.
    pub(super) above: Vec<&'a TextRow>,
    pub(super) rows: Vec<&'a TextRow>,
    /// Whether each column holds numbers. One may hold labels.
    pub(super) pattern: Vec<bool>,
}

/// The blocks of a table, and the rows below the last. A blank line or a comment also ends a block.
pub(super) fn blocks(rows: &[TextRow]) -> (Vec<RowGroup<'_>>, Vec<&TextRow>) {
    let mut blocks: Vec<RowGroup> = Vec::new();
    let mut above = Vec::new();
    for row in rows {
        let pattern: Vec<bool> = loose_cells(row).into_iter().map(|cell| number(cell).is_some()).collect();
        let numbers = pattern.iter().filter(|&&is_number| is_number).count();
        if is_comment(&row.text) || numbers < 2 || numbers + 1 < pattern.len() {
            above.push(row);
            continue;
        }
        match blocks.last_mut() {
            Some(block)
                if block.pattern == pattern
                    && block.rows.last().is_some_and(|last| last.line + 1 == row.line) =>
            {
                block.rows.push(row)
            }
            _ => blocks.push(RowGroup { above: std::mem::take(&mut above), rows: vec![row], pattern }),
        }
    }
    (blocks, above)
}
