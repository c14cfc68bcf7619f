//! What the user sees: messages, and the progress of a run.

use indicatif::{ProgressBar, ProgressStyle};
use stagger::internal::Engine;
use stagger_io::{Error, Result};
use std::io::{ErrorKind, IsTerminal, Write};
use std::time::{Duration, Instant};

/// Prints a command's result. A reader that has left, such as `head`, is no fault.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::System(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints an error or a warning.
pub fn complain(kind: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {message}");
}

/// Bytes in the unit that suits them.
pub fn size(bytes: f64) -> String {
    match bytes {
        ..1e9 => format!("{:.1} MB", bytes / 1e6),
        ..1e15 => format!("{:.1} GB", bytes / 1e9),
        _ => format!("{:.1e} GB", bytes / 1e9),
    }
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// A bar on a terminal, and a log line now and then otherwise. Only the first rank shows anything.
pub struct Progress {
    visible: bool,
    bar: Option<ProgressBar>,
    span: [f64; 2],
    started: Instant,
    due: Duration,
}

impl Progress {
    const TICKS: f64 = 1000.0;

    pub fn new(visible: bool, span: [f64; 2]) -> Self {
        let style = ProgressStyle::with_template("{bar:24} {percent:>3}%  {wide_msg}")
            .ok()
            .filter(|_| visible && std::io::stderr().is_terminal());
        let bar = style.map(|style| ProgressBar::new(Self::TICKS as u64).with_style(style));
        Self { visible, bar, span, started: Instant::now(), due: Duration::ZERO }
    }

    /// A run goes on even if its log cannot be written.
    pub fn say(&self, text: &str) {
        let _ = self.visible.then(|| print(text));
    }

    pub fn update(&mut self, engine: &Engine) {
        let (elapsed, clock) = (self.started.elapsed(), engine.clock());
        if elapsed < self.due {
            return;
        }
        let done = (clock.time - self.span[0]) / (self.span[1] - self.span[0]);
        let left = duration(elapsed.as_secs_f64() * (1.0 - done) / done);
        let line = format!(
            "t = {:<9.4}  step {:<6}  dt = {:.2e}  CFL {:.2}  {left} left",
            clock.time,
            clock.steps,
            clock.dt,
            engine.courant_number()
        );
        if let Some(bar) = &self.bar {
            bar.set_position((done * Self::TICKS) as u64);
            bar.set_message(line);
            self.due = elapsed + Duration::from_millis(100);
        } else {
            self.say(&line);
            self.due = elapsed + (elapsed / 4).clamp(Duration::from_secs(2), Duration::from_secs(60));
        }
    }

    pub fn finish(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}
