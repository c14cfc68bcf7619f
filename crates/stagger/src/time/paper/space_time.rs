//! The paper's space-time scheme: Picard iteration on the time nodes of a slab (docs/method.md).

use super::picard::{Acceleration, parts};
use super::slab_tracers::{SlabTracers, TimeNode};
use super::time_matrices::time_matrices;
use crate::error::{Error, Result};
use crate::grid::{Field, Main, Quantity, Zone, data_of};
use crate::model::{Balance, DriveSample, Model, RELAXATION, drive_varies};
use crate::operators::{BoundaryValues, Constraint, Potential, Projected, Space, Stage};
use crate::physics::Instant;
use crate::setup::{Method, Picard};
use crate::subject::Subject;
use crate::time::plan::{Plan, Step};
use stagger_kernels::{Basis, MAX_DEGREE, TimeKernels, TimeMatrix, time_kernels};
use std::mem::swap;

const MAX_NODES: usize = MAX_DEGREE + 1;

/// The penalty's time τ is at most this many times that of diffusion across the gap between two nodes.
/// A longer one would outweigh the constraint, and the rotational update would overshoot.
const PENALTY_TIME: f64 = 1.0;

/// What the filter and the constraint do over one step, where they act at a rate.
#[derive(Clone, Copy)]
struct Rates {
    /// θ, the part of the filter's change that the step makes.
    filtering: f64,
    /// The part of it that convection sees at every node. In a step beyond Δt₀, the iteration would
    /// otherwise amplify what the filter removes.
    smoothing: f64,
    /// The part of the constraint's old residual that it removes.
    decay: f64,
    /// The weight of Φ in the penalty, which makes that τ S p for any step.
    penalty: f64,
}

/// The boundary data at one time node.
#[derive(Clone)]
struct NodeData {
    given: BoundaryValues,
    /// Φ on the boundary.
    impulse: BoundaryValues,
}

impl NodeData {
    fn node(&self, basis: &Basis, plan: &Plan, index: usize) -> TimeNode<'_> {
        let time = plan.time(basis.nodes[index]);
        let duration = plan.dt * basis.weights[index];
        TimeNode { index, time, given: &self.given, duration, at_end: basis.value(index, 1.0) }
    }
}

pub(crate) struct SpaceTime {
    pub(crate) basis: Basis,
    kernels: Box<dyn TimeKernels>,
    /// A of a unit step and its inverse, column-major.
    integral: Vec<f64>,
    derivative: Vec<f64>,
    picard: Picard,
    has_rates: bool,
    /// The longest τ that viscosity allows.
    viscous_time: f64,
    /// U by component and then time node, followed by Φ by node, and by the tracers like U.
    iterate: Vec<Field<Main>>,
    /// V by component and then time node.
    predictor: Vec<Field<Main>>,
    /// The components of U and of V at one node, while they are moved out of the lists above.
    velocity: Vec<Field<Main>>,
    predicted: Vec<Field<Main>>,
    data: Vec<NodeData>,
    /// The boundary data that the step's first velocity meets, and those that its constraint has.
    at_start: BoundaryValues,
    flux: BoundaryValues,
    /// Present if Φ needs it for its first guess.
    balance: Option<Balance>,
    acceleration: Option<Acceleration>,
    tracers: SlabTracers,
    /// The iterations so far.
    pub(crate) iterations: usize,
}

impl SpaceTime {
    pub(crate) fn new(space: &Space, method: &Method, degree: usize) -> Result<Self> {
        let grid = &space.grid;
        let basis = Basis::new(degree + 1);
        let picard = method.iteration();
        let nodes = degree + 1;
        let matrices = time_matrices(&basis);
        let components = nodes * grid.dimension;
        let gap = grid.domain.mesh.narrowest() / grid.basis.count() as f64;
        let needs_balance = if method.has_rates() { drive_varies(space) } else { !space.terms.is_empty };
        let acceleration = match picard {
            Picard::Iterations(_) => None,
            Picard::Tolerance(tolerance) => Some(Acceleration::new(space, tolerance, nodes)),
        };
        Ok(Self {
            kernels: time_kernels(grid.simd, degree, &matrices)
                .ok_or(Error::Degree { setting: Subject::TimeDegree.name(), degree })?,
            integral: matrices.integral,
            derivative: matrices.derivative,
            basis,
            picard,
            has_rates: method.has_rates(),
            viscous_time: PENALTY_TIME * gap * gap / space.viscosity,
            iterate: grid.scalars(components + nodes * (1 + space.tracers.len())),
            predictor: grid.scalars(components),
            velocity: grid.vector(),
            predicted: grid.vector(),
            data: vec![NodeData { given: space.patches.zeros(), impulse: space.patches.zeros() }; nodes],
            at_start: space.patches.zeros(),
            flux: space.patches.zeros(),
            balance: needs_balance.then(|| Balance::new(space)),
            acceleration,
            tracers: SlabTracers::new(space, nodes),
            iterations: 0,
        })
    }

