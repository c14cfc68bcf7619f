//! The few operators that all three schemes are built from.
//!
//! The staggered velocity u = `to_dual` V − GΦ is never stored: the schemes need only its divergence
//! and `to_main` u, and each of those is one stencil on the main grid.

use super::carrier::{Carrier, Projected, Recovery};
use super::cut::fields::CutOperators;
use super::diffusion::Diffusion;
use super::line::Stencil;
use super::operator::Operator;
use super::patches::Patches;
use super::projection::{Constraint, Potential};
use super::slowing::SlowedMode;
use crate::error::Result;
use crate::grid::{
    CUT, CutBoundary, Domain, Field, Grid, Main, Quantity, Zone, data_of, fetch_during, values, values_mut,
    with_scratch,
};
use crate::physics::{Extensions, Sources, Stress, Terms};
use crate::setup::{Method, Problem, Substance};
use stagger_kernels::{ConvectionForm, Lanes, Store};
use std::sync::Arc;

/// The pressure along a film amplifies round-off across it by the square of the slenderness. From
/// here on that would reach the ninth digit.
const SLENDER: f64 = 300.0;

/// The convection of a tracer, which conserves it and cannot add to its variance.
pub(super) const UPWIND: ConvectionForm = ConvectionForm { speed: 1.0, skew: true, highest: 1.0 };

/// The operators of one tracer.
pub(crate) struct TracerOperators {
    pub(crate) diffusivity: f64,
    /// L together with convection, and alone along each axis.
    pub(crate) diffusion: Diffusion,
    laplacian: Vec<Operator<Main, Main>>,
}

/// The operators of a stress. Lists have an entry for each component and then axis. They are empty in a flow without a stress.
pub(crate) struct StressOperators {
    pub(crate) laws: Vec<Arc<dyn Stress>>,
    pub(super) gradient: Vec<Operator<Main, Main>>,
    pub(super) divergence: Vec<Operator<Main, Main>>,
}

impl StressOperators {
    fn new(grid: &Grid, laws: &[Arc<dyn Stress>]) -> Self {
        let entries = if laws.is_empty() { 0 } else { grid.dimension.pow(2) };
        let operators = |stencil| {
            let entry = |at| {
                Operator::new(grid, stencil, Quantity::Velocity(at / grid.dimension), at % grid.dimension)
            };
            (0..entries).map(entry).collect()
        };
        Self {
            laws: laws.into(),
            gradient: operators(Stencil::MainGradient),
            divergence: operators(Stencil::MainDivergence),
        }
    }
}

/// Lists of operators have an entry per axis.
pub(crate) struct Space {
    pub(crate) grid: Grid,
    pub(crate) patches: Patches,
    /// What the cut cells add, if there are any.
    pub(crate) cut: Option<CutOperators>,
    pub(crate) terms: Terms,
    pub(crate) stress: StressOperators,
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
    /// `to_main` G, Div `to_dual` and `to_main` `to_dual`.
    gradient: Vec<Operator<Main, Main>>,
    divergence: Vec<Operator<Main, Main>>,
    filter: Vec<Operator<Main, Main>>,
    /// M⁻¹S; empty if σ is zero.
    penalty: Vec<Operator<Main, Main>>,
    /// Whether each axis is much finer than the box is long.
    thin: [bool; 3],
    derivative: Vec<Operator<Main, Main>>,
    /// By tracer.
    pub(crate) tracers: Vec<TracerOperators>,
    pub(crate) sources: Sources,
    recovery: Recovery,
    pub(super) slowed_mode: SlowedMode,
    /// The gradient of a field, with its jumps.
    pub(crate) slope: Vec<Operator<Main, Main>>,
}

/// `stencil` along each axis, with the pressure's boundary conditions.
pub(crate) fn each_axis<From: Sync, To>(grid: &Grid, stencil: Stencil) -> Vec<Operator<From, To>> {
    (0..grid.dimension).map(|axis| Operator::new(grid, stencil, Quantity::Pressure, axis)).collect()
}

