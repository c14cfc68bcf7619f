//! Evaluates the functions of the boundary conditions.

use super::boundary_checks::{FlowChecks, check_flow_values, check_tracer_values};
use super::inflow::Inlet;
use super::levels::Levels;
use crate::error::Result;
use crate::operators::{BoundaryValues, PRESSURE, Space, TRACERS};
use crate::physics::TracerScales;
use crate::setup::{Condition, Function, Kinematics};

/// Reads them into [`BoundaryValues`].
pub(crate) struct BoundaryData {
    /// The values of the functions at any time, if none of them changes. They are the laboratory's, and those of the tracers the true ones.
    steady: Option<BoundaryValues>,
    is_on_moving_grid: bool,
    inlets: Vec<Inlet>,
    pub(crate) levels: Levels,
    pub(crate) checks: FlowChecks,
}

impl BoundaryData {
    pub(crate) fn new(space: &Space, time: f64) -> Result<Self> {
        let domain = &space.grid.domain;
        let mut data = Self {
            steady: None,
            inlets: Vec::new(),
            is_on_moving_grid: domain.motion.is_some(),
            levels: Levels::new(&space.grid),
            checks: FlowChecks::new(&space.grid),
        };
        let of_flow = domain.conditions.iter().flat_map(Condition::data).chain(domain.bulk.iter().flatten());
        let of_tracers =
            domain.tracers.iter().flat_map(|tracer| &tracer.conditions).map(|condition| &condition.datum);
        let mut given = space.patches.zeros();
        data.read_functions(space, time, &mut given);
        if domain.conditions.iter().any(|condition| condition.turbulence.is_some()) {
            check_flow_values(space, &given, time)?;
            data.inlets = Inlet::all(space, &given)?;
        }
        if of_flow.chain(of_tracers).all(Function::is_steady) {
            if data.is_on_moving_grid || !data.inlets.is_empty() {
                check_flow_values(space, &given, time)?;
                check_tracer_values(space, &given, time)?;
            } else {
                data.sample(space, &[], 0.0, (time, &Kinematics::REST), &mut given)?;
            }
            data.steady = Some(given);
        }
        Ok(data)
    }

    pub(crate) fn is_steady(&self) -> bool {
        self.steady.is_some() && !self.is_on_moving_grid && self.inlets.is_empty()
    }

    /// Sets `given` to the checked and balanced values at `time`. Round-off is judged against the flow's `peak_speed`.
    pub(super) fn sample(
        &self,
        space: &Space,
        scales: &[TracerScales],
        peak_speed: f64,
        (time, kinematics): (f64, &Kinematics),
        given: &mut BoundaryValues,
    ) -> Result<()> {
        self.evaluate(space, scales, (time, kinematics), given);
        if self.is_steady() {
            return Ok(());
        }
        kinematics.check()?;
        if self.steady.is_none() {
            check_flow_values(space, given, time)?;
            check_tracer_values(space, given, time)?;
        }
        self.checks.check_inflows(space, given, peak_speed, time)?;
        self.checks.balance(space, given, peak_speed, (time, kinematics))
    }

    /// Sets `given` to the values at `time`, less the levels and relative to the grid. The fluxes of wall laws are left at zero.
    pub(super) fn evaluate(
        &self,
        space: &Space,
        scales: &[TracerScales],
        (time, kinematics): (f64, &Kinematics),
        given: &mut BoundaryValues,
    ) {
        match &self.steady {
            Some(steady) => given.values.copy_from_slice(&steady.values),
            None => self.read_functions(space, time, given),
        }
        self.inlets.iter().for_each(|inlet| inlet.add(space, time, given));
        if self.is_on_moving_grid {
            space.make_relative(kinematics, given);
        }
        for (tracer, scales) in scales.iter().enumerate().filter(|(_, scales)| scales.level != 0.0) {
            for patch in space
                .patches
                .iter()
                .filter(|patch| patch.exchange(tracer).is_some_and(|kind| !kind.gives_flux()))
            {
                given.get_mut(patch, TRACERS + tracer).iter_mut().for_each(|value| *value -= scales.level);
            }
        }
    }

    fn read_functions(&self, space: &Space, time: f64, given: &mut BoundaryValues) {
        let grid = &space.grid;
        given.values.fill(0.0);
        for patch in space.patches.iter() {
            let mut fill = |function, slot| {
                space.patches.fill(grid, patch, function, time, &|_| &[], given.get_mut(patch, slot))
            };
            for (tracer, exchange) in patch.exchanges.iter().enumerate() {
                if let Some((condition, _)) = exchange.filter(|(_, kind)| !kind.is_law()) {
                    fill(&grid.domain.tracers[tracer].conditions[condition].datum, TRACERS + tracer);
                }
            }
            let condition = &grid.domain.conditions[patch.condition];
            (0..grid.dimension).for_each(|c| fill(&condition.velocity[c], c));
            if patch.kind.gives_pressure() {
                fill(condition.given_pressure(), PRESSURE);
                let level = self.levels.of(patch.region, time);
                given.get_mut(patch, PRESSURE).iter_mut().for_each(|value| *value -= level);
            }
        }
        for (speed, function) in given.bulk_mut().iter_mut().zip(&grid.domain.bulk) {
            *speed = function.as_ref().map_or(0.0, |function| function.at([0.0; 3], time));
        }
    }
}
