//! How a case differs from the one that a stored run had.

use super::checked::Case;
use super::constants::{constants, names_in};
use super::node::join;
use super::source::Source;
use crate::error::Result;
use crate::text;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::BTreeMap;
use std::path::Path;

/// A run's own copy of its case. It is only compared, and so is not set up.
pub(crate) struct StoredCase(Source);

impl StoredCase {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        Source::new(&path.display().to_string(), &text::read(path)?, &[]).map(Self)
    }
}

/// What a resumed case has changed of that.
#[derive(Default)]
pub(crate) struct Changes {
    /// A key that makes another flow of it: one of the equations, or of their boundary data.
    pub(crate) physics: Option<String>,
    pub(crate) has_other_method: bool,
}

/// A constant that a program has changed during a run.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Steered {
    /// What the case began with, and whether an override gave that.
    first: f64,
    was_overridden: bool,
    pub(crate) present: f64,
}

impl Case {
    /// The record of a constant that has not been changed yet.
    pub(crate) fn unsteered(&self, name: &str) -> Option<Steered> {
        let first = *self.constants().get(name)?;
        let was_overridden = self.source.override_of(&join("constants", name)).is_some();
        Some(Steered { first, was_overridden, present: first })
    }

    /// Gives each `steered` constant that it has as the run began with it the value that the run came to.
    pub(crate) fn steered(self, steered: &BTreeMap<String, Steered>) -> Result<Self> {
        let is_as_at_first = |(name, record): &(&String, &Steered)| {
            self.unsteered(name)
                .is_some_and(|own| own.first == record.first && own.was_overridden == record.was_overridden)
        };
        let settings = steered.iter().filter(is_as_at_first);
        let mut settings =
            settings.map(|(name, record)| format!("constants.{name}={:?}", record.present)).peekable();
        if settings.peek().is_none() { Ok(self) } else { Self::of(self.source.with(settings)?) }
    }

    /// A key outside `[time]` and `[output]` in which `earlier` differs, and that no override asks to change.
    pub(crate) fn unasked_change(&self, earlier: &StoredCase) -> Option<String> {
        let is_free = |path: &str, new: &Json| {
            // The statistics themselves know whether they can go on.
            ["time", "output", "exact", "stability"].contains(&path)
                || path == "statistics" && new.is_object()
                || self.source.override_of(path).is_some()
        };
        difference("", [&self.source.tree, &earlier.0.tree], &|path, [new, old]| {
            new == old || is_free(path, new)
        })
    }

    /// A key counts as changed by its text, or by the value of a constant in it.
    pub(crate) fn changes(&self, earlier: &StoredCase) -> Changes {
        let before = constants(&earlier.0.tree).unwrap_or_default();
        let has_changed = |word: &str| {
            let is_meant = |name: &String| name == word || word.len() > 1 && name.eq_ignore_ascii_case(word);
            self.constants().iter().any(|(name, value)| is_meant(name) && before.get(name) != Some(value))
        };
        let is_alike = |path: &str, [new, old]: [&Json; 2]| {
            let is_initial = [".initial", ".noise", ".exact"].iter().any(|key| path.ends_with(key));
            let is_leaf = !new.is_object() && !new.is_array();
            is_initial || is_leaf && new == old && !names_in(new.as_str().unwrap_or("")).any(has_changed)
        };
        let of_table =
            |table| difference(table, [&self.source.tree[table], &earlier.0.tree[table]], &is_alike);
        Changes {
            physics: ["fluid", "boundary", "scalar", "motion", "turbulence"].into_iter().find_map(of_table),
            has_other_method: of_table("method").is_some(),
        }
    }
}

/// The first key at or below `path` whose new and old value are not alike.
fn difference(
    path: &str,
    [new, old]: [&Json; 2],
    is_alike: &dyn Fn(&str, [&Json; 2]) -> bool,
) -> Option<String> {
    if is_alike(path, [new, old]) {
        return None;
    }
    match (new, old) {
        (Json::Array(a), Json::Array(b)) if a.len() == b.len() => {
            (0..a.len()).find_map(|i| difference(&join(path, &i.to_string()), [&a[i], &b[i]], is_alike))
        }
        _ if new.is_object() || old.is_object() => {
            let mut keys = [new, old].into_iter().filter_map(Json::as_object).flat_map(|table| table.keys());
            keys.find_map(|key| difference(&join(path, key), [&new[key], &old[key]], is_alike))
        }
        _ => Some(path.into()),
    }
}
