//! The incompressible Navier-Stokes equations on Cartesian grids in 2D and 3D, by the staggered
//! spectral discontinuous Galerkin schemes of Fambri and Dumbser (2016).
//!
//! Describe a [`Flow`], choose a [`Method`], and step a [`Solver`]:
//!
//! ```
//! use stagger::{Axis, Flow, Method, Solver, Vector};
//! use std::f64::consts::TAU;
//!
//! let viscosity = 0.1;
//! let vortex = Vector::new(move |[x, y], t| {
//!     let decay = (-2.0 * viscosity * t).exp();
//!     [x.sin() * y.cos() * decay, -x.cos() * y.sin() * decay]
//! });
//! let axis = Axis::uniform(0.0, TAU, 4)?.periodic();
//! let flow = Flow::new([axis.clone(), axis], viscosity).initial(vortex.clone());
//!
//! let mut solver = Solver::new(&flow, &Method::space_time(8, 4).dt(0.02))?;
//! solver.advance_to(0.1)?;
//!
//! let [u, _] = solver.velocity_error(&vortex)?;
//! assert!(u.l2 < 1e-7);
//! let inside_the_last_step = solver.sample_at([1.0, 0.0], 0.09)?;
//! assert!((inside_the_last_step.velocity[0] - 1f64.sin() * (-0.018f64).exp()).abs() < 1e-7);
//! # Ok::<(), stagger::Error>(())
//! ```

mod analysis;
mod digits;
mod error;
mod flow;
mod geometry;
mod grid;
#[doc(hidden)]
pub mod internal;
mod linear;
mod model;
mod operators;
mod physics;
mod setup;
mod solver;
mod stability;
mod subject;
#[cfg(test)]
mod tests;
mod time;

pub use analysis::element::Sample;
pub use analysis::errors::Norms;
pub use analysis::integrals::SurfaceForce;
pub use analysis::tracers::SurfaceFlux;
pub use error::{Error, Result};
pub use flow::Flow;
pub use physics::stress::{Gradient, Stress};
pub use physics::term::{Term, Tile, Totals};
pub use setup::axis::{Axis, Towards};
pub use setup::body::Body;
pub use setup::function::{Formula, Scalar, Vector};
pub use setup::method::{Degree, HighestMode, IntoDegree, LinearSolver, Method, Picard, Variant, Viscous};
pub use setup::problem::Boundary;
pub use setup::tracer::{Tracer, TracerBoundary};
pub use solver::Solver;
