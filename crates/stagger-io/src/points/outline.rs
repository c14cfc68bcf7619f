//! Reads the outline of a body from a table: as one loop, or as two surfaces in blocks or side by side.
//!
//! Whatever may be a part of it is either used, refused, or named in a warning.

use super::cells::{TextRow, filled, guess_mark, is_comment, number, rows, without_comment};
use super::header::names;
use super::surfaces::{OutlineSurface, Point, distance, is_loop, join};
use super::table::{CellPlaces, Remark, RowGroup, blocks, loose_cells};
use crate::error::{Error, Result};
use crate::text;
use std::path::Path;

/// What follows x or y in the name of one surface's column.
const SURFACES: [&str; 14] =
    ["u", "l", "up", "lo", "low", "upper", "lower", "top", "bot", "bottom", "suction", "pressure", "1", "2"];

/// The points in a file, and warnings of what was passed over.
pub(crate) fn read(path: &Path) -> Result<(Vec<Point>, Vec<String>)> {
    let place = |(line, message): Remark| format!("{}:{line}: {message}", path.display());
    let (points, doubts) = parse(&text::read(path)?).map_err(|fault| Error::Input(place(fault)))?;
    Ok((points, doubts.into_iter().map(place).collect()))
}

pub(super) fn parse(text: &str) -> std::result::Result<(Vec<Point>, Vec<Remark>), Remark> {
    let rows = rows(text);
    let (mut blocks, mut below) = blocks(&rows);
    let first = first_of_points(&blocks)
        .ok_or((1, "there are no points here: expected rows of x and y".to_string()))?;
    let pattern = blocks[first].pattern.clone();
    let mut above: Vec<&TextRow> =
        blocks.drain(..first).flat_map(|title| [title.above, title.rows].concat()).collect();
    above.append(&mut blocks[0].above);
    if let Some(row) = damaged_above(&above, &pattern) {
        return Err(unlike_the_others(row));
    }
    blocks[0].above = above;

    let mut doubts = Vec::new();
    let mut surfaces: Vec<OutlineSurface> = Vec::new();
    let mut parts = parts(blocks)?.into_iter();
    while let Some(part) = parts.next() {
        let found = part.surfaces(&mut doubts);
        let is_apart = part.above.iter().any(|row| !is_comment(&row.text)) || part.pattern != pattern;
        let is_body = found.as_ref().is_ok_and(|found| found.iter().any(|surface| is_loop(&surface.points)));
        let is_whole = || join(surfaces.clone()).is_ok_and(|points| is_loop(&points));
        if !surfaces.is_empty() && is_apart && !is_body && is_whole() && !part.closes(&surfaces) {
            // Another table follows, such as a polar.
            below = [part.above, part.rows].concat();
            parts = Vec::new().into_iter();
        } else if surfaces.is_empty()
            || part.pattern == pattern
            || part.rows.len() >= 3 && surfaces.len() == 1
        {
            surfaces.extend(found?);
        } else {
            return Err(unlike_the_others(part.rows[0]));
        }
    }
    if let Some(row) = below.iter().find(|row| !is_comment(&row.text)) {
        if is_damaged(row, &pattern) && row.line == 1 + surfaces.last().map_or(0, |surface| surface.lines[1])
        {
            return Err(unlike_the_others(row));
        }
        doubts.push((
            row.line,
            "the outline ends above this line, and the rest of the file is passed over".into(),
        ));
    }
    let points = join(surfaces)?;
    let names_a_surface =
        |row: &&TextRow| ["upper", "lower"].iter().any(|word| row.text.to_lowercase().contains(word));
    if let Some(row) = rows.iter().find(names_a_surface)
        && !is_loop(&points)
    {
        doubts.push((
            row.line,
            "this names a surface, but the points make only one, which its chord closes".into(),
        ));
    }
    Ok((points, doubts))
}

/// The first block that holds points. A title may hold numbers too, but it is one row, and unlike those below.
fn first_of_points(blocks: &[RowGroup]) -> Option<usize> {
    let is_title = |k: usize| {
        blocks[k].rows.len() == 1 && blocks.get(k + 1).is_some_and(|next| next.pattern != blocks[k].pattern)
    };
    (0..blocks.len()).find(|&k| !is_title(k))
}

