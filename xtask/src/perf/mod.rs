//! Times our workloads beside the limits of the machine.

mod accuracy;
mod bodies;
mod curved;
mod grids;
mod growth;
mod indicator;
mod large_eddies;
mod limits;
mod motion;
mod scalars;
mod statistics;

use anyhow::Result;
use clap::ValueEnum;
use stagger_io::files::replace;
use stagger_io::{Case, Simulation};
use std::path::{Path, PathBuf};
use std::time::Instant;
use xtask::table::ResultTable;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Measurement {
    /// Operators and steps at about 128³ points, in field copies, and the roofline.
    Operators,
    /// The direct pressure solve against the paper's CG.
    Krylov,
    /// Threads, instruction sets and grid sizes.
    Scaling,
    /// The backward-facing step, and cubes on a wall, against a plain box.
    Solids,
    /// A round cylinder against a plain box, in 2D and 3D.
    Curved,
    /// A sphere against a plain box, and ten times as many spheres or triangles, in the built program.
    Bodies,
    /// What statistics add to the turbulent channel.
    Statistics,
    /// What a prescribed and a free motion add to a step.
    Motion,
    /// What a wall model and the subgrid models add to a step, and to the memory.
    LargeEddies,
    /// What the error indicator adds to a run.
    Indicator,
    /// What a scalar adds to a step, and to the memory.
    Scalars,
    /// Ten times as many elements, snapshots, probes, solids and sample points, in the built program.
    Growth,
    /// Error against time, beside the peers.
    Accuracy,
}

pub fn run(only: Option<Measurement>, reference: &Path, out: &Path) -> Result<()> {
    let output = Output(out.join("perf"));
    for part in Measurement::value_variants().iter().filter(|&&part| only.is_none_or(|only| only == part)) {
        with_threads(1, || match part {
            Measurement::Operators => limits::operators(&output),
            Measurement::Krylov => limits::krylov(&output),
            Measurement::Scaling => grids::scaling(&output),
            Measurement::Solids => grids::solids(&output),
            Measurement::Curved => curved::run(&output),
            Measurement::Bodies => bodies::run(&output),
            Measurement::Statistics => statistics::run(&output),
            Measurement::Motion => motion::run(&output),
            Measurement::LargeEddies => large_eddies::run(&output),
            Measurement::Indicator => indicator::run(&output),
            Measurement::Scalars => scalars::run(&output),
            Measurement::Growth => growth::run(&output),
            Measurement::Accuracy => accuracy::run(reference, &output),
        })?;
    }
    Ok(())
}

struct Output(PathBuf);

impl Output {
    fn table(&self, name: &str, table: &ResultTable) -> Result<()> {
        println!("{}", table.markdown());
        Ok(replace(&self.0.join(format!("{name}.csv")), table.csv())?)
    }
}

fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(work)
}

/// A number of steps of a case, which has first run to the time `start`.
fn steps_of(
    case: &str,
    settings: &[&str],
    start: f64,
    steps: usize,
) -> Result<impl FnMut() -> Result<()> + use<>> {
    let settings: Vec<String> = settings.iter().map(|&setting| setting.into()).collect();
    let mut simulation = Simulation::new(Case::load(case.as_ref(), &settings)?)?;
    simulation.advance_to(start)?;
    Ok(move || (0..steps).try_for_each(|_| Ok(simulation.step()?)))
}

/// The median seconds of each piece of work. They take turns, so that noise hits them alike, and
/// each timing follows an untimed run that warms the caches.
fn in_turn<const K: usize>(
    rounds: usize,
    mut works: [&mut dyn FnMut() -> Result<()>; K],
) -> Result<[f64; K]> {
    let mut seconds = [(); K].map(|()| Vec::new());
    for _ in 0..rounds {
        for (work, seconds) in works.iter_mut().zip(&mut seconds) {
            work()?;
            let start = Instant::now();
            work()?;
            seconds.push(start.elapsed().as_secs_f64());
        }
    }
    Ok(seconds.map(|mut seconds| {
        seconds.sort_by(f64::total_cmp);
        seconds[seconds.len() / 2]
    }))
}
