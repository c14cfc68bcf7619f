//! Splits one octant of an element into convex leaves, and joins the fluid ones into pieces. Lengths are shares of the octant.

use super::polygon::{Plane, Polygon, vector_area};
use super::polyhedron::{Beyond, Facet, Polyhedron};
use super::solids::Finder;
use super::vector::{
    Bounds, NOWHERE, Vector, along, bounds_of, dot, fractions_of, length, point_in, union, unit,
};
use crate::geometry::sets::Sets;
use std::collections::BTreeMap;

/// No leaf is thinner, and triangles that are closer to one plane count as lying in it. Planes at a smaller angle would meet
/// in lines that round-off moves too far.
const THINNEST: f64 = 2e-7;
/// An area that is round-off.
pub(super) const NO_AREA: f64 = 1e-14;
/// More polygons than these are first halved by planes of the axes, so that the work grows in proportion to their number.
const FEW: usize = 12;
/// A piece is a *film* along a face of at least this area, if it is thinner than this. Both are off the round numbers.
const FILM: f64 = 0.2497;
/// A *flap* is the part of a piece between a side and a wall that is nearly parallel to it and no further away than this.
const FLAP_DEPTH: f64 = 0.0613;
/// The least area of a flap that matters.
pub(super) const FLAP_AREA: f64 = 0.0501;

/// Whether a piece of this `volume` is a film along a face of this `area`. The smaller the face, the thinner it must be.
pub(super) fn is_film(volume: f64, area: f64) -> bool {
    let depth = if area > FILM { FILM } else { 0.25 * area };
    area > FLAP_AREA && volume < depth * area
}

/// What fills a leaf: a piece by its number in the octant, or the solid of a shell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fill {
    Fluid(u32),
    Solid(u32),
}

#[derive(Clone, Copy)]
enum Node {
    /// Its branches, below and above the plane, are the nodes `first` and `first + 1`.
    Fork {
        plane: Plane,
        first: usize,
    },
    Leaf(Fill),
}

/// A binary space partition of an octant.
pub(super) struct Tree {
    nodes: Vec<Node>,
    /// The share of the octant that each shell fills.
    pub(super) solid: BTreeMap<usize, f64>,
}

/// The connected fluid of an octant, before it knows its neighbours.
pub(super) struct Fragment {
    pub(super) volume: f64,
    pub(super) bounds: Bounds,
    /// A point in each of some of its leaves.
    pub(super) samples: Vec<Vector>,
    /// Its polygons on solids, each with that shell.
    pub(super) walls: Vec<(usize, Polygon)>,
    /// Those on the sides of the octant, each with its axis and its end.
    pub(super) sides: Vec<([usize; 2], Polygon)>,
    /// Those on the planes inside the octant that separate it from a piece above, each with that piece.
    pub(super) inner: Vec<(usize, Polygon)>,
}

impl Tree {
    /// The tree of the octant with these `bounds`, and its pieces.
    pub(super) fn carve(finder: &Finder, bounds: Bounds) -> (Self, Vec<Fragment>) {
        let polygons = polygons_in(finder, bounds);
        let fill = |leaf: &Polyhedron| finder.shell_at(point_in(bounds, leaf.inner_point()));
        let (tree, fragments) = Self::new(polygons.clone(), &[], &fill);
        let planes: Vec<Plane> = fragments.iter().flat_map(Fragment::planes_between_films).collect();
        if planes.is_empty() { (tree, fragments) } else { Self::new(polygons, &planes, &fill) }
    }

    /// `separators` come first, and `fill` gives the shell of a leaf that is solid.
    fn new(
        polygons: Vec<Polygon>,
        separators: &[Plane],
        fill: &dyn Fn(&Polyhedron) -> Option<usize>,
    ) -> (Self, Vec<Fragment>) {
        let mut tree = Self { nodes: vec![Node::Leaf(Fill::Solid(0))], solid: BTreeMap::new() };
        let mut leaves = Vec::new();
        let mut pending = vec![(0, Polyhedron::cube(), polygons)];
        while let Some((node, cell, mut polygons)) = pending.pop() {
            let separator = separators.iter().copied().find(|plane| divides(plane, &cell));
            let Some(plane) = separator.or_else(|| choose_plane(&cell, &mut polygons)) else {
                let shell = fill(&cell);
                tree.nodes[node] = Node::Leaf(
                    shell.map_or(Fill::Fluid(leaves.len() as u32), |shell| Fill::Solid(shell as u32)),
                );
                match shell {
                    Some(shell) => *tree.solid.entry(shell).or_default() += cell.volume(),
                    None => leaves.push(cell),
                }
                continue;
            };
            let first = tree.nodes.len();
            let separates = separator.is_some();
            tree.nodes[node] = Node::Fork { plane, first };
            tree.nodes.extend([Node::Leaf(Fill::Solid(0)); 2]);
            let [below, above] =
                cell.split(&plane, [first + 1, first].map(|node| Beyond::Branch { node, separates }));
            let [lower, upper] = share_out(&plane, polygons);
            pending.extend([(first, below, lower), (first + 1, above, upper)]);
        }
        let fragments = tree.join(leaves);
        tree.nodes.shrink_to_fit();
        (tree, fragments)
    }

