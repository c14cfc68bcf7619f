//! The three time schemes, and the state and the projection that they share.

use crate::error::{Error, Result};
use crate::grid::field::{Dual, Field, Main, data_of};
use crate::grid::mesh::with;
use crate::linear::solvers::Solvers;
use crate::model::given::Sampler;
use crate::model::loads::Loads;
use crate::operators::boundary::Given;
use crate::operators::space::Space;
use crate::operators::transport::Stage;
use crate::setup::function::{Function, lattice_point};
use crate::setup::method::Method;

/// One time step, as the step control planned it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) start: f64,
    pub(crate) dt: f64,
    pub(crate) explicit: bool,
}

/// The flow at one time, with the room that a step needs.
///
/// Between steps, `main` is `to_main` of `velocity`, and `velocity` meets the constraint with
/// `potential` and `given`. Only `velocity` and `pressure` carry over into the next step.
pub(crate) struct State {
    pub(crate) solvers: Solvers,
    pub(crate) sampler: Sampler,
    /// u.
    pub(crate) velocity: Vec<Field<Dual>>,
    /// U.
    pub(crate) main: Vec<Field<Main>>,
    pub(crate) pressure: Field<Main>,
    /// Φ, the pressure's integral over the last step or stage.
    pub(crate) potential: Field<Main>,
    /// δΦ of the last projection.
    pub(crate) increment: Field<Main>,
    pub(crate) given: Given,
    /// δΦ on the boundary, for the next projection.
    pub(crate) impulse: Given,
    pub(crate) loads: Loads,
}

impl State {
    /// Fluid at rest.
    pub(crate) fn new(space: &Space, method: &Method, time: f64) -> Result<Self> {
        let grid = &space.grid;
        Ok(Self {
            sampler: Sampler::new(grid, &space.faces, time)?,
            solvers: Solvers::new(space, method)?,
            velocity: grid.staggered_vector(),
            main: grid.vector(),
            pressure: grid.scalar(),
            potential: grid.scalar(),
            increment: grid.scalar(),
            given: space.faces.zeros(),
            impulse: space.faces.zeros(),
            loads: Loads::new(space),
        })
    }

    /// Sets `given` to the boundary data at `time`.
    pub(crate) fn sample_boundary(&mut self, space: &Space, time: f64) -> Result<()> {
        self.sampler.sample(&space.grid, &space.faces, time, &mut self.given)
    }

    /// Finds δΦ so that u − GδΦ meets the constraint, and subtracts that gradient. The constraint
    /// holds with δΦ alone or, if `incremental`, with Φ + δΦ; Φ must then have been fetched.
    pub(crate) fn project(&mut self, space: &Space, incremental: bool) -> Result<()> {
        self.find_residual(space, incremental);
        self.correct(space)
    }

    /// The first half of [`Self::project`]. It leaves minus the residual in `increment`.
    pub(crate) fn find_residual(&mut self, space: &Space, incremental: bool) {
        space.faces.add_gradient(&self.impulse, -1.0, &mut self.velocity);
        space.constraint(
            &mut self.velocity,
            &self.given,
            incremental.then_some(&self.potential),
            &mut self.increment,
        );
    }

    pub(crate) fn correct(&mut self, space: &Space) -> Result<()> {
        self.solvers.pressure(space, &mut self.increment, &|| noise(space, &self.velocity))?;
        space.subtract_gradient(&mut self.increment, &mut self.velocity);
        Ok(())
    }

    /// Finds the δΦ that [`Self::project`] would find for `to_dual` V, and fetches it.
    pub(crate) fn find_increment(
        &mut self,
        space: &Space,
        predictor: &mut [Field<Main>],
        incremental: bool,
    ) -> Result<()> {
        space.main_constraint(
            predictor,
            &self.given,
            incremental.then_some(&self.potential),
            &mut self.increment,
        );
        if !space.faces.list.is_empty() {
            self.increment
                .update(|tile, target| space.faces.add_laplacian(tile, &self.impulse, -1.0, target));
        }
        self.solvers.pressure(space, &mut self.increment, &|| noise(space, predictor))?;
        space.fetch_potential(&mut self.increment);
        Ok(())
    }

    /// u = `to_dual` V − GδΦ, and U = `to_main` u.
    pub(crate) fn correct_on_dual(&mut self, space: &Space, predictor: &mut [Field<Main>]) {
        space.to_dual_less_gradient(predictor, &self.increment, &mut self.velocity);
        space.faces.add_gradient(&self.impulse, -1.0, &mut self.velocity);
        space.to_main(&mut self.velocity, &mut self.main);
    }

    /// U = V − `to_main` GδΦ. That differs from the way through the dual grid only by not filtering
    /// V, and u is left behind.
    pub(crate) fn correct_on_main(&mut self, space: &Space, predictor: &mut [Field<Main>]) {
        space.grid.main.for_each_tile::<3>(data_of(&mut *predictor), &|tile, targets| {
            for (axis, target) in targets.into_iter().enumerate().take(space.grid.dimension) {
                space.subtract_main_gradient(axis, &self.increment, &self.impulse, tile, target);
            }
        });
        self.main.iter_mut().zip(predictor).for_each(|(main, predictor)| main.swap(predictor));
    }

