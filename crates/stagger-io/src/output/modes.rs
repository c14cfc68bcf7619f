//! The files of a flow's modes: their table and chart, and a folder for each.

use super::names::{EIGENVALUES, MODES};
use super::{npy, vtk};
use crate::case::Case;
use crate::error::{Error, Result};
use crate::files::encode;
use crate::picture::{Picture, Shade};
use crate::plot::{Chart, Map, Style, charts_png, maps_png};
use crate::store::checkpoint;
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use crate::store::table::number_cells;
use stagger::internal::{Aspect, Engine, Mode, significant};
use std::f64::consts::TAU;

/// The modes of a periodic flow have a `period`.
pub(crate) fn write_spectrum(
    folder: &mut Folder,
    case: &Case,
    modes: &[Mode],
    period: Option<f64>,
) -> Result<()> {
    let row = |(number, mode): (usize, &Mode)| {
        let cells = [mode.wavenumber, mode.growth_rate, mode.frequency, mode.residual];
        let multiplier = period.map(|period| (mode.growth_rate * period).exp());
        let of_adjoint = case
            .stability
            .adjoint
            .then(|| mode.adjoint_eigenvalue.map_or(",,".into(), |own| format!(",{}", number_cells(own))));
        format!(
            "{number},{}{}\n",
            number_cells(cells.into_iter().chain(multiplier)),
            of_adjoint.unwrap_or_default()
        )
    };
    let more = match period {
        Some(_) => ",multiplier",
        None if case.stability.adjoint => ",adjoint_growth_rate,adjoint_frequency",
        None => "",
    };
    let rows: String = (1..).zip(modes).map(row).collect();
    folder.write(Entry::named(EIGENVALUES[0]), || {
        Ok(format!("mode,wavenumber,growth_rate,frequency,residual{more}\n{rows}").into())
    })?;
    if !case.output.draw {
        return Ok(());
    }
    let wavenumbers = &case.stability.wavenumbers;
    let of_wavenumber = |wavenumber: f64| modes.iter().filter(move |mode| mode.wavenumber == wavenumber);
    let mut charts = vec![Chart::new("spectrum", "growth rate", "frequency")];
    let highest = modes.iter().map(|mode| mode.frequency).fold(0.0, f64::max);
    charts[0].add("", Style::Line, 7, [(0.0, -highest), (0.0, highest)]);
    for (colour, &wavenumber) in wavenumbers.iter().enumerate() {
        let label = if wavenumbers[..] == [0.0] {
            String::new()
        } else {
            format!("wavenumber {}", significant(wavenumber, 4))
        };
        let points = of_wavenumber(wavenumber)
            .flat_map(|mode| [1.0, -1.0].map(|sign| (mode.growth_rate, sign * mode.frequency)));
        charts[0].add(&label, Style::Markers, colour, points);
    }
    if let [first, .., last] = wavenumbers[..] {
        let mut chart = Chart::new("the rightmost mode", "wavenumber", "growth rate");
        chart.add("", Style::Line, 7, [(first, 0.0), (last, 0.0)]);
        chart.add(
            "",
            Style::Dotted,
            0,
            wavenumbers.iter().filter_map(|&own| Some((own, of_wavenumber(own).next()?.growth_rate))),
        );
        charts.push(chart);
    }
    let path = folder.path.join(EIGENVALUES[1]);
    folder.write(Entry::named(EIGENVALUES[1]), || {
        charts_png(charts.len(), &charts).map_err(|cause| Error::writing(&path, cause))
    })
}

/// Writes the folder of the mode with this `number`.
pub(crate) fn write_mode(
    folder: &mut Folder,
    case: &Case,
    engine: &mut Engine,
    number: usize,
    mode: &Mode,
) -> Result<()> {
    let within = format!("{MODES}/{number}/");
    if let Some(array) = engine.sensitivity_array(mode) {
        let [width, height, _] = engine.mesh().nodes(engine.degree());
        let contents = || Ok([&npy::header(&[height, width])[..], encode(&array, &mut Vec::new())].concat());
        folder.write(Entry::named(&format!("{within}sensitivity.npy")), contents)?;
    }
    let mut outcome = Ok(());
    let look = &mut |aspect, engine: &Engine| {
        if outcome.is_ok() {
            outcome = write_aspect(folder, case, engine, &within, mode, aspect);
        }
    };
    engine.show(mode, case.amplitude, look)?;
    outcome
}

fn write_aspect(
    folder: &mut Folder,
    case: &Case,
    engine: &Engine,
    within: &str,
    mode: &Mode,
    aspect: Aspect,
) -> Result<()> {
    let outputs = &case.output;
    let entry = |name: &str| Entry::named(&format!("{within}{name}"));
    // Both the cosine and the sine show at an eighth of a wavelength.
    let depth = (mode.wavenumber != 0.0).then(|| TAU / (8.0 * mode.wavenumber));
    let plane = outputs.pictures.first().map_or(Picture::of(Shade::Speed), |(_, picture)| picture.clone());
    let plane = Picture { at: depth.or(plane.at), range: None, streamlines: false, ..plane };
    let draw = |folder: &mut Folder, name: &str, maps: &[Map]| {
        let path = folder.path.join(entry(name).path);
        let columns = if maps[0].size[0] > 2 * maps[0].size[1] { 1 } else { maps.len().min(2) };
        folder.write(entry(name), || maps_png(columns, maps).map_err(|cause| Error::writing(&path, cause)))
    };
    match aspect {
        Aspect::Seed if outputs.checkpoint => {
            checkpoint::write::write(folder, within, engine, Default::default(), Vec::new())
        }
        Aspect::Sensitivity if outputs.draw => {
            let map = Picture { shade: Shade::Pressure, ..plane }.draw(engine, "structural sensitivity");
            draw(folder, "sensitivity.png", &[up_to_its_peak(map, 0.0)])
        }
        Aspect::Part { adjoint, imaginary } => {
            let name = format!(
                "{}{}",
                if adjoint { "adjoint-" } else { "" },
                if imaginary { "imaginary" } else { "real" }
            );
            if outputs.fields {
                vtk::write(folder, engine, entry(&format!("{name}.vtu")))?;
            }
            if outputs.arrays {
                npy::write(folder, engine, |field| entry(&format!("{name}/{field}.npy")))?;
            }
            if imaginary || !outputs.draw {
                return Ok(());
            }
            let scalars: Vec<&str> = engine.tracers().collect();
            let shades = (0..engine.mesh().dimension)
                .map(Shade::Velocity)
                .chain((0..scalars.len()).map(Shade::Scalar));
            let kind = if adjoint { "adjoint" } else { "mode" };
            let map = |shade: Shade| {
                let title = format!("{} of the {kind}", shade.name(&scalars));
                up_to_its_peak(Picture { shade, ..plane.clone() }.draw(engine, &title), -1.0)
            };
            draw(folder, &format!("{kind}.png"), &shades.map(map).collect::<Vec<_>>())
        }
        _ => Ok(()),
    }
}

/// Has the colours run from a multiple of the largest magnitude to that. A mode may live in a small part of the picture.
fn up_to_its_peak(map: Map, lowest: f64) -> Map {
    let peak = map.values.iter().flatten().fold(0.0, |peak, value| value.abs().max(peak));
    Map { range: (peak > 0.0).then_some([lowest * peak, peak]), ..map }
}
