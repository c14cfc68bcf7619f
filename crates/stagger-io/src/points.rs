//! Reads lists of points as people and spreadsheets write them.

use crate::error::{Error, Result};
use crate::picture::AXES;
use crate::text;
use std::path::Path;

/// Points, each with its line.
pub type Points = Vec<(usize, [f64; 3])>;

/// The points in a file.
pub fn read(path: &Path, dimension: usize) -> Result<Points> {
    parse(&text::read(path)?, dimension)
        .map_err(|(line, message)| Error::Input(format!("{}:{line}: {message}", path.display())))
}

/// The separator of a row of data; `None` for spaces.
fn separator(row: &str) -> Option<char> {
    let spaced = row.split_whitespace().count() > 1
        && row
            .split_whitespace()
            .all(|cell| !cell.starts_with(',') && !cell.ends_with(',') && number(cell).is_some());
    [';', '\t', '|']
        .into_iter()
        .find(|&mark| row.trim().contains(mark))
        .or((row.contains(',') && !spaced).then_some(','))
}

/// The cells of a row, without quotes, padding and empty cells at the end.
fn cells(row: &str, separator: Option<char>) -> Vec<&str> {
    let mut quoted = false;
    let parts = row.split(|letter: char| {
        quoted ^= letter == '"';
        !quoted && separator.map_or(letter.is_whitespace(), |mark| letter == mark)
    });
    let mut cells: Vec<&str> = parts
        .map(|cell| cell.trim().trim_matches(['"', '\'']).trim())
        .filter(|cell| separator.is_some() || !cell.is_empty())
        .collect();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// A finite number, with a decimal point or comma, and an exponent as C or Fortran writes it.
fn number(cell: &str) -> Option<f64> {
    cell.replace(',', ".").replace(['d', 'D'], "e").parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whether the comma in a number might separate thousands.
fn is_ambiguous(cell: &str) -> bool {
    let parts = cell.trim_start_matches(['-', '+']).split_once(',');
    parts.is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
    })
}

/// Whether a row is a comment, and not a spreadsheet's failed formula.
fn is_comment(row: &str) -> bool {
    let errors = ["N/A", "NV", "REF!", "DIV/0!", "VALUE!", "NAME?", "NUM!", "NULL!"];
    row.trim_start().strip_prefix('#').is_some_and(|rest| !errors.iter().any(|error| rest.starts_with(error)))
}

/// The axis that a header cell names, with or without a unit after it.
fn axis_of(cell: &str) -> Option<usize> {
    let name = cell.trim_start_matches(['#', ' ']).split(['(', '[', '/']).next()?.trim();
    AXES.iter().position(|axis| axis.eq_ignore_ascii_case(name))
}

