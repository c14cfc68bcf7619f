//! Error against time, beside the peers' figures.

use super::Output;
use crate::curve::{Published, decline, relative_gap};
use crate::validate::{Job, Outcome};
use anyhow::Result;
use stagger::internal::Engine;
use stagger_io::plot::{Chart, Style, save_charts};
use std::path::Path;
use xtask::table::ResultTable;

/// The cavity's velocity is compared at the centres of so many cells along each axis.
const CELLS: u32 = 200;

/// A degree, the elements along each axis, and their stretch.
type Resolution = (usize, usize, f64);

/// A shipped case on some grids.
struct Runs<'a> {
    flow: &'a str,
    title: &'a str,
    job: Job,
    axes: &'a [&'a str],
    grids: &'a [Resolution],
    error: &'a dyn Fn(&Outcome) -> f64,
}

fn on_grid(job: &Job, axes: &[&str], (degree, elements, stretch): Resolution) -> Job {
    let of_axes = axes.iter().flat_map(|axis| {
        [format!("grid.{axis}.elements={elements}"), format!("grid.{axis}.stretch={stretch}")]
    });
    let settings: Vec<_> = of_axes.chain([format!("method.degree={degree}")]).collect();
    job.clone().with(&settings.iter().map(String::as_str).collect::<Vec<_>>())
}

fn velocities(engine: &Engine) -> Vec<f64> {
    let centres: Vec<f64> = (0..CELLS).map(|cell| (f64::from(cell) + 0.5) / f64::from(CELLS)).collect();
    engine
        .state()
        .sample_lattice([&centres, &centres, &[0.0]])
        .into_iter()
        .flatten()
        .flat_map(|sample| sample.velocity)
        .collect()
}

pub(super) fn run(reference: &Path, output: &Output) -> Result<()> {
    let spectral = Published::new(reference).spectral_run()?;
    let cavity = Job::new("cavity", 1000).with(&["time.end=40", "time.steady="]);
    let resolved = on_grid(&cavity, &["x", "y"], (7, 10, 4.0)).with(&["method.highest_mode=full"]);
    let resolved = velocities(&resolved.run(|_| 0.0)?.engine);
    let distance = |outcome: &Outcome| {
        let squares: f64 =
            velocities(&outcome.engine).iter().zip(&resolved).map(|(a, b)| (a - b).powi(2)).sum();
        (squares / resolved.iter().map(|value| value * value).sum::<f64>()).sqrt()
    };
    let all = [
        Runs {
            flow: "tgv3d-octant",
            title: "Taylor-Green vortex, Re = 1600: dissipation",
            job: Job::new("tgv3d-octant", 0),
            axes: &["x", "y", "z"],
            grids: &[
                (3, 6, 1.0),
                (3, 9, 1.0),
                (4, 7, 1.0),
                (7, 5, 1.0),
                (7, 6, 1.0),
                (7, 7, 1.0),
                (9, 6, 1.0),
                (8, 8, 1.0),
            ],
            error: &|outcome| relative_gap(&decline(&outcome.watched), &spectral),
        },
        Runs {
            flow: "cavity",
            title: "Cavity, Re = 1000: velocity at t = 40",
            job: cavity.clone(),
            axes: &["x", "y"],
            grids: &[
                (7, 3, 1.0),
                (7, 3, 2.0),
                (7, 3, 3.0),
                (7, 4, 2.0),
                (7, 4, 3.0),
                (7, 5, 4.0),
                (7, 6, 4.0),
            ],
            error: &distance,
        },
    ];
    let peers =
        ResultTable::read(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../results/perf/peers.csv")))?;
    let mut table = ResultTable::new("flow,degree,elements,stretch,steps,seconds,error");
    let mut charts = Vec::new();
    for Runs { flow, title, job, axes, grids, error } in all {
        for &grid in grids {
            let outcome = on_grid(&job, axes, grid).run(|engine| engine.state().kinetic_energy())?;
            let settings = [flow.into(), grid.0.to_string(), grid.1.to_string(), grid.2.to_string()];
            let figures = [
                outcome.engine.clock().steps.to_string(),
                format!("{:.3}", outcome.seconds),
                format!("{:.3e}", error(&outcome)),
            ];
            table.push(settings.into_iter().chain(figures));
        }
        let mut chart = Chart::new(title, "seconds on one core", "relative L2 error").logarithmic(true, true);
        for (colour, solver) in ["Stagger", "Nek5000", "CaNS"].into_iter().enumerate() {
            let mut points = if colour == 0 { &table } else { &peers }.curve("seconds", "error", |row| {
                row.text("flow") == flow && ["", solver].contains(&row.text("solver"))
            });
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            chart.add(if points.is_empty() { "" } else { solver }, Style::Dotted, colour, points);
        }
        charts.push(chart);
    }
    output.table("accuracy", &table)?;
    Ok(save_charts(&output.0.join("accuracy.svg"), 2, &charts)?)
}
