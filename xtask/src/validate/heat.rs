//! Natural convection: the heated cavity, steady rolls, and their onset.

use super::{Allowance, Job, Outcome, Study};
use anyhow::{Context, Result, ensure};
use stagger::internal::Engine;
use stagger_io::picture::{Picture, Shade};
use stagger_io::plot::save_maps;

/// The heat that enters through a side of this length, over what conduction across the unit gap would give.
fn nusselt(engine: &Engine, side: &str, length: f64, peclet: f64) -> Result<f64> {
    let flux =
        engine.state().fluxes().into_iter().find(|flux| flux.surface == side).context("no such side")?;
    Ok(flux.flux * peclet / length)
}

fn temperature(outcome: &Outcome, title: &str) -> stagger_io::plot::Map {
    Picture { streamlines: true, range: Some([0.0, 1.0]), ..Picture::of(Shade::Scalar(0)) }
        .draw(&outcome.engine, title)
}

pub(super) fn cavity(study: &mut Study) -> Result<()> {
    // Le Quéré, Comput. Fluids 20 (1991).
    let published = [(1e6_f64, 8.8252), (1e7, 16.523)];
    let finer = [
        "constants.Ra=1e7",
        "grid.x.elements=8",
        "grid.y.elements=8",
        "grid.x.stretch=8",
        "grid.y.stretch=3",
    ];
    let jobs = [Job::new("heated-cavity", 0).quick(true), Job::new("heated-cavity", 0).with(&finer)];
    let mut maps = Vec::new();
    for (outcome, (rayleigh, expected)) in study.run(jobs, |_| 0.0)?.iter().zip(published) {
        let measured = nusselt(&outcome.engine, "x-", 1.0, (0.71 * rayleigh).sqrt())?;
        study.check(outcome, "Nusselt number", measured, expected, Allowance::Relative(1e-4));
        maps.push(temperature(outcome, &format!("T at Ra = {rayleigh:e}")));
    }
    Ok(save_maps(&study.path("heatedcavity.png"), 2, &maps)?)
}

pub(super) fn rolls(study: &mut Study) -> Result<()> {
    // Wen, Goluskin and Doering, J. Fluid Mech. 933 (2022): Ra, Nu and Re.
    let published = [(5e3_f64, 2.111714, 11.88534), (1e4, 2.648664, 20.07400)];
    let job = |(rayleigh, ..): (f64, f64, f64)| {
        let settings = [
            "grid.x.elements=5",
            "grid.y.elements=4",
            "grid.y.stretch=1.5",
            "time.end=1000",
            "time.steady=1e-9",
        ];
        Job::new("rayleigh-benard", 0)
            .with(&[&format!("constants.Ra={rayleigh}")])
            .with(&settings)
            .quick(true)
    };
    let mut maps = Vec::new();
    for (outcome, (rayleigh, heat, reynolds)) in study.run(published.map(job), |_| 0.0)?.iter().zip(published)
    {
        let speed = (2.0 * outcome.engine.state().kinetic_energy() * rayleigh).sqrt();
        study.check(
            outcome,
            "Nusselt number",
            nusselt(&outcome.engine, "y-", 2.0, rayleigh.sqrt())?,
            heat,
            Allowance::Absolute(1e-5),
        );
        study.check(outcome, "Reynolds number", speed, reynolds, Allowance::Relative(1e-5));
        maps.push(temperature(outcome, &format!("T at Ra = {rayleigh}")));
    }
    Ok(save_maps(&study.path("rolls.png"), 2, &maps)?)
}

/// A layer of one critical wavelength, a little disturbed. It is 3D, since rotation needs all three components.
fn layer(taylor: f64, wave: f64, rayleigh: f64) -> Job {
    let settings = [
        format!("constants.Ra={rayleigh}"),
        format!("grid.x={{ from = 0, to = \"2*pi/{wave}\", elements = 2, periodic = true }}"),
        "grid.y={ from = 0, to = 1, elements = 4, stretch = 2.5 }".into(),
        "grid.z={ from = 0, to = 0.5, elements = 1, periodic = true }".into(),
        format!("fluid.rotation=[0, \"0.5*sqrt({taylor}*Pr/Ra)\", 0]"),
        "scalar.0.buoyancy=[0, 1, 0]".into(),
        format!("scalar.0.initial=1 - y + 1e-6*sin(pi*y)*cos({wave}*x)"),
        "time.end=2*sqrt(Ra)".into(),
    ];
    Job::new("rayleigh-benard", 0).with(&settings.each_ref().map(String::as_str)).quick(true)
}

/// The rate at which the energy grows over the last quarter of a run.
fn growth(outcome: &Outcome) -> f64 {
    let [(start, before), (end, after)] =
        [3 * outcome.watched.len() / 4, outcome.watched.len() - 1].map(|at| outcome.watched[at]);
    (after / before).ln() / (end - start)
}

pub(super) fn onset(study: &mut Study) -> Result<()> {
    // Ta, and the critical k and Ra of Chandrasekhar's problem between rigid plates.
    for (taylor, wave, critical) in [(0.0, 3.116324, 1707.761777), (1e4, 4.784847, 4712.042012)] {
        // Round numbers on either side, so that the published value does not decide the result.
        let bounds = [-1.0, 1.0].map(|side: f64| (0.1_f64 * critical + side).round() * 10.0);
        let outcomes = study.run(bounds.map(|rayleigh| layer(taylor, wave, rayleigh)), |engine| {
            engine.state().kinetic_energy()
        })?;
        // In units of the time of diffusion, the growth is nearly linear in Ra.
        let [below, above] = [0, 1].map(|side| growth(&outcomes[side]) * bounds[side].sqrt());
        ensure!(below < 0.0 && above > 0.0, "the growth rates {below} and {above} do not enclose the onset");
        let measured = bounds[0] + (bounds[1] - bounds[0]) * below / (below - above);
        let shown = Job {
            settings: vec![format!("Ta={taylor} k={wave} Ra={} and {}", bounds[0], bounds[1])],
            ..outcomes[1].job.clone()
        };
        let outcome = outcomes
            .into_iter()
            .last()
            .map(|outcome| Outcome { job: shown, ..outcome })
            .context("nothing ran")?;
        study.check(&outcome, "critical Rayleigh number", measured, critical, Allowance::Relative(1e-4));
    }
    Ok(())
}
