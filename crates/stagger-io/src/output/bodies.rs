//! What people publish about a body: its coefficients, its Strouhal number, and charts of its forces and of its wall.

use super::names::{FORCES, FORCES_PICTURE, WALLS};
use crate::case::{Coefficients, Outputs, file_name};
use crate::error::{Error, Result};
use crate::picture::AXES;
use crate::plot::{Chart, Style, charts_png};
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::store::inventory::Entry;
use serde_json::{Value as Json, json};
use stagger::internal::vector::{dot, moved};
use stagger::internal::{Engine, WallLoad, WallPoint};
use std::collections::HashMap;
use std::path::Path;

/// The most solids that get charts. There are as many colours.
const CHARTED: usize = 10;
/// A force whose rms is below this share of its size does not oscillate, and nor does one that crosses its mean fewer times than that.
const STILL: f64 = 1e-4;
const FEWEST_RISES: usize = 3;
/// The share of a run that its start may disturb, and that a chart leaves out.
const START: f64 = 0.05;

/// Times, each with a force.
type History = Vec<(f64, [f64; 3])>;

/// The history of each of some `solids`, from the run's table.
fn histories(folder: &Path, solids: &[String], dimension: usize) -> Vec<History> {
    let numbers: HashMap<&str, usize> = solids.iter().map(String::as_str).zip(0..).collect();
    let mut all = vec![History::new(); solids.len()];
    for row in
        csv::Reader::from_path(folder.join(FORCES)).into_iter().flat_map(csv::Reader::into_records).flatten()
    {
        let cell = |column: usize| row.get(column).and_then(|cell| cell.parse::<f64>().ok());
        // A name that a spreadsheet would run has a quote before it.
        let solid =
            row.get(2).and_then(|name| numbers.get(name).or_else(|| numbers.get(name.strip_prefix('\'')?)));
        if let (Some(&solid), Some(time)) = (solid, cell(1)) {
            all[solid].push((
                time,
                [0, 1, 2].map(|axis| cell(3 + axis).filter(|_| axis < dimension).unwrap_or(0.0)),
            ));
        }
    }
    all
}

/// The mean of a function of the force between two times, by the trapezoidal rule. Between equal ones, its last value.
fn mean(history: &History, [from, to]: [f64; 2], value: impl Fn([f64; 3]) -> f64) -> f64 {
    let part = |pair: &[(f64, [f64; 3])]| {
        let [start, end] = [pair[0].0.max(from), pair[1].0.min(to)];
        let share = (start.midpoint(end) - pair[0].0) / (pair[1].0 - pair[0].0);
        if end > start {
            (end - start) * ((1.0 - share) * value(pair[0].1) + share * value(pair[1].1))
        } else {
            0.0
        }
    };
    if to > from {
        history.windows(2).map(part).sum::<f64>() / (to - from)
    } else {
        history.last().map_or(0.0, |&(_, force)| value(force))
    }
}

/// The mean and the rms of each component.
fn moments(history: &History, span: [f64; 2]) -> [[f64; 3]; 2] {
    let means = [0, 1, 2].map(|axis| mean(history, span, |force| force[axis]));
    [means, [0, 1, 2].map(|axis| mean(history, span, |force| (force[axis] - means[axis]).powi(2)).sqrt())]
}

/// The times within a span at which the component that varies most rises through its mean, from well below. There are none unless it oscillates.
fn rises(history: &History, span: [f64; 2]) -> Vec<f64> {
    let [means, rms] = moments(history, span);
    let axis = (0..3).max_by(|&a, &b| rms[a].total_cmp(&rms[b])).unwrap_or(0);
    let mut times = Vec::new();
    let mut was_low = false;
    for pair in history.windows(2).filter(|pair| pair[0].0 >= span[0]) {
        let [before, after] = [0, 1].map(|k| pair[k].1[axis] - means[axis]);
        was_low |= before < -0.5 * rms[axis];
        if was_low && before < 0.0 && after >= 0.0 {
            times.push(pair[0].0 + (pair[1].0 - pair[0].0) * before / (before - after));
            was_low = false;
        }
    }
    let oscillates =
        times.len() >= FEWEST_RISES && rms[axis] > STILL * means.into_iter().fold(0.0, f64::hypot);
    if oscillates { times } else { Vec::new() }
}

