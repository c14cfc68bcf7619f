//! The bases of extruded cut cells at the points that their operators need.

use super::cells::Extruded;
use crate::geometry::{Member, Point, moved};
use crate::grid::dense::Dense;

impl<'a> Extruded<'a> {
    /// A rule for a cell, main or dual, that holds the product of two polynomials nearly to round-off.
    pub(crate) fn rule(&self, members: &[Member]) -> Vec<(Point, f64)> {
        self.rules.rule(members)
    }

    /// The basis of a piece's cell, at points in the piece's own coordinates.
    pub(crate) fn values_in(&self, piece: usize, points: &[Point]) -> Dense {
        let (cell, shift) = self.cutting.home(piece);
        self.list[cell]
            .basis
            .values(&points.iter().map(|&point| moved(point, 1.0, shift)).collect::<Vec<_>>())
    }

    /// For each face of the cutting: the bases of its two cells at its Gauss nodes. They are found on first use.
    pub(crate) fn face_values(&self) -> &'a [[Dense; 2]] {
        let of_face = |&face: &usize| {
            let link = &self.cutting.pieces.links[face];
            [0, 1].map(|side| {
                let point = |node: &f64| {
                    let mut point = [link.span[0] + node * (link.span[1] - link.span[0]); 2];
                    point[link.axis] = link.positions[side];
                    point
                };
                self.values_in(link.pieces[side], &self.gauss.nodes.iter().map(point).collect::<Vec<_>>())
            })
        };
        self.rules.face_values.get_or_init(|| self.cutting.faces.iter().map(of_face).collect())
    }
}
