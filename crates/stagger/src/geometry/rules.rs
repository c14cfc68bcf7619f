//! Which rules the cells are cut by. Stored runs keep those that they were written with.

/// How the cells are cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rules {
    /// As for every flow that is computed.
    Present,
    /// As in checkpoints of version 2.
    Version2,
}