    /// Joins the fluid leaves that touch, and gives each the number of its piece.
    fn join(&mut self, leaves: Vec<Polyhedron>) -> Vec<Fragment> {
        /// The most samples of a piece.
        const SAMPLES: usize = 48;
        let mut sets = Sets::new(leaves.len());
        let of_leaf = |(number, leaf): (usize, Polyhedron)| {
            let mut own = Fragment::empty();
            own.volume = leaf.volume();
            own.bounds = bounds_of(leaf.vertices().copied());
            own.samples.push(leaf.inner_point());
            for Facet { polygon, beyond } in leaf.0 {
                match beyond {
                    Beyond::Side { axis, end } => own.sides.push(([axis, end], polygon)),
                    Beyond::Branch { node, separates } => {
                        self.sift(node, polygon, &mut |fill, part| match fill {
                            Fill::Solid(shell) => own.walls.push((shell as usize, part)),
                            Fill::Fluid(other) if !separates => sets.join(number, other as usize),
                            Fill::Fluid(other) if dot(vector_area(&part), [1.0; 3]) > 0.0 => {
                                own.inner.push((other as usize, part))
                            }
                            Fill::Fluid(_) => {}
                        })
                    }
                }
            }
            own
        };
        let of_leaves: Vec<Fragment> = leaves.into_iter().enumerate().map(of_leaf).collect();
        let mut fragments = Vec::new();
        let mut pieces = Vec::new();
        for (number, own) in of_leaves.into_iter().enumerate() {
            let root = sets.root(number);
            pieces.push(if root == number { fragments.len() } else { pieces[root] });
            fragments.extend((root == number).then(Fragment::empty));
            fragments[pieces[number]].absorb(own);
        }
        for fragment in &mut fragments {
            fragment.inner.iter_mut().for_each(|(other, _)| *other = pieces[*other]);
            let step = fragment.samples.len().div_ceil(SAMPLES);
            fragment.samples = fragment.samples.iter().copied().step_by(step).collect();
        }
        for node in &mut self.nodes {
            if let Node::Leaf(Fill::Fluid(number)) = node {
                *number = pieces[*number as usize] as u32;
            }
        }
        fragments
    }

    /// Hands `visit` each part of a polygon on the border of a branch, with what fills the leaf beside that part.
    pub(super) fn sift(&self, node: usize, polygon: Polygon, visit: &mut dyn FnMut(Fill, Polygon)) {
        match self.nodes[node] {
            Node::Leaf(fill) if length(vector_area(&polygon)) > NO_AREA => visit(fill, polygon),
            Node::Leaf(_) => {}
            Node::Fork { plane, first } => match plane.span(&polygon) {
                [0.0, 0.0] => self.sift(
                    first + usize::from(dot(vector_area(&polygon), plane.normal) > 0.0),
                    polygon,
                    visit,
                ),
                [(0.0..), _] => self.sift(first + 1, polygon, visit),
                [_, ..=0.0] => self.sift(first, polygon, visit),
                _ => (first..)
                    .zip(plane.split(&polygon, |_| ()))
                    .for_each(|(node, part)| self.sift(node, part, visit)),
            },
        }
    }

    /// The piece that holds a point, or else one that lies within about `reach` of it.
    pub(super) fn piece_at(&self, point: Vector, reach: f64) -> Option<usize> {
        self.search(0, point, reach)
    }

    fn search(&self, node: usize, point: Vector, reach: f64) -> Option<usize> {
        match self.nodes[node] {
            Node::Leaf(Fill::Fluid(piece)) => Some(piece as usize),
            Node::Leaf(Fill::Solid(_)) => None,
            Node::Fork { plane, first } => {
                let height = plane.height(point);
                let side = usize::from(height > 0.0);
                let across = || self.search(first + 1 - side, point, reach);
                self.search(first + side, point, reach).or_else(|| (height.abs() <= reach).then(across)?)
            }
        }
    }
}

impl Fragment {
    fn empty() -> Self {
        Self {
            volume: 0.0,
            bounds: NOWHERE,
            samples: Vec::new(),
            walls: Vec::new(),
            sides: Vec::new(),
            inner: Vec::new(),
        }
    }

    fn absorb(&mut self, other: Self) {
        self.volume += other.volume;
        self.bounds = union(self.bounds, other.bounds);
        self.samples.extend(other.samples);
        self.walls.extend(other.walls);
        self.sides.extend(other.sides);
        self.inner.extend(other.inner);
    }

