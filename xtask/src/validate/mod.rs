//! Runs the shipped cases, and compares them with published data.

mod cavity;
mod channel;
mod heat;
mod large_eddies;
mod motion;
mod plate;
mod round;
mod spheres;
mod stability;
mod step;
mod vortices;

use crate::curve::Published;
use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueEnum;
use cpu_time::ThreadTime;
use rayon::prelude::*;
use stagger::internal::Engine;
use stagger_io::case::shipped;
use stagger_io::files::replace;
use stagger_io::{Case, Earlier, Moment, Observer, Options, Schedule, Simulation};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Sender};
use xtask::table::ResultTable;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Benchmark {
    Blasius,
    Cavity2d,
    Cavity3d,
    Step2d,
    Step3d,
    Tgv3d,
    Cylinder,
    Heatedcavity,
    Rolls,
    Onset,
    Couette,
    Roundcylinder,
    Array,
    Sphere,
    Stability,
    Channel,
    Motion,
    Largeeddies,
}

pub fn run(only: Option<Benchmark>, quick: bool, reference: &Path, out: &Path) -> Result<()> {
    if !reference.is_dir() {
        println!("{} is not there: checking against the quoted figures alone.", reference.display());
    }
    let mut misses = Vec::new();
    let mut checked = 0;
    for flow in Benchmark::value_variants().iter().filter(|&&flow| only.is_none_or(|only| only == flow)) {
        let table = ResultTable::new(
            "case,settings,steps,seconds,quantity,measured,published,error,tolerance,verdict",
        );
        let name = format!("{flow:?}").to_lowercase();
        let folder = out.join("validation");
        let mut study = Study { quick, published: Published::new(reference), folder, table };
        match flow {
            Benchmark::Blasius => plate::blasius(&mut study),
            Benchmark::Cavity2d => cavity::square(&mut study),
            Benchmark::Cavity3d => cavity::cube(&mut study),
            Benchmark::Step2d => step::plane(&mut study),
            Benchmark::Step3d => step::duct(&mut study),
            Benchmark::Tgv3d => vortices::taylor_green(&mut study),
            Benchmark::Cylinder => vortices::cylinder(&mut study),
            Benchmark::Heatedcavity => heat::cavity(&mut study),
            Benchmark::Rolls => heat::rolls(&mut study),
            Benchmark::Onset => heat::onset(&mut study),
            Benchmark::Couette => round::couette(&mut study),
            Benchmark::Roundcylinder => round::cylinder(&mut study),
            Benchmark::Array => spheres::array(&mut study),
            Benchmark::Sphere => spheres::wake(&mut study),
            Benchmark::Stability => stability::stability(&mut study),
            Benchmark::Channel => channel::channel(&mut study),
            Benchmark::Motion => motion::motion(&mut study),
            Benchmark::Largeeddies => large_eddies::channel(&mut study),
        }?;
        let text = format!(
            "# {name}\n\nMade by `cargo xtask validate --case {name}{}`. Seconds are {}.\n\n{}",
            if quick { " --quick" } else { "" },
            if *flow == Benchmark::Stability { "wall time on all cores" } else { "CPU time on one core" },
            study.table.markdown()
        );
        println!("{text}");
        replace(&study.path(&format!("{name}.md")), text)?;
        replace(&study.path(&format!("{name}.csv")), study.table.csv())?;
        checked += study.table.rows().filter(|row| row.text("verdict") != "reported").count();
        let missed = study.table.rows().filter(|row| row.text("verdict") == "MISS");
        misses.extend(
            missed.map(|row| ["case", "settings", "quantity"].map(|column| row.text(column)).join(": ")),
        );
    }
    ensure!(checked > 0, "nothing was checked: this flow has no quick runs");
    ensure!(misses.is_empty(), "{} figures miss their tolerance:\n{}", misses.len(), misses.join("\n"));
    Ok(())
}

/// A shipped case, with the overrides that make it one of the paper's runs.
#[derive(Clone)]
pub struct Job {
    case: &'static str,
    /// The case itself, if it is not shipped.
    text: Option<&'static str>,
    /// What its source calls the run.
    name: Option<&'static str>,
    reynolds: usize,
    settings: Vec<String>,
    quick: bool,
    /// Where it writes its files, if they are needed.
    folder: Option<PathBuf>,
}

impl Job {
    /// A Reynolds number of zero leaves the case's own.
    pub fn new(case: &'static str, reynolds: usize) -> Self {
        let settings = (reynolds > 0).then(|| format!("constants.Re={reynolds}"));
        Self {
            case,
            text: None,
            name: None,
            reynolds,
            settings: settings.into_iter().collect(),
            quick: false,
            folder: None,
        }
    }

    pub fn with(mut self, settings: &[&str]) -> Self {
        self.settings.extend(settings.iter().map(|setting| setting.to_string()));
        self
    }

    fn named(self, name: &'static str) -> Self {
        Self { name: Some(name), ..self }
    }

    /// Makes it part of `--quick`.
    fn quick(self, quick: bool) -> Self {
        Self { quick, ..self }
    }

    fn is_paper(&self) -> bool {
        self.case.contains("paper")
    }

