//! The tracers as terms see them.

use crate::grid::field::{Field, Main};

/// What is known of a tracer as a whole.
#[derive(Clone, Default)]
pub(crate) struct Gauge {
    /// The middle of its first values. It is stored less this, so that Kelvin cost no more digits than Celsius.
    pub(crate) level: f64,
    /// The furthest that it has been from that level, and the furthest that its data can explain.
    pub(crate) spread: f64,
    pub(crate) explained: f64,
    /// Along each axis: its stored mean over the plane through each node. Empty unless a hydrostatic
    /// pressure bears the weight of that mean.
    pub(crate) layers: [Vec<f64>; 3],
    /// The largest |∇T| at the start of a step, if a force depends on it.
    pub(crate) steepness: f64,
    /// For the step that is being planned: a bound on |∂(∂T/∂t)/∂u|, and how far it may change.
    pub(crate) stirring: f64,
    pub(crate) change: f64,
}

impl Gauge {
    /// One that knows of the level alone.
    pub(crate) fn bare(&self) -> Self {
        Self { level: self.level, ..Self::default() }
    }
}

/// Each tracer's stored values, and its gauge.
#[derive(Clone, Copy, Default)]
pub(crate) struct Carried<'a> {
    pub(crate) values: &'a [Field<Main>],
    pub(crate) gauges: &'a [Gauge],
}
