//! The velocity that carries the tracers (docs/method.md).
//!
//! U is not discretely solenoidal, but u + w is. The carrier has its value on each face of the main grid, and its
//! moments below N in each element. Along its own axis each component is then a polynomial of degree N + 1, and
//! the divergence vanishes at every point. `to_main` would do for the invariants of a tracer, but its highest
//! mode lets the shortest internal waves grow.

use super::boundary_values::PRESSURE;
use super::constraint::{Constraint, Potential};
use super::line::{Staggered, Stencil};
use super::operator::Operator;
use super::patches::{Face, Patches};
use crate::geometry::section_axes;
use crate::grid::{
    FaceId, Field, Grid, Index, Main, Quantity, Shape, data_of, values, values_mut, with_scratch,
};
use stagger_kernels::{Carrying, FaceValues, LANES, Lanes, Span, Store, Upcoming, pack, unpack, zeroed};

/// Lists have an entry per axis, or none in a flow without tracers.
#[derive(Clone, Default)]
pub(crate) struct Carrier {
    pub(crate) nodes: Vec<Field<Main>>,
    /// By tile: both faces of every line of nodes in an element, so that no tile needs those of another.
    pub(crate) faces: Vec<Vec<Lanes>>,
}

/// The vectors of face values in a tile. Along x they belong to lines, of eight rows each.
fn face_length(shape: Shape, axis: usize) -> usize {
    2 * if axis == 0 {
        shape.rows().div_ceil(LANES) * shape.cells[0]
    } else {
        shape.tile_length() / shape.nodes[axis]
    }
}

/// Where a face value lies among those of its tile. Lines are counted as the nodes of a face are.
fn face_slot(shape: Shape, axis: usize, element: usize, line: usize, end: usize) -> usize {
    let n = shape.nodes[0];
    let (cell, lane) = if axis == 0 {
        (line / LANES * shape.cells[0] + element, line % LANES)
    } else {
        let x = element * n + line % n;
        (x / LANES * (shape.rows() / n) + line / n, x % LANES)
    };
    (2 * cell + end) * LANES + lane
}

impl Carrier {
    /// At rest.
    pub(crate) fn new(grid: &Grid) -> Self {
        if grid.domain.tracers.is_empty() {
            return Self::default();
        }
        let faces = |axis| zeroed(grid.main.tiles() * face_length(grid.main, axis));
        Self { nodes: grid.vector(), faces: (0..grid.dimension).map(faces).collect() }
    }

    pub(crate) fn on_tile(&self, axis: usize, tile: usize) -> Carrying<'_> {
        let length = face_length(self.nodes[axis].shape, axis);
        Carrying { nodes: self.nodes[axis].tile(tile), faces: &self.faces[axis][tile * length..][..length] }
    }

    /// Its component along the axis of a boundary face, at each node of that.
    pub(crate) fn on_face(&self, face: &Face) -> impl Iterator<Item = f64> {
        let shape = self.nodes[face.id.axis].shape;
        let id = face.id;
        let faces = values(self.on_tile(id.axis, face.tile).faces);
        (0..shape.rows()).map(move |line| faces[face_slot(shape, id.axis, id.element[0], line, id.end)])
    }

    /// Where the value on a face of the line through a `node` lies among all those along its axis, if this rank owns it.
    pub(super) fn place(shape: Shape, face: FaceId, node: Index) -> Option<usize> {
        let [fast, slow] = section_axes(face.axis).map(|axis| node[axis]);
        let first = shape.tile_of(face.element)? * face_length(shape, face.axis) * LANES;
        Some(first + face_slot(shape, face.axis, face.element[0], slow * shape.nodes[0] + fast, face.end))
    }

    /// Where the face values of a tile lie among all those along `axis`: by element, then end, then line.
    pub(crate) fn face_slots(shape: Shape, axis: usize, tile: usize) -> impl Iterator<Item = usize> {
        let first = tile * face_length(shape, axis) * LANES;
        (0..2 * shape.cells[0]).flat_map(move |side| {
            (0..shape.rows()).map(move |line| first + face_slot(shape, axis, side / 2, line, side % 2))
        })
    }

    /// `self` = `keep` · `self` + `factor` · `other`.
    pub(crate) fn combine(&mut self, grid: &Grid, keep: f64, factor: f64, other: &Self) {
        grid.combine_all(&mut self.nodes, keep, factor, &other.nodes);
        for (target, source) in self.faces.iter_mut().zip(&other.faces) {
            grid.combine_tile(target, keep, [(factor, source)]);
        }
    }
}

