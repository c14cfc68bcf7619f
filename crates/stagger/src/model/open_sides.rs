//! The pressure on the open sides that are given none (docs/method.md).
//!
//! It is a sum of one function of each axis. The slope of each is the mean of buoyancy and the Coriolis force along that
//! axis, over the parts of those sides that run along it.
//!
//! A pressure that followed each wave of the layers would feed it. So the force is that of the *ambient* fluid beyond the
//! sides, which is as much as the box holds, and which what leaves the box replaces.

use super::solution::Solution;
use crate::grid::dense::{Dense, add_image, add_scaled, dot, inverse, with_zeros};
use crate::grid::{Field, Main, Patch};
use crate::operators::{BoundaryValues, PRESSURE, Space, integral_to};
use crate::physics::Instant;
use crate::setup::Problem;

/// What is added to the diagonal of a fit, relative to that, for a row of elements that the sides cover only in part.
const DAMPING: f64 = 1e-14;

/// A point of a free side, as one axis sees it.
struct SidePoint {
    /// Its number on the whole boundary, and its row of elements along the axis.
    number: usize,
    row: usize,
    /// Its share of the side, which is zero unless that runs along the axis.
    area: f64,
    /// Each basis function of the row at the point, and its integral from the row's start.
    values: Vec<f64>,
    integrals: Vec<f64>,
}

/// An axis along which the sides have a force to bear.
struct Tangent {
    axis: usize,
    points: Vec<SidePoint>,
    /// By row of elements: from the moments of the force to the polynomial that fits it.
    fits: Vec<Dense>,
    area: f64,
    /// The edge on which a pressure is given, if any is. Otherwise this one has no mean.
    anchor: Option<usize>,
}

pub(crate) struct OpenSides {
    tangents: Vec<Tangent>,
    rotation: [f64; 3],
}

fn is_free(space: &Space, patch: &Patch) -> bool {
    space.grid.domain.conditions[patch.condition].is_free()
}

impl OpenSides {
    pub(crate) fn new(space: &Space, problem: &Problem) -> Self {
        let rotation = problem.rotation;
        let has_force = |&axis: &usize| {
            problem.tracers.iter().any(|tracer| tracer.buoyancy[axis] != 0.0)
                || (0..3).any(|other| other != axis && rotation[other] != 0.0)
        };
        let axes = (0..space.grid.dimension).filter(has_force);
        Self { tangents: axes.filter_map(|axis| Tangent::new(space, axis)).collect(), rotation }
    }

    /// Puts the pressure that an instant needs into `given`.
    pub(crate) fn bear(&self, space: &Space, at: Instant, given: &mut BoundaryValues) {
        let Some(first) = self.tangents.first() else { return };
        let pressure = given.slot_mut(PRESSURE);
        first.points.iter().for_each(|point| pressure[point.number] = 0.0);
        with_zeros([self.length(space)], |[mut slopes]| {
            if at.terms.ambient.len() == slopes.len() {
                slopes.copy_from_slice(&at.terms.ambient);
            } else {
                self.add_ambient(space, at, slopes);
            }
            for tangent in &self.tangents {
                let slopes = slopes.split_off_mut(..tangent.length(space)).unwrap_or_default();
                with_zeros([pressure.len()], |[force]| {
                    let tracers = space.grid.domain.tracers.iter();
                    force.fill(tracers.map(|tracer| -tracer.buoyancy[tangent.axis] * tracer.reference).sum());
                    // In a plane it is the gradient of the stream function, and drives no waves.
                    if space.grid.dimension == 2 {
                        self.add_coriolis_force(space, at, tangent.axis, force);
                    }
                    tangent.add_fit(space, force, slopes);
                });
                tangent.add_integral(space, slopes, pressure);
            }
        });
    }

    /// Replaces as much of the ambient fluid as has left the box in a step of `dt`. The first step replaces all of it.
    pub(crate) fn mix(&self, space: &Space, solution: &mut Solution, dt: f64) {
        if self.tangents.is_empty() {
            return;
        }
        with_zeros([self.length(space)], |[present]| {
            let at = solution.instant(&space.grid, solution.clock.time);
            self.add_ambient(space, at, present);
            let share = -(-dt * outflow(space, at) / space.grid.domain.volume()).exp_m1();
            let ambient = &mut solution.terms.ambient;
            if ambient.len() == present.len() {
                ambient
                    .iter_mut()
                    .zip(present)
                    .for_each(|(ambient, present)| *ambient += share * (*present - *ambient));
            } else {
                *ambient = present.to_vec();
            }
        });
    }

    /// The nodes of all the tangents.
    fn length(&self, space: &Space) -> usize {
        self.tangents.iter().map(|tangent| tangent.length(space)).sum()
    }

    /// Adds the force that the ambient fluid would have, were it that on the sides now, at the nodes of each tangent.
    fn add_ambient(&self, space: &Space, at: Instant, mut slopes: &mut [f64]) {
        for tangent in &self.tangents {
            with_zeros([space.patches.points.len()], |[force]| {
                for ((tracer, field), scales) in
                    space.grid.domain.tracers.iter().zip(at.tracers).zip(at.scales)
                {
                    let buoyancy = tracer.buoyancy[tangent.axis];
                    add_on_free_sides(space, buoyancy, field, force);
                    force.iter_mut().for_each(|force| *force += buoyancy * scales.level);
                }
                if space.grid.dimension == 3 {
                    self.add_coriolis_force(space, at, tangent.axis, force);
                }
                tangent.add_fit(
                    space,
                    force,
                    slopes.split_off_mut(..tangent.length(space)).unwrap_or_default(),
                );
            });
        }
    }

