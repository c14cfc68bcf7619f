//! What the samples so far come to.

use super::estimate::Estimate;
use super::gather::{Statistics, loads, plane_length, torques};
use super::series::{Closed, TimeSeries};
use crate::case::statistics::column_names;
use crate::picture::AXES;
use rayon::prelude::*;
use serde_json::{Value as Json, json};
use stagger::internal::{Engine, Moments};

/// Wall units are used from this friction Reynolds number on, and if the shear is this many standard errors.
const LEAST_REYNOLDS: f64 = 10.0;
const CLEAR_SHEAR: f64 = 5.0;
/// Two walls share their wall units if the weaker has this share of the other's shear.
const ALIKE: f64 = 0.8;

/// A mean or a covariance, by bin. Both are NaN in solids, and the error is also where the run is too short.
pub(super) struct Estimates {
    pub(super) name: String,
    pub(super) values: Vec<f64>,
    pub(super) errors: Vec<f64>,
}

/// The variance of each component by wave number, along an axis in a plane.
pub(super) struct PlaneSpectrum {
    pub(super) axis: usize,
    pub(super) position: f64,
    pub(super) lowest: f64,
    pub(super) components: Vec<Vec<f64>>,
}

/// The sides at the ends of the one axis that is left, where the flow shears them.
#[derive(Clone, Copy)]
pub(super) struct WallUnits {
    /// The end that distances count from, and how far its profile reaches.
    pub(super) end: usize,
    pub(super) reach: f64,
    /// The axis of the shear, and its sign on that wall.
    pub(super) along: usize,
    pub(super) sign: f64,
    /// u_τ.
    pub(super) speed: f64,
}

impl WallUnits {
    /// Those of two sheared sides. If they differ, the stronger counts alone, over its share of the gap. So a free stream,
    /// which has next to no shear, takes nothing from the wall below it.
    fn facing(self, other: Self) -> Self {
        let [strong, weak] = if other.speed > self.speed { [other, self] } else { [self, other] };
        let stresses = [strong, weak].map(|wall| wall.speed * wall.speed);
        if stresses[1] >= ALIKE * stresses[0] {
            Self { reach: 0.5 * self.reach, speed: stresses[0].midpoint(stresses[1]).sqrt(), ..self }
        } else {
            Self { reach: self.reach * stresses[0] / (stresses[0] + stresses[1]), ..strong }
        }
    }
}