    fn label(&self) -> &'static str {
        if self.is_paper() { "as in the paper" } else { "our defaults" }
    }

    /// Runs to the end or to a steady state, and notes what `watch` sees after each step. Its
    /// seconds count this thread alone, so call it in a pool of one.
    pub fn run<T: Send + 'static>(&self, watch: fn(&Engine) -> T) -> Result<Outcome<T>> {
        let start = ThreadTime::now();
        let text = self.text.map_or_else(|| shipped(self.case), Ok)?;
        let options = self
            .folder
            .iter()
            .fold(Options::default(), |options, path| options.folder(path, Earlier::Refuse));
        let mut simulation = Simulation::with(Case::parse(self.case, text, &self.settings)?, options)?;
        let (sender, watched) = mpsc::channel();
        simulation.observe(Watcher { watch, sender })?;
        simulation.run().with_context(|| format!("{} {:?}", self.case, self.settings))?;
        let engine = simulation.into_engine();
        Ok(Outcome {
            job: self.clone(),
            engine,
            seconds: start.elapsed().as_secs_f64(),
            watched: watched.try_iter().collect(),
        })
    }
}

/// Sends the time and what it sees after each step.
struct Watcher<T> {
    watch: fn(&Engine) -> T,
    sender: Sender<(f64, T)>,
}

impl<T: Send> Observer for Watcher<T> {
    fn name(&self) -> &str {
        "watcher"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Steps(1)
    }

    fn observe(&mut self, moment: &mut Moment) -> stagger_io::Result<()> {
        // The receiver outlives the run.
        let _ = self.sender.send((moment.view.time(), (self.watch)(moment.view.engine())));
        Ok(())
    }
}

pub struct Outcome<T = f64> {
    job: Job,
    pub engine: Engine,
    pub seconds: f64,
    pub watched: Vec<(f64, T)>,
}

/// How far a figure may be from the published one.
#[derive(Clone, Copy)]
enum Allowance {
    Absolute(f64),
    Relative(f64),
    /// The figure is itself an error.
    Below(f64),
    Above(f64),
    /// It is only reported, as the paper's own runs are where it calls them unresolved.
    None,
}

struct Study<'a> {
    quick: bool,
    published: Published<'a>,
    folder: PathBuf,
    table: ResultTable,
}

impl Study<'_> {
    fn path(&self, file: &str) -> PathBuf {
        self.folder.join(file)
    }

    /// Runs the jobs side by side, each on one thread.
    fn run<T: Send + 'static>(
        &self,
        jobs: impl IntoIterator<Item = Job>,
        watch: fn(&Engine) -> T,
    ) -> Result<Vec<Outcome<T>>> {
        let alone = |job: &Job| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
            // A worker that waited on the pool itself would start further jobs meanwhile.
            let outcome = std::thread::scope(|scope| scope.spawn(|| pool.install(|| job.run(watch))).join());
            let outcome = outcome.map_err(|_| anyhow!("{} panicked", job.case))??;
            eprintln!(
                "ran {} {} to t = {:.1} in {:.0} s",
                job.case,
                job.settings.join(" "),
                outcome.engine.clock().time,
                outcome.seconds
            );
            Ok(outcome)
        };
        let jobs: Vec<Job> = jobs.into_iter().filter(|job| job.quick || !self.quick).collect();
        jobs.par_iter().with_max_len(1).map(alone).collect()
    }

    /// Adds a row. `published` is NaN for a figure that stands alone.
    fn check<T>(
        &mut self,
        outcome: &Outcome<T>,
        quantity: &str,
        measured: f64,
        published: f64,
        tolerance: Allowance,
    ) {
        let gap = (measured - published).abs();
        let ratio = (measured / published - 1.0).abs();
        let (error, limit, holds) = match tolerance {
            Allowance::Absolute(limit) => (format!("{gap:.1e}"), format!("{limit:e}"), Some(gap <= limit)),
            Allowance::Relative(limit) if limit < 1e-3 => {
                (format!("{ratio:.1e}, relative"), format!("{limit:e}"), Some(ratio <= limit))
            }
            Allowance::Relative(limit) => {
                (format!("{:.2}%", 100.0 * ratio), format!("{}%", 100.0 * limit), Some(ratio <= limit))
            }
            Allowance::Below(limit) => (
                String::new(),
                format!("below {}", if limit < 1e-3 { format!("{limit:.0e}") } else { limit.to_string() }),
                Some(measured <= limit),
            ),
            Allowance::Above(limit) => (String::new(), format!("above {limit}"), Some(measured >= limit)),
            Allowance::None => (String::new(), String::new(), None),
        };
        let number = |value: f64| match value.abs() {
            size if size.is_nan() => String::new(),
            ..1e-4 => format!("{value:.1e}"),
            _ => format!("{value:.6}"),
        };
        let Outcome { job, engine, seconds, .. } = outcome;
        let run = [
            job.case.into(),
            job.settings.join(" ").replace("constants.", ""),
            engine.clock().steps.to_string(),
            format!("{seconds:.1}"),
        ];
        let verdict = holds.map_or("reported", |holds| if holds { "ok" } else { "MISS" });
        self.table.push(run.into_iter().chain([
            quantity.into(),
            number(measured),
            number(published),
            error,
            limit,
            verdict.into(),
        ]));
    }
}
