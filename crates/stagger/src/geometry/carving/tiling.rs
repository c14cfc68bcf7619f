//! Fills the fluid of a cut cell with hexahedra and tetrahedra, for a viewer. Their corners lie in the fluid or on the wall.

use super::cells::{Carving, Part};
use super::pieces::Site;
use super::vector::{Vector, between, cross, dot, minus, point_in};
use std::collections::BTreeMap;

/// The corners of a box in VTK's order, each with a bit for each axis.
const HEXAHEDRON: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];
/// The six tetrahedra of a box that share its diagonal.
pub const TETRAHEDRA: [[usize; 4]; 6] =
    [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]];

/// Linear cells that fill one piece of a cut cell.
pub struct Tiling {
    pub(crate) cell: usize,
    /// From `points` to the coordinates of that cell.
    pub(crate) shift: Vector,
    /// The element that it lies in.
    pub element: Site,
    /// In the coordinates of the grid.
    pub points: Vec<Vector>,
    /// The eight or four corners of each cell, in VTK's order.
    pub cells: Vec<Vec<u32>>,
}

impl Tiling {
    /// Cuts a lattice with so many `divisions` along each axis of a piece back to its fluid.
    pub(crate) fn new(carving: &Carving, cell: usize, (number, shift): Part, divisions: usize) -> Self {
        let piece = &carving.pieces.list[number];
        let side = divisions + 1;
        let fractions = |node: usize| {
            [node % side, node / side % side, node / side / side].map(|k| k as f64 / divisions as f64)
        };
        // A wall may lie on the box round the piece, so the test is made just inside that.
        let is_fluid = |at: Vector| {
            let inside = point_in(piece.bounds, between(at, [0.5; 3], 1e-6));
            carving.pieces.piece_at(piece.octant, inside, 0.0) == Some(number)
        };
        let fluid: Vec<bool> = (0..side.pow(3)).map(|node| is_fluid(fractions(node))).collect();
        let mut tiling =
            Self { cell, shift, element: piece.element(), points: Vec::new(), cells: Vec::new() };
        let mut known = BTreeMap::new();
        // The last point of the fluid on the way from one of its nodes to any other.
        let mut vertex = |points: &mut Vec<Vector>, [from, to]: [usize; 2]| {
            *known.entry([from, to]).or_insert_with(|| {
                let mut ends = [from, to].map(fractions);
                for _ in 0..if from == to { 0 } else { 24 } {
                    let middle = between(ends[0], ends[1], 0.5);
                    ends[usize::from(!is_fluid(middle))] = middle;
                }
                points.push(point_in(piece.extent, point_in(piece.bounds, ends[0])));
                points.len() as u32 - 1
            })
        };
        for first in (0..side.pow(3)).filter(|&node| fractions(node).iter().all(|&x| x < 1.0)) {
            let node =
                |corner: usize| first + (corner & 1) + side * ((corner >> 1 & 1) + side * (corner >> 2));
            if (0..8).all(|corner| fluid[node(corner)]) {
                tiling
                    .cells
                    .push(HEXAHEDRON.map(|corner| vertex(&mut tiling.points, [node(corner); 2])).into());
                continue;
            }
            for tetrahedron in TETRAHEDRA {
                let (wet, dry): (Vec<usize>, Vec<usize>) =
                    tetrahedron.map(node).into_iter().partition(|&node| fluid[node]);
                // A tetrahedron, or a prism by its two triangles.
                let edges = match (&wet[..], &dry[..]) {
                    (&[a], &[b, c, d]) => vec![[a, a], [a, b], [a, c], [a, d]],
                    (&[a, b], &[c, d]) => vec![[a, a], [a, c], [a, d], [b, b], [b, c], [b, d]],
                    (&[a, b, c], &[d]) => vec![[a, a], [b, b], [c, c], [a, d], [b, d], [c, d]],
                    _ => wet.iter().map(|&node| [node; 2]).collect(),
                };
                let corners: Vec<u32> =
                    edges.into_iter().map(|edge| vertex(&mut tiling.points, edge)).collect();
                corners.windows(4).for_each(|corners| tiling.add_tetrahedron(corners));
            }
        }
        tiling
    }

    fn add_tetrahedron(&mut self, corners: &[u32]) {
        let [a, b, c] =
            [1, 2, 3].map(|k| minus(self.points[corners[k] as usize], self.points[corners[0] as usize]));
        let mut corners = corners.to_vec();
        if dot(cross(a, b), c) < 0.0 {
            corners.swap(0, 1);
        }
        self.cells.push(corners);
    }
}
