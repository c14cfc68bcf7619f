//! A case on its way through time. The program, the harness and other fronts all run this.

mod ledger;
mod march;
mod opening;
mod report;
mod state;

pub(crate) use opening::summary;
pub use opening::{Earlier, Options};
pub use report::{Report, Status};
pub use state::Simulation;
