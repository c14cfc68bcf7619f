//! Animated GIFs of colour maps.

use super::canvas::bitmap;
use super::map::{Map, colour};
use gif::{Encoder, Frame, Repeat};
use std::collections::HashMap;

/// In hundredths of a second.
const DELAY: u16 = 6;
/// How many of a GIF's 256 colours go to the scale, and to greys. The rest are the scale under a line.
const SCALE: usize = 176;
const GREYS: usize = 32;

/// Maps of one size and one scale. They share a palette, so nothing flickers.
pub(crate) struct Movie {
    encoder: Encoder<Vec<u8>>,
    size: (u32, u32),
    palette: Vec<[u8; 3]>,
    /// The entry of the palette that is nearest to each colour so far.
    nearest: HashMap<[u8; 3], u8>,
}

impl Movie {
    /// For frames that are like this one.
    pub(crate) fn new(map: &Map) -> Result<Self, String> {
        let (_, centred) = map.colour_range();
        let along = |count: usize| (0..count).map(move |k| k as f64 / (count - 1) as f64);
        let under_line = |fraction| {
            colour(fraction, centred).map(|channel| channel.midpoint(if centred { 0 } else { 255 }))
        };
        let palette: Vec<[u8; 3]> = along(SCALE)
            .map(|fraction| colour(fraction, centred))
            .chain(along(GREYS).map(|fraction| [(255.0 * fraction) as u8; 3]))
            .chain(along(256 - SCALE - GREYS).map(under_line))
            .collect();
        let size = map.frame();
        let encoder = Encoder::new(Vec::new(), size.0 as u16, size.1 as u16, palette.as_flattened());
        let mut encoder = encoder.map_err(|cause| cause.to_string())?;
        encoder.set_repeat(Repeat::Infinite).map_err(|cause| cause.to_string())?;
        Ok(Self { encoder, size, palette, nearest: HashMap::new() })
    }

    pub(crate) fn add(&mut self, map: &Map) -> Result<(), String> {
        let pixels = bitmap(self.size, |area| map.draw(area))?;
        let mut indices = Vec::with_capacity(pixels.len() / 3);
        for run in pixels.as_chunks::<3>().0.chunk_by(|a, b| a == b) {
            let distance = |entry: &u8| {
                (0..3)
                    .map(|k| u32::from(self.palette[usize::from(*entry)][k].abs_diff(run[0][k])).pow(2))
                    .sum::<u32>()
            };
            let index = *self
                .nearest
                .entry(run[0])
                .or_insert_with(|| (0..=u8::MAX).min_by_key(distance).unwrap_or(0));
            indices.resize(indices.len() + run.len(), index);
        }
        let frame = Frame {
            delay: DELAY,
            ..Frame::from_indexed_pixels(self.size.0 as u16, self.size.1 as u16, indices, None)
        };
        self.encoder.write_frame(&frame).map_err(|cause| cause.to_string())
    }

    pub(crate) fn into_bytes(self) -> Result<Vec<u8>, String> {
        self.encoder.into_inner().map_err(|cause| cause.to_string())
    }
}
