//! The operators of a grid that moves (docs/motion.md).
//!
//! The laboratory's velocity is stored less the grid's, and along the grid's axes. That difference is what carries all fields.

use super::boundary_values::BoundaryValues;
use super::space::Space;
use crate::grid::{CUT, Field, Main, data_of, values_mut};
use crate::physics::Instant;
use crate::setup::{ANGLE, BoundaryKind, Kinematics, RigidField, Turn};
use stagger_kernels::{LANES, Lanes};

impl Space {
    /// Adds `factor` times one component of a rigid field to the fluid of a tile.
    pub(crate) fn add_rigid_to_tile(
        &self,
        factor: f64,
        field: RigidField,
        component: usize,
        tile: usize,
        data: &mut [Lanes],
    ) {
        let grid = &self.grid;
        let shape = grid.main;
        if field.at_origin[component] == 0.0 && (field.spin == 0.0 || component == 2) {
            return;
        } else if tile == CUT {
            let nodes = values_mut(data).iter_mut().zip(grid.cut_points());
            return nodes.for_each(|(value, &point)| *value += factor * field.at(point)[component]);
        }
        let [slope_x, slope_y] = [[0.0, -field.spin], [field.spin, 0.0], [0.0; 2]][component];
        let along_y = grid.nodes_of(1, shape.cell(tile, 0)[1]);
        grid.simd.vectorise(
            #[inline(always)]
            || {
                for (block, (rows, along_x)) in
                    data.chunks_mut(shape.rows()).zip(grid.coordinates[0].chunks(LANES)).enumerate()
                {
                    let factors = grid.fluid_lanes(tile, block).0.map(|fluid| factor * fluid);
                    let mut by_lane = [field.at_origin[component]; LANES];
                    by_lane.iter_mut().zip(along_x).for_each(|(value, x)| *value += slope_x * x);
                    for (row, y) in rows.iter_mut().zip(along_y.iter().cycle()) {
                        (0..LANES)
                            .for_each(|lane| row.0[lane] += factors[lane] * (by_lane[lane] + slope_y * y));
                    }
                }
            },
        );
    }

    /// Adds `factor` times a rigid field to a velocity.
    pub(crate) fn add_rigid(&self, factor: f64, field: RigidField, velocity: &mut [Field<Main>]) {
        if field != RigidField::default() {
            update_vector(velocity, |tile, components| {
                for (c, data) in components.into_iter().enumerate().take(self.grid.dimension) {
                    self.add_rigid_to_tile(factor, field, c, tile, data);
                }
            });
        }
    }

    /// Sets `laboratory` to the velocity that the laboratory sees, along its axes.
    pub(crate) fn to_laboratory(
        &self,
        kinematics: &Kinematics,
        relative: &[Field<Main>],
        laboratory: &mut [Field<Main>],
    ) {
        let of_grid = kinematics.grid_velocity();
        let turn = kinematics.turn();
        update_vector(laboratory, |tile, mut components| {
            for (c, (data, field)) in components.iter_mut().zip(relative).enumerate() {
                data.copy_from_slice(field.tile(tile));
                self.add_rigid_to_tile(1.0, of_grid, c, tile, data);
            }
            self.turn_tile(turn, components);
        });
    }

    /// The inverse of that.
    pub(crate) fn to_relative(
        &self,
        kinematics: &Kinematics,
        laboratory: &[Field<Main>],
        relative: &mut [Field<Main>],
    ) {
        update_vector(relative, |tile, mut components| {
            components
                .iter_mut()
                .zip(laboratory)
                .for_each(|(data, field)| data.copy_from_slice(field.tile(tile)));
            self.turn_tile(kinematics.turn().inverse(), components);
        });
        self.add_rigid(-1.0, kinematics.grid_velocity(), relative);
    }

    fn turn_tile(&self, turn: Turn, [along_x, along_y, _]: [&mut [Lanes]; 3]) {
        if turn.sine != 0.0 {
            self.grid.simd.vectorise(
                #[inline(always)]
                || {
                    for (u, v) in values_mut(along_x).iter_mut().zip(values_mut(along_y)) {
                        [*u, *v] = turn.apply([*u, *v]);
                    }
                },
            );
        }
    }

    /// Turns the laboratory's boundary values into relative ones. The walls of the solids have none.
    pub(crate) fn make_relative(&self, kinematics: &Kinematics, given: &mut BoundaryValues) {
        let domain = &self.grid.domain;
        let of_grid = kinematics.grid_velocity();
        let back = kinematics.turn().inverse();
        for patch in self.patches.iter() {
            let has_velocity =
                matches!(patch.kind, BoundaryKind::Velocity | BoundaryKind::Outflow | BoundaryKind::Modelled);
            if has_velocity && !domain.is_attached(patch.surface, patch.condition) {
                for point in patch.points.clone() {
                    let own = of_grid.at(self.patches.points[point]);
                    let velocity = back.apply(given.velocity(point));
                    (0..self.grid.dimension).for_each(|c| given.slot_mut(c)[point] = velocity[c] - own[c]);
                }
            }
        }
        for axis in (0..3).filter(|&axis| domain.bulk[axis].is_some()) {
            given.bulk_mut()[axis] -= of_grid.at_origin[axis];
        }
        given.set_spin(of_grid.spin);
    }

    /// Adds −Ω × (2 w + g) to one component's rate, where w is the relative velocity and g the grid's. One Ω × w is the convection
    /// of g, and the rest is the turning of the axes.
    pub(super) fn add_turning(&self, at: Instant, component: usize, tile: usize, rates: &mut [Lanes]) {
        let spin = at.terms.kinematics.velocity[ANGLE];
        if spin != 0.0 && component < 2 && self.convection.is_some() {
            let other = 1 - component;
            let factor = [spin, -spin][component];
            self.grid.combine_tile(rates, 1.0, [(2.0 * factor, at.velocity[other].tile(tile))]);
            self.add_rigid_to_tile(factor, at.terms.kinematics.grid_velocity(), other, tile, rates);
        }
    }
}

/// Hands `visit` the components of a velocity on each tile, and in the cut cells.
fn update_vector(velocity: &mut [Field<Main>], visit: impl Fn(usize, [&mut [Lanes]; 3]) + Sync) {
    let shape = velocity[0].shape;
    shape.for_each_tile(data_of(&mut *velocity), &visit);
    if shape.cut > 0 {
        let mut cut = velocity.iter_mut().map(|field| &mut field.cut[..]);
        visit(CUT, [(); 3].map(|()| cut.next().unwrap_or_default()));
    }
}