pub(super) struct Results {
    pub(super) duration: f64,
    pub(super) columns: Vec<Estimates>,
    pub(super) spectra: Vec<PlaneSpectrum>,
    pub(super) budget: Vec<(&'static str, Vec<f64>)>,
    pub(super) walls: Option<WallUnits>,
    /// What a user should know of them.
    pub(super) warnings: Vec<String>,
    /// The share of all estimates that lack an error.
    pub(super) lacking: f64,
    /// The entry of `summary.json`.
    pub(super) summary: Json,
}

/// Each of a series of plain numbers, which has every step. Those of one `kind` share a scale.
fn estimates<K: PartialEq>(series: &TimeSeries, time: f64, kind: impl Fn(usize) -> K) -> Vec<Estimate> {
    let closed = series.until(series.latest.as_ref().map_or(time, |(time, _)| *time), Moments::default);
    let total = match closed.last_sample() {
        Some(only) if closed.duration() == 0.0 => only.clone(),
        _ => closed.total(),
    };
    let all = 0..series.layout.means;
    let scale = |own| {
        all.clone()
            .filter(|&other| kind(other) == kind(own))
            .map(|other| total.0[1 + other].abs())
            .fold(0.0, f64::max)
    };
    all.clone().map(|number| closed.estimate(&total, 0, number, scale(number))).collect()
}

impl Statistics {
    /// `None` while no time has passed since the first sample. Every rank must call this.
    pub(super) fn results(&self, engine: &Engine) -> Option<Results> {
        let time = engine.clock().time;
        let fields = self.fields.until(time, || engine.field_moments(&self.averaging, &self.fields.layout));
        let duration = Some(fields.duration()).filter(|&duration| duration > 0.0)?;
        let columns = self.columns(engine, &fields);
        let mut summary = json!({ "start": time - duration, "duration": duration });
        let entry = |estimate: Estimate| json!({ "mean": estimate.mean, "error": estimate.error });
        let forces = engine.forces();
        let paths: Vec<_> = loads(engine, &forces).into_iter().map(|load| load.path).collect();
        let of_loads =
            estimates(&self.loads, time, |load| (paths[load][0] == "fluxes").then_some(&paths[load][2]));
        for ([kind, surface, name], &estimate) in paths.iter().zip(&of_loads) {
            summary[kind][surface][name] = entry(estimate);
        }
        if self.torques.latest.is_some() {
            for (torque, estimate) in
                torques(engine, &forces).into_iter().zip(estimates(&self.torques, time, |_| ()))
            {
                let [kind, surface, name] = torque.path;
                summary[kind][surface][name] = entry(estimate);
            }
        }
        for ((axis, _), estimate) in engine.state().drives().zip(estimates(&self.drives, time, |_| ())) {
            summary[format!("drive_{}", AXES[axis])] = entry(estimate);
        }
        let mut walls = self.walls(engine, &summary["forces"]);
        let mut warnings = Vec::new();
        if self.has_drag && walls.take().is_some() {
            warnings.push(
                "there are no wall units, since fluid.force depends on the velocity, and may bear a part of the drag".into(),
            );
        }
        if walls.is_none() && self.reference.as_ref().is_some_and(|reference| reference.needs_wall_units()) {
            warnings
                .push("the run has no wall units, so the reference's columns in those are not drawn".into());
        }
        if let Some(WallUnits { reach, speed, .. }) = walls {
            summary["friction_velocity"] = speed.into();
            summary["friction_reynolds"] = (speed * reach / engine.viscosity()).into();
        }
        let pairs = || {
            columns
                .iter()
                .flat_map(|column| column.values.iter().zip(&column.errors))
                .filter(|(value, _)| !value.is_nan())
        };
        let mut counts = [pairs().filter(|(_, error)| error.is_nan()).count() as f64, pairs().count() as f64];
        engine.ranks().sum(&mut counts);
        let lacking = counts[0] / counts[1];
        summary["share_without_error"] = lacking.into();
        Some(Results {
            duration,
            columns,
            spectra: self.spectra(engine),
            budget: self.budget(engine),
            walls,
            warnings,
            lacking,
            summary,
        })
    }

    fn columns(&self, engine: &Engine, fields: &Closed) -> Vec<Estimates> {
        let layout = fields.layout;
        let total = fields.total();
        let dimension = engine.mesh().dimension;
        let bins = 0..self.averaging.bins();
        let size = |field: usize| {
            let deviation =
                |bin| layout.pair(field, field).map_or(0.0, |pair| layout.get(&total, bin, pair).sqrt());
            bins.clone().map(|bin| layout.get(&total, bin, field).abs() + deviation(bin)).fold(0.0, f64::max)
        };
        let mut scales: Vec<f64> = (0..layout.means).map(size).collect();
        engine.ranks().max(&mut scales);
        let speed = scales[..dimension].iter().copied().fold(0.0, f64::max);
        scales[..dimension].fill(speed);
        scales[dimension] += speed * speed;
        // A covariance errs by the round-off of one field times the deviation of the other, which may be round-off too.
        let of_pairs: Vec<f64> = layout.pairs.iter().map(|&[a, b]| 1e-4 * scales[a] * scales[b]).collect();
        scales.extend(of_pairs);
        let column = |(quantity, name): (usize, String)| {
            let of_bin = |bin| match layout.weight(&total, bin) {
                0.0 => (f64::NAN, f64::NAN),
                _ => {
                    let Estimate { mean, error } = fields.estimate(&total, bin, quantity, scales[quantity]);
                    (mean, error.unwrap_or(f64::NAN))
                }
            };
            let (values, errors) = bins.clone().into_par_iter().with_min_len(256).map(of_bin).unzip();
            Estimates { name, values, errors }
        };
        // The means of a large-eddy simulation's own fields come last, after the covariances.
        let count = engine.fields().len();
        let of_flow =
            (0..count).chain(layout.means..layout.quantities()).zip(column_names(dimension, engine.fields()));
        let modelled =
            engine.output_names().into_iter().skip(count).map(String::from).chain(engine.modelled_names());
        of_flow.chain((count..).zip(modelled)).map(column).collect()
    }

