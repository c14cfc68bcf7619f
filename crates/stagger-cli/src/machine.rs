//! What the program runs on: processes, threads and signals.

use crate::node::Computer;
use signal_hook::consts::signal;
use stagger::internal::{Communicator, Serial};
use stagger_io::files::agree;
use stagger_io::{Error, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// A repeat of Ctrl-C within this time is the same one. `timeout` and `mpirun` pass on what the terminal has sent already.
const REPEAT: Duration = Duration::from_secs(1);

pub struct Machine {
    pub ranks: Arc<dyn Communicator>,
    pub node: Computer,
    /// Ends MPI when it is dropped.
    _session: Option<Box<dyn std::any::Any>>,
}

fn count_in(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}

/// The number of processes that an MPI launcher says it started.
fn launched() -> Option<usize> {
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].into_iter().find_map(count_in)
}

impl Machine {
    /// Joins the other ranks, if there are any.
    pub fn join() -> Self {
        #[cfg(feature = "mpi")]
        if (launched().is_some() || std::env::var_os("PMIX_RANK").is_some())
            && let Some((session, world, node)) = crate::cluster::join()
        {
            return Self { ranks: Arc::new(world), node, _session: Some(session) };
        }
        Self { ranks: Arc::new(Serial), node: Computer::ALONE, _session: None }
    }

    /// Refuses to be one of several copies that were meant to share a run. Slurm also starts farms of
    /// serial runs, and there the lock on a folder keeps a mistake harmless.
    pub fn check_launch(&self) -> Result<()> {
        let is_farm =
            count_in("SLURM_STEP_NUM_TASKS").is_some() && count_in("OMPI_COMM_WORLD_SIZE").is_none();
        match launched() {
            Some(count) if count > 1 && self.ranks.size() == 1 && !is_farm => Err(Error::Input(format!(
                "{count} copies were started, but this one is on its own: install stagger-cli with `--features mpi`, against the MPI library of the launcher"
            ))),
            _ => Ok(()),
        }
    }

    pub fn is_first(&self) -> bool {
        self.ranks.rank() == 0
    }

    /// Starts the threads, and returns their number. This thread is one of them, and the only one
    /// that talks to other ranks.
    pub fn start_threads(&self, wanted: Option<u16>) -> Result<usize> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let wanted = wanted.map(usize::from).or(count_in("RAYON_NUM_THREADS").filter(|&count| count > 0));
        let start = |threads: usize| {
            let pool =
                rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
            pool.map(|()| threads)
                .map_err(|cause| Error::System(format!("cannot start {threads} threads: {cause}")))
        };
        agree(&*self.ranks, self.node.threads(wanted, cores).and_then(start))
    }
}

/// A flag that Ctrl-C, SIGTERM and SIGUSR1 raise. A later Ctrl-C ends the program at once.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    let flag = Arc::new(AtomicBool::new(false));
    let register = || -> std::io::Result<()> {
        end_on_a_later_interrupt()?;
        signal_hook::flag::register(signal::SIGINT, flag.clone())?;
        signal_hook::flag::register(signal::SIGTERM, flag.clone())?;
        #[cfg(unix)]
        {
            signal_hook::flag::register(signal::SIGUSR1, flag.clone())?;
            // With a handler, a file over its size limit is a write error like a full disk.
            signal_hook::flag::register(signal::SIGXFSZ, Arc::default())?;
        }
        Ok(())
    };
    register().map_err(|cause| Error::System(format!("cannot listen for signals: {cause}")))?;
    Ok(flag)
}

#[allow(unsafe_code)]
fn end_on_a_later_interrupt() -> std::io::Result<()> {
    let start = Instant::now();
    // The milliseconds from the start to the first one.
    let first = AtomicU64::new(u64::MAX);
    let on_interrupt = move || {
        let now = start.elapsed().as_millis() as u64;
        if now.saturating_sub(first.fetch_min(now, Ordering::Relaxed)) > REPEAT.as_millis() as u64 {
            signal_hook::low_level::exit(130);
        }
    };
    // SAFETY: the handler reads the monotonic clock, changes an atomic and calls `_exit`, all of which a signal handler may do.
    unsafe { signal_hook::low_level::register(signal::SIGINT, on_interrupt) }.map(drop)
}
