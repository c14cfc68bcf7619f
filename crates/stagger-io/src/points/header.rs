//! Finds the columns of the coordinates in a header.

use super::cells::{Mark, filled, is_comment, number, raw_cells, readings};
use crate::picture::AXES;

/// Words that make a line a sentence about x and y, and not their header.
const PROSE: [&str; 12] = ["and", "or", "of", "the", "then", "to", "in", "vs", "vs.", "versus", "&", "are"];

const UNITS: [&str; 18] = [
    "-", "m", "km", "cm", "mm", "um", "µm", "μm", "nm", "in", "inch", "ft", "meter", "meters", "metre",
    "metres", "micron", "microns",
];

pub(super) struct Header {
    pub(super) mark: Mark,
    pub(super) width: usize,
    /// For each axis, the columns that have its name.
    pub(super) columns: [Vec<usize>; 3],
}

impl Header {
    /// The header in a row or a comment, if that names x and y.
    pub(super) fn parse(row: &str) -> Option<Self> {
        let row = without_prefix(row);
        let marks = [Some(','), Some(';'), Some('\t'), Some('|'), None];
        readings(row).find_map(|row| marks.into_iter().find_map(|mark| Self::with_mark(row, mark)))
    }

    fn with_mark(row: &str, mark: Mark) -> Option<Self> {
        let names = names(row, mark);
        if mark.is_none() && names.iter().any(|name| PROSE.contains(&name.to_lowercase().as_str())) {
            return None;
        }
        let columns = [0, 1, 2].map(|axis| {
            let called = |spellings: &[String]| {
                (0..names.len())
                    .filter(|&column| spellings.contains(&bare(&names[column])))
                    .collect::<Vec<_>>()
            };
            // ParaView's names, and Fluent's.
            let others =
                [format!("points:{axis}"), format!("points_{axis}"), format!("{}-coordinate", AXES[axis])];
            Some(called(&[AXES[axis].into()]))
                .filter(|plain| !plain.is_empty())
                .unwrap_or_else(|| called(&others))
        });
        (!columns[0].is_empty() && !columns[1].is_empty()).then(|| Self {
            mark,
            width: filled(&names),
            columns,
        })
    }
}

/// A header without the marks of a comment, or Tecplot's keyword.
fn without_prefix(row: &str) -> &str {
    match row.split_once('=') {
        Some((keyword, names)) if keyword.trim().eq_ignore_ascii_case("variables") => names,
        _ if is_comment(row) => row.trim_start().trim_start_matches(['#', '%']),
        _ => row,
    }
}

/// The names in a header, each with its unit. A prime stays on its name.
pub(super) fn names(row: &str, mark: Mark) -> Vec<String> {
    let name = |cell: &str| {
        let cell = cell.trim().trim_matches('"');
        cell.strip_prefix('\'')
            .map_or(cell, |quoted| quoted.strip_suffix('\'').unwrap_or(quoted))
            .trim()
            .to_string()
    };
    let names = raw_cells(without_prefix(row), mark).map(name).collect();
    if mark.is_none() { with_units_attached(names) } else { names }
}

/// A name without its unit.
pub(super) fn bare(name: &str) -> String {
    name.trim_start_matches(['#', ' ']).split(['(', '[', '{', '/']).next().unwrap_or("").trim().to_lowercase()
}

/// Joins each unit, as in `x [m]`, `u (m / s)` or `x / m`, to the word before it.
fn with_units_attached(words: Vec<String>) -> Vec<String> {
    let is_open = |name: &str| {
        name.matches(['(', '[', '{']).count() > name.matches([')', ']', '}']).count() || name.ends_with('/')
    };
    let mut names: Vec<String> = Vec::new();
    for word in words {
        match names.last_mut() {
            Some(name) if is_open(name) || word.starts_with(['(', '[', '{', '/']) => name.push_str(&word),
            _ => names.push(word),
        }
    }
    names
}

/// Whether the row under a header gives the units of its `columns`.
pub(super) fn is_units(cells: &[&str], columns: &[usize]) -> bool {
    let is_unit = |cell: &&str| {
        UNITS.contains(&cell.to_lowercase().as_str())
            || cell.starts_with(['(', '[']) && cell.contains(char::is_alphabetic)
            || ["[-]", "(-)"].contains(cell)
    };
    cells.iter().all(|cell| number(cell).is_none())
        && cells.iter().any(is_unit)
        && columns.iter().all(|&column| cells.get(column).is_none_or(is_unit))
}
