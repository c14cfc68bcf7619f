//! `cargo xtask`: makes every table, plot and timing in `results/`.

mod convergence;
mod curve;
mod errors;
mod perf;
mod spectral;
mod stability;
mod validate;
mod wing;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};
use std::path::PathBuf;
use std::process::ExitCode;

/// Makes Stagger's tables, plots and timings.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
struct Harness {
    #[command(subcommand)]
    task: Task,
    /// The folder to write to; `results` refreshes the committed results.
    #[arg(long, global = true, default_value = "target/results", value_name = "DIR")]
    out: PathBuf,
    /// The folder of published curves. Without it the plots lack them, and the checks still run.
    #[arg(long, global = true, default_value = "../shared/reference", value_name = "DIR")]
    reference: PathBuf,
}

#[derive(Subcommand)]
enum Task {
    /// Reproduces the paper's convergence tables.
    Convergence {
        /// The table to make.
        #[arg(long, default_value = "all")]
        case: convergence::PaperFlow,
        /// Only the two coarsest grids of each degree.
        #[arg(long)]
        quick: bool,
        /// Fails if a row strays from the independent implementation or from the paper.
        #[arg(long)]
        check: bool,
    },
    /// Plots the error against the degree, and the paper's runs on very few elements.
    Spectral,
    /// Derives the limits of the step and the weights of six stages, and fails if the solver has others.
    Stability,
    /// Runs the shipped cases against published data, and fails on a miss.
    Validate {
        /// Only this flow.
        #[arg(long, value_name = "NAME")]
        case: Option<validate::Benchmark>,
        /// Only the cheap runs, at their full tolerances.
        #[arg(long)]
        quick: bool,
    },
    /// Holds the warning of under-resolution and the errors of studies against known answers, and fails on a miss.
    Errors {
        /// Leaves out the turbulent flows and the cylinders.
        #[arg(long)]
        quick: bool,
    },
    /// Rewrites the table of keys in docs/case-files.md from the parser's own.
    Keys,
    /// Rewrites the STL file of the shipped wing.
    Wing,
    /// Times our workloads beside a field copy and the peak rate of multiply-adds.
    Perf {
        /// Only this part.
        #[arg(long)]
        only: Option<perf::Measurement>,
    },
}

/// A bar on a terminal, and nothing otherwise.
fn progress(work: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {eta} left  {msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(work).with_style(style)
}

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Result<()> {
    let Harness { task, out, reference } = Harness::parse();
    match task {
        Task::Convergence { case, quick, check } => convergence::run(case, quick, check, &out),
        Task::Errors { quick } => errors::run(quick, &out),
        Task::Keys => rewrite_keys(),
        Task::Wing => wing::run(),
        Task::Spectral => spectral::run(&out),
        Task::Stability => stability::run(&out),
        Task::Validate { case, quick } => validate::run(case, quick, &reference, &out),
        Task::Perf { only } => perf::run(only, &reference, &out),
    }
}

fn rewrite_keys() -> Result<()> {
    let path = PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/case-files.md"));
    let page = std::fs::read_to_string(&path)?;
    let (before, table) = page.split_once("| Key | Value |").context("the page has no table of keys")?;
    let (_, after) = table.split_once("\n\n").context("nothing follows the table of keys")?;
    Ok(stagger_io::files::replace(&path, format!("{before}{}\n{after}", stagger_io::case::reference()))?)
}
