//! Evaluates the boundary data, and makes sure that they can be met.

use super::inflow::check_tracers;
use super::levels::Levels;
use super::rim_data;
use crate::error::{Error, Result};
use crate::grid::nodes::Grid;
use crate::operators::boundary::{Face, Faces, Given, PRESSURE, TRACERS};
use crate::setup::function::lattice_point;
use crate::setup::problem::BoundaryKind;
use crate::setup::tracer::Exchange;
use crate::subject::Subject;
use stagger_kernels::Basis;

/// The net flux into a sealed region, over the flux through it, that still counts as quadrature error.
const BALANCE: f64 = 1e-3;

/// The inflow, the outflow, and ∫ speed over the boundary of a region.
type Fluxes = [f64; 3];

/// Points per axis for a second opinion on an imbalance.
const FINE: usize = 24;

/// Reads the conditions' functions into [`Given`] values, with pressures and tracers less their levels.
pub(crate) struct Sampler {
    /// The values at any time, if none of them changes. Those of the tracers are the true ones.
    steady: Option<Given>,
    fine: Basis,
    pub(crate) levels: Levels,
    pub(crate) tracer_levels: Vec<f64>,
    /// By region, at the last time that was read.
    present_levels: Vec<f64>,
    /// By region.
    fluxes: Vec<Fluxes>,
    /// The relative error of a given value, through its own round-off and that of the coordinates.
    round_off: f64,
    /// The largest speed of the flow so far, to which that error is relative too.
    pub(crate) peak_speed: f64,
}

impl Sampler {
    pub(crate) fn new(grid: &Grid, faces: &Faces, time: f64) -> Result<Self> {
        let (regions, axes) = (grid.domain.regions.len(), &grid.domain.mesh.axes);
        let mut sampler = Self {
            steady: None,
            fine: Basis::new(FINE),
            levels: Levels::new(grid),
            tracer_levels: vec![0.0; grid.domain.tracers.len()],
            present_levels: vec![0.0; regions],
            fluxes: vec![[0.0; 3]; regions],
            round_off: axes
                .iter()
                .map(|axis| 4.0 * axis.round_off() / axis.narrowest())
                .fold(1e-12, f64::max),
            peak_speed: 0.0,
        };
        let of_flow = grid.domain.conditions.iter().flat_map(|condition| &condition.data);
        let of_tracers = grid
            .domain
            .tracers
            .iter()
            .flat_map(|tracer| &tracer.conditions)
            .map(|condition| &condition.datum);
        if of_flow.chain(of_tracers).all(|function| function.is_steady()) {
            let mut given = faces.zeros();
            sampler.sample(grid, faces, time, &mut given)?;
            sampler.steady = Some(given);
        }
        Ok(sampler)
    }

    pub(crate) fn is_steady(&self) -> bool {
        self.steady.is_some()
    }

    /// Sets `given` to the checked and balanced values at `time`.
    pub(crate) fn sample(&mut self, grid: &Grid, faces: &Faces, time: f64, given: &mut Given) -> Result<()> {
        let flaw = self.peek(grid, faces, time, given);
        if self.is_steady() {
            return Ok(());
        }
        if let Some(point) = grid.ranks().first(flaw) {
            return Err(Error::not_finite(Subject::BoundaryValue, &point[..grid.dimension], time));
        }
        self.check_tracers(grid, faces, time, given)?;
        self.balance(grid, faces, time, given)
    }

    /// Fails if the tracers' data in `given` cannot be used.
    pub(crate) fn check_tracers(&self, grid: &Grid, faces: &Faces, time: f64, given: &Given) -> Result<()> {
        let fastest =
            (0..3).flat_map(|c| given.on_rim(c)).fold(self.peak_speed, |fastest, u| u.abs().max(fastest));
        rim_data::check_tracers(grid, given, time, self.round_off * fastest)?;
        check_tracers(grid, faces, given, time, |face, speed| {
            speed > self.round_off * (self.peak_speed + speed_inside(grid, face, time))
        })
    }

