//! The flow at one time.

use super::clock::Clock;
use super::hydrostatic::Hydrostatic;
use super::loads::Loads;
use super::speeds::Speeds;
use crate::grid::dense::dot;
use crate::grid::{Field, Grid, Main, Quantity};
use crate::linear::KrylovVector;
use crate::operators::{BoundaryValues, Carrier, Savings, Space, TracerStage};
use crate::physics::{BulkDrive, Extensions, Instant, TermStates, TracerScales};
use crate::setup::Kinematics;

/// All that the next step depends on, besides the [`Model`](super::equations::Model) and the plan.
///
/// Solutions of one model, time and levels form a vector space. Lists of tracers have an entry for each.
#[derive(Clone)]
pub struct Solution {
    pub(crate) clock: Clock,
    /// U, less the velocity of the grid and along its axes.
    pub(crate) velocity: Vec<Field<Main>>,
    /// Less its level in each region.
    pub(crate) pressure: Field<Main>,
    pub(crate) pressure_levels: Vec<f64>,
    /// Less their levels.
    pub(crate) tracers: Vec<Field<Main>>,
    pub(crate) scales: Vec<TracerScales>,
    pub(crate) carrier: Carrier,
    pub(crate) terms: TermStates,
    /// The boundary values that the velocity meets.
    pub(crate) given: BoundaryValues,

    // No step depends on the rest. Outputs and the choice of the next step do.
    pub(crate) loads: Loads,
    /// By tracer and then surface: what entered through this rank's patches in the last step.
    pub(crate) entered: Vec<f64>,
    pub(crate) hydrostatic: Hydrostatic,
    pub(crate) speeds: Speeds,
    /// One field in a large-eddy simulation, and otherwise none.
    pub(crate) eddy_viscosity: Vec<Field<Main>>,
    /// The largest eigenvalue of diffusion with the added viscosity, and the fastest rate of the wall model.
    pub(crate) stress_stiffness: f64,
    pub(crate) wall_stiffness: f64,
}

impl Solution {
    /// Zero everywhere, at `time`.
    pub(crate) fn zero(space: &Space, extensions: &Extensions, time: f64) -> Self {
        let grid = &space.grid;
        let tracers = space.tracers.len();
        let motion = grid.domain.motion.as_ref();
        Self {
            clock: Clock { start: time, time, ..Clock::default() },
            velocity: grid.vector(),
            pressure: grid.scalar(),
            pressure_levels: vec![0.0; grid.domain.regions.len()],
            tracers: grid.scalars(tracers),
            scales: vec![TracerScales::default(); tracers],
            carrier: Carrier::new(grid),
            terms: TermStates {
                own: extensions.terms.clone(),
                drive: BulkDrive::ZERO,
                unknowns: extensions.ode.as_ref().map_or_else(Vec::new, |ode| ode.initial()),
                ambient: Vec::new(),
                kinematics: motion.map_or(Kinematics::REST, |motion| motion.start(time)),
                laboratory: motion.map_or_else(Vec::new, |_| grid.vector()),
            },
            given: space.patches.zeros(),
            loads: Loads::new(space),
            entered: vec![0.0; tracers * grid.domain.surfaces.len()],
            hydrostatic: Hydrostatic::default(),
            speeds: Speeds::default(),
            eddy_viscosity: grid.scalars(usize::from(space.stress.subgrid.is_some())),
            stress_stiffness: 0.0,
            wall_stiffness: 0.0,
        }
    }

    /// The stored values of a field.
    pub(crate) fn field(&self, quantity: Quantity) -> &Field<Main> {
        match quantity {
            Quantity::Velocity(component) => &self.velocity[component],
            Quantity::Pressure => &self.pressure,
            Quantity::Tracer(tracer) => &self.tracers[tracer],
        }
    }

    pub(crate) fn field_mut(&mut self, quantity: Quantity) -> &mut Field<Main> {
        match quantity {
            Quantity::Velocity(component) => &mut self.velocity[component],
            Quantity::Pressure => &mut self.pressure,
            Quantity::Tracer(tracer) => &mut self.tracers[tracer],
        }
    }

