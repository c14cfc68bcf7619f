//! Small tables of text, read from CSV and written as CSV or Markdown.

use anyhow::{Context, Result};
use std::path::Path;

/// Rows of cells under a header.
#[derive(Clone, Debug, Default)]
pub struct ResultTable {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

/// One row, with the names of its cells.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    header: &'a [String],
    cells: &'a [String],
}

impl<'a> Row<'a> {
    /// The cell in `column`; empty if there is none.
    pub fn text(&self, column: &str) -> &'a str {
        self.header
            .iter()
            .position(|name| name == column)
            .and_then(|at| self.cells.get(at))
            .map_or("", String::as_str)
    }

    /// The number in `column`; NaN if there is none, which fails every comparison.
    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or(f64::NAN)
    }

    /// The whole number in `column`.
    pub fn count(&self, column: &str) -> usize {
        self.number(column) as usize
    }
}

impl ResultTable {
    /// An empty table, from its header as a line of CSV.
    pub fn new(header: &str) -> Self {
        Self::parse(header)
    }

    /// From CSV, in which lines that start with `#` are comments, and no cell is quoted.
    pub fn parse(csv: &str) -> Self {
        let mut lines = csv
            .lines()
            .filter(|line| !line.starts_with('#') && !line.is_empty())
            .map(|line| line.split(',').map(String::from).collect());
        Self { header: lines.next().unwrap_or_default(), rows: lines.collect() }
    }

    /// From a CSV file.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::parse(
            &std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?,
        ))
    }

    /// Adds a row.
    pub fn push(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }

    /// The rows.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.rows.iter().map(|cells| Row { header: &self.header, cells })
    }

    /// The pairs of numbers in two columns, from the rows that `keep` accepts.
    pub fn curve(&self, x: &str, y: &str, keep: impl Fn(Row) -> bool) -> Vec<(f64, f64)> {
        self.rows()
            .filter(|&row| keep(row))
            .map(|row| (row.number(x), row.number(y)))
            .filter(|(x, y)| !(x + y).is_nan())
            .collect()
    }

    /// As CSV.
    pub fn csv(&self) -> String {
        let quoted = |cell: &String| {
            if cell.contains([',', '"']) {
                format!("\"{}\"", cell.replace('"', "\"\""))
            } else {
                cell.clone()
            }
        };
        let line = |cells: &Vec<String>| cells.iter().map(quoted).collect::<Vec<_>>().join(",") + "\n";
        std::iter::once(&self.header).chain(&self.rows).map(line).collect()
    }

    /// As Markdown, with the columns lined up.
    pub fn markdown(&self) -> String {
        let width = |column: usize| {
            self.rows
                .iter()
                .chain([&self.header])
                .map(|cells| cells[column].chars().count())
                .fold(3, usize::max)
        };
        let widths: Vec<usize> = (0..self.header.len()).map(width).collect();
        let line = |cells: &Vec<String>| {
            cells.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:width$} ")).collect::<String>()
                + "|\n"
        };
        [&self.header, &widths.iter().map(|&width| "-".repeat(width)).collect()]
            .into_iter()
            .chain(&self.rows)
            .map(line)
            .collect()
    }
}

#[test]
fn a_cell_with_a_comma_stays_one_cell() {
    let mut table = ResultTable::new("settings,error");
    table.push(["velocity=[\"y\", 0]", "1e-5"].map(String::from));
    assert_eq!(table.csv(), "settings,error\n\"velocity=[\"\"y\"\", 0]\",1e-5\n");
}
