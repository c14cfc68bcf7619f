//! What a user is told of the plan of a step.

use super::control::limits::Limit;
use super::control::planner::HOLD;
use super::control::speed_ups::SpeedUp;
use super::engine::Engine;
use super::plan::Plan;
use crate::digits::significant;
use crate::error::Result;
use crate::model::Clock;
use crate::setup::BoundaryKind;

/// The published filter is known to mislead at steps below these shares of Δt₀, without and with solids.
const SHORT_STEP: [f64; 2] = [0.125, 0.5];

/// The net inflow through an outflow, over that through the inlets, from which on it is worth a remark.
const NOTABLE_INFLOW: f64 = 1e-3;

/// The next step, before it is eased in or shortened to reach its target.
#[derive(Clone, Debug)]
pub struct Outlook {
    /// The fixed step, or the largest stable one.
    pub limit: f64,
    /// Whether its viscosity is explicit, and else the axis along which alone it is implicit, if there is one.
    pub explicit: bool,
    /// See `explicit`.
    pub stiff_axis: Option<usize>,
    /// Each limit on it by name, the one that binds first.
    pub limits: Vec<(&'static str, f64)>,
    /// Each way to take longer or cheaper steps by name, with the reason why it is off, if it is.
    pub speed_ups: Vec<(&'static str, Option<String>)>,
    /// Whether those that are not off are in use already. They begin once the grid does not resolve the flow to many digits.
    pub is_sped_up: bool,
}

impl Engine {
    /// What a step towards `target` would be like.
    pub fn outlook(&mut self, target: f64) -> Result<Outlook> {
        let plan = self.plan(target)?;
        let mut limits: Vec<_> = plan
            .limits
            .iter()
            .filter(|&(limit, _)| limit != Limit::Easing)
            .map(|(limit, dt)| (limit.name(), dt))
            .collect();
        limits.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(Outlook {
            limit: plan.longest,
            explicit: plan.explicit,
            stiff_axis: plan.savings.stiff_axis,
            limits,
            speed_ups: self.workspace.planner.speed_ups.reasons(),
            is_sped_up: plan.savings.slowed,
        })
    }

    /// The [`Outlook::limit`] if the present flow were turbulent, and so took the longer steps where it may.
    pub fn turbulent_limit(&mut self, target: f64) -> Result<f64> {
        let limit = self.plan(target)?.longest;
        if !self.workspace.planner.speed_ups.allows(SpeedUp::SlowedMode) {
            return Ok(limit);
        }
        // As after a step that was long already.
        let clock = Clock { slowed: true, allowed: self.clock().remaining(target), ..self.clock() };
        Ok(self.plan_with(clock, target)?.longest.max(limit))
    }

    /// The CFL number of the last step, with the present velocity.
    pub fn courant_number(&self) -> f64 {
        self.clock().dt * self.solution.speeds.rate * (2 * self.method.degree + 1) as f64
    }

    /// Why the chosen method is known to mislead at the last step, if it is.
    pub fn caveat(&self) -> Option<String> {
        let remedy = "Use the stabilised rk3, or the stabilised space-time scheme without picard_iterations";
        let has_solids = !self.space.grid.domain.mesh.solids.is_empty();
        if self.method.has_rates() {
            return None;
        } else if has_solids && self.method.time_degree().is_some() {
            return Some(format!(
                "this method filters once a step, and its forces on solids do not balance. {remedy}"
            ));
        }
        let Plan { dt, natural, longest, after, .. } = self.last_plan?;
        // A step that is being eased in, or that passes a jump in the data, does not last.
        let will_last = after.allowed >= HOLD * longest || dt < 0.5 * after.allowed;
        (will_last && natural.is_finite() && dt < SHORT_STEP[usize::from(has_solids)] * natural).then(|| {
            format!(
                "this method filters once a step, so a step of {} where the flow allows {} can make the answer worse, most of all near corners. {remedy}",
                significant(dt, 3),
                significant(natural, 3)
            )
        })
    }

    /// A remark if a stream from an inlet draws fluid in through an outflow, where that enters at rest and slows the stream.
    pub fn backflow_caveat(&self) -> Option<String> {
        let space = &self.space;
        let domain = &space.grid.domain;
        let patches = &space.patches;
        let mut traces = vec![0.0; patches.points.len()];
        // By surface, and then for all inlets.
        let mut inflows = vec![0.0; domain.surfaces.len() + 1];
        for (axis, component) in self.solution.velocity.iter().enumerate() {
            traces.fill(0.0);
            space.add_traces(1.0, component, |patch| patch.is_permeable, &mut traces);
            for patch in patches.iter().filter(|patch| patch.is_permeable && patch.axis == Some(axis)) {
                let condition = &domain.conditions[patch.condition];
                let inflow =
                    -patches.normal(patch, patch.points.start)[axis] * patches.integral(patch, &traces);
                match condition.kind {
                    BoundaryKind::Outflow if !condition.is_stream() => inflows[patch.surface] += inflow,
                    BoundaryKind::Velocity => inflows[domain.surfaces.len()] += inflow.max(0.0),
                    _ => {}
                }
            }
        }
        self.ranks().sum(&mut inflows);
        let of_inlets = inflows.pop().filter(|&inflow| inflow > 0.0)?;
        let side = inflows.iter().position(|&inflow| inflow > NOTABLE_INFLOW * of_inlets)?;
        Some(format!(
            "more fluid enters than leaves through the outflow \"{}\", and it enters at rest. If a stream lies beyond that side, give it the type \"stream\"",
            domain.surfaces[side]
        ))
    }

    /// Whether the flow may change much from one step to the next: if its data change with time, or if waves set the
    /// step. Convection takes many steps to change it.
    pub fn changes_quickly(&self) -> bool {
        let is_convective = self.courant_number() >= 0.5 * self.method.courant_number();
        !self.has_steady_data() || self.space.terms.oscillate && !is_convective
    }

    /// Whether no boundary value, force or source changes with time.
    pub fn has_steady_data(&self) -> bool {
        let space = &self.space;
        let has_steady_sources = space.grid.domain.tracers.iter().all(|tracer| tracer.source.is_steady());
        self.data.is_steady() && has_steady_sources && !space.terms.change_with_time
    }
}
