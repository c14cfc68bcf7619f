//! The paper's space-time scheme: Picard iteration on the time nodes of a slab (docs/method.md).

use super::anderson::Anderson;
use super::time_matrices::time_matrices;
use crate::error::{Error, Result};
use crate::grid::field::{Dual, Field, Main, data_of};
use crate::linear::krylov::combine_all;
use crate::model::state::{State, Step};
use crate::operators::boundary::Given;
use crate::operators::space::Space;
use crate::operators::transport::Stage;
use crate::setup::method::{Method, Picard};
use stagger_kernels::{Basis, MAX_DEGREE, TimeKernels, TimeMatrix, time_kernels};
use std::mem::swap;

const MAX_NODES: usize = MAX_DEGREE + 1;
const MAX_ITERATIONS: usize = 1000;

pub(crate) struct SpaceTime {
    pub(crate) basis: Basis,
    kernels: Box<dyn TimeKernels>,
    /// A of a unit step, column-major.
    integral: Vec<f64>,
    picard: Picard,
    /// U by component and then time node, followed by Φ by node. After a step, P replaces Φ.
    pub(crate) iterate: Vec<Field<Main>>,
    /// V by component and then time node.
    predictor: Vec<Field<Main>>,
    /// One node's components, moved out of the lists above.
    node: Vec<Field<Main>>,
    /// u at the end of the step.
    end: Vec<Field<Dual>>,
    /// The boundary data and the boundary's Φ at each node.
    given: Vec<Given>,
    boundary_potential: Vec<Given>,
    /// For iteration to a tolerance: the history, and the constraint's residual at each node.
    acceleration: Option<(Anderson, Vec<Field<Main>>)>,
    /// The iterations so far.
    pub(crate) iterations: usize,
}

impl SpaceTime {
    pub(crate) fn new(space: &Space, method: &Method, degree: usize) -> Result<Self> {
        let (grid, basis, picard) = (&space.grid, Basis::new(degree + 1), method.iteration());
        let (matrices, nodes, components) =
            (time_matrices(&basis), degree + 1, (degree + 1) * grid.dimension);
        Ok(Self {
            kernels: time_kernels(grid.simd, degree, &matrices)
                .ok_or(Error::Degree { setting: "time_degree", degree })?,
            integral: matrices.integral,
            basis,
            picard,
            iterate: grid.scalars(components + nodes),
            predictor: grid.scalars(components),
            node: grid.vector(),
            end: grid.staggered_vector(),
            given: vec![space.faces.zeros(); nodes],
            boundary_potential: vec![space.faces.zeros(); nodes],
            acceleration: matches!(picard, Picard::Tolerance(_))
                .then(|| (Anderson::new(grid, components + nodes), grid.scalars(nodes))),
            iterations: 0,
        })
    }

    pub(crate) fn step(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        self.begin(space, state, step)?;
        for count in 1.. {
            let first = count == 1;
            self.iterations += 1;
            self.predict(space, state, step, first);
            for (component, nodes) in self.predictor.chunks_mut(self.basis.count()).enumerate() {
                state.solvers.slab(space, component, &*self.kernels, step.dt * space.viscosity, nodes)?;
            }
            state.loads.clear();
            for node in 0..self.basis.count() {
                self.project(space, state, node, count)?;
            }
            if self.is_done(space, step, count)? {
                break;
            }
        }
        self.finish(space, state, step);
        Ok(())
    }

    /// U = uⁿ and Φ = 0 at every node, and the boundary data there.
    fn begin(&mut self, space: &Space, state: &mut State, step: Step) -> Result<()> {
        let (grid, nodes) = (&space.grid, self.basis.count());
        for (index, field) in self.iterate.iter_mut().enumerate() {
            match state.main.get(index / nodes) {
                Some(start) => grid.combine(field, 0.0, [(1.0, start)]),
                None => grid.combine(field, 0.0, []),
            }
        }
        for (given, fraction) in self.given.iter_mut().zip(&self.basis.nodes) {
            state.sampler.sample(grid, &space.faces, step.start + fraction * step.dt, given)?;
        }
        for (i, j) in (0..nodes * nodes).map(|k| (k % nodes, k / nodes)) {
            self.boundary_potential[i].combine(
                f64::from(j > 0),
                step.dt * self.integral[i + nodes * j],
                &self.given[j],
            );
        }
        Ok(())
    }

    /// V = `to_main` uⁿ + A (f − C(U)) − `to_main` GΦ, with the boundary's part of −νAL.
    fn predict(&mut self, space: &Space, state: &State, step: Step, first: bool) {
        let (grid, nodes) = (&space.grid, self.basis.count());
        let (velocity, potential) = self.iterate.split_at_mut(self.predictor.len());
        for (node, given) in self.given.iter().enumerate() {
            swap_node(velocity, node, &mut self.node);
            space.fetch_velocity(&mut self.node);
            space.fetch_potential(&mut potential[node]);
            let stage = Stage {
                velocity: &self.node,
                given,
                time: step.start + self.basis.nodes[node] * step.dt,
                diffusion: None,
            };
            grid.main.for_each_tile(
                data_of(self.predictor[node..].iter_mut().step_by(nodes)),
                &|tile, mut rates| {
                    space.rate(stage, tile, &mut rates);
                    (0..grid.dimension).for_each(|c| {
                        space.faces.add_viscous(
                            tile,
                            c,
                            space.diffusion.profile,
                            given,
                            -space.viscosity,
                            rates[c],
                        )
                    });
                },
            );
            swap_node(velocity, node, &mut self.node);
        }
        for (c, predictor) in self.predictor.chunks_mut(nodes).enumerate() {
            grid.main.for_each_tile::<MAX_NODES>(data_of(predictor), &|tile, mut targets| {
                self.kernels.multiply(TimeMatrix::Integral, step.dt, &mut targets);
                for (node, target) in targets[..nodes].iter_mut().enumerate() {
                    grid.combine_tile(target, 1.0, [(1.0, state.main[c].tile(tile))]);
                    // The boundary pressure enters with the first δΦ, like the rest of Φ.
                    if !first {
                        space.subtract_main_gradient(
                            c,
                            &potential[node],
                            &self.boundary_potential[node],
                            tile,
                            target,
                        );
                    }
                }
            });
        }
    }

