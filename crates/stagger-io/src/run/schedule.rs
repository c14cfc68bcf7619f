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
    /// Only when the run is over.
    Never,
}

impl Schedule {
    pub(crate) fn is_valid(self) -> bool {
        match self {
            Self::Steps(count) => count > 0,
            Self::Interval(every) => every > 0.0 && every.is_finite(),
            Self::Never => true,
        }
    }

    /// The next time that a step must end at, in a run over `span`; at the latest, its end.
    pub(crate) fn next(self, span: [f64; 2], time: f64) -> f64 {
        if let Self::Interval(every) = self { Intervals { span, every }.next(time) } else { span[1] }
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
            Self::Never => false,
        }
    }
}
