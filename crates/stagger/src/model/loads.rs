//! The forces of the fluid on its boundary.
//!
//! Each scheme adds up the very fluxes that its momentum equation used. With implicit viscosity
//! those belong to V, before the projection; the shear of the final U is rougher near corners, and
//! would not balance.

use super::hydrostatic::Hydrostatic;
use crate::grid::dense::add_scaled;
use crate::grid::{CutGrid, Domain, Field, Main, Quantity};
use crate::operators::{BoundaryValues, Space, StressFields};
use crate::setup::SIDES;
use std::collections::BTreeMap;

/// The pressure force on a surface, the viscous one, and the torque of both.
pub(crate) type Wrench = [[f64; 3]; 3];

/// The load on a unit area, at each point of the boundary.
#[derive(Clone)]
pub(crate) struct Loads {
    /// Less its level.
    pub(crate) pressure: Vec<f64>,
    /// By component: −ν ∂u/∂n, the scheme's viscous flux, and what any stress or wall model adds to it.
    viscous: Vec<Vec<f64>>,
    stress: Vec<Vec<f64>>,
    /// −ν (∇u)ᵀ n at the points of curved walls. It counts for the torque alone.
    transposed: Vec<[f64; 3]>,
}

impl Loads {
    pub(crate) fn new(space: &Space) -> Self {
        let zeros = vec![0.0; space.patches.points.len()];
        Self {
            viscous: vec![zeros.clone(); space.grid.dimension],
            stress: vec![zeros.clone(); if space.has_modelled_force() { space.grid.dimension } else { 0 }],
            transposed: vec![[0.0; 3]; space.grid.cut_boundary().map_or(0, |boundary| boundary.points.len())],
            pressure: zeros,
        }
    }

    pub(crate) fn clear(&mut self) {
        self.viscous.iter_mut().chain([&mut self.pressure]).for_each(|values| values.fill(0.0));
        self.transposed.fill([0.0; 3]);
    }

    /// Adds `weight` times the pressure's and the viscosity's part of other loads.
    pub(crate) fn add(&mut self, weight: f64, other: &Self) {
        add_scaled(&mut self.pressure, weight, &other.pressure);
        self.viscous.iter_mut().zip(&other.viscous).for_each(|(own, other)| add_scaled(own, weight, other));
        add_scaled(self.transposed.as_flattened_mut(), weight, other.transposed.as_flattened());
    }

    /// The force on all solids and its torque about z through a `pivot`, over all ranks: from the pressure, and from all else.
    pub(crate) fn on_solids(&self, Space { grid, patches, .. }: &Space, pivot: [f64; 3]) -> [[f64; 4]; 2] {
        let mut totals = [[0.0; 4]; 2];
        for patch in
            patches.iter().filter(|patch| patch.surface >= SIDES.len() && !patch.kind.gives_pressure())
        {
            let share = patches.share(patch);
            for point in patch.points.clone() {
                let area = share * patches.areas[point];
                let [x, y] = [0, 1].map(|axis| patches.points[point][axis] - pivot[axis]);
                let push = patches.normal(patch, point).map(|normal| self.pressure[point] * normal);
                for (total, [flux, stress]) in totals.iter_mut().zip([[push; 2], self.viscous(point)]) {
                    add_scaled(total, area, &[flux[0], flux[1], flux[2], x * stress[1] - y * stress[0]]);
                }
            }
        }
        grid.ranks().sum(totals.as_flattened_mut());
        totals
    }

    /// Adds `weight` times the force of a pressure.
    pub(crate) fn add_pressure(&mut self, space: &Space, weight: f64, pressure: &Field<Main>) {
        space.add_traces(weight, pressure, |patch| !patch.kind.gives_pressure(), &mut self.pressure);
    }

    /// Adds `weight` times the viscous force of a velocity.
    pub(crate) fn add_viscous(
        &mut self,
        space: &Space,
        weight: f64,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
    ) {
        let factor = -weight * space.viscosity;
        for (c, (field, viscous)) in velocity.iter().zip(&mut self.viscous).enumerate() {
            space.add_normal_slopes(Quantity::Velocity(c), factor, field, given, viscous);
        }
        let Some(CutGrid { cells, boundary, .. }) = &space.grid.cut else { return };
        for (number, patch) in boundary.patches.iter().enumerate() {
            if patch.axis.is_none() && patch.is_permeable {
                boundary.add_transposed_slopes(
                    cells,
                    number,
                    &|at| given.velocity(at),
                    factor,
                    &mut self.transposed,
                );
            }
        }
    }

