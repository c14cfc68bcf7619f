//! The observers that a case asks for. Every rank makes the same calls.

pub(crate) mod bodies;
pub(crate) mod branch;
mod camera;
pub(crate) mod collection;
pub(crate) mod modes;
mod motion;
mod movies;
pub mod names;
pub(crate) mod npy;
pub(crate) mod recognise;
mod snapshots;
mod spectrum;
mod tables;
pub(crate) mod vtk;
mod walls;

use crate::case::Outputs;
use crate::run::observer::Observer;
use crate::run::schedule::Schedule;

/// The observers for an `[output]` table.
pub(crate) fn observers(outputs: &Outputs, has_scalars: bool) -> Vec<Box<dyn Observer>> {
    let schedule = Schedule::Steps(outputs.history_every);
    let mut observers: Vec<Box<dyn Observer>> = vec![
        Box::new(tables::History { schedule, draws: outputs.draw }),
        Box::new(tables::Probes::new(schedule, &outputs.probes)),
        Box::new(tables::Forces { schedule }),
    ];
    if has_scalars {
        observers.push(Box::new(tables::Fluxes { schedule }));
    }
    if outputs.has_motion {
        observers.push(Box::new(motion::Path { schedule, draws: outputs.draw }));
    }
    observers.push(Box::new(snapshots::Snapshots::new(outputs)));
    observers.extend(movies::Movies::new(outputs).map(|movies| Box::new(movies) as _));
    if outputs.draw && !outputs.solids.is_empty() {
        observers.push(Box::new(bodies::Charts(outputs.clone())));
    }
    observers
}
