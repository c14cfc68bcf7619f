//! The error of a level, from how the values have changed up to it.

use super::level::{Level, Measured};

/// The margin on each estimate, and the slowest decay from level to level that still counts as one.
const MARGIN: f64 = 1.5;
const SLOWEST: f64 = 0.8;
/// The least multiple of the last change that is stated.
const LEAST: f64 = 0.25;
/// The fastest decay of an error that falls as a power.
const ALGEBRAIC: f64 = 0.45;

/// A quantity with its error.
#[derive(Clone, Debug)]
pub struct Stated {
    /// As in `forces.rod.force_x`.
    pub name: String,
    /// At the end of the run or, with statistics, its mean.
    pub value: f64,
    /// That of the grid and the step, which is absolute. The first level has none.
    pub error: Option<f64>,
    /// The standard error of a mean over time.
    pub scatter: Option<f64>,
    /// What a tolerance is relative to.
    pub scale: f64,
    /// Whether it grows without bound, since a given value jumps on its surface.
    pub is_unbounded: bool,
}

impl Stated {
    /// The error and twice the scatter, over the scale.
    pub(super) fn uncertainty(&self) -> f64 {
        (self.error.unwrap_or(f64::INFINITY) + 2.0 * self.scatter.unwrap_or(0.0)) / self.scale
    }
}

/// A quantity on the level so many before the last.
fn value(levels: &[Level], name: &str, back: usize) -> Option<f64> {
    Some(levels.iter().nth_back(back)?.quantities.iter().find(|own| own.name == name)?.value)
}

/// How much it changed with that level.
fn change(levels: &[Level], name: &str, back: usize) -> Option<f64> {
    Some((value(levels, name, back)? - value(levels, name, back + 1)?).abs())
}

/// What is left of an error that a change took all but this `ratio` of, over that change.
fn remainder(ratio: f64) -> f64 {
    MARGIN * ratio / (1.0 - ratio)
}

/// The quantities of the last of some levels. Two levels may agree by chance, so each error is the largest of three estimates.
pub(super) fn stated(levels: &[Level]) -> Vec<Stated> {
    let Some(last) = levels.last() else { return Vec::new() };
    let overall = |back: usize| {
        let bounded = last.quantities.iter().filter(|own| !own.is_unbounded);
        bounded.filter_map(|own| Some(change(levels, &own.name, back)? / own.scale)).reduce(f64::hypot)
    };
    let ratio = overall(0).zip(overall(1)).map_or(SLOWEST, |(now, before)| (now / before).min(SLOWEST));
    let factor = remainder(ratio).max(LEAST);
    let state = |own: &Measured| {
        // The changes go on falling as those of all quantities together have.
        let expected = change(levels, &own.name, 1).map_or(0.0, |before| ratio * before);
        let by_changes = change(levels, &own.name, 0).map(|change| factor * change.max(expected));
        // The error has fallen as the indicator has, since either of the last two levels.
        let since = |back: usize| {
            let decay =
                (last.indicator / levels.iter().nth_back(back)?.indicator).min(SLOWEST.powi(back as i32));
            let decay = if last.is_algebraic { decay.max(ALGEBRAIC.powi(back as i32)) } else { decay };
            Some(remainder(decay) * (own.value - value(levels, &own.name, back)?).abs())
        };
        let by_indicator = (1..=2).filter_map(since).fold(own.local_error, f64::max);
        Stated {
            name: own.name.clone(),
            value: own.value,
            error: by_changes
                .map(|error| error.max(by_indicator) + own.drift + 64.0 * f64::EPSILON * own.value.abs()),
            scatter: own.scatter,
            scale: own.scale,
            is_unbounded: own.is_unbounded,
        }
    };
    last.quantities.iter().map(state).collect()
}
