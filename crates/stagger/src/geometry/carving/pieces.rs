//! The fluid near the walls, as *pieces* of octants and the *links* between them.

use super::octant::{Fill, Fragment, Tree};
use super::polygon::{Polygon, vector_area};
use super::solids::Finder;
use super::vector::{Bounds, Vector, along, length, moved, point_in, widths};
use crate::setup::Axis;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// An element by its position along each axis, or an octant in a grid of twice as many.
pub(crate) type Site = [usize; 3];

/// The connected fluid of an octant. Its polygons and points are fractions of the octant, and its normals lead out of the fluid.
pub(crate) struct Piece {
    pub(crate) octant: Site,
    /// The ends of the octant.
    pub(crate) extent: Bounds,
    /// Its share of the octant, and the box round it.
    pub(crate) volume: f64,
    pub(crate) bounds: Bounds,
    /// A few points in it.
    pub(crate) samples: Vec<Vector>,
    /// Its polygons on the boundary, by what lies beyond them.
    pub(crate) walls: BTreeMap<Wall, Vec<Polygon>>,
    /// The numbers of its links, each with the side of the link that it lies on.
    pub(crate) links: Vec<[usize; 2]>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Wall {
    /// The solid of a shell.
    Curved(usize),
    /// A side, a solid box or a plate, at a face of an element.
    Flat { element: Site, axis: usize, end: usize },
}

/// Which plane a link lies in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gap {
    /// One inside an octant.
    Inner,
    Middle,
    /// A face of an element, perhaps on a periodic seam.
    Face {
        wraps: bool,
    },
}

/// The fluid face between two pieces.
pub(crate) struct Link {
    /// Before it and after it along `axis`.
    pub(crate) pieces: [usize; 2],
    pub(crate) axis: usize,
    pub(crate) gap: Gap,
    /// As the first piece sees them.
    pub(crate) polygons: Vec<Polygon>,
    /// As a share of a side of the octant.
    pub(crate) area: f64,
}

pub(crate) struct Pieces {
    pub(crate) list: Vec<Piece>,
    pub(crate) links: Vec<Link>,
    /// The tree of each octant, and the number of its first piece.
    trees: BTreeMap<Site, (Tree, usize)>,
    pub(crate) periods: Vector,
}

/// The ends of an octant.
pub(super) fn extent_of(axes: &[Axis], octant: Site) -> Bounds {
    [0, 1, 2].map(|k| {
        let [low, high] = [0, 1].map(|end| axes[k].edges()[octant[k] / 2 + end]);
        if octant[k].is_multiple_of(2) { [low, low.midpoint(high)] } else { [low.midpoint(high), high] }
    })
}

pub(crate) fn octants_of(element: Site) -> impl Iterator<Item = Site> {
    (0..8).map(move |k: usize| [0, 1, 2].map(|axis| 2 * element[axis] + (k >> axis & 1)))
}

impl Link {
    pub(crate) fn is_inner(&self) -> bool {
        self.gap == Gap::Inner
    }
}

impl Piece {
    pub(crate) fn element(&self) -> Site {
        self.octant.map(|half| half / 2)
    }

    /// Whether it fills its octant.
    pub(crate) fn is_whole(&self) -> bool {
        self.volume > 1.0 - 1e-13
    }

    /// The box round it, in the coordinates of the grid.
    pub(crate) fn box_round(&self) -> Bounds {
        let [low, high] = [0, 1].map(|end| point_in(self.extent, self.bounds.map(|ends| ends[end])));
        [0, 1, 2].map(|k| [low[k], high[k]])
    }

    /// The true normal times the true area of one of its polygons.
    pub(crate) fn vector_area(&self, polygon: &[Vector]) -> Vector {
        let widths = widths(self.extent);
        let own = vector_area(polygon);
        [0, 1, 2].map(|k| own[k] * widths[(k + 1) % 3] * widths[(k + 2) % 3])
    }
}

/// What a side of an octant meets, with the number of the piece that it belongs to.
enum Contact {
    Wall(usize, Wall),
    /// The two pieces, the axis, and whether that is across a periodic seam.
    Link([usize; 2], usize, bool),
}

