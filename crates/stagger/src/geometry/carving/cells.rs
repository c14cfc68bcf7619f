//! The cells that bodies of any shape leave of the elements, whatever the degree.

use super::groups::Grouping;
use super::octant::FLAP_AREA;
use super::pieces::{Gap, Pieces, Site, Wall, extent_of, octants_of};
use super::polygon::vector_area;
use super::solids::{Finder, Solids};
use super::vector::{Bounds, Vector, fractions_of, length, mean, moved, place, point_in, union, widths};
use crate::geometry::cutting::Cover;
use crate::setup::Axis;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A main cell that is less fluid than the first share joins a neighbour, or it would limit the step. So does a dual one below the second.
const SMALL: [f64; 2] = [0.3003, 0.1001];
/// The weight of a merger that would make regular elements cut cells.
const SPARED: f64 = 0.01;
/// How many elements from a wall the ring can lie.
const REACH: isize = 3;
/// How far into a wall a point still counts as on it, as a share of an octant. Facets stray less from the wall that they stand for.
const ON_WALL: f64 = 1e-2;

/// A piece of a cell, and the shift across periodic seams that brings it beside the others.
pub(crate) type Part = (usize, Vector);

/// A face between an element of the ring and a cut cell.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SeamFace {
    /// The number among the cells of the ring's element, and that of the cut cell at its `end` along `axis`.
    pub(crate) ring: usize,
    pub(crate) axis: usize,
    pub(crate) end: usize,
    pub(crate) cut: usize,
}

/// What one cut cell has of one wall.
pub(crate) struct WallPatch {
    pub(crate) cell: usize,
    pub(crate) wall: Wall,
    pub(crate) pieces: Vec<usize>,
}

/// The fluid near bodies of any shape.
pub struct Carving {
    pub(crate) solids: Solids,
    pub(crate) pieces: Pieces,
    /// The cut cells, and from `cut` on the ring.
    pub(crate) cells: Vec<Vec<Part>>,
    pub(crate) cut: usize,
    /// By piece: its cell, if it has one, and its shift there.
    homes: Vec<Option<Part>>,
    /// By axis: the dual cells that reach into a cut cell.
    pub(crate) duals: [Vec<Vec<Part>>; 3],
    /// The links between two cells of which one is cut.
    pub(crate) faces: Vec<usize>,
    pub(crate) seams: Vec<SeamFace>,
    pub(crate) patches: Vec<WallPatch>,
    covers: Vec<Cover>,
    counts: Site,
    /// A point of each small pocket that counts as solid.
    pockets: Vec<Vector>,
    /// What each shell fills of the box. Where solids overlap, the later one counts.
    volumes: Vec<f64>,
    narrowest: f64,
    sharp_cells: std::sync::OnceLock<BTreeSet<usize>>,
}

impl std::fmt::Debug for Carving {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} cut cells", self.cut)
    }
}

