//! The time of a run, and the equal steps that reach a target.

/// Steps that differ by less than this fraction count as equal.
const EQUAL: f64 = 1e-9;

/// The time of a solution, and what the choice of its next step remembers of the last ones.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    /// The time at the start of the run.
    pub start: f64,
    /// The time since then. Steps add up here, where a late start costs them no digits.
    pub elapsed: f64,
    /// The present time.
    pub time: f64,
    /// The steps taken.
    pub steps: u64,
    /// The last step; zero if the fields do not come from one.
    pub dt: f64,
    /// The step that was allowed then, before it shrank to reach its target in equal steps.
    pub allowed: f64,
    /// How many steps in a row have had that size.
    pub held: u64,
    /// Whether viscosity was explicit in it.
    pub explicit: bool,
    /// Whether the highest mode has been slowed.
    pub slowed: bool,
    /// The largest speed that the data so far could have brought.
    pub speed_scale: f64,
    /// The largest speed that the flow has had.
    pub peak_speed: f64,
}

impl Clock {
    pub(crate) fn remaining(&self, target: f64) -> f64 {
        (target - self.start) - self.elapsed
    }

    /// The shortest step that the present time can tell from none.
    pub(crate) fn resolution(&self) -> f64 {
        4.0 * f64::EPSILON * self.time.abs().max(self.elapsed)
    }

    /// The clock after one of the fewest equal steps to `target` that are no longer than `allowed`. A
    /// sliver at the end would spoil the pressure.
    pub(crate) fn towards(&self, target: f64, allowed: f64) -> Self {
        let remaining = self.remaining(target);
        let round_off = f64::EPSILON * target.abs().max(self.start.abs());
        let slack = round_off + EQUAL * remaining;
        let count = ((remaining - slack) / allowed).ceil().max(1.0);
        let same = (remaining - count * self.dt).abs() <= slack;
        let dt = if same {
            self.dt
        } else if (remaining - count * allowed).abs() <= round_off {
            allowed
        } else {
            remaining / count
        };
        let (elapsed, time) = if count == 1.0 {
            (target - self.start, target)
        } else {
            (self.elapsed + dt, self.start + (self.elapsed + dt))
        };
        Self {
            elapsed,
            time,
            steps: self.steps + 1,
            dt,
            allowed,
            held: if same { self.held + 1 } else { 0 },
            ..*self
        }
    }
}
