//! Spheres: a cubic array in Stokes flow, and a single one in a stream.

use super::{Allowance, Job, Outcome, Study};
use anyhow::Result;
use stagger::internal::Engine;
use std::f64::consts::PI;

/// The solid fraction of each array, and its drag coefficient K by Zick and Homsy (1982). In the last the spheres touch.
const ARRAYS: [(f64, f64); 6] =
    [(0.027, 2.008), (0.064, 2.810), (0.216, 7.442), (0.343, 15.4), (0.45, 28.1), (PI / 6.0, 42.1)];

/// The force on a sphere of this `fraction`, with the mean pressure gradient, over Stokes's drag at the superficial velocity.
fn drag_coefficient(outcome: &Outcome<()>, fraction: f64) -> f64 {
    let radius = (0.75 * fraction / PI).cbrt();
    outcome
        .engine
        .state()
        .drives()
        .next()
        .map_or(f64::NAN, |(_, drive)| drive / (6.0 * PI * radius * (1.0 - fraction)))
}

/// K = 4.2916 at a fraction of 0.125 is from the method of fundamental solutions.
pub(super) fn array(study: &mut Study) -> Result<()> {
    let case = Job { text: Some(include_str!("../../data/array.toml")), ..Job::new("array", 0) };
    let mut checks = vec![
        (case.clone().quick(true), 0.125, 4.2916, 2e-4),
        (case.clone().with(&["method.degree=4"]), 0.125, 4.2916, 5e-5),
    ];
    let job = |fraction: f64| case.clone().with(&[&format!("constants.fraction={fraction}")]);
    checks.extend(ARRAYS.map(|(fraction, published)| (job(fraction), fraction, published, 5e-3)));
    let outcomes = study.run(checks.iter().map(|check| check.0.clone()), |_| ())?;
    for (outcome, &(_, fraction, published, tolerance)) in outcomes.iter().zip(&checks) {
        study.check(
            outcome,
            "K",
            drag_coefficient(outcome, fraction),
            published,
            Allowance::Relative(tolerance),
        );
    }
    Ok(())
}

/// From the rear of the sphere to where u changes sign on the axis.
fn wake_length(engine: &Engine) -> f64 {
    let line: Vec<f64> = (1..2000).map(|k| 0.55 + 1e-3 * f64::from(k)).collect();
    let samples = engine.state().sample_lattice([&line, &[0.0], &[0.0]]);
    let turn = samples.iter().position(|sample| sample.is_some_and(|sample| sample.velocity[0] > 0.0));
    turn.map_or(f64::NAN, |k| line[k] - 0.5005)
}

/// The published values are those of Fornberg (1988).
pub(super) fn wake(study: &mut Study) -> Result<()> {
    for outcome in study.run([Job::new("sphere", 0)], |_| ())? {
        let force =
            outcome.engine.forces().pop().map_or(f64::NAN, |force| force.pressure[0] + force.viscous[0]);
        study.check(&outcome, "C_D", 8.0 / PI * force, 1.0852, Allowance::Relative(5e-3));
        study.check(
            &outcome,
            "length of the wake",
            wake_length(&outcome.engine),
            0.8735,
            Allowance::Relative(0.02),
        );
    }
    Ok(())
}