/// A history without the drift that its means over two spans show.
fn levelled(history: &History, spans: [[f64; 2]; 2]) -> History {
    let [early, late] = spans.map(|span| moments(history, span)[0]);
    let [from, to] = spans.map(|[start, end]| start.midpoint(end));
    let level = |&(time, force): &(f64, [f64; 3])| {
        (time, [0, 1, 2].map(|axis| force[axis] - (late[axis] - early[axis]) * (time - to) / (to - from)))
    };
    history.iter().map(level).collect()
}

/// The times at which the periods within a span begin, even while the mean still drifts.
fn periods(history: &History, span: [f64; 2]) -> Vec<f64> {
    let middle = span[0].midpoint(span[1]);
    let rough = rises(&levelled(history, [[span[0], middle], [middle, span[1]]]), span);
    // Only means over whole periods give the true drift.
    match (rough.first_chunk(), rough.last_chunk()) {
        (Some(&first), Some(&last)) => rises(&levelled(history, [first, last]), span),
        _ => Vec::new(),
    }
}

/// The entry of `summary.json`. A force is averaged over its whole periods in the second half of the run, or since the time `from`.
pub(crate) fn coefficients(
    folder: &Path,
    engine: &Engine,
    outputs: &Outputs,
    from: Option<f64>,
) -> Option<Json> {
    let reference = outputs.coefficients?;
    let clock = engine.clock();
    let dimension = engine.mesh().dimension;
    let force = reference.dynamic_pressure() * reference.area;
    let mut entries = json!({});
    for (name, history) in outputs
        .solids
        .iter()
        .zip(histories(folder, &outputs.solids, dimension))
        .filter(|(_, history)| !history.is_empty())
    {
        let late = [from.unwrap_or(clock.start.midpoint(clock.time)).max(history[0].0), clock.time];
        let mut rises = periods(&history, late);
        if rises.is_empty() && from.is_none() {
            // The shedding may have begun late.
            rises = periods(&history, [late[0].midpoint(late[1]), late[1]]);
        }
        let span = match rises[..] {
            [first, .., last] => [first, last],
            _ if from.is_some() => late,
            _ => [clock.time; 2],
        };
        let strouhal = rises
            .len()
            .checked_sub(1)
            .map(|periods| periods as f64 / (span[1] - span[0]) * reference.length / reference.speed);
        let [means, rms] = moments(&history, span);
        entries[name] = json!({ "strouhal": strouhal, "from": span[0], "to": span[1] });
        for (axis, letter) in AXES.into_iter().enumerate() {
            entries[name][letter] = (means[axis] / force).into();
            entries[name][format!("{letter}_rms")] = (rms[axis] / force).into();
        }
    }
    Some(entries)
}

/// Draws the forces and the walls at the end of a run.
pub(super) struct Charts(pub(super) Outputs);

impl Observer for Charts {
    fn name(&self) -> &str {
        "body charts"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Never
    }

    fn observe(&mut self, _: &mut Moment) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, moment: &mut Moment) -> Result<()> {
        let (Some(folder), false) = (moment.folder.as_mut(), moment.has_failed) else { return Ok(()) };
        let engine = moment.view.engine();
        let solids = &self.0.solids[..self.0.solids.len().min(CHARTED)];
        let mut walls = engine.state().box_wall_loads();
        for (name, points) in engine.state().wall_points() {
            // Round a 3D body the part along the normal is large enough to turn the sign of the friction.
            let is_faceted = engine.mesh().carving().is_some();
            let load = |own: &WallPoint| {
                let normal = engine.state().kinematics().turn().apply(own.normal);
                let across = if is_faceted { dot(own.shear, normal) } else { 0.0 };
                (own.point, own.pressure, moved(own.shear, -across, normal))
            };
            walls.push((name, points.iter().map(load).collect()));
        }
        folder.flush()?;
        let root = folder.path.clone();
        folder.write_where_free(|| {
            let mut files = vec![(FORCES_PICTURE.into(), self.forces(&root, engine, solids))];
            for solid in solids {
                let points: Vec<WallLoad> = walls
                    .iter()
                    .filter(|(name, _)| name == solid)
                    .flat_map(|(_, points)| points)
                    .copied()
                    .collect();
                if !points.is_empty() {
                    files.push((
                        format!("{WALLS}/{}.png", file_name(solid)),
                        self.wall(engine, solid, &points),
                    ));
                }
            }
            let draw = |(name, charts): (String, Vec<Chart>)| {
                let bytes = charts_png(charts.len(), &charts)
                    .map_err(|cause| Error::writing(&root.join(&name), cause))?;
                Ok((Entry::named(&name), bytes))
            };
            files.into_iter().map(draw).collect()
        })
    }
}

