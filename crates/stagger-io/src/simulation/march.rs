//! The run loop.

use super::ledger::{INDICATOR, STEPPING};
use super::report::{Report, Status};
use super::state::{Seat, Simulation};
use crate::error::{Error, Result};
use crate::intervals::Intervals;
use crate::resolution::{EVERY, Look};
use crate::run::schedule::Schedule;
use stagger::internal::full;
use std::time::{Duration, Instant};

/// How long new rows may wait before readers see them.
const FLUSH: Duration = Duration::from_secs(1);

/// The statistics are written anew after this time, or after this multiple of what writing them took.
const REFRESH: Duration = Duration::from_secs(10);
const REFRESH_COST: u32 = 100;

/// Where a march ends.
#[derive(Clone, Copy, PartialEq)]
enum Until {
    /// After one step.
    Step,
    Time(f64),
    /// Where the case says: at its end, at a steady state, or at its wall limit.
    End,
}

/// What an observer's stop means.
#[derive(Clone, Copy, PartialEq)]
enum Stop {
    Final,
    /// The march will be taken up again.
    Pause,
}

impl Simulation {
    /// Takes one step towards the end of the case.
    pub fn step(&mut self) -> Result<()> {
        self.case.require_end()?;
        let end = self.case.span[1];
        if self.view().time() >= end {
            return Err(Error::Input(format!("the run has reached its end at t = {}", full(end))));
        }
        self.march(Until::Step, Stop::Final).map(drop)
    }

