//! What the seams add to the carrier in the ring, and the way from there to the cut cells.
//!
//! A seam's dual cell gives part of an element's divergence. Its integral from the opposite face is the carrier of that part.

use super::assembly::Assembly;
use super::integrals::CutDual;
use super::sparse::Sparse;
use crate::grid::dense::{Dense, product, with_zeros};
use crate::grid::{Blocks, CutCells, FaceId, Grid, values, values_mut};
use crate::operators::carrier::{Carrier, Projected};
use crate::operators::line::integral_to;

pub(super) struct Seams {
    /// From each component of V, from δΦ and from a carried potential, to the nodes and then the face of each seam.
    of_velocity: Vec<Sparse>,
    of_increment: Sparse,
    of_carried: Sparse,
    /// For each of those values that this rank owns: its number, its axis, and its place among the carrier's nodes or faces.
    nodes: Vec<[usize; 3]>,
    faces: Vec<[usize; 3]>,
}

impl Seams {
    pub(super) fn new(grid: &Grid, assembly: &Assembly) -> Self {
        let cells = assembly.cells;
        let height = cells.size + cells.on_face;
        let blocks = Blocks::uniform(cells.seams.len(), height);
        let empty = || Sparse::zero(&blocks, &cells.blocks);
        let duals = cells.curved.duals_of_halves();
        let mut all = Self {
            of_velocity: vec![empty(); cells.axes().len()],
            of_increment: empty(),
            of_carried: empty(),
            nodes: Vec::new(),
            faces: Vec::new(),
        };
        for (number, seam) in cells.seams.iter().enumerate() {
            let split = |node: usize| cells.line_of_node(seam.axis, node);
            let integral = Dense::from_fn(height, cells.size, |row, column| {
                let [across, along] = split(column);
                let (end, line) = row.checked_sub(cells.size).map_or_else(
                    || (cells.gauss.nodes[split(row)[1]], split(row)[0]),
                    |line| (seam.end as f64, line),
                );
                let from_far = integral_to(&cells.gauss, along, end)
                    - integral_to(&cells.gauss, along, 1.0 - seam.end as f64);
                if line == across { cells.list[seam.ring].widths[seam.axis] * from_far } else { 0.0 }
            });
            if cells.owners.owns(seam.ring) {
                all.add_rows(
                    assembly,
                    number,
                    &assembly.duals[duals[&[seam.ring, seam.axis, seam.end]]],
                    &integral,
                );
            }
            let axis = cells.axes()[seam.axis];
            for (layer, row) in
                (0..cells.layers.len()).flat_map(|layer| (0..height).map(move |row| (layer, row)))
            {
                let at = (number * cells.layers.len() + layer) * height + row;
                let on_face = row.checked_sub(cells.size).map(|line| cells.node_on_line(seam.axis, line, 0));
                let (element, node) =
                    cells.place(grid.main, cells.curved.element_of(seam.ring), layer, on_face.unwrap_or(row));
                match on_face {
                    Some(_) => all.faces.extend(
                        Carrier::place(grid.main, FaceId { element, axis, end: seam.end }, node)
                            .map(|place| [at, axis, place]),
                    ),
                    None => all.nodes.extend(grid.main.place(element, node).map(|place| [at, axis, place])),
                }
            }
        }
        all
    }

    /// The rows of one seam, from its dual cell and the `integral` along its axis.
    fn add_rows(&mut self, assembly: &Assembly, number: usize, dual: &CutDual, integral: &Dense) {
        let seam = &assembly.cells.seams[number];
        let weak = product(
            integral.as_ref(),
            dual.test(assembly.cells, seam.ring, &dual.shares[&seam.ring].derivative).as_ref(),
        );
        for (&cell, share) in &dual.shares {
            let penalty = assembly.penalty_block(dual, [seam.ring, cell]);
            self.of_velocity[seam.axis].add([number, cell], -1.0, weak.as_ref(), share.overlap.as_ref());
            self.of_increment.add([number, cell], 1.0, weak.as_ref(), share.derivative.as_ref());
            self.of_increment.add([number, cell], 1.0, integral.as_ref(), penalty.as_ref());
            self.of_carried.add([number, cell], 1.0, integral.as_ref(), penalty.as_ref());
        }
    }

    /// Adds `factor` times the seams' part of a projection's carrier.
    pub(super) fn add(
        &self,
        grid: &Grid,
        cells: &CutCells,
        factor: f64,
        projected: Projected,
        carrier: &mut Carrier,
    ) {
        let length = cells.seams.len() * cells.layers.len() * (cells.size + cells.on_face);
        with_zeros([cells.band_len(), length], |[band, sum]| {
            let of_velocity = self
                .of_velocity
                .iter()
                .zip(cells.axes())
                .map(|(matrix, &axis)| (matrix, 1.0, &projected.velocity[axis]));
            let of_carried =
                projected.constraint.carried.map(|(weight, field)| (&self.of_carried, weight, field));
            for (matrix, weight, field) in
                of_velocity.chain([(&self.of_increment, 1.0, projected.increment.field)]).chain(of_carried)
            {
                cells.gather(grid.ranks(), field, band);
                matrix.apply(cells, factor * weight, band, sum);
            }
            grid.ranks().sum(sum);
            self.nodes
                .iter()
                .for_each(|&[at, axis, place]| values_mut(&mut carrier.nodes[axis].data)[place] += sum[at]);
            self.faces
                .iter()
                .for_each(|&[at, axis, place]| values_mut(&mut carrier.faces[axis])[place] += sum[at]);
        });
    }

    /// Sets the start of `speeds`, which belongs to the seams, to the carrier there.
    pub(super) fn read(&self, grid: &Grid, cells: &CutCells, carrier: &Carrier, speeds: &mut [f64]) {
        let n = cells.on_face;
        let height = cells.size + n;
        let speeds = &mut speeds[..cells.seams.len() * cells.layers.len() * n];
        speeds.fill(0.0);
        self.faces.iter().for_each(|&[at, axis, place]| {
            speeds[at / height * n + at % height - cells.size] = values(&carrier.faces[axis])[place]
        });
        grid.ranks().sum(speeds);
    }
}