    /// Adds `weight` times the forces of U and the pressure to `loads`.
    pub(crate) fn add_loads(&mut self, space: &Space, weight: f64) {
        self.loads.add_pressure(space, weight, &self.pressure);
        self.loads.add_viscous(space, weight, &self.main, &self.given);
    }

    /// Takes Φ = δΦ, or Φ + δΦ.
    pub(crate) fn accept_increment(&mut self, space: &Space, incremental: bool) {
        if incremental {
            space.grid.combine(&mut self.potential, 1.0, [(1.0, &self.increment)]);
        } else {
            self.potential.swap(&mut self.increment);
        }
    }

    /// Extrapolates to the end of a step from the old pressure and Φ / `span`, the pressure at the
    /// fraction `theta` of the step.
    pub(crate) fn recover_pressure(&mut self, space: &Space, theta: f64, span: f64) {
        space.grid.combine(&mut self.pressure, 1.0 - 1.0 / theta, [(1.0 / (theta * span), &self.potential)]);
    }

    /// Interpolates the initial velocity, makes it solenoidal if asked, and finds its pressure.
    pub(crate) fn start(
        &mut self,
        space: &Space,
        initial: &[Function; 3],
        time: f64,
        solenoidal: bool,
    ) -> Result<()> {
        self.interpolate(space, initial, time)?;
        self.sample_boundary(space, time)?;
        if solenoidal {
            self.project(space, false)?;
            self.accept_increment(space, false);
        }
        space.to_main(&mut self.velocity, &mut self.main);
        self.find_pressure(space, time)
    }

    /// Projects ∂u/∂t in place of u, which gives the pressure in place of Φ.
    fn find_pressure(&mut self, space: &Space, time: f64) -> Result<()> {
        let (grid, given) = (&space.grid, self.given.clone());
        let mut rates = grid.vector();
        space.fetch_velocity(&mut self.main);
        let stage = Stage { velocity: &self.main, given: &given, time, diffusion: Some(&space.diffusion) };
        grid.main.for_each_tile(data_of(&mut rates), &|tile, mut rates| space.rate(stage, tile, &mut rates));
        let velocity = std::mem::replace(&mut self.velocity, grid.staggered_vector());
        space.to_dual(&mut rates, &mut self.velocity);
        let instant = 1e-7 * time.abs().max(1.0);
        self.sample_boundary(space, time + instant)?;
        self.given.combine(1.0 / instant, -1.0 / instant, &given);
        self.impulse.combine(0.0, 1.0, &given);
        self.project(space, false)?;
        self.pressure.swap(&mut self.increment);
        (self.velocity, self.given) = (velocity, given);
        self.add_loads(space, 1.0);
        Ok(())
    }

    /// Sets each component, which must be zero, at its own nodes.
    fn interpolate(&mut self, space: &Space, functions: &[Function; 3], time: f64) -> Result<()> {
        let (grid, flaw) = (&space.grid, std::sync::Mutex::new(None));
        for (c, field) in self.velocity.iter_mut().enumerate().filter(|(c, _)| !functions[*c].is_zero()) {
            let (shape, line) = (field.shape, &grid.domain.mesh.axes[c]);
            field.update(|tile, data| {
                let mut values = vec![0.0; shape.nodes.iter().product()];
                for cell in (0..shape.cells[0]).map(|x| shape.cell(tile, x)) {
                    let halves = line
                        .beside(cell[c])
                        .map(|at| at.filter(|&at| grid.domain.is_fluid(with(cell, c, at))));
                    let [before, after] = halves.map(|at| at.map_or(0.0, |at| 0.5 * line.widths[at]));
                    if before + after == 0.0 {
                        continue;
                    }
                    // A cell that straddles the periodic seam reaches back to the far end.
                    let wrap = |x: f64| if x < line.edges()[0] { x + line.length() } else { x };
                    let dual: Vec<f64> = grid
                        .basis
                        .nodes
                        .iter()
                        .map(|node| wrap(line.edges()[cell[c]] - before + (before + after) * node))
                        .collect();
                    let lattice =
                        [0, 1, 2].map(|axis| if axis == c { &dual } else { grid.nodes_of(axis, cell[axis]) });
                    functions[c].fill(lattice, time, &mut values);
                    if let (Some(index), Ok(mut flaw)) =
                        (values.iter().position(|value| !value.is_finite()), flaw.lock())
                    {
                        flaw.get_or_insert(lattice_point(lattice, index));
                    }
                    for (row, values) in values.chunks(shape.nodes[0]).enumerate() {
                        shape.add_to_row(data, cell[0] * values.len(), row, values);
                    }
                }
            });
        }
        match grid.ranks().first(flaw.into_inner().unwrap_or_default()) {
            Some(point) => Err(Error::NotFinite {
                data: "initial velocity",
                point: point[..grid.dimension].to_vec(),
                time,
            }),
            None => Ok(()),
        }
    }
}

/// The norm of the round-off in the divergence of `velocity`.
fn noise<L: Sync>(space: &Space, velocity: &[Field<L>]) -> f64 {
    let grid = &space.grid;
    let speed: f64 = velocity.iter().map(|u| grid.largest(u.shape, &|tile| grid.peak(u.tile(tile)))).sum();
    f64::EPSILON * speed * (space.diffusion.radius * grid.domain.volume()).sqrt()
}