    /// Sets `given` to the values at `time`, and returns a point where one is not finite.
    pub(crate) fn peek(
        &mut self,
        grid: &Grid,
        faces: &Faces,
        time: f64,
        given: &mut Given,
    ) -> Option<[f64; 3]> {
        if let Some(steady) = &self.steady {
            given.values.copy_from_slice(&steady.values);
        }
        let flaw = if self.is_steady() { None } else { self.evaluate(grid, faces, time, given) };
        for (tracer, level) in self.tracer_levels.iter().enumerate().filter(|(_, level)| **level != 0.0) {
            for (index, face) in faces.list.iter().enumerate() {
                if face.exchanges[tracer].is_some_and(|(_, kind)| kind != Exchange::Flux) {
                    given.get_mut(index, TRACERS + tracer).iter_mut().for_each(|value| *value -= level);
                }
            }
            for (_, part) in rim_data::parts(grid)
                .filter(|(_, part)| part.exchanges[tracer].is_some_and(|(_, kind)| kind != Exchange::Flux))
            {
                given.on_rim_mut(TRACERS + tracer)[part.points.clone()]
                    .iter_mut()
                    .for_each(|value| *value -= level);
            }
        }
        flaw
    }

    fn evaluate(&mut self, grid: &Grid, faces: &Faces, time: f64, given: &mut Given) -> Option<[f64; 3]> {
        let mut flaw = None;
        self.levels.fill(time, &mut self.present_levels);
        for (index, face) in faces.list.iter().enumerate() {
            let position = [face.id.centre(&grid.domain.mesh)[face.id.axis]];
            let lattice = [0, 1, 2].map(|axis| {
                if axis == face.id.axis { &position } else { grid.nodes_of(axis, face.id.element[axis]) }
            });
            let slots = if face.kind.gives_pressure() { PRESSURE..PRESSURE + 1 } else { 0..grid.dimension };
            for (function, slot) in grid.domain.conditions[face.condition].data.iter().zip(slots) {
                let values = given.get_mut(index, slot);
                function.fill(lattice, time, values);
                flaw = flaw.or(values
                    .iter()
                    .position(|value| !value.is_finite())
                    .map(|node| lattice_point(lattice, node)));
                if slot == PRESSURE {
                    values.iter_mut().for_each(|value| *value -= self.present_levels[face.region]);
                }
            }
            for (number, (tracer, exchange)) in grid.domain.tracers.iter().zip(&face.exchanges).enumerate() {
                if let Some((condition, _)) = *exchange {
                    tracer.conditions[condition].datum.fill(
                        lattice,
                        time,
                        given.get_mut(index, TRACERS + number),
                    );
                }
            }
        }
        flaw.or(rim_data::evaluate(grid, time, &self.present_levels, given))
    }

    /// Refuses a net flux into a sealed region, or spreads it over the open faces if quadrature
    /// explains it: the pressure equation has a solution only when it is zero.
    fn balance(&mut self, grid: &Grid, faces: &Faces, time: f64, given: &mut Given) -> Result<()> {
        let regions = &grid.domain.regions;
        if regions.iter().all(|region| !region.sealed) {
            return Ok(());
        }
        let sealed = || {
            faces
                .list
                .iter()
                .enumerate()
                .filter(|(_, face)| face.kind == BoundaryKind::Velocity && regions[face.region].sealed)
        };
        self.fluxes.fill([0.0; 3]);
        for (index, face) in sealed() {
            self.fluxes[face.region][2] += self.peak_speed * face_area(grid, face);
            for component in 0..grid.dimension {
                add_fluxes(
                    grid,
                    face,
                    &grid.basis,
                    component,
                    given.get(index, component),
                    &mut self.fluxes[face.region],
                );
            }
        }
        rim_data::add_fluxes(grid, given, self.round_off, |region, more| {
            (0..3).filter(|_| regions[region].sealed).for_each(|k| self.fluxes[region][k] += more[k])
        });
        grid.ranks().sum(self.fluxes.as_flattened_mut());
        for region in (0..regions.len()).filter(|&region| self.is_unbalanced(self.fluxes[region])) {
            let mut fluxes = [0.0; 3];
            sealed()
                .filter(|(_, face)| face.region == region)
                .for_each(|(_, face)| self.add_fine_fluxes(grid, face, time, &mut fluxes));
            rim_data::add_fluxes(grid, given, self.round_off, |other, more| {
                (0..3).filter(|_| other == region).for_each(|k| fluxes[k] += more[k])
            });
            grid.ranks().sum(&mut fluxes);
            if self.is_unbalanced([fluxes[0], fluxes[1], fluxes[2] + self.fluxes[region][2]]) {
                return Err(Error::Imbalance { time, inflow: fluxes[0], outflow: fluxes[1] });
            }
        }
        let correction = |region: usize| match self.fluxes[region] {
            [inflow, outflow, _] if inflow != outflow => (inflow - outflow) / (inflow + outflow),
            _ => 0.0,
        };
        for (index, face) in sealed().filter(|(_, face)| correction(face.region) != 0.0) {
            given
                .get_mut(index, face.id.axis)
                .iter_mut()
                .for_each(|value| *value += face.normal() * correction(face.region) * value.abs());
        }
        rim_data::correct(grid, given, correction);
        Ok(())
    }

