//! The channel with modelled walls, against the simulation of Lee and Moser (2015) at Re_τ = 5200.

use super::{Allowance, Job, Study};
use crate::curve::value_at;
use anyhow::{Context, Result};
use xtask::table::ResultTable;

/// Theirs, over the bulk velocity.
const FRICTION_VELOCITY: f64 = 0.0414872;

/// The degree, and the elements along each axis. They are as long as wide in the first three, and twice as long in the next three.
/// The last is the cheapest that gets no warning.
const GRIDS: [[usize; 4]; 7] = [
    [3, 20, 12, 10],
    [4, 16, 10, 8],
    [5, 12, 8, 6],
    [3, 16, 12, 16],
    [4, 12, 10, 12],
    [5, 10, 8, 10],
    [3, 8, 6, 4],
];

pub(super) fn channel(study: &mut Study) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let path = |number: usize| folder.path().join(number.to_string());
    let jobs = GRIDS.iter().enumerate().map(|(number, [degree, x, y, z])| {
        let settings = format!(
            "method.degree={degree} grid.x.elements={x} grid.y.elements={y} grid.z.elements={z} time.end=130 statistics.start=45"
        );
        Job { folder: Some(path(number)), ..Job::new("channel-les", 0) }.with(&settings.split(' ').collect::<Vec<_>>())
    });
    let published =
        study.published.curve("channel_Re5200_lee2015", "y", "U_plus", |row| row.number("y") > 0.1)?;
    for (number, outcome) in study.run(jobs, |_| ())?.iter().enumerate() {
        let summary: serde_json::Value =
            serde_json::from_slice(&std::fs::read(path(number).join("summary.json"))?)?;
        let friction =
            summary["statistics"]["friction_velocity"].as_f64().context("there are no wall units")?;
        let [ours, theirs] = [friction, FRICTION_VELOCITY].map(|speed| 2.0 * speed * speed);
        study.check(outcome, "skin friction", ours, theirs, Allowance::Relative(0.03));
        let profile = ResultTable::read(&path(number).join("statistics.csv"))?.curve("y", "u", |_| true);
        let error = |&(y, speed): &(f64, f64)| {
            let mean = 0.5 * (value_at(&profile, y) + value_at(&profile, 2.0 - y));
            (mean / (speed * FRICTION_VELOCITY) - 1.0).abs()
        };
        if let Some(largest) = published.iter().map(error).max_by(f64::total_cmp) {
            study.check(
                outcome,
                "largest error of U above y = 0.1",
                largest,
                f64::NAN,
                Allowance::Below(0.03),
            );
        }
    }
    Ok(())
}
