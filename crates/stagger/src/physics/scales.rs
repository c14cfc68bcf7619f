//! What is known of a tracer as a whole.

#[derive(Clone, Default)]
pub(crate) struct TracerScales {
    /// The middle of its first values. It is stored less this, so that Kelvin cost no more digits than Celsius.
    pub(crate) level: f64,
    /// The furthest that it has been from that level, and the furthest that its data could have taken it.
    pub(crate) spread: f64,
    pub(crate) bound: f64,
    /// Along each axis: its stored mean over the plane through each node. Empty unless a hydrostatic
    /// pressure bears the weight of that mean.
    pub(crate) layers: [Vec<f64>; 3],
    /// By axis and end: how much its layers rise from the middle of the last elements to an open side.
    pub(crate) rises: [[f64; 2]; 3],
    /// If a force depends on it: the largest |∇T|, and the largest b · ∇T, which is the square of the buoyancy frequency.
    pub(crate) steepness: f64,
    pub(crate) stratification: f64,
}

impl TracerScales {
    /// Those of a tracer that has this one's level everywhere.
    pub(crate) fn uniform(&self) -> Self {
        Self { level: self.level, ..Self::default() }
    }
}

/// How a tracer may respond within the step that is being planned.
#[derive(Clone, Copy, Default)]
pub(crate) struct Swing {
    /// How far it may change.
    pub(crate) change: f64,
    /// Bounds on |∂(∂T/∂t)/∂u|: through convection, and through its source.
    pub(crate) by_convection: f64,
    pub(crate) by_source: f64,
}

impl Swing {
    pub(crate) fn by_velocity(&self) -> f64 {
        self.by_convection + self.by_source
    }
}
