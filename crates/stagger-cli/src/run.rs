//! `stagger run`: a simulation with a folder, a progress line and signals.

use crate::arguments::RunOptions;
use crate::console::print;
use crate::machine::{Machine, stop_flag};
use crate::progress::Progress;
use crate::setup;
use stagger::internal::full;
use stagger_io::output::names::{CASE, HISTORY};
use stagger_io::{Report, Result, Simulation, Status};
use std::path::{Path, PathBuf};

pub fn run(arguments: &RunOptions, machine: &Machine) -> Result<()> {
    machine.check_launch()?;
    let stop = stop_flag()?;
    let threads = machine.start_threads(arguments.input.threads)?;
    let case = setup::load(&arguments.input, machine)?;
    case.require_end()?;
    let folder = folder(arguments);
    let mut simulation = setup::start(case, setup::options_in(&folder, arguments, machine), machine)?;

    // A run goes on even if its log cannot be written.
    let say = |text: String| drop(machine.is_first().then(|| print(&text)));
    let span = [simulation.view().time(), simulation.case().span()[1]];
    say(setup::describe(&simulation));
    say(format!(
        "machine    {} × {threads} threads, {}",
        machine.ranks.size(),
        simulation.view().engine().simd()
    ));
    say(format!("time       {} to {}", full(span[0]), full(span[1])));
    simulation.observe(Progress::new(machine.is_first(), span, stop))?;
    let report = simulation.run()?;
    say(summary(&simulation, &report, &folder));
    Ok(())
}

fn folder(arguments: &RunOptions) -> PathBuf {
    let case = &arguments.input.case;
    // A run's own copy of its case stands for that run.
    let is_copy = arguments.resume
        && CASE.iter().any(|name| case.ends_with(name))
        && case.with_file_name(HISTORY).exists();
    match (&arguments.out, if is_copy { case.parent() } else { None }) {
        (Some(out), _) => out.clone(),
        (None, Some(parent)) if parent.as_os_str().is_empty() => ".".into(),
        (None, Some(parent)) => parent.into(),
        (None, None) => format!("{}.run", case.file_stem().unwrap_or_default().display()).into(),
    }
}

/// The errors, and the seconds of each phase.
pub fn details(report: &Report) -> String {
    let mut text = String::new();
    for (name, norms) in &report.errors {
        text += &format!("  L2 error of {name}: {:.3e}\n", norms.l2);
    }
    let total: f64 = report.seconds.iter().map(|(_, seconds)| seconds).sum();
    for (name, seconds) in report.seconds.iter().chain([&("total".into(), total)]) {
        text += &format!("  {name:14} {seconds:9.2} s {:4.0}%\n", 100.0 * seconds / total);
    }
    text
}

fn summary(simulation: &Simulation, report: &Report, folder: &Path) -> String {
    let view = simulation.view();
    let text = format!(
        "{} at t = {}, after {} steps\n{}",
        report.status,
        full(view.time()),
        view.steps(),
        details(report)
    );
    let can_resume = report.status == Status::Interrupted && simulation.case().has_checkpoints();
    format!(
        "{text}The results are in {}.{}",
        folder.display(),
        if can_resume { " Add --resume to go on." } else { "" }
    )
}
