//! What Stagger's own crates need beyond the public interface. Any release may change it.
//!
//! A case file gives its dimension at run time, so this goes below the typed front.

pub use crate::analysis::averages::{Averaging, BudgetLayout};
pub use crate::analysis::bench::{Bench, Operation};
pub use crate::analysis::corners::Corners;
pub use crate::analysis::cut::BrickValues;
pub use crate::analysis::element::{Element, PointSums};
pub use crate::analysis::facets::Facets;
pub use crate::analysis::fourier::Fourier;
pub use crate::analysis::indicator::{Indicator, Peak, Turbulence};
pub use crate::analysis::moments::{Layout, Moments};
pub use crate::analysis::state::State;
pub use crate::analysis::walls::{WallLoad, WallPoint};
pub use crate::digits::{full, resolved, significant};
pub use crate::geometry::carving::cells::Carving;
pub use crate::geometry::carving::solids::{MOST_TRIANGLES, Solids};
pub use crate::geometry::carving::tiling::{TETRAHEDRA, Tiling};
pub use crate::geometry::carving::vector;
pub use crate::geometry::curved::Curved;
pub use crate::geometry::cutting::Cutting;
pub use crate::geometry::rules::Rules;
pub use crate::geometry::walls::Walls;
pub use crate::grid::cut::basis::CutBasis;
pub use crate::grid::cut::points::{Brick, CutElement};
pub use crate::grid::domain::Quantity;
pub use crate::grid::mesh::{Index, Mesh, indices};
pub use crate::grid::partition::{Communicator, Serial, Swap, Traffic};
pub use crate::grid::reading::{Interpolation, Reading};
pub use crate::model::clock::Clock;
pub use crate::model::equations::Model;
pub use crate::model::fields::{EDDY_VISCOSITY, NamedField, named_fields};
pub use crate::model::solution::Solution;
pub use crate::physics::extensions::{Extensions, Ode};
pub use crate::setup::function::{FieldFormula, FieldValues};
pub use crate::setup::method::{MAX_SPATIAL_DEGREE, stable_cfl};
pub use crate::setup::motion::{ANGLE, COORDINATES, Coordinate, Kinematics, Mount};
pub use crate::setup::turbulence::{InflowTurbulence, Spectrum, Strength, Subgrid, SubgridModel};
pub use crate::stability::analyser::{Analyser, BaseFlow, Listener};
pub use crate::stability::branch::{Leading, Station, Variation};
pub use crate::stability::display::Aspect;
pub use crate::stability::mode::Mode;
pub use crate::stability::settings::Stability;
pub use crate::subject::Subject;
pub use crate::time::control::gains::{SIX_STAGE_GAINS, SIX_STAGE_VISCOUS_LIMITS, SLOWED_GAINS};
pub use crate::time::engine::Engine;
pub use crate::time::outlook::Outlook;
pub use crate::time::plan::Plan;
pub use crate::time::rk3::tableau::{EXTRAPOLATION, Ending, LONG, PLAIN, StageWeights, Tableau};
pub use crate::time::steady::Steady;
pub use stagger_kernels::Basis;

use crate::geometry::{last_digit, section_axes};
use crate::linear::memory_of_solids;
use crate::model::footprint;
use crate::setup::{BoundaryKind, Exchange, Form, Function, Motion, Problem, Profile, Solid, Spatial};
use crate::{Body, Flow, Method, Norms, Result, Scalar, Solver};
use std::sync::Arc;

/// The box round a solid, or round a part of it.
pub struct SolidExtent {
    /// The name of the solid.
    pub name: String,
    /// Along each axis.
    pub ends: [Option<[f64; 2]>; 3],
    /// Whether it is that box.
    pub is_box: bool,
}

/// A [`Flow`] of either dimension.
#[derive(Clone)]
pub struct AnyFlow(Problem, Extensions);

impl<const D: usize> From<Flow<D>> for AnyFlow {
    fn from(flow: Flow<D>) -> Self {
        Self(flow.0, flow.1)
    }
}