    fn add_fine_fluxes(&self, grid: &Grid, face: &Face, time: f64, fluxes: &mut Fluxes) {
        let (mesh, normal) = (&grid.domain.mesh, face.id.axis);
        let fraction = |axis: usize, node: usize| {
            if axis == normal { face.id.end as f64 } else { self.fine.nodes[node] }
        };
        let nodes: [[f64; FINE]; 3] = [0, 1, 2].map(|axis| {
            std::array::from_fn(|node| mesh.coordinate(axis, face.id.element[axis], fraction(axis, node)))
        });
        let lattice = [0, 1, 2]
            .map(|axis| &nodes[axis][..if axis == normal || axis >= grid.dimension { 1 } else { FINE }]);
        let values = &mut [0.0; FINE * FINE][..FINE.pow(grid.dimension as u32 - 1)];
        grid.domain.conditions[face.condition].data[normal].fill(lattice, time, values);
        add_fluxes(grid, face, &self.fine, normal, values, fluxes);
        fluxes[2] += face_area(grid, face) * speed_inside(grid, face, time);
    }

    fn is_unbalanced(&self, [inflow, outflow, scale]: Fluxes) -> bool {
        (inflow - outflow).abs() > BALANCE * inflow.max(outflow) + self.round_off * scale
    }
}

/// The speed that a face's condition has inside its element. That shows the size of a formula which vanishes
/// on the face, but for round-off.
fn speed_inside(grid: &Grid, face: &Face, time: f64) -> f64 {
    let inside = grid.domain.mesh.point(face.id.element, [0.3, 0.4, 0.45]);
    let speeds =
        grid.domain.conditions[face.condition].data.iter().map(|function| function.at(inside, time).abs());
    speeds.filter(|speed| speed.is_finite()).sum()
}

pub(crate) fn face_area(grid: &Grid, face: &Face) -> f64 {
    face.tangents().map(|axis| grid.domain.mesh.widths(face.id.element)[axis]).iter().product()
}

/// The area that a node of a face stands for, with the nodes of `basis`.
pub(crate) fn node_area(grid: &Grid, face: &Face, basis: &Basis, node: usize) -> f64 {
    let (widths, [a, b], n) = (grid.domain.mesh.widths(face.id.element), face.tangents(), basis.count());
    widths[a]
        * basis.weights[node % n]
        * if b < grid.dimension { widths[b] * basis.weights[node / n] } else { 1.0 }
}

fn add_fluxes(
    grid: &Grid,
    face: &Face,
    basis: &Basis,
    component: usize,
    values: &[f64],
    fluxes: &mut Fluxes,
) {
    for (node, value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
        let flux = face.normal() * value * node_area(grid, face, basis, node);
        fluxes[2] += flux.abs();
        if component == face.id.axis {
            fluxes[usize::from(flux > 0.0)] += flux.abs();
        }
    }
}