    /// Sets those of the stress and of the wall model, for a fetched velocity. Returns this rank's fastest rate of the latter.
    pub(crate) fn set_modelled(
        &mut self,
        space: &Space,
        fields: &StressFields,
        velocity: &[Field<Main>],
        given: &BoundaryValues,
    ) -> f64 {
        self.stress.iter_mut().for_each(|values| values.fill(0.0));
        space.add_stress_tractions(fields, &mut self.stress);
        space.add_wall_tractions(velocity, given, &mut self.stress)
    }

    /// The scheme's flux of momentum at a point, and the whole viscous stress there.
    pub(crate) fn viscous(&self, point: usize) -> [[f64; 3]; 2] {
        let mut flux = [0.0; 3];
        for part in [&self.viscous, &self.stress] {
            flux.iter_mut().zip(part).for_each(|(flux, values)| *flux += values[point]);
        }
        [flux, self.transposed.get(point).map_or(flux, |more| [0, 1, 2].map(|c| flux[c] + more[c]))]
    }

    /// Each surface that is not wholly open, with its loads over all ranks. `levels` are those of the pressure, by region.
    pub(crate) fn by_surface(
        &self,
        space: &Space,
        closed: &ClosedSurfaces,
        levels: &[f64],
        hydrostatic: &Hydrostatic,
    ) -> Vec<(usize, Wrench)> {
        let Space { grid, patches, .. } = space;
        let mut totals = vec![Wrench::default(); grid.domain.surfaces.len()];
        for patch in patches.iter().filter(|patch| !patch.kind.gives_pressure()) {
            let mut wrench = Wrench::default();
            for (node, point) in patch.points.clone().enumerate() {
                let area = patches.share(patch) * patches.areas[point];
                let pressure = self.pressure[point] + hydrostatic.on_patch(grid, patch, node);
                let push = patches.normal(patch, point).map(|normal| pressure * normal);
                let [flux, stress] = self.viscous(point);
                let torque = cross(
                    arm(&grid.domain, patch.surface, patches.points[point]),
                    [0, 1, 2].map(|c| push[c] + stress[c]),
                );
                add_scaled(wrench.as_flattened_mut(), area, [push, flux, torque].as_flattened());
            }
            add_scaled(totals[patch.surface].as_flattened_mut(), 1.0, wrench.as_flattened());
        }
        grid.ranks().sum(totals.as_flattened_mut().as_flattened_mut());
        for (&[surface, region], wrench) in &closed.0 {
            add_scaled(totals[surface].as_flattened_mut(), levels[region], wrench.as_flattened());
        }
        let mut surfaces: Vec<_> = closed.0.keys().map(|&[surface, _]| (surface, totals[surface])).collect();
        surfaces.dedup_by_key(|(surface, _)| *surface);
        surfaces
    }
}

/// The loads of a unit pressure on the closed patches of all ranks, by surface and region.
pub(crate) struct ClosedSurfaces(BTreeMap<[usize; 2], Wrench>);

impl ClosedSurfaces {
    pub(crate) fn new(space: &Space) -> Self {
        let domain = &space.grid.domain;
        // Opposite faces are added up apart, so that they cancel to the last bit.
        let mut by_end: BTreeMap<[usize; 2], [Wrench; 2]> = BTreeMap::new();
        let mut add = |key: [usize; 2], end: usize, point, force: [f64; 3]| {
            let wrench = [force, [0.0; 3], cross(arm(domain, key[0], point), force)];
            add_scaled(by_end.entry(key).or_default()[end].as_flattened_mut(), 1.0, wrench.as_flattened());
        };
        for (&face, placement) in domain
            .faces
            .iter()
            .filter(|(_, placement)| !domain.conditions[placement.condition].kind.gives_pressure())
        {
            let Some(region) = domain.region(face.element) else { continue };
            let mut widths = domain.mesh.widths(face.element);
            widths[face.axis] = 1.0;
            add(
                [placement.surface, region],
                face.end,
                domain.centre(face),
                face.normal().map(|normal| normal * widths.iter().product::<f64>()),
            );
        }
        for patch in space.patches.iter().filter(|patch| patch.face.is_none() && !patch.kind.gives_pressure())
        {
            for point in patch.points.clone() {
                let force =
                    space.patches.normal(patch, point).map(|normal| normal * space.patches.areas[point]);
                add([patch.surface, patch.region], 0, space.patches.points[point], force);
            }
        }
        let both = |(key, [mut lower, upper]): (_, [Wrench; 2])| {
            add_scaled(lower.as_flattened_mut(), 1.0, upper.as_flattened());
            (key, lower)
        };
        Self(by_end.into_iter().map(both).collect())
    }
}

/// From the pivot of a surface to a point.
fn arm(domain: &Domain, surface: usize, point: [f64; 3]) -> [f64; 3] {
    let pivot = domain.pivots[surface].unwrap_or_default();
    [0, 1, 2].map(|axis| point[axis] - pivot[axis])
}

fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
