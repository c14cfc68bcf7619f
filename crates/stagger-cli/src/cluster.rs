//! The one place where MPI appears.

use crate::node::Computer;
use mpi::collective::SystemOperation;
use mpi::request::WaitGuard;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};
use stagger::internal::{Communicator, Swap, Traffic};
use std::sync::Mutex;

/// All the ranks that were launched together.
pub struct World {
    rank: usize,
    size: usize,
    /// What has been sent, and room for the input of a reduction.
    state: Mutex<(Traffic, Vec<f64>)>,
}

/// Starts MPI. Returns what ends it when dropped, the ranks, and those on this computer.
pub fn join() -> Option<(Box<dyn std::any::Any>, World, Computer)> {
    let (universe, granted) = mpi::initialize_with_threading(mpi::Threading::Funneled)?;
    let world = universe.world();
    // Unwinding would wait for the other ranks, which wait for this one.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let neighbours = world.split_shared(world.rank());
    let own = allowed_cores();
    let mut any = [0_u32; CORE_WORDS];
    neighbours.all_reduce_into(&own[..], &mut any[..], SystemOperation::bitwise_or());
    let node = Computer {
        ranks: neighbours.size() as usize,
        cores: Some(any.iter().map(|word| word.count_ones() as usize).sum()).filter(|&cores| cores > 0),
        allows_threads: granted >= mpi::Threading::Funneled,
    };
    Some((
        Box::new(universe),
        World { rank: world.rank() as usize, size: world.size() as usize, state: Mutex::default() },
        node,
    ))
}

/// Room for a bit for each of 8,192 cores.
const CORE_WORDS: usize = 256;

/// The cores that this process may run on. Only Linux tells.
fn allowed_cores() -> [u32; CORE_WORDS] {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed:")).unwrap_or("");
    let mut words = mask.trim().rsplit(',').map(|word| u32::from_str_radix(word, 16).unwrap_or(0));
    std::array::from_fn(|_| words.next().unwrap_or(0))
}

impl World {
    fn state(&self) -> std::sync::MutexGuard<'_, (Traffic, Vec<f64>)> {
        self.state.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        let (traffic, input) = &mut *self.state();
        traffic.reductions += 1;
        values.clone_into(input);
        SimpleCommunicator::world().all_reduce_into(&input[..], values, operation);
    }
}

impl Communicator for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, to: Option<usize>, outgoing: &[f64], from: Option<usize>, incoming: &mut [f64]) {
        self.exchange_during(&mut std::iter::once(Swap { to, outgoing, from, incoming }), &mut || ());
    }

    /// Each swap is posted, and is waited for after all the later ones and the work.
    fn exchange_during(&self, swaps: &mut dyn Iterator<Item = Swap>, work: &mut dyn FnMut()) {
        let Some(Swap { to, outgoing, from, incoming }) = swaps.next() else { return work() };
        if to.is_some() {
            let traffic = &mut self.state().0;
            traffic.messages += 1;
            traffic.bytes += size_of_val(outgoing) as u64;
        }
        let world = SimpleCommunicator::world();
        let [to, from] = [to, from].map(|rank| rank.map(|rank| world.process_at_rank(rank as i32)));
        mpi::request::scope(|scope| {
            let _received = from.map(|from| WaitGuard::from(from.immediate_receive_into(scope, incoming)));
            let _sent = to.map(|to| WaitGuard::from(to.immediate_send(scope, outgoing)));
            self.exchange_during(swaps, work);
        });
    }

    fn sum(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    fn max(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    fn traffic(&self) -> Traffic {
        self.state().0
    }
}
