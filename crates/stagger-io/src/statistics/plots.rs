//! Charts of the profiles along the one axis that is left, of the spectra and of the budget.

use super::reference::Reference;
use super::results::{Estimates, PlaneSpectrum, Results, WallUnits};
use crate::picture::AXES;
use crate::plot::{Chart, Style};
use stagger::internal::{Engine, significant};

/// The standard errors that a band reaches to either side, for 95%.
const BAND: f64 = 1.96;
/// The log law, u⁺ = ln y⁺ / κ + B, and the y⁺ at which it is drawn in place of u⁺ = y⁺.
const KARMAN: f64 = 0.41;
const INTERCEPT: f64 = 5.2;
const BUFFER: f64 = 11.0;
/// The most markers of a reference on one curve.
const MARKERS: usize = 30;
/// Powers below this share of the largest are round-off.
const FAINT: f64 = 1e-16;

/// Profiles, in wall units if there are walls.
pub(super) struct Profiles<'a> {
    results: &'a Results,
    reference: Option<&'a Reference>,
    engine: &'a Engine,
    axis: usize,
    /// The bins that are drawn, each with its place on the chart.
    places: Vec<(usize, f64)>,
}

/// How a column is drawn.
#[derive(Clone, Copy)]
struct ChartLine<'a> {
    column: &'a Estimates,
    /// Whether it is a variance, whose root is drawn.
    is_root: bool,
    /// What is taken from it, and what the rest is divided by.
    origin: f64,
    unit: f64,
}

impl<'a> Profiles<'a> {
    pub(super) fn new(
        engine: &'a Engine,
        results: &'a Results,
        reference: Option<&'a Reference>,
        axis: usize,
    ) -> Self {
        let mut profiles = Self { results, reference, engine, axis, places: Vec::new() };
        let places = engine.nodes(axis).0.iter().map(|&position| profiles.place(position)).enumerate();
        profiles.places = places.filter(|(_, place)| !place.is_nan()).collect();
        profiles
    }

    /// Where a position is drawn; NaN beyond the reach of the wall.
    fn place(&self, position: f64) -> f64 {
        let Some(WallUnits { end, reach, speed, .. }) = self.results.walls else { return position };
        let distance = (position - self.engine.mesh().ends(self.axis)[end]).abs();
        if distance <= reach { distance * speed / self.engine.viscosity() } else { f64::NAN }
    }

    fn chart(&self, title: &str) -> Chart {
        let name = AXES[self.axis];
        match self.results.walls {
            Some(_) => Chart::new(&format!("{title}, in wall units"), &format!("{name}+"), ""),
            None => Chart::new(title, name, ""),
        }
    }

    fn speed(&self) -> f64 {
        self.results.walls.map_or(1.0, |walls| walls.speed)
    }

    /// Each of `names` that is a column, in a unit of its own.
    fn panel(
        &self,
        mut chart: Chart,
        names: impl IntoIterator<Item = String>,
        is_root: bool,
        unit: f64,
    ) -> Chart {
        let columns = names
            .into_iter()
            .filter_map(|name| self.results.columns.iter().find(|column| column.name == name));
        columns.enumerate().for_each(|(colour, column)| {
            self.draw(&mut chart, colour, ChartLine { column, is_root, origin: 0.0, unit })
        });
        chart
    }

    fn draw(&self, chart: &mut Chart, colour: usize, curve: ChartLine) {
        let ChartLine { column: Estimates { name, values, errors }, is_root, origin, unit } = curve;
        let shown = |value: f64| {
            (if is_root && value < 0.0 {
                0.0
            } else if is_root {
                value.sqrt()
            } else {
                value
            } - origin)
                / unit
        };
        let label = if is_root { format!("{}_rms", &name[..name.len() / 2]) } else { name.clone() };
        chart.shade(
            colour,
            self.places
                .iter()
                .map(|&(bin, x)| (x, [-BAND, BAND].map(|times| shown(values[bin] + times * errors[bin])))),
        );
        chart.add(&label, Style::Line, colour, self.places.iter().map(|&(bin, x)| (x, shown(values[bin]))));

        let Some(reference) = self.reference else { return };
        let in_wall_units =
            |name: &str| self.results.walls.and_then(|_| reference.values(&format!("{name}_plus")));
        let converted = |name: &str, convert: &dyn Fn(f64) -> f64| {
            Some(reference.values(name)?.into_iter().map(convert).collect())
        };
        let places = in_wall_units(AXES[self.axis])
            .or_else(|| converted(AXES[self.axis], &|position| self.place(position)));
        let theirs = in_wall_units(&label)
            .or_else(|| converted(&label, &|value| (value - origin) / unit))
            .or_else(|| converted(name, &shown));
        if let (Some(places), Some(theirs)) = (places, theirs) {
            let nearest = self.places.iter().map(|(_, x)| *x).fold(f64::INFINITY, f64::min);
            let points = places
                .iter()
                .copied()
                .zip(theirs)
                .filter(|&(x, _)| self.results.walls.is_none() || x >= nearest);
            chart.add(
                if colour == 0 { "reference" } else { "" },
                Style::Markers,
                colour,
                points.step_by(places.len().div_ceil(MARKERS)),
            );
        }
    }

