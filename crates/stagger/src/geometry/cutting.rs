//! The cells that curved walls leave of the elements, whatever the degree.
//!
//! A *cut cell* is fluid with a polynomial of its own: part of an element, or parts of several. The *ring* is the
//! regular elements beside them, and a *seam* is a face between the two.

use super::curve::{Point, left_of, moved};
use super::films::Gaps;
use super::grids::{Grids, cut_by_duals, cut_by_layers, cut_by_walls};
use super::groups::Groups;
use super::pieces::{Edge, Link, Neighbour, Pieces, Section, Site};
use super::rules::Rules;
use super::strips::{ColumnWalls, Rung};
use super::walls::{Wall, Walls, section_axes};
use crate::setup::Axis;
use stagger_kernels::Basis;
use std::collections::{BTreeMap, BTreeSet};

/// As shares of the narrowest element: a gap that counts as closed, and how far into a wall a point still counts as on it.
const CLOSED: f64 = 1e-10;
const ON_WALL: f64 = 1e-5;
/// How many elements from a wall the ring can lie.
const REACH: usize = 2;

/// What curved walls make of an element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cover {
    Regular,
    /// Its fluid belongs to cut cells.
    Cut,
    Solid,
}

/// A piece of a cell, and the shift across a periodic seam that brings it beside the others.
pub(crate) type Member = (usize, Point);

pub(crate) struct Seam {
    /// The number among the cells of the ring's element, and that of the cut cell at its `end` along `axis`.
    pub(crate) ring: usize,
    pub(crate) cut: usize,
    pub(crate) axis: usize,
    pub(crate) end: usize,
    /// From the element's coordinates to those of the cut cell.
    pub(crate) shift: Point,
}

/// The fluid near curved walls.
pub struct Cutting {
    pub(crate) walls: Walls,
    /// The axes of the cross-section.
    pub(crate) axes: [usize; 2],
    pub(crate) pieces: Pieces,
    /// The cut cells, and from `cut` on the ring.
    pub(crate) cells: Vec<Vec<Member>>,
    pub(crate) cut: usize,
    /// By piece: its cell, if it has one, and its shift there.
    homes: Vec<Option<Member>>,
    /// By axis: the dual cells that reach into a cut cell.
    pub(crate) duals: [Vec<Vec<Member>>; 2],
    /// The links between two cells of which one is cut.
    pub(crate) faces: Vec<usize>,
    pub(crate) seams: Vec<Seam>,
    gaps: Gaps,
    covers: Vec<Cover>,
    width: usize,
    /// The pieces of each element that is [`Cover::Cut`], with the edges of each.
    contents: BTreeMap<Site, Vec<(usize, Vec<usize>)>>,
    narrowest: f64,
    tolerance: f64,
}

impl std::fmt::Debug for Cutting {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} cut cells", self.cut)
    }
}