    /// Steps until the time is exactly `time`, which may lie after the case's end, or until an observer stops it.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        self.march(Until::Time(time), Stop::Final).map(drop)
    }

    /// Runs the case to its end, and writes the last outputs and the summary if it has a folder.
    pub fn run(&mut self) -> Result<Report> {
        let outcome = self.march(Until::End, Stop::Final);
        self.conclude(outcome.map(|status| status.unwrap_or(Status::Finished)))
    }

    /// Steps as [`Self::advance_to`] does or, without a `time`, as [`Self::run`] does. An observer's stop is only a pause,
    /// which gives `None` and changes no step.
    #[doc(hidden)]
    pub fn proceed(&mut self, time: Option<f64>) -> Result<Option<Status>> {
        self.march(time.map_or(Until::End, Until::Time), Stop::Pause)
    }

    /// Writes the last outputs and the summary of a run with this outcome.
    #[doc(hidden)]
    pub fn conclude(&mut self, outcome: Result<Status>) -> Result<Report> {
        let outcome = outcome.and_then(|status| {
            self.show(|schedule| matches!(schedule, Schedule::Steps(_)))?;
            self.checkpoint(true)?;
            self.finish(false)?;
            self.write_statistics()?;
            self.flush()?;
            self.judge_resolution(status);
            self.warn_of_missed_statistics(status);
            self.engine.backflow_caveat().iter().for_each(|caveat| (self.warn)(caveat));
            self.findings
                .iter()
                .flat_map(|findings| &findings.warnings)
                .for_each(|warning| (self.warn)(warning));
            self.report(status)
        });
        if outcome.is_err() {
            // The first failure is the one to report, whatever becomes of the last outputs.
            if self.has_sound_flow && self.steps_taken > 0 {
                let _ = self.checkpoint(false);
            }
            let _ = self.finish(true);
        }
        let written = self.write_summary(&outcome);
        outcome.and_then(|report| written.map(|()| report))
    }

    /// The time from which a run counts, if it says so: a steady flow counts as it is now, and one with statistics from their start.
    pub(super) fn judged_from(&self, status: Status) -> Option<f64> {
        let now = self.view().time();
        if status == Status::Steady {
            Some(now)
        } else {
            self.case.statistics.as_ref()?.start.filter(|&start| start < now)
        }
    }

    fn judge_resolution(&mut self, status: Status) {
        let verdict =
            self.ledger.looks.verdict(&self.engine, self.judged_from(status), status == Status::Steady);
        if status == Status::Steady || status == Status::Finished && self.view().steps() > 0 {
            verdict.warning().iter().for_each(|warning| (self.warn)(warning));
        }
        self.verdict = Some(verdict);
        self.stopwatch.lap(INDICATOR);
    }

    fn warn_of_missed_statistics(&self, status: Status) {
        let time = self.view().time();
        let start = self.statistics.as_ref().and_then(|statistics| statistics.start_after(time));
        if let (Some(start), Status::Steady) = (start, status) {
            (self.warn)(&format!(
                "the flow was steady at t = {}, before statistics.start = {}, so there are no statistics: start them earlier, or remove time.steady",
                full(time),
                full(start)
            ));
        }
    }

    /// Gives `None` if it ends early, without ending the run.
    fn march(&mut self, until: Until, stop: Stop) -> Result<Option<Status>> {
        if until == Until::End {
            self.case.require_end()?;
        }
        let now = self.view().time();
        let goal = if let Until::Time(time) = until { time } else { self.case.span[1] };
        if until == Until::Time(goal) && goal < now || !goal.is_finite() {
            return Err(Error::Input(format!("cannot advance from t = {} to {}", full(now), full(goal))));
        }
        let span = [self.case.span[0], self.case.span[1].max(goal)];
        let mut wants_stop = self.begin()?;
        let mut flushed = Instant::now();
        let mut refresh = *self.refresh.get_or_insert(flushed + REFRESH);
        if stop == Stop::Pause && self.on_any_rank([wants_stop])[0] {
            return Ok(None);
        }
        while self.view().time() < goal {
            let before = self.view().time();
            let target = self
                .seats
                .iter()
                .map(|seat| seat.observer.schedule().next(span, before))
                .chain(self.statistics.iter().filter_map(|statistics| statistics.start_after(before)))
                .fold(goal, f64::min);
            self.take_step(target)?;
            let is_steady = until == Until::End
                && self.case.steady.is_some_and(|limit| self.engine.is_steady(limit, goal));
            self.stopwatch.lap(STEPPING);
            self.gather();
            let clock = self.engine.clock();
            if clock.steps.is_multiple_of(EVERY) {
                self.ledger.looks.push(Look::at(&self.engine));
                self.stopwatch.lap(INDICATOR);
            }

            wants_stop |= self.show(|schedule| schedule.is_due(span, before, &clock))?;
            let ends_run =
                until == Until::End && (wants_stop && stop == Stop::Final || self.is_out_of_time());
            let [stops, ends_run, flushes, refreshes] = self.on_any_rank([
                wants_stop,
                ends_run,
                flushed.elapsed() >= FLUSH,
                Instant::now() >= refresh,
            ]);
            if is_steady {
                return Ok(Some(Status::Steady));
            } else if until == Until::End && clock.time == goal {
                break;
            } else if ends_run {
                return Ok(Some(Status::Interrupted));
            }
            if self.is_checkpoint_due(span, before) {
                self.checkpoint(false)?;
            }
            if flushes {
                self.flush()?;
                flushed = Instant::now();
            }
            if refreshes {
                let start = Instant::now();
                self.write_statistics()?;
                refresh = Instant::now() + REFRESH.max(REFRESH_COST * start.elapsed());
                self.refresh = Some(refresh);
            }
            if stops || until == Until::Step {
                break;
            }
        }
        self.flush()?;
        Ok((self.view().time() >= goal).then_some(Status::Finished))
    }

    /// Does what belongs to the first state. Says whether an observer asked to stop.
    fn begin(&mut self) -> Result<bool> {
        self.stopwatch.skip();
        if std::mem::take(&mut self.lacks_last_outputs) {
            self.finish(false)?;
        }
        let is_first = self.engine.clock().steps == 0;
        self.gather();
        let wants_stop = self.show(|schedule| is_first && schedule != Schedule::Never)?;
        if std::mem::take(&mut self.lacks_checkpoint) {
            self.checkpoint(false)?;
        }
        Ok(wants_stop)
    }

    fn take_step(&mut self, target: f64) -> Result<()> {
        let sent = self.engine.ranks().traffic();
        self.analysis = Default::default();
        let outcome = self.engine.step_towards(target);
        self.has_sound_flow = outcome.is_ok();
        outcome.map_err(|error| self.case.explain(error))?;
        self.traffic.add_since(sent, self.engine.ranks().traffic());
        self.steps_taken += 1;
        self.origin = None;
        if self.folder.is_some() {
            self.ledger.energies.push(&self.engine);
        }
        if let Some(caveat) = (!self.has_cautioned).then(|| self.engine.caveat()).flatten() {
            (self.warn)(&caveat);
            self.has_cautioned = true;
        }
        Ok(())
    }

    /// Shows the present state to the observers that are `due` and have not seen it. Says whether any asked to stop.
    fn show(&mut self, due: impl Fn(Schedule) -> bool) -> Result<bool> {
        let step = Some(self.engine.clock().steps);
        let wanted = |seat: &Seat| seat.seen != step && due(seat.observer.schedule());
        self.call(false, wanted, |seat, moment| {
            seat.seen = step;
            seat.observer.observe(moment)
        })
    }

    fn finish(&mut self, has_failed: bool) -> Result<()> {
        self.call(has_failed, |_| true, |seat, moment| seat.observer.finish(moment))?;
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        let Some(folder) = &mut self.folder else { return Ok(()) };
        folder.take_warnings().iter().for_each(|warning| (self.warn)(warning));
        folder.flush()
    }

    /// A checkpoint follows the first step past each interval, and so never changes the steps.
    fn is_checkpoint_due(&self, span: [f64; 2], before: f64) -> bool {
        let intervals = self.case.output.checkpoint_every.map(|every| Intervals { span, every });
        intervals.is_some_and(|intervals| intervals.reached(self.view().time()) > intervals.reached(before))
    }

    fn is_out_of_time(&self) -> bool {
        self.case.wall_limit.is_some_and(|limit| self.stopwatch.started.elapsed().as_secs_f64() > limit)
    }

    fn on_any_rank<const K: usize>(&self, wishes: [bool; K]) -> [bool; K] {
        let mut votes = wishes.map(f64::from);
        self.engine.ranks().max(&mut votes);
        votes.map(|vote| vote > 0.0)
    }
}
