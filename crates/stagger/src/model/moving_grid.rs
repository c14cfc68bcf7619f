//! A solution on a grid that moves: its kinematics, and its velocity as the laboratory sees it.

use super::equations::Model;
use super::free_body::own_forces;
use super::solution::Solution;
use super::speeds::Speeds;
use crate::grid::dense::{add_scaled, dot};
use crate::setup::{ANGLE, BoundaryKind, Formula, Function, Kinematics, Motion, RigidField, lattice_point};
use std::sync::Arc;

impl Model {
    pub(crate) fn motion(&self) -> Option<&Motion> {
        self.space.grid.domain.motion.as_ref()
    }

    /// Whether the grid moves.
    pub fn has_motion(&self) -> bool {
        self.motion().is_some()
    }

    /// Whether a coordinate of that motion follows the forces.
    pub fn is_free(&self, coordinate: usize) -> bool {
        self.motion().is_some_and(|motion| motion.mounts().any(|(number, _)| number == coordinate))
    }

    /// Those of the grid at `time`, as far as `known` ones tell.
    pub(crate) fn kinematics_at(&self, known: &Kinematics, time: f64) -> Kinematics {
        self.motion().map_or(*known, |motion| motion.at(known, time))
    }

    /// Gives a solution the prescribed kinematics of its time. The laboratory's velocity stays as it is.
    pub(crate) fn move_grid(&self, solution: &mut Solution) {
        let old = solution.terms.kinematics;
        let new = self.kinematics_at(&old, solution.clock.time);
        self.space.add_rigid(-1.0, new.grid_velocity().less(old.grid_velocity()), &mut solution.velocity);
        solution.terms.kinematics = new;
    }

    /// Brings the laboratory's velocity up to date with the stored one.
    pub(crate) fn find_laboratory(&self, Solution { velocity, terms, .. }: &mut Solution) {
        if self.has_motion() {
            self.space.to_laboratory(&terms.kinematics, velocity, &mut terms.laboratory);
        }
    }

    /// Whether any rate depends on the laboratory's velocity.
    pub(crate) fn reads_laboratory(&self) -> bool {
        let space = &self.space;
        space.terms.follow_the_flow
            || space.sources.read_fields()
            || space.has_wall_laws()
            || self.extensions.has_stress()
    }

    /// The speeds that the grid's own motion adds in unit time, at `time`. The load of the fluid is left out: it acts no faster than the flow.
    pub(crate) fn grid_acceleration(&self, known: &Kinematics, time: f64) -> Speeds {
        let Some(motion) = self.motion() else { return Speeds::default() };
        let mut then = motion.at(known, time);
        if let Some(body) = &self.free_body {
            let forces = own_forces(motion, &then);
            let mobilities = body.mobilities(motion);
            motion
                .mounts()
                .for_each(|(number, _)| then.acceleration[number] = mobilities[number] * forces[number]);
        }
        let field = then.grid_acceleration();
        let mesh = &self.space.grid.domain.mesh;
        let corners = [0, 1].map(|end| field.at([0, 1, 2].map(|axis| mesh.ends(axis)[end])));
        let mut added = Speeds::default();
        for c in 0..mesh.dimension {
            let size = corners[0][c].abs().max(corners[1][c].abs());
            if size.is_finite() {
                added.speed += size;
                added.rate += size / mesh.axes[c].narrowest();
            }
        }
        added
    }

    /// The largest speed in the box that a unit rate of a coordinate brings.
    pub(super) fn lever(&self, motion: &Motion, coordinate: usize) -> f64 {
        let mesh = &self.space.grid.domain.mesh;
        let reach = |axis: usize| {
            mesh.ends(axis).map(|end| (end - motion.pivot[axis]).abs()).into_iter().fold(0.0, f64::max)
        };
        if coordinate == ANGLE { reach(0).hypot(reach(1)) } else { 1.0 }
    }

    /// A remark if, at any of these `times`, a curved wall has a uniform velocity that passes through it. That is meant as motion more often than as blowing.
    pub fn translation_caveat(&self, times: &[f64]) -> Option<String> {
        let patches = &self.space.patches;
        let domain = &self.space.grid.domain;
        let mut walls =
            patches.iter().filter(|patch| patch.axis.is_none() && patch.kind == BoundaryKind::Velocity);
        let wall = walls.find(|patch| {
            let functions = &domain.conditions[patch.condition].velocity;
            let is_uniform = functions.iter().all(|function| !(0..3).any(|axis| function.varies_along(axis)));
            let passes = |&time: &f64| {
                let velocity = functions.each_ref().map(|function| function.at([0.0; 3], time));
                let across = |point| dot(&velocity, &patches.facet(patch, point).0).powi(2);
                patch.points.clone().any(|point| across(point) > 0.5 * dot(&velocity, &velocity))
            };
            is_uniform && times.iter().any(passes)
        })?;
        Some(format!(
            "the velocity on \"{}\" is that of a rigid translation, but it does not move the wall: fluid is blown and sucked through it. To move the body, remove that velocity and use [motion]",
            domain.surfaces[wall.surface]
        ))
    }
}

/// The laboratory's `velocity`, relative to a grid with these kinematics.
pub(super) fn relative_velocity(velocity: &[Function; 3], kinematics: &Kinematics) -> [Function; 3] {
    [0, 1, 2].map(|component| {
        let parts = match component {
            2 => vec![(1.0, velocity[2].clone())],
            _ => kinematics.turn().inverse().row(component).into_iter().zip(velocity.clone()).collect(),
        };
        Function::Formula(Arc::new(Relative { parts, of_grid: kinematics.grid_velocity(), component }))
    })
}

/// One component of that.
struct Relative {
    /// The laboratory's components, each with its weight.
    parts: Vec<(f64, Function)>,
    of_grid: RigidField,
    component: usize,
}

impl Formula for Relative {
    fn fill(&self, lattice: [&[f64]; 3], time: f64, values: &mut [f64]) {
        for (index, value) in values.iter_mut().enumerate() {
            *value = -self.of_grid.at(lattice_point(lattice, index))[self.component];
        }
        let mut part = vec![0.0; values.len()];
        for (weight, function) in self.parts.iter().filter(|(weight, _)| *weight != 0.0) {
            function.fill(lattice, time, &mut part);
            add_scaled(values, *weight, &part);
        }
    }

    fn is_steady(&self) -> bool {
        self.parts.iter().all(|(_, function)| function.is_steady())
    }
}
