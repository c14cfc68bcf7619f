//! What statistics add to the steps of the shipped channel.

use super::{Output, in_turn, steps_of};
use anyhow::Result;
use xtask::table::ResultTable;

/// A multiple of the steps between two samples.
const STEPS: usize = 4;

pub(super) fn run(output: &Output) -> Result<()> {
    let channel = |settings: &[&str]| steps_of("channel", settings, 0.2, STEPS);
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
