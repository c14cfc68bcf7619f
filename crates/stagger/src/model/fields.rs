//! The named fields of a flow, in the order in which every output lists them.

use crate::grid::Quantity;

/// The name of the eddy viscosity, which outputs list after the fields.
pub const EDDY_VISCOSITY: &str = "nu_t";

/// One field of a flow.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedField {
    /// What case files and outputs call it.
    pub name: String,
    /// What it is, which gives its boundary conditions.
    pub quantity: Quantity,
}

/// The velocity's components, the pressure, and then the tracers.
pub fn named_fields<'a>(dimension: usize, tracers: impl IntoIterator<Item = &'a str>) -> Vec<NamedField> {
    let velocity = ["u", "v", "w"].into_iter().zip((0..dimension).map(Quantity::Velocity));
    velocity
        .chain([("p", Quantity::Pressure)])
        .chain(tracers.into_iter().zip((0..).map(Quantity::Tracer)))
        .map(|(name, quantity)| NamedField { name: name.into(), quantity })
        .collect()
}
