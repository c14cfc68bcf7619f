//! `stagger run`: steps a case, and writes what is due.

use crate::RunOptions;
use crate::console::Progress;
use crate::machine::{Machine, stop_flag};
use crate::setup::{self, Prepared};
use serde_json::{Value as Json, json};
use stagger::internal::Engine;
use stagger_io::case::Case;
use stagger_io::files::{on_first, replace};
use stagger_io::output::{Folder, SUMMARY, Schedule};
use stagger_io::{Error, Result};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

#[derive(Clone, Copy)]
enum Phase {
    Setup,
    Stepping,
    History,
    Fields,
    Checkpoints,
}

const PHASES: [&str; 5] =
    ["setup", "stepping", "history, probes, forces", "fields, lines, pictures", "checkpoints"];

/// Charges the time since the last lap to a phase.
struct Stopwatch {
    started: Instant,
    lapped: Instant,
    seconds: [f64; PHASES.len()],
}

impl Stopwatch {
    fn lap(&mut self, phase: Phase) {
        self.seconds[phase as usize] +=
            std::mem::replace(&mut self.lapped, Instant::now()).elapsed().as_secs_f64();
    }

    fn table(&self) -> String {
        let total: f64 = self.seconds.iter().sum();
        let rows = PHASES.into_iter().zip(self.seconds).chain([("total", total)]);
        rows.map(|(name, seconds)| format!("  {name:24} {seconds:9.2} s {:4.0}%\n", 100.0 * seconds / total))
            .collect()
    }
}

struct Run<'a> {
    case: &'a Case,
    engine: &'a mut Engine,
    folder: Folder<'a>,
    progress: Progress,
    stopwatch: Stopwatch,
    /// The messages, bytes and reductions of this rank's steps.
    traffic: [u64; 3],
}

pub fn run(options: &RunOptions, machine: &Machine) -> Result<()> {
    let stopwatch =
        Stopwatch { started: Instant::now(), lapped: Instant::now(), seconds: Default::default() };
    let (stop, threads) = (stop_flag()?, machine.start_threads(options.threads)?);
    let Prepared { case, mut engine, folder: path, ledger, _lock } = setup::prepare(options, machine)?;
    let (first, folder) = (engine.clock(), Folder::open(&path, &case, &engine, ledger.as_ref())?);
    let progress = Progress::new(machine.is_first(), [first.time, case.span[1]]);
    let (ranks, simd) = (machine.ranks.size(), engine.simd());
    progress.say(&format!(
        "{}\nmachine    {ranks} × {threads} threads, {simd}\ntime       {} to {}",
        setup::describe(&case, &engine),
        first.time,
        case.span[1]
    ));
    let mut run = Run { case: &case, engine: &mut engine, folder, progress, stopwatch, traffic: [0; 3] };

    let outcome = run.begin(ledger.is_some(), options.from.is_some()).and_then(|()| run.march(&stop));
    run.progress.finish();
    let outcome = outcome.and_then(|status| Ok((status, run.end()?)));
    let mut summary = match &outcome {
        Ok((status, errors)) if errors.is_null() => json!({ "status": status }),
        Ok((status, errors)) => json!({ "status": status, "errors": errors }),
        Err(error) => {
            // The first failure is the one to report, whatever becomes of the picture.
            let _ = run.folder.draw_history(run.engine);
            json!({ "status": if matches!(error, Error::Diverged(_)) { "diverged" } else { "interrupted" }, "message": error.to_string() })
        }
    };
    run.summarise(&mut summary, threads, first.steps);
    let written = on_first(&*machine.ranks, || replace(&path.join(SUMMARY), format!("{summary:#}\n")));
    let (status, errors) = outcome?;
    let mut report =
        format!("{status} at t = {}, after {} steps\n", run.engine.clock().time, run.engine.clock().steps);
    for (name, norms) in errors.as_object().into_iter().flatten() {
        report += &format!("  L2 error of {name}: {:.3e}\n", norms["l2"].as_f64().unwrap_or(f64::NAN));
    }
    let hint = if status == "interrupted" && case.output.checkpoint { " Add --resume to go on." } else { "" };
    run.progress.say(&format!(
        "{report}{}The results are in {}.{hint}",
        run.stopwatch.table(),
        path.display()
    ));
    written
}

