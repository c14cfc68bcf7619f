//! A new output: the largest u now, and the largest so far, in `peak.csv`.

use stagger_io::{Case, Earlier, Moment, Observer, Options, Result, Schedule, Simulation};
use std::path::Path;

#[derive(Default)]
struct Peak {
    so_far: f64,
}

impl Observer for Peak {
    fn name(&self) -> &str {
        "peak"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Interval(0.25)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let now = moment.view.field("u")?.into_iter().fold(0.0, f64::max);
        self.so_far = self.so_far.max(now);
        moment.write_row("peak.csv", &[("now", now), ("so_far", self.so_far)])
    }

    fn save(&self) -> Vec<f64> {
        vec![self.so_far]
    }

    fn restore(&mut self, state: &[f64]) -> std::result::Result<(), String> {
        let &[so_far] = state else { return Err("expected one number".into()) };
        self.so_far = so_far;
        Ok(())
    }
}

/// Runs a decaying vortex until `end`.
fn run(folder: &Path, earlier: Earlier, end: f64) -> Result<()> {
    let case = Case::load("tgv2d".as_ref(), &[format!("time.end={end}")])?;
    let mut simulation = Simulation::with(case, Options::default().folder(folder, earlier))?;
    simulation.observe(Peak::default())?;
    simulation.run().map(drop)
}

fn main() -> Result<()> {
    run("peak.run".as_ref(), Earlier::Overwrite, 1.0)
}

#[test]
fn a_resumed_run_remembers_the_peak() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), Earlier::Refuse, 0.5).unwrap();
    run(folder.path(), Earlier::Resume, 1.0).unwrap();
    let table = std::fs::read_to_string(folder.path().join("peak.csv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split(',').collect()).collect();
    assert_eq!(rows.iter().map(|row| row[1]).collect::<Vec<_>>(), ["0.0", "0.25", "0.5", "0.75", "1.0"]);
    assert!(rows.iter().all(|row| row[3] == rows[0][2]) && rows[4][2] != rows[0][2]);
}
