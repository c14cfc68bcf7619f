//! What the user describes: the grid, the flow and the method.

pub(crate) mod axis;
pub(crate) mod body;
pub(crate) mod function;
pub(crate) mod method;
pub(crate) mod motion;
pub(crate) mod problem;
pub(crate) mod tracer;
pub(crate) mod turbulence;

pub(crate) use axis::Axis;
pub(crate) use body::{Body, Profile, Spatial};
pub(crate) use function::{FieldFormula, FieldValues, Formula, Function, Scalar, Vector, lattice_point};
pub(crate) use method::{HighestMode, LinearSolver, Method, Picard, Scheme, Viscous};
pub(crate) use motion::{ANGLE, COORDINATES, Kinematics, Motion, RigidField, Turn};
pub(crate) use problem::{Boundary, BoundaryKind, Condition, Form, Problem, SIDES, Solid};
pub(crate) use tracer::{Exchange, Substance, Tracer};
pub(crate) use turbulence::{InflowTurbulence, Spectrum, Strength, Subgrid, SubgridModel};