fn unlike_the_others(row: &TextRow) -> Remark {
    let text: String = row.text.trim().chars().take(60).collect();
    (row.line, format!("expected a point like the others, not \"{text}\""))
}

/// What programs write in place of a number.
fn is_gap(cell: &str) -> bool {
    cell.is_empty()
        || cell.starts_with('#')
        || cell.parse::<f64>().is_ok()
        || ["na", "n/a"].contains(&cell.to_lowercase().as_str())
}

/// Whether a row among the points or just below them was meant as one.
fn is_damaged(row: &TextRow, pattern: &[bool]) -> bool {
    let cells = loose_cells(row);
    let is_value = |cell: &&str| number(cell).is_some() || is_gap(cell);
    let has_decimal = cells.iter().any(|cell| number(cell).is_some() && cell.contains(['.', ',']));
    let is_short = cells.len() <= pattern.len();
    !is_comment(&row.text)
        && (cells.iter().all(is_value) || is_short && (has_decimal || cells.first().is_some_and(is_value)))
}

/// A row above the first whole point that was meant as one, and must not pass for a title.
fn damaged_above<'a>(above: &[&'a TextRow], pattern: &[bool]) -> Option<&'a TextRow> {
    let mut is_below_header = false;
    above.iter().copied().filter(|row| !is_comment(&row.text)).find(|row| {
        let cells = loose_cells(row);
        let is_number = |cell: &&str| number(cell).is_some();
        let is_as_wide = cells.len() == pattern.len();
        let begins_well = is_as_wide && pattern[0] && is_number(&cells[0]) && cells[0].contains('.');
        let has_gaps = is_as_wide && cells.iter().all(|cell| is_number(cell) || is_gap(cell));
        let is_point = begins_well || cells.iter().any(is_number) && (has_gaps || is_below_header);
        is_below_header |= is_as_wide && has_x_and_y(&cells);
        is_point
    })
}

/// Blocks of one pattern that no title parts, with the row at which each begins.
struct OutlinePart<'a> {
    above: Vec<&'a TextRow>,
    rows: Vec<&'a TextRow>,
    pattern: Vec<bool>,
    starts: Vec<usize>,
    header: Option<Vec<String>>,
}

