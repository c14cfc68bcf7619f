//! Joins pieces into the cells of one grid, main or dual, and merges the small ones.
//!
//! No choice depends on the numbers of the pieces. So a body has the same cells wherever it lies along a periodic axis.

use super::layers::Layer;
use super::pieces::{GridLine, Link, Piece, Pieces};

/// The most that a merged cell may span, in its widest elements.
const SPAN: f64 = 3.01;
/// Scores that differ by less than this share are equal. Round-off must not decide between them.
const EQUAL: f64 = 1e-6;

/// How many periods a piece is moved along each axis to lie beside the others of its cell.
pub(crate) type Wraps = [i32; 2];

/// One of the three grids of the cross-section.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lattice {
    Main,
    /// Staggered along this axis.
    Dual(usize),
}

impl Lattice {
    /// Whether its cells end on the faces, or else on the middle lines, that are normal to `axis`.
    fn ends_on_faces(self, axis: usize) -> bool {
        self != Self::Dual(axis)
    }

    /// Whether a piece is a layer along a border of its cells.
    fn sheds(self, piece: &Piece) -> bool {
        matches!(piece.layer, Some(Layer::Along(side)) if piece.has_face_at(side) == self.ends_on_faces(side.axis))
    }

    fn has_inside(self, link: &Link) -> bool {
        link.line == GridLine::Inner || (link.line == GridLine::Middle) == self.ends_on_faces(link.axis)
    }
}

pub(super) struct Groups {
    /// By piece.
    pub(super) of_piece: Vec<usize>,
    pub(super) wraps: Vec<Wraps>,
    /// By group. One that has joined another is empty.
    pub(super) members: Vec<Vec<usize>>,
    pub(super) is_merged: Vec<bool>,
}

impl Groups {
    /// The cells that links of one kind hold together, before any is merged.
    pub(super) fn new(pieces: &Pieces, is_inside: impl Fn(&Link) -> bool) -> Self {
        let count = pieces.list.len();
        let mut groups = Self {
            of_piece: (0..count).collect(),
            wraps: vec![[0; 2]; count],
            members: (0..count).map(|piece| vec![piece]).collect(),
            is_merged: vec![false; count],
        };
        pieces.links.iter().filter(|link| is_inside(link)).for_each(|link| groups.join(link));
        groups
    }

    /// The cells of a grid, with each layer along a border in the cell beyond that border.
    pub(super) fn of(lattice: Lattice, pieces: &Pieces) -> Self {
        let is_shed = |piece: usize| lattice.sheds(&pieces.list[piece]);
        let mut groups =
            Self::new(pieces, |link| lattice.has_inside(link) && !link.pieces.into_iter().any(is_shed));
        for (piece, links) in pieces.links_by_piece().into_iter().enumerate() {
            let Some(Layer::Along(side)) = pieces.list[piece].layer else { continue };
            let across = links.into_iter().filter(|link| link.leaves(piece, side));
            if let Some(link) = best(across.map(|link| (pieces.breadth(link), link)))
                && is_shed(piece)
            {
                groups.merge(link);
            }
        }
        groups
    }

    /// What the second piece of a link must be moved by, beyond its present wraps, to lie beside the first.
    fn offset(&self, link: &Link) -> Wraps {
        let [first, second] = link.pieces.map(|piece| self.wraps[piece]);
        [0, 1].map(|axis| {
            first[axis] + i32::from(link.line == GridLine::Face { wraps: true } && link.axis == axis)
                - second[axis]
        })
    }

    /// Whether a link lies inside a cell. One that joins a cell to its own periodic image does not.
    pub(super) fn holds(&self, link: &Link) -> bool {
        self.of_piece[link.pieces[0]] == self.of_piece[link.pieces[1]] && self.offset(link) == [0; 2]
    }

    fn join(&mut self, link: &Link) {
        let [kept, lost] = link.pieces.map(|piece| self.of_piece[piece]);
        let offset = self.offset(link);
        for piece in if kept == lost { Vec::new() } else { std::mem::take(&mut self.members[lost]) } {
            self.of_piece[piece] = kept;
            self.wraps[piece] = [0, 1].map(|axis| self.wraps[piece][axis] + offset[axis]);
            self.members[kept].push(piece);
        }
    }

