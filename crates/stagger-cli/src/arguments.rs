//! The command line.

use clap::{Args, Parser, Subcommand};
use stagger_io::Earlier;
use std::path::PathBuf;

/// Incompressible flow in 2D and 3D, by staggered spectral discontinuous Galerkin schemes.
#[derive(Parser)]
#[command(name = "stagger", version, after_help = AFTER_HELP)]
pub struct Program {
    #[command(subcommand)]
    pub command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  stagger run cavity                            run a shipped case into cavity.run/
  stagger run cavity --set constants.Re=1000    the same, with one value changed
  stagger study cavity --tolerance 1e-3         refine it until its results hold to 0.1%
  stagger stability cylinder-stability          find a steady wake, and the mode that grows on it
  stagger new step && stagger run step.toml     start from a copy of a shipped case

Exit status: 0 done, 1 a fault of the system, 2 bad input, 3 diverged or not converged.";

#[derive(Args)]
pub struct Input {
    /// A case file, or the name of a shipped case.
    pub case: PathBuf,
    /// Overrides a key, as in method.degree=8 or boundary.1.type=slip. An empty value removes the key.
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Threads per process [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct RunOptions {
    #[command(flatten)]
    pub input: Input,
    /// The run's folder [default: the case's name, ending in .run or, for a study, .study]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Continues the run in the folder from its last checkpoint, also to a later end time.
    #[arg(long, conflicts_with_all = ["overwrite", "from"])]
    pub resume: bool,
    /// Replaces an earlier run in the folder. Files that it did not write are kept.
    #[arg(long)]
    pub overwrite: bool,
    /// Takes the initial velocity from the last state of another run, on any grid and degree.
    #[arg(long, value_name = "DIR")]
    pub from: Option<PathBuf>,
}

impl RunOptions {
    pub fn earlier(&self) -> Earlier {
        match (self.resume, self.overwrite) {
            (true, _) => Earlier::Resume,
            (_, true) => Earlier::Overwrite,
            _ => Earlier::Refuse,
        }
    }
}

#[derive(Args)]
pub struct StudyOptions {
    #[command(flatten)]
    pub run: RunOptions,
    /// The error that each quantity may have, relative to its scale.
    #[arg(long, default_value_t = 1e-3, allow_hyphen_values = true)]
    pub tolerance: f64,
    /// A quantity such as forces.rod.force_x, or a group such as probes. May be repeated [default: all]
    #[arg(long, value_name = "NAME")]
    pub quantity: Vec<String>,
    /// Stops after so many seconds. --resume then goes on.
    #[arg(long, value_name = "SECONDS", default_value_t = 3600.0, allow_hyphen_values = true)]
    pub budget: f64,
}

#[derive(Args)]
pub struct AnalysisOptions {
    #[command(flatten)]
    pub input: Input,
    /// The folder of the results [default: the case's name, ending in .steady or .stability]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Replaces earlier results in the folder. Files that they did not write are kept.
    #[arg(long)]
    pub overwrite: bool,
    /// Takes the first guess from the last state of another run, on any grid and degree.
    #[arg(long, value_name = "DIR")]
    pub from: Option<PathBuf>,
    /// Follows the flow as a constant goes from one value to another, as in Re=40:60.
    #[arg(long, value_name = "NAME=FROM:TO", value_parser = variation)]
    pub vary: Option<(String, [f64; 2])>,
}

fn variation(text: &str) -> Result<(String, [f64; 2]), &'static str> {
    let parse = || {
        let (name, range) = text.split_once('=')?;
        let (from, to) = range.split_once(':')?;
        let range: [f64; 2] = [from.trim().parse().ok()?, to.trim().parse().ok()?];
        let name = name.trim().trim_start_matches("constants.");
        (range[0] != range[1] && (range[1] - range[0]).is_finite()).then(|| (name.into(), range))
    };
    parse().ok_or("give a constant and two different numbers, as in Re=40:60")
}

#[derive(Subcommand)]
pub enum Command {
    /// Runs a case. Ctrl-C writes a checkpoint and stops.
    Run(RunOptions),
    /// Runs a case at rising resolution, and gives each force, flux and probe with its error.
    Study(StudyOptions),
    /// Finds a steady state, stable or not.
    Steady(AnalysisOptions),
    /// Finds a steady state or a periodic flow, and its least stable modes.
    Stability(AnalysisOptions),
    /// Checks a case, and prints its size, memory and time step.
    Check {
        #[command(flatten)]
        input: Input,
        /// Draws the grid and the solids.
        #[arg(long, value_name = "FILE.png")]
        picture: Option<PathBuf>,
    },
    /// Lists the shipped cases.
    Cases,
    /// Writes a shipped case to NAME.toml, to edit.
    New {
        /// The shipped case.
        name: String,
    },
    /// Prints the last state of a run at a list of points, as CSV.
    Sample {
        /// The run's folder.
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// A table with the columns x, y and, in 3D, z.
        #[arg(long, value_name = "FILE.csv")]
        points: PathBuf,
    },
    /// Prints the JSON Schema of case files, for editors.
    Schema,
}
