//! The stages of `rk3`: their weights, and which of them are projected (docs/method.md).

/// How a stage ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// The last known pressure takes the place of a projection.
    Lagged,
    Projected,
    /// Projected and filtered.
    Filtered,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StageWeights {
    /// γ, the weight of its own rate.
    pub(crate) own: f64,
    /// ζ, that of the rate of the stage before.
    pub(crate) earlier: f64,
    pub(crate) ending: Ending,
}

/// A low-storage Runge-Kutta scheme of third order.
#[derive(Debug)]
pub(crate) struct Tableau {
    pub(crate) stages: &'static [StageWeights],
}

const fn stage(own: f64, earlier: f64, ending: Ending) -> StageWeights {
    StageWeights { own, earlier, ending }
}

const fn wray(inner: Ending) -> [StageWeights; 3] {
    [
        stage(8.0 / 15.0, 0.0, inner),
        stage(5.0 / 12.0, -17.0 / 60.0, inner),
        stage(3.0 / 4.0, -5.0 / 12.0, Ending::Filtered),
    ]
}

/// Wray's scheme.
pub(crate) static PLAIN: Tableau = Tableau { stages: &wray(Ending::Projected) };

/// The same, with the filter in every stage.
pub(crate) static FILTERED: Tableau = Tableau { stages: &wray(Ending::Filtered) };

/// Six stages, whose region of stability is fitted to the spectrum of slowed convection. The first finds the pressure anew,
/// so its error cannot build up from step to step. Four of the long weights give the order, and with the fifth and
/// [`EXTRAPOLATION`] the errors of the lagging pressure cancel to that order too.
pub(crate) static LONG: Tableau = Tableau {
    stages: &[
        stage(0.267, 0.0, Ending::Filtered),
        stage(0.158, -0.089, Ending::Lagged),
        stage(0.268, -0.047, Ending::Lagged),
        stage(0.282_086_866_763_924_6, -0.205, Ending::Filtered),
        stage(0.597_192_077_547_133_7, -0.326_326_087_719_533_03, Ending::Lagged),
        stage(0.128_832_886_800_010_65, -0.033_785_743_391_535_915, Ending::Filtered),
    ],
};

/// After a projection within the step, the lagging pressure moves by this multiple of the mean error that was found.
pub(crate) const EXTRAPOLATION: f64 = 1.15;

impl Tableau {
    pub(crate) fn last(&self) -> usize {
        self.stages.len() - 1
    }

    /// Whether any stage goes without a projection.
    pub(crate) fn lags(&self) -> bool {
        self.stages.iter().any(|stage| stage.ending == Ending::Lagged)
    }

    /// A stage's fraction of the step.
    pub(crate) fn share(&self, stage: usize) -> f64 {
        self.stages[stage].own + self.stages[stage].earlier
    }

    /// The fraction of the step at which a stage begins. The one after the last begins at one.
    pub(crate) fn start(&self, stage: usize) -> f64 {
        if stage > self.last() { 1.0 } else { (0..stage).map(|before| self.share(before)).sum() }
    }

    /// The first of the stages that the projection of this one serves.
    pub(crate) fn first_served(&self, stage: usize) -> usize {
        self.stages[..stage]
            .iter()
            .rposition(|before| before.ending != Ending::Lagged)
            .map_or(0, |last| last + 1)
    }

    /// The weights with which a stage integrates a function of time, each with the fraction of the step where it applies.
    pub(crate) fn quadrature(&self, stage: usize) -> [(f64, f64); 2] {
        let StageWeights { own, earlier, .. } = self.stages[stage];
        [(earlier, self.start(stage.saturating_sub(1))), (own, self.start(stage))]
    }

    /// The fraction of the step at which the last projection samples the pressure.
    pub(crate) fn last_pressure(&self) -> f64 {
        let first = self.first_served(self.last());
        let points = (first..=self.last()).flat_map(|stage| self.quadrature(stage));
        points.map(|(weight, time)| weight * time).sum::<f64>() / (1.0 - self.start(first))
    }

    /// β, the weight of implicit viscosity at the end of every stage. This is the one value that gives second order when
    /// all stages share it, so that they solve the same system.
    pub(crate) fn implicit_weight(&self) -> f64 {
        0.5 * (0..=self.last()).map(|stage| self.share(stage).powi(2)).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_relative_eq;

    /// One step of y′ = `rate`(t, y) from t = 0.
    fn step(tableau: &Tableau, mut y: f64, dt: f64, rate: impl Fn(f64, f64) -> f64) -> f64 {
        let mut last = 0.0;
        for (index, stage) in tableau.stages.iter().enumerate() {
            let now = rate(dt * tableau.start(index), y);
            y += dt * (stage.own * now + stage.earlier * std::mem::replace(&mut last, now));
        }
        y
    }

    #[test]
    fn each_is_of_third_order_and_damps_the_stiffest_modes() {
        for tableau in [&PLAIN, &FILTERED, &LONG] {
            for power in 0..3 {
                let integral = step(tableau, 0.0, 1.0, |t, _| t.powi(power));
                assert_relative_eq!(integral, 1.0 / f64::from(power + 1), epsilon = 1e-15);
            }
            let error = |dt: f64| step(tableau, 1.0, dt, |_, y| y * y) - 1.0 / (1.0 - dt);
            assert_relative_eq!((error(2e-3) / error(1e-3)).log2(), 4.0, epsilon = 0.1);
            let left = |stage| 1.0 - tableau.share(stage) / tableau.implicit_weight();
            assert!((0..=tableau.last()).map(left).product::<f64>().abs() < 0.35);
        }
    }

    /// A lagging pressure leaves a stage's state off by the error of its integral since the last projection.
    #[test]
    fn a_pressure_that_changes_evenly_does_not_lower_the_order() {
        let mut lagging = 0.0;
        let mut moment = 0.0;
        let mut error = 0.0;
        let mut total = 0.0;
        for (index, stage) in LONG.stages.iter().enumerate() {
            total += (stage.own + LONG.stages.get(index + 1).map_or(0.0, |next| next.earlier)) * error;
            let own: f64 = LONG.quadrature(index).iter().map(|(weight, time)| weight * time).sum();
            moment += own;
            error += own - LONG.share(index) * lagging;
            if stage.ending != Ending::Lagged {
                let served = LONG.start(index + 1) - LONG.start(LONG.first_served(index));
                lagging += EXTRAPOLATION * (moment / served - lagging);
                (moment, error) = (0.0, 0.0);
            }
        }
        assert!(total.abs() < 1e-15, "{total}");
    }

    #[test]
    fn wrays_has_its_known_weights() {
        assert_relative_eq!(PLAIN.implicit_weight(), 31.0 / 150.0, epsilon = 1e-15);
        assert_relative_eq!(PLAIN.last_pressure(), 5.0 / 6.0, epsilon = 1e-15);
    }
}
