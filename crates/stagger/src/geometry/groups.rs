//! Joins pieces into the cells of one grid, main or dual, and merges the small ones.

use super::pieces::{Line, Link, Pieces};

/// The most that a merged cell may span, in its widest elements.
const SPAN: f64 = 3.01;

/// How many periods a piece is moved along each axis to lie beside the others of its cell.
pub(crate) type Wraps = [i32; 2];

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

    /// What the second piece of a link must be moved by, beyond its present wraps, to lie beside the first.
    fn offset(&self, link: &Link) -> Wraps {
        let [first, second] = link.pieces.map(|piece| self.wraps[piece]);
        [0, 1].map(|axis| {
            first[axis] + i32::from(link.line == Line::Face { wraps: true } && link.axis == axis)
                - second[axis]
        })
    }

    /// Whether a link lies inside a cell. One that joins a cell to its own periodic image does not.
    pub(super) fn holds(&self, link: &Link) -> bool {
        self.of_piece[link.pieces[0]] == self.of_piece[link.pieces[1]] && self.offset(link) == [0; 2]
    }

    fn join(&mut self, link: &Link) {
        let ([kept, lost], offset) = (link.pieces.map(|piece| self.of_piece[piece]), self.offset(link));
        for piece in if kept == lost { Vec::new() } else { std::mem::take(&mut self.members[lost]) } {
            self.of_piece[piece] = kept;
            self.wraps[piece] = [0, 1].map(|axis| self.wraps[piece][axis] + offset[axis]);
            self.members[kept].push(piece);
        }
    }

    fn share(&self, pieces: &Pieces, group: usize) -> f64 {
        self.members[group].iter().map(|&piece| pieces.list[piece].share).sum()
    }

    /// Merges each cell that is less than `small` fluid with the neighbour that is fullest, and that it has most of a face in
    /// common with. One with a piece that is to be `spared` comes last. Returns the small cells that have no neighbour.
    pub(super) fn merge_small(
        &mut self,
        pieces: &Pieces,
        periods: [f64; 2],
        small: f64,
        spared: &dyn Fn(usize) -> bool,
    ) -> Vec<usize> {
        const LAST: f64 = 0.1;
        let mut links_of = vec![Vec::new(); pieces.list.len()];
        pieces
            .links
            .iter()
            .for_each(|link| link.pieces.into_iter().for_each(|piece| links_of[piece].push(link)));
        let mut pockets = Vec::new();
        for piece in 0..pieces.list.len() {
            while self.share(pieces, self.of_piece[piece]) < small {
                let (group, mut scores) = (self.of_piece[piece], Vec::<(usize, f64, &Link)>::new());
                for &link in self.members[group].iter().flat_map(|&member| &links_of[member]) {
                    let Some(other) = link
                        .pieces
                        .into_iter()
                        .map(|piece| self.of_piece[piece])
                        .find(|&other| other != group)
                    else {
                        continue;
                    };
                    let [low, high] = pieces.list[link.pieces[0]].extent[1 - link.axis];
                    let favour =
                        if self.members[other].iter().any(|&piece| spared(piece)) { LAST } else { 1.0 };
                    let score = favour * (link.span[1] - link.span[0]) / (high - low)
                        * self.share(pieces, other).min(1.0);
                    match scores.iter_mut().find(|(known, ..)| *known == other) {
                        Some((_, sum, _)) => *sum += score,
                        None => scores.push((other, score, link)),
                    }
                }
                pockets.extend(scores.is_empty().then_some(group));
                let compact =
                    scores.into_iter().filter(|(.., link)| self.stays_compact(pieces, link, periods));
                // Round-off must not decide between equals.
                let Some((.., link)) =
                    compact.reduce(|best, next| if next.1 > 1.000_001 * best.1 { next } else { best })
                else {
                    break;
                };
                self.join(link);
                self.is_merged[self.of_piece[piece]] = true;
            }
        }
        pockets
    }

    fn stays_compact(&self, pieces: &Pieces, link: &Link, periods: [f64; 2]) -> bool {
        (0..2).all(|axis| {
            let (mut low, mut high, mut widest) = (f64::INFINITY, f64::NEG_INFINITY, 0.0_f64);
            for (first, offset) in link.pieces.into_iter().zip([0, self.offset(link)[axis]]) {
                for &piece in &self.members[self.of_piece[first]] {
                    let shift = f64::from(self.wraps[piece][axis] + offset) * periods[axis];
                    let [from, to] = pieces.list[piece].extent[axis];
                    (low, high, widest) =
                        (low.min(from + shift), high.max(to + shift), widest.max(2.0 * (to - from)));
                }
            }
            high - low <= SPAN * widest
        })
    }
}
