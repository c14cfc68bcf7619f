//! The force of a [`Stress`], in three phases: the velocity's gradient, the stress, and its divergence (docs/method.md).
//!
//! The divergence is minus the adjoint of the gradient, so the force never adds energy.

use super::boundary_values::BoundaryValues;
use super::space::Space;
use crate::grid::dense::with_zeros;
use crate::grid::{Field, Main, Patch, Quantity, values_mut};
use crate::physics::{Gradient, Instant};
use stagger_kernels::{Lanes, Store};

/// What [`Space::find_stress`] finds. It has no fields in a flow without a stress.
pub(crate) struct StressFields {
    /// The gradient, and then the stress in its place.
    tensor: Vec<Field<Main>>,
    /// What the laws add to the viscosity.
    pub(crate) viscosity: Vec<Field<Main>>,
    pub(crate) force: Vec<Field<Main>>,
}

impl StressFields {
    pub(crate) fn new(space: &Space) -> Self {
        let grid = &space.grid;
        let fields = |count| grid.scalars(if space.stress.laws.is_empty() { 0 } else { count });
        Self { tensor: fields(grid.dimension.pow(2)), viscosity: fields(1), force: fields(grid.dimension) }
    }
}

impl Space {
    /// Finds the stress of a fetched velocity, and its force. A viscosity that is negative comes out as NaN.
    pub(crate) fn find_stress(&self, at: Instant, given: &BoundaryValues, fields: &mut StressFields) {
        let dimension = self.grid.dimension;
        let StressFields { tensor, viscosity, force } = fields;
        let [viscosity] = &mut viscosity[..] else { return };
        for (entry, target) in tensor.iter_mut().enumerate() {
            self.velocity_slope(entry, at.velocity, given, target);
        }
        viscosity.update_all(|tile, added| {
            added.fill(Lanes::ZERO);
            let gradient = Gradient { fields: tensor, tile, dimension };
            self.stress
                .laws
                .iter()
                .for_each(|law| law.add_viscosity(&at.tile(tile), &gradient, values_mut(added)));
            self.grid.clear_outside(tile, added);
            values_mut(added).iter_mut().filter(|added| **added < 0.0).for_each(|added| *added = f64::NAN);
        });
        for (c, axis) in (0..dimension).flat_map(|c| (c..dimension).map(move |axis| (c, axis))) {
            match tensor.get_disjoint_mut([c * dimension + axis, axis * dimension + c]) {
                Ok([upper, lower]) => {
                    self.grid.combine(upper, 1.0, [(1.0, lower)]);
                    upper.multiply(viscosity);
                    self.grid.combine(lower, 0.0, [(1.0, upper)]);
                }
                Err(_) => {
                    let diagonal = &mut tensor[c * dimension + c];
                    diagonal.multiply(viscosity);
                    self.grid.combine(diagonal, 2.0, []);
                }
            }
        }
        force.iter_mut().for_each(|force| self.grid.combine(force, 0.0, []));
        for (entry, stress) in tensor.iter_mut().enumerate() {
            let target = &mut force[entry / dimension];
            self.stress.divergence[entry].apply(&self.grid, stress, target, Store::Add(1.0));
            if let Some(cut) = &self.cut {
                cut.add_stress_divergence(&self.grid, entry, stress, target);
            }
        }
    }

    /// One entry of the gradient, with the jumps between the elements and to the given velocity.
    fn velocity_slope(
        &self,
        entry: usize,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
        target: &mut Field<Main>,
    ) {
        let component = entry / self.grid.dimension;
        let axis = entry % self.grid.dimension;
        target.update(|tile, target| {
            self.stress.gradient[entry].on_tile(&velocity[component], tile, target, Store::Set(1.0));
            for (face, lifts) in self
                .patches
                .on_tile(tile)
                .filter(|(face, _)| face.id.axis == axis && !face.kind.gives_pressure())
            {
                self.patches.lift(face, target, 1.0 / face.width, &lifts.flux, given.get(face, component));
            }
        });
        if let Some(cut) = &self.cut {
            target.cut.fill(Lanes::ZERO);
            cut.add_velocity_slope(&self.grid, [component, axis], &velocity[component], given, target);
        }
    }

    /// Adds the stress's force on a unit area to `tractions`, by component, where the boundary gives that component.
    pub(crate) fn add_stress_tractions(&self, fields: &StressFields, tractions: &mut [Vec<f64>]) {
        for (entry, stress) in fields.tensor.iter().enumerate() {
            let component = entry / self.grid.dimension;
            let is_held = |patch: &Patch| patch.gives(Quantity::Velocity(component));
            with_zeros([self.patches.points.len()], |[traces]| {
                self.add_traces(1.0, stress, is_held, traces);
                for patch in self.patches.iter().filter(|patch| is_held(patch)) {
                    for point in patch.points.clone() {
                        tractions[component][point] -=
                            traces[point] * self.patches.normal(patch, point)[entry % self.grid.dimension];
                    }
                }
            });
        }
    }
}
