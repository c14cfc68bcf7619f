//! `stagger study`: a line for each level, and a table at the end.

use crate::arguments::StudyOptions;
use crate::console::print;
use crate::machine::{Machine, stop_flag};
use crate::progress::Progress;
use crate::setup;
use stagger::internal::{resolved, significant};
use stagger_io::study::{Front, Stated, Study};
use stagger_io::{Case, Result, Simulation};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

struct Console<'a> {
    machine: &'a Machine,
    stop: Arc<AtomicBool>,
}

impl Front for Console<'_> {
    fn admit(&mut self, case: &Case) -> Result<()> {
        setup::admit(case, self.machine)
    }

    fn begin(&mut self, _: usize, simulation: &mut Simulation) -> Result<()> {
        let span = [simulation.view().time(), simulation.case().span()[1]];
        simulation.observe(Progress::new(self.machine.is_first(), span, self.stop.clone()).after_a_while())
    }

    fn report(&mut self, line: &str) {
        // A study goes on even if its log cannot be written.
        drop(self.machine.is_first().then(|| print(line)));
    }
}

pub fn study(arguments: &StudyOptions, machine: &Machine) -> Result<()> {
    let StudyOptions { run, tolerance, quantity, budget } = arguments;
    machine.check_launch()?;
    let mut console = Console { machine, stop: stop_flag()? };
    machine.start_threads(run.input.threads)?;
    let case = setup::load(&run.input, machine)?;
    let name =
        || PathBuf::from(format!("{}.study", run.input.case.file_stem().unwrap_or_default().display()));
    let folder = run.out.clone().unwrap_or_else(name);
    let study = Study { tolerance: *tolerance, quantities: quantity.clone(), budget: *budget };
    let conclusion = study.run(&case, &setup::options_in(&folder, run, machine), &mut console)?;
    let width = conclusion.quantities.iter().map(|quantity| quantity.name.chars().count()).max().unwrap_or(0);
    conclusion
        .quantities
        .iter()
        .for_each(|quantity| console.report(&format!("  {:width$}  {}", quantity.name, describe(quantity))));
    let verdict = if conclusion.shortfall.is_none() { "Converged" } else { "Not converged" };
    console.report(&format!(
        "{verdict} to {}. The results are in {}.",
        significant(*tolerance, 3),
        folder.display()
    ));
    Ok(())
}

fn describe(quantity: &Stated) -> String {
    let mut text = resolved(quantity.value, 0.1 * quantity.error.unwrap_or(quantity.value));
    match quantity.error {
        _ if quantity.is_unbounded => text += ", and growing without bound at a corner",
        Some(error) => text += &format!(" ± {error:.1e}"),
        None => {}
    }
    text + &quantity.scatter.map_or(String::new(), |scatter| format!(", with a scatter of {scatter:.1e}"))
}