    /// The present fields, as terms see them at `time`.
    pub(crate) fn instant<'a>(&'a self, grid: &'a Grid, time: f64) -> Instant<'a> {
        let Self { velocity, tracers, scales, terms, .. } = self;
        Instant { grid, time, velocity, tracers, scales, terms, swings: &[] }
    }

    /// The same, with the boundary values to change.
    pub(crate) fn instant_and_given<'a>(
        &'a mut self,
        grid: &'a Grid,
        time: f64,
    ) -> (Instant<'a>, &'a mut BoundaryValues) {
        let Self { velocity, tracers, scales, terms, given, .. } = self;
        (Instant { grid, time, velocity, tracers, scales, terms, swings: &[] }, given)
    }

    /// The same for the rates of the tracers, with the full operator.
    pub(crate) fn tracer_stage<'a>(
        &'a self,
        grid: &'a Grid,
        time: f64,
        given: &'a BoundaryValues,
    ) -> TracerStage<'a> {
        TracerStage {
            at: self.instant(grid, time),
            carrier: &self.carrier,
            given,
            diffuses: true,
            eddy_flux: &[],
            savings: Savings::default(),
        }
    }

    /// Sets the loads to those of the present velocity and pressure.
    pub(crate) fn find_loads(&mut self, space: &Space) {
        self.loads.clear();
        self.add_loads(space, 1.0);
    }

    pub(crate) fn add_loads(&mut self, space: &Space, weight: f64) {
        self.loads.add_pressure(space, weight, &self.pressure);
        self.loads.add_viscous(space, weight, &self.velocity, &self.given);
    }

    /// The few numbers that are part of the vector, beside the fields.
    fn numbers(&self) -> impl Iterator<Item = &f64> {
        let layers = self
            .scales
            .iter()
            .flat_map(|scales| scales.layers.iter().flatten().chain(scales.rises.as_flattened()));
        layers.chain(&self.terms.drive.force).chain(&self.terms.unknowns).chain(&self.terms.ambient)
    }

    fn numbers_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let layers = self
            .scales
            .iter_mut()
            .flat_map(|scales| scales.layers.iter_mut().flatten().chain(scales.rises.as_flattened_mut()));
        layers
            .chain(&mut self.terms.drive.force)
            .chain(&mut self.terms.unknowns)
            .chain(&mut self.terms.ambient)
    }
}

/// The product is that of the mass matrix, in which the pressure has no weight.
impl KrylovVector for Solution {
    fn dot(&self, grid: &Grid, other: &Self) -> f64 {
        grid.dot(&self.velocity, &other.velocity)
            + grid.dot(&self.tracers, &other.tracers)
            + dot(&self.terms.unknowns, &other.terms.unknowns)
    }

    fn combine(&mut self, grid: &Grid, keep: f64, factor: f64, other: &Self) {
        self.velocity.combine(grid, keep, factor, &other.velocity);
        self.pressure.combine(grid, keep, factor, &other.pressure);
        self.tracers.combine(grid, keep, factor, &other.tracers);
        self.carrier.combine(grid, keep, factor, &other.carrier);
        for (own, other) in self.numbers_mut().zip(other.numbers()) {
            *own = if keep == 0.0 { factor * other } else { keep * *own + factor * other };
        }
    }

    fn scale(&mut self, grid: &Grid, factor: f64) {
        for fields in [
            &mut self.velocity,
            std::slice::from_mut(&mut self.pressure),
            &mut self.tracers,
            &mut self.carrier.nodes,
        ] {
            fields.scale(grid, factor);
        }
        self.carrier.faces.iter_mut().for_each(|faces| grid.combine_tile(faces, factor, []));
        self.numbers_mut().for_each(|own| *own = if factor == 0.0 { 0.0 } else { factor * *own });
    }
}