impl AnyFlow {
    /// The geometry. The flow keeps its cut cells for [`Self::start`].
    pub fn carve(&mut self) -> Result<Mesh> {
        let mesh = Mesh::carve(&self.0)?;
        self.0.curved = mesh.curved.clone().map(|curved| Arc::new(curved) as _);
        Ok(mesh)
    }

    /// The name of each solid with its two ends along each axis, whatever the elements. A curved solid has an entry for each
    /// of its walls if it is `wanted`, and no ends along the axis of its extrusion.
    pub fn solid_extents(&self, wanted: &dyn Fn(&str) -> bool) -> Result<Vec<SolidExtent>> {
        let Problem { axes, solids, pivots, .. } = &self.0;
        let mut extents = Vec::new();
        for solid in solids {
            if let Form::Box(ends) = &solid.form {
                let ends = [0, 1, 2].map(|axis| ends.get(axis).copied());
                extents.push(SolidExtent { name: solid.name.clone(), ends, is_box: true });
            }
        }
        if !solids.iter().any(|solid| matches!(solid.form, Form::Curved(_)) && wanted(&solid.name)) {
            return Ok(extents);
        }
        if solids.iter().any(Solid::is_spatial) {
            for (solid, bounds) in Solids::of(axes, solids, pivots)?.extents(axes) {
                // A body that spans an axis may be extruded along it.
                let ends = [0, 1, 2].map(|k| {
                    (solids[solid].is_spatial() || bounds[k] != axes[k].ends()).then_some(bounds[k])
                });
                extents.push(SolidExtent { name: solids[solid].name.clone(), ends, is_box: false });
            }
        } else if let Some(walls) = Walls::of(axes, solids, pivots)? {
            for (solid, spans) in walls.extents(axes) {
                let mut ends = [None; 3];
                section_axes(walls.along)
                    .into_iter()
                    .zip(spans)
                    .for_each(|(axis, span)| ends[axis] = Some(span));
                extents.push(SolidExtent { name: solids[solid].name.clone(), ends, is_box: false });
            }
        }
        Ok(extents)
    }

    /// Replaces a component of the initial velocity, wherever `values` are not NaN.
    pub fn overlay_velocity(&mut self, component: usize, values: Scalar<3>) {
        let initial = &mut self.0.initial[component];
        *initial = Function::Formula(Arc::new(Overlay { top: values.0, bottom: initial.clone() }));
    }

    /// Takes all noise away, and says whether there was any.
    pub fn remove_noise(&mut self) -> bool {
        let all = self.0.tracers.iter_mut().map(|tracer| &mut tracer.noise).chain([&mut self.0.noise]);
        let has_noise = all.map(std::mem::take).sum::<f64>() > 0.0;
        self.0.spectrum.take().is_some() || has_noise
    }

    /// The physics that a program adds.
    pub fn extensions(&mut self) -> &mut Extensions {
        &mut self.1
    }

    /// Moves the solids and the grid, which turn about a `pivot`.
    pub fn set_motion(&mut self, coordinates: [Coordinate; 4], pivot: [f64; 3]) {
        self.0.motion = Some(Motion { coordinates, pivot });
    }

    /// Starts the free coordinates of the motion, if there are any, where those of another run are.
    pub fn start_motion_as(&mut self, other: &Kinematics) {
        for (number, coordinate) in
            self.0.motion.iter_mut().flat_map(|motion| &mut motion.coordinates).enumerate()
        {
            if let Coordinate::Free(mount) = coordinate {
                mount.start = [other.position[number], other.velocity[number]];
            }
        }
    }

    /// Makes it a large-eddy simulation.
    pub fn set_subgrid(&mut self, subgrid: Subgrid) {
        self.0.subgrid = Some(subgrid);
    }

    /// Gives the wall of a `boundary` condition the law of the wall, with this roughness length or with zero.
    pub fn set_wall_model(&mut self, boundary: usize, roughness: f64) {
        let (_, condition) = &mut self.0.boundaries[boundary];
        condition.kind = BoundaryKind::Modelled;
        condition.roughness = roughness;
    }

    /// Adds eddies to the velocity of a `boundary` condition.
    pub fn set_inflow_turbulence(&mut self, boundary: usize, turbulence: InflowTurbulence) {
        self.0.boundaries[boundary].1.turbulence = Some(turbulence);
    }

