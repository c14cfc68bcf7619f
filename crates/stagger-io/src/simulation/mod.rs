//! A case on its way through time. The program, the harness and other fronts all run this.

mod ledger;
mod march;
mod mode;
mod opening;
mod report;
mod stability;
mod state;

pub use mode::Mode;
pub(crate) use opening::summary;
pub use opening::{Earlier, Options};
pub use report::{Report, Status};
pub use stability::{Analysis, Request, SteadyState};
pub use state::Simulation;
