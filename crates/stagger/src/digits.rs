//! Numbers for people to read, in any units.

/// `value` to so many significant digits, without trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let decimals = digits.clamp(1, 17) - 1;
    match format!("{value:.decimals$e}").parse().unwrap_or(value) {
        0.0 => "0".into(),
        rounded => {
            let plain = rounded.to_string();
            let exponential = format!("{rounded:e}");
            let is_handy = (1e-3..1e5).contains(&rounded.abs()) || plain.len() <= exponential.len();
            if is_handy { plain } else { exponential }
        }
    }
}

/// `value` with at least four significant digits, and enough of them to show a change of `resolution`.
pub fn resolved(value: f64, resolution: f64) -> String {
    let needed = value.abs().log10().floor() - resolution.abs().log10().floor() + 1.0;
    let text = significant(value, (needed as usize).max(4));
    // Far from the origin, a round number should look like its neighbours.
    let is_far = needed > 5.0 && (1.0..1e15).contains(&value.abs());
    if is_far { text.parse().map_or(text, |rounded: f64| rounded.to_string()) } else { text }
}

/// A coordinate or a time whose scale is unknown: every digit but those that round-off may have touched.
pub fn full(value: f64) -> String {
    significant(value, 14)
}

#[test]
fn numbers_keep_their_digits_at_any_size() {
    assert_eq!([4e-7, 4e17, 0.1 + 0.2, -0.0, 5400000.4].map(full), ["4e-7", "4e17", "0.3", "0", "5400000.4"]);
    assert_eq!(resolved(6.25e-10, 1e-9), "6.25e-10");
    assert_eq!(resolved(1.7e9 + 0.00412, 0.004), "1700000000.004");
    assert_eq!(significant(f64::INFINITY, 3), "inf");
}