    /// The mean velocity along the shear, relative to the wall's.
    fn law_of_the_wall(&self, walls: WallUnits) -> Chart {
        let reynolds = walls.speed * walls.reach / self.engine.viscosity();
        let title = format!("mean velocity, at a friction Reynolds number of {}", significant(reynolds, 4));
        let mut chart = Chart::new(&title, &format!("{}+", AXES[self.axis]), "").logarithmic(true, false);
        let column = &self.results.columns[walls.along];
        let unit = walls.sign * walls.speed;
        let nearest = self.places.iter().min_by(|a, b| a.1.total_cmp(&b.1));
        // The wall's own speed, unless that is within the error of finding it so.
        let origin = nearest
            .map(|&(bin, x)| column.values[bin] - unit * x)
            .filter(|origin| origin.abs() > walls.speed);
        self.draw(&mut chart, 0, ChartLine { column, is_root: false, origin: origin.unwrap_or(0.0), unit });
        let law = |x: f64| if x < BUFFER { x } else { x.ln() / KARMAN + INTERCEPT };
        chart.add("viscous and log laws", Style::Line, 7, self.places.iter().map(|&(_, x)| (x, law(x))));
        chart
    }

    pub(super) fn statistics(&self) -> Vec<Chart> {
        let fields = self.engine.fields();
        let dimension = self.engine.mesh().dimension;
        let velocity = || fields[..dimension].iter().map(|field| field.name.clone());
        let mut charts = vec![
            match self.results.walls {
                Some(walls) => self.law_of_the_wall(walls),
                None => self.panel(self.chart("mean velocity"), velocity(), false, 1.0),
            },
            self.panel(self.chart("rms velocity"), velocity().map(|name| name.repeat(2)), true, self.speed()),
            self.panel(
                self.chart("shear stresses"),
                ["uv", "uw", "vw", "uv_modelled", "uw_modelled", "vw_modelled"].map(String::from),
                false,
                self.speed().powi(2),
            ),
        ];
        let abscissa = format!("{}{}", AXES[self.axis], if self.results.walls.is_some() { "+" } else { "" });
        for name in self.engine.tracers() {
            let chart = |title: &str| Chart::new(&format!("{title} {name}"), &abscissa, "");
            charts.push(self.panel(chart("mean of"), [name.into()], false, 1.0));
            charts.push(self.panel(chart("rms of"), [name.repeat(2)], true, 1.0));
            charts.push(self.panel(
                chart("turbulent flux of"),
                velocity().map(|component| component + name),
                false,
                1.0,
            ));
        }
        charts
    }

    pub(super) fn budget(&self) -> Chart {
        /// Terms below this share of the largest would lie on the axis.
        const VISIBLE: f64 = 1e-3;
        let mut chart = self.chart("gains of turbulent kinetic energy");
        let unit = self.results.walls.map_or(1.0, |walls| walls.speed.powi(4) / self.engine.viscosity());
        let size = |values: &[f64]| values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        let largest = self.results.budget.iter().map(|(_, values)| size(values)).fold(0.0, f64::max);
        for (colour, (name, values)) in self.results.budget.iter().enumerate() {
            if size(values) > VISIBLE * largest || *name == "numerical" {
                chart.add(
                    &name.replace('_', " "),
                    Style::Line,
                    colour,
                    self.places.iter().map(|&(bin, x)| (x, values[bin] / unit)),
                );
            }
        }
        chart
    }

    pub(super) fn spectrum(
        &self,
        PlaneSpectrum { axis, position, lowest, components }: &PlaneSpectrum,
    ) -> Chart {
        let title = format!("along {}, at {} = {}", AXES[*axis], AXES[self.axis], significant(*position, 4));
        let mut chart = Chart::new(&title, "k", "variance per wave number").logarithmic(true, true);
        let floor = FAINT * components.iter().flatten().copied().fold(0.0, f64::max);
        for (colour, (powers, field)) in components.iter().zip(self.engine.fields()).enumerate() {
            let points = powers.iter().enumerate().map(|(k, &power)| (k as f64 * lowest, power));
            chart.add(
                &field.name.repeat(2),
                Style::Dotted,
                colour,
                points.filter(|&(_, power)| power > floor),
            );
        }
        chart
    }
}
