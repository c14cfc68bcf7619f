//! The pressure and viscous solves, and the sparse factors and Krylov spaces of a stability analysis.
//!
//! | Domain | Method |
//! |---|---|
//! | a box with sides of one kind | the tensor-product solver |
//! | solids or mixed sides | that with a capacitance matrix, or as the preconditioner of CG or GMRES |
//! | any, on request | CG or GMRES alone |
//!
//! Cut cells are eliminated first, which leaves one of these.

pub(crate) mod anderson;
mod arnoldi;
pub(crate) mod banded;
pub(crate) mod boxes;
pub(crate) mod bundle;
pub(crate) mod capacitance;
mod compressed;
mod cut;
mod dissection;
pub(crate) mod equation;
pub(crate) mod footprint;
mod frontal;
mod incomplete;
mod irregular;
pub(crate) mod krylov;
pub(crate) mod lines;
mod local;
pub(crate) mod modes;
mod number;
pub(crate) mod solvers;
mod surface;
mod symmetry;
mod tensor;
mod transpose;
pub(crate) mod waves;

pub(crate) use anderson::{Anderson, DEPTH};
pub(crate) use arnoldi::{Arnoldi, Product, Ritz, least_residual};
pub(crate) use boxes::{JOINED_NODES, banded_axis};
pub(crate) use bundle::LineBundle;
pub(crate) use dissection::{Dissection, Group};
pub(crate) use footprint::memory_of_solids;
pub(crate) use frontal::{Column, Factors};
pub(crate) use krylov::{KrylovVector, RESTART};
pub(crate) use lines::{across, along_x};
pub(crate) use number::{Number, bilinear, from_parts, parts, zeros};
pub(crate) use solvers::{Implicit, Solvers};
pub(crate) use waves::Waves;
