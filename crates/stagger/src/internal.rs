//! What Stagger's own crates need beyond the public interface. Any release may change it.
//!
//! A case file gives its dimension at run time, so this goes below the typed front.

pub use crate::analysis::averages::{Averaging, BudgetLayout};
pub use crate::analysis::bench::{Bench, Operation};
pub use crate::analysis::cut::{Brick, BrickValues};
pub use crate::analysis::element::{CutElement, Element, Interpolation, PointSums, Reading};
pub use crate::analysis::moments::{Layout, Moments};
pub use crate::analysis::spectra::Fourier;
pub use crate::analysis::walls::WallPoint;
pub use crate::digits::{full, resolved, significant};
pub use crate::geometry::cutting::Cutting;
pub use crate::geometry::walls::Walls;
pub use crate::grid::cut::basis::CutBasis;
pub use crate::grid::domain::Quantity;
pub use crate::grid::mesh::{Index, Mesh, indices};
pub use crate::grid::partition::{Communicator, Serial, Swap, Traffic};
pub use crate::model::fields::{NamedField, named_fields};
pub use crate::physics::term::Maker;
pub use crate::setup::function::{FieldFormula, FieldValues};
pub use crate::subject::Subject;
pub use crate::time::clock::Clock;
pub use crate::time::engine::{Engine, Outlook};
pub use crate::time::steady::Steady;

use crate::setup::function::Function;
use crate::setup::problem::Problem;
use crate::setup::tracer::Substance;
use crate::{Flow, Method, Norms, Result, Scalar, Solver};
use std::sync::Arc;

/// A [`Flow`] of either dimension.
#[derive(Clone)]
pub struct AnyFlow(Problem, Vec<Maker>);

impl<const D: usize> From<Flow<D>> for AnyFlow {
    fn from(flow: Flow<D>) -> Self {
        Self(flow.0, flow.1)
    }
}

impl AnyFlow {
    /// The geometry.
    pub fn mesh(&self) -> Result<Mesh> {
        Mesh::carve(&self.0.axes, &self.0.solids)
    }

    /// Replaces the initial velocity.
    pub fn set_initial(&mut self, velocity: crate::Vector<3>) {
        self.0.initial = velocity.0;
    }

    /// Takes all noise away, and says whether there was any.
    pub fn remove_noise(&mut self) -> bool {
        let all = self.0.tracers.iter_mut().map(|tracer| &mut tracer.noise).chain([&mut self.0.noise]);
        all.map(std::mem::take).sum::<f64>() > 0.0
    }

    /// Adds a term.
    pub fn add_term(&mut self, term: Maker) {
        self.1.push(term);
    }

    /// Replaces a component of the force by one that depends on the fields.
    pub fn set_force(&mut self, component: usize, formula: Arc<dyn FieldFormula>) {
        self.0.force[component] = Function::OfFields(formula);
    }

    /// Replaces the source of a tracer by one that depends on the fields.
    pub fn set_source(&mut self, tracer: usize, formula: Arc<dyn FieldFormula>) {
        self.0.tracers[tracer].source = Function::OfFields(formula);
    }

    /// Replaces the initial value of a tracer, wherever `values` are not NaN.
    pub fn overlay_initial(&mut self, tracer: usize, values: Scalar<3>) {
        let initial = &mut self.0.tracers[tracer].initial;
        *initial = Function::Formula(Arc::new(Overlay { top: values.0, bottom: initial.clone() }));
    }

    /// Makes the checks of the tracers, and of the method against the solids, that need no grid.
    pub fn check_method(&self, method: &Method) -> Result<()> {
        if self.0.is_curved() {
            method.check_curves()?;
        }
        Substance::check_all(&self.0.tracers, method)
    }

    /// The fields of the flow.
    pub fn fields(&self) -> Vec<NamedField> {
        named_fields(self.0.axes.len(), self.0.tracers.iter().map(|tracer| &*tracer.name))
    }

    /// Keeps the set-up from reading data beyond `time`.
    pub fn set_horizon(&mut self, time: f64) {
        self.0.horizon = time;
    }

    /// An estimate of the bytes that each of `ranks` ranks needs.
    pub fn memory(&self, method: &Method, ranks: usize) -> f64 {
        crate::time::footprint::memory(&self.0, method, ranks)
    }

    /// Gives an engine that has this flow's data those of another. If that fails, nothing changes.
    pub fn retune(&self, engine: &mut Engine, new: &Self, method: &Method) -> Result<()> {
        engine.retune([&self.0, &new.0], method)
    }

    /// Sets up this rank's part of the flow.
    pub fn start(&self, method: &Method, ranks: Arc<dyn Communicator>) -> Result<Engine> {
        Engine::new(&self.0, &self.1, method, ranks)
    }
}

/// One function, and another in its gaps.
struct Overlay {
    top: Function,
    bottom: Function,
}

impl crate::Formula for Overlay {
    fn fill(&self, lattice: [&[f64]; 3], time: f64, values: &mut [f64]) {
        let mut below = vec![0.0; values.len()];
        self.bottom.fill(lattice, time, &mut below);
        self.top.fill(lattice, time, values);
        values
            .iter_mut()
            .zip(below)
            .filter(|(value, _)| value.is_nan())
            .for_each(|(value, below)| *value = below);
    }

    fn is_steady(&self) -> bool {
        self.top.is_steady() && self.bottom.is_steady()
    }
}

impl Engine {
    /// Fails if an exact solution is not finite at the centre of a fluid element.
    pub fn check_exact(&self, exact: &Scalar<3>, time: f64) -> Result<()> {
        // Just off the centre, where a removable singularity is least likely to sit.
        let centres = self.elements().into_iter().map(|element| self.mesh().point(element, [0.499; 3]));
        let flaw =
            self.ranks().first(centres.into_iter().find(|&point| !exact.0.at(point, time).is_finite()));
        flaw.map_or(Ok(()), |point| {
            Err(crate::Error::not_finite(Subject::Exact, &point[..self.mesh().dimension], time))
        })
    }

    /// The error of a field.
    pub fn field_error(&self, field: usize, exact: &Scalar<3>) -> Result<Norms> {
        self.error(field, &exact.0)
    }
}

/// The body of a solver.
pub fn engine<const D: usize>(solver: Solver<D>) -> Engine {
    solver.0
}