impl Space {
    pub(crate) fn new(
        grid: Grid,
        problem: &Problem,
        extensions: &Extensions,
        method: &Method,
    ) -> Result<Self> {
        let sigma = method.penalty();
        let convection = problem.convection.then(|| method.convection_form());
        let laplacian = |quantity| {
            (0..grid.dimension)
                .map(|axis| Operator::new(&grid, Stencil::Laplacian(sigma), quantity, axis))
                .collect()
        };
        let cut = grid
            .cut
            .as_ref()
            .map(|cut| CutOperators::new(&grid, cut, extensions.has_stress()))
            .transpose()?;
        let diffusion = |quantities: &[Quantity], convection| {
            let mut diffusion = Diffusion::of(&grid, quantities, Stencil::Laplacian(sigma), convection);
            let of_cut_cells =
                cut.iter().flat_map(|cut| quantities.iter().map(|&quantity| cut.linear.radius(quantity)));
            diffusion.radius += of_cut_cells.fold(0.0, f64::max);
            diffusion
        };
        let tracer = |(number, tracer): (usize, &Substance)| TracerOperators {
            diffusivity: tracer.diffusivity,
            diffusion: diffusion(&[Quantity::Tracer(number)], Some(UPWIND)),
            laplacian: laplacian(Quantity::Tracer(number)),
        };
        let mesh = &grid.domain.mesh;
        let is_thin = |axis: usize| {
            let longest_other =
                (0..grid.dimension).filter(|&other| other != axis).map(|other| mesh.axes[other].length());
            longest_other.fold(0.0, f64::max) > SLENDER * mesh.axes[axis].narrowest()
        };
        Ok(Self {
            viscous: (0..grid.dimension).map(Quantity::Velocity).map(laplacian).collect(),
            tracers: problem.tracers.iter().enumerate().map(tracer).collect(),
            sources: Sources::new(&grid, problem.start),
            recovery: Recovery::new(&grid, sigma),
            slowed_mode: SlowedMode::new(&grid.basis),
            slope: each_axis(&grid, Stencil::Slope),
            patches: Patches::new(&grid, None),
            terms: Terms::new(&grid, problem, &extensions.terms)?,
            stress: StressOperators::new(&grid, &extensions.stresses),
            viscosity: problem.viscosity,
            sigma,
            convection,
            diffusion: diffusion(&[0, 1, 2].map(Quantity::Velocity)[..grid.dimension], convection),
            laplacian: each_axis(&grid, Stencil::Laplacian(sigma)),
            gradient: each_axis(&grid, Stencil::MainGradient),
            divergence: each_axis(&grid, Stencil::MainDivergence),
            filter: each_axis(&grid, Stencil::Filter),
            penalty: if sigma > 0.0 { each_axis(&grid, Stencil::Penalty) } else { Vec::new() },
            thin: [0, 1, 2].map(is_thin),
            derivative: each_axis(&grid, Stencil::Derivative),
            cut,
            grid,
        })
    }

    /// Takes the data of a problem whose `domain` has the same operators. What was permeable stays so, for the flux that it still has.
    pub(crate) fn adopt_data(
        &mut self,
        domain: Domain,
        problem: &Problem,
        extensions: &Extensions,
    ) -> Result<()> {
        let grid = &mut self.grid;
        grid.domain.conditions = domain.conditions;
        grid.domain.tracers = domain.tracers;
        grid.domain.bulk = domain.bulk;
        if let (Some(cut), Some(operators)) = (&mut grid.cut, &mut self.cut) {
            let mut boundary = CutBoundary::new(&grid.domain, &cut.cells);
            boundary
                .patches
                .iter_mut()
                .zip(&cut.boundary.patches)
                .for_each(|(new, old)| new.patch.is_permeable |= old.is_permeable);
            cut.boundary = Arc::new(boundary);
            operators.linear.boundary = cut.boundary.clone();
        }
        self.patches = Patches::new(grid, Some(&self.patches));
        self.sources = Sources::new(grid, problem.start);
        self.viscosity = problem.viscosity;
        self.tracers
            .iter_mut()
            .zip(&problem.tracers)
            .for_each(|(operators, tracer)| operators.diffusivity = tracer.diffusivity);
        self.terms = Terms::new(grid, problem, &extensions.terms)?;
        Ok(())
    }

