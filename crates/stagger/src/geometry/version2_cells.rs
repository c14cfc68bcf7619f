//! The rules by which the cells of a checkpoint of version 2 were cut.
//!
//! Such a file has the walls and the values in each cut cell, but not the cells' outlines. These rules find them again,
//! so that the file can be read. No flow is computed on those cells, and the rules must never change.

use super::groups::Groups;
use super::pieces::{GridLine, Link, Pieces};

/// The least share of fluid in a main cell, and in a dual one.
pub(super) const SMALL: [f64; 2] = [0.3003, 0.1001];
/// The weight of a merger that would make a regular element a cut cell.
const SPARED: f64 = 0.1;

/// The main cells, before any is merged.
pub(super) fn main_cells(pieces: &Pieces) -> Groups {
    Groups::new(pieces, |link| {
        link.line == GridLine::Middle && link.pieces.iter().all(|&piece| pieces.list[piece].layer.is_none())
    })
}

/// The dual cells along an axis, before any is merged.
pub(super) fn dual_cells(pieces: &Pieces, axis: usize) -> Groups {
    Groups::new(pieces, |link| {
        link.line == GridLine::Inner || (link.line == GridLine::Middle) != (link.axis == axis)
    })
}

/// Merges the cells that are less than `small` fluid, one by one. A neighbour with a piece that is to be `spared`
/// comes last. Returns the small cells that have no neighbour.
pub(super) fn merge_small(
    groups: &mut Groups,
    pieces: &Pieces,
    small: f64,
    spared: &dyn Fn(usize) -> bool,
) -> Vec<usize> {
    let links_of = pieces.links_by_piece();
    let mut pockets = Vec::new();
    for piece in 0..pieces.list.len() {
        while groups.share(pieces, groups.of_piece[piece]) < small {
            let group = groups.of_piece[piece];
            let mut scores = Vec::<(usize, f64, &Link)>::new();
            for &link in groups.members[group].iter().flat_map(|&member| &links_of[member]) {
                let Some(other) = groups.beyond(group, link) else { continue };
                let favour =
                    if groups.members[other].iter().any(|&piece| spared(piece)) { SPARED } else { 1.0 };
                let score = favour * pieces.breadth(link) * groups.share(pieces, other).min(1.0);
                match scores.iter_mut().find(|(known, ..)| *known == other) {
                    Some((_, sum, _)) => *sum += score,
                    None => scores.push((other, score, link)),
                }
            }
            pockets.extend(scores.is_empty().then_some(group));
            let compact = scores.into_iter().filter(|(.., link)| groups.stays_compact(pieces, link));
            let best = compact.reduce(|best, next| if next.1 > 1.000_001 * best.1 { next } else { best });
            let Some((.., link)) = best else { break };
            groups.merge(link);
        }
    }
    pockets
}