    /// Joins two cells across their border.
    pub(super) fn merge(&mut self, link: &Link) {
        self.join(link);
        self.is_merged[self.of_piece[link.pieces[0]]] = true;
    }

    /// The fluid of a cell, in whole elements.
    pub(super) fn share(&self, pieces: &Pieces, group: usize) -> f64 {
        self.members[group].iter().map(|&piece| pieces.list[piece].share).sum()
    }

    /// The other cell that a link of `group` leads to.
    pub(super) fn beyond(&self, group: usize, link: &Link) -> Option<usize> {
        link.pieces.into_iter().map(|piece| self.of_piece[piece]).find(|&other| other != group)
    }

    /// Merges each cell that is less than `small` fluid with a neighbour. In each round all such cells choose at once.
    /// Returns the small cells that have no neighbour.
    pub(super) fn merge_small(&mut self, pieces: &Pieces, small: f64) -> Vec<usize> {
        let links_of = pieces.links_by_piece();
        loop {
            self.sort_members(pieces);
            let small_cells: Vec<usize> = (0..self.members.len())
                .filter(|&group| !self.members[group].is_empty() && self.share(pieces, group) < small)
                .collect();
            let neighbours = |group: usize| self.neighbours(pieces, &links_of, group);
            let choose = |&group: &usize| {
                best(neighbours(group).into_iter().filter(|(_, link)| self.stays_compact(pieces, link)))
            };
            let chosen: Vec<&Link> = small_cells.iter().filter_map(choose).collect();
            if chosen.is_empty() {
                return small_cells.into_iter().filter(|&group| neighbours(group).is_empty()).collect();
            }
            for link in chosen {
                // A chain of small cells may have grown too long meanwhile.
                if self.stays_compact(pieces, link) {
                    self.merge(link);
                }
            }
        }
    }

    /// A link to each neighbour of a cell, with a score: the breadth of their common border times the neighbour's fluid.
    fn neighbours<'a>(
        &self,
        pieces: &Pieces,
        links_of: &[Vec<&'a Link>],
        group: usize,
    ) -> Vec<(f64, &'a Link)> {
        let mut scores = Vec::<(f64, &Link)>::new();
        for &piece in &self.members[group] {
            let mut links = links_of[piece].clone();
            links.sort_by_key(|link| (link.axis, link.pieces[0] == piece, link.line == GridLine::Inner));
            for link in links {
                let Some(other) = self.beyond(group, link) else { continue };
                let score = pieces.breadth(link) * self.share(pieces, other).min(1.0);
                match scores.iter_mut().find(|(_, known)| self.beyond(group, known) == Some(other)) {
                    Some((sum, _)) => *sum += score,
                    None => scores.push((score, link)),
                }
            }
        }
        scores
    }

    /// Puts the pieces of each cell in the order of their places in it.
    fn sort_members(&mut self, pieces: &Pieces) {
        for members in &mut self.members {
            members.sort_by_key(|&piece| {
                let [i, j] = pieces.list[piece].quarter;
                (self.wraps[piece][0], i, self.wraps[piece][1], j, piece)
            });
        }
    }

    pub(super) fn stays_compact(&self, pieces: &Pieces, link: &Link) -> bool {
        (0..2).all(|axis| {
            let mut low = f64::INFINITY;
            let mut high = f64::NEG_INFINITY;
            let mut widest = 0.0_f64;
            for (first, offset) in link.pieces.into_iter().zip([0, self.offset(link)[axis]]) {
                for &piece in &self.members[self.of_piece[first]] {
                    let shift = f64::from(self.wraps[piece][axis] + offset) * pieces.periods[axis];
                    let [from, to] = pieces.list[piece].extent[axis];
                    low = low.min(from + shift);
                    high = high.max(to + shift);
                    widest = widest.max(2.0 * (to - from));
                }
            }
            high - low <= SPAN * widest
        })
    }
}

/// The first of the links with the highest score.
fn best<'a>(scored: impl Iterator<Item = (f64, &'a Link)>) -> Option<&'a Link> {
    let best = scored.reduce(|best, next| if next.0 > (1.0 + EQUAL) * best.0 { next } else { best });
    best.map(|(_, link)| link)
}