    /// Planes that let each film of it go its own way: beside its flaps, and beside each side if it is a film along several,
    /// as round an edge of a cube.
    fn planes_between_films(&self) -> Vec<Plane> {
        let mut areas = [[0.0; 2]; 3];
        self.sides
            .iter()
            .for_each(|([axis, end], polygon)| areas[*axis][*end] += length(vector_area(polygon)));
        let mut films = Vec::new();
        let mut flaps = Vec::new();
        for (axis, end) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let area = areas[axis][end];
            if is_film(self.volume, area) {
                films.push(beside(axis, end, (16.0 * self.volume / area).ceil() / 16.0));
            } else if self.flap_area(axis, end) > FLAP_AREA {
                flaps.push(beside(axis, end, FLAP_DEPTH));
            }
        }
        if films.len() > 1 || !flaps.is_empty() { [films, flaps].concat() } else { Vec::new() }
    }

    fn flap_area(&self, axis: usize, end: usize) -> f64 {
        /// The cosine of 10°.
        const PARALLEL: f64 = 0.985;
        let inwards = 1.0 - 2.0 * end as f64;
        let of_wall = |(_, polygon): &(usize, Polygon)| {
            let area = vector_area(&beside(axis, end, FLAP_DEPTH).split(polygon, |_| ())[end]);
            if inwards * area[axis] > PARALLEL * length(area) { length(area) } else { 0.0 }
        };
        self.walls.iter().map(of_wall).sum()
    }
}

/// The plane at a `depth` from a side of the octant.
fn beside(axis: usize, end: usize, depth: f64) -> Plane {
    Plane { normal: along(axis), offset: if end == 0 { depth } else { 1.0 - depth } }
}

/// What an octant has of the triangles.
fn polygons_in(finder: &Finder, bounds: Bounds) -> Vec<Polygon> {
    let local = |corners: [Vector; 3]| corners.map(|corner| fractions_of(bounds, corner)).into();
    let mut polygons: Vec<Polygon> = finder.triangles_near(bounds).into_iter().map(local).collect();
    for (axis, end) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let plane = Plane { normal: along(axis), offset: end as f64 };
        polygons = std::mem::take(&mut share_out(&plane, polygons)[1 - end]);
    }
    polygons
}

/// The polygons below a plane and above it. Those in it are left out.
fn share_out(plane: &Plane, polygons: Vec<Polygon>) -> [Vec<Polygon>; 2] {
    let mut sides = [Vec::new(), Vec::new()];
    for polygon in polygons {
        let [low, high] = plane.span(&polygon);
        match [low < -THINNEST, high > THINNEST] {
            [true, true] => {
                sides.iter_mut().zip(plane.split(&polygon, |_| ())).for_each(|(side, part)| side.push(part))
            }
            [false, false] => {}
            [_, is_above] => sides[usize::from(is_above)].push(polygon),
        }
    }
    sides
}

fn divides(plane: &Plane, cell: &Polyhedron) -> bool {
    let [low, high] = plane.span(cell.vertices());
    low < -THINNEST && high > THINNEST
}

/// The next plane through a cell, unless it is a leaf. It may take polygons away that need none.
fn choose_plane(cell: &Polyhedron, polygons: &mut Vec<Polygon>) -> Option<Plane> {
    loop {
        let areas = polygons.iter().map(|polygon| vector_area(polygon)).enumerate();
        let (largest, area) = areas.max_by(|a, b| dot(a.1, a.1).total_cmp(&dot(b.1, b.1)))?;
        if length(area) <= THINNEST * THINNEST {
            return None;
        }
        let plane = Plane { normal: unit(area), offset: dot(unit(area), polygons[largest][0]) };
        let is_apart = |polygon: &&Polygon| plane.span(*polygon).iter().any(|height| height.abs() > THINNEST);
        if polygons.iter().filter(is_apart).nth(FEW).is_some()
            && let Some(half) = halving(polygons).filter(|half| divides(half, cell))
        {
            return Some(half);
        }
        polygons.swap_remove(largest);
        if divides(&plane, cell) {
            return Some(plane);
        }
    }
}

/// The plane of an axis that leaves the least work on its two sides, unless every one cuts too many polygons.
fn halving(polygons: &[Polygon]) -> Option<Plane> {
    let bounds = bounds_of(polygons.iter().flatten().copied());
    // Off the middle, where a symmetric body has vertices.
    let middle = point_in(bounds, [0.4871; 3]);
    let candidate = |axis: usize| {
        let plane = Plane { normal: along(axis), offset: middle[axis] };
        let below =
            polygons.iter().filter(|polygon| polygon.iter().any(|point| point[axis] < middle[axis])).count();
        let above =
            polygons.iter().filter(|polygon| polygon.iter().any(|point| point[axis] > middle[axis])).count();
        (below * below + above * above, plane)
    };
    let (work, plane) = (0..3).map(candidate).min_by_key(|(work, _)| *work)?;
    (work < polygons.len().pow(2)).then_some(plane)
}
