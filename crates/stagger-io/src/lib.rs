//! Runs a Stagger case, and everything that it reads and writes.
//!
//! [`Case`], [`Simulation`] and the other names at the top of this crate are stable, and so are the
//! file formats. The modules serve Stagger's own tools, and any release may change them.
//!
//! ```
//! use stagger_io::{Case, Simulation};
//!
//! let case = Case::load("cavity".as_ref(), &["method.degree=3".into()])?;
//! let mut simulation = Simulation::new(case)?;
//! simulation.advance_to(0.5)?;
//!
//! let energy = simulation.view().kinetic_energy();
//! let mut u = simulation.view().field("u")?;
//! u.iter_mut().for_each(|value| *value *= 0.5);
//! simulation.set_field("u", &u)?;
//! assert!(simulation.view().kinetic_energy() < energy);
//! # Ok::<(), stagger_io::Error>(())
//! ```

#[doc(hidden)]
pub mod case;
mod error;
mod expression;
#[doc(hidden)]
pub mod files;
mod grading;
mod intervals;
#[doc(hidden)]
pub mod output;
mod packing;
#[doc(hidden)]
pub mod picture;
#[doc(hidden)]
pub mod plot;
#[doc(hidden)]
pub mod points;
mod resolution;
mod run;
mod scene;
mod simulation;
mod statistics;
#[doc(hidden)]
pub mod store;
#[doc(hidden)]
pub mod study;
mod surfaces;
mod text;

pub use case::Case;
pub use error::{Error, Result};
pub use output::branch::{Branch, Onset};
pub use run::motion::Motion;
pub use run::observer::{Moment, Observer};
pub use run::schedule::Schedule;
pub use run::view::View;
pub use simulation::{Analysis, Earlier, Mode, Options, Report, Request, Simulation, Status, SteadyState};
