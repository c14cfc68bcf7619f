//! The nodes of the cut cells, and their passage to and from a field.
//!
//! A field keeps their values as `[cell][layer][node]`, where a *layer* is a node of the extruded axis. Every rank has all
//! of them. A *band* vector is those, followed by the values of the ring in the same form.

use super::basis::CutBasis;
use crate::error::{Error, Result, at};
use crate::geometry::{Cutting, Member, Point, moved};
use crate::grid::dense::{
    Dense, add_image, add_scaled, dot, inverse, prepare_thread, product, weighted, with_zeros,
};
use crate::grid::domain::Domain;
use crate::grid::field::{Field, Main, Shape, values, values_mut};
use crate::grid::mesh::{Index, Mesh};
use crate::grid::partition::Communicator;
use rayon::prelude::*;
use stagger_kernels::Basis;
use std::iter::StepBy;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

pub(crate) struct Cell {
    pub(crate) basis: CutBasis,
    pub(crate) mass: Dense,
    pub(crate) inverse_mass: Dense,
    /// The derivative along each axis of the cross-section.
    pub(crate) slopes: [Dense; 2],
    /// The integral of each basis function.
    pub(crate) weights: Vec<f64>,
    /// Those of the narrowest element that it lies in.
    pub(crate) widths: Point,
}

pub(crate) struct CutCells {
    pub(crate) cutting: Arc<Cutting>,
    /// The cut cells, and then the ring.
    pub(crate) list: Vec<Cell>,
    /// The nodes of a cell in one layer.
    pub(crate) size: usize,
    /// The position of each layer, its weight, and the width of its element.
    pub(crate) layers: Vec<[f64; 3]>,
    /// Where each of a field's values lies.
    pub(crate) points: Vec<[f64; 3]>,
    /// The Gauss rules of degree N, and of the points along a wall.
    pub(crate) gauss: Basis,
    pub(crate) fine: Basis,
    /// The derivative along a wall at each of those points, from the values at all.
    pub(crate) fine_slopes: Vec<Vec<f64>>,
    /// Each value of the ring that this rank owns: its place in a band vector, and in a field.
    ring: Vec<[usize; 2]>,
    pub(crate) threaded: bool,
    /// The most that [`Self::reserve_scratch`] has been asked for.
    reserved: AtomicUsize,
    face_values: OnceLock<Vec<[Dense; 2]>>,
}

impl CutCells {
    /// The Gauss weights of the layers in one element of the extruded axis.
    pub(crate) fn element_weights(&self) -> &[f64] {
        if self.layers.len() > 1 { &self.gauss.weights } else { &[1.0] }
    }

    pub(crate) fn new(domain: &Domain, cutting: &Arc<Cutting>, shape: Shape) -> Result<Self> {
        let mesh = &domain.mesh;
        let along = cutting.along();
        let side = shape.nodes[0];
        let gauss = Basis::new(side);
        let fine = Basis::new(2 * side + 2);
        let of_layers = Basis::new(shape.nodes[along]);
        let layer = |k: usize| {
            let element = k / of_layers.count();
            let node = k % of_layers.count();
            let width = mesh.axes[along].widths[element];
            [mesh.coordinate(along, element, of_layers.nodes[node]), width * of_layers.weights[node], width]
        };
        let layers: Vec<_> = (0..mesh.counts()[along] * of_layers.count()).map(layer).collect();
        let mut cells = Self {
            cutting: cutting.clone(),
            list: Vec::new(),
            size: side * side,
            layers,
            points: Vec::new(),
            gauss,
            fine_slopes: slope_table(&fine),
            fine,
            ring: Vec::new(),
            threaded: shape.threaded,
            reserved: AtomicUsize::new(0),
            face_values: OnceLock::new(),
        };
        if cells.threaded {
            rayon::broadcast(|_| prepare_thread());
        }
        let list: Vec<_> =
            (0..cutting.cells.len()).into_par_iter().map(|cell| cells.cell(mesh, cell)).collect();
        cells.list = list
            .into_iter()
            .enumerate()
            .map(|(number, cell)| cell.ok_or_else(|| too_thin(domain, cutting, &cutting.cells[number])))
            .collect::<Result<_>>()?;
        for cell in &cells.list[..cutting.cut] {
            for [position, ..] in &cells.layers {
                cells.points.extend(
                    cell.basis.nodes.iter().map(|&node| mesh.wrapped(cutting.widen(node, *position))),
                );
            }
        }
        let owned = |at: usize| {
            let cell = at / cells.stride();
            let layer = at % cells.stride() / cells.size;
            let node = at % cells.size;
            let (element, node) = cells.place(shape, cutting.element_of(cell), layer, node);
            Some([at, shape.place(element, node)?])
        };
        cells.ring = (cells.len()..cells.band_len()).filter_map(owned).collect();
        Ok(cells)
    }

