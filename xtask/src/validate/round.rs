//! Curved bodies: Couette flow between circles, and the cylinder of Schäfer and Turek.

use super::{Allowance, Job, Outcome, Study};
use crate::curve::{Sampled, extrema, rises};
use anyhow::Result;
use stagger::internal::Engine;
use stagger_io::picture::{Picture, Shade};
use stagger_io::plot::save_maps;
use std::f64::consts::PI;

/// Each degree must take an error into a lower decade, until it is this small.
const ROUND_OFF: f64 = 1e-12;

/// The largest error of the velocity, on a lattice that is much finer than the nodes and so comes up to the walls.
fn couette_error(engine: &Engine) -> f64 {
    let line: Vec<f64> = (0..=400).map(|k| 1.1 * (f64::from(k) / 400.0 - 0.5)).collect();
    let points = line.iter().flat_map(|y| line.iter().map(move |x| [x - 0.013, y + 0.021]));
    let errors =
        points.zip(engine.state().sample_lattice([&line, &line, &[0.0]])).filter_map(|([x, y], sample)| {
            let rate = (1.0 / (x * x + y * y) - 4.0) / 3.0;
            let [u, v, _] = sample?.velocity;
            Some((u + rate * y).abs().max((v - rate * x).abs()))
        });
    errors.fold(0.0, f64::max)
}

pub(super) fn couette(study: &mut Study) -> Result<()> {
    let case = Job { text: Some(include_str!("../../data/couette.toml")), ..Job::new("couette", 0) };
    let job = |degree: usize| case.clone().with(&[&format!("method.degree={degree}")]).quick(degree <= 8);
    let mut before = [f64::NAN; 2];
    for outcome in study.run([4, 6, 8, 10, 12].map(job), |_| ())? {
        let torque = outcome.engine.forces().last().map_or(f64::NAN, |force| force.torque[2]);
        let errors = [couette_error(&outcome.engine), (torque / (0.2 * PI / 3.0) - 1.0).abs()];
        for (k, quantity) in
            ["largest error of the velocity", "relative error of the torque"].iter().enumerate()
        {
            let tolerance = match outcome.engine.degree() {
                4 => Allowance::None,
                8 => Allowance::Below(1e-6),
                _ => Allowance::Below(10_f64.powf(before[k].log10().floor()).max(ROUND_OFF)),
            };
            study.check(&outcome, quantity, errors[k], f64::NAN, tolerance);
        }
        before = errors;
    }
    Ok(())
}

/// The force on the cylinder, along and across the stream.
fn force(engine: &Engine) -> [f64; 2] {
    let forces = engine.forces();
    let cylinder = forces.iter().find(|force| force.surface == "cylinder");
    [0, 1].map(|c| cylinder.map_or(f64::NAN, |force| force.pressure[c] + force.viscous[c]))
}

/// C_D and C_L from the time `from` on. The force is given over the mean inflow squared, and the cylinder's length.
fn coefficients(outcome: &Outcome<[f64; 2]>, scale: f64, from: f64) -> [Sampled; 2] {
    let late = || outcome.watched.iter().filter(|(time, _)| *time >= from);
    [0, 1].map(|c| late().map(|(time, force)| (*time, 20.0 * force[c] / scale)).collect())
}

/// The published values are those of Nabh (1998) for 2D-1, FeatFlow (2014) for 2D-2, John (2004) for 2D-3, and
/// Braack and Richter (2006) for 3D-1Z.
pub(super) fn cylinder(study: &mut Study) -> Result<()> {
    let shipped = || Job::new("round-cylinder", 0);

    let duct = "['7.2*y*z*(H - y)*(H - z)/H^4', 0, 0]";
    let jobs = [
        shipped().named("2D-2").with(&["method.degree=7"]),
        shipped().named("2D-2"),
        shipped().named("2D-3").with(&[
            "initial.velocity=[0, 0]",
            "boundary.0.velocity=['6*sin(pi*t/8)*y*(H - y)/H^2', 0]",
            "time.end=8",
        ]),
        shipped().named("2D-1").quick(true).with(&[
            "grid.y.edges=[0, 0.06, 0.12, 0.16, 0.2, 0.24, 0.28, 0.345, 0.41]",
            "grid.x.edges=[0, 0.07, 0.12, 0.16, 0.2, 0.24, 0.28, 0.33, 0.4, 0.5, 0.62, 0.76, 0.92, 1.1, 1.4, 1.8, 2.2]",
            "constants.U=0.2",
            "time.end=20",
            "time.steady=1e-4",
        ]),
        shipped().named("3D-1Z").with(&[
            "grid.x.edges=[0, 0.2, 0.35, 0.42, 0.46, 0.5, 0.54, 0.58, 0.65, 0.78, 1, 1.4, 1.9, 2.5]",
            "grid.y.edges=[0, 0.055, 0.105, 0.135, 0.16, 0.2, 0.24, 0.265, 0.295, 0.35, 0.41]",
            "grid.z.edges=[0, 0.03, 0.12, 0.29, 0.38, 0.41]",
            "method.degree=4",
            "solid.0.circle.centre=[0.5, 0.2]",
            "solid.0.pivot=",
            &format!("initial.velocity={duct}"),
            &format!("boundary.0.velocity={duct}"),
            "boundary.1.on=['y-', 'y+', 'z-', 'z+']",
            "time.end=20",
            "time.steady=1e-3",
        ]),
    ];
    for outcome in study.run(jobs, force)? {
        let end = outcome.engine.clock().time;
        let largest = |scale, from| coefficients(&outcome, scale, from).map(|curve| extrema(&curve)[1]);
        let checks = match outcome.job.name {
            Some("2D-1") => {
                let [drag, lift] = largest(0.04, end);
                vec![
                    ("C_D", drag, 5.57953523384, Allowance::Relative(1e-4)),
                    ("C_L", lift, 0.010618948146, Allowance::Absolute(1e-4)),
                ]
            }
            Some("2D-2") => {
                let cycles = rises(&coefficients(&outcome, 1.0, 0.0)[1]);
                let period = if let [.., before, last] = cycles[..] { last - before } else { f64::NAN };
                let [drag, lift] = largest(1.0, end - period);
                if outcome.engine.degree() == 7 {
                    let picture = Picture { range: Some([-40.0, 40.0]), ..Picture::of(Shade::Vorticity) };
                    let map = picture.draw(&outcome.engine, "A round cylinder at Re = 100: vorticity");
                    save_maps(&study.path("roundcylinder.png"), 1, &[map])?;
                }
                vec![
                    ("Strouhal number", 0.1 / period, 0.30184, Allowance::Relative(1e-3)),
                    ("largest C_D", drag, 3.22739, Allowance::Relative(1e-3)),
                    ("largest C_L", lift, 0.98657, Allowance::Relative(5e-3)),
                ]
            }
            Some("2D-3") => {
                let [drag, lift] = largest(1.0, 0.0);
                vec![
                    ("largest C_D", drag, 2.950921575, Allowance::Absolute(1e-3)),
                    ("largest C_L", lift, 0.47795, Allowance::Absolute(1e-3)),
                ]
            }
            _ => {
                let [drag, lift] = largest(0.04 * 0.41, end);
                vec![
                    ("C_D", drag, 6.18533, Allowance::Relative(1e-3)),
                    ("C_L", lift, 0.009401, Allowance::Absolute(2e-4)),
                ]
            }
        };
        for (quantity, measured, published, tolerance) in checks {
            let quantity = format!("{}: {quantity}", outcome.job.name.unwrap_or_default());
            study.check(&outcome, &quantity, measured, published, tolerance);
        }
    }
    Ok(())
}
