//! What the error indicator adds to a run.

use super::Output;
use anyhow::Result;
use stagger_io::{Case, Simulation};
use xtask::table::ResultTable;

/// Shipped cases, cut to some hundred steps.
const RUNS: [&str; 6] = [
    "cavity time.end=10",
    "heated-cavity time.end=20",
    "step time.end=20",
    "round-cylinder time.end=0.5",
    "tgv3d-octant method.degree=3",
    "channel-minimal time.end=30 statistics=",
];

pub(super) fn run(output: &Output) -> Result<()> {
    let mut table = ResultTable::new("case,steps,seconds,indicator_percent");
    for run in RUNS {
        let words: Vec<String> = run.split(' ').map(String::from).collect();
        let mut simulation = Simulation::new(Case::load(words[0].as_ref(), &words[1..])?)?;
        let phases = simulation.run()?.seconds;
        let [stepping, indicator] = ["stepping", "indicator"].map(|wanted| {
            phases.iter().filter(|(phase, _)| phase == wanted).map(|(_, seconds)| seconds).sum::<f64>()
        });
        table.push([
            words[0].clone(),
            simulation.view().steps().to_string(),
            format!("{stepping:.2}"),
            format!("{:.2}", 100.0 * indicator / stepping),
        ]);
    }
    output.table("indicator", &table)
}