fn parts(blocks: Vec<RowGroup<'_>>) -> std::result::Result<Vec<OutlinePart<'_>>, Remark> {
    let mut parts: Vec<OutlinePart> = Vec::new();
    for RowGroup { above, rows, pattern } in blocks {
        let title = above.iter().find(|row| !is_comment(&row.text));
        let before = parts.last_mut().filter(|last| last.pattern == pattern);
        match (before, title) {
            (Some(_), Some(row)) if is_damaged(row, &pattern) => return Err(unlike_the_others(row)),
            (Some(last), None) => {
                last.starts.push(last.rows.len());
                last.rows.extend(rows);
            }
            (before, _) => {
                let mark = guess_mark(without_comment(&rows[0].text));
                let is_header = |names: &Vec<String>| filled(names) == pattern.len() && has_x_and_y(names);
                let own = above.iter().rev().map(|row| names(&row.text, mark)).find(is_header);
                let header = own.or(before.and_then(|last| last.header.clone()));
                parts.push(OutlinePart { above, rows, pattern, starts: vec![0], header });
            }
        }
    }
    Ok(parts)
}

/// Whether some of these names are those of the two coordinates.
fn has_x_and_y(names: &[impl AsRef<str>]) -> bool {
    ['x', 'y'].iter().all(|&axis| names.iter().any(|name| suffix(axis, name.as_ref()).is_some()))
}

/// What follows the letter of an axis in a column's name, without a unit, if it is a name of that coordinate.
fn suffix(axis: char, name: &str) -> Option<String> {
    let name = name.to_lowercase();
    let rest = name.strip_prefix(axis)?;
    let word =
        rest.trim_start_matches(['_', '-', '.', ' ']).split(['(', '[', '{', '/', ' ']).next().unwrap_or("");
    (!rest.starts_with(char::is_alphanumeric) || SURFACES.contains(&word)).then(|| word.into())
}

impl OutlinePart<'_> {
    /// The columns of x and y of each surface that a row holds, and the other columns that vary.
    fn columns(&self) -> std::result::Result<(Vec<[usize; 2]>, Vec<usize>), Remark> {
        let width = self.pattern.len();
        let first = loose_cells(self.rows[0]);
        let varies = |column: usize| {
            self.rows.iter().any(|row| number(loose_cells(row)[column]) != number(first[column]))
        };
        let varying: Vec<usize> =
            (0..width).filter(|&column| self.pattern[column] && (width == 2 || varies(column))).collect();
        let named = |axis: char| {
            let names = self.header.iter().flatten().enumerate();
            let all: Vec<_> =
                names.filter_map(|(column, name)| Some((column, suffix(axis, name)?))).collect();
            let plain = all.iter().filter(|(_, word)| word.is_empty() || SURFACES.contains(&word.as_str()));
            let plain: Vec<usize> = plain.map(|(column, _)| *column).collect();
            if plain.is_empty() { all.into_iter().map(|(column, _)| column).collect() } else { plain }
        };
        let pairs = match (&named('x')[..], &named('y')[..], &varying[..]) {
            (&[x], &[y], _) | ([], [], &[x, y]) => vec![[x, y]],
            (&[x], &[upper, lower], _) => vec![[x, upper], [x, lower]],
            (&[x0, x1], &[y0, y1], _) => vec![[x0, y0], [x1, y1]],
            _ => {
                let remedy = "name two of them x and y in a header, or x, y_upper and y_lower";
                return Err((self.rows[0].line, format!("the rows have {width} cells: {remedy}")));
            }
        };
        let unused = varying.into_iter().filter(|column| !pairs.as_flattened().contains(column)).collect();
        Ok((pairs, unused))
    }

    fn surfaces(&self, doubts: &mut Vec<Remark>) -> std::result::Result<Vec<OutlineSurface>, Remark> {
        let (pairs, unused) = self.columns()?;
        let mut surfaces = Vec::new();
        for pair in &pairs {
            let mut points = Vec::new();
            // The marks may change from row to row, as when tabs and spaces both indent.
            for &row in &self.rows {
                let mark = guess_mark(without_comment(&row.text));
                let layout = CellPlaces {
                    trusts_commas: true,
                    ..CellPlaces::strict(mark, self.pattern.len(), pair.to_vec())
                };
                points.extend(layout.read(&[row])?.into_iter().map(|values| [values[0], values[1]]));
            }
            if let (Some(column), false) = (unused.first(), pairs.len() > 1 || is_loop(&points)) {
                let remedy = "if it is a second surface, name the columns x, y_upper and y_lower";
                doubts.push((self.rows[0].line, format!("column {} is passed over: {remedy}", column + 1)));
            }
            let ends = self.starts.iter().copied().skip(1).chain([points.len()]);
            surfaces.extend(self.starts.iter().zip(ends).map(|(&start, end)| OutlineSurface {
                points: points[start..end].into(),
                lines: [self.rows[start].line, self.rows[end - 1].line],
            }));
        }
        Ok(surfaces)
    }

    /// Whether its points lie in the gap that the `earlier` ones leave, and so finish their loop.
    fn closes(&self, earlier: &[OutlineSurface]) -> bool {
        let (Ok(chain), Ok(own)) = (join(earlier.to_vec()), self.surfaces(&mut Vec::new())) else {
            return false;
        };
        let ends = [chain[0], chain[chain.len() - 1]];
        let is_between =
            |point: &Point| ends.iter().all(|&end| distance(*point, end) <= 1.5 * distance(ends[0], ends[1]));
        own.iter().flat_map(|surface| &surface.points).all(is_between)
    }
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
        let mut points = parse(other).unwrap().0;
        points.dedup();
        assert_eq!(points, parse(selig).unwrap().0, "{other}");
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
    assert_eq!(parse(&format!("NACA,0012\nX,Y\nm,m\n1,0\n{rest}")).unwrap().0.len(), 4);
}

