//! Reads the outline of a body: an aerofoil table as Selig or Lednicer has it, or two columns of any other table.

use super::cells::{Row, cells, filled, guess_mark, is_comment, number, rows, without_comment};
use crate::error::{Error, Result};
use crate::text;
use std::path::Path;

pub(crate) fn read(path: &Path) -> Result<Vec<[f64; 2]>> {
    parse(&text::read(path)?)
        .map_err(|(line, reason)| Error::Input(format!("{}:{line}: {reason}", path.display())))
}

/// Fails with a line and a reason.
fn parse(text: &str) -> std::result::Result<Vec<[f64; 2]>, (usize, String)> {
    let all = rows(text);
    let split = |row: &Row| {
        let text = without_comment(&row.text);
        let cells: Vec<String> = cells(text, guess_mark(text)).into_iter().map(String::from).collect();
        cells[..filled(&cells)].to_vec()
    };
    let table: Vec<(usize, Vec<String>)> =
        all.iter().filter(|row| !is_comment(&row.text)).map(|row| (row.line, split(row))).collect();
    let is_data = |cells: &[String]| {
        cells.iter().filter(|cell| number(cell).is_some()).count() >= 2.max(cells.len().saturating_sub(1))
    };
    let last = table
        .iter()
        .rfind(|(_, cells)| is_data(cells))
        .ok_or((1, "there are no points here: expected rows of x and y".to_string()))?;
    let first = first_point(&table, &last.1);
    let header = all.iter().rfind(|row| row.line < table[first].0).map(|row| {
        let text = row.text.trim_start().trim_start_matches('#');
        cells(text, guess_mark(&table_text(&all, table[first].0)))
            .into_iter()
            .map(String::from)
            .collect::<Vec<_>>()
    });
    let named = |axis| column_of(axis, header.as_ref()?);
    let is_flat = |column: usize| {
        table[first..]
            .iter()
            .all(|(_, cells)| cells.get(column).and_then(|cell| number(cell)) == number(&last.1[column]))
    };
    let varying: Vec<usize> = (0..last.1.len())
        .filter(|&column| number(&last.1[column]).is_some() && (last.1.len() == 2 || !is_flat(column)))
        .collect();
    let columns = match (named('x').zip(named('y')), &varying[..]) {
        (Some((x, y)), _) if header.as_ref().is_some_and(|names| filled(names) == last.1.len()) => [x, y],
        (_, &[x, y]) => [x, y],
        _ => {
            return Err((
                table[first].0,
                format!("the rows have {} cells: name two of them x and y in a header", last.1.len()),
            ));
        }
    };
    let point = |(line, cells): &(usize, Vec<String>)| {
        let found = columns.map(|column| {
            cells.get(column).and_then(|cell| number(cell)).filter(|_| cells.len() == last.1.len())
        });
        found[0].zip(found[1]).map(<[f64; 2]>::from).ok_or_else(|| {
            (
                *line,
                format!(
                    "expected a point like the others, not \"{}\"",
                    cells.join(" ").chars().take(60).collect::<String>()
                ),
            )
        })
    };
    lednicer(table[first..].iter().map(point).collect::<std::result::Result<_, _>>()?)
        .map_err(|reason| (table[first].0, reason))
}

/// The column whose name is the letter of an axis, with a unit or without.
fn column_of(axis: char, names: &[String]) -> Option<usize> {
    names.iter().position(|name| {
        name.to_lowercase().strip_prefix(axis).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
    })
}