/// What one field adds to a component of the carrier.
struct CarrierPart {
    nodes: Operator<Main, Main>,
    faces: Box<dyn FaceValues>,
}

impl CarrierPart {
    fn new(grid: &Grid, field: Staggered, axis: usize) -> Self {
        let nodes = Operator::new(grid, Stencil::Carrier(field), Quantity::Pressure, axis);
        let rows: Vec<_> =
            nodes.junctions.iter().map(|&junctions| field.face_row(&grid.basis, junctions)).collect();
        Self { faces: grid.kernels.face_values(grid.simd, &rows), nodes }
    }
}

/// A part, with its fetched field and the factor on that.
type Summand<'a> = (&'a CarrierPart, &'a Field<Main>, f64);

/// What a projection has worked on and found, all of it fetched.
#[derive(Clone, Copy)]
pub(crate) struct Projected<'a> {
    pub(crate) velocity: &'a [Field<Main>],
    pub(crate) constraint: Constraint<'a>,
    pub(crate) increment: Potential<'a>,
}

/// Recovers the carrier from a projection.
pub(crate) struct Recovery {
    /// By axis: the parts of V, of δΦ, and of a potential whose gradient V has already lost.
    parts: Vec<[CarrierPart; 3]>,
}

impl Recovery {
    pub(crate) fn new(grid: &Grid, sigma: f64) -> Self {
        let of_velocity = Staggered { projection: 1.0, gradient: 0.0, slip: 0.0 };
        let of_potential = |gradient| Staggered { projection: 0.0, gradient, slip: sigma };
        let along = |axis| {
            [of_velocity, of_potential(-1.0), of_potential(0.0)]
                .map(|field| CarrierPart::new(grid, field, axis))
        };
        let axes = if grid.domain.tracers.is_empty() { 0 } else { grid.dimension };
        Self { parts: (0..axes).map(along).collect() }
    }

    /// Sets `carrier` to `keep` times itself, plus `factor` times that of a projection.
    pub(crate) fn update(
        &self,
        grid: &Grid,
        boundary: &Patches,
        carrier: &mut Carrier,
        [keep, factor]: [f64; 2],
        projected: Projected,
    ) {
        if self.parts.is_empty() {
            return;
        }
        let [u, v, w] = data_of(&mut carrier.nodes);
        let mut faces = carrier.faces.iter_mut();
        let [a, b, c] = [(); 3].map(|()| faces.next().map(Vec::as_mut_slice).unwrap_or_default());
        grid.main.for_each_tile([u, v, w, a, b, c], &|tile, [u, v, w, a, b, c]| {
            for (axis, (nodes, faces)) in
                [(u, a), (v, b), (w, c)].into_iter().enumerate().take(grid.dimension)
            {
                let [of_velocity, of_increment, of_carried] = &self.parts[axis];
                let carried = projected.constraint.carried;
                let summands = [
                    (of_velocity, &projected.velocity[axis], factor),
                    (of_increment, projected.increment.field, factor),
                    carried.map_or((of_carried, projected.increment.field, 0.0), |(weight, field)| {
                        (of_carried, field, factor * weight)
                    }),
                ];
                let summands = &summands[..2 + usize::from(carried.is_some())];
                grid.combine_tile(faces, keep, []);
                if keep != 0.0 {
                    grid.combine_tile(nodes, keep, []);
                }
                if axis == 0 {
                    along_x(grid, summands, tile, nodes, faces, keep != 0.0);
                } else {
                    across(grid, axis, summands, tile, nodes, faces, keep != 0.0);
                }
                add_boundary(grid, boundary, (factor, projected), axis, tile, nodes, faces);
            }
        });
    }
}