#[cfg(test)]
mod layouts {
    use super::*;

    /// The rows of a surface from the nose, as `format` writes the x and the heights of both surfaces.
    fn surface(format: impl Fn(f64, f64, f64) -> String) -> Vec<String> {
        let row = |k: u8| {
            let x = f64::from(k) / 8.0;
            format(x, 0.5 * x * (1.0 - x), 0.25 * x * (x - 1.0)) + "\n"
        };
        (0..=8).map(row).collect()
    }

    fn area(points: &[Point]) -> f64 {
        let next = points.iter().cycle().skip(1);
        0.5 * points.iter().zip(next).map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum::<f64>().abs()
    }

    fn parts() -> [String; 3] {
        let upper = surface(|x, y, _| format!("{x:.4} {y}"));
        let lower = surface(|x, _, y| format!("{x:.4} {y}")).concat();
        let whole = upper.iter().rev().cloned().collect::<String>() + &lower;
        [upper.concat(), lower, whole]
    }

    #[test]
    fn no_layout_loses_a_surface() {
        let [upper, lower, whole] = parts();
        let layouts = [
            format!(
                "Wing\nUpper  Lower\nx y x y\n{}",
                surface(|x, a, b| format!("{x} {a} {x} {b}")).concat()
            ),
            format!("x,y_upper,y_lower\n{}", surface(|x, a, b| format!("{x},{a},{b}")).concat()),
            format!("# upper: x y z\n{}\n# lower\n{lower}", surface(|x, y, _| format!("{x} {y} 0")).concat()),
            format!("Wing\nUpper surface\n{upper}Lower surface\n{lower}"),
            format!("{upper}\n{lower}"),
            format!("{upper}{lower}"),
            format!("Wing\n-2 3 -2.5 3.5\n{whole}999.0 999.0\n"),
            whole.replace('\n', "\n\n"),
            format!("{upper}\n{lower}").replace("0.5000", "\n0.5000"),
        ];
        for text in layouts {
            let (points, doubts) = parse(&text).unwrap_or_else(|fault| panic!("{text}: {fault:?}"));
            assert_eq!((area(&points), doubts), (area(&parse(&whole).unwrap().0), Vec::new()), "{text}");
        }
    }

    #[test]
    fn notes_and_tables_below_are_named() {
        let [.., whole] = parts();
        for below in [
            "\nSmoothed by hand.\nIt is 16% thick.\n",
            "Polar\nalpha cl\n0 0.1\n2 0.3\n4 0.5\n",
            "0 1 2\n1 2 4\n",
        ] {
            let (points, doubts) = parse(&format!("{whole}\n{below}")).unwrap();
            assert_eq!((points, doubts.len()), (parse(&whole).unwrap().0, 1), "{below}");
        }
        assert_eq!(parse(&format!("{whole}1.0 O.0\n")).unwrap_err().0, 19);
        let upper = surface(|x, y, _| format!("{x},{y},")).concat();
        assert!(parse(&format!("x,y_upper,y_lower\n{upper}")).unwrap().1[0].1.contains("only one"));
        let third = surface(|x, a, b| format!("{x} {a} {b}")).concat();
        assert!(parse(&format!("x y other\n{third}")).unwrap().1[0].1.contains("column 3"));
    }

    #[test]
    fn a_second_body_is_refused_with_its_line() {
        let [.., whole] = parts();
        let flap = "2.5 0\n2.2 0.1\n2 0\n2.2 -0.1\n2.5 0\n";
        for (between, line) in [("999.0 999.0\n", 19), ("\n", 20), ("Flap\n", 20), ("", 19)] {
            let fault = parse(&format!("{whole}{between}{flap}")).unwrap_err();
            assert!(fault.0 == line && fault.1.contains("own"), "{between}: {fault:?}");
        }
        assert_eq!(parse(&format!("{whole}NaN NaN\n{flap}")).unwrap_err().0, 19);
    }
}
