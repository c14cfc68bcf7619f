//! The discretisation in space, from 1D matrices to the fused rate of a tile.

pub(crate) mod boundary;
pub(crate) mod boundary_values;
pub(crate) mod carrier;
pub(crate) mod cut;
pub(crate) mod diffusion;
mod dual_cell;
pub(crate) mod line;
pub(crate) mod momentum;
mod operator;
pub(crate) mod patches;
pub(crate) mod projection;
pub(crate) mod shift;
mod slowing;
pub(crate) mod space;
pub(crate) mod stage;
pub(crate) mod stress;
mod surplus;
pub(crate) mod tracer;
mod traces;
pub(crate) mod transport;
mod wall_laws;

pub(crate) use boundary_values::{BoundaryValues, PRESSURE, TRACERS};
pub(crate) use carrier::{Carrier, Projected};
pub(crate) use cut::fields::CutOperators;
pub(crate) use cut::linear::Laplacian;
pub(crate) use diffusion::Diffusion;
pub(crate) use line::{Stencil, integral_to};
pub(crate) use operator::{LineOperator, Operator, Rows};
pub(crate) use patches::face_rule;
pub(crate) use projection::{Constraint, Potential};
pub(crate) use shift::Shift;
pub(crate) use space::{Space, each_axis};
pub(crate) use stage::{Savings, Stage, StageSum, TracerStage, Update};
pub(crate) use stress::StressFields;
pub(crate) use surplus::Surplus;
