//! The backward-facing step in 2D and 3D.

use super::{Allowance, Job, Outcome, Study};
use crate::curve::{profile, rises};
use anyhow::Result;
use stagger::internal::Engine;
use stagger_io::picture::{Picture, Shade};
use stagger_io::plot::{Chart, Style, save_charts, save_maps};

const HEIGHT: f64 = 0.5;
const SPAN: f64 = 40.0;

/// Where the shear on the wall at `y` rises through zero, or with `sign` −1 falls, in step heights.
fn reversals(engine: &Engine, y: f64, sign: f64) -> Vec<f64> {
    let shear = profile(engine, [0.0, y, 0.5 * SPAN], 0, [0.0, 16.0], |sample| sign * sample.gradient[0][1]);
    rises(&shear).into_iter().map(|x| x / HEIGHT).collect()
}

fn reattachment(outcome: &Outcome) -> f64 {
    reversals(&outcome.engine, 0.0, 1.0).pop().unwrap_or(f64::NAN)
}

fn behind_the_step(shade: Shade) -> Picture {
    Picture { window: [Some([-2.0, 14.0]), None, None], streamlines: true, ..Picture::of(shade) }
}

pub(super) fn plane(study: &mut Study) -> Result<()> {
    let both = |reynolds| ["step-paper", "step"].map(|case| Job::new(case, reynolds).quick(reynolds == 100));
    let outcomes = study.run([100, 200, 300, 400, 500, 600, 800].into_iter().flat_map(both), |_| 0.0)?;
    for outcome in &outcomes {
        let reynolds = outcome.job.reynolds;
        let paper = outcome.job.is_paper();
        let published = ["x1", "x2", "x3"].map(|name| study.published.figure("erturk", reynolds, name));
        study.check(
            outcome,
            "reattachment x1/h",
            reattachment(outcome),
            published[0],
            Allowance::Relative(if paper { 0.05 } else { 0.01 }),
        );
        if reynolds == 800 && !paper {
            let start = reversals(&outcome.engine, 1.0, 1.0).first().copied();
            let end = reversals(&outcome.engine, 1.0, -1.0).pop();
            study.check(
                outcome,
                "upper separation x2/h",
                start.unwrap_or(f64::NAN),
                published[1],
                Allowance::Relative(0.02),
            );
            study.check(
                outcome,
                "upper reattachment x3/h",
                end.unwrap_or(f64::NAN),
                published[2],
                Allowance::Relative(0.02),
            );
        }
    }
    let mut chart = Chart::new("Reattachment behind the step", "Re", "x1 / h");
    for (colour, first) in outcomes.iter().take(2).enumerate() {
        chart.add(
            first.job.label(),
            Style::Dotted,
            colour,
            outcomes[colour..].iter().step_by(2).map(|run| (run.job.reynolds as f64, reattachment(run))),
        );
    }
    chart.add(
        "Erturk, 2D",
        Style::Markers,
        7,
        study.published.curve("step_erturk2008_lengths", "Re", "x1_over_h", |row| row.count("Re") <= 800)?,
    );
    chart.add(
        "Armaly et al., experiment",
        Style::Markers,
        2,
        study.published.curve("step_armaly1983_experiment_digitised", "Re", "x1_over_S", |_| true)?,
    );
    save_charts(&study.path("step2d.svg"), 1, &[chart])?;
    let draw = |run: &Outcome| {
        behind_the_step(Shade::Velocity(0))
            .draw(&run.engine, &format!("u, Re = {}, as in the paper", run.job.reynolds))
    };
    Ok(save_maps(&study.path("step2d.png"), 1, &outcomes.iter().step_by(2).map(draw).collect::<Vec<_>>())?)
}

/// The volume that flows through the last layer of elements in unit time.
fn outflow(engine: &Engine) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|axis| engine.nodes(axis).1);
    let nodes = engine.degree() + 1;
    let last = &x[x.len() - nodes..];
    let through = |(number, row): (usize, Vec<f64>)| {
        y[number % y.len()]
            * z[number / y.len()]
            * row[x.len() - nodes..].iter().zip(last).map(|(u, weight)| u * weight).sum::<f64>()
    };
    engine.state().rows(0).map(through).sum::<f64>() / last.iter().sum::<f64>()
}

pub(super) fn duct(study: &mut Study) -> Result<()> {
    let jobs = [100, 1000]
        .into_iter()
        .flat_map(|reynolds| ["step3d-paper", "step3d"].map(|case| Job::new(case, reynolds)));
    let mut maps = Vec::new();
    for outcome in study.run(jobs, |_| 0.0)? {
        let engine = &outcome.engine;
        let reynolds = outcome.job.reynolds;
        study.check(
            &outcome,
            "outflow against inflow",
            outflow(engine),
            HEIGHT * SPAN,
            Allowance::Relative(1e-4),
        );
        let sideways = Picture {
            normal: 1,
            at: Some(0.1),
            window: [Some([-2.0, 14.0]), None, Some([0.0, 5.0])],
            ..behind_the_step(Shade::Velocity(2))
        };
        let map = sideways.draw(engine, &format!("w, Re = {reynolds}, {}", outcome.job.label()));
        let largest = map.values.iter().flatten().fold(0.0, |largest, w| w.abs().max(largest));
        study.check(&outcome, "largest w near the floor", largest, f64::NAN, Allowance::Above(0.01));
        if reynolds == 100 {
            study.check(
                &outcome,
                "mid-span x1/h against 2D",
                reattachment(&outcome),
                study.published.figure("erturk", 100, "x1"),
                Allowance::Relative(0.05),
            );
        }
        maps.push(map);
    }
    Ok(if maps.is_empty() { Ok(()) } else { save_maps(&study.path("step3d.png"), 2, &maps) }?)
}
