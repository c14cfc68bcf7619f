//! Closes the films of fluid that are too thin for the grid: between two bodies, or between a body and a side.
//!
//! A film has no cell beside it that could take it, and the cell at its mouth would have to extrapolate along it. What flows
//! through it falls with the cube of its thickness. So it counts as solid, as if the two walls touched.

use super::curve::{Point, distance};
use super::layers::{FILM, Layer, THIN};
use super::pieces::{Link, Piece, Pieces, Section, straight};
use crate::digits::significant;
use crate::error::at;

/// As shares of a quarter: the least length of a film, the thickness at which even one that opens gently is closed,
/// and the thickness of a piece into which one opens abruptly. A cusp between round walls has none of these, and stays.
const LONG: f64 = 0.2503;
const FAINT: f64 = 1.003e-3;
const BULK: f64 = 0.2503;

/// A layer has parallel walls if it fills this share of the rectangle round it.
const PARALLEL: f64 = 0.97;

/// A point of each gap that is too thin for the grid.
#[derive(Default)]
pub(super) struct Gaps {
    closed: Vec<Point>,
    /// These are thicker, and stay open. The grid holds the flow round them, but not the pressure in them.
    narrow: Vec<Point>,
}

impl Gaps {
    /// What a user should know of them.
    pub(super) fn warnings(&self) -> Vec<String> {
        let kinds = [
            (
                &self.closed,
                "a hundredth of an element, and counts as closed",
                "if fluid should pass, or press on its walls",
            ),
            (&self.narrow, "a twentieth of an element", "if the force across it matters"),
        ];
        let warning = |(places, what, remedy): (&Vec<Point>, _, _)| {
            let place = at(&places.first()?.map(|x| significant(x, 4).parse().unwrap_or(x)));
            let others =
                if places.len() > 1 { format!(", like {} more,", places.len() - 1) } else { String::new() };
            Some(format!(
                "the gap near {place}{others} is thinner than {what}: refine the grid there {remedy}"
            ))
        };
        kinds.into_iter().filter_map(warning).collect()
    }
}

impl Section<'_> {
    /// Removes the films from `pieces`.
    pub(super) fn close_films(&self, pieces: &mut Pieces) -> Gaps {
        let films = self.films(pieces, |area, size| area < FILM * distance([0.0; 2], size));
        let closed = self.places(pieces, &films);
        let mut is_closed = vec![false; pieces.list.len()];
        films.iter().flatten().for_each(|&piece| is_closed[piece] = true);
        for link in &pieces.links {
            for side in
                (0..2).filter(|&side| !is_closed[link.pieces[side]] && is_closed[link.pieces[1 - side]])
            {
                let mouth = straight(link.axis, 1 - side, link.positions[side], link.span);
                pieces.edges.push(self.straight_wall(link.pieces[side], mouth));
            }
        }
        pieces.remove(&is_closed);
        let is_parallel =
            |area: f64, [width, height]: Point| area > PARALLEL * width * height && width.min(height) < THIN;
        Gaps { closed, narrow: self.places(pieces, &self.films(pieces, is_parallel)) }
    }

    fn places(&self, pieces: &Pieces, films: &[Vec<usize>]) -> Vec<Point> {
        films.iter().map(|film| pieces.list[film[0]].strips[0].centre(self.walls)).collect()
    }

    /// The pieces of each film. `is_thin` judges a piece by its area and its [size](Self::size).
    fn films(&self, pieces: &Pieces, is_thin: impl Fn(f64, Point) -> bool) -> Vec<Vec<usize>> {
        let links_of = pieces.links_by_piece();
        let other = |link: &Link, piece: usize| link.pieces[usize::from(link.pieces[0] == piece)];
        let area = |piece: usize| 4.0 * pieces.list[piece].share;
        let size = |piece: usize| self.size(&pieces.list[piece]);
        let length = |piece: usize| distance([0.0; 2], size(piece));
        let is_thin = |piece: usize| is_thin(area(piece), size(piece));
        let is_film = |piece: usize| match pieces.list[piece].layer {
            Some(Layer::Along(side)) => {
                let mut across = links_of[piece].iter().filter(|link| link.leaves(piece, side));
                is_thin(piece) && across.all(|link| is_thin(other(link, piece)))
            }
            Some(Layer::BetweenWalls) => is_thin(piece),
            None => false,
        };
        let mut is_left: Vec<bool> = (0..pieces.list.len()).map(is_film).collect();
        let mut films = Vec::new();
        for first in 0..is_left.len() {
            let mut film = Vec::new();
            let mut pending = vec![first];
            let mut mouths = Vec::new();
            while let Some(piece) = pending.pop() {
                if std::mem::take(&mut is_left[piece]) {
                    film.push(piece);
                    pending.extend(links_of[piece].iter().map(|link| other(link, piece)));
                    let beside = links_of[piece].iter().map(|link| (other(link, piece), link.axis));
                    mouths.extend(beside.filter(|&(next, _)| !is_thin(next)));
                }
            }
            let opens_abruptly = mouths.iter().any(|&(next, axis)| area(next) > BULK * size(next)[axis]);
            let [area, length]: [f64; 2] =
                [film.iter().copied().map(area).sum(), film.iter().copied().map(length).sum()];
            if length > LONG && !mouths.is_empty() && (opens_abruptly || area < FAINT * length) {
                films.push(film);
            }
        }
        films
    }

    /// The sides of the rectangle round a piece, in a quarter of unit size.
    fn size(&self, piece: &Piece) -> Point {
        let mut low = [f64::INFINITY; 2];
        let mut high = [f64::NEG_INFINITY; 2];
        for (strip, end) in piece.strips.iter().flat_map(|strip| [(strip, 0), (strip, 1)]) {
            for point in strip.side(self.walls, end).map(|y| [strip.ends[end], y]) {
                let scaled = [0, 1]
                    .map(|k| (point[k] - piece.extent[k][0]) / (piece.extent[k][1] - piece.extent[k][0]));
                low = [0, 1].map(|k| low[k].min(scaled[k]));
                high = [0, 1].map(|k| high[k].max(scaled[k]));
            }
        }
        [high[0] - low[0], high[1] - low[1]]
    }
}