impl Carving {
    /// `is_boxed` says whether a solid box fills an element, and `is_closed` whether anything straight closes one of its ends.
    pub(crate) fn new(
        axes: &[Axis],
        solids: Solids,
        is_boxed: &dyn Fn(Site) -> bool,
        is_closed: &(dyn Fn(Site, usize, usize) -> bool + Sync),
    ) -> Self {
        let counts = [0, 1, 2].map(|k| axes[k].elements());
        let finder = Finder::new(&solids);
        let (mut shells, mut near) = survey(axes, &finder);
        let mut covers: Vec<_> =
            shells.iter().map(|shell| if shell.is_some() { Cover::Solid } else { Cover::Regular }).collect();
        near.retain(|&element| !is_boxed(element));
        let pieces = Pieces::new(axes, &finder, &near, is_closed);
        drop(finder);
        near.iter().for_each(|&element| shells[slot(counts, element)] = None);
        let far = shells.into_iter().enumerate().filter_map(|(slot, shell)| {
            let element = site(counts, slot);
            Some((
                shell.filter(|_| !is_boxed(element))?,
                (0..3).map(|k| axes[k].widths[element[k]]).product::<f64>(),
            ))
        });
        let mut volumes = vec![0.0; solids.shells.len()];
        far.chain(pieces.solid_volumes(axes)).for_each(|(shell, volume)| volumes[shell] += volume);

        let mut main = Grouping::new(&pieces, None);
        main.merge_small(SMALL[0], &|_| 1.0);
        let mut is_cut: Vec<bool> =
            main.members.iter().map(|members| !members.is_empty() && !is_element(&pieces, members)).collect();
        let is_pocket = |&group: &usize| {
            is_cut[group] && main.share(group) < SMALL[0] && main.neighbours(group).is_empty()
        };
        let pockets: BTreeSet<usize> = (0..is_cut.len()).filter(is_pocket).collect();
        let duals = [0, 1, 2].map(|axis| {
            let mut dual = Grouping::new(&pieces, Some(axis));
            let reaches_cut = |members: &[usize]| members.iter().any(|&piece| is_cut[main.of_piece[piece]]);
            dual.merge_small(SMALL[1], &|members| if reaches_cut(members) { 1.0 } else { SPARED });
            dual
        });
        spread_cuts(&pieces, &main, &duals, &mut is_cut);
        pockets.iter().for_each(|&pocket| is_cut[pocket] = false);

        let of_cut = |piece: usize| is_cut[main.of_piece[piece]];
        let faces: Vec<usize> = (0..pieces.links.len())
            .filter(|&k| !main.holds(&pieces.links[k]) && pieces.links[k].pieces.into_iter().any(of_cut))
            .collect();
        let beside = faces.iter().flat_map(|&k| pieces.links[k].pieces).filter(|&piece| !of_cut(piece));
        let ring: BTreeSet<usize> = beside.map(|piece| main.of_piece[piece]).collect();
        let parts = |grouping: &Grouping, group: usize| {
            let mut parts: Vec<Part> =
                grouping.members[group].iter().map(|&piece| (piece, grouping.shift(piece))).collect();
            parts.sort_by_key(|&(piece, _)| piece);
            parts
        };
        let groups = (0..is_cut.len()).filter(|&group| is_cut[group]).chain(ring.iter().copied());
        let cells: Vec<Vec<Part>> = groups.map(|group| parts(&main, group)).collect();
        let mut homes = vec![None; pieces.list.len()];
        for (cell, parts) in cells.iter().enumerate() {
            parts.iter().for_each(|&(piece, shift)| homes[piece] = Some((cell, shift)));
        }

        near.iter().for_each(|&element| covers[slot(counts, element)] = Cover::Solid);
        for (number, piece) in
            pieces.list.iter().enumerate().filter(|(piece, _)| !pockets.contains(&main.of_piece[*piece]))
        {
            covers[slot(counts, piece.element())] = if of_cut(number) { Cover::Cut } else { Cover::Regular };
        }
        let reaching = |dual: &Grouping| {
            let groups = (0..dual.members.len())
                .filter(|&group| dual.members[group].iter().any(|&piece| of_cut(piece)));
            groups.map(|group| parts(dual, group)).collect()
        };
        let inside = |piece: usize| point_in(pieces.list[piece].extent, pieces.list[piece].samples[0]);
        // Round-off leaves specks along the walls, which nobody needs to hear of.
        let noticed = pockets.iter().filter(|&&pocket| main.share(pocket) > 1e-3);
        let mut carving = Self {
            pockets: noticed.map(|&pocket| inside(main.members[pocket][0])).collect(),
            duals: duals.each_ref().map(reaching),
            cut: cells.len() - ring.len(),
            narrowest: axes.iter().map(Axis::narrowest).fold(f64::INFINITY, f64::min),
            sharp_cells: Default::default(),
            volumes,
            seams: Vec::new(),
            patches: Vec::new(),
            solids,
            pieces,
            cells,
            homes,
            faces,
            covers,
            counts,
        };
        carving.seams = carving.find_seams();
        carving.patches = carving.find_patches();
        carving
    }