impl Charts {
    fn forces(&self, folder: &Path, engine: &Engine, solids: &[String]) -> Vec<Chart> {
        let clock = engine.clock();
        let dimension = engine.mesh().dimension;
        let histories = histories(folder, solids, dimension);
        let (kind, unit) = self.0.coefficients.map_or(("force", 1.0), |reference| {
            ("coefficient", reference.dynamic_pressure() * reference.area)
        });
        let panel = |axis: usize| {
            let mut chart = Chart::new(&format!("{kind} along {}", AXES[axis]), "t", "");
            for (colour, (name, history)) in solids.iter().zip(&histories).enumerate() {
                let late = history
                    .iter()
                    .filter(|(time, _)| *time >= clock.start + START * (clock.time - clock.start));
                chart.add(name, Style::Line, colour, late.map(|(time, force)| (*time, force[axis] / unit)));
            }
            chart
        };
        (0..dimension).map(panel).collect()
    }

    /// Against x or, for a body that is extruded along that, y. The two sides of the body have their own colours.
    fn wall(&self, engine: &Engine, name: &str, points: &[WallLoad]) -> Vec<Chart> {
        let along = engine.mesh().cutting().map_or(2, |cutting| cutting.along());
        let [axis, across] = [[1, 2], [0, 2], [0, 1]][along];
        let unit = self.0.coefficients.map_or(1.0, Coefficients::dynamic_pressure);
        let titles = if self.0.coefficients.is_some() {
            ["pressure coefficient", "friction coefficient"]
        } else {
            ["pressure", "shear"]
        };
        // The chord runs from the first point to the last.
        let order = |a: &&WallLoad, b: &&WallLoad| a.0[axis].total_cmp(&b.0[axis]);
        let ends = [points.iter().min_by(order), points.iter().max_by(order)].map(|end| {
            let x = end.map_or(0.0, |end| end.0[axis]);
            let level: Vec<f64> =
                points.iter().filter(|load| load.0[axis] == x).map(|load| load.0[across]).collect();
            [x, level.iter().sum::<f64>() / level.len() as f64]
        });
        let is_above = |point: [f64; 3]| {
            (point[across] - ends[0][1]) * (ends[1][0] - ends[0][0])
                > (point[axis] - ends[0][0]) * (ends[1][1] - ends[0][1])
        };
        let values: [&dyn Fn(&WallLoad) -> f64; 2] =
            [&|(_, pressure, _)| pressure - self.0.reference_pressure, &|(.., shear)| {
                shear.iter().copied().fold(0.0, f64::hypot).copysign(shear[axis])
            }];
        let panel = |(title, value): (&str, &dyn Fn(&WallLoad) -> f64)| {
            let mut chart = Chart::new(&format!("{name}: {title}"), AXES[axis], "");
            for (colour, side) in ["+", "−"].into_iter().enumerate() {
                let own = points.iter().filter(|load| is_above(load.0) == (colour == 0));
                chart.add(
                    &format!("side {}{side}", AXES[across]),
                    Style::Dots,
                    colour,
                    own.map(|load| (load.0[axis], value(load) / unit)),
                );
            }
            chart
        };
        titles.into_iter().zip(values).map(panel).collect()
    }
}
