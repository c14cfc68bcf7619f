//! Bodies that move: a shaken cylinder, one on a spring, and a falling sphere.

use super::{Allowance, Job, Study};
use crate::curve::{Sampled, extrema, rises, value_at};
use anyhow::Result;
use stagger::internal::Engine;
use std::f64::consts::{PI, TAU};

pub(super) fn motion(study: &mut Study) -> Result<()> {
    shaken(study)?;
    on_springs(study)?;
    settling(study)
}

/// Morison's coefficients by Dütsch et al. (1998), from the first Fourier mode of the force in the last period.
fn shaken(study: &mut Study) -> Result<()> {
    const PERIOD: f64 = 5.0;
    const SAMPLES: u32 = 500;
    let job = Job { text: Some(include_str!("../../data/motion/shaken.toml")), ..Job::new("shaken", 0) };
    let force = |engine: &Engine| {
        engine.forces().pop().map_or(f64::NAN, |force| force.pressure[0] + force.viscous[0])
    };
    for outcome in study.run([job], force)? {
        let end = outcome.engine.clock().time;
        let amplitude = |wave: fn(f64) -> f64| {
            let times = (0..SAMPLES).map(|k| end - PERIOD * f64::from(k) / f64::from(SAMPLES));
            let sum: f64 = times.map(|t| value_at(&outcome.watched, t) * wave(TAU * t / PERIOD)).sum();
            2.0 * sum / f64::from(SAMPLES)
        };
        let drag = 0.75 * PI * amplitude(f64::cos);
        let inertia = -2.0 * PERIOD / (PI * PI) * amplitude(f64::sin);
        study.check(&outcome, "c_d", drag, 2.09, Allowance::Relative(0.03));
        study.check(&outcome, "c_i", inertia, 1.45, Allowance::Relative(0.01));
    }
    Ok(())
}

/// The amplitudes and the frequencies by Shiels, Leonard and Roshko (2001), against those of the last three periods.
fn on_springs(study: &mut Study) -> Result<()> {
    let springs = [("constants.k=9.88", 0.57, 0.198), ("constants.k=4.74", 0.46, 0.156)];
    let jobs = springs.map(|(spring, ..)| Job::new("vibrating-cylinder", 0).with(&[spring]));
    let outcomes = study.run(jobs, |engine| engine.state().kinematics().position[1])?;
    for (outcome, (_, amplitude, frequency)) in outcomes.iter().zip(springs) {
        let [first, .., last] = rises(&outcome.watched).last_chunk().copied().unwrap_or([f64::NAN; 4]);
        let late: Sampled = outcome.watched.iter().copied().filter(|point| point.0 > first).collect();
        let [low, high] = extrema(&late);
        study.check(outcome, "amplitude", 0.5 * (high - low), amplitude, Allowance::Relative(0.05));
        study.check(outcome, "frequency", 3.0 / (last - first), frequency, Allowance::Relative(0.02));
    }
    Ok(())
}

/// The greatest speeds that ten Cate et al. (2002) measured in their cases E4 and E3.
fn settling(study: &mut Study) -> Result<()> {
    let job = Job { text: Some(include_str!("../../data/motion/settling.toml")), ..Job::new("settling", 0) };
    let thicker = job.clone().with(&["constants.rho=962", "constants.mu=0.113", "time.end=1.5"]);
    let outcomes = study.run([job, thicker], |engine| -engine.state().kinematics().velocity[2])?;
    for (outcome, published) in outcomes.iter().zip([0.1226, 0.0869]) {
        let [_, speed] = extrema(&outcome.watched);
        study.check(outcome, "speed in m/s", speed, published, Allowance::Relative(0.03));
    }
    Ok(())
}
