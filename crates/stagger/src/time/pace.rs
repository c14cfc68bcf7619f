//! The longer steps of a flow that its grid does not resolve to many digits (docs/method.md).

use super::clock::Clock;
use crate::error::{Result, require};
use crate::grid::field::{Field, Main, values, with_scratch};
use crate::grid::nodes::Grid;
use crate::operators::line::Stencil;
use crate::operators::operator::Operator;
use crate::operators::space::{Space, each_axis};
use crate::setup::function::Function;
use crate::setup::method::{HighestMode, Method};
use crate::setup::problem::BoundaryKind;
use crate::subject::Subject;
use stagger_kernels::{Lanes, MAX_DEGREE, Store, TileMotion};

/// The highest modes are slowed once they hold this share of the velocity, in the L2 norm.
const UNRESOLVED: f64 = 2e-4;
/// The steps from one look at that share to the next.
const LOOK_EVERY: u64 = 8;
/// By degree: how much slowing raises the stable step of a uniform stream, from the eigenvalues of the two operators.
const GAINS: [f64; MAX_DEGREE + 1] =
    [1.0, 2.59, 2.14, 1.95, 1.86, 1.81, 1.79, 1.76, 1.75, 1.74, 1.73, 1.73, 1.72];
/// How far a local peak may exceed the limit of a stream.
const PEAK: f64 = 1.35;
/// A frame moves only if that lengthens the step by this factor, which pays for the shifts.
const WORTH_MOVING: f64 = 1.15;
/// A step and a shift are each stable, but in turn they allow less, by the eigenvalues of their product: a stream
/// that runs ahead of the frame counts as this much faster.
const AHEAD: f64 = 1.1;
/// One that runs against the frame counts as faster by this share of its speed over the frame's, and up to twice.
const AGAINST: f64 = 0.7;

/// How the next step is lengthened.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    /// The stable step over that of the full operator in a uniform stream.
    pub(super) gain: f64,
    /// The speed of the frame along x.
    pub(super) frame: f64,
}

impl Stride {
    pub(super) const PLAIN: Self = Self { gain: 1.0, frame: 0.0 };
}

pub(super) struct Pace {
    choice: HighestMode,
    /// The highest mode along each axis.
    highest: Vec<Operator<Main, Main>>,
    may_move: bool,
    /// Whether a slowed flow does without the projections of the inner stages.
    pub(super) projects_once: bool,
}

impl Pace {
    /// Tracers keep the full operator, and so its step. A flow that they drive then gains nothing from slowing, and
    /// one that they leave alone is slowed as it would be without them.
    pub(super) fn new(space: &Space, method: &Method, has_costly_projections: bool) -> Result<Self> {
        let is_driven = (0..space.tracers.len()).any(|tracer| space.is_active(tracer));
        require(method.highest_mode != HighestMode::Slowed || !is_driven, Subject::HighestMode, || {
            "cannot be slowed in a flow that a scalar drives".into()
        })?;
        let may_slow = method.may_slow() && space.convection.is_some() && !is_driven && space.near.is_none();
        Ok(Self {
            choice: if may_slow { method.highest_mode } else { HighestMode::Full },
            highest: if may_slow { each_axis(&space.grid, Stencil::Highest) } else { Vec::new() },
            // At N = 1, steps and shifts in turn have no stable range to rely on.
            may_move: method.degree > 1 && space.tracers.is_empty() && is_same_along_x(space),
            projects_once: space.tracers.is_empty() && has_costly_projections,
        })
    }

    /// Whether the highest mode is slowed from now on, given whether the `clock` says that it was.
    pub(super) fn slows(&self, grid: &Grid, velocity: &[Field<Main>], clock: &Clock) -> bool {
        match self.choice {
            HighestMode::Auto => {
                clock.slowed || clock.steps.is_multiple_of(LOOK_EVERY) && self.is_unresolved(grid, velocity)
            }
            choice => choice == HighestMode::Slowed,
        }
    }

    fn is_unresolved(&self, grid: &Grid, velocity: &[Field<Main>]) -> bool {
        let of_tile = |tile| {
            with_scratch(grid.main.tile_length(), |mode| {
                let mut sum = 0.0;
                for (operator, component) in
                    self.highest.iter().flat_map(|operator| velocity.iter().map(move |c| (operator, c)))
                {
                    operator.on_tile(component, tile, mode, Store::Set(1.0));
                    sum += grid.dot_tile(tile, mode, mode);
                }
                sum
            })
        };
        grid.total(&of_tile) > UNRESOLVED.powi(2) * grid.dot(velocity, velocity)
    }

