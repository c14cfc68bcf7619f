//! Reads a table of profiles by the names of its columns, as published data sets spell them.

use super::cells::{Mark, TextRow, cells, filled, guess_mark, is_comment, number, rows, without_comment};
use super::header::{bare, is_units, names};
use super::table::{CellPlaces, Remark, loose_cells};

/// Each column's name as [`plain_name`] gives it, and its values. An empty cell is NaN.
pub(crate) type NamedColumns = Vec<(String, Vec<f64>)>;

/// A name in lower case, without its unit, and in the form `u`, `uv`, `u_rms` or `u_rms_plus`.
fn plain_name(name: &str) -> String {
    let mut name =
        name.to_lowercase().replace(['^', '$', '\\', '<', '>', '⟨', '⟩', ' '], "").replace('′', "'");
    for function in ["rms", "mean"] {
        if let Some((inner, rest)) =
            name.strip_prefix(&format!("{function}(")).and_then(|rest| rest.split_once(')'))
        {
            name = format!("{}_{function}{rest}", inner.trim_end_matches('\''));
        }
    }
    let over_friction =
        name.split_once('/').is_some_and(|(_, unit)| unit.replace(['_', '{', '}'], "").starts_with("utau"));
    let name = bare(&name.replace("{+}", "+"));
    let in_wall_units = ["+", "⁺", "_plus", "plus"].iter().find_map(|mark| name.strip_suffix(mark));
    let suffix = if in_wall_units.is_some() || over_friction { "_plus" } else { "" };
    let stem = in_wall_units.unwrap_or(&name);
    let stem = ["_mean", "mean"].iter().find_map(|mark| stem.strip_suffix(mark)).unwrap_or(stem);
    let stem = stem
        .strip_prefix("r_")
        .filter(|pair| pair.len() == 2 && pair.chars().all(|c| "uvw".contains(c)))
        .unwrap_or(stem);
    let unprimed = stem.replace('\'', "");
    match unprimed.strip_suffix("rms") {
        Some(field) => format!("{}_rms{suffix}", field.trim_end_matches('_')),
        // One primed field is its deviation, and two are their covariance.
        None if stem.ends_with('\'') && unprimed.chars().count() == 1 => format!("{unprimed}_rms{suffix}"),
        None => format!("{unprimed}{suffix}"),
    }
}

/// The names that comments such as `% column 2: U+` give, if they number the columns from one.
fn listed_names(top: &[TextRow]) -> Vec<String> {
    let entry = |row: &TextRow| {
        let text = row.text.trim_start_matches(['#', '%', ' ', '\t']).to_lowercase();
        let (place, name) =
            text.strip_prefix("column").or(text.strip_prefix("col"))?.split_once([':', '='])?;
        Some((
            place.trim().parse::<usize>().ok()?,
            plain_name(name.split([',', ' ']).find(|word| !word.is_empty())?),
        ))
    };
    let entries = top.iter().filter_map(entry).zip(1..);
    entries.map_while(|((place, name), expected)| (place == expected).then_some(name)).collect()
}

