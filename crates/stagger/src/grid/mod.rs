//! Where things are: the elements, the fluid among them, each rank's share, and values at the nodes.

pub(crate) mod cells;
pub(crate) mod cut;
pub(crate) mod dense;
pub(crate) mod domain;
pub(crate) mod field;
pub(crate) mod halo;
pub(crate) mod mesh;
pub(crate) mod nodes;
mod panel;
pub(crate) mod partition;
pub(crate) mod patch;
mod placement;
pub(crate) mod reading;

pub(crate) use cells::CellMap;
pub(crate) use cut::basis::slope_table;
pub(crate) use cut::blocks::Blocks;
pub(crate) use cut::boundary::{CutBoundary, CutPatch};
pub(crate) use cut::cells::{CutCells, Cutter, Extruded};
pub(crate) use cut::points::{Brick, CutElement, CutLoader, CutPoints};
pub(crate) use cut::polynomials::Polynomials;
pub(crate) use cut::shadows::add_projection;
pub(crate) use domain::{Domain, FaceId, Hold, Junction, Placement, Quantity, box_junctions};
pub(crate) use field::{
    CUT, Dual, Field, MAX_ROWS, Main, Shape, data_of, values, values_mut, vectors, with_scratch,
};
pub(crate) use halo::{Zone, fetch_during};
pub(crate) use mesh::{Index, Mesh, indices, with};
pub(crate) use nodes::{CutGrid, Grid};
pub(crate) use panel::Panel;
pub(crate) use partition::{Communicator, Serial, Swap, share};
pub(crate) use patch::Patch;
pub(crate) use reading::{Interpolation, Reading};
