//! The few operators that all three schemes are built from.

use super::carrier::Recovery;
use super::cut::fields::CutOperators;
use super::diffusion::{Diffusion, radius_along};
use super::line::Stencil;
use super::operator::Operator;
use super::patches::Patches;
use super::slowing::SlowedMode;
use super::wall_sites::WallModel;
use crate::error::Result;
use crate::grid::{CUT, CutBoundary, Domain, Field, Grid, Main, Quantity, values, values_mut, with_scratch};
use crate::physics::{Extensions, Sources, Stress, Terms, subgrid};
use crate::setup::{Method, Problem, Subgrid, Substance};
use stagger_kernels::{ConvectionForm, Lanes, Store};
use std::collections::BTreeMap;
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
    pub(super) laplacian: Vec<Operator<Main, Main>>,
}

/// The operators of a stress. Lists have an entry for each component and then axis. They are empty in a flow without a stress.
pub(crate) struct StressOperators {
    /// The subgrid model comes first, if there is one.
    pub(crate) laws: Vec<Arc<dyn Stress>>,
    pub(crate) subgrid: Option<Subgrid>,
    pub(super) gradient: Vec<Operator<Main, Main>>,
    pub(super) divergence: Vec<Operator<Main, Main>>,
    /// The largest eigenvalue of the divergence of the gradient, summed over the axes.
    pub(super) radius: f64,
    /// By axis: the same two for the eddy flux of a tracer, which does not pass the boundary.
    pub(super) insulated: Vec<[Operator<Main, Main>; 2]>,
}

impl StressOperators {
    fn new(grid: &Grid, subgrid: Option<Subgrid>, own: &[Arc<dyn Stress>]) -> Self {
        let laws = stress_laws(subgrid, own);
        let entries = if laws.is_empty() { 0 } else { grid.dimension.pow(2) };
        let operators = |stencil| {
            let entry = |at| {
                Operator::new(grid, stencil, Quantity::Velocity(at / grid.dimension), at % grid.dimension)
            };
            (0..entries).map(entry).collect()
        };
        let mixes_tracers = laws.len() > own.len() && !grid.domain.tracers.is_empty();
        let insulated = |axis| {
            [Stencil::MainGradient, Stencil::MainDivergence]
                .map(|stencil| Operator::insulated(grid, stencil, axis))
        };
        let mut known = BTreeMap::new();
        let mut along = |axis| {
            let stencils = [Stencil::MainGradient, Stencil::MainDivergence];
            let of_components = (0..grid.dimension)
                .map(|c| radius_along(grid, Quantity::Velocity(c), &stencils, axis, &mut known));
            of_components.fold(0.0, f64::max)
        };
        Self {
            radius: (0..grid.dimension.min(entries)).map(&mut along).sum(),
            laws,
            subgrid,
            gradient: operators(Stencil::MainGradient),
            divergence: operators(Stencil::MainDivergence),
            insulated: (0..if mixes_tracers { grid.dimension } else { 0 }).map(insulated).collect(),
        }
    }

    pub(crate) fn has_subgrid_model(&self) -> bool {
        self.subgrid.is_some_and(|subgrid| subgrid.model.is_some())
    }
}

fn stress_laws(subgrid: Option<Subgrid>, own: &[Arc<dyn Stress>]) -> Vec<Arc<dyn Stress>> {
    subgrid.and_then(subgrid::law).into_iter().chain(own.iter().cloned()).collect()
}

/// Lists of operators have an entry per axis.
pub(crate) struct Space {
    pub(crate) grid: Grid,
    pub(crate) patches: Patches,
    /// What the cut cells add, if there are any.
    pub(crate) cut: Option<CutOperators>,
    pub(crate) terms: Terms,
    pub(crate) stress: StressOperators,
    pub(crate) wall_model: Option<WallModel>,
    pub(crate) viscosity: f64,
    /// σ.
    pub(crate) sigma: f64,
    pub(crate) convection: Option<ConvectionForm>,
    /// L for the velocity, as an explicit term.
    pub(crate) diffusion: Diffusion,
    /// The same L alone, by component and then axis.
    pub(super) viscous: Vec<Vec<Operator<Main, Main>>>,
    /// L for the pressure.
    pub(super) laplacian: Vec<Operator<Main, Main>>,
    /// `to_main` G, Div `to_dual` and `to_main` `to_dual`.
    pub(super) gradient: Vec<Operator<Main, Main>>,
    pub(super) divergence: Vec<Operator<Main, Main>>,
    pub(super) filter: Vec<Operator<Main, Main>>,
    /// M⁻¹S; empty if σ is zero.
    pub(super) penalty: Vec<Operator<Main, Main>>,
    /// Whether each axis is much finer than the box is long.
    pub(super) thin: [bool; 3],
    derivative: Vec<Operator<Main, Main>>,
    /// By tracer.
    pub(crate) tracers: Vec<TracerOperators>,
    pub(crate) sources: Sources,
    pub(super) recovery: Recovery,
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
        let stress = StressOperators::new(&grid, problem.subgrid, &extensions.stresses);
        let patches = Patches::new(&grid, None);
        let wall_model = WallModel::new(&grid, &patches, problem.viscosity)?;
        let cut = grid
            .cut
            .as_ref()
            .map(|cut| CutOperators::new(&grid, cut, !stress.laws.is_empty()))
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
            patches,
            wall_model,
            terms: Terms::new(&grid, problem, &extensions.terms)?,
            stress,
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
        grid.domain.motion = domain.motion;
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
        self.wall_model = WallModel::new(grid, &self.patches, problem.viscosity)?;
        self.stress.subgrid = problem.subgrid;
        self.stress.laws = stress_laws(problem.subgrid, &extensions.stresses);
        self.sources = Sources::new(grid, problem.start);
        self.viscosity = problem.viscosity;
        self.tracers
            .iter_mut()
            .zip(&problem.tracers)
            .for_each(|(operators, tracer)| operators.diffusivity = tracer.diffusivity);
        self.terms = Terms::new(grid, problem, &extensions.terms)?;
        Ok(())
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

    pub(crate) fn has_stress(&self) -> bool {
        !self.stress.laws.is_empty()
    }

    /// Whether a stress or a wall model acts on the flow.
    pub(crate) fn has_modelled_force(&self) -> bool {
        self.has_stress() || self.wall_model.is_some()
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
}