    pub(crate) fn step(&mut self, step: &mut Step) -> Result<()> {
        let Step { model: Model { space, .. }, plan, .. } = *step;
        let rates = self.rates(plan);
        self.sample_boundary(step)?;
        self.guess(step)?;
        for count in 1.. {
            // As published, Φ starts from zero, and the boundary pressure enters with the first δΦ.
            let has_potential = count > 1 || self.has_rates || self.balance.is_some();
            self.iterations += 1;
            self.predict(step, rates, has_potential);
            for (component, nodes) in self.predictor.chunks_mut(self.basis.count()).enumerate() {
                step.scratch.solvers.slab(
                    space,
                    Quantity::Velocity(component),
                    &*self.kernels,
                    plan.dt,
                    nodes,
                )?;
            }
            if let Some(acceleration) = &mut self.acceleration {
                acceleration.remember(space, &self.iterate, count);
            }
            step.solution.loads.clear();
            step.solution.entered.fill(0.0);
            for node in 0..self.basis.count() {
                self.project(step, node, rates, has_potential)?;
            }
            self.carry_tracers(step)?;
            let is_done = match &mut self.acceleration {
                Some(acceleration) => {
                    acceleration.is_done(space, (&*self.kernels, plan.dt), &mut self.iterate, count)?
                }
                None => self.picard == Picard::Iterations(count),
            };
            if is_done {
                break;
            }
        }
        self.finish(step)
    }

    /// The slab of the last step for one of the flow's fields, with Φ for the pressure: a field per node.
    pub(crate) fn slab(&self, field: usize) -> &[Field<Main>] {
        &self.iterate[field * self.basis.count()..][..self.basis.count()]
    }

    /// The weights that give the value at a `fraction` of the step from the nodes' values, and the
    /// pressure there from their Φ.
    pub(crate) fn weights_at(&self, fraction: f64, dt: f64) -> [[f64; MAX_NODES]; 2] {
        let nodes = self.basis.count();
        let [mut values, mut pressure] = [[0.0; MAX_NODES]; 2];
        (0..nodes).for_each(|node| values[node] = self.basis.value(node, fraction));
        for j in 0..nodes {
            pressure[j] = (0..nodes).map(|i| values[i] * self.derivative[i + nodes * j]).sum::<f64>() / dt;
        }
        [values, pressure]
    }

    fn rates(&self, plan: &Plan) -> Option<Rates> {
        // τ is that of `rk3`, where viscosity allows.
        let tau = (RELAXATION * plan.natural).min(self.viscous_time);
        self.has_rates.then(|| Rates {
            filtering: (plan.dt / plan.natural).min(1.0),
            smoothing: (1.0 - plan.natural / plan.dt).max(0.0),
            decay: (plan.dt / tau).min(1.0),
            penalty: (tau / plan.dt).min(1.0),
        })
    }

    /// The integral of one up to a node, over a unit step.
    fn elapsed(&self, node: usize) -> f64 {
        self.integral[node..].iter().step_by(self.basis.count()).sum()
    }

    /// The time of a node in the step `dt` that ends at `end`. So counted, it can be found again from the clock alone.
    fn time(&self, end: f64, dt: f64, node: usize) -> f64 {
        end - (1.0 - self.basis.nodes[node]) * dt
    }

