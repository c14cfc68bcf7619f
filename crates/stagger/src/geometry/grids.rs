//! Groups the pieces into the cells of the three grids, and finds which main cells the regular kernels cannot take.

use super::groups::{Groups, Lattice};
use super::pieces::{Neighbour, Pieces};
use super::version2_cells as version2;
use std::collections::BTreeSet;

/// A main cell that is less fluid than the first share joins a neighbour, or it would limit the step. A dual cell needs only the
/// second, for its polynomials. Both are off the round numbers, at which users put walls.
const SMALL: [f64; 2] = [0.3003, 0.1001];

/// The cells of the main grid and of the two dual ones.
pub(super) struct Grids {
    pub(super) main: Groups,
    pub(super) duals: [Groups; 2],
    /// The small main cells that are sealed off.
    pub(super) pockets: Vec<usize>,
}

impl Grids {
    pub(super) fn new(pieces: &Pieces) -> Self {
        let mut main = Groups::of(Lattice::Main, pieces);
        let pockets = main.merge_small(pieces, SMALL[0]);
        let duals = [0, 1].map(|axis| {
            let mut dual = Groups::of(Lattice::Dual(axis), pieces);
            dual.merge_small(pieces, SMALL[1]);
            dual
        });
        Self { main, duals, pockets }
    }

    pub(super) fn of_version_2(pieces: &Pieces) -> Self {
        let mut main = version2::main_cells(pieces);
        let pockets = version2::merge_small(&mut main, pieces, version2::SMALL[0], &|_| false);
        let is_cut = cut_by_walls(pieces, &main);
        let duals = [0, 1].map(|axis| {
            let mut dual = version2::dual_cells(pieces, axis);
            version2::merge_small(&mut dual, pieces, version2::SMALL[1], &|piece| {
                !is_cut[main.of_piece[piece]]
            });
            dual
        });
        Self { main, duals, pockets }
    }
}

/// By main group: whether it is anything but one whole element.
pub(super) fn cut_by_walls(pieces: &Pieces, main: &Groups) -> Vec<bool> {
    let mut is_cut: Vec<bool> = main
        .members
        .iter()
        .zip(&main.is_merged)
        .map(|(members, &is_merged)| !members.is_empty() && (is_merged || members.len() != 4))
        .collect();
    for edge in pieces.edges.iter().filter(|edge| matches!(edge.beyond, Neighbour::Body(..))) {
        is_cut[main.of_piece[edge.piece]] = true;
    }
    is_cut
}

/// The kernels also need each dual cell of an element to reach into one other cell at most.
pub(super) fn cut_by_duals(main: &Groups, duals: &[Groups; 2], is_cut: &mut [bool]) {
    for (members, &is_merged) in duals.iter().flat_map(|groups| groups.members.iter().zip(&groups.is_merged))
    {
        let cells: BTreeSet<usize> = members.iter().map(|&piece| main.of_piece[piece]).collect();
        if is_merged || cells.len() > 2 {
            cells.into_iter().for_each(|cell| is_cut[cell] = true);
        }
    }
}

/// And they need each face of an element to lead to one cell, which the end of a layer would spoil.
pub(super) fn cut_by_layers(pieces: &Pieces, main: &Groups, is_cut: &mut [bool]) {
    let is_layer = |piece: usize| pieces.list[piece].layer.is_some();
    for link in pieces.links.iter().filter(|link| link.pieces.into_iter().any(is_layer)) {
        link.pieces.into_iter().for_each(|piece| is_cut[main.of_piece[piece]] = true);
    }
}