    /// Sets `carrier` to `keep` times itself, plus `factor` times that of a projection.
    pub(crate) fn update_carrier(
        &self,
        carrier: &mut Carrier,
        [keep, factor]: [f64; 2],
        projected: Projected,
    ) {
        self.recovery.update(&self.grid, &self.patches, carrier, [keep, factor], projected);
        self.cut.iter().for_each(|cut| cut.add_to_carrier(&self.grid, factor, projected, carrier));
    }

    /// Fetches what any operator reads of a pressure from other ranks.
    pub(crate) fn fetch_potential(&self, potential: &mut Field<Main>) {
        self.fetch_for_laplacian(Quantity::Pressure, potential);
    }

    /// The same, while `work` goes through the tiles zone by zone.
    pub(crate) fn fetch_potential_during(
        &self,
        potential: &mut Field<Main>,
        work: &mut dyn FnMut(&Field<Main>, Zone),
    ) {
        let reads = |_, axis: usize, end| self.laplacian[axis].reads(axis, end);
        fetch_during(&self.grid, std::slice::from_mut(potential), &reads, &mut |fields, zone| {
            work(&fields[0], zone)
        });
    }

    /// Subtracts `to_main` GΦ along `axis` from a tile.
    pub(crate) fn subtract_gradient(
        &self,
        axis: usize,
        potential: Potential,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.gradient[axis].on_tile(potential.field, tile, target, Store::Add(-1.0));
        if let Some(boundary) = potential.boundary {
            self.patches.add_gradient(tile, axis, boundary, -1.0, target);
        }
    }

    /// Subtracts `to_main` GΦ from `velocity`, and adds a multiple of another one if any is `kept`.
    pub(crate) fn correct(
        &self,
        velocity: &mut [Field<Main>],
        kept: Option<(f64, &[Field<Main>])>,
        potential: Potential,
        zone: Zone,
    ) {
        if let Some(cut) = &self.cut
            && zone.is_first()
        {
            cut.subtract_gradient(&self.grid, potential, velocity);
            for (component, (keep, kept)) in velocity
                .iter_mut()
                .zip(kept.into_iter().flat_map(|(keep, kept)| kept.iter().map(move |kept| (keep, kept))))
            {
                self.grid.combine_tile(&mut component.cut, 1.0, [(keep, &kept.cut)]);
            }
        }
        self.grid.main.for_each_tile::<3>(data_of(velocity), &|tile, targets| {
            if !zone.holds(tile) {
                return;
            }
            for (axis, target) in targets.into_iter().enumerate().take(self.grid.dimension) {
                self.subtract_gradient(axis, potential, tile, target);
                if let Some((keep, kept)) = kept.filter(|&(keep, _)| keep != 0.0) {
                    self.grid.combine_tile(target, 1.0, [(keep, kept[axis].tile(tile))]);
                }
            }
        });
    }

