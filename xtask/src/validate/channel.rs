//! The turbulent channel, against the spectral simulation of Vreman and Kuerten (2014).

use super::{Allowance, Job, Study};
use anyhow::{Context, Result};
use std::path::Path;
use xtask::table::ResultTable;

/// Their figures in wall units, each with the share by which a run may miss it. That is about three standard errors
/// of the shipped run's averages.
const PUBLISHED: [(&str, f64, f64); 4] = [
    ("bulk velocity", 15.696, 0.02),
    ("peak of u rms", 2.670, 0.03),
    ("peak of v rms", 0.8437, 0.03),
    ("peak of w rms", 1.0886, 0.03),
];

/// The same from the folder of a run whose bulk velocity is one. A peak is the mean of those near the two walls.
fn figures(folder: &Path) -> Result<[f64; 4]> {
    let summary: serde_json::Value = serde_json::from_slice(&std::fs::read(folder.join("summary.json"))?)?;
    let friction = summary["statistics"]["friction_velocity"].as_f64().context("there are no wall units")?;
    let table = ResultTable::read(&folder.join("statistics.csv"))?;
    let peak = |column: &str| {
        let profile: Vec<f64> = table.rows().map(|row| row.number(column).sqrt()).collect();
        let halves = profile.chunks(profile.len() / 2);
        0.5 * halves.map(|half| half.iter().copied().fold(0.0, f64::max)).sum::<f64>()
    };
    Ok([1.0, peak("uu"), peak("vv"), peak("ww")].map(|speed| speed / friction))
}

pub(super) fn channel(study: &mut Study) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let job = Job { folder: Some(folder.path().into()), ..Job::new("channel", 0) };
    for outcome in study.run([job], |_| ())? {
        for (measured, (quantity, published, share)) in figures(folder.path())?.into_iter().zip(PUBLISHED) {
            study.check(&outcome, quantity, measured, published, Allowance::Relative(share));
        }
    }
    Ok(())
}

#[test]
fn the_readme_has_the_error_of_the_run_in_results() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let figures = figures(&root.join("results/channel")).unwrap();
    let errors =
        figures.iter().zip(PUBLISHED).map(|(measured, (_, published, _))| (measured / published - 1.0).abs());
    let claim = format!("rms peaks to {:.1}%", (1e3 * errors.fold(0.0, f64::max)).ceil() / 10.0);
    assert!(std::fs::read_to_string(root.join("README.md")).unwrap().contains(&claim), "{claim}");
}
