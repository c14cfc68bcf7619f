//! Given data: initial values, boundary values, forces and exact solutions.

use std::sync::Arc;

/// A function of position and time that is evaluated on many points at once.
///
/// Closures are simpler; implement this where values can be shared between points.
pub trait Formula: Send + Sync {
    /// Fills `values` for every combination of the coordinates in `lattice`, x running fastest.
    /// In 2D the one z is zero.
    fn fill(&self, lattice: [&[f64]; 3], time: f64, values: &mut [f64]);

    /// Whether time plays no part, so that values may be kept.
    fn is_steady(&self) -> bool;

    /// Whether it may depend on the coordinate along an axis. Saying no can allow longer or cheaper steps.
    fn varies_along(&self, _axis: usize) -> bool {
        true
    }
}

/// Gives the values of a field by its number: the velocity's components, and then the tracers.
pub type FieldValues<'a> = dyn Fn(usize) -> &'a [f64] + 'a;

/// A [`Formula`] that also depends on the velocity and the tracers.
pub trait FieldFormula: Send + Sync {
    /// Like [`Formula::fill`]. Each of `fields` has a value for every point of the lattice, or one for all.
    fn fill(&self, lattice: [&[f64]; 3], time: f64, fields: &FieldValues, values: &mut [f64]);

    /// Whether time plays no part.
    fn is_steady(&self) -> bool;

    /// Whether it depends on this field.
    fn reads(&self, field: usize) -> bool;

    /// Whether it may depend on the coordinate along an axis, other than through the fields.
    fn varies_along(&self, axis: usize) -> bool;
}

#[derive(Clone)]
pub(crate) enum Function {
    Constant(f64),
    Formula(Arc<dyn Formula>),
    OfFields(Arc<dyn FieldFormula>),
}

impl Function {
    pub(crate) const ZERO: Self = Self::Constant(0.0);

    pub(crate) fn fill(&self, lattice: [&[f64]; 3], time: f64, values: &mut [f64]) {
        self.fill_with(lattice, time, &|_| &[0.0], values);
    }

    /// [`Self::fill`] with these values of the fields.
    pub(crate) fn fill_with(
        &self,
        lattice: [&[f64]; 3],
        time: f64,
        fields: &FieldValues,
        values: &mut [f64],
    ) {
        match self {
            Self::OfFields(formula) => formula.fill(lattice, time, fields, values),
            Self::Constant(value) => values.fill(*value),
            Self::Formula(formula) => formula.fill(lattice, time, values),
        }
    }

    pub(crate) fn at(&self, point: [f64; 3], time: f64) -> f64 {
        let mut value = [0.0];
        self.fill(point.each_ref().map(std::slice::from_ref), time, &mut value);
        value[0]
    }

    pub(crate) fn is_steady(&self) -> bool {
        match self {
            Self::Constant(_) => true,
            Self::Formula(formula) => formula.is_steady(),
            Self::OfFields(formula) => formula.is_steady(),
        }
    }

    /// Other than through the fields.
    pub(crate) fn varies_along(&self, axis: usize) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Formula(formula) => formula.varies_along(axis),
            Self::OfFields(formula) => formula.varies_along(axis),
        }
    }

    pub(crate) fn reads(&self, field: usize) -> bool {
        matches!(self, Self::OfFields(formula) if formula.reads(field))
    }

    pub(crate) fn is_zero(&self) -> bool {
        matches!(self, Self::Constant(value) if *value == 0.0)
    }
}

/// The point behind entry `index` of values on a lattice.
pub(crate) fn lattice_point(lattice: [&[f64]; 3], index: usize) -> [f64; 3] {
    let [x, y, z] = lattice;
    [x[index % x.len()], y[index / x.len() % y.len()], z[index / x.len() / y.len()]]
}

struct Pointwise<F, const D: usize> {
    closure: F,
    steady: bool,
}

impl<F: Fn([f64; D], f64) -> f64 + Send + Sync, const D: usize> Formula for Pointwise<F, D> {
    fn fill(&self, lattice: [&[f64]; 3], time: f64, values: &mut [f64]) {
        for (index, value) in values.iter_mut().enumerate() {
            let point = lattice_point(lattice, index);
            *value = (self.closure)(std::array::from_fn(|axis| point[axis]), time);
        }
    }

    fn is_steady(&self) -> bool {
        self.steady
    }
}

/// A number at each point and time. Constants convert with `into`.
#[derive(Clone)]
pub struct Scalar<const D: usize>(pub(crate) Function);

impl<const D: usize> Scalar<D> {
    /// From a closure of position and time.
    pub fn new(closure: impl Fn([f64; D], f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::from_formula(Pointwise { closure, steady: false })
    }

    /// From a closure of position alone.
    pub fn steady(closure: impl Fn([f64; D]) -> f64 + Send + Sync + 'static) -> Self {
        Self::from_formula(Pointwise { closure: move |point, _| closure(point), steady: true })
    }

    /// From a function that is evaluated on many points at once.
    pub fn from_formula(formula: impl Formula + 'static) -> Self {
        Self(Function::Formula(Arc::new(formula)))
    }
}

impl<const D: usize> From<f64> for Scalar<D> {
    fn from(value: f64) -> Self {
        Self(Function::Constant(value))
    }
}

/// A vector at each point and time. Arrays of constants or of [`Scalar`]s convert with `into`.
#[derive(Clone)]
pub struct Vector<const D: usize>(pub(crate) [Function; 3]);

impl<const D: usize> Vector<D> {
    /// From a closure of position and time.
    pub fn new(closure: impl Fn([f64; D], f64) -> [f64; D] + Send + Sync + 'static) -> Self {
        Self::split(Arc::new(closure), false)
    }

    /// From a closure of position alone.
    pub fn steady(closure: impl Fn([f64; D]) -> [f64; D] + Send + Sync + 'static) -> Self {
        Self::split(Arc::new(move |point, _| closure(point)), true)
    }

    fn split(closure: Arc<dyn Fn([f64; D], f64) -> [f64; D] + Send + Sync>, steady: bool) -> Self {
        Self::from(std::array::from_fn(|component| {
            let closure = closure.clone();
            Scalar::from_formula(Pointwise {
                closure: move |point, time| closure(point, time)[component],
                steady,
            })
        }))
    }
}

impl<const D: usize, T: Into<Scalar<D>>> From<[T; D]> for Vector<D> {
    fn from(components: [T; D]) -> Self {
        let mut components = components.into_iter();
        Self(std::array::from_fn(|_| {
            components.next().map_or(Function::ZERO, |component| component.into().0)
        }))
    }
}