    fn find_seams(&self) -> Vec<SeamFace> {
        let seam = |&face: &usize| {
            let link = &self.pieces.links[face];
            let cells = link.pieces.map(|piece| self.home(piece).0);
            let side = cells.iter().position(|&cell| cell >= self.cut)?;
            Some(SeamFace { ring: cells[side], axis: link.axis, end: 1 - side, cut: cells[1 - side] })
        };
        self.faces.iter().filter_map(seam).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn find_patches(&self) -> Vec<WallPatch> {
        let mut patches = BTreeMap::<_, Vec<usize>>::new();
        for (cell, parts) in self.cells[..self.cut].iter().enumerate() {
            for &(piece, _) in parts {
                self.pieces.list[piece]
                    .walls
                    .keys()
                    .for_each(|&wall| patches.entry((cell, wall)).or_default().push(piece));
            }
        }
        patches.into_iter().map(|((cell, wall), pieces)| WallPatch { cell, wall, pieces }).collect()
    }

    /// The cell of a piece that has one, and its shift there.
    pub(crate) fn home(&self, piece: usize) -> Part {
        self.homes[piece].unwrap_or((usize::MAX, [0.0; 3]))
    }

    pub(crate) fn cover(&self, element: Site) -> Cover {
        self.covers[slot(self.counts, element)]
    }

    /// A solid, if no fluid touches any that is curved.
    pub(crate) fn solid_without_wall(&self) -> Option<usize> {
        let is_idle = self.cut == 0 && self.covers.contains(&Cover::Regular);
        self.solids.shells.first().filter(|_| is_idle).map(|shell| shell.solid)
    }

    /// The cut cells beside an edge of a solid that points into the fluid.
    pub(crate) fn sharp_cells(&self) -> &BTreeSet<usize> {
        self.sharp_cells.get_or_init(|| {
            let pieces = self.cells[..self.cut].iter().flatten().map(|&(piece, _)| piece);
            let finder = rstar::RTree::bulk_load(self.solids.sharp_edges(0.25 * self.narrowest));
            let is_near = |&piece: &usize| {
                let [low, high] =
                    [-0.5, 1.5].map(|fraction| point_in(self.pieces.list[piece].extent, [fraction; 3]));
                finder.locate_in_envelope(rstar::AABB::from_corners(low, high)).next().is_some()
            };
            pieces.filter(is_near).map(|piece| self.home(piece).0).collect()
        })
    }

    /// The solid of each shell, and what that fills of the box.
    pub(crate) fn volumes(&self) -> Vec<(usize, f64)> {
        self.solids.shells.iter().map(|shell| shell.solid).zip(self.volumes.iter().copied()).collect()
    }

    /// What it was made from.
    pub fn solids(&self) -> &Solids {
        &self.solids
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let pockets = self.pockets.first().map(|&point| {
            format!(
                "sealed pockets of less than 0.3 of an element count as solid: {}, the first near {}",
                self.pockets.len(),
                place(point, self.pieces.periods[0])
            )
        });
        self.solids.warnings.iter().cloned().chain(pockets).collect()
    }

    /// The box round the fluid of a cell, main or dual.
    pub(crate) fn box_round(&self, parts: &[Part]) -> Bounds {
        let boxes = parts
            .iter()
            .map(|&(piece, shift)| super::vector::shifted(self.pieces.list[piece].box_round(), shift));
        boxes.fold(super::vector::NOWHERE, union)
    }

    /// Those of the narrowest element that a cell lies in, along each axis.
    pub(crate) fn widths(&self, cell: usize) -> Vector {
        let of_part = |&(piece, _): &Part| widths(self.pieces.list[piece].extent);
        self.cells[cell]
            .iter()
            .map(of_part)
            .fold([f64::INFINITY; 3], |least, own| [0, 1, 2].map(|k| least[k].min(2.0 * own[k])))
    }

    /// The solid of a patch, if it is curved.
    pub(crate) fn solid_of(&self, patch: &WallPatch) -> Option<usize> {
        if let Wall::Curved(shell) = patch.wall { Some(self.solids.shells[shell].solid) } else { None }
    }

    /// Each polygon of a patch in the coordinates of the grid, with its piece.
    pub(crate) fn polygons<'a>(&'a self, patch: &'a WallPatch) -> impl Iterator<Item = (usize, Vec<Vector>)> {
        patch.pieces.iter().flat_map(move |&number| {
            let piece = &self.pieces.list[number];
            let placed = move |polygon: &Vec<Vector>| {
                polygon.iter().map(|&point| point_in(piece.extent, point)).collect()
            };
            piece.walls[&patch.wall].iter().map(move |polygon| (number, placed(polygon)))
        })
    }

