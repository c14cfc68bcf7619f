//! When an observer looks at the flow.

use crate::intervals::Intervals;
use stagger::internal::Clock;

/// When an [`Observer`](crate::Observer) looks at the flow.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// At the first state, after every so many steps, and at the last state.
    Steps(u64),
    /// At equal intervals of time from the start, and at the end. The steps are fitted to them.
    Interval(f64),
    /// As [`Self::Interval`], but not at an end that lies between two intervals.
    #[doc(hidden)]
    Multiples(f64),
    /// Only when the run is over.
    Never,
}

impl Schedule {
    pub(crate) fn is_valid(self) -> bool {
        self.interval() > 0.0 && self.interval().is_finite()
    }

    /// In steps or in time.
    pub(crate) fn interval(self) -> f64 {
        match self {
            Self::Steps(count) => count as f64,
            Self::Interval(every) | Self::Multiples(every) => every,
            Self::Never => 1.0,
        }
    }

    /// The next time that a step must end at, in a run over `span`; at the latest, its end.
    pub(crate) fn next(self, span: [f64; 2], time: f64) -> f64 {
        match self {
            Self::Interval(every) | Self::Multiples(every) => Intervals { span, every }.next(time),
            _ => span[1],
        }
    }

    /// Whether the step from the time `before` brought it due.
    pub(crate) fn is_due(self, span: [f64; 2], before: f64, clock: &Clock) -> bool {
        match self {
            Self::Steps(count) => clock.steps.is_multiple_of(count),
            Self::Interval(every) => {
                let intervals = Intervals { span, every };
                clock.time == span[1]
                    || intervals.reached(clock.time) > intervals.reached(before)
                        && intervals.is_clear_of_end(clock.time)
            }
            Self::Multiples(every) => {
                let intervals = Intervals { span, every };
                intervals.reached(clock.time) > intervals.reached(before)
            }
            Self::Never => false,
        }
    }
}