    /// Adds a random field with this spectrum to the velocity at the start.
    pub fn set_spectrum(&mut self, spectrum: Spectrum) {
        self.0.spectrum = Some(spectrum);
    }

    /// Replaces the bulk velocity along an axis by a function of time.
    pub fn set_bulk_velocity(&mut self, axis: usize, speed: Scalar<3>) {
        self.0.bulk[axis] = Some(speed.0);
    }

    /// Replaces what a tracer's boundary `condition` gives by a flux that depends on the fields, and comes from this `setting`.
    pub fn set_wall_law(
        &mut self,
        tracer: usize,
        condition: usize,
        setting: &'static str,
        flux: Arc<dyn FieldFormula>,
    ) {
        let condition = &mut self.0.tracers[tracer].conditions[condition];
        condition.kind = Exchange::Law(setting);
        condition.datum = Function::OfFields(flux);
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
        self.0.check_features(method)
    }

    /// The fields of the flow.
    pub fn fields(&self) -> Vec<NamedField> {
        named_fields(self.0.axes.len(), self.0.tracers.iter().map(|tracer| &*tracer.name))
    }

    /// Keeps the set-up from reading data beyond `time`.
    pub fn set_horizon(&mut self, time: f64) {
        self.0.horizon = time;
    }

    /// Whether the force changes with the velocity anywhere, as a drag does. A factor of zero may have turned one off.
    pub fn has_drag(&self, engine: &Engine) -> bool {
        let [x, y, z] = [0, 1, 2].map(|axis| engine.nodes(axis).0);
        let dimension = self.0.axes.len();
        let in_plane = |force: &Function, z: f64, speed: f64| {
            let mut values = vec![0.0; x.len() * y.len()];
            let [velocity, scalar] = [[speed], [1.0]];
            let fields = |field: usize| if field < dimension { &velocity[..] } else { &scalar[..] };
            force.fill_with([x, y, &[z]], engine.clock().time, &fields, &mut values);
            values
        };
        let reads_velocity = |force: &&Function| matches!(force, Function::OfFields(formula) if (0..dimension).any(|c| formula.reads(c)));
        let mut forces = self.0.force.iter().filter(reads_velocity);
        forces.any(|force| z.iter().any(|&z| in_plane(force, z, -1.0) != in_plane(force, z, 2.0)))
    }

    /// An estimate of the bytes that each of `ranks` ranks needs, given its `mesh`: for good, and at times besides.
    pub fn memory(&self, mesh: &Mesh, method: &Method, ranks: usize) -> [f64; 2] {
        let [kept, passing] = memory_of_solids(&self.0, mesh, method, ranks);
        [footprint::memory(&self.0, method, ranks) + kept, passing]
    }

    /// Whether the velocity starts with noise, as a flow does that is meant to become turbulent.
    pub fn has_noise(&self) -> bool {
        self.0.noise > 0.0 || self.0.spectrum.is_some()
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

impl State<'_> {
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

/// An outline whose `points` are moved by `place`, which stretches them by `scale`. It remembers how they were rounded.
pub fn placed_outline(points: &[[f64; 2]], scale: f64, place: impl Fn([f64; 2]) -> [f64; 2]) -> Body {
    let digit = Some(scale * last_digit(points));
    let profile = Profile::Outline { points: points.iter().copied().map(place).collect(), digit };
    Body { profile, ..Body::outline([]) }
}

/// The inside of some triangles, once the rows of `map` have put each corner, with a one after it, in its place.
pub fn placed_surface(triangles: Arc<[[[f64; 3]; 3]]>, map: [[f64; 4]; 3]) -> Body {
    Body { profile: Profile::Spatial(Spatial::Surface { triangles, map }), ..Body::outline([]) }
}

/// The body of a solver.
pub fn engine<const D: usize>(solver: Solver<D>) -> Engine {
    solver.0
}

/// The CFL number that `rk3` takes by default with the full operator.
pub fn default_cfl(degree: usize) -> f64 {
    Method::rk3(degree).courant_number()
}