    /// The centre of a patch's largest part in one octant, where the case put it.
    pub(crate) fn centre(&self, patch: &WallPatch) -> Vector {
        let area = |&piece: &usize| {
            let piece = &self.pieces.list[piece];
            piece.walls[&patch.wall].iter().map(|polygon| length(piece.vector_area(polygon))).sum::<f64>()
        };
        let largest = patch.pieces.iter().max_by(|a, b| area(a).total_cmp(&area(b)));
        let piece = &self.pieces.list[*largest.unwrap_or(&0)];
        let centre = point_in(piece.extent, mean(piece.walls[&patch.wall].iter().flatten().copied()));
        moved(centre, 1.0, self.to_case(patch))
    }

    /// Where a curved solid leaves only a film of fluid on a flat patch: that solid, and a point of the film.
    pub(crate) fn film_on(&self, patch: &WallPatch) -> Option<(usize, Vector)> {
        /// As a share of an octant.
        const THIN: f64 = 0.0301;
        patch.pieces.iter().map(|&piece| &self.pieces.list[piece]).find_map(|piece| {
            let area: f64 = piece.walls[&patch.wall].iter().map(|polygon| length(vector_area(polygon))).sum();
            let &Wall::Curved(shell) = piece.walls.keys().next()? else { return None };
            let point = point_in(piece.extent, piece.samples[0]);
            (area > FLAP_AREA && piece.volume < THIN * area)
                .then_some((self.solids.shells[shell].solid, point))
        })
    }

    /// From a patch to where the case put its solid.
    pub(crate) fn to_case(&self, patch: &WallPatch) -> Vector {
        if let Wall::Curved(shell) = patch.wall { self.solids.shells[shell].to_case } else { [0.0; 3] }
    }

    /// The cut cell that holds a point of an element, and the point in the coordinates of that cell.
    pub(crate) fn locate(&self, axes: &[Axis], element: Site, point: Vector) -> Option<Part> {
        let within = |reach: f64| {
            octants_of(element).find_map(|octant| {
                let fractions = fractions_of(extent_of(axes, octant), point);
                let is_inside = fractions.iter().all(|fraction| (-reach..=1.0 + reach).contains(fraction));
                self.homes[is_inside.then(|| self.pieces.piece_at(octant, fractions, reach))??]
            })
        };
        let (cell, shift) =
            (self.cover(element) == Cover::Cut).then(|| within(0.0).or_else(|| within(ON_WALL)))??;
        Some((cell, moved(point, 1.0, shift)))
    }
}

fn slot(counts: Site, [i, j, k]: Site) -> usize {
    (k * counts[1] + j) * counts[0] + i
}

fn site(counts: Site, slot: usize) -> Site {
    [slot % counts[0], slot / counts[0] % counts[1], slot / (counts[0] * counts[1])]
}