    fn cell(&self, mesh: &Mesh, number: usize) -> Option<Cell> {
        let cutting = &self.cutting;
        let side = self.gauss.count();
        let rule = self.rule(&cutting.cells[number]);
        let basis = if number < cutting.cut {
            CutBasis::on(&rule, side)?
        } else {
            let node = |k: usize, index: usize| {
                mesh.coordinate(cutting.axes[k], cutting.element_of(number)[k], self.gauss.nodes[index])
            };
            CutBasis::through(
                (0..self.size).map(|at| [node(0, at % side), node(1, at / side)]).collect(),
                0.0,
            )
        };
        let (points, weights): (Vec<_>, Vec<_>) = rule.into_iter().unzip();
        let values = basis.values(&points);
        let mass = product(weighted(&values, &weights).as_ref(), values.as_ref());
        let extents = || cutting.cells[number].iter().map(|&(piece, _)| cutting.pieces.list[piece].extent);
        Some(Cell {
            inverse_mass: inverse(&mass),
            slopes: [0, 1].map(|axis| basis.slopes(axis)),
            weights: (0..self.size).map(|node| mass.col_as_slice(node).iter().sum()).collect(),
            widths: [0, 1].map(|k| {
                extents().map(|extent| 2.0 * (extent[k][1] - extent[k][0])).fold(f64::INFINITY, f64::min)
            }),
            basis,
            mass,
        })
    }

    /// A rule for a cell, main or dual, that holds the product of two polynomials nearly to round-off.
    pub(crate) fn rule(&self, members: &[Member]) -> Vec<(Point, f64)> {
        members.iter().flat_map(|&member| self.cutting.rule(member, &self.gauss, &self.fine)).collect()
    }

    /// The basis of a piece's cell, at points in the piece's own coordinates.
    pub(crate) fn values_in(&self, piece: usize, points: &[Point]) -> Dense {
        let (cell, shift) = self.cutting.home(piece);
        self.list[cell]
            .basis
            .values(&points.iter().map(|&point| moved(point, 1.0, shift)).collect::<Vec<_>>())
    }

    /// For each face of the cutting: the bases of its two cells at its Gauss nodes. They are found on first use.
    pub(crate) fn face_values(&self) -> &[[Dense; 2]] {
        let of_face = |&face: &usize| {
            let link = &self.cutting.pieces.links[face];
            [0, 1].map(|side| {
                let point = |node: &f64| {
                    let mut point = [link.span[0] + node * (link.span[1] - link.span[0]); 2];
                    point[link.axis] = link.positions[side];
                    point
                };
                self.values_in(link.pieces[side], &self.gauss.nodes.iter().map(point).collect::<Vec<_>>())
            })
        };
        self.face_values.get_or_init(|| self.cutting.faces.iter().map(of_face).collect())
    }

    /// The element and the node in it, for a node of an element of the cross-section in a layer.
    pub(crate) fn place(
        &self,
        shape: Shape,
        element: [usize; 2],
        layer: usize,
        node: usize,
    ) -> (Index, Index) {
        let side = self.gauss.count();
        let along = shape.nodes[self.cutting.along()];
        (
            self.cutting.widen(element, layer / along),
            self.cutting.widen([node % side, node / side], layer % along),
        )
    }

    /// The values of a cell.
    pub(crate) fn stride(&self) -> usize {
        self.size * self.layers.len()
    }

    pub(crate) fn range(&self, cell: usize) -> Range<usize> {
        cell * self.stride()..(cell + 1) * self.stride()
    }

    /// Those of its values that lie in element `at` of the extruded axis.
    pub(crate) fn part(&self, shape: Shape, cell: usize, at: usize) -> Range<usize> {
        let length = self.size * shape.nodes[self.cutting.along()];
        self.range(cell).start + at * length..self.range(cell).start + (at + 1) * length
    }

    /// The values that a field keeps.
    pub(crate) fn len(&self) -> usize {
        self.cutting.cut * self.stride()
    }

    /// The values of a band vector.
    pub(crate) fn band_len(&self) -> usize {
        self.cutting.cells.len() * self.stride()
    }

