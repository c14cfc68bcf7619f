//! The typed description of a flow.

use crate::physics::{Extensions, Stress, Term};
use crate::setup::{Axis, Body, Boundary, Form, Function, Problem, Solid, Tracer, Vector};

/// An incompressible flow of unit density in `D` = 2 or 3 dimensions. A solver checks it.
#[derive(Clone)]
pub struct Flow<const D: usize>(pub(crate) Problem, pub(crate) Extensions);

impl<const D: usize> Flow<D> {
    /// Fluid of this kinematic viscosity, at rest in a box.
    pub fn new(axes: [Axis; D], viscosity: f64) -> Self {
        const { assert!(D == 2 || D == 3, "a flow has two or three dimensions") };
        let problem = Problem {
            axes: axes.into(),
            solids: Vec::new(),
            pivots: Vec::new(),
            curved: None,
            viscosity,
            convection: true,
            force: [Function::ZERO; 3],
            rotation: [0.0; 3],
            bulk: [None, None, None],
            motion: None,
            subgrid: None,
            spectrum: None,
            noise: 0.0,
            seed: 0,
            tracers: Vec::new(),
            start: 0.0,
            horizon: f64::INFINITY,
            initial: [Function::ZERO; 3],
            boundaries: Vec::new(),
        };
        Self(problem, Extensions::default())
    }

    /// Sets the velocity at the start.
    #[must_use]
    pub fn initial(mut self, velocity: impl Into<Vector<D>>) -> Self {
        self.0.initial = velocity.into().0;
        self
    }

    /// Adds a smooth, solenoidal random field of this rms speed to the velocity at the start. It vanishes on walls.
    #[must_use]
    pub fn noise(mut self, speed: f64) -> Self {
        self.0.noise = speed;
        self
    }

    /// Chooses the noise of the velocity and of the tracers. The default is zero.
    #[must_use]
    pub fn seed(mut self, seed: u64) -> Self {
        self.0.seed = seed;
        self
    }

    /// Holds the mean over the fluid of each given component, by a uniform force. Their axes must be periodic.
    #[must_use]
    pub fn bulk_velocity(mut self, velocity: [Option<f64>; D]) -> Self {
        self.0.bulk =
            std::array::from_fn(|axis| velocity.get(axis).copied().flatten().map(Function::Constant));
        self
    }

    /// Sets the time at the start, which is otherwise zero.
    #[must_use]
    pub fn starting_at(mut self, time: f64) -> Self {
        self.0.start = time;
        self
    }

    /// Sets the body force per unit mass.
    #[must_use]
    pub fn force(mut self, force: impl Into<Vector<D>>) -> Self {
        self.0.force = force.into().0;
        self
    }

    /// Puts the flow in a frame that rotates at Ω, which adds −2 Ω × u to the force. In 2D, Ω lies along z.
    #[must_use]
    pub fn rotation(mut self, rotation: [f64; 3]) -> Self {
        self.0.rotation = rotation;
        self
    }

    /// Adds a scalar that the flow carries.
    #[must_use]
    pub fn tracer(mut self, tracer: Tracer<D>) -> Self {
        self.0.tracers.push(tracer.0);
        self
    }

    /// Adds a term to the momentum equation. Each solver gets a copy of its own.
    #[must_use]
    pub fn term(mut self, term: impl Term + Clone + 'static) -> Self {
        self.1.add_term(term);
        self
    }

    /// Adds a stress to that of the viscosity.
    #[must_use]
    pub fn stress(mut self, stress: impl Stress + 'static) -> Self {
        self.1.add_stress(stress);
        self
    }

    /// Turns convection off for Stokes flow, or back on.
    #[must_use]
    pub fn convection(mut self, convection: bool) -> Self {
        self.0.convection = convection;
        self
    }

    /// Fills a box with solid, given by its two ends along each axis. They must lie on element
    /// edges. Its faces are walls unless a condition names it. Boxes of one name form one body. Equal ends along
    /// one axis give a plate without thickness.
    #[must_use]
    pub fn solid(mut self, name: &str, extent: [[f64; 2]; D]) -> Self {
        self.0.solids.push(Solid { name: name.into(), form: Form::Box(extent.into()) });
        self
    }

    /// Adds a curved solid. It may touch or overlap others, and cross sides and periodic seams. Its wall is at rest unless
    /// a condition gives it a velocity. This needs the stabilised `rk3`.
    #[must_use]
    pub fn body(mut self, name: &str, body: Body) -> Self {
        self.0.solids.push(Solid { name: name.into(), form: Form::Curved(body) });
        self
    }

    /// Takes the torque on the solids of this name about a point, and not about the origin.
    #[must_use]
    pub fn pivot(mut self, name: &str, point: [f64; D]) -> Self {
        self.0
            .pivots
            .push((name.into(), std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))));
        self
    }

    /// Puts a condition on sides (`x-`, `x+`, `y-` and so on) or on solids, by name. It overrides
    /// earlier ones.
    #[must_use]
    pub fn boundary(mut self, on: impl IntoIterator<Item = impl AsRef<str>>, condition: Boundary<D>) -> Self {
        self.0.boundaries.push((on.into_iter().map(|name| name.as_ref().into()).collect(), condition.0));
        self
    }
}