impl Cutting {
    /// `is_boxed` says whether a solid box fills an element, and `is_closed` whether anything straight closes one of its ends.
    pub(crate) fn new(
        axes: &[Axis],
        walls: Walls,
        rules: Rules,
        is_boxed: &dyn Fn(Site) -> bool,
        is_closed: &dyn Fn(Site, usize, usize) -> bool,
    ) -> Self {
        let lines = section_axes(walls.along).map(|axis| &axes[axis]);
        let narrowest = lines[0].narrowest().min(lines[1].narrowest());
        let tolerance = CLOSED * narrowest + 16.0 * lines[0].round_off().max(lines[1].round_off());
        let (mut covers, mut near) = survey(lines, &walls, tolerance, rules);
        near.retain(|&element| !is_boxed(element));
        let section = Section { axes: lines, walls: &walls, is_closed, tolerance, rules };
        let mut pieces = section.pieces(&near);
        let gaps = if rules == Rules::Present { section.close_films(&mut pieces) } else { Gaps::default() };
        let periods = pieces.periods;
        let Grids { main, duals, pockets } = match rules {
            Rules::Present => Grids::new(&pieces),
            Rules::Version2 => Grids::of_version_2(&pieces),
        };
        let mut is_cut = cut_by_walls(&pieces, &main);
        cut_by_duals(&main, &duals, &mut is_cut);
        if rules == Rules::Present {
            cut_by_layers(&pieces, &main, &mut is_cut);
        }
        pockets.iter().for_each(|&pocket| is_cut[pocket] = false);
        let of_cut = |piece: usize| is_cut[main.of_piece[piece]];
        let faces: Vec<usize> = (0..pieces.links.len())
            .filter(|&k| !main.holds(&pieces.links[k]) && pieces.links[k].pieces.into_iter().any(of_cut))
            .collect();
        let ring: BTreeSet<usize> = faces
            .iter()
            .flat_map(|&k| pieces.links[k].pieces)
            .filter(|&piece| !of_cut(piece))
            .map(|piece| main.of_piece[piece])
            .collect();
        let members = |groups: &Groups, group: usize| -> Vec<Member> {
            groups.members[group]
                .iter()
                .map(|&piece| {
                    (piece, [0, 1].map(|axis| f64::from(groups.wraps[piece][axis]) * periods[axis]))
                })
                .collect()
        };
        let cut_groups = (0..is_cut.len()).filter(|&group| is_cut[group]);
        let cells: Vec<_> =
            cut_groups.chain(ring.iter().copied()).map(|group| members(&main, group)).collect();
        let mut homes = vec![None; pieces.list.len()];
        for (cell, members) in cells.iter().enumerate() {
            members.iter().for_each(|&(piece, shift)| homes[piece] = Some((cell, shift)));
        }

        let width = lines[0].elements();
        near.iter().for_each(|[i, j]| covers[j * width + i] = Cover::Solid);
        let mut edges_of = vec![Vec::new(); pieces.list.len()];
        pieces.edges.iter().enumerate().for_each(|(number, edge)| edges_of[edge.piece].push(number));
        let mut contents = BTreeMap::<_, Vec<_>>::new();
        for (piece, edges) in
            edges_of.into_iter().enumerate().filter(|(piece, _)| !pockets.contains(&main.of_piece[*piece]))
        {
            let [i, j] = pieces.list[piece].element();
            covers[j * width + i] = if of_cut(piece) { Cover::Cut } else { Cover::Regular };
            if of_cut(piece) {
                contents.entry([i, j]).or_default().push((piece, edges));
            }
        }
        let reaching = |groups: &Groups| {
            (0..groups.members.len())
                .filter(|&group| groups.members[group].iter().any(|&piece| of_cut(piece)))
                .map(|group| members(groups, group))
                .collect()
        };
        let mut cutting = Self {
            axes: section_axes(walls.along),
            duals: duals.each_ref().map(reaching),
            cut: cells.len() - ring.len(),
            seams: Vec::new(),
            walls,
            pieces,
            cells,
            homes,
            faces,
            gaps,
            covers,
            width,
            contents,
            narrowest,
            tolerance,
        };
        cutting.seams =
            cutting.faces.iter().filter_map(|&face| cutting.seam(&cutting.pieces.links[face])).collect();
        cutting
    }

    /// The seam that begins with a link. Each has two.
    fn seam(&self, link: &Link) -> Option<Seam> {
        let homes = link.pieces.map(|piece| self.home(piece));
        let side = homes.iter().position(|(cell, _)| *cell >= self.cut)?;
        let ring = &self.pieces.list[link.pieces[side]];
        let mut shift = homes[1 - side].1;
        shift[link.axis] += link.positions[1 - side] - link.positions[side];
        let is_first = (link.span[0] - ring.extent[1 - link.axis][0]).abs() <= 2.0 * self.tolerance
            && ring.quarter[1 - link.axis].is_multiple_of(2);
        is_first.then_some(Seam {
            ring: homes[side].0,
            cut: homes[1 - side].0,
            axis: link.axis,
            end: 1 - side,
            shift,
        })
    }

    /// The cell of a piece that has one, and its shift there.
    pub(crate) fn home(&self, piece: usize) -> Member {
        self.homes[piece].unwrap_or((usize::MAX, [0.0; 2]))
    }

    /// The axis along which the bodies are extruded. In 2D it is z.
    pub fn along(&self) -> usize {
        self.walls.along
    }

    /// The number of cut cells in the cross-section.
    pub fn count(&self) -> usize {
        self.cut
    }

    /// What a user should know, if gaps were too thin for the grid.
    pub fn warnings(&self) -> Vec<String> {
        self.gaps.warnings()
    }

    /// What it was made from.
    pub fn walls(&self) -> &Walls {
        &self.walls
    }

