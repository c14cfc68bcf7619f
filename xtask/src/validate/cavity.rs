//! The lid-driven cavity in 2D and 3D.

use super::{Allowance, Job, Outcome, Study};
use crate::curve::{Sampled, extrema, largest_gap, profile};
use anyhow::Result;
use stagger_io::picture::{Picture, Shade};
use stagger_io::plot::{Chart, Style, save_charts, save_maps};

/// Each velocity component, and the coordinate along its centreline.
const LINES: [(&str, &str); 2] = [("u", "y"), ("v", "x")];

fn centrelines(outcome: &Outcome) -> [Sampled; 2] {
    [0, 1].map(|c| profile(&outcome.engine, [0.5; 3], 1 - c, [0.0, 1.0], |sample| sample.velocity[c]))
}

fn check_extrema(study: &mut Study, outcome: &Outcome, source: &str, tolerance: Allowance) {
    let [[u_min, _], [v_min, v_max]] = centrelines(outcome).map(|line| extrema(&line));
    for (name, value) in [("u_min", u_min), ("v_max", v_max), ("v_min", v_min)] {
        let published = study.published.figure(source, outcome.job.reynolds, name);
        study.check(outcome, name, value, published, tolerance);
    }
}

/// A panel for each Reynolds number, with every run of it and the points that `published` gives.
fn plot(
    study: &Study,
    file: &str,
    outcomes: &[Outcome],
    published: impl Fn(usize, usize) -> Result<(&'static str, Sampled)>,
) -> Result<()> {
    let mut charts = Vec::new();
    for runs in outcomes.chunk_by(|a, b| a.job.reynolds == b.job.reynolds) {
        let reynolds = runs[0].job.reynolds;
        let mut chart =
            Chart::new(&format!("Re = {reynolds}"), "y for u, and x for v", "u and v on the centrelines");
        for c in 0..2 {
            for (colour, run) in runs.iter().enumerate() {
                let label = if c == 0 {
                    format!("P{}, {}", run.engine.degree(), run.job.label())
                } else {
                    String::new()
                };
                chart.add(&label, Style::Line, colour, centrelines(run)[c].iter().copied().step_by(8));
            }
            let (source, points) = published(reynolds, c)?;
            chart.add(if c == 0 && !points.is_empty() { source } else { "" }, Style::Markers, 7, points);
        }
        charts.push(chart);
    }
    Ok(save_charts(&study.path(file), 2, &charts)?)
}

fn ghia(study: &Study, reynolds: usize, c: usize) -> Result<Sampled> {
    let (name, along) = LINES[c];
    study.published.curve(&format!("cavity2d_ghia1982_{name}"), along, name, |row| {
        row.count("Re") == reynolds && row.text("suspect") == "0"
    })
}

fn sheu(study: &Study, c: usize) -> Result<Sampled> {
    study.published.curve("cavity3d_sheu2002_Re400_digitised", "coord", "value", |row| {
        row.text("component") == LINES[c].0
    })
}

pub(super) fn square(study: &mut Study) -> Result<()> {
    let jobs = [
        Job::new("cavity-paper", 100).quick(true),
        Job::new("cavity", 100).quick(true),
        Job::new("cavity-paper", 400).quick(true),
        Job::new("cavity", 400),
        Job::new("cavity-paper", 1000),
        Job::new("cavity", 1000).with(&[
            "grid.x.elements=8",
            "grid.y.elements=8",
            "grid.x.stretch=3",
            "grid.y.stretch=3",
            // The vortex spins up slowly. The case's own limit would leave it 8e-5 short of steady.
            "time.steady=1e-7",
        ]),
        Job::new("cavity-paper", 3200).with(&["grid.x.elements=15", "grid.y.elements=15", "time.dt=0.0015"]),
        Job::new("cavity", 3200).with(&["grid.x.elements=8", "grid.y.elements=8", "time.steady=1e-4"]),
    ];
    let outcomes = study.run(jobs, |_| 0.0)?;
    for outcome in &outcomes {
        let reynolds = outcome.job.reynolds;
        let lines = centrelines(outcome);
        for c in 0..2 {
            let points = [
                study.published.points(&format!("ghia_{}", LINES[c].0), reynolds),
                ghia(study, reynolds, c)?,
            ]
            .concat();
            let tolerance = Allowance::Below(if reynolds > 1000 { 0.05 } else { 0.03 });
            study.check(
                outcome,
                &format!("largest gap to Ghia in {}", LINES[c].0),
                largest_gap(&lines[c], &points),
                f64::NAN,
                tolerance,
            );
        }
        if !outcome.job.is_paper() && [100, 1000].contains(&reynolds) {
            check_extrema(study, outcome, "botella", Allowance::Absolute(1e-4));
        }
    }
    plot(study, "cavity2d.svg", &outcomes, |reynolds, c| Ok(("Ghia et al.", ghia(study, reynolds, c)?)))?;
    let picture = Picture { streamlines: true, ..Picture::of(Shade::Speed) };
    let maps: Vec<_> = outcomes
        .iter()
        .filter(|run| run.job.is_paper())
        .map(|run| picture.draw(&run.engine, &format!("speed, Re = {}, as in the paper", run.job.reynolds)))
        .collect();
    Ok(save_maps(&study.path("cavity2d.png"), 2, &maps)?)
}

pub(super) fn cube(study: &mut Study) -> Result<()> {
    let paper = |reynolds| {
        [
            Job::new("cavity3d-paper", reynolds).quick(reynolds == 100),
            Job::new("cavity3d-paper", reynolds).with(&["method.degree=8"]),
        ]
    };
    // No table is published at Re = 100. There our defaults stand in, which Re = 1000 holds to one.
    let [coarse, fine] = paper(100);
    let jobs = [coarse, fine, Job::new("cavity3d", 100).with(&["method.degree=5"]).quick(true)];
    let outcomes =
        study.run(jobs.into_iter().chain(paper(400)).chain([Job::new("cavity3d", 1000)]), |_| 0.0)?;
    let ours = outcomes.iter().find(|outcome| !outcome.job.is_paper()).map(centrelines).unwrap_or_default();
    for outcome in &outcomes {
        let (source, tolerance) = match (outcome.job.is_paper(), outcome.job.reynolds) {
            (false, 100) => continue,
            (false, _) => {
                check_extrema(study, outcome, "albensoeder", Allowance::Absolute(1e-3));
                continue;
            }
            (true, 100) => ("our defaults", 0.01),
            (true, _) => ("Sheu and Tsai", 0.03),
        };
        for (c, line) in centrelines(outcome).iter().enumerate() {
            let points = match outcome.job.reynolds {
                100 => ours[c].clone(),
                _ => [study.published.points(&format!("sheu_{}", LINES[c].0), 400), sheu(study, c)?].concat(),
            };
            let quantity = format!("largest gap to {source} in {}", LINES[c].0);
            study.check(
                outcome,
                &quantity,
                largest_gap(line, &points),
                f64::NAN,
                Allowance::Below(tolerance),
            );
        }
    }
    plot(study, "cavity3d.svg", &outcomes, |reynolds, c| {
        let (name, along) = LINES[c];
        let data = &study.published;
        Ok(match reynolds {
            400 => ("Sheu and Tsai, digitised", sheu(study, c)?),
            _ => (
                "Albensoeder and Kuhlmann",
                data.curve(&format!("cavity3d_albensoeder2005_Re1000_{name}"), along, name, |_| {
                    reynolds == 1000
                })?,
            ),
        })
    })?;
    let Some(run) = outcomes.iter().rfind(|run| run.job.is_paper()) else { return Ok(()) };
    let title = format!("speed, Re = {}, P{}", run.job.reynolds, run.engine.degree());
    let maps = [2, 1, 0].map(|normal| {
        Picture { normal, streamlines: true, ..Picture::of(Shade::Speed) }.draw(&run.engine, &title)
    });
    Ok(save_maps(&study.path("cavity3d.png"), 3, &maps)?)
}