/// Adds to the faces, and to the nodes if `adds`. Each line is transposed once for both.
fn along_x(
    grid: &Grid,
    summands: &[Summand],
    tile: usize,
    nodes: &mut [Lanes],
    faces: &mut [Lanes],
    adds: bool,
) {
    let shape = grid.main;
    let length = LANES * grid.main.blocks();
    with_scratch(2 * length, |scratch| {
        let (line, result) = scratch.split_at_mut(length);
        result[shape.width()..].fill(Lanes::ZERO);
        for (first, faces) in (0..shape.rows()).step_by(LANES).zip(faces.chunks_mut(2 * shape.cells[0])) {
            for (index, &(part, field, factor)) in summands.iter().enumerate() {
                let source = field.tile(tile);
                let ids = &part.nodes.plan.cells[tile];
                let next_tiles =
                    [source, &*nodes].map(|tile| Upcoming::new(tile, tile.len() + first * shape.blocks()));
                let upcoming = if shape.threaded && index == 0 { &next_tiles[..] } else { &[] };
                let store = if index == 0 { Store::Set(factor) } else { Store::Add(factor) };
                pack(grid.simd, source, shape.rows(), first, line);
                part.nodes.stencils.along(ids, &line[..shape.width()], result, store, upcoming);
                part.faces.along(ids, line, factor, faces);
            }
            unpack(grid.simd, result, nodes, shape.rows(), first, adds);
        }
    });
}

/// [`along_x`] for y or z.
fn across(
    grid: &Grid,
    axis: usize,
    summands: &[Summand],
    tile: usize,
    nodes: &mut [Lanes],
    faces: &mut [Lanes],
    adds: bool,
) {
    for (index, &(part, field, factor)) in summands.iter().enumerate() {
        part.nodes.on_tile(
            field,
            tile,
            nodes,
            if adds || index > 0 { Store::Add(factor) } else { Store::Set(factor) },
        );
        let sources = field.around(axis, grid.main.cell(tile, 0));
        for (x, id) in &part.nodes.plan.runs[tile] {
            part.faces.across(
                *id,
                sources,
                factor,
                faces,
                &Span { axis, x: grid.main.padded(x), upcoming: &[] },
            );
        }
    }
}

/// Adds the given normal velocity, and what a given pressure does to the half cell beside it.
fn add_boundary(
    grid: &Grid,
    boundary: &Patches,
    (weight, projected): (f64, Projected),
    axis: usize,
    tile: usize,
    nodes: &mut [Lanes],
    faces: &mut [Lanes],
) {
    for (face, lifts) in boundary.on_tile(tile).filter(|(face, _)| face.id.axis == axis && face.is_permeable)
    {
        let (factor, data) = match projected.increment.boundary {
            _ if !face.kind.gives_pressure() => (weight, projected.constraint.flux.get(face, axis)),
            Some(pressure) => {
                let on_face: f64 =
                    lifts.trace.iter().zip(&lifts.flux).map(|(trace, flux)| trace * flux).sum();
                boundary.lift(
                    face,
                    nodes,
                    -weight / face.width,
                    &lifts.carrier_gradient,
                    pressure.get(face, PRESSURE),
                );
                (-weight * on_face / (0.5 * face.width), pressure.get(face, PRESSURE))
            }
            None => continue,
        };
        boundary.lift(face, nodes, factor, &lifts.carrier, data);
        for (line, value) in data.iter().enumerate() {
            values_mut(faces)[face_slot(grid.main, axis, face.id.element[0], line, face.id.end)] +=
                factor * value;
        }
    }
}
