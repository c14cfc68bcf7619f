//! Axes and their ticks, in any units and at any distance from the origin.

use super::canvas::DIGIT;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use stagger::internal::resolved;
use std::ops::Range;

/// Values that differ by less than this share of their size are taken for a constant.
const CONSTANT: f64 = 1e-13;

/// A linear or logarithmic axis. One type for both keeps the plotting code from being compiled four times.
#[derive(Clone)]
pub(super) struct Scale {
    range: Range<f64>,
    logarithmic: bool,
}

/// An interval around `low` and `high` if they are one number but for round-off.
pub(super) fn around_constant(low: f64, high: f64) -> Option<[f64; 2]> {
    let size = low.abs().max(high.abs());
    let margin = if size > f64::MIN_POSITIVE / CONSTANT { 0.1 * size } else { 1.0 };
    (high - low <= CONSTANT * size || size <= f64::MIN_POSITIVE / CONSTANT)
        .then_some([low - margin, high + margin])
}

impl Scale {
    pub(super) fn linear(range: Range<f64>) -> Self {
        Self { range, logarithmic: false }
    }

    /// The scale that holds `values` with a margin.
    pub(super) fn around(values: impl Iterator<Item = f64>, logarithmic: bool) -> Self {
        let mapped = values.map(|value| if logarithmic { value.log10() } else { value });
        let (low, high) = mapped
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let margin = 0.04 * (high - low);
        let ends = around_constant(low, high).unwrap_or([low - margin, high + margin]);
        let [start, end] = ends.map(|end| if logarithmic { 10_f64.powf(end) } else { end });
        Self { range: start..end, logarithmic }
    }

    pub(super) fn can_show(value: f64, logarithmic: bool) -> bool {
        value.abs() < 1e200 && (!logarithmic || value > 1e-200)
    }

    /// The pixels that the widest of about so many labels takes.
    pub(super) fn label_width(&self, labels: usize) -> usize {
        DIGIT * self.ticks(labels).iter().map(|tick| self.format_ext(tick).len()).max().unwrap_or(0)
    }

    /// How many labels, up to `most`, fit side by side into so many pixels.
    pub(super) fn labels_in(&self, pixels: usize, most: usize) -> usize {
        (pixels / (self.label_width(most) + 3 * DIGIT)).clamp(2, most.max(2))
    }

    fn ticks(&self, most: usize) -> Vec<f64> {
        let Range { start, end } = self.range;
        if most == 0 {
            return Vec::new();
        } else if self.logarithmic && end >= 3.0 * start {
            let decades = start.log10().floor() as i32..=end.log10().ceil() as i32;
            let mantissas: &[f64] = if end < 300.0 * start { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let ticks = decades
                .flat_map(|decade| mantissas.iter().map(move |mantissa| mantissa * 10_f64.powi(decade)));
            let ticks: Vec<f64> = ticks.filter(|tick| self.range.contains(tick)).collect();
            return ticks.iter().copied().step_by(ticks.len().div_ceil(most).max(1)).collect();
        }
        // The smallest spacing of 1, 2 or 5 times a power of ten that gives few enough.
        let decade = 10_f64.powf(((end - start) / most as f64).log10().floor());
        let with_spacing = |mantissa: f64| {
            let spacing = mantissa * decade;
            let slack = 1e-9 * spacing + 4.0 * f64::EPSILON * start.abs().max(end.abs());
            let first = ((start - slack) / spacing).ceil();
            let ticks = (0..=most).map(|k| (first + k as f64) * spacing);
            ticks.filter(|&tick| tick <= end + slack).collect::<Vec<_>>()
        };
        [1.0, 2.0, 5.0, 10.0, 20.0]
            .into_iter()
            .map(with_spacing)
            .find(|ticks| ticks.len() <= most)
            .unwrap_or_default()
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let [value, start, end] =
            [*value, self.range.start, self.range.end].map(|x| if self.logarithmic { x.ln() } else { x });
        first + (f64::from(last - first) * (value - start) / (end - start)).round().clamp(-1e6, 1e6) as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks(hint.max_num_points())
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        resolved(*value, 0.01 * (self.range.end - self.range.start))
    }
}

#[test]
fn ticks_differ_in_any_units_and_far_from_the_origin() {
    let labels = |range| {
        let scale = Scale::linear(range);
        scale.ticks(6).iter().map(|tick| scale.format_ext(tick)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(labels(5400000.0..5400001.0), "5400000 5400000.2 5400000.4 5400000.6 5400000.8 5400001");
    assert_eq!(labels(-1e-18..1e-18), "-1e-18 -5e-19 0 5e-19 1e-18");
    assert!(Scale::around([1.7e9, 1.7e9 + 1.0].into_iter(), false).range.end < 1.7e9 + 2.0);
}