/// The first row that is meant as a point like `last`. It may be a damaged one, which must not pass for a title.
fn first_point(table: &[(usize, Vec<String>)], last: &[String]) -> usize {
    let is_number = |cell: &String| number(cell).is_some();
    // What programs write in place of a number.
    let is_gap = |cell: &String| {
        cell.is_empty()
            || cell.starts_with('#')
            || cell.parse::<f64>().is_ok()
            || ["na", "n/a"].contains(&cell.to_lowercase().as_str())
    };
    let mut is_below_header = false;
    let first = table.iter().position(|(_, cells)| {
        let is_as_wide = cells.len() == last.len();
        // A title may hold numbers too, but not in the columns that the points have theirs in.
        let is_whole = cells.iter().map(is_number).eq(last.iter().map(is_number));
        let begins_well = is_as_wide && is_number(&last[0]) && is_number(&cells[0]) && cells[0].contains('.');
        let has_gaps = is_as_wide && cells.iter().all(|cell| is_number(cell) || is_gap(cell));
        let is_point =
            is_whole || begins_well || cells.iter().any(is_number) && (has_gaps || is_below_header);
        is_below_header |= is_as_wide && column_of('x', cells).and(column_of('y', cells)).is_some();
        is_point
    });
    first.unwrap_or(0)
}

fn table_text(rows: &[Row], line: usize) -> String {
    rows.iter().find(|row| row.line == line).map_or_else(String::new, |row| without_comment(&row.text).into())
}

/// Lednicer's tables begin with the counts of the upper and the lower side, each of which runs from the nose. Others stay as they are.
fn lednicer(points: Vec<[f64; 2]>) -> std::result::Result<Vec<[f64; 2]>, String> {
    let [[upper, lower], rest @ ..] = &points[..] else { return Ok(points) };
    let are_counts = [upper, lower].iter().all(|count| **count >= 2.0 && count.fract() == 0.0);
    if are_counts && upper + lower == rest.len() as f64 {
        let (upper, lower) = rest.split_at(*upper as usize);
        if (upper[0][0] - lower[0][0]).abs() <= 0.1 * (upper[upper.len() - 1][0] - upper[0][0]).abs() {
            return Ok(upper.iter().rev().chain(lower).copied().collect());
        }
    } else if are_counts
        && rest.len() > 4
        && rest.as_flattened().iter().all(|x| 2.0 * x.abs() < upper.min(*lower))
    {
        return Err(format!(
            "this counts {upper} and {lower} points on the two sides, but {} follow",
            rest.len()
        ));
    }
    Ok(points)
}

#[test]
fn every_form_of_one_outline_reads_alike() {
    let selig = "NACA 0012 smoothed\n 1.0 0.0\n 0.5 0.05\n 0.0 0.0\n 0.5 -.05\n 1.0 0.0\n";
    let others = [
        "63 412 (mod)\n 3. 3.\n\n0.0 0.0\n0.5 0.05\n1.0 0.0\n\n0.0 0.0\n0.5 -0.05\n1.0 0.0",
        "n;Y (m);X (m)\n1;0;1\n2;0,05;0,5\n3;0;0\n4;-0,05;0,5\n5;0;1\n",
        "# exported\n1,0,0\n0.5,0.05,0\n0,0,0\n0.5,-5e-2,0\n1,0,0",
    ];
    for other in others {
        let mut points = parse(other).unwrap();
        points.dedup();
        assert_eq!(points, parse(selig).unwrap(), "{other}");
    }
    assert_eq!(parse("x y\n1 0\n0.5 oops\n0 0\n").unwrap_err().0, 3);
    assert!(parse("short\n9. 9.\n0 0\n.5 .1\n1 0\n0 0\n.5 -.1\n1 0").unwrap_err().1.contains("but 6 follow"));
}

#[test]
fn a_damaged_first_point_is_not_taken_for_a_title() {
    let rest = "0.5,0.05\n0,0\n0.5,-0.05\n";
    for first in ["NaN,0", "1,inf", "n/a,0", ",0", "#DIV/0!,0"] {
        assert_eq!(parse(&format!("{first}\n{rest}")).unwrap_err().0, 1, "{first}");
        assert_eq!(parse(&format!("NACA 0012\n{first}\n{rest}")).unwrap_err().0, 2, "{first}");
    }
    for first in ["about 1,0", "1,", "１,0"] {
        assert_eq!(parse(&format!("x,y\nm,m\n{first}\n{rest}")).unwrap_err().0, 3, "{first}");
    }
    assert_eq!(parse(&format!("NACA,0012\nX,Y\nm,m\n1,0\n{rest}")).unwrap().len(), 4);
}
