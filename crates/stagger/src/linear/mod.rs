//! The pressure and viscous solves.
//!
//! | Domain | Method |
//! |---|---|
//! | a box with sides of one kind | the tensor-product solver |
//! | solids or mixed sides | that with a capacitance matrix, or as the preconditioner of CG or GMRES |
//! | any, on request | CG or GMRES alone |
//!
//! Cut cells are eliminated first, which leaves one of these.

pub(crate) mod banded;
pub(crate) mod boxes;
pub(crate) mod bundle;
mod capacitance;
mod compressed;
mod cut;
pub(crate) mod equation;
mod irregular;
pub(crate) mod krylov;
pub(crate) mod lines;
mod local;
pub(crate) mod modes;
pub(crate) mod solvers;
mod surface;
mod symmetry;
mod tensor;
mod transpose;
mod waves;
