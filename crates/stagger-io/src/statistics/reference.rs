//! Profiles from elsewhere, to be drawn over a run's.

use crate::case::statistics::Gathering;
use crate::picture::AXES;
use crate::points::columns::{NamedColumns, parse};
use crate::text;
use stagger::internal::NamedField;
use std::path::Path;

pub(super) struct Reference(NamedColumns);

impl Reference {
    pub(super) fn read(
        path: &Path,
        gathering: &Gathering,
        fields: &[NamedField],
        warn: &dyn Fn(&str),
    ) -> Result<Self, String> {
        let &[axis] = &gathering.kept()[..] else {
            return Err("profiles need an `average` along all axes but one".into());
        };
        let text = text::read(path).map_err(|error| error.to_string())?;
        let shown = path.display();
        let place = |(line, message): (usize, String)| format!("{shown}, line {line}: {message}");
        let positions = [AXES[axis].into(), format!("{}_plus", AXES[axis])];
        let (mut columns, remarks) = parse(&text, &positions).map_err(place)?;
        remarks.into_iter().for_each(|remark| warn(&place(remark)));
        if let Some(name) = settle_units(&mut columns, &positions) {
            warn(&format!(
                "{shown} has its coordinate in wall units, but `{name}` is drawn in the units of the case: if it is in wall units too, rename it {name}_plus"
            ));
        }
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

    /// Whether it cannot be drawn without wall units.
    pub(super) fn needs_wall_units(&self) -> bool {
        let has_plain = |is_wanted: &dyn Fn(&str) -> bool| self.0.iter().any(|(name, _)| is_wanted(name));
        let has_scaled_velocity = has_plain(&|name| name.strip_suffix("_plus").is_some_and(is_of_velocity));
        !has_plain(&|name| AXES.contains(&name)) || has_scaled_velocity && !has_plain(&is_of_velocity)
    }

    /// The values in a column, if there is one of this name in any letter case.
    pub(super) fn values(&self, name: &str) -> Option<Vec<f64>> {
        self.0.iter().find(|(own, _)| *own == name.to_lowercase()).map(|(_, values)| values.clone())
    }
}

/// Whether a name is that of a mean, a deviation or a covariance of the velocity, in the units of the case.
fn is_of_velocity(name: &str) -> bool {
    let stem = name.trim_end_matches("_rms");
    (1..=2).contains(&stem.len()) && stem.chars().all(|letter| "uvw".contains(letter))
}

/// Published tables often give y⁺, and leave the plus off the velocities. Such a table is in wall units if its mean
/// velocity follows the law of the wall. Returns a column whose units stay in doubt.
fn settle_units(columns: &mut NamedColumns, [_, distance]: &[String; 2]) -> Option<String> {
    /// The share by which a profile may miss the law.
    const MISFIT: f64 = 0.1;
    let find = |wanted: &str| columns.iter().find(|(name, _)| name == wanted).map(|(_, values)| values);
    let distances = find(distance)?;
    if columns.iter().any(|(name, _)| name.strip_suffix("_plus").is_some_and(is_of_velocity)) {
        return None;
    }
    let nearest = (0..distances.len())
        .filter(|&row| distances[row] > 0.0)
        .min_by(|&a, &b| distances[a].total_cmp(&distances[b]))?;
    let law = reichardt(distances[nearest]);
    if ["u", "v", "w"]
        .into_iter()
        .filter_map(find)
        .any(|values| (values[nearest] / law - 1.0).abs() <= MISFIT)
    {
        columns
            .iter_mut()
            .filter(|(name, _)| is_of_velocity(name))
            .for_each(|(name, _)| name.push_str("_plus"));
    }
    columns.iter().map(|(name, _)| name.clone()).find(|name| is_of_velocity(name))
}

/// Reichardt's u⁺, from the viscous sublayer to the log layer.
fn reichardt(y_plus: f64) -> f64 {
    (1.0 + 0.41 * y_plus).ln() / 0.41
        + 7.8 * (1.0 - (-y_plus / 11.0).exp() - y_plus / 11.0 * (-y_plus / 3.0).exp())
}
