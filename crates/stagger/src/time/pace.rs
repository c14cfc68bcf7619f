//! The longer steps of a flow that its grid does not resolve to many digits (docs/method.md).

use super::clock::Clock;
use super::tableau::{FILTERED, LONG, PLAIN, Tableau};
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
/// By degree, on cubic elements and on very oblong ones: how much slowing raises the stable step of a uniform stream.
#[rustfmt::skip]
const GAINS: [[f64; MAX_DEGREE + 1]; 2] = [
    [1.0, 2.59, 2.14, 1.95, 1.86, 1.81, 1.79, 1.76, 1.75, 1.74, 1.73, 1.73, 1.72],
    [1.0, 1.80, 1.80, 1.95, 1.86, 1.81, 1.79, 1.76, 1.75, 1.74, 1.73, 1.73, 1.72],
];
/// The same for six stages over three. These lie a few per cent below the gain at which a whole step, linearised about
/// the stream, lets a wave grow. Below N = 3 they would not pay.
#[rustfmt::skip]
const LONG_GAINS: [[f64; MAX_DEGREE + 1]; 2] = [
    [1.0, 1.0, 1.0, 2.25, 2.40, 2.55, 2.52, 2.55, 2.55, 2.60, 2.60, 2.62, 2.62],
    [1.0, 1.0, 1.0, 1.75, 1.82, 2.35, 1.95, 2.50, 2.55, 2.60, 2.60, 2.62, 2.62],
];
/// Up to this degree, a stream along elements beyond this aspect ratio feeds the modes that only the filter damps.
const FEEDING_DEGREE: usize = 4;
const FEEDING_ASPECT: f64 = 1.25;
/// From this multiple of Δt₀ on, a step of six stages costs less than its time in steps of three.
const WORTH_LONG: f64 = 1.5;
/// A flow whose last step was this multiple of Δt₀ keeps its six stages down to that, so that the choice does not flip to and fro.
const STILL_LONG: f64 = 1.24;
/// Six stages begin once the highest modes have this share of the largest rate. Until then their error in time could be the larger one.
const ROUGH: f64 = 1.5e-3;
/// How far a local peak may exceed the limit of a stream.
const PEAK: f64 = 1.35;
/// Where the highest mode of a component along its own axis is large, the flow steepens within a step. That allows for this
/// share of the rate, and for that mode's Σ |u| / Δx times N and this factor. Both are fitted to flows on one to three elements a side.
const STEEPENING: [f64; 2] = [0.6, 1.1];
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
    /// Whether the flow may begin to take six stages.
    is_rough: bool,
}

impl Stride {
    pub(super) const PLAIN: Self = Self { gain: 1.0, frame: 0.0, is_rough: false };
}

pub(super) struct Pace {
    choice: HighestMode,
    /// The highest mode along each axis.
    highest: Vec<Operator<Main, Main>>,
    may_move: bool,
    /// What a slowed flow has: the factor on its step, and its three stages.
    gain: f64,
    short: &'static Tableau,
    /// The further factor that six stages bring, if it may take them.
    long_gain: Option<f64>,
    /// Whether its inner projections stop early.
    projects_roughly: bool,
}

