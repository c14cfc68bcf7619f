//! The discretisation in space: the few operators that all three schemes are built from.

use super::boundary::{Faces, Given};
use super::diffusion::Diffusion;
use super::line::Term;
use super::operator::Operator;
use crate::grid::domain::Quantity;
use crate::grid::field::{Dual, Field, Main};
use crate::grid::nodes::Grid;
use crate::physics::force::Force;
use crate::setup::flow::Problem;
use crate::setup::method::Method;
use stagger_kernels::{ConvectionForm, Lanes, Store};

/// Lists of operators have an entry per axis.
pub(crate) struct Space {
    pub(crate) grid: Grid,
    pub(crate) faces: Faces,
    pub(crate) force: Force,
    pub(crate) viscosity: f64,
    /// σ.
    pub(crate) sigma: f64,
    pub(crate) convection: Option<ConvectionForm>,
    /// L for the velocity, as an explicit term.
    pub(crate) diffusion: Diffusion,
    /// The same L alone, by component and then axis.
    viscous: Vec<Vec<Operator<Main, Main>>>,
    /// L for the pressure.
    laplacian: Vec<Operator<Main, Main>>,
    to_dual: Vec<Operator<Main, Dual>>,
    to_main: Vec<Operator<Dual, Main>>,
    gradient: Vec<Operator<Main, Dual>>,
    divergence: Vec<Operator<Dual, Main>>,
    main_gradient: Vec<Operator<Main, Main>>,
    main_divergence: Vec<Operator<Main, Main>>,
    /// M⁻¹S; empty if σ is zero.
    penalty: Vec<Operator<Main, Main>>,
    pub(crate) derivative: Vec<Operator<Main, Main>>,
}

impl Space {
    pub(crate) fn new(grid: Grid, problem: &Problem, method: &Method) -> Self {
        fn each_axis<From: Sync, To>(grid: &Grid, term: Term) -> Vec<Operator<From, To>> {
            (0..grid.dimension).map(|axis| Operator::new(grid, term, Quantity::Pressure, axis)).collect()
        }
        let (sigma, convection) = (method.penalty(), problem.convection.then(|| method.convection_form()));
        let viscous = |component| {
            let along =
                |axis| Operator::new(&grid, Term::Laplacian(sigma), Quantity::Velocity(component), axis);
            (0..grid.dimension).map(along).collect()
        };
        Self {
            viscous: (0..grid.dimension).map(viscous).collect(),
            faces: Faces::new(&grid),
            force: Force::new(&grid, &problem.force, problem.start),
            viscosity: problem.viscosity,
            sigma,
            convection,
            diffusion: Diffusion::new(&grid, Term::Laplacian(sigma), convection),
            laplacian: each_axis(&grid, Term::Laplacian(sigma)),
            to_dual: each_axis(&grid, Term::ToDual),
            to_main: each_axis(&grid, Term::ToMain),
            gradient: each_axis(&grid, Term::Gradient),
            divergence: each_axis(&grid, Term::Divergence),
            main_gradient: each_axis(&grid, Term::MainGradient),
            main_divergence: each_axis(&grid, Term::MainDivergence),
            penalty: if sigma > 0.0 { each_axis(&grid, Term::Penalty) } else { Vec::new() },
            derivative: each_axis(&grid, Term::Derivative),
            grid,
        }
    }

    pub(crate) fn to_dual(&self, main: &mut [Field<Main>], dual: &mut [Field<Dual>]) {
        for (c, operator) in self.to_dual.iter().enumerate() {
            operator.apply(&self.grid, &mut main[c], &mut dual[c], Store::Set(1.0));
        }
    }

    pub(crate) fn to_main(&self, dual: &mut [Field<Dual>], main: &mut [Field<Main>]) {
        for (c, operator) in self.to_main.iter().enumerate() {
            operator.apply(&self.grid, &mut dual[c], &mut main[c], Store::Set(1.0));
        }
    }

    /// u −= GΦ, without the boundary pressure.
    pub(crate) fn subtract_gradient(&self, potential: &mut Field<Main>, velocity: &mut [Field<Dual>]) {
        for (operator, component) in self.gradient.iter().zip(velocity) {
            operator.apply(&self.grid, potential, component, Store::Add(-1.0));
        }
    }