    /// Sets `velocity` to `keep` times itself, plus `to_main` (`to_dual` V − GΦ). Each component of V
    /// must have been fetched along its own axis, as [`Self::residual`] does.
    pub(crate) fn correct_and_filter(
        &self,
        velocity: &mut [Field<Main>],
        keep: f64,
        predictor: &[Field<Main>],
        potential: Potential,
        zone: Zone,
    ) {
        self.grid.main.for_each_tile::<3>(data_of(&mut *velocity), &|tile, targets| {
            if !zone.holds(tile) {
                return;
            }
            for (axis, target) in targets.into_iter().enumerate().take(self.grid.dimension) {
                let mut store = Store::Set(1.0);
                if keep != 0.0 {
                    self.grid.combine_tile(target, keep, []);
                    store = Store::Add(1.0);
                }
                self.filter[axis].on_tile(&predictor[axis], tile, target, store);
                self.subtract_gradient(axis, potential, tile, target);
            }
        });
        if let Some(cut) = &self.cut
            && zone.is_last()
        {
            velocity.iter_mut().for_each(|component| self.grid.combine_tile(&mut component.cut, keep, []));
            cut.add_filtered(&self.grid, predictor, velocity);
            cut.subtract_gradient(&self.grid, potential, velocity);
        }
    }

    /// Adds `factor` times the derivative inside each cell to one tile.
    pub(crate) fn add_derivative(
        &self,
        axis: usize,
        factor: f64,
        source: &Field<Main>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        match &self.cut {
            Some(cut) if tile == CUT => {
                cut.linear.add_derivative(axis, factor, values(&source.cut), values_mut(target))
            }
            _ => self.derivative[axis].on_tile(source, tile, target, Store::Add(factor)),
        }
    }

    /// Adds `factor` times what the filter would change in a fetched component to a tile.
    pub(crate) fn add_filtering(
        &self,
        axis: usize,
        factor: f64,
        component: &Field<Main>,
        tile: usize,
        target: &mut [Lanes],
    ) {
        self.filter[axis].on_tile(component, tile, target, Store::Add(factor));
        self.grid.combine_tile(target, 1.0, [(-factor, component.tile(tile))]);
    }

    /// Sets `target` to minus the constraint's residual, which is the right side for LΦ.
    pub(crate) fn residual(
        &self,
        velocity: &mut [Field<Main>],
        constraint: Constraint,
        target: &mut Field<Main>,
    ) {
        self.residual_with(&self.divergence, velocity, constraint, target);
        if let Some(cut) = &self.cut {
            target.cut.fill(Lanes::ZERO);
            cut.subtract_residual(&self.grid, velocity, constraint, target);
        }
    }

    /// [`Self::residual`] for a velocity on the grid `L`, which has this `divergence`.
    pub(crate) fn residual_with<L: Sync>(
        &self,
        divergence: &[Operator<L, Main>],
        velocity: &mut [Field<L>],
        constraint: Constraint,
        target: &mut Field<Main>,
    ) {
        let on_tile = |velocity: &[Field<L>], tile, target: &mut [Lanes]| {
            for (axis, operator) in divergence.iter().enumerate() {
                let store = if axis == 0 { Store::Set(-1.0) } else { Store::Add(-1.0) };
                operator.on_tile(&velocity[axis], tile, target, store);
            }
            self.patches.add_divergence(tile, constraint.flux, -1.0, target);
            if let Some(pressure) = constraint.pressure {
                self.patches.add_laplacian(tile, pressure, -1.0, target);
            }
            if let Some((weight, potential)) = constraint.carried {
                let store = Store::Add(-weight * self.sigma);
                for (operator, thin) in self.penalty.iter().zip(self.thin) {
                    if thin {
                        operator.on_differences(&self.grid, potential, tile, target, store);
                    } else {
                        operator.on_tile(potential, tile, target, store);
                    }
                }
            }
        };
        fetch_during(
            &self.grid,
            velocity,
            &|c, axis, end| divergence[c].reads(axis, end),
            &mut |velocity, zone| {
                target.update(|tile, target| {
                    if zone.holds(tile) {
                        on_tile(velocity, tile, target)
                    }
                })
            },
        );
    }

    /// Whether any boundary gives the pressure.
    pub(crate) fn gives_pressure(&self) -> bool {
        self.grid.domain.conditions.iter().any(|condition| condition.kind.gives_pressure())
    }