    /// For a slowed flow whose largest Σ |u| / Δx is `rate`, over its nodes and its boundary.
    pub(super) fn stride(&self, grid: &Grid, velocity: &[Field<Main>], rate: f64) -> Stride {
        let slowing = GAINS[grid.basis.count() - 1];
        if self.projects_once {
            // That scheme is not stable beyond the limit of a stream.
            return Stride { gain: slowing, frame: 0.0 };
        }
        let (frame, least) = self.frame(grid, velocity).unwrap_or((0.0, rate / PEAK));
        let [_, stream] =
            over_tiles(grid, &|tile| peak_and_stream(grid, motion(grid, velocity, tile), frame));
        let felt = stream.max(least);
        Stride { gain: slowing * if felt > 0.0 { rate / felt } else { 1.0 }, frame }
    }

    /// The speed of a frame that is worth moving, and the least rate that a step in it must allow for.
    fn frame(&self, grid: &Grid, velocity: &[Field<Main>]) -> Option<(f64, f64)> {
        if !self.may_move {
            return None;
        }
        let [forward, backward] =
            over_tiles(grid, &|tile| motion(grid, velocity, tile).signed_peaks(grid.simd));
        // In the best frame the two are equal.
        let (balanced, drift) = (0.5 * (forward + backward), 0.5 * (forward - backward));
        let worth = forward.max(backward) / WORTH_MOVING;
        if balanced >= worth {
            return None;
        }
        let along_x = over_tiles(grid, &|tile| {
            TileMotion { across: [0.0; 2], ..motion(grid, velocity, tile) }.signed_peaks(grid.simd)
        });
        let [ahead, against] = if drift > 0.0 { along_x } else { [along_x[1], along_x[0]] };
        let own = drift.abs();
        let shifted = (AHEAD * (ahead - own)).max((own + against) * (1.0 + AGAINST * against / own).min(2.0));
        (shifted < worth).then(|| (drift / grid.inverse_widths[0].0[0], shifted.max(balanced / PEAK)))
    }
}

fn motion<'a>(grid: &'a Grid, velocity: &'a [Field<Main>], tile: usize) -> TileMotion<'a> {
    let widths = grid.domain.mesh.widths(grid.main.cell(tile, 0));
    TileMotion {
        velocity: [0, 1, 2].map(|c| velocity.get(c).map(|field| field.tile(tile)).unwrap_or_default()),
        along_x: &grid.inverse_widths,
        across: [1.0 / widths[1], 1.0 / widths[2]],
    }
}

fn over_tiles(grid: &Grid, of_tile: &(dyn Fn(usize) -> [f64; 2] + Sync)) -> [f64; 2] {
    let mut largest = grid.main.reduce(of_tile, |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
    grid.ranks().max(&mut largest);
    largest
}

/// The largest rate at a node, and the largest that acts as a stream does: that of one axis alone, or the mean
/// over a plane of nodes in an element. In a parallel flow the two are equal.
fn peak_and_stream(grid: &Grid, motion: TileMotion, frame: f64) -> [f64; 2] {
    let (shape, weights) = (grid.main, &grid.basis.weights[..]);
    let across = [weights, if grid.dimension == 3 { weights } else { &[1.0] }];
    with_scratch((1 + shape.nodes[1] + shape.nodes[2]) * shape.blocks(), |means: &mut [Lanes]| {
        let [peak, single] = motion.peaks_and_means(grid.simd, frame, across, means);
        let (across_x, others) = means.split_at(shape.blocks());
        let elements = others
            .chunks(shape.blocks())
            .flat_map(|line| values(line)[..shape.width()].chunks_exact(weights.len()));
        let means =
            elements.map(|element| element.iter().zip(weights).map(|(rate, weight)| rate * weight).sum());
        [peak, means.fold(single.max(grid.peak(across_x)), f64::max)]
    })
}

/// Whether the equations stay the same in a frame that moves along x.
fn is_same_along_x(space: &Space) -> bool {
    let domain = &space.grid.domain;
    let is_constant = |function: &Function| matches!(function, Function::Constant(_));
    let repeats = domain.faces.iter().all(|(&face, placement)| {
        let mut first = face;
        first.element[0] = 0;
        domain.faces.get(&first).is_some_and(|first| first.condition == placement.condition)
    });
    let axis = &domain.mesh.axes[0];
    axis.is_periodic()
        && axis.is_uniform()
        && domain.mesh.solids.is_empty()
        && repeats
        && space.terms.are_built_in()
        && !space.terms.follow_the_flow()
        && domain.conditions.iter().all(|condition| condition.kind != BoundaryKind::Outflow)
        && domain
            .conditions
            .iter()
            .flat_map(|condition| &condition.data)
            .chain(&space.terms.data)
            .all(is_constant)
}
