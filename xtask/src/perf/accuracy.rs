//! Error against time for the three flows on which we compare with other solvers.

use super::Output;
use crate::curve::{Published, decline, extrema, profile, relative_gap};
use crate::validate::{Job, Outcome};
use anyhow::Result;
use stagger::Scalar;
use stagger::internal::Engine;
use stagger_io::plot::{Chart, Style, save_charts};
use std::path::Path;
use xtask::table::Table;

/// The least u on the centreline of the steady cavity at Re = 1000 (Botella and Peyret, 1998).
const LEAST_U: f64 = -0.38857;

/// A shipped case on some grids, each a degree and an element count.
struct Series<'a> {
    flow: &'a str,
    job: Job,
    axes: &'a [&'a str],
    grids: &'a [(usize, usize)],
    watch: fn(&Engine) -> f64,
    error: &'a dyn Fn(&Outcome) -> Result<f64>,
}

pub(super) fn run(reference: &Path, output: &Output) -> Result<()> {
    let spectral = Published::new(reference).spectral_run()?;
    let dissipation = |outcome: &Outcome| Ok(relative_gap(&decline(&outcome.watched), &spectral));
    let least_u = |outcome: &Outcome| {
        Ok((extrema(&profile(&outcome.engine, [0.5; 3], 1, [0.0, 1.0], |sample| sample.velocity[0]))[0]
            - LEAST_U)
            .abs())
    };
    let exact = Scalar::new(|[_, y, z], t| (z.sin() + y.cos()) * (-0.1 * t).exp());
    let l2 = |outcome: &Outcome| Ok(outcome.engine.field_error(0, &exact)?.l2);
    let (space, energy) = (&["x", "y", "z"], Engine::kinetic_energy);
    let cavity = Job::new("cavity", 1000).with(&[
        "time.end=40",
        "time.steady=",
        "grid.x.stretch=1",
        "grid.y.stretch=1",
    ]);
    let all = [
        Series {
            flow: "tgv3d",
            job: Job::new("tgv3d", 0),
            axes: space,
            grids: &[(3, 8), (3, 12), (3, 16), (7, 8)],
            watch: energy,
            error: &dissipation,
        },
        Series {
            flow: "cavity",
            job: cavity,
            axes: &space[..2],
            grids: &[(3, 6), (5, 4), (7, 3), (5, 5), (6, 4), (7, 4), (7, 5), (7, 6)],
            watch: |_| 0.0,
            error: &least_u,
        },
        Series {
            flow: "abc3d",
            job: Job::new("abc3d", 0),
            axes: space,
            grids: &[(7, 3), (9, 3), (10, 3), (11, 2), (12, 2)],
            watch: |_| 0.0,
            error: &l2,
        },
    ];
    let peers = Table::read(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../results/perf/peers.csv")))?;
    let (mut table, mut charts) = (Table::new("flow,degree,elements,steps,seconds,error"), Vec::new());
    for Series { flow, job, axes, grids, watch, error } in all {
        for &(degree, elements) in grids {
            let settings: Vec<_> = axes
                .iter()
                .map(|axis| format!("grid.{axis}.elements={elements}"))
                .chain([format!("method.degree={degree}")])
                .collect();
            let outcome =
                job.clone().with(&settings.iter().map(String::as_str).collect::<Vec<_>>()).run(watch)?;
            let counts =
                [degree, elements, outcome.engine.clock().steps as usize].map(|count| count.to_string());
            table.push(
                [flow.into()]
                    .into_iter()
                    .chain(counts)
                    .chain([format!("{:.3}", outcome.seconds), format!("{:.3e}", error(&outcome)?)]),
            );
        }
        let mut chart = Chart::new(
            &format!("{flow} (peers as in results/perf/peers.csv)"),
            "seconds on one core",
            "error",
        )
        .logarithmic(true, true);
        for (colour, solver) in ["Stagger", "Nek5000", "CaNS", "Dedalus"].into_iter().enumerate() {
            let mut points = if colour == 0 { &table } else { &peers }.curve("seconds", "error", |row| {
                row.text("flow") == flow && ["", solver].contains(&row.text("solver"))
            });
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            chart.add(if points.is_empty() { "" } else { solver }, Style::Dotted, colour, points);
        }
        charts.push(chart);
    }
    output.table("accuracy", &table)?;
    Ok(save_charts(&output.0.join("accuracy.svg"), 3, &charts)?)
}