/// The shell that holds the centre of each element, if any, and the elements near a wall.
fn survey(axes: &[Axis], finder: &Finder) -> (Vec<Option<usize>>, Vec<Site>) {
    let counts = [0, 1, 2].map(|k| axes[k].elements());
    let site = |slot: usize| site(counts, slot);
    let look = |slot: usize| {
        let bounds: Bounds = [0, 1, 2].map(|k| [0, 1].map(|end| axes[k].edges()[site(slot)[k] + end]));
        let shell = finder.shell_at(point_in(bounds, [0.4871, 0.5142, 0.5]));
        let [low, high] = [-1e-6, 1.0 + 1e-6].map(|fraction| point_in(bounds, [fraction; 3]));
        (shell, finder.has_triangles_near([0, 1, 2].map(|k| [low[k], high[k]])))
    };
    let (shells, mut is_near): (Vec<_>, Vec<_>) =
        (0..counts.iter().product()).into_par_iter().map(look).unzip();
    for axis in 0..3 {
        let reaches = |own: usize| {
            let places = (-REACH..=REACH).map(|step| site(own)[axis] as isize + step);
            places.filter(|place| axes[axis].is_periodic() || (0..counts[axis] as isize).contains(place)).any(
                |place| {
                    let mut other = site(own);
                    other[axis] = place.rem_euclid(counts[axis] as isize) as usize;
                    is_near[slot(counts, other)]
                },
            )
        };
        is_near = (0..shells.len()).map(reaches).collect();
    }
    (shells, (0..is_near.len()).filter(|&slot| is_near[slot]).map(site).collect())
}

/// Whether some pieces are one whole element that no curved wall touches.
fn is_element(pieces: &Pieces, members: &[usize]) -> bool {
    let is_plain = |&piece: &usize| {
        let piece = &pieces.list[piece];
        piece.is_whole()
            && piece.element() == pieces.list[members[0]].element()
            && piece.walls.keys().all(|wall| matches!(wall, Wall::Flat { .. }))
    };
    members.len() == 8 && members.iter().all(is_plain)
}

/// The kernels need each face of an element to lead to one cell, and its half there to lie in one dual cell without its other half.
/// Where that leads to no cut cell, the dual cell must be the plain one. An element that fails becomes a cut cell.
fn spread_cuts(pieces: &Pieces, main: &Grouping, duals: &[Grouping; 3], is_cut: &mut [bool]) {
    let suits_kernels = |is_cut: &[bool], group: usize, axis: usize, end: usize| {
        let half: Vec<usize> = main.members[group]
            .iter()
            .copied()
            .filter(|&piece| pieces.list[piece].octant[axis] % 2 == end)
            .collect();
        let links = half
            .iter()
            .flat_map(|&piece| &pieces.list[piece].links)
            .map(|&[link, side]| (&pieces.links[link], side));
        let outwards = links
            .filter(|(link, side)| link.axis == axis && *side != end && matches!(link.gap, Gap::Face { .. }));
        let beyond: Vec<usize> = outwards.map(|(link, side)| link.pieces[1 - side]).collect();
        let cell_of = |piece: usize| (main.of_piece[piece], main.shift(piece));
        let dual = &duals[axis].members[duals[axis].of_piece[half[0]]];
        let own = dual.iter().filter(|&&piece| main.of_piece[piece] == group).count();
        beyond.iter().all(|&piece| cell_of(piece) == cell_of(beyond[0]))
            && match beyond.first() {
                Some(&piece) if is_cut[main.of_piece[piece]] => {
                    own == half.len() && beyond.iter().all(|piece| dual.contains(piece))
                }
                // The last elements that have pieces see none beyond them.
                _ => dual.len() == half.len() + beyond.len(),
            }
    };
    loop {
        let fails = |&group: &usize| {
            !is_cut[group]
                && !main.members[group].is_empty()
                && (0..6).any(|side| !suits_kernels(is_cut, group, side / 2, side % 2))
        };
        let failing: Vec<usize> = (0..is_cut.len()).filter(fails).collect();
        if failing.is_empty() {
            return;
        }
        failing.into_iter().for_each(|group| is_cut[group] = true);
    }
}
