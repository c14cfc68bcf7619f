//! Line charts.

use super::canvas::{Area, Drawn, FONT, load_font, png, printable};
use super::scale::Scale;
use crate::error::{Error, Result};
use crate::files;
use plotters::prelude::*;
use std::path::Path;

const PANEL: (u32, u32) = (560, 430);

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// A line.
    Line,
    /// Open circles.
    Markers,
    /// A line through dots.
    Dotted,
    /// Small dots.
    Dots,
}

struct Series {
    label: String,
    style: Style,
    colour: usize,
    points: Vec<(f64, f64)>,
}

/// One panel.
pub struct Chart {
    labels: [String; 3],
    logarithmic: [bool; 2],
    series: Vec<Series>,
    /// Shaded outlines, each with its colour.
    bands: Vec<(usize, Vec<(f64, f64)>)>,
}

impl Chart {
    /// An empty chart with linear axes.
    pub fn new(title: &str, x: &str, y: &str) -> Self {
        Self {
            labels: [title, x, y].map(printable),
            logarithmic: [false; 2],
            series: Vec::new(),
            bands: Vec::new(),
        }
    }

    /// Makes the x or the y axis logarithmic. Call it before adding a series.
    #[must_use]
    pub fn logarithmic(self, x: bool, y: bool) -> Self {
        Self { logarithmic: [x, y], ..self }
    }

    /// Adds a series in one of ten colours. An empty label keeps it out of the legend.
    pub fn add(
        &mut self,
        label: &str,
        style: Style,
        colour: usize,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let [log_x, log_y] = self.logarithmic;
        let mut points: Vec<_> = points
            .into_iter()
            .filter(|&(x, y)| Scale::can_show(x, log_x) && Scale::can_show(y, log_y))
            .collect();
        // More points than a few per pixel only make the file larger.
        let stride = points.len().div_ceil(2000).max(1);
        if stride > 1 {
            points = points.iter().step_by(stride).chain(points.last()).copied().collect();
        }
        self.series.push(Series { label: printable(label), style, colour, points });
    }

