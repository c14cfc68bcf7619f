//! What every plot is drawn on.

use plotters::coord::Shift;
use plotters::prelude::*;

pub(super) const FONT: &str = "sans-serif";

/// The width in pixels of a digit in a tick's label.
pub(super) const DIGIT: usize = 8;

pub(super) type Area<B> = DrawingArea<B, Shift>;
pub(super) type Drawn<B> = DrawResult<(), B>;

pub(super) fn load_font() {
    static LOADED: std::sync::Once = std::sync::Once::new();
    // If the built-in font were broken, drawing would report it.
    LOADED
        .call_once(|| drop(plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
}

/// The red, green and blue of each pixel, or why there are none.
pub(super) fn bitmap(
    (width, height): (u32, u32),
    draw: impl for<'a> FnOnce(&Area<BitMapBackend<'a>>) -> Drawn<BitMapBackend<'a>>,
) -> Result<Vec<u8>, String> {
    load_font();
    let mut pixels = vec![255; 3 * width as usize * height as usize];
    draw(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area())
        .map_err(|cause| cause.to_string())?;
    Ok(pixels)
}

/// The bytes of a PNG file, or why there are none.
pub(super) fn png(
    (width, height): (u32, u32),
    draw: impl for<'a> FnOnce(&Area<BitMapBackend<'a>>) -> Drawn<BitMapBackend<'a>>,
) -> Result<Vec<u8>, String> {
    let pixels = bitmap((width, height), draw)?;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(&pixels)?;
        writer.finish()
    });
    written.map(|()| bytes).map_err(|cause| cause.to_string())
}

/// Text without the control characters that XML forbids.
pub(super) fn printable(text: &str) -> String {
    text.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
