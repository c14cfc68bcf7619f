//! The unsteady flows: the 3D Taylor-Green vortex, and the wake of a square cylinder.

use super::{Allowance, Job, Study};
use crate::curve::{decline, extrema, largest_gap, relative_gap, rises};
use anyhow::Result;
use stagger::internal::Engine;
use stagger_io::picture::{Picture, Shade};
use stagger_io::plot::{Chart, Style, save_charts, save_maps};

pub(super) fn taylor_green(study: &mut Study) -> Result<()> {
    let paper = |reynolds| Job::new("tgv3d-paper", reynolds);
    let octant = |reynolds| Job::new("tgv3d-octant", reynolds);
    let jobs = [
        paper(100),
        paper(200),
        // At the default step, the first-order splitting alone takes up the tolerance.
        paper(400).with(&["time.cfl=0.2"]),
        paper(800),
        paper(1600),
        octant(100).with(&["method.degree=3"]),
        octant(200).with(&["method.degree=3"]).quick(true),
        octant(400).with(&["method.degree=5"]),
        octant(800),
        octant(1600),
    ];
    let outcomes = study.run(jobs, |engine| engine.state().kinetic_energy())?;
    let mut charts = ["as in the paper, P4 on 20³", "our defaults"]
        .map(|title| Chart::new(&format!("Taylor-Green, {title}"), "t", "−dK/dt (circles: Brachet et al.)"));
    for outcome in &outcomes {
        let reynolds = outcome.job.reynolds;
        let paper = outcome.job.is_paper();
        let dissipation = decline(&outcome.watched);
        let digitised =
            study.published.curve("tgv3d_brachet1983_dissipation_digitised", "t", "dissipation", |row| {
                row.count("Re") == reynolds
            })?;
        let points = [&study.published.points("brachet", reynolds)[..], &digitised].concat();
        let tolerance = if reynolds <= 400 || (reynolds == 800 && !paper) {
            Allowance::Below(0.05)
        } else {
            Allowance::None
        };
        study.check(
            outcome,
            "largest gap to Brachet over the peak",
            largest_gap(&dissipation, &points) / extrema(&points)[1],
            f64::NAN,
            tolerance,
        );
        if reynolds == 1600 {
            let gap = relative_gap(&dissipation, &study.published.spectral_run()?);
            study.check(
                outcome,
                "relative L2 gap to the 512³ run",
                gap,
                f64::NAN,
                if paper { Allowance::None } else { Allowance::Below(0.03) },
            );
        }
        let chart = &mut charts[usize::from(!paper)];
        let colour = (reynolds / 100).ilog2() as usize;
        chart.add(&format!("Re = {reynolds}"), Style::Line, colour, dissipation.into_iter().step_by(3));
        chart.add("", Style::Markers, colour, digitised.into_iter().step_by(6));
    }
    save_charts(&study.path("tgv3d.svg"), 2, &charts)?;
    let face = Picture { normal: 0, at: Some(std::f64::consts::PI), ..Picture::of(Shade::Vorticity) };
    let maps: Vec<_> = outcomes
        .iter()
        .rev()
        .take(1)
        .map(|run| face.draw(&run.engine, &format!("vorticity at t = 10, Re = {}", run.job.reynolds)))
        .collect();
    Ok(save_maps(&study.path("tgv3d.png"), 1, &maps)?)
}

pub(super) fn cylinder(study: &mut Study) -> Result<()> {
    let at_the_outlet =
        |engine: &Engine| engine.sample([20.0, 0.0, 0.0], None).map_or(f64::NAN, |sample| sample.velocity[1]);
    for outcome in study.run([Job::new("cylinder", 0).quick(true)], at_the_outlet)? {
        let late = &outcome.watched[2 * outcome.watched.len() / 3..];
        let [low, high] = extrema(late);
        let cycles = rises(late);
        study.check(
            &outcome,
            "amplitude of v on the outflow",
            0.5 * (high - low),
            f64::NAN,
            Allowance::Above(0.05),
        );
        let period = if let [first, .., last] = cycles[..] {
            (last - first) / (cycles.len() - 1) as f64
        } else {
            f64::NAN
        };
        // The published figure is good to about 2%, and its inlet lies further upstream than ours.
        let published = study.published.figure("breuer", 100, "St");
        study.check(&outcome, "Strouhal number", 1.0 / period, published, Allowance::Relative(0.04));
        let picture = Picture { range: Some([-2.0, 2.0]), ..Picture::of(Shade::Vorticity) };
        save_maps(
            &study.path("cylinder.png"),
            1,
            &[picture.draw(&outcome.engine, "Square cylinder at Re = 100: vorticity at t = 100")],
        )?;
    }
    Ok(())
}
