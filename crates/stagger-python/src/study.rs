//! A study on threads of its own, while Python's thread watches for signals and shows the progress.

use crate::bridge::unlocked;
use crate::running::pool;
use pyo3::prelude::*;
use stagger_io::study::{Front, Study};
use stagger_io::{Case, Earlier, Moment, Observer, Options, Result, Schedule, Simulation};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

/// The longest time between two calls of Python.
const SLICE: Duration = Duration::from_millis(20);

/// A line of progress, or a warning.
type Message = (bool, String);

#[derive(Clone)]
struct Relay {
    stop: Arc<AtomicBool>,
    messages: Sender<Message>,
}

impl Observer for Relay {
    fn name(&self) -> &str {
        "signals"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Steps(1)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            moment.stop();
        }
        Ok(())
    }
}

impl Front for Relay {
    fn admit(&mut self, case: &Case) -> Result<()> {
        stagger_cli::check_memory(case, 1, 1)
    }

    fn begin(&mut self, _: usize, simulation: &mut Simulation) -> Result<()> {
        simulation.observe(self.clone())
    }

    fn report(&mut self, line: &str) {
        drop(self.messages.send((false, line.into())));
    }
}

/// Runs a study, and gives its warnings. `poll` gets each line of progress, or now and then `None`, and says whether to stop.
/// The `folder` comes with whether to resume and whether to overwrite it.
#[pyfunction]
pub fn study(
    source: (PathBuf, Option<String>, Vec<String>),
    folder: (PathBuf, bool, bool),
    goal: (f64, Vec<String>, f64),
    threads: usize,
    carried: Option<PathBuf>,
    poll: Bound<PyAny>,
) -> PyResult<Vec<String>> {
    let (name, text, overrides) = source;
    let (tolerance, quantities, budget) = goal;
    let earlier = match folder {
        (_, true, _) => Earlier::Resume,
        (.., true) => Earlier::Overwrite,
        _ => Earlier::Refuse,
    };
    let (messages, inbox) = channel();
    let stop = Arc::new(AtomicBool::new(false));
    let mut relay = Relay { stop: stop.clone(), messages: messages.clone() };
    let options = Options::default()
        .folder(folder.0, earlier)
        .on_warning(move |warning| drop(messages.send((true, warning.into()))));
    let options = carried.into_iter().fold(options, Options::from);
    let work = move || {
        let case = text.map_or_else(
            || Case::load(&name, &overrides),
            |text| Case::parse(&name.to_string_lossy(), &text, &overrides),
        )?;
        Study { tolerance, quantities, budget }.run(&case, &options, &mut relay)
    };
    let py = poll.py();
    let poll = poll.unbind();
    let mut warnings = Vec::new();
    let mut raised = None;
    let (heard, exception) = (&mut warnings, &mut raised);
    unlocked(py, move || {
        let worker = std::thread::spawn(move || pool(threads)?.install(work));
        loop {
            let line = match inbox.recv_timeout(SLICE) {
                Err(RecvTimeoutError::Disconnected) => break,
                Ok((true, warning)) => {
                    heard.push(warning);
                    None
                }
                message => message.ok().map(|(_, line)| line),
            };
            match Python::attach(|py| poll.call1(py, (line,))?.is_truthy(py)) {
                Ok(false) => {}
                answer => {
                    *exception = exception.take().or(answer.err());
                    stop.store(true, Ordering::Relaxed);
                }
            }
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    raised.map_or(Ok(warnings), Err)
}
