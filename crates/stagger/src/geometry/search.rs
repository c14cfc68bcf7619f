//! Zeros and minima of a function of one variable, which need not be smooth.

/// Halvings that bring any interval down to its round-off.
const HALVINGS: usize = 56;

/// Where `holds` changes between two points, at the first of which it holds.
pub(super) fn bisect(holds: impl Fn(f64) -> bool, [mut yes, mut no]: [f64; 2]) -> f64 {
    for _ in 0..HALVINGS {
        let middle = 0.5 * (yes + no);
        if middle == yes || middle == no {
            break;
        }
        *(if holds(middle) { &mut yes } else { &mut no }) = middle;
    }
    0.5 * (yes + no)
}

/// Where a function with one minimum has it, by golden sections.
pub(super) fn least(function: impl Fn(f64) -> f64, [mut far, mut near]: [f64; 2]) -> f64 {
    const GOLDEN: f64 = 0.381_966_011_250_105_1;
    let mut best = near + GOLDEN * (far - near);
    let mut lowest = function(best);
    for _ in 0..3 * HALVINGS / 2 {
        let trial = best + GOLDEN * (far - best);
        let value = function(trial);
        if value < lowest {
            (near, best, lowest) = (best, trial, value);
        } else {
            (far, near) = (near, trial);
        }
    }
    best
}

/// Where a function turns negative or back, in order, given its `values` at some `places`. Each dip between
/// them is searched, which finds a pair of zeros however close. A dip to less than `touch` counts as one.
pub(super) fn zeros(function: impl Fn(f64) -> f64, places: &[f64], values: &[f64], touch: f64) -> Vec<f64> {
    let mut found = Vec::new();
    for (at, &value) in values.iter().enumerate() {
        let before = at.saturating_sub(1);
        let after = (at + 1).min(values.len() - 1);
        let is_alike = |other: f64| (other < 0.0) == (value < 0.0);
        let change = |ends| bisect(|x| is_alike(function(x)), ends);
        let [left, right] = [before, after].map(|other| values[other].abs());
        let is_dip = value.abs() <= left.min(right) && value.abs() < (1.0 - 1e-9) * left.max(right);
        if !is_alike(values[after]) {
            found.push(change([places[at], places[after]]));
        } else if is_dip && is_alike(values[before]) {
            let sign = if value < 0.0 { -1.0 } else { 1.0 };
            let bottom = least(|x| sign * function(x), [places[before], places[after]]);
            if !is_alike(function(bottom)) {
                found.extend([before, after].map(|end| change([places[end], bottom])));
            } else if function(bottom).abs() < touch {
                found.push(bottom);
            }
        }
    }
    found.sort_by(f64::total_cmp);
    // Two equal values share their dip, and so find its zeros twice.
    found.dedup_by(|a, b| (*a - *b).abs() <= 4.0 * f64::EPSILON * a.abs());
    found
}

/// [`zeros`] from so many equal intervals.
pub(super) fn zeros_in(
    function: impl Fn(f64) -> f64,
    [from, to]: [f64; 2],
    intervals: u32,
    touch: f64,
) -> Vec<f64> {
    let places: Vec<f64> =
        (0..=intervals).map(|k| from + (to - from) * f64::from(k) / f64::from(intervals)).collect();
    let values: Vec<f64> = places.iter().map(|&x| function(x)).collect();
    zeros(function, &places, &values, touch)
}

#[test]
fn zeros_far_closer_than_the_samples_are_found() {
    let found = zeros_in(|x| (x - 0.437).abs() - 1e-9, [0.0, 1.0], 8, 0.0);
    approx::assert_abs_diff_eq!(found[..], [0.437 - 1e-9, 0.437 + 1e-9][..], epsilon = 1e-15);
}
