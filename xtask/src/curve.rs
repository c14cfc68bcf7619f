//! Curves as lists of points, and the published ones.

use anyhow::{Result, ensure};
use stagger::Sample;
use stagger::internal::Engine;
use std::path::Path;
use xtask::table::{ResultTable, Row};

/// Points in order of their first coordinate.
pub type Sampled = Vec<(f64, f64)>;

/// Interpolates linearly, and extends the end pieces.
pub fn value_at(curve: &[(f64, f64)], x: f64) -> f64 {
    let above = curve.partition_point(|point| point.0 < x).clamp(1, curve.len() - 1);
    let (x0, y0) = curve[above - 1];
    let (x1, y1) = curve[above];
    y0 + (y1 - y0) * (x - x0) / (x1 - x0)
}

/// The largest distance of the `published` points from the curve. It is NaN, which fails every check,
/// if there are none or if any is not a number.
pub fn largest_gap(curve: &[(f64, f64)], published: &[(f64, f64)]) -> f64 {
    published.iter().map(|&(x, y)| (value_at(curve, x) - y).abs()).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

/// The root mean square of that distance, over that of the published values.
pub fn relative_gap(curve: &[(f64, f64)], published: &[(f64, f64)]) -> f64 {
    let squares = published.iter().map(|&(x, y)| (value_at(curve, x) - y).powi(2)).sum::<f64>();
    (squares / published.iter().map(|point| point.1.powi(2)).sum::<f64>()).sqrt()
}

/// The least and the greatest value.
pub fn extrema(curve: &[(f64, f64)]) -> [f64; 2] {
    curve
        .iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], point| [low.min(point.1), high.max(point.1)])
}

/// Where the curve rises through zero.
pub fn rises(curve: &[(f64, f64)]) -> Vec<f64> {
    let crossings = curve.windows(2).filter(|pair| pair[0].1 < 0.0 && pair[1].1 >= 0.0);
    crossings.map(|pair| pair[0].0 + (pair[1].0 - pair[0].0) * pair[0].1 / (pair[0].1 - pair[1].1)).collect()
}

/// Minus the slope of each piece, at its middle.
pub fn decline(curve: &[(f64, f64)]) -> Sampled {
    curve
        .windows(2)
        .map(|pair| (0.5 * (pair[0].0 + pair[1].0), (pair[0].1 - pair[1].1) / (pair[1].0 - pair[0].0)))
        .collect()
}

/// A value of the flow along `axis`, between two ends, on the line through `point`.
pub fn profile(
    engine: &Engine,
    point: [f64; 3],
    axis: usize,
    [from, to]: [f64; 2],
    value: impl Fn(Sample) -> f64,
) -> Sampled {
    let positions: Vec<f64> = (0..=2000).map(|i| from + (to - from) * f64::from(i) / 2000.0).collect();
    let mut lattice = point.each_ref().map(std::slice::from_ref);
    lattice[axis] = &positions;
    if engine.mesh().dimension == 2 {
        lattice[2] = &[0.0];
    }
    positions
        .iter()
        .zip(engine.state().sample_lattice(lattice))
        .filter_map(|(&x, sample)| Some((x, value(sample?))))
        .collect()
}

/// Published data: the key figures that the project quotes, and whole curves if their folder is there.
pub struct Published<'a> {
    key_figures: ResultTable,
    folder: &'a Path,
}

impl<'a> Published<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { key_figures: ResultTable::parse(include_str!("../data/key_figures.csv")), folder }
    }

    /// The quoted points of a curve.
    pub fn points(&self, source: &str, reynolds: usize) -> Sampled {
        self.key_figures
            .curve("at", "value", |row| row.text("source") == source && row.count("Re") == reynolds)
    }

    /// One quoted figure; NaN if there is none, which fails every check.
    pub fn figure(&self, source: &str, reynolds: usize, name: &str) -> f64 {
        let mut rows =
            self.key_figures.rows().filter(|row| row.text("source") == source && row.count("Re") == reynolds);
        rows.find(|row| row.text("at") == name).map_or(f64::NAN, |row| row.number("value"))
    }

    /// Two columns of a reference file; empty without the folder. With it, a missing file or column is an error.
    pub fn curve(&self, file: &str, x: &str, y: &str, keep: impl Fn(Row) -> bool) -> Result<Sampled> {
        let path = self.folder.join(format!("{file}.csv"));
        if !self.folder.is_dir() {
            return Ok(Vec::new());
        }
        let table = ResultTable::read(&path)?;
        ensure!(
            !table.curve(x, y, |_| true).is_empty(),
            "{} has no numbers under {x} and {y}",
            path.display()
        );
        Ok(table.curve(x, y, keep))
    }

    /// The dissipation of the 512³ run at Re = 1600 up to t = 10: whole, or as quoted.
    pub fn spectral_run(&self) -> Result<Sampled> {
        let whole =
            self.curve("tgv3d_Re1600_spectral512", "t", "dissipation", |row| row.number("t") <= 10.0)?;
        Ok(if whole.is_empty() { self.points("spectral512", 1600) } else { whole })
    }
}

#[test]
fn a_gap_over_no_points_or_over_nan_fails_every_check() {
    let line = [(0.0, 0.0), (1.0, 1.0)];
    assert_eq!(largest_gap(&line, &[(0.5, 0.75), (0.25, 0.25)]), 0.25);
    assert!(largest_gap(&line, &[]).is_nan() && largest_gap(&line, &[(0.5, f64::NAN), (0.5, 0.0)]).is_nan());
}
