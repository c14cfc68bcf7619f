//! The interface behind every force, and what it sees of the flow.

use super::bulk_drive::BulkDrive;
use super::scales::{Swing, TracerScales};
use crate::grid::{CUT, Field, Grid, Main, values};
use crate::setup::Kinematics;
use stagger_kernels::{LANES, Lanes};

/// Adds to the rate of change of the velocity. docs/architecture.md has a recipe.
///
/// Terms are explicit. They run inside the pass for convection and viscosity, on many threads at once.
pub trait Term: Send + Sync {
    /// Its name in checkpoints. No two terms of a flow may share one.
    fn name(&self) -> &str;

    /// Adds its part of ∂u/∂t for one component.
    fn add(&self, tile: &Tile, component: usize, rates: &mut [f64]);

    /// Its limit on the step, as the fastest rate at which it can damp, amplify or turn the velocity:
    /// a bound on |∂ rate / ∂u| while u changes by up to `change`. Zero sets no limit.
    fn frequency(&self, tile: &Tile, change: f64) -> f64;

    /// The part of [`Self::frequency`] that turns or amplifies the velocity and that nothing damps, as in a wave. Errors
    /// there add up, so the step follows it more closely.
    fn undamped_frequency(&self, _tile: &Tile, _change: f64) -> f64 {
        0.0
    }

    /// Whether it uses [`Tile::time`]. A flow with such a term never counts as steady, and the step
    /// follows only its [`Self::frequency`], so include there how fast it changes.
    fn changes_with_time(&self) -> bool {
        false
    }

    /// Whether it uses the velocity or a state of its own. Saying no spares the step control some work.
    fn follows_the_flow(&self) -> bool {
        true
    }

    /// Whether it uses the coordinate x. Saying no lets a stream along a periodic x take longer steps.
    fn varies_along_x(&self) -> bool {
        true
    }

    /// Updates its state once a step is complete.
    fn after_step(&mut self, _flow: &Totals) {}

    /// Its state, which each checkpoint keeps. The numbers must be finite.
    fn save(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Takes back a state that [`Self::save`] gave, unless that was empty. The error says what is wrong with it.
    fn restore(&mut self, _state: &[f64]) -> Result<(), String> {
        Ok(())
    }
}

/// The flow as a whole.
pub struct Totals<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) velocity: &'a [Field<Main>],
    pub(crate) dt: f64,
}

impl Totals<'_> {
    /// The length of the step.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// The mean of a component of the velocity over the fluid.
    pub fn mean_velocity(&self, component: usize) -> f64 {
        self.grid.integral(&self.velocity[component]) / self.grid.domain.volume()
    }
}

/// A program's own term. It may have a state, so each solution has a copy.
pub(crate) trait OwnTerm: Term {
    fn copy(&self) -> Box<dyn OwnTerm>;
}

impl<T: Term + Clone + 'static> OwnTerm for T {
    fn copy(&self) -> Box<dyn OwnTerm> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn OwnTerm> {
    fn clone(&self) -> Self {
        (**self).copy()
    }
}

/// The part of a solution that the terms depend on, besides the fields.
#[derive(Clone)]
pub(crate) struct TermStates {
    pub(crate) own: Vec<Box<dyn OwnTerm>>,
    pub(crate) drive: BulkDrive,
    /// Those of an ODE.
    pub(crate) unknowns: Vec<f64>,
    /// The force on the fluid beyond the open sides. While there is none, that on the sides stands in.
    pub(crate) ambient: Vec<f64>,
    pub(crate) kinematics: Kinematics,
    /// The velocity that the laboratory sees, if the grid moves. It follows from the stored one.
    pub(crate) laboratory: Vec<Field<Main>>,
}

/// The flow that terms are evaluated at.
#[derive(Clone, Copy)]
pub(crate) struct Instant<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) time: f64,
    /// Relative to the grid.
    pub(crate) velocity: &'a [Field<Main>],
    /// Less their levels.
    pub(crate) tracers: &'a [Field<Main>],
    pub(crate) scales: &'a [TracerScales],
    pub(crate) terms: &'a TermStates,
    /// Empty unless a step is being planned.
    pub(crate) swings: &'a [Swing],
}

impl<'a> Instant<'a> {
    /// For functions of position and time alone.
    pub(crate) fn without_flow(grid: &'a Grid, time: f64) -> Self {
        static NONE: TermStates = TermStates {
            own: Vec::new(),
            drive: BulkDrive::ZERO,
            unknowns: Vec::new(),
            ambient: Vec::new(),
            kinematics: Kinematics::REST,
            laboratory: Vec::new(),
        };
        Self { grid, time, velocity: &[], tracers: &[], scales: &[], terms: &NONE, swings: &[] }
    }

