//! Colour maps of a plane.

use super::canvas::{Area, Drawn, FONT, png, printable};
use super::scale::{Scale, around_constant};
use crate::error::{Error, Result};
use crate::files;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;
use stagger::internal::significant;
use std::path::Path;

/// The least pixels left of, right of, above and below the map.
const MARGINS: [u32; 4] = [70, 110, 36, 48];
const SOLID: [u8; 3] = [150, 150, 150];
/// The grey of the line along a curved wall.
const WALL: f64 = 50.0;

/// Values on the pixels of a rectangle.
pub struct Map {
    /// The title, and the names of the two axes.
    pub labels: [String; 3],
    /// The ends of the two axes.
    pub extent: [[f64; 2]; 2],
    /// The pixels along each axis.
    pub size: [usize; 2],
    /// By pixel, from the lower left, row by row; `None` in solids.
    pub values: Vec<Option<f64>>,
    /// How much of each pixel the streamlines cover, if they are wanted.
    pub streamlines: Option<Vec<f64>>,
    /// The positions of grid lines along each axis.
    pub lines: [Vec<f64>; 2],
    /// Whether the values and the range are decimal logarithms.
    pub is_logarithmic: bool,
    /// The ends of the colour scale. Without them it spans all but the most extreme values.
    pub range: Option<[f64; 2]>,
    /// Points on the curved walls, far closer than the pixels.
    pub walls: Vec<[f64; 2]>,
}

impl Map {
    /// The pixels for a rectangle: in proportion, unless that would leave a thin strip.
    pub fn size_for(extent: [[f64; 2]; 2]) -> [usize; 2] {
        let aspect = (extent[0][1] - extent[0][0]) / (extent[1][1] - extent[1][0]);
        let width = (640.0 * aspect).clamp(160.0, 1100.0);
        [width as usize, (width / aspect).clamp(150.0, 640.0) as usize]
    }

    /// The ends of all but the most extreme values. Corner singularities would otherwise take up the whole scale.
    pub(crate) fn usual_range(&self) -> [f64; 2] {
        let mut sorted: Vec<f64> =
            self.values.iter().flatten().copied().filter(|value| Scale::can_show(*value, false)).collect();
        sorted.sort_by(f64::total_cmp);
        // The few elements with the largest errors are the ones to see.
        let outliers = if self.is_logarithmic { 0 } else { sorted.len() / 250 };
        [sorted.get(outliers), sorted.iter().nth_back(outliers)].map(|end| end.copied().unwrap_or(0.0))
    }

    /// The ends of the colour scale, and whether it is centred on zero. Only a scale that the map chooses itself is widened for that.
    pub(crate) fn scale_for(&self, [low, high]: [f64; 2]) -> ([f64; 2], bool) {
        let has_both_signs = low < -0.02 * high && high > -0.02 * low && !self.is_logarithmic;
        if has_both_signs && self.range.is_none_or(|_| low == -high) {
            ([-high.max(-low), high.max(-low)], true)
        } else if self.is_logarithmic && high - low < 0.1 {
            ([low - 0.5, high + 0.5], false)
        } else {
            (around_constant(low, high).unwrap_or([low, high]), false)
        }
    }

    pub(super) fn colour_range(&self) -> ([f64; 2], bool) {
        self.scale_for(self.range.unwrap_or_else(|| self.usual_range()))
    }

    /// The pixels of the whole picture. They are even, as video formats need them.
    pub(super) fn frame(&self) -> (u32, u32) {
        let [left, right, top, bottom] = self.margins();
        (
            (self.size[0] as u32 + left + right).next_multiple_of(2),
            (self.size[1] as u32 + top + bottom).next_multiple_of(2),
        )
    }

    /// Whether a grid line runs through each column and each row of pixels.
    fn has_line(&self, k: usize) -> Vec<bool> {
        let [start, end] = self.extent[k];
        let mut has_line = vec![false; self.size[k]];
        for x in self.lines[k].iter().filter(|x| (start..end).contains(x)) {
            has_line[(((x - start) / (end - start) * self.size[k] as f64) as usize).min(self.size[k] - 1)] =
                true;
        }
        has_line
    }

    /// [`MARGINS`], with room for long labels.
    fn margins(&self) -> [u32; 4] {
        let [left, right, top, bottom] = MARGINS;
        let [up, bar] = [self.extent[1], self.colour_range().0]
            .map(|[low, high]| Scale::linear(low..high).label_width(self.size[1] / 30) as u32);
        [left.max(up + 30), right.max(bar + 54), top, bottom]
    }

    /// How much of each pixel the line along the walls covers. It hides their steps, and shows a body thinner than a pixel.
    fn wall_coverage(&self) -> Vec<f64> {
        let mut coverage = vec![0.0_f64; self.values.len()];
        for point in &self.walls {
            let [x, y] = [0, 1].map(|k| {
                (point[k] - self.extent[k][0]) / (self.extent[k][1] - self.extent[k][0]) * self.size[k] as f64
                    - 0.5
            });
            let around = |centre: f64, count: usize| {
                (centre - 1.0).max(0.0) as usize..((centre + 3.0) as usize).min(count)
            };
            for (i, j) in around(y, self.size[1]).flat_map(|j| around(x, self.size[0]).map(move |i| (i, j))) {
                let at = j * self.size[0] + i;
                coverage[at] = coverage[at].max((1.3 - (i as f64 - x).hypot(j as f64 - y)).min(1.0));
            }
        }
        coverage
    }

