//! Statistics that are gathered while a flow runs, and their files (docs/statistics.md).

pub(crate) mod estimate;
mod fields;
pub(crate) mod files;
pub(crate) mod gather;
mod plots;
mod reference;
mod results;
mod series;
mod storage;