impl Pace {
    /// Tracers keep the full operator, and so its step. A flow that they drive then gains nothing from slowing, and
    /// one that they leave alone is slowed as it would be without them. A pressure may lag only if the drive `is_steady`.
    pub(super) fn new(
        space: &Space,
        method: &Method,
        is_steady: bool,
        has_costly_projections: bool,
    ) -> Result<Self> {
        let is_driven = (0..space.tracers.len()).any(|tracer| space.is_active(tracer));
        require(method.highest_mode != HighestMode::Slowed || !is_driven, Subject::HighestMode, || {
            "cannot be slowed in a flow that a scalar drives".into()
        })?;
        let may_slow = method.may_slow() && space.convection.is_some() && !is_driven && space.near.is_none();
        let is_default_step = method.dt.is_none() && method.cfl.is_none();
        let may_lag = is_steady && is_default_step && space.tracers.is_empty();
        let aspect = aspect_ratio(&space.grid);
        let on_grid = |gains: [[f64; MAX_DEGREE + 1]; 2]| {
            let [cubic, oblong] = gains.map(|by_degree| by_degree[method.degree]);
            oblong + (cubic - oblong) / aspect.powi(2)
        };
        Ok(Self {
            choice: if may_slow { method.highest_mode } else { HighestMode::Full },
            highest: if may_slow { each_axis(&space.grid, Stencil::Highest) } else { Vec::new() },
            // At N = 1, steps and shifts in turn have no stable range to rely on.
            may_move: method.degree > 1 && space.tracers.is_empty() && is_same_along_x(space),
            gain: on_grid(GAINS),
            short: if method.degree <= FEEDING_DEGREE && aspect > FEEDING_ASPECT {
                &FILTERED
            } else {
                &PLAIN
            },
            long_gain: Some(on_grid(LONG_GAINS)).filter(|&gain| may_lag && gain > WORTH_LONG),
            projects_roughly: has_costly_projections && space.tracers.is_empty(),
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

    /// If the flow may take six stages: the factor on the stable step that they bring, and the least step that is worth them.
    /// `natural` is Δt₀. Initial data may be far from any flow, so the first step has three.
    pub(super) fn long_step(&self, clock: &Clock, stride: Stride, natural: f64) -> Option<(f64, f64)> {
        let gain = self.long_gain.filter(|_| clock.slowed && clock.allowed > 0.0)?;
        if clock.allowed >= STILL_LONG * natural {
            return Some((gain, STILL_LONG * natural));
        }
        stride.is_rough.then_some((gain, WORTH_LONG * natural))
    }

    /// The stages for a step, which `is_long` if three would not be stable.
    pub(super) fn tableau(&self, clock: &Clock, is_long: bool) -> &'static Tableau {
        match (is_long, clock.slowed) {
            (true, _) => &LONG,
            (false, true) => self.short,
            (false, false) => &PLAIN,
        }
    }

    /// Whether the projections within a step need only a few iterations.
    pub(super) fn projects_roughly(&self, clock: &Clock) -> bool {
        clock.slowed && self.projects_roughly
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
        let (frame, least) = self.frame(grid, velocity).unwrap_or((0.0, rate / PEAK));
        let [stream, rough] = over_tiles(grid, &|tile| {
            [stream_rate(grid, motion(grid, velocity, tile), frame), self.rough_rate(grid, velocity, tile)]
        });
        let (smooth, degree) = (stream.max(least), (grid.basis.count() - 1) as f64);
        let felt = smooth.max(STEEPENING[0] * smooth + STEEPENING[1] * degree * rough);
        let is_rough = self.choice == HighestMode::Slowed || rough > ROUGH * rate;
        Stride { gain: self.gain * if felt > 0.0 { rate / felt } else { 1.0 }, frame, is_rough }
    }

    /// The largest Σ |u| / Δx in a tile of each component's highest mode along its own axis.
    fn rough_rate(&self, grid: &Grid, velocity: &[Field<Main>], tile: usize) -> f64 {
        let length = grid.main.tile_length();
        with_scratch(grid.dimension * length, |modes| {
            for ((operator, component), mode) in
                self.highest.iter().zip(velocity).zip(modes.chunks_mut(length))
            {
                operator.on_tile(component, tile, mode, Store::Set(1.0));
            }
            let mut modes = modes.chunks(length);
            grid.fastest(tile, [(); 3].map(|()| modes.next().unwrap_or_default()))[0]
        })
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

/// The widest element along any axis over the narrowest along another.
fn aspect_ratio(grid: &Grid) -> f64 {
    let axes = &grid.domain.mesh.axes[..grid.dimension];
    let along = |along: usize| {
        let widest = axes[along].widths.iter().copied().fold(0.0, f64::max);
        (0..axes.len())
            .filter(move |&across| across != along)
            .map(move |across| widest / axes[across].narrowest())
    };
    (0..axes.len()).flat_map(along).fold(1.0, f64::max)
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

/// The largest rate that acts as a stream does: that of one axis alone, or the mean over a plane of nodes in an element.
/// In a parallel flow it equals the peak.
fn stream_rate(grid: &Grid, motion: TileMotion, frame: f64) -> f64 {
    let (shape, weights) = (grid.main, &grid.basis.weights[..]);
    let across = [weights, if grid.dimension == 3 { weights } else { &[1.0] }];
    with_scratch((1 + shape.nodes[1] + shape.nodes[2]) * shape.blocks(), |means: &mut [Lanes]| {
        let single = motion.peak_and_means(grid.simd, frame, across, means);
        let (across_x, others) = means.split_at(shape.blocks());
        let elements = others
            .chunks(shape.blocks())
            .flat_map(|line| values(line)[..shape.width()].chunks_exact(weights.len()));
        let means =
            elements.map(|element| element.iter().zip(weights).map(|(rate, weight)| rate * weight).sum());
        means.fold(single.max(grid.peak(across_x)), f64::max)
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