    /// Sets the boundary data at the nodes, and at the start as the last slab extrapolated them.
    fn sample_boundary(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, solution, .. } = step;
        let nodes = self.basis.count();
        self.at_start.values.fill(0.0);
        for node in 0..nodes {
            if self.has_rates {
                model.sample(solution, self.time(plan.start, plan.last_dt, node), &mut self.flux)?;
                self.at_start.add(self.basis.value(node, 1.0), &self.flux);
            }
            model.sample(solution, self.time(plan.end(), plan.dt, node), &mut self.data[node].given)?;
        }
        for node in 0..nodes {
            self.flux.values.fill(0.0);
            for other in 0..nodes {
                self.flux.add(plan.dt * self.integral[node + nodes * other], &self.data[other].given);
            }
            swap(&mut self.flux, &mut self.data[node].impulse);
        }
        Ok(())
    }

    /// Sets U and the tracers to their first values at every node. Φ starts from the last pressure if there are rates, and from what
    /// balances the rest of the drive.
    fn guess(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, scratch, solution } = step;
        let space = &model.space;
        let grid = &space.grid;
        let nodes = self.basis.count();
        let components = self.predictor.len();
        if self.has_rates {
            space.fetch_velocity(&mut solution.velocity);
        }
        for (index, field) in self.iterate[..components].iter_mut().enumerate() {
            grid.combine(field, 0.0, [(1.0, &solution.velocity[index / nodes])]);
        }
        for (index, field) in self.iterate[components + nodes..].iter_mut().enumerate() {
            grid.combine(field, 0.0, [(1.0, &solution.tracers[index / nodes])]);
        }
        for node in 0..nodes {
            let of_last = if self.has_rates { plan.dt * self.elapsed(node) } else { 0.0 };
            let mut shares = [DriveSample { weight: -of_last, time: plan.start }; MAX_NODES + 1];
            for other in 0..nodes {
                let weight = plan.dt * self.integral[node + nodes * other];
                shares[other] = DriveSample { weight, time: self.time(plan.end(), plan.dt, other) };
            }
            let potential = &mut self.iterate[components + node];
            grid.combine(potential, 0.0, [(of_last, &solution.pressure)]);
            if let Some(balance) = &mut self.balance
                && let Some(balancing) = balance.find(
                    model,
                    &mut scratch.solvers,
                    solution.instant(grid, plan.start),
                    &shares[..=nodes],
                )?
            {
                grid.combine(potential, 1.0, [(1.0, balancing.field)]);
            }
        }
        Ok(())
    }

    /// V = uⁿ + A (f − C(U)) − `to_main` GΦ, with the boundary's part of −νAL, and the filter's rate.
    fn predict(&mut self, step: &mut Step, rates: Option<Rates>, has_potential: bool) {
        let Step { model, plan, solution, .. } = step;
        let space = &model.space;
        let grid = &space.grid;
        let nodes = self.basis.count();
        let [velocity, potential, tracers] = parts(&mut self.iterate, grid.dimension, nodes);
        for (node, NodeData { given, .. }) in self.data.iter().enumerate() {
            swap_node(velocity, node, &mut self.velocity);
            space.fetch_velocity(&mut self.velocity);
            let smoothing = rates.map_or(0.0, |rates| rates.smoothing);
            if smoothing > 0.0 {
                for (c, smoothed) in self.predicted.iter_mut().enumerate() {
                    smoothed.update(|tile, target| {
                        target.copy_from_slice(self.velocity[c].tile(tile));
                        space.add_filtering(c, smoothing, &self.velocity[c], tile, target);
                    });
                }
                space.fetch_velocity(&mut self.predicted);
            }
            space.fetch_potential(&mut potential[node]);
            swap_node(tracers, node, &mut self.tracers.at_node);
            model.strata.find_layers(grid, &self.tracers.at_node, &mut solution.scales);
            let at = Instant {
                velocity: if smoothing > 0.0 { &self.predicted } else { &self.velocity },
                tracers: &self.tracers.at_node,
                ..solution.instant(grid, plan.time(self.basis.nodes[node]))
            };
            let stage = Stage::new(at, given, None);
            grid.main.for_each_tile(
                data_of(self.predictor[node..].iter_mut().step_by(nodes)),
                &|tile, mut targets| {
                    space.rate_on_tile(stage, tile, &mut targets);
                    for (c, start) in solution.velocity.iter().enumerate() {
                        space.add_boundary_viscosity(c, given, space.viscosity, tile, targets[c]);
                        if let Some(rates) = rates {
                            space.add_filtering(c, rates.filtering / plan.dt, start, tile, targets[c]);
                        }
                    }
                },
            );
            swap_node(tracers, node, &mut self.tracers.at_node);
            swap_node(velocity, node, &mut self.velocity);
        }
        for (c, predictor) in self.predictor.chunks_mut(nodes).enumerate() {
            grid.main.for_each_tile::<MAX_NODES>(data_of(predictor), &|tile, mut targets| {
                self.kernels.multiply(TimeMatrix::Integral, plan.dt, &mut targets);
                for (node, target) in targets[..nodes].iter_mut().enumerate() {
                    grid.combine_tile(target, 1.0, [(1.0, solution.velocity[c].tile(tile))]);
                    if has_potential {
                        let potential =
                            Potential { field: &potential[node], boundary: Some(&self.data[node].impulse) };
                        space.subtract_gradient(c, potential, tile, target);
                    }
                }
            });
        }
    }

    /// Projects V at one node, which gives the new U and Φ there, and then the tracers' rates.
    fn project(
        &mut self,
        step: &mut Step,
        node: usize,
        rates: Option<Rates>,
        has_potential: bool,
    ) -> Result<()> {
        let Step { model, plan, scratch, solution } = step;
        let space = &model.space;
        let grid = &space.grid;
        let kept = rates.map_or(0.0, |rates| 1.0 - rates.decay * self.elapsed(node));
        let NodeData { given, impulse } = &self.data[node];
        let time_node = self.data[node].node(&self.basis, plan, node);
        let [velocity, potential, tracers] = parts(&mut self.iterate, grid.dimension, self.basis.count());
        swap_node(&mut self.predictor, node, &mut self.predicted);
        swap_node(velocity, node, &mut self.velocity);
        solution.loads.add_viscous(space, time_node.at_end, &self.predicted, given);
        self.flux.set(1.0, given);
        if rates.is_some() {
            self.flux.add(-kept, &self.at_start);
            grid.combine_all(&mut self.predicted, 1.0, -kept, &solution.velocity);
        }
        let boundary = (!has_potential).then_some(impulse);
        let carried = has_potential.then_some((rates.map_or(1.0, |rates| rates.penalty), &potential[node]));
        let constraint = Constraint { flux: &self.flux, pressure: boundary, carried };
        let solved = scratch.solve_and_record(space, &mut self.predicted, constraint);
        let increment = Potential { field: &scratch.increment, boundary };
        let projected = Projected { velocity: &self.predicted, constraint, increment };
        self.tracers.find_carrier(space, time_node, (kept, &solution.carrier), projected);
        if rates.is_some() {
            space.correct(&mut self.predicted, Some((kept, &solution.velocity)), increment, Zone::ALL);
            self.velocity.iter_mut().zip(&mut self.predicted).for_each(|(old, new)| old.swap(new));
        } else {
            space.correct_and_filter(&mut self.velocity, 0.0, &self.predicted, increment, Zone::ALL);
        }
        grid.combine(&mut potential[node], 1.0, [(1.0, increment.field)]);
        if let Some(Acceleration { residuals, .. }) = &mut self.acceleration {
            grid.combine(&mut residuals[node], 0.0, [(1.0, &scratch.source)]);
        }
        swap_node(tracers, node, &mut self.tracers.at_node);
        self.tracers.find_rates(space, solution, time_node, &self.velocity);
        swap_node(tracers, node, &mut self.tracers.at_node);
        swap_node(velocity, node, &mut self.velocity);
        swap_node(&mut self.predictor, node, &mut self.predicted);
        solved
    }

    /// Finds the tracers' new slabs from their rates.
    fn carry_tracers(&mut self, step: &mut Step) -> Result<()> {
        let Step { model: Model { space, .. }, plan, .. } = *step;
        let nodes = self.data.iter().enumerate().map(|(index, data)| data.node(&self.basis, plan, index));
        self.tracers.solve(step, &*self.kernels, nodes)?;
        let [.., tracers] = parts(&mut self.iterate, space.grid.dimension, self.basis.count());
        tracers.iter_mut().zip(&mut self.tracers.next).for_each(|(old, new)| old.swap(new));
        Ok(())
    }

    /// Evaluates the slab at its end.
    fn finish(&mut self, step: &mut Step) -> Result<()> {
        let Step { model, plan, solution, .. } = step;
        let space = &model.space;
        let [of_values, of_potential] = self.weights_at(1.0, plan.dt);
        let sum = |target: &mut Field<Main>, weights: &[f64], nodes: &[Field<Main>]| {
            space.grid.combine(target, 0.0, []);
            weights
                .iter()
                .zip(nodes)
                .for_each(|(&weight, field)| space.grid.combine(target, 1.0, [(weight, field)]));
        };
        for (c, component) in solution.velocity.iter_mut().enumerate() {
            sum(component, &of_values, self.slab(c));
        }
        sum(&mut solution.pressure, &of_potential, self.slab(space.grid.dimension));
        for (tracer, field) in solution.tracers.iter_mut().enumerate() {
            sum(field, &of_values, self.slab(space.grid.dimension + 1 + tracer));
        }
        swap(&mut solution.carrier, &mut self.tracers.last_carrier);
        model.find_layers(solution);
        solution.loads.add_pressure(space, 1.0, &solution.pressure);
        model.move_boundary(solution, plan.end())
    }
}

/// Exchanges `components` with those of one time node in a list by component and then node.
fn swap_node(list: &mut [Field<Main>], node: usize, components: &mut [Field<Main>]) {
    let Some(nodes) = list.len().checked_div(components.len()) else { return };
    list[node..].iter_mut().step_by(nodes).zip(components).for_each(|(a, b)| a.swap(b));
}
