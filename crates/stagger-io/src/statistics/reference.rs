//! Profiles from elsewhere, to be drawn over a run's.

use crate::case::statistics::Gathering;
use crate::picture::AXES;
use crate::text;
use stagger::internal::NamedField;
use std::path::Path;

/// A table of numbers, by the names of its columns.
pub(super) struct Reference {
    names: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Reference {
    /// Reads a CSV file with a header. Lines that start with `#` are comments.
    pub(super) fn read(path: &Path, gathering: &Gathering, fields: &[NamedField]) -> Result<Self, String> {
        let &[axis] = &gathering.kept()[..] else {
            return Err("profiles need an `average` along all axes but one".into());
        };
        let (text, shown) = (text::read(path).map_err(|error| error.to_string())?, path.display());
        let mut reader =
            csv::ReaderBuilder::new().comment(Some(b'#')).trim(csv::Trim::All).from_reader(text.as_bytes());
        let unreadable = |cause: csv::Error| format!("{shown} is not a CSV table: {cause}");
        let names: Vec<String> = reader.headers().map_err(unreadable)?.iter().map(String::from).collect();
        let mut rows = Vec::new();
        for record in reader.records() {
            let record = record.map_err(unreadable)?;
            let line = record.position().map_or(0, csv::Position::line);
            let number = |cell: &str| match cell {
                "" => Ok(f64::NAN),
                _ => cell.parse().map_err(|_| format!("{shown}, line {line}: \"{cell}\" is not a number")),
            };
            rows.push(record.iter().map(number).collect::<Result<_, _>>()?);
        }
        let (reference, position) = (Self { names, rows }, AXES[axis]);
        let is_known = |name: &str| {
            let stem = name.trim_end_matches("_plus").trim_end_matches("_rms");
            let mut known = fields
                .iter()
                .flat_map(|a| fields.iter().map(|b| format!("{}{}", a.name, b.name)).chain([a.name.clone()]));
            known.any(|known| known.eq_ignore_ascii_case(stem))
        };
        if reference.column(position).or(reference.column(&format!("{position}_plus"))).is_none() {
            Err(format!("{shown} needs a column `{position}` or `{position}_plus`"))
        } else if reference.rows.is_empty() || !reference.names.iter().any(|name| is_known(name)) {
            Err(format!(
                "{shown} has no profile to draw: name its columns like u, u_rms or uv, with _plus for wall units"
            ))
        } else {
            Ok(reference)
        }
    }

    fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own.eq_ignore_ascii_case(name))
    }

    /// The values in a column, if there is one of this name in any letter case.
    pub(super) fn values(&self, name: &str) -> Option<Vec<f64>> {
        self.column(name).map(|column| self.rows.iter().map(|row| row[column]).collect())
    }
}