    /// Whether the fluid of another touches the same walls, but for what a different fit of them can change.
    pub fn has_walls_of(&self, other: &Self) -> bool {
        /// As a share of the narrowest element.
        const MISFIT: f64 = 1e-2;
        let lies_on = |one: &Self, two: &Self| {
            one.edges().filter(|edge| one.solid_beyond(edge).is_some()).all(|edge| {
                let point = edge.curve.at(edge.range[0].midpoint(edge.range[1]));
                let is_near =
                    |wall: &Wall| wall.curve.nearest(point, [0.0, 1.0], MISFIT * one.narrowest).is_some();
                // What closes a seam is no curve of a body.
                edge.curve.series.len() == 2 || two.walls.list.iter().any(is_near)
            })
        };
        self.axes == other.axes && lies_on(self, other) && lies_on(other, self)
    }

    /// Whether another has the same cut cells, main and dual, in whatever order.
    pub fn has_cells_of(&self, other: &Self) -> bool {
        // The quarters of each cell, and its fluid.
        let outlines = |cutting: &Self, grid: usize| {
            let outline = |members: &Vec<Member>| {
                let pieces = || members.iter().map(|&(piece, _)| &cutting.pieces.list[piece]);
                (
                    pieces().map(|piece| piece.quarter).collect::<BTreeSet<_>>(),
                    pieces().map(|piece| piece.share).sum::<f64>(),
                )
            };
            let cells = cutting.duals.get(grid).map_or(&cutting.cells[..cutting.cut], Vec::as_slice);
            let mut all: Vec<_> = cells.iter().map(outline).collect();
            all.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            all
        };
        (0..3).map(|grid| [outlines(self, grid), outlines(other, grid)]).all(|[own, others]| {
            own.len() == others.len()
                && own.iter().zip(&others).all(|(a, b)| a.0 == b.0 && (a.1 - b.1).abs() < 1e-9)
        })
    }

    pub(crate) fn cover(&self, element: [usize; 3]) -> Cover {
        self.covers[element[self.axes[1]] * self.width + element[self.axes[0]]]
    }

    /// The elements that are [`Cover::Cut`].
    pub(crate) fn cut_elements(&self) -> impl Iterator<Item = Site> {
        self.contents.keys().copied()
    }

    /// An element in which a cell lies.
    pub(crate) fn element_of(&self, cell: usize) -> Site {
        self.pieces.list[self.cells[cell][0].0].element()
    }

    /// Something of the cross-section, with `along` for the third axis.
    pub(crate) fn widen<T: Copy>(&self, section: [T; 2], along: T) -> [T; 3] {
        let mut whole = [along; 3];
        (whole[self.axes[0]], whole[self.axes[1]]) = section.into();
        whole
    }

    /// The pairs of cut cells that share a face.
    pub(crate) fn neighbours(&self) -> impl Iterator<Item = [usize; 2]> {
        let pairs =
            self.faces.iter().map(|&face| self.pieces.links[face].pieces.map(|piece| self.home(piece).0));
        pairs.filter(|pair| pair.iter().all(|&cell| cell < self.cut))
    }

    /// The number of the curved solid beyond an edge, if one lies there.
    pub(crate) fn solid_beyond(&self, edge: &Edge) -> Option<usize> {
        if let Neighbour::Body(wall, _) = edge.beyond { Some(self.walls.list[wall].solid) } else { None }
    }

    /// Whether a curved wall crosses the plane at a `position` along an axis of the box.
    pub(crate) fn has_wall_at(&self, axis: usize, position: f64) -> bool {
        let Some(k) = self.axes.iter().position(|&own| own == axis) else { return true };
        self.edges().filter(|edge| self.solid_beyond(edge).is_some()).any(|edge| {
            let [a, b] = edge.range.map(|t| edge.curve.at(t)[k]);
            (a.min(b) - self.tolerance..=a.max(b) + self.tolerance).contains(&position)
        })
    }

    /// The edges of the cut cells.
    pub(crate) fn edges(&self) -> impl Iterator<Item = &Edge> {
        self.pieces.edges.iter().filter(|edge| self.home(edge.piece).0 < self.cut)
    }

    /// The cut cell that holds a point of an element, and the point in the coordinates of that cell.
    pub(crate) fn locate(&self, element: Site, point: Point) -> Option<Member> {
        let contents = self.contents.get(&element)?;
        let holds = |(piece, _): &&(usize, _)| {
            self.pieces.list[*piece]
                .strips
                .iter()
                .any(|strip| strip.contains(&self.walls, point, self.tolerance))
        };
        let limit = ON_WALL * self.narrowest;
        let is_on = |edge: &Edge| {
            let [a, b] = edge.range.map(|t| edge.curve.at(t));
            // Most points are far from the wall at their own x and at their own y.
            let is_near = |axis: usize| {
                (edge.curve.at(edge.curve.parameter(axis, point[axis]))[1 - axis] - point[1 - axis]).abs()
                    <= 2.0 * limit
            };
            (0..2).all(|axis| {
                (a[axis].min(b[axis]) - limit..=a[axis].max(b[axis]) + limit).contains(&point[axis])
            }) && (0..2).any(is_near)
        };
        let touches =
            |(_, edges): &&(_, Vec<usize>)| edges.iter().map(|&edge| &self.pieces.edges[edge]).any(is_on);
        let (cell, shift) =
            self.home(contents.iter().find(holds).or_else(|| contents.iter().find(touches))?.0);
        Some((cell, moved(point, 1.0, shift)))
    }

