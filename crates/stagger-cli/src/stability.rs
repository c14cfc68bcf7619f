//! `stagger steady` and `stagger stability`.

use crate::arguments::AnalysisOptions;
use crate::console::print;
use crate::machine::Machine;
use crate::run::details;
use crate::setup;
use stagger::internal::significant;
use stagger_io::{Analysis, Earlier, Options, Result};

/// The most modes that are listed.
const LISTED: usize = 12;

pub fn analyse(arguments: &AnalysisOptions, with_modes: bool, machine: &Machine) -> Result<()> {
    let AnalysisOptions { input, out, overwrite, from, vary } = arguments;
    machine.check_launch()?;
    machine.start_threads(input.threads)?;
    let case = setup::load(input, machine)?;
    let ending = if with_modes { "stability" } else { "steady" };
    let folder = out.clone().unwrap_or_else(|| {
        format!("{}.{ending}", input.case.file_stem().unwrap_or_default().display()).into()
    });
    let options = setup::options(machine)
        .folder(&folder, if *overwrite { Earlier::Overwrite } else { Earlier::Refuse });
    let mut simulation = setup::start(case, from.iter().fold(options, Options::from), machine)?;

    let is_first = machine.is_first();
    // The analysis goes on even if its log cannot be written.
    let say = &mut |line: &str| {
        drop((is_first && !line.is_empty()).then(|| print(line)));
        true
    };
    say(&setup::describe(&simulation));
    let (analysis, report) = simulation.run_analysis(with_modes, vary.clone(), say)?;
    say(&format!("{}{}The results are in {}.", describe(&analysis), details(&report), folder.display()));
    Ok(())
}

fn describe(Analysis { base, modes, branch }: &Analysis) -> String {
    let kind = base
        .period
        .map_or("steady".into(), |period| format!("periodic, with a period of {},", significant(period, 6)));
    let mut text =
        format!("{kind} after {} iterations, with a residual of {:.1e}\n", base.iterations, base.residual);
    if !modes.is_empty() {
        text += "  mode  wavenumber    growth rate      frequency  residual\n";
    }
    for (number, mode) in (1..=LISTED).zip(modes) {
        let wavenumber = significant(mode.wavenumber, 6);
        text += &format!(
            "  {number:4}  {wavenumber:>10} {:14.7e} {:14.7e}  {:8.1e}\n",
            mode.growth_rate, mode.frequency, mode.residual
        );
    }
    if let Some((onset, (constant, _))) = branch.onset.zip(branch.columns.first()) {
        let [value, frequency, wavenumber] =
            [onset.value, onset.frequency, onset.wavenumber].map(|number| significant(number, 7));
        text += &format!(
            "onset at {constant} = {value}, with frequency {frequency} and wavenumber {wavenumber}\n"
        );
    }
    text
}