    /// Whether a force depends on a tracer.
    pub(crate) fn is_active(&self, tracer: usize) -> bool {
        self.grid.domain.tracers[tracer].buoyancy != [0.0; 3]
            || self.terms.data.iter().any(|force| force.reads(self.grid.dimension + tracer))
    }

    /// The factor on L in the equation of a component or a tracer.
    pub(crate) fn diffusivity(&self, quantity: Quantity) -> f64 {
        if let Quantity::Tracer(tracer) = quantity {
            self.tracers[tracer].diffusivity
        } else {
            self.viscosity
        }
    }

    /// L along each axis, with the boundary conditions of `quantity`.
    pub(crate) fn laplacian(&self, quantity: Quantity) -> &[Operator<Main, Main>] {
        match quantity {
            Quantity::Pressure => &self.laplacian,
            Quantity::Velocity(component) => &self.viscous[component],
            Quantity::Tracer(tracer) => &self.tracers[tracer].laplacian,
        }
    }

    /// Fetches what L reads from other ranks.
    pub(crate) fn fetch_for_laplacian(&self, quantity: Quantity, source: &mut Field<Main>) {
        self.laplacian(quantity).iter().for_each(|operator| operator.fetch(&self.grid, source));
    }

    /// Sets `target` to `identity` · `source` + `factor` · L `source`.
    pub(crate) fn apply_helmholtz(
        &self,
        quantity: Quantity,
        [identity, factor]: [f64; 2],
        source: &mut Field<Main>,
        target: &mut Field<Main>,
    ) {
        self.fetch_for_laplacian(quantity, source);
        target.update(|tile, target| {
            self.helmholtz_on_tile(quantity, [identity, factor], source, tile, target)
        });
        if let Some(cut) = &self.cut {
            self.grid.combine_tile(&mut target.cut, 0.0, [(identity, &source.cut)]);
            cut.add_laplacian(&self.grid, quantity, factor, source, target);
        }
    }

    /// The largest |`right_side` − L `potential`|, for a fetched potential. Only cut cells need a whole field for that.
    pub(crate) fn largest_misfit(&self, potential: &Field<Main>, right_side: &Field<Main>) -> f64 {
        let grid = &self.grid;
        let misfit = |tile, misfit: &mut [Lanes]| {
            self.helmholtz_on_tile(Quantity::Pressure, [0.0, -1.0], potential, tile, misfit);
            grid.combine_tile(misfit, 1.0, [(1.0, right_side.tile(tile))]);
        };
        self.largest_of(&misfit, |cut, whole| {
            whole.cut.copy_from_slice(&right_side.cut);
            cut.add_laplacian(grid, Quantity::Pressure, -1.0, potential, whole);
        })
    }

    /// The largest magnitude of a field that is set tile by tile, and then completed by the cut cells.
    pub(super) fn largest_of(
        &self,
        set_tile: &(dyn Fn(usize, &mut [Lanes]) + Sync),
        complete: impl FnOnce(&CutOperators, &mut Field<Main>),
    ) -> f64 {
        let grid = &self.grid;
        if let Some(cut) = &self.cut {
            let mut whole = grid.scalar();
            whole.update(set_tile);
            complete(cut, &mut whole);
            return grid.largest_value(&whole);
        }
        grid.largest(grid.main, &|tile| {
            with_scratch(grid.main.tile_length(), |data| {
                set_tile(tile, data);
                grid.peak(data)
            })
        })
    }

    /// One tile of [`Self::apply_helmholtz`], less what the cut cells add. The source must have been fetched.
    pub(crate) fn helmholtz_on_tile(
        &self,
        quantity: Quantity,
        [identity, factor]: [f64; 2],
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
        if identity != 0.0 {
            self.grid.combine_tile(target, 1.0, [(identity, source.tile(tile))]);
        }
    }
}