    /// Projects V at one node. Afterwards `iterate` holds the new U, and `predictor` the old.
    fn project(&mut self, space: &Space, state: &mut State, node: usize, count: usize) -> Result<()> {
        let (first, at_end) = (count == 1, self.basis.value(node, 1.0));
        let (grid, components) = (&space.grid, self.predictor.len());
        let potential = &mut self.iterate[components + node];
        swap_node(&mut self.predictor, node, &mut self.node);
        state.loads.add_viscous(space, at_end, &self.node, &self.given[node]);
        space.to_dual(&mut self.node, &mut state.velocity);
        state.given.combine(0.0, 1.0, &self.given[node]);
        state.impulse.combine(0.0, f64::from(first), &self.boundary_potential[node]);
        swap(potential, &mut state.potential);
        state.find_residual(space, !first);
        if let Some((_, residuals)) = &mut self.acceleration {
            grid.combine(&mut residuals[node], 0.0, [(1.0, &state.increment)]);
        }
        let corrected = state.correct(space);
        state.accept_increment(space, true);
        swap(potential, &mut state.potential);
        space.to_main(&mut state.velocity, &mut self.node);
        swap_node(&mut self.iterate[..components], node, &mut self.node);
        swap_node(&mut self.predictor, node, &mut self.node);
        let may_be_last = self.acceleration.is_some() || self.picard == Picard::Iterations(count);
        for (end, velocity) in self.end.iter_mut().zip(&state.velocity).filter(|_| may_be_last) {
            grid.combine(end, f64::from(node > 0), [(at_end, velocity)]);
        }
        corrected
    }

    /// Whether iteration `count` is the last. If not, a tolerance speeds the next one up.
    fn is_done(&mut self, space: &Space, step: Step, count: usize) -> Result<bool> {
        let (Picard::Tolerance(tolerance), Some((anderson, residuals))) =
            (self.picard, &mut self.acceleration)
        else {
            return Ok(self.picard == Picard::Iterations(count));
        };
        let (grid, components) = (&space.grid, self.predictor.len());
        let (velocity, potential) = self.iterate.split_at_mut(components);
        if count <= 2 {
            anderson.reset();
        }
        let (change, violation) = anderson.residual().split_at_mut(components);
        for ((change, new), old) in change.iter_mut().zip(&*velocity).zip(&self.predictor) {
            grid.combine(change, 0.0, [(1.0, new), (-1.0, old)]);
        }
        // Over the largest wave number, the constraint's residual is a velocity too.
        combine_all(grid, violation, 0.0, space.diffusion.radius.powf(-0.5), residuals);
        let (error, size) = (grid.dot(change, change).sqrt(), grid.dot(velocity, velocity).sqrt());
        // A force that the pressure balances leaves only its round-off in the velocity.
        let noise = 1e-15 * (space.diffusion.radius * grid.dot(potential, potential)).sqrt();
        if error <= tolerance * size + noise && count > 1 || !error.is_finite() {
            return Ok(true);
        } else if count == MAX_ITERATIONS {
            return Err(Error::NotConverged {
                iteration: "the Picard iteration",
                count,
                residual: error / size,
            });
        }
        if count > 1 {
            // The rotational update, Φ −= νA times the residual, allows for what viscosity does to GδΦ.
            grid.main.for_each_tile::<MAX_NODES>(data_of(&mut *residuals), &|_, mut nodes| {
                self.kernels.multiply(TimeMatrix::Integral, step.dt, &mut nodes)
            });
            combine_all(grid, potential, 1.0, space.viscosity, residuals);
            anderson.mix(grid, &mut self.iterate);
        }
        Ok(false)
    }

    /// Evaluates the slab at its end, and turns Φ into P.
    fn finish(&mut self, space: &Space, state: &mut State, step: Step) {
        let (grid, potential) = (&space.grid, &mut self.iterate[self.predictor.len()..]);
        swap(&mut self.end, &mut state.velocity);
        space.to_main(&mut state.velocity, &mut state.main);
        extrapolate(space, &self.basis, potential, &mut state.potential);
        grid.main.for_each_tile::<MAX_NODES>(data_of(&mut *potential), &|_, mut nodes| {
            self.kernels.multiply(TimeMatrix::Derivative, 1.0 / step.dt, &mut nodes)
        });
        extrapolate(space, &self.basis, potential, &mut state.pressure);
        state.loads.add_pressure(space, 1.0, &state.pressure);
        for (node, given) in self.given.iter().enumerate() {
            state.given.combine(f64::from(node > 0), self.basis.value(node, 1.0), given);
        }
    }
}

/// Exchanges `components` with those of one time node in a list by component and then node.
fn swap_node(list: &mut [Field<Main>], node: usize, components: &mut [Field<Main>]) {
    let nodes = list.len() / components.len();
    list[node..].iter_mut().step_by(nodes).zip(components).for_each(|(a, b)| swap(a, b));
}

/// The polynomial through `nodes`, at the end of the step.
fn extrapolate(space: &Space, basis: &Basis, nodes: &[Field<Main>], target: &mut Field<Main>) {
    for (node, field) in nodes.iter().enumerate() {
        space.grid.combine(target, f64::from(node > 0), [(basis.value(node, 1.0), field)]);
    }
}
