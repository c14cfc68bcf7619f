//! The flat plate, against Blasius's similarity solution.

use super::{Allowance, Job, Study};
use crate::curve::{Sampled, largest_gap, profile, value_at};
use anyhow::Result;
use stagger_io::plot::{Chart, Style, save_charts};

const VISCOSITY: f64 = 1e-3;

/// u / U against η, from f‴ + f f″ / 2 = 0.
///
/// If g solves it with g″(0) = 1, so does a g(aη) for every a. That meets f′(∞) = 1 without shooting.
fn similarity() -> Sampled {
    let step = 1e-3;
    let mut g = [0.0, 0.0, 1.0];
    let mut curve = vec![(0.0, 0.0)];
    let slope = |g: [f64; 3]| [g[1], g[2], -0.5 * g[0] * g[2]];
    for count in 1..=12_000 {
        let along = |by: f64, direction: [f64; 3]| [0, 1, 2].map(|i| g[i] + by * step * direction[i]);
        g = along(1.0, slope(along(0.5, slope(g))));
        curve.push((f64::from(count) * step, g[1]));
    }
    curve.into_iter().map(|(position, speed)| (position * g[1].sqrt(), speed / g[1])).collect()
}

pub(super) fn blasius(study: &mut Study) -> Result<()> {
    let exact = similarity();
    let mut charts = Vec::new();
    for outcome in
        study.run(["blasius-paper", "blasius"].map(|case| Job::new(case, 0).quick(true)), |_| 0.0)?
    {
        let mut chart =
            Chart::new(&format!("Flat plate at t = 5, {}", outcome.job.label()), "η = y / √(νx)", "u");
        for (colour, x) in [0.25, 0.5].into_iter().enumerate() {
            let across = profile(&outcome.engine, [x, 0.0, 0.0], 1, [0.0, 0.25], |sample| sample.velocity[0]);
            let scaled: Sampled = across.into_iter().map(|(y, u)| (y / (VISCOSITY * x).sqrt(), u)).collect();
            study.check(
                &outcome,
                &format!("largest error of u at x = {x}"),
                largest_gap(&exact, &scaled),
                f64::NAN,
                Allowance::Below(0.02),
            );
            chart.add(
                &format!("x = {x}"),
                Style::Line,
                colour,
                scaled.into_iter().filter(|point| point.0 <= 10.0),
            );
        }
        chart.add(
            "Blasius",
            Style::Markers,
            7,
            (0..=25).map(|i| 0.4 * f64::from(i)).map(|eta| (eta, value_at(&exact, eta))),
        );
        charts.push(chart);
    }
    Ok(save_charts(&study.path("blasius.svg"), 2, &charts)?)
}

#[test]
fn the_wall_shear_is_the_known_one() {
    assert!((value_at(&similarity(), 0.01) / 0.01 - 0.332057).abs() < 1e-5);
}
