//! A piece of the boundary with one set of conditions: the face of an element, or a wall or a face of a cut cell.

use super::domain::{Domain, FaceId, Hold, Quantity};
use crate::setup::{BoundaryKind, Exchange};
use std::ops::Range;

pub(crate) struct Patch {
    /// Its quadrature points, among those of the whole boundary.
    pub(crate) points: Range<usize>,
    pub(crate) surface: usize,
    pub(crate) condition: usize,
    pub(crate) kind: BoundaryKind,
    pub(crate) region: usize,
    /// By tracer: the number and the kind of its condition, if it has one.
    pub(crate) exchanges: Vec<Option<(usize, Exchange)>>,
    /// The face that it is, if it bounds a regular element.
    pub(crate) face: Option<FaceId>,
    /// The axis normal to it, unless it is curved.
    pub(crate) axis: Option<usize>,
    /// The width of the element beside it along the normal, and along each axis.
    pub(crate) width: f64,
    pub(crate) widths: [f64; 3],
    /// Whether fluid may pass.
    pub(crate) is_permeable: bool,
}

impl Patch {
    pub(crate) fn exchange(&self, tracer: usize) -> Option<Exchange> {
        self.exchanges[tracer].map(|(_, kind)| kind)
    }

    /// Whether it gives the value of a field.
    pub(crate) fn gives(&self, quantity: Quantity) -> bool {
        match quantity {
            Quantity::Tracer(tracer) => self.exchange(tracer) == Some(Exchange::Value),
            _ => quantity.is_given(self.kind, self.axis.unwrap_or(usize::MAX)),
        }
    }

    pub(crate) fn hold(&self, domain: &Domain, quantity: Quantity) -> Hold {
        match quantity {
            Quantity::Tracer(tracer) => {
                Hold::of_exchange(self.exchange(tracer), domain.tracers[tracer].diffusivity)
            }
            _ if self.gives(quantity) => Hold::Value,
            _ => Hold::Free,
        }
    }
}