    /// Shades between a lower and an upper value at each x.
    pub(crate) fn shade(&mut self, colour: usize, points: impl IntoIterator<Item = (f64, [f64; 2])>) {
        let [log_x, log_y] = self.logarithmic;
        let can_show = |(x, ends): &(f64, [f64; 2])| {
            Scale::can_show(*x, log_x) && ends.iter().all(|&y| Scale::can_show(y, log_y))
        };
        let (mut outline, upper): (Vec<_>, Vec<_>) =
            points.into_iter().filter(can_show).map(|(x, [low, high])| ((x, low), (x, high))).unzip();
        outline.extend(upper.into_iter().rev());
        self.bands.push((colour, outline));
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let outlines = || self.bands.iter().map(|(_, outline)| outline);
        let points = || self.series.iter().map(|series| &series.points).chain(outlines()).flatten();
        let x = Scale::around(points().map(|point| point.0), self.logarithmic[0]);
        let y = Scale::around(points().map(|point| point.1), self.logarithmic[1]);
        let corner = self.emptiest_corner(&x, &y);
        let left = (y.label_width(9) as u32 + 14).max(78);
        let labels = x.labels_in((PANEL.0 - left) as usize - 24, 7);
        let mut builder = ChartBuilder::on(area);
        builder.caption(&self.labels[0], (FONT, 18)).margin(12).x_label_area_size(42).y_label_area_size(left);
        let mut chart = builder.build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.labels[1])
            .y_desc(&self.labels[2])
            .label_style((FONT, 14))
            .x_labels(labels)
            .y_labels(9);
        mesh.max_light_lines(0).bold_line_style(RGBColor(228, 228, 228)).draw()?;
        for (colour, outline) in self.bands.iter().filter(|(_, outline)| outline.len() > 2) {
            let colorous::Color { r, g, b } = colorous::CATEGORY10[colour % 10];
            chart.draw_series([Polygon::new(outline.clone(), RGBColor(r, g, b).mix(0.25))])?;
        }
        for series in &self.series {
            let colorous::Color { r, g, b } = colorous::CATEGORY10[series.colour % 10];
            let style = series.style;
            let colour = RGBColor(r, g, b);
            let points = series.points.iter().copied();
            let is_joined = matches!(style, Style::Line | Style::Dotted);
            let line = if !is_joined { TRANSPARENT.into() } else { colour.stroke_width(2) };
            let (radius, dot) = match style {
                Style::Line => (0, TRANSPARENT.into()),
                Style::Markers => (4, colour.stroke_width(1)),
                Style::Dotted => (3, colour.filled()),
                Style::Dots => (2, colour.filled()),
            };
            if radius > 0 {
                chart.draw_series(points.clone().map(|point| Circle::new(point, radius, dot)))?;
            }
            let joined: Vec<_> = if is_joined { points.collect() } else { Vec::new() };
            let drawn = chart.draw_series(LineSeries::new(joined, line))?;
            if !series.label.is_empty() {
                let key = move |at| {
                    EmptyElement::at(at)
                        + PathElement::new([(0, 0), (20, 0)], line)
                        + Circle::new((10, 0), radius, dot)
                };
                drawn.label(&series.label).legend(key);
            }
        }
        if self.series.iter().any(|series| !series.label.is_empty()) {
            let mut legend = chart.configure_series_labels();
            legend
                .position(corner)
                .label_font((FONT, 13))
                .background_style(WHITE.mix(0.85))
                .margin(6)
                .draw()?;
        }
        Ok(())
    }

    /// The corner where the legend hides the least.
    fn emptiest_corner(&self, x: &Scale, y: &Scale) -> SeriesLabelPosition {
        let height = 6 * self.series.iter().filter(|series| !series.label.is_empty()).count() as i32 + 5;
        let hidden = |right: bool, top: bool| {
            let inside = |point: &&(f64, f64)| {
                x.map(&point.0, if right { (100, 0) } else { (0, 100) }) < 42
                    && y.map(&point.1, if top { (100, 0) } else { (0, 100) }) < height
            };
            self.series
                .iter()
                .map(|series| 1000 * series.points.iter().filter(inside).count() / series.points.len().max(1))
                .sum::<usize>()
        };
        let corners = [(true, true), (false, true), (false, false), (true, false)];
        match corners.into_iter().min_by_key(|&(right, top)| hidden(right, top)) {
            Some((false, true)) => SeriesLabelPosition::UpperLeft,
            Some((false, false)) => SeriesLabelPosition::LowerLeft,
            Some((true, false)) => SeriesLabelPosition::LowerRight,
            _ => SeriesLabelPosition::UpperRight,
        }
    }
}

fn draw_grid<B: DrawingBackend>(area: &Area<B>, columns: usize, charts: &[Chart]) -> Drawn<B> {
    area.fill(&WHITE)?;
    let panels = area.split_evenly((charts.len().div_ceil(columns), columns));
    charts.iter().zip(panels).try_for_each(|(chart, panel)| chart.draw(&panel))
}

fn grid_size(columns: usize, charts: &[Chart]) -> (u32, u32) {
    (PANEL.0 * columns as u32, PANEL.1 * charts.len().div_ceil(columns) as u32)
}

/// `charts` in a grid of so many columns.
pub(crate) fn charts_png(columns: usize, charts: &[Chart]) -> std::result::Result<Vec<u8>, String> {
    png(grid_size(columns, charts), |area| draw_grid(area, columns, charts))
}

/// Draws `charts` in a grid of so many columns: as SVG if the path ends so, and otherwise as PNG.
pub fn save_charts(path: &Path, columns: usize, charts: &[Chart]) -> Result<()> {
    if path.extension().is_none_or(|extension| extension != "svg") {
        return files::replace(
            path,
            charts_png(columns, charts).map_err(|cause| Error::writing(path, cause))?,
        );
    }
    load_font();
    let mut svg = String::new();
    draw_grid(
        &SVGBackend::with_string(&mut svg, grid_size(columns, charts)).into_drawing_area(),
        columns,
        charts,
    )
    .map_err(|cause| Error::writing(path, cause))?;
    files::replace(path, svg)
}