    /// The points and weights of a piece, moved by its shift. `across` is the rule for the width of a strip with a wall.
    pub(crate) fn rule(&self, (piece, shift): Member, gauss: &Basis, across: &Basis) -> Vec<(Point, f64)> {
        let mut rule = Vec::new();
        for strip in &self.pieces.list[piece].strips {
            let across = if strip.is_rectangle() { gauss } else { across };
            for (&fraction, outer) in across.nodes.iter().zip(&across.weights) {
                let Rung { x, speed, ends: [low, high] } = strip.rung(&self.walls, fraction);
                let nodes = gauss.nodes.iter().zip(&gauss.weights);
                rule.extend(nodes.map(|(node, inner)| {
                    (
                        [x + shift[0], low + node * (high - low) + shift[1]],
                        outer * inner * speed * (high - low),
                    )
                }));
            }
        }
        rule
    }

    /// The points of an edge, each with its weight and the normal out of the fluid.
    pub(crate) fn edge_rule(edge: &Edge, gauss: &Basis) -> Vec<(Point, f64, Point)> {
        let [from, to] = edge.range;
        let point = |(node, weight): (&f64, &f64)| {
            let t = from + node * (to - from);
            let tangent = edge.curve.tangent(t);
            let speed = tangent[0].hypot(tangent[1]).max(f64::MIN_POSITIVE);
            (edge.curve.at(t), weight * speed * (to - from), left_of(tangent).map(|x| x / speed))
        };
        gauss.nodes.iter().zip(&gauss.weights).map(point).collect()
    }

    /// Points on the curved walls that fluid touches, at most `spacing` apart along each axis.
    pub fn outline(&self, spacing: Point) -> Vec<Point> {
        let points = |edge: &Edge| {
            let [start, end] = edge.range.map(|t| edge.curve.at(t));
            let count = (0..2)
                .map(|axis| (end[axis] - start[axis]).abs() / spacing[axis])
                .sum::<f64>()
                .clamp(1.0, 1e5)
                .ceil();
            (0..=count as u32)
                .map(|k| {
                    edge.curve.at(edge.range[0] + (edge.range[1] - edge.range[0]) * f64::from(k) / count)
                })
                .collect::<Vec<_>>()
        };
        self.edges().filter(|edge| matches!(edge.beyond, Neighbour::Body(..))).flat_map(points).collect()
    }
}

/// Whether the centre of each element is fluid, and the elements near a wall.
fn survey(lines: [&Axis; 2], walls: &Walls, tolerance: f64, rules: Rules) -> (Vec<Cover>, BTreeSet<Site>) {
    let [width, height] = lines.map(Axis::elements);
    let mut covers = vec![Cover::Solid; width * height];
    let mut near = BTreeSet::new();
    let ends = |axis: usize, at: usize| {
        [lines[axis].edges()[at] - tolerance, lines[axis].edges()[at + 1] + tolerance]
    };
    let around = |axis: usize, at: usize| {
        let count = lines[axis].elements() as isize;
        let places = at as isize - REACH as isize..=(at + REACH) as isize;
        places
            .filter(move |place| lines[axis].is_periodic() || (0..count).contains(place))
            .map(move |place| place.rem_euclid(count) as usize)
    };
    for i in 0..width {
        let column = ColumnWalls::new(walls, ends(0, i), tolerance, rules);
        let gaps = column.gaps(ends(0, i)[0].midpoint(ends(0, i)[1]));
        for j in 0..height {
            let y = ends(1, j)[0].midpoint(ends(1, j)[1]);
            if gaps.iter().any(|[lower, upper]| (lower.0..upper.0).contains(&y)) {
                covers[j * width + i] = Cover::Regular;
            }
            if !column.within([ends(0, i), ends(1, j)]).is_empty() {
                near.extend(around(0, i).flat_map(|i| around(1, j).map(move |j| [i, j])));
            }
        }
    }
    (covers, near)
}
