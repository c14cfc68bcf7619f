//! The form that all the elliptic equations share.

/// The operator `identity` · I + `laplacian` · L.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Equation {
    pub(crate) identity: f64,
    pub(crate) laplacian: f64,
}

impl Equation {
    pub(crate) const POISSON: Self = Self { identity: 0.0, laplacian: 1.0 };

    pub(crate) fn weights(self) -> [f64; 2] {
        [self.identity, self.laplacian]
    }
}
