//! The named limits, of which a step is the least.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Limit {
    Fixed,
    MaxDt,
    Convection,
    Acceleration,
    ExplicitDiffusion,
    Stress,
    WallModel,
    Backflow,
    Force,
    Source,
    UndampedForce,
    UndampedSource,
    Mount,
    BoxDiffusion,
    Easing,
    Data,
}

const NAMES: [(Limit, &str); 16] = [
    (Limit::Fixed, "the given dt"),
    (Limit::MaxDt, "the given max_dt"),
    (Limit::Convection, "convection"),
    (Limit::Acceleration, "the speed that the force or the given pressures add within a step"),
    (Limit::ExplicitDiffusion, "explicit diffusion, together with convection"),
    (Limit::Stress, "the varying viscosity"),
    (Limit::WallModel, "the wall model"),
    (Limit::Backflow, "fluid that enters through an outflow"),
    (Limit::Force, "the response of the force to the flow"),
    (Limit::Source, "the response of a source or a wall's flux to the scalars"),
    (Limit::UndampedForce, "waves or growth that the force drives"),
    (Limit::UndampedSource, "waves or growth that a source drives"),
    (Limit::Mount, "the springs and the dampers of the body"),
    (Limit::BoxDiffusion, "the accuracy of diffusion across the box"),
    (Limit::Easing, "a gentle start, and slow growth from step to step"),
    (Limit::Data, "data that change with time"),
];

impl Limit {
    pub(crate) fn name(self) -> &'static str {
        NAMES[self as usize].1
    }
}

/// The longest step that each limit allows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits([f64; NAMES.len()]);

impl Limits {
    pub(super) const NONE: Self = Self([f64::INFINITY; NAMES.len()]);

    /// Lowers one of them to `dt`.
    pub(super) fn add(&mut self, limit: Limit, dt: f64) {
        self.0[limit as usize] = self.0[limit as usize].min(dt);
    }

    /// Those that are finite.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Limit, f64)> {
        NAMES.iter().map(|&(limit, _)| (limit, self.0[limit as usize])).filter(|(_, dt)| dt.is_finite())
    }

    pub(super) fn least(&self) -> f64 {
        self.0.into_iter().fold(f64::INFINITY, f64::min)
    }
}
