//! The given values at one time, at every point of the boundary.

use crate::grid::dense::add_scaled;
use crate::grid::{Patch, Quantity};
use stagger_kernels::Simd;

/// The slots of the pressure and of the first tracer. The components of the velocity come before them.
pub(crate) const PRESSURE: usize = 3;
pub(crate) const TRACERS: usize = 4;

/// The points of each slot in turn, and then the bulk velocity that is held along each axis, and the spin of the grid. Velocities are relative to the grid. A tracer's slot has its
/// value, its flux or its ambient value. Pressures and values are less their levels.
#[derive(Clone)]
pub(crate) struct BoundaryValues {
    pub(crate) values: Vec<f64>,
    pub(crate) slots: usize,
    points: usize,
    /// How many of the points bound cut cells. They come first.
    cut_points: usize,
}

impl BoundaryValues {
    pub(super) fn zeros(slots: usize, points: usize, cut_points: usize) -> Self {
        Self { values: vec![0.0; slots * points + 4], slots, points, cut_points }
    }

    pub(crate) fn slot_of(quantity: Quantity) -> usize {
        match quantity {
            Quantity::Velocity(component) => component,
            Quantity::Pressure => PRESSURE,
            Quantity::Tracer(tracer) => TRACERS + tracer,
        }
    }

    /// In a flow with a wall model, it has the share of the tracers' fluxes that the grid resolves.
    pub(crate) fn last_slot(&self) -> usize {
        self.slots - 1
    }

    pub(crate) fn slot(&self, slot: usize) -> &[f64] {
        &self.values[slot * self.points..][..self.points]
    }

    pub(crate) fn slot_mut(&mut self, slot: usize) -> &mut [f64] {
        &mut self.values[slot * self.points..][..self.points]
    }

    pub(crate) fn get(&self, patch: &Patch, slot: usize) -> &[f64] {
        &self.slot(slot)[patch.points.clone()]
    }

    pub(crate) fn get_mut(&mut self, patch: &Patch, slot: usize) -> &mut [f64] {
        &mut self.slot_mut(slot)[patch.points.clone()]
    }

    pub(crate) fn on_cut(&self, slot: usize) -> &[f64] {
        &self.slot(slot)[..self.cut_points]
    }

    pub(crate) fn velocity(&self, point: usize) -> [f64; 3] {
        [0, 1, 2].map(|c| self.values[c * self.points + point])
    }

    pub(crate) fn bulk(&self) -> &[f64] {
        &self.values[self.slots * self.points..][..3]
    }

    pub(crate) fn bulk_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.slots * self.points..][..3]
    }

    pub(crate) fn spin(&self) -> f64 {
        self.values[self.slots * self.points + 3]
    }

    pub(crate) fn set_spin(&mut self, spin: f64) {
        self.values[self.slots * self.points + 3] = spin;
    }

    /// The gradient that a component of the relative velocity has where that of the laboratory's velocity is zero, as on an open side.
    pub(crate) fn open_slopes(&self, component: usize) -> [f64; 3] {
        [[0.0, self.spin(), 0.0], [-self.spin(), 0.0, 0.0], [0.0; 3]][component]
    }

    /// `self` = Σ factor · term.
    pub(crate) fn set_to_sum(&mut self, simd: Simd, [(a, first), (b, second)]: [(f64, &Self); 2]) {
        let terms = self.values.iter_mut().zip(&first.values).zip(&second.values);
        simd.vectorise(
            #[inline(always)]
            || terms.for_each(|((value, first), second)| *value = a * first + b * second),
        );
    }

    /// `self` = `factor` · `other`.
    pub(crate) fn set(&mut self, factor: f64, other: &Self) {
        self.values.fill(0.0);
        self.add(factor, other);
    }

    pub(crate) fn add(&mut self, factor: f64, other: &Self) {
        add_scaled(&mut self.values, factor, &other.values);
    }
}
