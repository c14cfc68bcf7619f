//! Takes the points from the rows of a table. What could be read in two ways is refused.

use super::cells::{
    Mark, TextRow, cells, filled, guess_mark, has_mark, is_comment, number, readings, rows, without_comment,
};
use super::header::{Header, is_units};
use super::table::{CellPlaces, Remark};
use crate::error::{Error, Result};
use crate::picture::AXES;
use crate::text;
use std::path::Path;

/// Points, each with its line.
pub type Points = Vec<(usize, [f64; 3])>;

/// The points in a file. `warn` hears of a row that was passed over, but might have been one.
pub fn read(path: &Path, dimension: usize, warn: &dyn Fn(&str)) -> Result<Points> {
    let place = |(line, message): Remark| format!("{}:{line}: {message}", path.display());
    let (points, doubts) =
        parse(&text::read(path)?, dimension).map_err(|fault| Error::Input(place(fault)))?;
    doubts.into_iter().for_each(|doubt| warn(&place(doubt)));
    Ok(points)
}

/// Whether a row that starts with `#` is also a point with a label.
fn is_labelled(layout: &CellPlaces, row: &str) -> bool {
    !layout.columns.contains(&0)
        && layout.cells(row).is_ok_and(|cells| cells.iter().all(|cell| number(cell).is_some()))
}

/// The numbers in a row of unknown layout, and whether it starts with one.
fn numbers_in(row: &str) -> (usize, bool) {
    let row = without_comment(row);
    let cells = cells(row, guess_mark(row));
    let starts = cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| number(cell).is_some());
    (cells.iter().filter(|cell| number(cell).is_some()).count(), starts)
}

/// The header with its row, if there is one, and the first row after it or after a title.
fn find_header(rows: &[TextRow], dimension: usize) -> (Option<(usize, Header)>, usize) {
    let mut plain = None;
    let mut commented = None;
    let mut first_data = rows.len();
    for (index, row) in rows.iter().enumerate() {
        let (numbers, starts_with_one) = numbers_in(&row.text);
        match Header::parse(&row.text) {
            Some(header) if is_comment(&row.text) => commented = Some((index, header)),
            Some(header) if numbers < 2 || plain.is_none() && !starts_with_one => {
                plain = Some((index, header))
            }
            _ if starts_with_one || numbers >= 2 && (plain.is_some() || commented.is_some()) => {
                first_data = index;
                break;
            }
            _ => {}
        }
    }
    // A comment that does not fit plain points is only a remark, unless it has them in another order.
    let is_remark = |(_, header): &(usize, Header)| {
        let width = rows
            .get(first_data)
            .map(|row| without_comment(&row.text))
            .map(|row| filled(&cells(row, guess_mark(row))));
        width == Some(dimension) && header.width != dimension && header.columns[0] < header.columns[1]
    };
    let header = plain.or(commented.filter(|header| !is_remark(header)));
    let start = header.as_ref().map_or(first_data, |(index, _)| index + 1);
    (header, start)
}

fn layout(
    rows: &[TextRow],
    header: Option<&(usize, Header)>,
    start: usize,
    dimension: usize,
) -> std::result::Result<CellPlaces, Remark> {
    let sample = rows[start..]
        .iter()
        .map(|row| row.text.as_str())
        .find(|row| !is_comment(row))
        .or(rows.get(start).map(|row| row.text.as_str()))
        .unwrap_or("");
    let is_whole = |reading: &&str| numbers_in(reading).0 >= dimension;
    let guessed = guess_mark(readings(sample).find(is_whole).unwrap_or(sample));
    let Some((index, header)) = header else {
        // A title is passed over, but not a row that could be a header or a point.
        let could_be_meant = |row: &&TextRow| {
            filled(&cells(&row.text, guessed)) == dimension
                || guessed.is_some() && numbers_in(&row.text).0 >= dimension
        };
        return match rows[..start].iter().rfind(|row| !is_comment(&row.text)).filter(could_be_meant) {
            Some(TextRow { line, text }) => Err((
                *line,
                format!(
                    "`{text}` is neither a point nor the header {}: correct it, or start it with #",
                    AXES[..dimension].join(",")
                ),
            )),
            None => Ok(CellPlaces::strict(guessed, dimension, (0..dimension).collect())),
        };
    };
    let column = |axis: usize| match header.columns[axis][..] {
        [column] => Ok(column),
        ref all => Err((
            rows[*index].line,
            format!("a {dimension}D run needs one column {}, and the header has {}", AXES[axis], all.len()),
        )),
    };
    // A script may write `x, y` over rows with other marks.
    let mut marks = [header.mark.filter(|&mark| has_mark(sample, mark)), guessed]
        .into_iter()
        .flatten()
        .map(Some)
        .chain([None]);
    let fits = |mark: &Mark| readings(sample).any(|reading| filled(&cells(reading, *mark)) == header.width);
    let mark = marks.clone().find(fits).or_else(|| marks.next()).flatten();
    Ok(CellPlaces::strict(
        mark,
        header.width,
        (0..dimension).map(column).collect::<std::result::Result<_, _>>()?,
    ))
}

/// The points, and the rows that were passed over but might have been some.
pub(super) fn parse(text: &str, dimension: usize) -> std::result::Result<(Points, Vec<Remark>), Remark> {
    let rows = rows(text);
    let (header, start) = find_header(&rows, dimension);
    let layout = layout(&rows, header.as_ref(), start, dimension)?;
    let mut table = Vec::new();
    let mut doubts = Vec::new();
    for (index, row @ TextRow { line, text }) in rows.iter().enumerate().skip(start) {
        let is_numbered = text
            .trim_start()
            .strip_prefix('#')
            .is_some_and(|rest| rest.starts_with(|letter: char| letter.is_ascii_digit()));
        if is_comment(text) && !(is_numbered && is_labelled(&layout, text)) {
            if is_labelled(&layout, text) {
                doubts.push((
                    *line,
                    "this row is taken for a comment: if it is a point, put its label in quotes".into(),
                ));
            }
        } else if header.is_none() || index > start || !is_units(&cells(text, layout.mark), &layout.columns) {
            table.push(row);
        }
    }
    if table.is_empty() {
        return Err((
            1,
            format!(
                "found no points: write a header {} and a row of numbers for each",
                AXES[..dimension].join(",")
            ),
        ));
    }
    let point = |(row, values): (&&TextRow, Vec<f64>)| {
        (row.line, std::array::from_fn(|axis| values.get(axis).copied().unwrap_or(0.0)))
    };
    Ok((table.iter().zip(layout.read(&table)?).map(point).collect(), doubts))
}