    /// u = `to_dual` V − GΦ, without the boundary pressure. Φ must have been fetched.
    pub(crate) fn to_dual_less_gradient(
        &self,
        main: &mut [Field<Main>],
        potential: &Field<Main>,
        dual: &mut [Field<Dual>],
    ) {
        for (c, (to_dual, gradient)) in self.to_dual.iter().zip(&self.gradient).enumerate() {
            to_dual.fetch(&self.grid, &mut main[c]);
            dual[c].update(|tile, target| {
                to_dual.on_tile(&main[c], tile, target, Store::Set(1.0));
                gradient.on_tile(potential, tile, target, Store::Add(-1.0));
            });
        }
    }

    /// Fetches what any operator reads of a pressure from other ranks.
    pub(crate) fn fetch_potential(&self, potential: &mut Field<Main>) {
        self.fetch_for_laplacian(Quantity::Pressure, potential);
    }

    /// Subtracts `to_main` GΦ along `axis` from a tile. Φ must have been fetched.
    pub(crate) fn subtract_main_gradient(
        &self,
        axis: usize,
        potential: &Field<Main>,
        given: &Given,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.main_gradient[axis].on_tile(potential, tile, target, Store::Add(-1.0));
        self.faces.add_main_gradient(tile, axis, given, -1.0, target);
    }

    /// Sets `target` to minus the constraint's residual, Div u + σM⁻¹SΦ. Φ must have been fetched.
    pub(crate) fn constraint(
        &self,
        velocity: &mut [Field<Dual>],
        given: &Given,
        potential: Option<&Field<Main>>,
        target: &mut Field<Main>,
    ) {
        self.residual(&self.divergence, velocity, given, potential, target);
    }

    /// [`Self::constraint`] for u = `to_dual` V, without going to the dual grid.
    pub(crate) fn main_constraint(
        &self,
        velocity: &mut [Field<Main>],
        given: &Given,
        potential: Option<&Field<Main>>,
        target: &mut Field<Main>,
    ) {
        self.residual(&self.main_divergence, velocity, given, potential, target);
    }

    fn residual<L: Sync>(
        &self,
        divergence: &[Operator<L, Main>],
        velocity: &mut [Field<L>],
        given: &Given,
        potential: Option<&Field<Main>>,
        target: &mut Field<Main>,
    ) {
        divergence
            .iter()
            .zip(&mut *velocity)
            .for_each(|(operator, component)| operator.fetch(&self.grid, component));
        target.update(|tile, target| {
            for (axis, operator) in divergence.iter().enumerate() {
                operator.on_tile(
                    &velocity[axis],
                    tile,
                    target,
                    if axis == 0 { Store::Set(-1.0) } else { Store::Add(-1.0) },
                );
            }
            self.faces.add_divergence(tile, given, -1.0, target);
            if let Some(potential) = potential {
                self.penalty
                    .iter()
                    .for_each(|operator| operator.on_tile(potential, tile, target, Store::Add(-self.sigma)));
            }
        });
    }

    /// L along each axis, with the boundary conditions of `quantity`.
    pub(crate) fn laplacian(&self, quantity: Quantity) -> &[Operator<Main, Main>] {
        match quantity {
            Quantity::Pressure => &self.laplacian,
            Quantity::Velocity(component) => &self.viscous[component],
        }
    }

    /// Fetches what L reads from other ranks.
    pub(crate) fn fetch_for_laplacian(&self, quantity: Quantity, source: &mut Field<Main>) {
        self.laplacian(quantity).iter().for_each(|operator| operator.fetch(&self.grid, source));
    }

    /// Sets `target` to one tile of `factor` · L `source`, which must have been fetched.
    pub(crate) fn laplacian_on_tile(
        &self,
        quantity: Quantity,
        factor: f64,
        source: &Field<Main>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        for (axis, operator) in self.laplacian(quantity).iter().enumerate() {
            operator.on_tile(
                source,
                tile,
                target,
                if axis == 0 { Store::Set(factor) } else { Store::Add(factor) },
            );
        }
    }
}
