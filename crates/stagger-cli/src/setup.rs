//! What the commands that take a case do first.

use crate::arguments::{Input, RunOptions};
use crate::console::{complain, size};
use crate::machine::Machine;
use crate::memory;
use stagger_io::files::agree;
use stagger_io::{Case, Options, Result, Simulation};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// A shorter stage of the set-up passes in silence.
const PATIENCE: Duration = Duration::from_secs(3);

/// The address space that the allocator keeps for each thread.
const THREAD_SPACE: f64 = 70e6;

/// Reads the case, and refuses one that does not fit in memory.
pub fn load(input: &Input, machine: &Machine) -> Result<Case> {
    let case = showing(machine, "reading the case, and cutting its solids out of the grid", || {
        Case::load(&input.case, &input.set)
    });
    let case = agree(&*machine.ranks, case)?;
    admit(&case, machine).map(|()| case)
}

/// Builds the operators, and the first state.
pub fn start(case: Case, options: Options, machine: &Machine) -> Result<Simulation> {
    showing(machine, "building the operators and the first state", || Simulation::with(case, options))
}

/// Does `work`, and says every so often that it is still at this `stage` of the set-up.
fn showing<R>(machine: &Machine, stage: &str, work: impl FnOnce() -> R) -> R {
    let (done, waiting) = mpsc::channel::<()>();
    let start = Instant::now();
    let report = move || {
        while waiting.recv_timeout((start.elapsed() / 2).max(PATIENCE)) == Err(RecvTimeoutError::Timeout) {
            complain("set-up", &format!("{stage} ({} s so far)", start.elapsed().as_secs()));
        }
    };
    std::thread::scope(|scope| {
        // The work goes on even if no thread can report on it.
        let _ = machine.is_first().then(|| std::thread::Builder::new().spawn_scoped(scope, report));
        let _done = done;
        work()
    })
}

/// Refuses a case that does not fit in memory on some rank.
pub fn admit(case: &Case, machine: &Machine) -> Result<()> {
    agree(&*machine.ranks, check_memory(case, machine.ranks.size(), machine.node.ranks))
}

/// Refuses a case that does not fit in memory on so many `ranks`, of which some are `here`.
pub fn check_memory(case: &Case, ranks: usize, here: usize) -> Result<()> {
    let own = case.memory(ranks);
    let limits = [
        (own * here as f64, memory::of_job(), "the machine has"),
        (
            own + THREAD_SPACE * (rayon::current_num_threads() - 1) as f64,
            memory::of_process(),
            "`ulimit -v` leaves",
        ),
    ];
    limits.into_iter().try_for_each(|(needed, available, source)| match available {
        Some(available) if needed > available => {
            let needed = size(needed);
            let available = size(available);
            let remedy = "use fewer elements or a lower degree";
            Err(case.fault(
                "grid",
                format!("this needs about {needed} of memory, and {source} {available}: {remedy}"),
            ))
        }
        _ => Ok(()),
    })
}

/// The options that tie a simulation to the ranks and to the console.
pub fn options(machine: &Machine) -> Options {
    let options = Options::default().ranks(machine.ranks.clone());
    if machine.is_first() { options.on_warning(|warning| complain("warning", warning)) } else { options }
}

/// The same for a command that writes into a `folder`.
pub fn options_in(folder: &Path, arguments: &RunOptions, machine: &Machine) -> Options {
    arguments.from.iter().fold(options(machine).folder(folder, arguments.earlier()), Options::from)
}

pub fn describe(simulation: &Simulation) -> String {
    let engine = simulation.view().engine();
    let counts: Vec<String> =
        engine.mesh().counts()[..engine.mesh().dimension].iter().map(usize::to_string).collect();
    let cut = engine.mesh().curved.as_ref().map_or(String::new(), |curved| {
        format!(", {} cut cells{}", curved.count(), curved.along().map_or("", |_| " in the cross-section"))
    });
    format!(
        "method     {}\nsize       {} elements, {} points{cut}",
        simulation.case().description(),
        counts.join(" × "),
        engine.points()
    )
}