/// The header is the last row before the numbers, or the comment there, that has one of the names `keys`.
/// Also gives the notes below the numbers, which are passed over.
pub(crate) fn parse(text: &str, keys: &[String]) -> Result<(NamedColumns, Vec<Remark>), Remark> {
    let rows = rows(text);
    let is_data = |row: &TextRow| {
        row.text
            .split([' ', ',', ';', '\t', '|', '"'])
            .find(|cell| !cell.is_empty())
            .and_then(number)
            .is_some()
    };
    let first = rows.iter().position(is_data).unwrap_or(rows.len());
    let top = &rows[..first];
    let sample = rows.get(first).map_or("", |row| without_comment(&row.text));
    let has_key = |names: &[String]| names.len() > 1 && names.iter().any(|name| keys.contains(name));
    let header_in = |row: &TextRow| {
        let of_mark = |mark: Mark| {
            (mark, names(&row.text, mark).iter().map(|name| plain_name(name)).collect::<Vec<_>>())
        };
        [Some(';'), Some('\t'), Some('|'), Some(','), None]
            .map(of_mark)
            .into_iter()
            .find(|(_, names)| has_key(names))
    };
    let headers = || top.iter().enumerate().rev().filter_map(|(index, row)| Some((index, header_in(row)?)));
    let listed = Some(listed_names(top)).filter(|names| has_key(names));
    let (start, (mark, names)) = match listed {
        Some(names) => (first, (guess_mark(sample), names)),
        None => {
            let plain = headers().find(|(index, _)| !is_comment(&top[*index].text));
            let missing = || (1, format!("this needs a header with a column `{}`", keys.join("` or `")));
            plain
                .or_else(|| headers().next())
                .map(|(index, header)| (index + 1, header))
                .ok_or_else(missing)?
        }
    };
    // A script may write its header with other marks than its rows.
    let mark = if filled(&cells(sample, mark)) > 1 { mark } else { guess_mark(sample) };

    let is_row =
        |row: &&TextRow| !is_comment(&row.text) && !is_units(&cells(without_comment(&row.text), mark), &[]);
    let mut body: Vec<&TextRow> = rows[start..].iter().filter(is_row).collect();
    let is_note = |row: &&&TextRow| !is_data(row) && loose_cells(row).len() != names.len();
    let notes = body.split_off(body.len() - body.iter().rev().take_while(is_note).count());
    let layout = CellPlaces {
        has_gaps: true,
        trusts_commas: mark == Some(';'),
        ..CellPlaces::strict(mark, names.len(), (0..names.len()).collect())
    };
    let values = layout.read(&body)?;
    let column = |(place, name): (usize, String)| (name, values.iter().map(|row| row[place]).collect());
    let remarks = notes.first().map(|row| (row.line, "this and the lines below it are passed over".into()));
    Ok((names.into_iter().enumerate().map(column).collect(), remarks.into_iter().collect()))
}

#[test]
fn a_table_reads_the_same_in_each_of_its_usual_forms() {
    let forms = [
        "y,u\n0.5,2\n1,3e-1\n",
        "Profiles of u along y\n\nY [m];U (m/s)\n0,5;2\n1;0,3\n",
        "# y is the height\n# y u\n 0.5  2\n 1  3D-1 # the middle\n",
        "\"y\"\t\"u\"\nm\t[m/s]\n0.5\t2\n1\t0.3\n",
        "% y/h  Umean\n%-------\n0.5 2\n1 0.300000+000\nEnd of the data\n",
        "% column 1: y\n% column 2: <U>, the mean\n0.5 2\n1 0.3\n",
        "y [m]  u [m / s]\n=====\n0.5 2\n1 0.3\n",
        "VARIABLES = \"y\", \"U\"\n0.5 2\n1 0.3\n",
    ];
    for text in forms {
        assert_eq!(
            parse(text, &["y".into()]).unwrap().0,
            [("y".into(), vec![0.5, 1.0]), ("u".into(), vec![2.0, 0.3])],
            "{text}"
        );
    }
    for (text, line) in [("y,u\n0,5,2\n", 2), ("y id u\n1 2\n", 2), ("y u\n1 2\nl.5 3\n", 3)] {
        assert_eq!(parse(text, &["y".into()]).unwrap_err().0, line, "{text}");
    }
}

#[test]
fn published_names_come_to_the_plain_ones() {
    let spellings = [
        ("y_plus", &["y+", "y^+", "Yplus", "$y^{+}$"][..]),
        ("u_plus", &["U+", "U/u_tau", "Umean+"]),
        ("u_rms_plus", &["u'+", "rms(u)+", "urms+", "u_rms_plus"]),
        ("uv_plus", &["uv'+", "<u'v'>+", "R_uv+"]),
        ("uu", &["u'u'", "R_uu", "uu (m2/s2)"]),
    ];
    for (plain, names) in spellings {
        names.iter().for_each(|name| assert_eq!(plain_name(name), plain, "{name}"));
    }
}