    /// Adds one component of −2 Ω × u on the free sides.
    fn add_coriolis_force(&self, space: &Space, at: Instant, axis: usize, force: &mut [f64]) {
        let [next, last] = [1, 2].map(|shift| (axis + shift) % 3);
        for (factor, other) in [(-2.0 * self.rotation[next], last), (2.0 * self.rotation[last], next)] {
            at.laboratory()
                .get(other)
                .into_iter()
                .for_each(|component| add_on_free_sides(space, factor, component, force));
        }
    }
}

fn add_on_free_sides(space: &Space, factor: f64, field: &Field<Main>, sums: &mut [f64]) {
    if factor != 0.0 {
        space.add_traces(factor, field, |patch| is_free(space, patch), sums);
    }
}

/// The volume that leaves through the free sides in unit time.
fn outflow(space: &Space, at: Instant) -> f64 {
    let patches = &space.patches;
    let mut total = [0.0];
    for (axis, component) in at.velocity.iter().enumerate() {
        with_zeros([patches.points.len()], |[speeds]| {
            add_on_free_sides(space, 1.0, component, speeds);
            for patch in patches.iter().filter(|patch| is_free(space, patch) && patch.axis == Some(axis)) {
                let normal = patches.normal(patch, patch.points.start)[axis];
                speeds[patch.points.clone()].iter_mut().for_each(|speed| *speed = (normal * *speed).max(0.0));
                total[0] += patches.integral(patch, speeds);
            }
        });
    }
    space.grid.ranks().sum(&mut total);
    total[0].max(0.0)
}

impl Tangent {
    /// `None` if no free side runs along the axis.
    fn new(space: &Space, axis: usize) -> Option<Self> {
        let grid = &space.grid;
        let domain = &grid.domain;
        let line = &domain.mesh.axes[axis];
        let basis = &grid.basis;
        let n = basis.count();
        let mut points = Vec::new();
        let mut masses = vec![0.0; line.elements() * n * n];
        for patch in space.patches.iter().filter(|patch| is_free(space, patch)) {
            for number in patch.points.clone() {
                let position = domain.mesh.wrapped(space.patches.points[number])[axis];
                let (row, fraction) = line.locate(position).into_iter().flatten().next().unwrap_or_default();
                let area = f64::from(patch.axis != Some(axis))
                    * space.patches.share(patch)
                    * space.patches.areas[number];
                let values = basis.values(fraction);
                for (column, value) in masses[row * n * n..].chunks_mut(n).zip(&values) {
                    add_scaled(column, area * value, &values);
                }
                let integrals = (0..n).map(|j| line.widths[row] * integral_to(basis, j, fraction)).collect();
                points.push(SidePoint { number, row, area, values, integrals });
            }
        }
        grid.ranks().sum(&mut masses);
        let fit = |mass: &[f64]| match mass.iter().sum::<f64>() {
            0.0 => Dense::zeros(n, n),
            area => {
                inverse(&Dense::from_fn(n, n, |i, j| mass[i + n * j] + f64::from(i == j) * DAMPING * area))
            }
        };
        let gives_pressure = |&end: &usize| {
            let on_side = domain.faces.values().filter(|face| face.surface == 2 * axis + end);
            on_side
                .map(|face| &domain.conditions[face.condition])
                .any(|condition| condition.pressure.is_some())
        };
        let area: f64 = masses.iter().sum();
        (area > 0.0).then(|| Self {
            axis,
            points,
            fits: masses.chunks(n * n).map(fit).collect(),
            area,
            anchor: (0..2).find(gives_pressure).map(|end| end * line.elements()),
        })
    }

    fn length(&self, space: &Space) -> usize {
        space.grid.coordinates[self.axis].len()
    }

    /// Adds the mean of a `force` on the boundary to the `slopes` at the nodes of the axis.
    fn add_fit(&self, space: &Space, force: &[f64], slopes: &mut [f64]) {
        let n = space.grid.basis.count();
        with_zeros([slopes.len()], |[moments]| {
            for point in &self.points {
                add_scaled(&mut moments[point.row * n..], point.area * force[point.number], &point.values);
            }
            space.grid.ranks().sum(moments);
            for ((slopes, moments), fit) in slopes.chunks_mut(n).zip(moments.chunks(n)).zip(&self.fits) {
                add_image(slopes, 1.0, fit.as_ref(), moments);
            }
        });
    }

    /// Adds the integral of those `slopes` to the `pressure` on the boundary.
    fn add_integral(&self, space: &Space, slopes: &mut [f64], pressure: &mut [f64]) {
        let grid = &space.grid;
        let line = &grid.domain.mesh.axes[self.axis];
        let n = grid.basis.count();
        let rows = self.fits.len();
        with_zeros([rows + 1], |[edges]| {
            for (row, slopes) in slopes.chunks(n).enumerate() {
                edges[row + 1] = edges[row] + line.widths[row] * dot(&grid.basis.weights, slopes);
            }
            // No pressure bears the mean force along a periodic axis.
            let unborne = if line.is_periodic() { edges[rows] / line.length() } else { 0.0 };
            slopes.iter_mut().for_each(|slope| *slope -= unborne);
            edges.iter_mut().zip(line.edges()).for_each(|(edge, x)| *edge -= unborne * (x - line.edges()[0]));
            let at = |point: &SidePoint| edges[point.row] + dot(&point.integrals, &slopes[point.row * n..]);
            let mut mean = [self.points.iter().map(|point| point.area * at(point)).sum::<f64>() / self.area];
            grid.ranks().sum(&mut mean);
            let level = self.anchor.map_or(mean[0], |edge| edges[edge]);
            self.points.iter().for_each(|point| pressure[point.number] += at(point) - level);
        });
    }
}