    /// A point where a field is not finite, which all ranks agree on.
    pub(crate) fn flaw(self, field: &Field<Main>) -> Option<[f64; 3]> {
        self.grid.first_point(&|tile| self.tile(tile).flaw(field.tile(tile)))
    }

    pub(crate) fn tile(self, index: usize) -> Tile<'a> {
        Tile { at: self, index, is_sampled: false }
    }

    /// The velocity that the laboratory sees.
    pub(crate) fn laboratory(self) -> &'a [Field<Main>] {
        if self.terms.laboratory.is_empty() { self.velocity } else { &self.terms.laboratory }
    }

    /// The number of fields that a formula may read: the velocity's components, and then the tracers.
    pub(crate) fn field_count(self) -> usize {
        self.velocity.len() + self.tracers.len()
    }

    /// One of those as it is stored, and what that lies below the truth.
    pub(crate) fn field(self, field: usize) -> (&'a Field<Main>, f64) {
        match field.checked_sub(self.velocity.len()) {
            Some(tracer) => (&self.tracers[tracer], self.scales[tracer].level),
            None => (&self.laboratory()[field], 0.0),
        }
    }
}

/// The nodes of one row of elements, or of the cells that curved solids cut, at one stage of a step.
///
/// All its slices have the same length and order. Some entries lie in solids or are padding: fields are
/// zero there, and what a term adds there is ignored.
#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub(crate) at: Instant<'a>,
    pub(crate) index: usize,
    /// Whether only the size of a term is wanted, for which one row of nodes will do.
    pub(crate) is_sampled: bool,
}

impl Tile<'_> {
    /// The time of the stage.
    pub fn time(&self) -> f64 {
        self.at.time
    }

    /// A component of the velocity. On a grid that moves, it and the rates are those of the laboratory.
    pub fn velocity(&self, component: usize) -> &[f64] {
        values(self.at.laboratory()[component].tile(self.index))
    }

    /// The tracer of this name, at each node. If there is none, the values are NaN.
    pub fn tracer(&self, name: &str) -> impl Iterator<Item = f64> {
        let number = self.at.grid.domain.tracers.iter().position(|tracer| tracer.name == name);
        let (stored, level) = number.map_or((&self.at.velocity[0], f64::NAN), |number| {
            self.at.field(self.at.velocity.len() + number)
        });
        values(stored.tile(self.index)).iter().map(move |value| value + level)
    }

    /// The unknowns of the flow's ODE.
    #[doc(hidden)]
    pub fn unknowns(&self) -> &[f64] {
        &self.at.terms.unknowns
    }

    /// The widths of the element that each node lies in. In 2D the third is one.
    pub fn widths(&self) -> impl Iterator<Item = [f64; 3]> {
        let mesh = &self.at.grid.domain.mesh;
        self.points().map(|point| mesh.widths(mesh.element_at(point).unwrap_or_default()))
    }

    /// The position of each node. In 2D, z is zero.
    pub fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        let shape = self.at.grid.main;
        let [along_x, along_y, along_z] = &self.at.grid.coordinates;
        let cut = self.at.grid.cut_points();
        let [of_rows, of_cut] = if self.index == CUT { [0, shape.cut] } else { [shape.tile_length(), 0] };
        let in_rows = (0..of_rows).flat_map(move |vector| {
            let [y, z] = shape.row_position(self.index, vector % shape.rows());
            let first = vector / shape.rows() * LANES;
            (first..first + LANES).map(move |x| [along_x[x.min(along_x.len() - 1)], along_y[y], along_z[z]])
        });
        in_rows.chain((0..LANES * of_cut).map(|at| cut[at.min(cut.len() - 1)]))
    }

    /// The first node at which `data` are not finite.
    pub(crate) fn flaw(&self, data: &[Lanes]) -> Option<[f64; 3]> {
        self.points().nth(values(data).iter().position(|value| !value.is_finite())?)
    }

    /// Adds a constant to the nodes that are in the fluid.
    pub(super) fn add_constant(&self, constant: f64, rates: &mut [f64]) {
        self.at
            .grid
            .each_fluid_piece(self.index, |piece| rates[piece].iter_mut().for_each(|rate| *rate += constant));
    }
}
