//! The stages of `rk3`: their weights, and which of them are projected (docs/method.md).

/// How a stage ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// The last known pressure takes the place of a projection.
    Lagged,
    /// Projected.
    Projected,
    /// Projected and filtered.
    Filtered,
}

/// One stage of a [`Tableau`].
#[derive(Clone, Copy, Debug)]
pub struct StageWeights {
    /// γ, the weight of its own rate.
    pub own: f64,
    /// ζ, that of the rate of the stage before.
    pub earlier: f64,
    /// How it ends.
    pub ending: Ending,
    /// Its projection gives a carrier that the next stages share. That is moved on by this multiple of its last change.
    pub lead: f64,
}

impl StageWeights {
    const fn leading(self, lead: f64) -> Self {
        Self { lead, ..self }
    }
}

/// A low-storage Runge-Kutta scheme of third order.
#[derive(Debug)]
pub struct Tableau {
    /// In order.
    pub stages: &'static [StageWeights],
}

const fn stage(own: f64, earlier: f64, ending: Ending) -> StageWeights {
    StageWeights { own, earlier, ending, lead: 0.0 }
}

/// Wray's scheme.
pub static PLAIN: Tableau = Tableau {
    stages: &[
        stage(8.0 / 15.0, 0.0, Ending::Projected),
        stage(5.0 / 12.0, -17.0 / 60.0, Ending::Projected),
        stage(3.0 / 4.0, -5.0 / 12.0, Ending::Filtered),
    ],
};

/// Six stages. The first finds the pressure anew, so its error cannot build up from step to step.
///
/// The short weights and [`EXTRAPOLATION`] are chosen for a region of stability that fits the spectrum of slowed convection, and the
/// first lead so that internal waves do not grow. `cargo xtask stability` derives the long ones from those: four give the order, the
/// fifth cancels the errors of the lagging pressure to that order, and the second lead gives tracers the second order.
pub static LONG: Tableau = Tableau {
    stages: &[
        stage(0.267, 0.0, Ending::Filtered).leading(0.5),
        stage(0.158, -0.089, Ending::Lagged),
        stage(0.268, -0.047, Ending::Lagged),
        stage(0.282_086_866_763_924_6, -0.205, Ending::Filtered).leading(0.056_222_153_954_905_804),
        stage(0.597_192_077_547_133_7, -0.326_326_087_719_533_03, Ending::Lagged),
        stage(0.128_832_886_800_010_65, -0.033_785_743_391_535_915, Ending::Filtered),
    ],
};

/// After a projection within the step, the lagging pressure moves by this multiple of the mean error that was found.
pub const EXTRAPOLATION: f64 = 1.15;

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
        for tableau in [&PLAIN, &LONG] {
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

    #[test]
    fn wrays_has_its_known_weights() {
        assert_relative_eq!(PLAIN.implicit_weight(), 31.0 / 150.0, epsilon = 1e-15);
        assert_relative_eq!(PLAIN.last_pressure(), 5.0 / 6.0, epsilon = 1e-15);
    }
}
