//! The one place where MPI appears.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, Source};
use stagger::internal::{Communicator, Traffic};
use std::sync::Mutex;

/// All the ranks that were launched together.
pub struct World {
    rank: usize,
    size: usize,
    /// What has been sent, and room for the input of a reduction.
    state: Mutex<(Traffic, Vec<f64>)>,
}

/// Starts MPI. Returns what ends it when dropped, the ranks, and how many of them share this computer.
pub fn join() -> Option<(Box<dyn std::any::Any>, World, usize)> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)?;
    let world = universe.world();
    // Unwinding would wait for the other ranks, which wait for this one.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let neighbours = world.split_shared(world.rank()).size() as usize;
    Some((
        Box::new(universe),
        World { rank: world.rank() as usize, size: world.size() as usize, state: Mutex::default() },
        neighbours,
    ))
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
        let (world, traffic) = (SimpleCommunicator::world(), &mut self.state().0);
        if to.is_some() {
            traffic.messages += 1;
            traffic.bytes += size_of_val(outgoing) as u64;
        }
        match [to, from].map(|rank| rank.map(|rank| world.process_at_rank(rank as i32))) {
            [Some(to), Some(from)] => {
                _ = mpi::point_to_point::send_receive_into(outgoing, &to, incoming, &from)
            }
            [Some(to), None] => to.send(outgoing),
            [None, Some(from)] => _ = from.receive_into(incoming),
            [None, None] => {}
        }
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
