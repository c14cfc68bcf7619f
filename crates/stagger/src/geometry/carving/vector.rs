//! Arithmetic on points in space, and the boxes round them.

/// A point, or a direction.
pub type Vector = [f64; 3];

/// A box, by its two ends along each axis.
pub(crate) type Bounds = [[f64; 2]; 3];

pub(crate) const NOWHERE: Bounds = [[f64::INFINITY, f64::NEG_INFINITY]; 3];

/// `point` + `factor` · `direction`.
pub fn moved(point: Vector, factor: f64, direction: Vector) -> Vector {
    std::array::from_fn(|k| point[k] + factor * direction[k])
}

/// `a` − `b`.
pub fn minus(a: Vector, b: Vector) -> Vector {
    moved(a, -1.0, b)
}

/// The point at a `fraction` of the way from `a` to `b`.
pub fn between(a: Vector, b: Vector, fraction: f64) -> Vector {
    moved(a, fraction, minus(b, a))
}

/// The scalar product.
pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The vector product.
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The Euclidean norm.
pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// Zero stays zero.
pub fn unit(a: Vector) -> Vector {
    let length = length(a);
    if length > 0.0 { a.map(|x| x / length) } else { a }
}

/// The unit vector along an axis.
pub(crate) fn along(axis: usize) -> Vector {
    std::array::from_fn(|k| f64::from(k == axis))
}

pub(crate) fn mean(points: impl IntoIterator<Item = Vector>) -> Vector {
    let mut count = 0.0;
    let sum =
        points.into_iter().inspect(|_| count += 1.0).fold([0.0; 3], |sum, point| moved(sum, 1.0, point));
    sum.map(|x| x / count)
}

pub(crate) fn union(a: Bounds, b: Bounds) -> Bounds {
    std::array::from_fn(|k| [a[k][0].min(b[k][0]), a[k][1].max(b[k][1])])
}

pub(crate) fn bounds_of(points: impl IntoIterator<Item = Vector>) -> Bounds {
    points.into_iter().fold(NOWHERE, |bounds, point| union(bounds, point.map(|x| [x; 2])))
}

pub(crate) fn shifted(bounds: Bounds, shift: Vector) -> Bounds {
    std::array::from_fn(|k| bounds[k].map(|end| end + shift[k]))
}

pub(crate) fn widths(bounds: Bounds) -> Vector {
    bounds.map(|[low, high]| high - low)
}

/// The point at `fractions` of a box.
pub(crate) fn point_in(bounds: Bounds, fractions: Vector) -> Vector {
    std::array::from_fn(|k| bounds[k][0] + fractions[k] * (bounds[k][1] - bounds[k][0]))
}

/// The inverse of [`point_in`].
pub(crate) fn fractions_of(bounds: Bounds, point: Vector) -> Vector {
    std::array::from_fn(|k| (point[k] - bounds[k][0]) / (bounds[k][1] - bounds[k][0]))
}

/// A point for a message, to four digits of the size of what it lies in.
pub(crate) fn place(point: Vector, size: f64) -> String {
    format!("({})", point.map(|x| crate::digits::resolved(x, 1e-3 * size)).join(", "))
}
