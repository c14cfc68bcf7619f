//! Charts and colour maps, as PNG or SVG. The font is built in.

mod chart;
mod map;
mod streamlines;

pub use chart::{Chart, Style, save_charts};
pub use map::{Map, save_maps};

use crate::error::{Error, Result};
use crate::files;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use std::ops::Range;
use std::path::Path;

const FONT: &str = "sans-serif";

type Area<B> = DrawingArea<B, Shift>;
type Drawn<B> = DrawResult<(), B>;

fn load_font() {
    static LOADED: std::sync::Once = std::sync::Once::new();
    // If the built-in font were broken, drawing would report it.
    LOADED
        .call_once(|| drop(plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
}

fn save_png(
    path: &Path,
    (width, height): (u32, u32),
    draw: impl for<'a> FnOnce(&Area<BitMapBackend<'a>>) -> Drawn<BitMapBackend<'a>>,
) -> Result<()> {
    load_font();
    let mut pixels = vec![255; 3 * width as usize * height as usize];
    draw(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area())
        .map_err(|cause| Error::writing(path, cause))?;
    files::replace_with(path, |file| {
        let mut encoder = png::Encoder::new(file, width, height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        Ok(writer.finish()?)
    })
}

/// Text without the control characters that XML forbids.
fn printable(text: &str) -> String {
    text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

/// A linear or logarithmic axis. One type for both keeps the plotting code from being compiled four times.
#[derive(Clone)]
struct Scale {
    range: Range<f64>,
    logarithmic: bool,
}

impl Scale {
    fn linear(range: Range<f64>) -> Self {
        Self { range, logarithmic: false }
    }

    /// The scale that holds `values` with a margin.
    fn around(values: impl Iterator<Item = f64>, logarithmic: bool) -> Self {
        let mapped = values.map(|value| if logarithmic { value.log10() } else { value });
        let (low, high) = mapped
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let margin = if high - low > 1e-9 * high.abs().max(1e-100) {
            0.04 * (high - low)
        } else if high.abs() > 1e-100 {
            0.1 * high.abs()
        } else {
            1.0
        };
        let restore = |value: f64| if logarithmic { 10_f64.powf(value) } else { value };
        Self { range: restore(low - margin)..restore(high + margin), logarithmic }
    }

    fn can_show(value: f64, logarithmic: bool) -> bool {
        value.abs() < 1e200 && (!logarithmic || value > 1e-200)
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
        let most = hint.max_num_points();
        if !self.logarithmic || self.range.end < 3.0 * self.range.start || most == 0 {
            return RangedCoordf64::from(self.range.clone()).key_points(most);
        }
        let decades = self.range.start.log10().floor() as i32..=self.range.end.log10().ceil() as i32;
        let mantissas: &[f64] =
            if self.range.end < 300.0 * self.range.start { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let ticks =
            decades.flat_map(|decade| mantissas.iter().map(move |mantissa| mantissa * 10_f64.powi(decade)));
        let ticks: Vec<f64> = ticks.filter(|tick| self.range.contains(tick)).collect();
        ticks.iter().copied().step_by(ticks.len().div_ceil(most).max(1)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        let noise = if self.logarithmic { 0.0 } else { 1e-9 * (self.range.end - self.range.start) };
        match format!("{value:.6e}").parse().unwrap_or(*value) {
            rounded if rounded.abs() <= noise => "0".into(),
            rounded if (1e-3..1e5).contains(&rounded.abs()) => rounded.to_string(),
            rounded => format!("{rounded:e}"),
        }
    }
}
