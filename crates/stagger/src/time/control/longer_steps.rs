//! The longer steps of a flow that its grid does not resolve to many digits (docs/method.md).

use super::gains::{SIX_STAGE_GAINS, SLOWED_GAINS};
use super::present::Present;
use super::speed_ups::{SpeedUp, SpeedUps};
use crate::grid::{Field, Grid, Main};
use crate::model::stream::{HighestModes, motion};
use crate::model::{Clock, Model};
use crate::setup::HighestMode;
use stagger_kernels::TileMotion;

/// The highest modes are slowed once they hold this share of the velocity, in the L2 norm.
const UNRESOLVED: f64 = 2e-4;
/// The steps from one look at that share to the next.
const LOOK_EVERY: u64 = 8;
/// From this multiple of Δt₀ on, a step of six stages costs less than its time in steps of three.
const WORTH_LONG: f64 = 1.5;
/// A flow whose last step was this multiple of Δt₀ keeps its six stages down to that, so that the choice does not flip to and fro.
const STILL_LONG: f64 = 1.24;
/// Six stages begin once the highest modes have this share of the largest rate. Until then their error in time could be the larger one.
/// The first is for N = 3, whose steps carry the flow twice as far as those of N = 5.
const UNDERRESOLVED: [f64; 2] = [4e-3, 1.5e-3];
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
    highest: HighestModes,
    may_move: bool,
    has_curved_walls: bool,
    /// What a slowed flow has: the factor on its step.
    gain: f64,
    /// The further factor that six stages bring, if it may take them.
    long_gain: Option<f64>,
}

impl LongerSteps {
    pub(super) fn new(Model { space, method, .. }: &Model, speed_ups: &SpeedUps) -> Self {
        let may_slow = speed_ups.allows(SpeedUp::SlowedMode);
        Self {
            choice: if may_slow { method.highest_mode } else { HighestMode::Full },
            highest: if may_slow { HighestModes::new(&space.grid) } else { HighestModes::default() },
            has_curved_walls: space.grid.domain.mesh.curved.is_some(),
            may_move: speed_ups.allows(SpeedUp::MovingFrame),
            gain: SLOWED_GAINS[method.degree],
            long_gain: speed_ups.allows(SpeedUp::SixStages).then(|| SIX_STAGE_GAINS[method.degree]),
        }
    }

    /// For a flow whose largest Σ |u| / Δx is `rate`, over its nodes and its boundary. Once it is slowed, it stays so.
    pub(super) fn choose(&self, Present { model, solution, clock, .. }: &Present, rate: f64) -> LongerStep {
        let grid = &model.space.grid;
        let velocity = &solution.velocity;
        let is_slowed = match self.choice {
            HighestMode::Auto => {
                // A sudden start drives jets through any narrow gap between curved walls, which only short steps follow.
                let is_starting = self.has_curved_walls && clock.steps == 0;
                let looks = clock.steps.is_multiple_of(LOOK_EVERY) && !is_starting;
                clock.slowed || looks && self.highest.share_exceeds(&model.space, velocity, UNRESOLVED)
            }
            choice => choice == HighestMode::Slowed,
        };
        if !is_slowed {
            return LongerStep { is_slowed, gain: 1.0, frame: 0.0, is_underresolved: false };
        }
        let (frame, least) = self.frame(grid, velocity).unwrap_or((0.0, rate / PEAK));
        let [stream, highest] = self.highest.stream_and_highest_rates(grid, velocity, frame);
        let smooth = stream.max(least);
        let effective =
            smooth.max(STEEPENING[0] * smooth + STEEPENING[1] * model.method.degree as f64 * highest);
        LongerStep {
            is_slowed,
            gain: self.gain * if effective > 0.0 { rate / effective } else { 1.0 },
            frame,
            // A curved wall leaves a larger error than the highest modes of the elements show.
            is_underresolved: self.choice == HighestMode::Slowed
                || self.has_curved_walls
                || highest > UNDERRESOLVED[usize::from(model.method.degree > 3)] * rate,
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
