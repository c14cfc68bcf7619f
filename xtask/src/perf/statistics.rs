//! What statistics add to the steps of the shipped channel.

use super::{Output, in_turn};
use anyhow::Result;
use stagger_io::{Case, Simulation};
use xtask::table::ResultTable;

/// A multiple of the steps between two samples.
const STEPS: usize = 4;

pub(super) fn run(output: &Output) -> Result<()> {
    let channel = |settings: &[&str]| {
        let settings: Vec<String> = settings.iter().map(|&setting| setting.into()).collect();
        let mut simulation = Simulation::new(Case::load("channel".as_ref(), &settings)?)?;
        simulation.advance_to(0.2)?;
        anyhow::Ok(move || (0..STEPS).try_for_each(|_| Ok(simulation.step()?)))
    };
    let mut plain = channel(&["statistics="])?;
    let mut profiles = channel(&["statistics.start=0", "statistics.spectra=", "statistics.budgets=false"])?;
    let mut all = channel(&["statistics.start=0"])?;
    let [plain, with @ ..] = in_turn(9, [&mut plain, &mut profiles, &mut all])?;
    let mut table = ResultTable::new("step_ms,with_profiles,with_budgets_and_spectra");
    table.push(
        [1e3 * plain / STEPS as f64, with[0] / plain, with[1] / plain].map(|figure| format!("{figure:.2}")),
    );
    output.table("statistics", &table)
}
