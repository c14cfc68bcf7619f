//! A curved solid, by its cross-section.

use super::function::{Function, Scalar};

#[derive(Clone)]
pub(crate) enum Profile {
    Shape(Function),
    Circle {
        centre: [f64; 2],
        radius: f64,
    },
    /// `digit` is the unit of their last digit, if they have been moved since they were rounded.
    Outline {
        points: Vec<[f64; 2]>,
        digit: Option<f64>,
    },
}

/// A solid with curved walls. In 3D it is extruded through the whole box, and its two coordinates are the other axes, in their order.
#[derive(Clone)]
pub struct Body {
    pub(crate) profile: Profile,
    pub(crate) along: usize,
    pub(crate) is_inverted: bool,
}

impl Body {
    fn new(profile: Profile) -> Self {
        Self { profile, along: 2, is_inverted: false }
    }

    /// Solid where `level` is negative. Its wall may have corners. Time plays no part.
    pub fn shape(level: Scalar<2>) -> Self {
        Self::new(Profile::Shape(level.0))
    }

    /// A disc.
    pub fn circle(centre: [f64; 2], radius: f64) -> Self {
        Self::new(Profile::Circle { centre, radius })
    }

    /// The inside of a list of points, in either direction, closed or not. They are joined smoothly, but for their corners.
    pub fn outline(points: impl Into<Vec<[f64; 2]>>) -> Self {
        Self::new(Profile::Outline { points: points.into(), digit: None })
    }

    /// Extrudes it along this axis, from 0 to 2, instead of z.
    #[must_use]
    pub fn along(self, axis: usize) -> Self {
        Self { along: axis, ..self }
    }

    /// Exchanges solid and fluid, which makes a pipe of a disc.
    #[must_use]
    pub fn inverted(self) -> Self {
        Self { is_inverted: !self.is_inverted, ..self }
    }
}
