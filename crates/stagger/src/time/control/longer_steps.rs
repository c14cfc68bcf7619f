//! The longer steps of a flow that its grid does not resolve to many digits (docs/method.md).

use super::present::Present;
use super::speed_ups::{SpeedUp, SpeedUps};
use crate::grid::{Field, Grid, Main, values, with_scratch};
use crate::model::{Clock, Model};
use crate::operators::{Operator, Stencil, each_axis};
use crate::setup::HighestMode;
use crate::time::rk3::tableau::{FILTERED, LONG, PLAIN, Tableau};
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
const UNDERRESOLVED: f64 = 1.5e-3;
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
pub(super) struct LongerStep {
    pub(super) is_slowed: bool,
    /// The stable step over that of the full operator in a uniform stream.
    pub(super) gain: f64,
    /// The speed of the frame along x.
    pub(super) frame: f64,
    /// Whether the error in space is large enough for six stages to begin.
    is_underresolved: bool,
}

/// The factor on the stable step that they bring, and the least step that is worth them.
pub(super) struct SixStages {
    pub(super) gain: f64,
    pub(super) least_step: f64,
}

pub(super) struct LongerSteps {
    choice: HighestMode,
    /// The highest mode along each axis.
    highest: Vec<Operator<Main, Main>>,
    may_move: bool,
    /// What a slowed flow has: the factor on its step, and its three stages.
    gain: f64,
    short: &'static Tableau,
    /// The further factor that six stages bring, if it may take them.
    long_gain: Option<f64>,
}

impl LongerSteps {
    pub(super) fn new(Model { space, method, .. }: &Model, speed_ups: &SpeedUps) -> Self {
        let may_slow = speed_ups.allows(SpeedUp::SlowedMode);
        let aspect = aspect_ratio(&space.grid);
        let on_grid = |gains: [[f64; MAX_DEGREE + 1]; 2]| {
            let [cubic, oblong] = gains.map(|by_degree| by_degree[method.degree]);
            oblong + (cubic - oblong) / aspect.powi(2)
        };
        Self {
            choice: if may_slow { method.highest_mode } else { HighestMode::Full },
            highest: if may_slow { each_axis(&space.grid, Stencil::Highest) } else { Vec::new() },
            may_move: speed_ups.allows(SpeedUp::MovingFrame),
            gain: on_grid(GAINS),
            short: if method.degree <= FEEDING_DEGREE && aspect > FEEDING_ASPECT {
                &FILTERED
            } else {
                &PLAIN
            },
            long_gain: speed_ups.allows(SpeedUp::SixStages).then(|| on_grid(LONG_GAINS)),
        }
    }

    /// For a flow whose largest Σ |u| / Δx is `rate`, over its nodes and its boundary. Once it is slowed, it stays so.
    pub(super) fn choose(&self, Present { model, solution, clock, .. }: &Present, rate: f64) -> LongerStep {
        let grid = &model.space.grid;
        let velocity = &solution.velocity;
        let is_slowed = match self.choice {
            HighestMode::Auto => {
                clock.slowed || clock.steps.is_multiple_of(LOOK_EVERY) && self.is_unresolved(grid, velocity)
            }
            choice => choice == HighestMode::Slowed,
        };
        if !is_slowed {
            return LongerStep { is_slowed, gain: 1.0, frame: 0.0, is_underresolved: false };
        }
        let (frame, least) = self.frame(grid, velocity).unwrap_or((0.0, rate / PEAK));
        let [stream, highest] = grid.largest_pair(&|tile| {
            [stream_rate(grid, motion(grid, velocity, tile), frame), self.highest_rate(grid, velocity, tile)]
        });
        let smooth = stream.max(least);
        let effective =
            smooth.max(STEEPENING[0] * smooth + STEEPENING[1] * model.method.degree as f64 * highest);
        LongerStep {
            is_slowed,
            gain: self.gain * if effective > 0.0 { rate / effective } else { 1.0 },
            frame,
            is_underresolved: self.choice == HighestMode::Slowed || highest > UNDERRESOLVED * rate,
        }
    }

    /// `None` unless the flow may take them. `natural` is Δt₀. Initial data may be far from any flow, so the first step has three.
    pub(super) fn six_stages(&self, clock: &Clock, step: LongerStep, natural: f64) -> Option<SixStages> {
        let gain = self.long_gain?;
        if !step.is_slowed || clock.allowed == 0.0 {
            None
        } else if clock.allowed >= STILL_LONG * natural {
            Some(SixStages { gain, least_step: STILL_LONG * natural })
        } else {
            step.is_underresolved.then_some(SixStages { gain, least_step: WORTH_LONG * natural })
        }
    }

    /// The stages for a step, which `is_long` if three would not be stable.
    pub(super) fn tableau(&self, step: LongerStep, is_long: bool) -> &'static Tableau {
        match (is_long, step.is_slowed) {
            (true, _) => &LONG,
            (false, true) => self.short,
            (false, false) => &PLAIN,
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

    /// The largest Σ |u| / Δx in a tile of each component's highest mode along its own axis.
    fn highest_rate(&self, grid: &Grid, velocity: &[Field<Main>], tile: usize) -> f64 {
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
            grid.largest_pair(&|tile| motion(grid, velocity, tile).signed_peaks(grid.simd));
        // In the best frame the two are equal.
        let balanced = 0.5 * (forward + backward);
        let drift = 0.5 * (forward - backward);
        let worth = forward.max(backward) / WORTH_MOVING;
        if balanced >= worth {
            return None;
        }
        let along_x = grid.largest_pair(&|tile| {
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
        let widest = axes[along].widest();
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

/// The largest rate that acts as a stream does: that of one axis alone, or the mean over a plane of nodes in an element.
/// In a parallel flow it equals the peak.
fn stream_rate(grid: &Grid, motion: TileMotion, frame: f64) -> f64 {
    let shape = grid.main;
    let weights = &grid.basis.weights[..];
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