    pub(super) fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let [left, right, top, bottom] = self.margins();
        let [width, height] = self.size;
        let area = &area.clone().shrink((0, 0), (width as u32 + left + right, height as u32 + top + bottom));
        let ([low, high], centred) = self.colour_range();
        let colour = |fraction: f64| colour(fraction, centred);
        let mut pixels: Vec<[u8; 3]> = self
            .values
            .iter()
            .map(|value| value.map_or(SOLID, |value| colour(((value - low) / (high - low)).clamp(0.0, 1.0))))
            .collect();
        if let Some(streamlines) = &self.streamlines {
            let ink = if centred { 30.0 } else { 255.0 };
            for (pixel, coverage) in pixels.iter_mut().zip(streamlines) {
                *pixel = pixel
                    .map(|channel| (f64::from(channel) + 0.7 * coverage * (ink - f64::from(channel))) as u8);
            }
        }
        let [columns, rows] = [0, 1].map(|k| self.has_line(k));
        let ink = if centred { 0 } else { 255 };
        for (at, pixel) in
            pixels.iter_mut().enumerate().filter(|(at, _)| columns[at % width] || rows[at / width])
        {
            *pixel = pixel.map(|channel| channel.midpoint(if self.values[at].is_some() { ink } else { 0 }));
        }
        for (pixel, coverage) in pixels.iter_mut().zip(self.wall_coverage()) {
            *pixel = pixel.map(|channel| (f64::from(channel) + coverage * (WALL - f64::from(channel))) as u8);
        }
        let put = |x: usize, y: usize, [r, g, b]: [u8; 3]| {
            area.draw_pixel(
                (left as i32 + x as i32, (top as usize + height - 1 - y) as i32),
                &RGBColor(r, g, b),
            )
        };
        pixels.iter().enumerate().try_for_each(|(at, &pixel)| put(at % width, at / width, pixel))?;
        (0..18 * height).try_for_each(|at| {
            put(width + 14 + at % 18, at / 18, colour((at / 18) as f64 / height as f64))
        })?;

        area.draw_text(&printable(&self.labels[0]), &(FONT, 18).into_text_style(area), (left as i32, 9))?;
        let [x, y] = self.extent.map(|[start, end]| Scale::linear(start..end));
        let mut builder = ChartBuilder::on(area);
        let mut axes = builder
            .margin_top(top)
            .margin_right(right)
            .x_label_area_size(bottom)
            .y_label_area_size(left)
            .build_cartesian_2d(x.clone(), y)?;
        let mut mesh = axes.configure_mesh();
        mesh.disable_mesh()
            .label_style((FONT, 14))
            .x_labels(x.labels_in(width, width / 70))
            .y_labels(height / 30);
        mesh.x_desc(printable(&self.labels[1])).y_desc(printable(&self.labels[2])).draw()?;
        let mut builder = ChartBuilder::on(area);
        builder
            .margin_top(top)
            .margin_bottom(bottom)
            .margin_left(left + width as u32 + 14)
            .right_y_label_area_size(right - 32);
        let scale = Scale::linear(low..high);
        let label = |value: &f64| {
            format!(
                "  {}",
                if self.is_logarithmic {
                    significant(10_f64.powf(*value), 2)
                } else {
                    scale.format_ext(value)
                }
            )
        };
        let mut bar = builder.build_cartesian_2d(x, scale.clone())?;
        // A tick beside a label would read as a minus sign.
        let mut mesh = bar.configure_mesh();
        mesh.disable_mesh().set_all_tick_mark_size(0).y_label_formatter(&label);
        mesh.label_style((FONT, 14)).y_labels(height / 30).draw()
    }
}

/// The colour at a `fraction` of a scale, which may be `centred` on zero.
pub(super) fn colour(fraction: f64, centred: bool) -> [u8; 3] {
    if centred {
        colorous::RED_BLUE.eval_continuous(1.0 - fraction)
    } else {
        colorous::VIRIDIS.eval_continuous(fraction)
    }
    .into_array()
}

/// Draws `maps` into a PNG file, in a grid of so many columns.
pub fn save_maps(path: &Path, columns: usize, maps: &[Map]) -> Result<()> {
    files::replace(path, maps_png(columns, maps).map_err(|cause| Error::writing(path, cause))?)
}

/// `maps` in a grid of so many columns.
pub(crate) fn maps_png(columns: usize, maps: &[Map]) -> std::result::Result<Vec<u8>, String> {
    let cell = maps
        .iter()
        .map(Map::frame)
        .fold((1, 1), |(width, height), frame| (width.max(frame.0), height.max(frame.1)));
    png((cell.0 * columns as u32, cell.1 * maps.len().div_ceil(columns) as u32), |area| {
        maps.iter().enumerate().try_for_each(|(index, map)| {
            let corner = (cell.0 * (index % columns) as u32, cell.1 * (index / columns) as u32);
            map.draw(&area.clone().shrink(corner, map.frame()))
        })
    })
}
