//! Shows how far a run has come, and stops it on a signal.

use crate::console::print;
use indicatif::{ProgressBar, ProgressStyle};
use stagger::internal::resolved;
use stagger_io::{Moment, Observer, Result, Schedule, View};
use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const TICKS: f64 = 1000.0;

fn duration(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{seconds:.0} s"),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

/// A bar on a terminal, and a log line now and then otherwise.
pub struct Progress {
    visible: bool,
    bar: Option<ProgressBar>,
    span: [f64; 2],
    stop: Arc<AtomicBool>,
    started: Instant,
    due: Duration,
}

impl Progress {
    pub fn new(visible: bool, span: [f64; 2], stop: Arc<AtomicBool>) -> Self {
        let style = ProgressStyle::with_template("{bar:24} {percent:>3}%  {wide_msg}").ok();
        let has_bar = visible && std::io::stderr().is_terminal();
        let bar =
            if has_bar { style.map(|style| ProgressBar::new(TICKS as u64).with_style(style)) } else { None };
        Self { visible, bar, span, stop, started: Instant::now(), due: Duration::ZERO }
    }

    /// Shows nothing of a run that is soon over.
    pub fn after_a_while(self) -> Self {
        Self { due: Duration::from_secs(2), ..self }
    }

    fn show(&mut self, view: View, elapsed: Duration) {
        let done = (view.time() - self.span[0]) / (self.span[1] - self.span[0]);
        let line = format!(
            "t = {:<9}  step {:<6}  dt = {:.2e}  CFL {:.2}  {} left",
            resolved(view.time(), view.dt()),
            view.steps(),
            view.dt(),
            view.engine().courant_number(),
            duration(elapsed.as_secs_f64() * (1.0 - done) / done)
        );
        if let Some(bar) = &self.bar {
            bar.set_position((done * TICKS) as u64);
            bar.set_message(line);
            self.due = elapsed + Duration::from_millis(100);
        } else {
            // A run goes on even if its log cannot be written.
            let _ = print(&line);
            self.due = elapsed + (elapsed / 4).clamp(Duration::from_secs(2), Duration::from_secs(60));
        }
    }
}

impl Observer for Progress {
    fn name(&self) -> &str {
        "progress"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Steps(1)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            moment.stop();
        }
        let elapsed = self.started.elapsed();
        if self.visible && elapsed >= self.due && moment.view.time() > self.span[0] {
            self.show(moment.view, elapsed);
        }
        Ok(())
    }

    fn finish(&mut self, moment: &mut Moment) -> Result<()> {
        if let Some(bar) = self.bar.take_if(|_| moment.view.time() > self.span[0]) {
            bar.finish_and_clear();
        }
        Ok(())
    }
}