    /// Divides the nodes into lattices, each with the places of its values in a field: all of them, or `a_sample`.
    pub(crate) fn lines<'a>(
        &'a self,
        coordinates: &'a [Vec<f64>; 3],
        a_sample: bool,
    ) -> impl Iterator<Item = ([&'a [f64]; 3], StepBy<Range<usize>>)> {
        let skipped = if a_sample { self.gauss.count() } else { 1 };
        (0..self.cutting.cut).flat_map(move |cell| self.range(cell).take(self.size).step_by(skipped)).map(
            |first| {
                let mut lattice = self.points[first].each_ref().map(std::slice::from_ref);
                lattice[self.cutting.along()] = &coordinates[self.cutting.along()];
                (lattice, (first..first + self.stride()).step_by(self.size))
            },
        )
    }

    /// Sets a band vector from a field. Every rank must call this.
    pub(crate) fn gather(&self, ranks: &dyn Communicator, field: &Field<Main>, band: &mut [f64]) {
        band[..self.len()].copy_from_slice(&values(&field.cut)[..self.len()]);
        band[self.len()..].fill(0.0);
        self.ring.iter().for_each(|&[at, place]| band[at] = values(&field.data)[place]);
        ranks.sum(&mut band[self.len()..]);
    }

    /// Adds `factor` times a band vector to a field.
    pub(crate) fn scatter(&self, factor: f64, band: &[f64], field: &mut Field<Main>) {
        add_scaled(values_mut(&mut field.cut), factor, &band[..self.len()]);
        self.scatter_ring(factor, band, field);
    }

    pub(crate) fn scatter_ring(&self, factor: f64, band: &[f64], field: &mut Field<Main>) {
        let data = values_mut(&mut field.data);
        self.ring.iter().for_each(|&[at, place]| data[place] += factor * band[at]);
    }

    /// Hands `visit` each of the equal parts of `target`, on many threads if there is this much `work`.
    pub(crate) fn each_part(
        &self,
        target: &mut [f64],
        length: usize,
        work: usize,
        visit: &(dyn Fn(usize, &mut [f64]) + Sync),
    ) {
        /// The products that pay for waking another thread.
        const THREADED: usize = 1 << 17;
        if self.threaded && work >= THREADED {
            target.par_chunks_mut(length).enumerate().for_each(|(index, part)| visit(index, part));
        } else {
            target.chunks_mut(length).enumerate().for_each(|(index, part)| visit(index, part));
        }
    }

    /// Gives every thread scratch space for this many values. A thread may take its first part in any step, which
    /// would otherwise allocate.
    pub(crate) fn reserve_scratch(&self, length: usize) {
        if self.threaded && self.reserved.fetch_max(length, Ordering::Relaxed) < length {
            rayon::broadcast(|_| with_zeros([length], |_| ()));
        }
    }

    /// The volume of each cut cell.
    pub(crate) fn volumes(&self, mesh: &Mesh) -> impl Iterator<Item = f64> {
        let length = mesh.axes[self.cutting.along()].length();
        self.list[..self.cutting.cut].iter().map(move |cell| cell.weights.iter().sum::<f64>() * length)
    }

    /// The integral of a field's values over a cut cell.
    pub(crate) fn integral(&self, cell: usize, values: &[f64]) -> f64 {
        let layers = values[self.range(cell)].chunks(self.size).zip(&self.layers);
        layers.map(|(values, [_, weight, _])| weight * dot(values, &self.list[cell].weights)).sum()
    }

    /// ∫ a b over all cut cells.
    pub(crate) fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let of_cell = |cell: usize| {
            with_zeros([self.stride()], |[image]| {
                add_image(image, 1.0, self.list[cell].mass.as_ref(), &a[self.range(cell)]);
                let layers =
                    image.chunks(self.size).zip(b[self.range(cell)].chunks(self.size)).zip(&self.layers);
                layers.map(|((a, b), [_, weight, _])| weight * dot(a, b)).sum::<f64>()
            })
        };
        (0..self.cutting.cut).map(of_cell).sum()
    }

    /// The largest Σ |u| / Δx and the largest Σ |u|. A component may be empty, and NaN counts as infinite.
    pub(crate) fn fastest(&self, velocity: [&[f64]; 3]) -> [f64; 2] {
        let mut largest = [0.0_f64; 2];
        for (number, first) in (0..self.len()).step_by(self.size).enumerate() {
            let widths = self.cutting.widen(
                self.list[number / self.layers.len()].widths,
                self.layers[number % self.layers.len()][2],
            );
            let inverse = widths.map(f64::recip);
            for at in first..first + self.size {
                let speeds = velocity.map(|component| {
                    component.get(at).map_or(0.0, |u| if u.is_nan() { f64::INFINITY } else { u.abs() })
                });
                largest = [largest[0].max(dot(&speeds, &inverse)), largest[1].max(speeds.iter().sum())];
            }
        }
        largest
    }
}

/// ℓⱼ′(ξᵢ), by i and then j.
pub(crate) fn slope_table(basis: &Basis) -> Vec<Vec<f64>> {
    basis.nodes.iter().map(|&node| (0..basis.count()).map(|j| basis.slope(j, node)).collect()).collect()
}

/// The error for a cell, main or dual, on which round-off swamps the polynomials.
pub(crate) fn too_thin(domain: &Domain, cutting: &Cutting, members: &[Member]) -> Error {
    let walls =
        cutting.pieces.edges.iter().filter(|edge| members.iter().any(|&(piece, _)| piece == edge.piece));
    let mut solids = walls.filter_map(|edge| cutting.solid_beyond(edge));
    let solid = solids.next().unwrap_or(cutting.walls.list[0].solid);
    let extent = cutting.pieces.list[members[0].0].extent;
    let reason = format!(
        "leaves fluid band {} that is too thin for this degree: refine the grid there, lower the degree, or close the gap",
        at(&extent.map(|[low, high]| low.midpoint(high)))
    );
    domain.solid_fault(solid, reason)
}
