//! Joins pieces into the cells of one grid, main or dual, and merges the small ones.

use super::octant::is_film;
use super::pieces::{Gap, Link, Pieces};
use super::vector::{NOWHERE, Vector, shifted, union, widths};

/// The most that a merged cell may span, in its widest elements.
const SPAN: f64 = 2.51;
/// Scores that differ by less than this share are equal. Round-off must not decide between them.
const EQUAL: f64 = 1e-6;

pub(super) struct Grouping<'a> {
    pieces: &'a Pieces,
    /// By piece: its group, and the periods that it is moved by to lie beside the others there.
    pub(super) of_piece: Vec<usize>,
    wraps: Vec<[i32; 3]>,
    /// By group. One that has joined another is empty.
    pub(super) members: Vec<Vec<usize>>,
}

impl<'a> Grouping<'a> {
    /// The cells of the grid that is `staggered` along an axis, or of the main one. A film along a border of its cell goes to
    /// the cell beyond, since its own would have to extrapolate along it.
    pub(super) fn new(pieces: &'a Pieces, staggered: Option<usize>) -> Self {
        let count = pieces.list.len();
        let mut grouping = Self {
            pieces,
            of_piece: (0..count).collect(),
            wraps: vec![[0; 3]; count],
            members: (0..count).map(|piece| vec![piece]).collect(),
        };
        let is_inside = |link: &Link| {
            link.gap == Gap::Inner || (link.gap == Gap::Middle) != (staggered == Some(link.axis))
        };
        let shed: Vec<Option<&Link>> =
            (0..count).map(|piece| film_face(pieces, piece).filter(|link| !is_inside(link))).collect();
        let is_kept =
            |link: &&Link| is_inside(link) && link.pieces.iter().all(|&piece| shed[piece].is_none());
        pieces
            .links
            .iter()
            .filter(is_kept)
            .chain(shed.iter().flatten().copied())
            .for_each(|link| grouping.join(link));
        grouping
    }

    /// What the second piece of a link must be moved by, beyond its present wraps, to lie beside the first.
    fn offset(&self, link: &Link) -> [i32; 3] {
        let [first, second] = link.pieces.map(|piece| self.wraps[piece]);
        [0, 1, 2].map(|k| {
            first[k] - second[k] + i32::from(link.gap == Gap::Face { wraps: true } && link.axis == k)
        })
    }

    /// Whether a link lies inside a cell. One that joins a cell to its own periodic image does not.
    pub(super) fn holds(&self, link: &Link) -> bool {
        self.of_piece[link.pieces[0]] == self.of_piece[link.pieces[1]] && self.offset(link) == [0; 3]
    }

    fn join(&mut self, link: &Link) {
        let [kept, lost] = link.pieces.map(|piece| self.of_piece[piece]);
        let offset = self.offset(link);
        if kept != lost {
            for piece in std::mem::take(&mut self.members[lost]) {
                self.of_piece[piece] = kept;
                (0..3).for_each(|k| self.wraps[piece][k] += offset[k]);
                self.members[kept].push(piece);
            }
        }
    }

    /// The shift that brings a piece beside the others of its cell.
    pub(super) fn shift(&self, piece: usize) -> Vector {
        [0, 1, 2].map(|k| f64::from(self.wraps[piece][k]) * self.pieces.periods[k])
    }

    /// The fluid of a cell, in whole elements.
    pub(super) fn share(&self, group: usize) -> f64 {
        self.members[group].iter().map(|&piece| self.pieces.list[piece].volume).sum::<f64>() / 8.0
    }

    /// Merges each cell that is less than `small` fluid with a neighbour, the smallest first. `favour` weighs a neighbour by its pieces.
    pub(super) fn merge_small(&mut self, small: f64, favour: &dyn Fn(&[usize]) -> f64) {
        let is_small =
            |this: &Self, group: usize| !this.members[group].is_empty() && this.share(group) < small;
        loop {
            // In each round all choose at once, so that the order of the pieces plays no part.
            let choose = |group: usize| {
                let compact =
                    self.neighbours(group).into_iter().filter(|(.., link)| self.stays_compact(link));
                let scored = compact.map(|(other, area, link)| {
                    (area * self.share(other).min(1.0) * favour(&self.members[other]), link)
                });
                scored.reduce(|best, next| if next.0 > (1.0 + EQUAL) * best.0 { next } else { best })
            };
            let chosen: Vec<_> =
                (0..self.members.len()).filter(|&group| is_small(self, group)).filter_map(choose).collect();
            if chosen.is_empty() {
                return;
            }
            for (_, link) in chosen {
                if self.stays_compact(link) {
                    self.join(link);
                }
            }
        }
    }

    /// Each neighbour of a cell, with the area of their common border and a link of that, in the order of the axes.
    pub(super) fn neighbours(&self, group: usize) -> Vec<(usize, f64, &'a Link)> {
        let mut links: Vec<[usize; 2]> =
            self.members[group].iter().flat_map(|&piece| &self.pieces.list[piece].links).copied().collect();
        links.sort_by_key(|&[link, side]| (self.pieces.links[link].axis, side));
        let mut found = Vec::<(usize, f64, &Link)>::new();
        for [link, side] in links {
            let link = &self.pieces.links[link];
            let other = self.of_piece[link.pieces[1 - side]];
            match found.iter_mut().find(|(known, ..)| *known == other) {
                Some((_, area, _)) => *area += link.area,
                None if other != group => found.push((other, link.area, link)),
                None => {}
            }
        }
        found
    }

    fn stays_compact(&self, link: &Link) -> bool {
        let mut bounds = NOWHERE;
        let mut widest = [0.0_f64; 3];
        for (first, offset) in link.pieces.into_iter().zip([[0; 3], self.offset(link)]) {
            for &member in &self.members[self.of_piece[first]] {
                let piece = &self.pieces.list[member];
                let shift =
                    [0, 1, 2].map(|k| self.shift(member)[k] + f64::from(offset[k]) * self.pieces.periods[k]);
                bounds = union(bounds, shifted(piece.box_round(), shift));
                (0..3).for_each(|k| widest[k] = widest[k].max(2.0 * widths(piece.extent)[k]));
            }
        }
        (0..3).all(|k| widths(bounds)[k] <= SPAN * widest[k])
    }
}

/// If a piece is a film, the widest link in the face that it lies along.
fn film_face(pieces: &Pieces, piece: usize) -> Option<&Link> {
    let own = &pieces.list[piece];
    let on_face = |face: usize| {
        let links = own.links.iter().map(|&[link, side]| (&pieces.links[link], side));
        links.filter(move |(link, side)| 2 * link.axis + side == face).map(|(link, _)| link)
    };
    let areas = (0..6).map(|face| (face, on_face(face).map(|link| link.area).sum::<f64>()));
    let (face, area) =
        areas.reduce(|best, next| if next.1 > (1.0 + EQUAL) * best.1 { next } else { best })?;
    let widest = on_face(face).max_by(|a, b| a.area.total_cmp(&b.area));
    if is_film(own.volume, area) { widest } else { None }
}
