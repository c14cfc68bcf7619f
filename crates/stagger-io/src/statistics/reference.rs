//! Profiles from elsewhere, to be drawn over a run's.

use crate::case::statistics::Gathering;
use crate::picture::AXES;
use crate::points::columns::{Columns, parse};
use crate::text;
use stagger::internal::NamedField;
use std::path::Path;

pub(super) struct Reference(Columns);

impl Reference {
    pub(super) fn read(path: &Path, gathering: &Gathering, fields: &[NamedField]) -> Result<Self, String> {
        let &[axis] = &gathering.kept()[..] else {
            return Err("profiles need an `average` along all axes but one".into());
        };
        let (text, shown) = (text::read(path).map_err(|error| error.to_string())?, path.display());
        let positions = [AXES[axis].into(), format!("{}_plus", AXES[axis])];
        let columns = parse(&text, &positions).map_err(|reason| format!("{shown} {reason}"))?;
        let is_drawn = |(name, values): &(String, Vec<f64>)| {
            let stem = name.trim_end_matches("_plus").trim_end_matches("_rms");
            let pairs = fields.iter().flat_map(|a| fields.iter().map(|b| format!("{}{}", a.name, b.name)));
            let mut known = fields.iter().map(|field| field.name.clone()).chain(pairs);
            !values.is_empty() && known.any(|known| known.to_lowercase() == stem)
        };
        if columns.iter().any(is_drawn) {
            Ok(Self(columns))
        } else {
            Err(format!(
                "{shown} has no profile to draw: name its columns like u, u_rms or uv, with _plus for wall units"
            ))
        }
    }

    /// The values in a column, if there is one of this name in any letter case.
    pub(super) fn values(&self, name: &str) -> Option<Vec<f64>> {
        self.0.iter().find(|(own, _)| *own == name.to_lowercase()).map(|(_, values)| values.clone())
    }
}