impl Pieces {
    /// Those of some `elements`. `is_closed` says whether anything straight closes an end of an element.
    pub(super) fn new(
        axes: &[Axis],
        finder: &Finder,
        elements: &[Site],
        is_closed: &(dyn Fn(Site, usize, usize) -> bool + Sync),
    ) -> Self {
        let octants: Vec<Site> = elements.iter().flat_map(|&element| octants_of(element)).collect();
        let carved: Vec<_> =
            octants.par_iter().map(|&octant| Tree::carve(finder, extent_of(axes, octant))).collect();
        let periods = [0, 1, 2].map(|k| axes[k].length());
        let mut all = Self { list: Vec::new(), links: Vec::new(), trees: BTreeMap::new(), periods };
        let mut sides = Vec::new();
        for (octant, (tree, fragments)) in octants.into_iter().zip(carved) {
            let first = all.list.len();
            all.trees.insert(octant, (tree, first));
            for Fragment { volume, bounds, samples, walls, sides: own, inner } in fragments {
                let extent = extent_of(axes, octant);
                let mut piece = Piece {
                    octant,
                    extent,
                    volume,
                    bounds,
                    samples,
                    walls: BTreeMap::new(),
                    links: Vec::new(),
                };
                walls.into_iter().for_each(|(shell, polygon)| {
                    piece.walls.entry(Wall::Curved(shell)).or_default().push(polygon)
                });
                for (other, polygon) in inner {
                    let area = vector_area(&polygon);
                    let axis = (0..3).max_by(|&a, &b| area[a].total_cmp(&area[b])).unwrap_or(0);
                    all.add_link([all.list.len(), first + other], axis, Gap::Inner, polygon);
                }
                all.list.push(piece);
                sides.push(own);
            }
        }
        let contacts: Vec<_> = sides
            .into_par_iter()
            .enumerate()
            .map(|(piece, sides)| all.contacts(axes, piece, sides, is_closed))
            .collect();
        for (contact, polygon) in contacts.into_iter().flatten() {
            match contact {
                Contact::Wall(piece, wall) => all.list[piece].walls.entry(wall).or_default().push(polygon),
                Contact::Link(pieces, axis, wraps) => {
                    let is_middle = all.list[pieces[0]].octant[axis].is_multiple_of(2);
                    all.add_link(
                        pieces,
                        axis,
                        if is_middle { Gap::Middle } else { Gap::Face { wraps } },
                        polygon,
                    )
                }
            }
        }
        for (number, link) in all.links.iter().enumerate() {
            (0..2).for_each(|side| all.list[link.pieces[side]].links.push([number, side]));
        }
        all
    }

    /// All polygons of one first piece must come in a row.
    fn add_link(&mut self, pieces: [usize; 2], axis: usize, gap: Gap, polygon: Polygon) {
        let area = length(vector_area(&polygon));
        let mut of_piece = self.links.iter_mut().rev().take_while(|link| link.pieces[0] == pieces[0]);
        match of_piece.find(|link| (link.pieces, link.axis, link.gap) == (pieces, axis, gap)) {
            Some(link) => {
                link.area += area;
                link.polygons.push(polygon);
            }
            None => self.links.push(Link { pieces, axis, gap, polygons: vec![polygon], area }),
        }
    }

    /// Splits the polygons that a piece has on the `sides` of its octant by what lies beyond. A link is found from below.
    fn contacts(
        &self,
        axes: &[Axis],
        piece: usize,
        sides: Vec<([usize; 2], Polygon)>,
        is_closed: &dyn Fn(Site, usize, usize) -> bool,
    ) -> Vec<(Contact, Polygon)> {
        let octant = self.list[piece].octant;
        let element = self.list[piece].element();
        let mut contacts = Vec::new();
        for ([axis, end], polygon) in sides {
            if octant[axis] % 2 == end && is_closed(element, axis, end) {
                contacts.push((Contact::Wall(piece, Wall::Flat { element, axis, end }), polygon));
                continue;
            }
            let count = 2 * axes[axis].elements();
            let mut next = octant;
            next[axis] = (octant[axis] + count + 2 * end - 1) % count;
            let Some((tree, first)) = self.trees.get(&next) else { continue };
            let outwards = 2.0 * end as f64 - 1.0;
            let move_by = |polygon: Polygon, by: f64| {
                polygon.into_iter().map(|point| moved(point, by, along(axis))).collect()
            };
            tree.sift(0, move_by(polygon, -outwards), &mut |fill, part| {
                let contact = match fill {
                    Fill::Solid(shell) => Contact::Wall(piece, Wall::Curved(shell as usize)),
                    Fill::Fluid(other) if end == 1 => {
                        Contact::Link([piece, first + other as usize], axis, next[axis] == 0)
                    }
                    Fill::Fluid(_) => return,
                };
                contacts.push((contact, move_by(part, outwards)));
            });
        }
        contacts
    }

    /// The piece that holds the point at `fractions` of an octant, or lies within about `reach` of it.
    pub(crate) fn piece_at(&self, octant: Site, fractions: Vector, reach: f64) -> Option<usize> {
        let (tree, first) = self.trees.get(&octant)?;
        Some(first + tree.piece_at(fractions, reach)?)
    }

    /// Each part of an octant that is solid: its shell, and its volume.
    pub(super) fn solid_volumes(&self, axes: &[Axis]) -> impl Iterator<Item = (usize, f64)> {
        self.trees.iter().flat_map(|(&octant, (tree, _))| {
            let volume: f64 = widths(extent_of(axes, octant)).iter().product();
            tree.solid.iter().map(move |(&shell, share)| (shell, share * volume))
        })
    }

    /// From the coordinates of a link's first piece to those of one of its two.
    pub(crate) fn across(&self, link: &Link, side: usize) -> Vector {
        let is_moved = side == 1 && link.gap == Gap::Face { wraps: true };
        along(link.axis).map(|x| if is_moved { -x * self.periods[link.axis] } else { 0.0 })
    }
}
