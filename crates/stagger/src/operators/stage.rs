//! What the rates of a time scheme are evaluated at, and how a Runge-Kutta stage adds them up.

use super::boundary_values::BoundaryValues;
use super::carrier::Carrier;
use super::constraint::Potential;
use super::diffusion::Diffusion;
use crate::grid::{Field, Grid, Main};
use crate::physics::Instant;
use stagger_kernels::Lanes;

/// What the rate of the velocity is evaluated at.
#[derive(Clone, Copy)]
pub(crate) struct Stage<'a> {
    pub(crate) at: Instant<'a>,
    pub(crate) given: &'a BoundaryValues,
    /// The viscous term, if it is explicit.
    pub(crate) diffusion: Option<&'a Diffusion>,
    pub(crate) savings: Savings,
    /// The fetched entries of the stress, if there is one.
    pub(crate) stress: &'a [Field<Main>],
}

impl<'a> Stage<'a> {
    /// With the full operator, and without a stress.
    pub(crate) fn new(at: Instant<'a>, given: &'a BoundaryValues, diffusion: Option<&'a Diffusion>) -> Self {
        Self { at, given, diffusion, savings: Savings::default(), stress: &[] }
    }

    pub(super) fn with(self, velocity: &'a [Field<Main>]) -> Self {
        Self { at: Instant { velocity, ..self.at }, ..self }
    }
}

/// What a Runge-Kutta stage adds up.
#[derive(Clone, Copy)]
pub(crate) struct StageSum<'a> {
    pub(crate) update: Update,
    /// A potential whose gradient the velocity loses.
    pub(crate) pressure: Option<Potential<'a>>,
    /// If the sum is the right side of an implicit solve: the time for which that diffuses, and its boundary values.
    pub(crate) implicit: Option<(f64, &'a BoundaryValues)>,
}

/// What the rate of a tracer is evaluated at.
#[derive(Clone, Copy)]
pub(crate) struct TracerStage<'a> {
    pub(crate) at: Instant<'a>,
    pub(crate) carrier: &'a Carrier,
    pub(crate) given: &'a BoundaryValues,
    /// Whether diffusion is part of the rate.
    pub(crate) diffuses: bool,
    /// By axis: the eddy diffusivity times its gradient, if there is a subgrid model.
    pub(crate) eddy_flux: &'a [Field<Main>],
    pub(crate) savings: Savings,
}

/// What `rk3` may change in a rate, for the sake of a longer or a cheaper step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Savings {
    /// Whether convection has its highest mode slowed.
    pub(crate) slowed: bool,
    /// The one axis along which diffusion is implicit. All boundaries then lie across it.
    pub(crate) stiff_axis: Option<usize>,
    /// The speed along x of the frame in which the step is taken. The fields keep their values, and are carried by u less this.
    pub(crate) frame: f64,
}

impl Savings {
    /// What is left of an explicit `diffusivity` along each axis.
    pub(super) fn along_axes(self, diffusivity: f64) -> [f64; 3] {
        [0, 1, 2].map(|axis| if self.stiff_axis == Some(axis) { 0.0 } else { diffusivity })
    }
}

/// The weights in a stage's sum of a field, its rate R and an earlier rate R′.
#[derive(Clone, Copy)]
pub(crate) struct Update {
    pub(crate) start: f64,
    pub(crate) rate: f64,
    pub(crate) last_rate: f64,
    /// Whether R then takes the place of R′.
    pub(crate) keeps_rate: bool,
}

impl Update {
    #[inline]
    pub(crate) fn apply(
        self,
        grid: &Grid,
        start: &[Lanes],
        rate: &[Lanes],
        last_rate: &mut [Lanes],
        target: &mut [Lanes],
    ) {
        if self.keeps_rate {
            grid.simd.advance(target, [self.start, self.rate, self.last_rate], [start, rate], last_rate);
        } else {
            grid.combine_tile(
                target,
                0.0,
                [(self.start, start), (self.rate, rate), (self.last_rate, last_rate)],
            );
        }
    }
}
