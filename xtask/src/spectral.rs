//! The error against the degree on a fixed grid, and the paper's runs on very few elements.

use crate::convergence::{VARIANTS, error};
use crate::progress;
use anyhow::Result;
use stagger::internal::engine;
use stagger::{Method, Picard, Variant};
use stagger_io::files::replace;
use stagger_io::picture::{Picture, Shade};
use stagger_io::plot::{Chart, Style, save_charts, save_maps};
use std::f64::consts::TAU;
use std::path::Path;
use xtask::flows;
use xtask::table::ResultTable;

pub fn run(out: &Path) -> Result<()> {
    let folder = out.join("spectral");
    decay("tgv2d", 12, "2D Taylor-Green vortex, 12² elements", &folder)?;
    decay("abc3d", 3, "ABC flow, 3³ elements", &folder)?;
    one_element(&folder)?;
    coarse_vortices(&folder)
}

fn decay(case: &str, elements: usize, title: &str, folder: &Path) -> Result<()> {
    let mut table = ResultTable::new("variant,degree,elements,steps,l2,linf,l2_nodal,linf_nodal");
    let bar = progress(12).with_message(case.to_string());
    for degree in 1..=12 {
        // The step of the convergence tables: a CFL number of 0.2 at the largest Σ |u|.
        let steps =
            (0.1 * (2 * degree + 1) as f64 * if case == "abc3d" { 6.0 } else { 2.0 } * elements as f64
                / TAU
                / 0.2)
                .ceil() as usize;
        let error = |variant| error(case, variant, degree, elements, 0.1, steps);
        let (paper, stabilised) = rayon::join(|| error(Variant::Paper), || error(Variant::Stabilised));
        for ((_, variant, _), norms) in VARIANTS.into_iter().zip([paper?, stabilised?]) {
            let errors =
                [norms.l2, norms.linf, norms.l2_nodal, norms.linf_nodal].map(|error| format!("{error:.5e}"));
            table.push(
                [variant.to_string()]
                    .into_iter()
                    .chain([degree, elements, steps].map(|count| count.to_string()))
                    .chain(errors),
            );
        }
        bar.inc(1);
    }
    bar.finish_and_clear();
    let mut chart = Chart::new(title, "N = M", "L2 error of u at t = 0.1").logarithmic(false, true);
    for (colour, (_, variant, _)) in VARIANTS.into_iter().enumerate() {
        for (norm, label, style) in [("l2", "true", Style::Dotted), ("l2_nodal", "nodal", Style::Markers)] {
            chart.add(
                &format!("{variant}, {label}"),
                style,
                colour,
                table.curve("degree", norm, |row| row.text("variant") == variant),
            );
        }
    }
    println!("{title}\n\n{}", table.markdown());
    replace(&folder.join(format!("{case}.csv")), table.csv())?;
    Ok(save_charts(&folder.join(format!("{case}.svg")), 1, &[chart])?)
}

/// Womersley's flow inside a single space-time element.
fn one_element(folder: &Path) -> Result<()> {
    let known = flows::womersley(1)?;
    let solver = known.run(&Method::space_time(11, 11).variant(Variant::Paper).dt(2.2), 2.2)?;
    let title = format!(
        "One N = M = 11 element: L2 error {:.1e} at t = 2.2",
        solver.velocity_error(&known.exact)?[0].l2
    );
    let mut chart = Chart::new(&title, "y", "u (circles: exact)");
    let across = |count: usize| (0..=count).map(move |i| i as f64 / count as f64 - 0.5);
    for (colour, time) in [1.4, 1.6, 1.8, 2.0, 2.2].into_iter().enumerate() {
        let profile = across(100)
            .map(|y| Ok((y, solver.sample_at([0.0, y], time)?.velocity[0])))
            .collect::<Result<Vec<_>>>()?;
        chart.add(&format!("t = {time:.1}"), Style::Line, colour, profile);
        chart.add("", Style::Markers, colour, across(20).map(|y| (y, flows::womersley_profile(y, time))));
    }
    println!("Womersley. {title}");
    Ok(save_charts(&folder.join("womersley_one_element.svg"), 1, &[chart])?)
}

fn coarse_vortices(folder: &Path) -> Result<()> {
    let mut maps = Vec::new();
    for (degree, elements, length) in [(5, 3, TAU), (12, 2, 2.0 * TAU)] {
        let known = flows::taylor_green(length, elements)?;
        let solver = known.run(
            &Method::space_time(degree, degree)
                .variant(Variant::Paper)
                .picard(Picard::Iterations(degree + 1))
                .dt(0.025),
            0.1,
        )?;
        let title = format!(
            "u at t = 0.1: P{degree} on {elements}², L2 error {:.1e}",
            solver.velocity_error(&known.exact)?[0].l2
        );
        println!("Taylor-Green. {title}");
        maps.push(Picture::of(Shade::Velocity(0)).draw(&engine(solver), &title));
    }
    Ok(save_maps(&folder.join("tgv2d_coarse.png"), 2, &maps)?)
}
