//! The data that a projection works with.

use super::boundary_values::BoundaryValues;
use crate::grid::{Field, Main};

/// The data of the constraint Div `to_dual` V + σM⁻¹SΦ = 0.
#[derive(Clone, Copy)]
pub(crate) struct Constraint<'a> {
    /// The velocity through the boundary.
    pub(crate) flux: &'a BoundaryValues,
    /// The boundary values of the potential that is sought, unless they are zero.
    pub(crate) pressure: Option<&'a BoundaryValues>,
    /// A fetched potential whose gradient V has already lost, with its weight in the penalty.
    pub(crate) carried: Option<(f64, &'a Field<Main>)>,
}

/// A fetched potential Φ, with its boundary values unless they are zero.
#[derive(Clone, Copy)]
pub(crate) struct Potential<'a> {
    pub(crate) field: &'a Field<Main>,
    pub(crate) boundary: Option<&'a BoundaryValues>,
}

impl<'a> Constraint<'a> {
    pub(crate) fn with_flux(flux: &'a BoundaryValues) -> Self {
        Self { flux, pressure: None, carried: None }
    }
}

impl<'a> Potential<'a> {
    /// One that is zero wherever the boundary gives the pressure.
    pub(crate) fn of(field: &'a Field<Main>) -> Self {
        Self { field, boundary: None }
    }
}