impl Run<'_> {
    fn snapshots(&self) -> Schedule {
        Schedule { span: self.case.span, every: self.case.output.fields_every }
    }

    /// Writes what belongs to the first state.
    fn begin(&mut self, resumed: bool, carried: bool) -> Result<()> {
        let time = self.engine.clock().time;
        if time < self.case.span[1] {
            self.engine.prepare(self.snapshots().next(time)).map_err(|error| self.case.explain(error))?;
        }
        self.stopwatch.lap(Phase::Setup);
        self.folder.record(self.engine, !resumed, false)?;
        self.stopwatch.lap(Phase::History);
        // A stopped run writes its checkpoint first, and may have been killed before its fields.
        if self.folder.lacks_snapshot(self.engine) || (!resumed && self.case.output.fields_every.is_some()) {
            self.folder.snapshot(self.engine)?;
        }
        self.stopwatch.lap(Phase::Fields);
        // The case alone could not start such a run again.
        if carried {
            self.folder.checkpoint(self.engine)?;
        }
        self.stopwatch.lap(Phase::Checkpoints);
        Ok(())
    }

    /// Steps until the run is over, and says why it is.
    fn march(&mut self, stop: &AtomicBool) -> Result<&'static str> {
        let (case, mut flushed) = (self.case, Instant::now());
        let checkpoints = Schedule { span: case.span, every: case.output.checkpoint_every };
        let mut target = self.snapshots().next(self.engine.clock().time);
        while self.engine.clock().time < case.span[1] {
            let (before, sent) = (self.engine.clock().time, self.engine.ranks().traffic());
            self.engine.step_towards(target).map_err(|error| case.explain(error))?;
            let (time, steady, now) =
                (self.engine.clock().time, case.is_steady(self.engine), self.engine.ranks().traffic());
            self.traffic
                .iter_mut()
                .zip([now.messages - sent.messages, now.bytes - sent.bytes, now.reductions - sent.reductions])
                .for_each(|(sum, count)| *sum += count);
            self.stopwatch.lap(Phase::Stepping);

            self.progress.update(self.engine);
            self.folder.record(self.engine, true, false)?;
            let late =
                case.wall_limit.is_some_and(|limit| self.stopwatch.started.elapsed().as_secs_f64() > limit);
            let mut wishes =
                [stop.load(Ordering::Relaxed) || late, flushed.elapsed().as_secs() >= 1].map(f64::from);
            self.engine.ranks().max(&mut wishes);
            if steady {
                return Ok("steady");
            } else if time == case.span[1] {
                break;
            } else if wishes[0] > 0.0 {
                return Ok("interrupted");
            } else if wishes[1] > 0.0 {
                self.folder.flush(self.engine)?;
                flushed = Instant::now();
            }
            self.stopwatch.lap(Phase::History);

            if time == target {
                self.folder.snapshot(self.engine)?;
                target = self.snapshots().next(time);
                self.stopwatch.lap(Phase::Fields);
            }
            if checkpoints.count(time) > checkpoints.count(before) {
                self.folder.checkpoint(self.engine)?;
                self.stopwatch.lap(Phase::Checkpoints);
            }
        }
        Ok("finished")
    }

    /// Writes the last state, the checkpoint first since a scheduler may not wait. Returns the errors.
    fn end(&mut self) -> Result<Json> {
        self.folder.record(self.engine, false, true)?;
        let mut errors = Json::Null;
        self.folder.announce_snapshot(self.engine);
        self.stopwatch.lap(Phase::History);
        self.folder.checkpoint(self.engine)?;
        self.stopwatch.lap(Phase::Checkpoints);
        self.folder.snapshot(self.engine)?;
        self.folder.close(self.engine)?;
        self.stopwatch.lap(Phase::Fields);
        for (field, exact) in
            self.case.exact.iter().enumerate().filter_map(|(field, exact)| Some((field, exact.as_ref()?)))
        {
            let norms = self.engine.field_error(field, exact).map_err(|error| self.case.explain(error))?;
            errors[["u", "v", "w", "p"][field]] = json!({ "l2": norms.l2, "linf": norms.linf, "l2_nodal": norms.l2_nodal, "linf_nodal": norms.linf_nodal });
        }
        self.stopwatch.lap(Phase::History);
        Ok(errors)
    }

    fn summarise(&self, summary: &mut Json, threads: usize, first_step: u64) {
        let (engine, (energy, divergence), [setup, stepping, output @ ..]) =
            (&self.engine, self.folder.latest(), self.stopwatch.seconds);
        let ([picard, krylov], clock) = (engine.iterations(), engine.clock());
        let [messages, bytes, reductions] =
            self.traffic.map(|sum| sum as f64 / (clock.steps - first_step).max(1) as f64);
        let facts = json!({
            "time": clock.time,
            "steps": clock.steps,
            "points": engine.points(),
            "threads": threads,
            "ranks": engine.ranks().size(),
            "simd": engine.simd(),
            "seconds": { "setup": setup, "stepping": stepping, "output": output.iter().sum::<f64>() },
            "kinetic_energy": energy,
            "max_divergence": divergence,
            "iterations": { "picard": picard, "krylov": krylov },
            "traffic_per_step": { "messages": messages, "bytes": bytes, "reductions": reductions },
            "version": env!("CARGO_PKG_VERSION"),
        });
        facts.as_object().into_iter().flatten().for_each(|(key, value)| summary[key] = value.clone());
    }
}