    fn spectra(&self, engine: &Engine) -> Vec<PlaneSpectrum> {
        let dimension = engine.mesh().dimension;
        let layout = &self.spectra.layout;
        let stride = plane_length(&self.transforms);
        let total = self.spectra.until(engine.clock().time, || self.sample_spectra(engine)).total();
        let mut spectra = Vec::new();
        let mut offset = 1;
        for (axis, fourier) in
            (0..dimension).filter(|&axis| self.gathering.averaged[axis]).zip(&self.transforms)
        {
            for (index, &position) in self.gathering.spectra.iter().enumerate() {
                let of_component = |plane: usize| {
                    let mut powers: Vec<_> = (0..fourier.count)
                        .map(|k| layout.get(&total, 0, plane * stride + offset + k))
                        .collect();
                    // The plane's mean varies in time.
                    powers[0] += layout.get(&total, 0, layout.means + plane);
                    powers
                };
                let components = (index * dimension..(index + 1) * dimension).map(of_component).collect();
                spectra.push(PlaneSpectrum { axis, position, lowest: fourier.lowest, components });
            }
            offset += fourier.count;
        }
        spectra
    }

    fn budget(&self, engine: &Engine) -> Vec<(&'static str, Vec<f64>)> {
        let layout = &self.budget.layout;
        let closed =
            self.budget.until(engine.clock().time, || engine.budget_moments(&self.averaging, layout));
        let (Some(last), total) = (closed.last_sample(), closed.total()) else { return Vec::new() };
        let mut terms =
            engine.budget(&self.averaging, layout, &total, [&self.first, last], closed.duration());
        for bin in (0..self.averaging.bins()).filter(|&bin| layout.weight(&total, bin) == 0.0) {
            terms.iter_mut().for_each(|(_, values)| values[bin] = f64::NAN);
        }
        terms
    }

    /// `forces` are those of the summary.
    fn walls(&self, engine: &Engine, forces: &Json) -> Option<WallUnits> {
        let (&[axis], mesh) = (&self.gathering.kept()[..], engine.mesh()) else { return None };
        let length = |axis: usize| mesh.ends(axis)[1] - mesh.ends(axis)[0];
        let tangents = || (0..mesh.dimension).filter(|&other| other != axis);
        let area: f64 = tangents().map(length).product();
        let shear = |end: usize| {
            let side = &forces[format!("{}{}", AXES[axis], ["-", "+"][end])];
            let part =
                |along: usize, of: &str| side[format!("viscous_{}", AXES[along])][of].as_f64().unwrap_or(0.0);
            let along =
                tangents().max_by(|&a, &b| part(a, "mean").abs().total_cmp(&part(b, "mean").abs()))?;
            let size = tangents().map(|along| part(along, "mean")).fold(0.0, f64::hypot);
            let wall = WallUnits {
                end,
                reach: length(axis),
                along,
                sign: part(along, "mean").signum(),
                speed: (size / area).sqrt(),
            };
            (size > CLEAR_SHEAR * part(along, "error")).then_some(wall)
        };
        let walls = match [0, 1].map(shear) {
            [Some(lower), Some(upper)] => lower.facing(upper),
            [lower, upper] => lower.or(upper)?,
        };
        let is_turbulent = walls.speed * walls.reach >= LEAST_REYNOLDS * engine.viscosity();
        (is_turbulent && !mesh.has_solids()).then_some(walls)
    }
}
