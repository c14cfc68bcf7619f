//! Steady states, their modes, and the onsets of instability.

use super::{Allowance, Job, Outcome, Study};
use anyhow::{Context, Result};
use stagger_io::case::shipped;
use stagger_io::{Case, Simulation};
use std::time::Instant;

/// Ta, the critical Ra and its wavenumber, by a Legendre-Galerkin solution of the problem of Chandrasekhar (1961).
const ONSETS: [[f64; 3]; 6] = [
    [0.0, 1707.761777, 3.116324],
    [1e2, 1756.347302, 3.160815],
    [1e3, 2151.341198, 3.484713],
    [1e4, 4712.042012, 4.784847],
    [1e5, 16719.418361, 7.172192],
    [1e6, 71084.954406, 10.819562],
];

/// Gives a job's simulation to some `work`, on all cores. `None` if it is not part of this study.
fn analysed<T>(
    study: &Study,
    job: Job,
    work: impl FnOnce(&mut Simulation) -> stagger_io::Result<T>,
) -> Result<Option<(Outcome<()>, T)>> {
    if study.quick && !job.quick {
        return Ok(None);
    }
    let start = Instant::now();
    let text = job.text.map_or_else(|| shipped(job.case), Ok)?;
    let mut simulation = Simulation::new(Case::parse(job.case, text, &job.settings)?)?;
    let found = work(&mut simulation).with_context(|| format!("{} {:?}", job.case, job.settings))?;
    let seconds = start.elapsed().as_secs_f64();
    Ok(Some((Outcome { job, engine: simulation.into_engine(), seconds, watched: Vec::new() }, found)))
}

pub(super) fn stability(study: &mut Study) -> Result<()> {
    cylinder(study)?;
    let channel =
        Job { text: Some(include_str!("../../data/stability/poiseuille.toml")), ..Job::new("poiseuille", 0) };
    if let Some((outcome, modes)) =
        analysed(study, channel.with(&["method.degree=9"]).quick(true), |flow| flow.eigenmodes(1))?
    {
        study.check(
            &outcome,
            "growth rate × 1000",
            1e3 * modes[0].growth_rate,
            3.73967,
            Allowance::Absolute(1e-4),
        );
    }
    for [taylor, rayleigh, wavenumber] in ONSETS {
        let layer = Job {
            text: Some(include_str!("../../data/stability/convection.toml")),
            ..Job::new("convection", 0)
        };
        let grid = if taylor < 1e5 {
            ["grid.y.elements=3", "grid.y.stretch=2"]
        } else {
            ["grid.y.elements=5", "grid.y.stretch=5"]
        };
        let job = layer
            .with(&[&format!("constants.Ta={taylor}"), &format!("constants.k={wavenumber}")])
            .with(&grid)
            .quick(true);
        let range = [0.9, 1.2].map(|share| (share * rayleigh / 100.0).round() * 100.0);
        if let Some((outcome, branch)) = analysed(study, job, |flow| flow.follow("Ra", range, true))? {
            study.check(
                &outcome,
                "Ra at the onset",
                branch.onset.map_or(f64::NAN, |onset| onset.value),
                rayleigh,
                Allowance::Relative(1e-5),
            );
        }
    }
    cavities(study)
}

/// The published values are those of Fabre et al. (2018).
fn cylinder(study: &mut Study) -> Result<()> {
    let job = Job::new("cylinder-stability", 0);
    if let Some((outcome, modes)) = analysed(study, job.clone(), |flow| flow.eigenmodes(1))? {
        let drag =
            outcome.engine.forces().pop().map_or(f64::NAN, |force| force.pressure[0] + force.viscous[0]);
        study.check(&outcome, "growth rate", modes[0].growth_rate, 0.047077, Allowance::Absolute(4e-4));
        study.check(&outcome, "frequency", modes[0].frequency, 0.74781, Allowance::Absolute(1e-3));
        study.check(&outcome, "C_D", 2.0 * drag, 1.29114, Allowance::Relative(4e-3));
    }
    if let Some((outcome, branch)) = analysed(study, job, |flow| flow.follow("Re", [40.0, 60.0], true))? {
        study.check(
            &outcome,
            "Re at the onset",
            branch.onset.map_or(f64::NAN, |onset| onset.value),
            46.7785,
            Allowance::Absolute(0.2),
        );
    }
    Ok(())
}

/// The published values are those of Erturk et al. (2005) and of Le Quéré (1991).
fn cavities(study: &mut Study) -> Result<()> {
    let grid = ["grid.x.elements=12", "grid.y.elements=12", "grid.x.stretch=4", "grid.y.stretch=4"];
    if let Some((outcome, _)) =
        analysed(study, Job::new("cavity", 10_000).with(&grid), Simulation::solve_steady)?
    {
        // ψ is the integral of u from the floor, on vertical lines near the centre of the vortex.
        const STEPS: usize = 20_000;
        let heights: Vec<f64> = (0..STEPS).map(|k| 0.6 * (k as f64 + 0.5) / STEPS as f64).collect();
        let least_on = |x: f64| {
            let samples = outcome.engine.state().sample_lattice([&[x], &heights, &[0.0]]);
            let speeds = samples.into_iter().flatten().map(|sample| sample.velocity[0] * 0.6 / STEPS as f64);
            speeds.fold([0.0_f64; 2], |[sum, least], speed| [sum + speed, least.min(sum + speed)])[1]
        };
        let least = (500..525).map(|k| least_on(1e-3 * f64::from(k))).fold(0.0, f64::min);
        study.check(&outcome, "ψ of the primary vortex", least, -0.122390, Allowance::Relative(1e-3));
    }
    let grid =
        ["method.degree=4", "grid.x.elements=8", "grid.y.elements=8", "grid.x.stretch=8", "grid.y.stretch=3"];
    let job = Job::new("heated-cavity", 0).with(&["constants.Ra=1e7"]).with(&grid).quick(true);
    if let Some((outcome, _)) = analysed(study, job, Simulation::solve_steady)? {
        let flux = outcome.engine.state().fluxes()[0].flux;
        study.check(&outcome, "Nu", flux * 7.1e6_f64.sqrt(), 16.523, Allowance::Relative(1e-4));
    }
    Ok(())
}
