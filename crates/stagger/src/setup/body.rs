//! A curved solid: extruded from its cross-section, or of any shape.

use super::function::{Function, Scalar};
use std::sync::Arc;

/// A body that is not extruded.
#[derive(Clone)]
pub(crate) enum Spatial {
    Shape(Function),
    Sphere {
        centre: [f64; 3],
        radius: f64,
    },
    /// The rows of `map` put a point, with a one after it, in its place.
    Surface {
        triangles: Arc<[[[f64; 3]; 3]]>,
        map: [[f64; 4]; 3],
    },
}

#[derive(Clone)]
pub(crate) enum Profile {
    Spatial(Spatial),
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

/// A solid with curved walls. In 3D, one of two coordinates is extruded through the whole box, and those are the other axes, in their order.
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

    /// Solid where `level` of all three coordinates is negative. Its wall may have edges and corners. Time plays no part.
    pub fn shape_3d(level: Scalar<3>) -> Self {
        Self::new(Profile::Spatial(Spatial::Shape(level.0)))
    }

    /// A ball.
    pub fn sphere(centre: [f64; 3], radius: f64) -> Self {
        Self::new(Profile::Spatial(Spatial::Sphere { centre, radius }))
    }

    /// The inside of some triangles, each given by its three corners. They are welded and turned outwards, and small holes are closed.
    pub fn surface(triangles: impl Into<Arc<[[[f64; 3]; 3]]>>) -> Self {
        let map = [0, 1, 2].map(|row| [0, 1, 2, 3].map(|column| f64::from(row == column)));
        Self::new(Profile::Spatial(Spatial::Surface { triangles: triangles.into(), map }))
    }

    /// Extrudes a body of two coordinates along this axis, from 0 to 2, instead of z.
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