fn parse(text: &str, dimension: usize) -> std::result::Result<Points, (usize, String)> {
    let is_blank = |row: &str| row.chars().all(|letter| letter.is_whitespace() || ",;|\"".contains(letter));

    let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(|(_, row)| !is_blank(row)).collect();
    let is_header = |row: &str| {
        [0, 1].iter().all(|&axis| {
            cells(row.trim_start_matches('#'), separator(row)).iter().any(|cell| axis_of(cell) == Some(axis))
        })
    };
    let is_data = |row: &str| {
        !is_comment(row)
            && cells(row, separator(row))
                .iter()
                .find(|cell| !cell.is_empty())
                .is_some_and(|cell| number(cell).is_some())
    };
    let first_data = lines.iter().position(|(_, row)| is_data(row)).unwrap_or(lines.len());
    // A comment counts as the header only if it is nothing else.
    let names_only = |row: &str| {
        !is_comment(row)
            || cells(row.trim_start_matches('#'), separator(row)).iter().all(|cell| axis_of(cell).is_some())
    };
    let header = lines[..first_data]
        .iter()
        .rposition(|(_, row)| is_header(row) && names_only(row))
        .or_else(|| lines.iter().position(|(_, row)| !is_comment(row) && is_header(row)));
    let start = header.map_or(first_data, |header| header + 1);
    let rows: Vec<_> = lines[start..].iter().filter(|(_, row)| !is_comment(row)).collect();
    let Some(&&(_, sample)) = rows.first() else {
        return Err((
            1,
            format!(
                "found no points: write a header {} and a row of numbers for each",
                AXES[..dimension].join(",")
            ),
        ));
    };
    let mark = separator(sample);

    let (columns, width): (Vec<usize>, usize) = match header.map(|header| lines[header]) {
        Some((line, row)) => {
            let names = cells(row.trim_start_matches('#'), separator(row));
            let found = |axis| {
                (0..names.len()).filter(|&column| axis_of(names[column]) == Some(axis)).collect::<Vec<_>>()
            };
            let column = |axis: usize| match found(axis)[..] {
                [column] => Ok(column),
                ref all => Err((
                    line,
                    format!(
                        "a {dimension}D run needs one column {}, and the header has {}",
                        AXES[axis],
                        all.len()
                    ),
                )),
            };
            ((0..dimension).map(column).collect::<std::result::Result<_, _>>()?, names.len())
        }
        None => {
            // A title is passed over, but not a row that could be a header or a mistyped point.
            if let Some(&(line, row)) = lines[..start]
                .iter()
                .rfind(|(_, row)| !is_comment(row))
                .filter(|(_, row)| cells(row, mark).len() == dimension)
            {
                return Err((
                    line,
                    format!(
                        "`{row}` is neither a point nor the header {}: correct it, or start it with #",
                        AXES[..dimension].join(",")
                    ),
                ));
            }
            ((0..dimension).collect(), dimension)
        }
    };
    let table: Vec<(usize, Vec<&str>)> = rows.iter().map(|(line, row)| (*line, cells(row, mark))).collect();
    let decimal_commas = table
        .iter()
        .flat_map(|(_, cells)| cells)
        .any(|cell| cell.contains(',') && number(cell).is_some() && !is_ambiguous(cell));
    let point = |(line, cells): &(usize, Vec<&str>)| {
        if cells.len() > width || columns.iter().any(|&column| column >= cells.len()) {
            return Err((
                *line,
                format!(
                    "expected {width} values and found {}: name the columns in a header, and write decimals with a point",
                    cells.len()
                ),
            ));
        }
        let mut point = [0.0; 3];
        for (slot, cell) in point.iter_mut().zip(columns.iter().map(|&column| cells[column])) {
            if is_ambiguous(cell) && !decimal_commas {
                return Err((
                    *line,
                    format!(
                        "the comma in `{cell}` could mark decimals or thousands: write decimals with a point"
                    ),
                ));
            }
            *slot = number(cell).ok_or_else(|| {
                (
                    *line,
                    if cell.is_empty() {
                        "a coordinate is empty".into()
                    } else {
                        format!("`{cell}` is not a finite number")
                    },
                )
            })?;
        }
        Ok((*line, point))
    };
    table.iter().map(point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_as_people_save_them_give_the_same_points() {
        let texts = [
            "x,y\n0.5,0.25\n-1,2\n",
            "0.5, 0.25\n\n-1, 2",
            "\u{FEFF}Probes, run 7\r\n\r\nX;Y\r\n0,5;0,25\r\n;\r\n\u{2212}1;2\r\n",
            "My points for run 3\n0.5\t0.25\n-1\t2\n",
            "# x and y of the probes\n# y x\n  0.25   5.0D-01\n2 -1\n",
            "name,\"y [m]\",\"x [m]\",\n\"a, b\",0.25,0.5,\nc,2,-1,\n",
            "sep=,\r0.5,0.25\r-1,2\r",
        ];
        for text in texts {
            let wide: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            for bytes in [text.as_bytes(), &wide] {
                let points: Vec<_> =
                    parse(&text::decode(bytes), 2).unwrap().into_iter().map(|(_, point)| point).collect();
                assert_eq!(points, [[0.5, 0.25, 0.0], [-1.0, 2.0, 0.0]], "{text}");
            }
        }
    }

    #[test]
    fn what_is_ambiguous_is_refused_with_its_line() {
        let cases = [
            ("x;y\n1,234;2", 2, "thousands"),
            ("x,y\n0,5,0,25", 2, "found 4"),
            ("1,2,3", 1, "found 3"),
            ("lat,lon\n1,2", 1, "neither"),
            ("O.5,1\n1,2", 1, "neither"),
            ("1,2\nabc,2", 2, "`abc`"),
            ("x,y\n1,nan", 2, "finite"),
            ("x,y,x\n1,2,3", 1, "has 2"),
            ("x,y\n", 1, "no points"),
            ("x,y\n#N/A,1\n1,2", 2, "`#N/A`"),
        ];
        for (text, line, message) in cases {
            let fault = parse(text, 2).unwrap_err();
            assert!(fault.0 == line && fault.1.contains(message), "{text}: {fault:?}");
        }
    }
}
