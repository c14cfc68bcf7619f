//! What the program runs on: processes, cores, memory and signals.

use signal_hook::consts::signal;
use stagger::internal::{Communicator, Serial};
use stagger_io::{Error, Result};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub struct Machine {
    pub ranks: Arc<dyn Communicator>,
    /// How many of the ranks share this computer.
    pub neighbours: usize,
    /// Ends MPI when it is dropped.
    _session: Option<Box<dyn std::any::Any>>,
}

/// The number of processes that a launcher such as `mpirun` says it started.
fn launched() -> Option<usize> {
    let names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

impl Machine {
    /// Joins the other ranks, if there are any.
    pub fn join() -> Self {
        #[cfg(feature = "mpi")]
        if (launched().is_some() || std::env::var_os("PMIX_RANK").is_some())
            && let Some((session, world, neighbours)) = crate::cluster::join()
        {
            return Self { ranks: Arc::new(world), neighbours, _session: Some(session) };
        }
        Self { ranks: Arc::new(Serial), neighbours: 1, _session: None }
    }

    /// Refuses to be one of several copies that know nothing of each other.
    pub fn check_launch(&self) -> Result<()> {
        match launched() {
            Some(count) if count > 1 && self.ranks.size() == 1 => Err(Error::Input(format!(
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
        let preset = std::env::var("RAYON_NUM_THREADS")
            .ok()
            .and_then(|count| count.parse().ok())
            .filter(|&count| count > 0);
        let threads = wanted.map(usize::from).or(preset).unwrap_or((cores / self.neighbours).max(1));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
        pool.map(|()| threads)
            .map_err(|cause| Error::System(format!("cannot start {threads} threads: {cause}")))
    }
}

/// The bytes of memory that this computer, or this job on it, may use. Only Linux tells.
pub fn memory() -> Option<f64> {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    let total = read("/proc/meminfo")?
        .lines()
        .find_map(|line| line.strip_prefix("MemTotal:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok())?;
    let limit = read("/sys/fs/cgroup/memory.max").and_then(|limit| limit.trim().parse().ok());
    Some((1024.0 * total).min(limit.unwrap_or(f64::INFINITY)))
}

/// A flag that Ctrl-C, SIGTERM and SIGUSR1 raise. A second Ctrl-C ends the program at once.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    let (flag, interrupted) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    let register = || -> std::io::Result<()> {
        signal_hook::flag::register_conditional_shutdown(signal::SIGINT, 130, interrupted.clone())?;
        signal_hook::flag::register(signal::SIGINT, interrupted.clone())?;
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
