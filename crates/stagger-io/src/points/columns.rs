//! Reads a table of numbers by the names of its columns.

use super::cells::{cells, filled, is_ambiguous, is_comment, number, rows, without_comment};
use super::header::{bare, is_units};

/// Each column's name in lower case and without its unit, and its values. An empty cell is NaN.
pub(crate) type Columns = Vec<(String, Vec<f64>)>;

/// The header is the last row before the numbers, or the comment there, that has one of the names `keys`.
pub(crate) fn parse(text: &str, keys: &[String]) -> Result<Columns, String> {
    let rows = rows(text);
    let header_in = |text: &str| {
        let of_mark = |mark| {
            (mark, cells(text.trim_start_matches(['#', ' ']), mark).into_iter().map(bare).collect::<Vec<_>>())
        };
        [Some(';'), Some('\t'), Some('|'), Some(','), None]
            .map(of_mark)
            .into_iter()
            .find(|(_, names)| names.len() > 1 && names.iter().any(|name| keys.contains(name)))
    };
    let is_data = |text: &str| {
        text.split([' ', ',', ';', '\t', '|', '"']).find(|cell| !cell.is_empty()).and_then(number).is_some()
    };
    let top = &rows[..rows.iter().position(|row| is_data(&row.text)).unwrap_or(rows.len())];
    let headers =
        || top.iter().enumerate().rev().filter_map(|(index, row)| Some((index, header_in(&row.text)?)));
    let plain = headers().find(|(index, _)| !is_comment(&top[*index].text));
    let (index, (mark, names)) = plain
        .or_else(|| headers().next())
        .ok_or_else(|| format!("needs a header with a column `{}`", keys.join("` or `")))?;

    let mut columns: Columns = names.into_iter().map(|name| (name, Vec::new())).collect();
    for row in rows[index + 1..].iter().filter(|row| !is_comment(&row.text)) {
        let cells = cells(without_comment(&row.text), mark);
        if is_units(&cells, &[]) {
            continue;
        } else if filled(&cells) > columns.len() {
            return Err(format!(
                "has {} values in line {}, for {} columns: write decimals with a point",
                filled(&cells),
                row.line,
                columns.len()
            ));
        }
        for (place, (_, values)) in columns.iter_mut().enumerate() {
            let cell = cells.get(place).copied().unwrap_or("");
            let value = if cell.is_empty() || cell.eq_ignore_ascii_case("nan") {
                Some(f64::NAN)
            } else {
                number(cell)
            };
            let value = value.filter(|_| mark == Some(';') || !is_ambiguous(cell));
            values.push(value.ok_or_else(|| {
                format!("has \"{cell}\" in line {}, which is not plainly a number", row.line)
            })?);
        }
    }
    Ok(columns)
}

#[test]
fn a_table_reads_the_same_in_each_of_its_usual_forms() {
    let forms = [
        "y,u\n0.5,2\n1,3e-1\n",
        "Profiles of u along y\n\nY [m];U (m/s)\n0,5;2\n1;0,3\n",
        "# y is the height\n# y u\n 0.5  2\n 1  3D-1 # the middle\n",
        "\"y\"\t\"u\"\nm\t[m/s]\n0.5\t2\n1\t0.3\n",
    ];
    for text in forms {
        assert_eq!(
            parse(text, &["y".into()]).unwrap(),
            [("y".into(), vec![0.5, 1.0]), ("u".into(), vec![2.0, 0.3])],
            "{text}"
        );
    }
    assert!(parse("y,u\n0,5,2\n", &["y".into()]).unwrap_err().contains("line 2"));
}
