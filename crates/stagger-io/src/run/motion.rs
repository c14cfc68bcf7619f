//! The motion of a body, as a program reads it.

use stagger::internal::{ANGLE, Kinematics};

/// Where a moving body is and how fast it goes, along the laboratory's axes. In 2D, everything along z is zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motion {
    /// The displacement of its pivot from where the case puts it.
    pub position: [f64; 3],
    /// Its turn about z, anticlockwise and in radians.
    pub angle: f64,
    /// The velocity of its pivot.
    pub velocity: [f64; 3],
    /// The rate of change of its angle.
    pub spin: f64,
}

impl Motion {
    pub(super) fn of(Kinematics { position, velocity, .. }: Kinematics) -> Self {
        Self {
            position: [0, 1, 2].map(|axis| position[axis]),
            angle: position[ANGLE],
            velocity: [0, 1, 2].map(|axis| velocity[axis]),
            spin: velocity[ANGLE],
        }
    }
}
