//! What the eddies that a subgrid model stands for carry of a tracer. None of it passes the boundary.

use super::space::Space;
use crate::grid::{Field, Main, values_mut};
use stagger_kernels::{Lanes, Store};

impl Space {
    /// Sets the first fields of `room` to the eddy diffusivity times the gradient of a fetched tracer, fetches them, and returns them.
    /// There are none without a subgrid model.
    pub(crate) fn find_eddy_flux<'a>(
        &self,
        tracer: &Field<Main>,
        eddy_viscosity: &[Field<Main>],
        room: &'a mut [Field<Main>],
    ) -> &'a [Field<Main>] {
        let grid = &self.grid;
        let factor = self.stress.subgrid.map_or(0.0, |subgrid| subgrid.prandtl.recip());
        for (axis, ([gradient, divergence], flux)) in self.stress.insulated.iter().zip(&mut *room).enumerate()
        {
            flux.update(|tile, target| gradient.on_tile(tracer, tile, target, Store::Set(factor)));
            if let Some(cut) = &self.cut {
                flux.cut.fill(Lanes::ZERO);
                cut.add_slope(grid, axis, factor, tracer, flux);
                self.insulate_cut_cells(axis, flux);
            }
            flux.multiply(&eddy_viscosity[0]);
            divergence.fetch(grid, flux);
        }
        &room[..self.stress.insulated.len()]
    }

    /// The cut cells lend the pressure's operators, which see a given value on an open side. So a cell has no flux across such a side.
    fn insulate_cut_cells(&self, axis: usize, flux: &mut Field<Main>) {
        let Some(cut) = &self.grid.cut else { return };
        for patch in cut
            .boundary
            .patches
            .iter()
            .filter(|patch| patch.kind.gives_pressure() && patch.axis == Some(axis))
        {
            let mut nodes = &mut values_mut(&mut flux.cut)[cut.cells.range(patch.cell)];
            if cut.cells.curved.along() == Some(axis) {
                let of_element = nodes.len() / cut.cells.elements();
                let first = if cut.boundary.normals[patch.points.start][axis] > 0.0 {
                    nodes.len() - of_element
                } else {
                    0
                };
                nodes = &mut nodes[first..first + of_element];
            }
            nodes.fill(0.0);
        }
    }

    /// Adds the divergence of what [`Self::find_eddy_flux`] gave to a tile.
    pub(super) fn add_eddy_diffusion(&self, flux: &[Field<Main>], tile: usize, rates: &mut [Lanes]) {
        for ([_, divergence], flux) in self.stress.insulated.iter().zip(flux) {
            divergence.on_tile(flux, tile, rates, Store::Add(1.0));
        }
    }
}
