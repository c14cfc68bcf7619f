//! The discrete equations, their solution at one time, and what all schemes do with the two.

pub(crate) mod balance;
mod boundary_checks;
pub(crate) mod boundary_data;
pub(crate) mod bulk;
pub(crate) mod clock;
pub(crate) mod equations;
pub(crate) mod fields;
pub(crate) mod footprint;
pub(crate) mod hydrostatic;
mod initial;
mod layers;
pub(crate) mod levels;
pub(crate) mod loads;
pub(crate) mod motion;
mod noise;
mod open_sides;
pub(crate) mod projection;
pub(crate) mod properties;
pub(crate) mod residual;
mod slope;
pub(crate) mod solution;
pub(crate) mod stream;
pub(crate) mod watch;

pub(crate) use balance::{Balance, DriveSample, balance_varies, drive_varies};
pub(crate) use clock::Clock;
pub(crate) use equations::Model;
pub(crate) use fields::NamedField;
pub(crate) use hydrostatic::Hydrostatic;
pub(crate) use loads::Wrench;
pub(crate) use motion::{Motion, fastest_point};
pub(crate) use projection::{Scratch, project_at_rest, solve_for_potential};
pub(crate) use properties::Property;
pub(crate) use residual::{RELAXATION, SteadyForm};
pub(crate) use solution::Solution;
pub(crate) use watch::{DataGap, Role, SAMPLES, Trial, Watch};
