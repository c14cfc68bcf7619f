//! A solution together with its model, which is all that analysis needs.

use crate::grid::{Field, Index, Main, Quantity};
use crate::model::{Clock, Model, Solution};
use crate::physics::{Instant, Term};
use crate::setup::Kinematics;
use crate::time::{Engine, Stepper};
use std::ops::Deref;

/// Reads any solution of a model.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub(crate) model: &'a Model,
    pub(crate) solution: &'a Solution,
}

impl Deref for State<'_> {
    type Target = Model;

    fn deref(&self) -> &Model {
        self.model
    }
}

impl Engine {
    /// Reads the present solution.
    pub fn state(&self) -> State<'_> {
        self.model.read(&self.solution)
    }

    /// The iterations so far: Picard's, and those of CG and GMRES.
    pub fn iterations(&self) -> [usize; 2] {
        let of_picard =
            if let Stepper::SpaceTime(scheme) = &self.workspace.stepper { scheme.iterations } else { 0 };
        [of_picard, self.workspace.scratch.solvers.iterations]
    }

    /// The largest residual that the last projection left in its constraint.
    pub fn max_divergence(&self) -> f64 {
        self.space.largest_misfit(&self.workspace.scratch.increment, &self.workspace.scratch.source)
    }

    /// Fetches what [`Self::budget_moments`] reads from other ranks.
    pub fn fetch_for_budget(&mut self) {
        self.model.space.fetch_velocity(&mut self.solution.velocity);
    }
}

impl Model {
    /// Reads a solution of this model.
    pub fn read<'a>(&'a self, solution: &'a Solution) -> State<'a> {
        State { model: self, solution }
    }
}

impl<'a> State<'a> {
    /// The time, and the memory of the step control.
    pub fn clock(&self) -> Clock {
        self.solution.clock
    }

    /// The stored values of the field with this number.
    pub(super) fn stored(&self, field: usize) -> &'a Field<Main> {
        self.solution.field(self.fields[field].quantity)
    }

    /// The same for any [output field](Model::output_names), with a velocity as the laboratory sees it.
    pub(super) fn seen(&self, field: usize) -> &'a Field<Main> {
        match self.quantity(field) {
            Some(Quantity::Velocity(component)) => &self.instant().laboratory()[component],
            Some(_) => self.stored(field),
            None => &self.solution.eddy_viscosity[0],
        }
    }

    /// `None` for the eddy viscosity.
    fn quantity(&self, field: usize) -> Option<Quantity> {
        self.fields.get(field).map(|field| field.quantity)
    }

    /// Where the grid is, and how it moves.
    pub fn kinematics(&self) -> Kinematics {
        self.solution.terms.kinematics
    }

    /// Whether a field is stored otherwise than it is seen.
    pub fn is_stored_apart(&self, field: usize) -> bool {
        self.is_offset(field)
            || self.has_motion() && matches!(self.fields[field].quantity, Quantity::Velocity(_))
    }

    /// Whether a field is stored less a level, as a pressure is where the boundary gives one.
    pub fn is_offset(&self, field: usize) -> bool {
        let Solution { pressure_levels, hydrostatic, scales, .. } = self.solution;
        match self.quantity(field) {
            None | Some(Quantity::Velocity(_)) => false,
            Some(Quantity::Pressure) => {
                pressure_levels.iter().any(|&level| level != 0.0) || !hydrostatic.is_zero()
            }
            Some(Quantity::Tracer(tracer)) => scales[tracer].level != 0.0,
        }
    }

    /// What a field's stored value lies below the true one, at a node in a region.
    pub(super) fn offset(&self, field: usize, region: usize, node: Index) -> f64 {
        match self.quantity(field) {
            None | Some(Quantity::Velocity(_)) => 0.0,
            Some(Quantity::Pressure) => {
                self.solution.pressure_levels[region] + self.solution.hydrostatic.at(region, node)
            }
            Some(Quantity::Tracer(tracer)) => self.solution.scales[tracer].level,
        }
    }

    /// The flow as terms see it.
    pub(super) fn instant(&self) -> Instant<'a> {
        self.solution.instant(&self.model.space.grid, self.solution.clock.time)
    }

    /// The terms that a program has added.
    pub fn terms(&self) -> impl Iterator<Item = &'a dyn Term> + use<'a> {
        self.solution.terms.own.iter().map(|term| &**term as &dyn Term)
    }

    /// The unknowns of the ODE.
    pub fn unknowns(&self) -> &'a [f64] {
        &self.solution.terms.unknowns
    }

    /// The force on the fluid beyond the open sides.
    pub fn ambient(&self) -> &'a [f64] {
        &self.solution.terms.ambient
    }

    /// Each axis with a bulk velocity, and the force that holds it.
    pub fn drives(&self) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let force = self.solution.terms.drive.force;
        self.model.bulk.axes.iter().map(move |&axis| (axis, force[axis]))
    }

    /// The rate of change of that force along each axis.
    pub fn drive_slope(&self) -> [f64; 3] {
        self.solution.terms.drive.slope
    }
}
