//! The nodes of the cut cells, and their passage to and from a field.
//!
//! A field keeps their values as `[cell][layer][node]`, where a *layer* is a node of the extruded axis. Bodies of any shape have
//! one layer. Every rank has all the values. A *band* vector is those, followed by the values of the ring in the same form.

use super::blocks::Blocks;
use super::carved::CarvedCells;
use super::cell::Cell;
use super::extruded::ExtrudedRules;
use super::owners::Owners;
use super::wall_points::WallPoints;
use crate::error::{Error, Result};
use crate::geometry::carving::vector::{place, point_in};
use crate::geometry::{Carving, Curved, Cutting, SeamFace};
use crate::grid::dense::{add_image, add_scaled, dot, prepare_thread, with_zeros};
use crate::grid::domain::Domain;
use crate::grid::field::{Field, Main, Shape, values, values_mut};
use crate::grid::mesh::{Index, Mesh};
use crate::grid::partition::Communicator;
use rayon::prelude::*;
use stagger_kernels::Basis;
use std::iter::StepBy;
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// What only one kind of cutter has.
enum Rules {
    Extruded(ExtrudedRules),
    /// With the points of each patch.
    Carved(CarvedCells, Vec<WallPoints>),
}

/// The cells as their cutter sees them.
pub(crate) enum Cutter<'a> {
    Extruded(Extruded<'a>),
    Carved(&'a CarvedCells, &'a [WallPoints]),
}

/// Cut cells that are extruded.
#[derive(Clone, Copy)]
pub(crate) struct Extruded<'a> {
    cells: &'a CutCells,
    pub(super) rules: &'a ExtrudedRules,
    pub(crate) cutting: &'a Cutting,
    /// The Gauss rule along a wall, and the derivative at each of its points from the values at all.
    pub(crate) fine: &'a Basis,
    pub(crate) fine_slopes: &'a [Vec<f64>],
}

impl Deref for Extruded<'_> {
    type Target = CutCells;

    fn deref(&self) -> &CutCells {
        self.cells
    }
}

impl<'a> Extruded<'a> {
    fn new(cells: &'a CutCells, rules: &'a ExtrudedRules) -> Self {
        Self { cells, rules, cutting: &rules.cutting, fine: &rules.fine, fine_slopes: &rules.fine_slopes }
    }
}

pub(crate) struct CutCells {
    pub(crate) curved: Curved,
    rules: Rules,
    /// The cut cells, and from `count` on the ring.
    pub(crate) list: Vec<Cell>,
    pub(crate) count: usize,
    pub(crate) blocks: Blocks,
    pub(crate) owners: Owners,
    pub(crate) seams: Vec<SeamFace>,
    /// The nodes of an element in one layer, and those of its face. Extruded cut cells have as many.
    pub(crate) size: usize,
    pub(crate) on_face: usize,
    /// The position of each layer, its weight, and the width of its element.
    pub(crate) layers: Vec<[f64; 3]>,
    /// Where each of a field's values lies.
    pub(crate) points: Vec<[f64; 3]>,
    /// The Gauss rule of degree N.
    pub(crate) gauss: Basis,
    /// Each value of the ring that this rank owns: its place in a band vector, and in a field.
    ring: Vec<[usize; 2]>,
    pub(crate) threaded: bool,
    /// The most that [`Self::reserve_scratch`] has been asked for.
    reserved: AtomicUsize,
}

impl CutCells {
    /// The Gauss weights of the layers in one element of the extruded axis.
    pub(crate) fn element_weights(&self) -> &[f64] {
        if self.layers.len() > 1 { &self.gauss.weights } else { &[1.0] }
    }

    pub(crate) fn new(
        domain: &Domain,
        curved: &Curved,
        shape: Shape,
        ranks: &Arc<dyn Communicator>,
    ) -> Result<Self> {
        let mesh = &domain.mesh;
        let side = shape.nodes[0];
        if shape.threaded {
            rayon::broadcast(|_| prepare_thread());
        }
        let (mut rules, mut list, layers) = match curved {
            Curved::Extruded(cutting) => {
                let rules = ExtrudedRules::new(cutting, side);
                let list = rules.cells(domain)?;
                (Rules::Extruded(rules), list, layers_along(mesh, cutting.along(), shape))
            }
            Curved::Carved(carving) => {
                let (cells, list) =
                    CarvedCells::new(carving, side).map_err(|cell| too_thin(domain, carving, cell))?;
                let points = carving.patches.par_iter().map(|patch| cells.wall_points(patch)).collect();
                (Rules::Carved(cells, points), list, vec![[0.0, 1.0, 1.0]])
            }
        };
        let seams = curved.seams();
        let owners = Owners::new(ranks.clone(), [curved.count(), list.len()], &seams);
        if let Rules::Carved(cells, _) = &mut rules {
            cells.forget_distant(&owners, &mut list);
        }
        let on_face = side.pow(curved.axes().len() as u32 - 1);
        let mut cells = Self {
            curved: curved.clone(),
            rules,
            count: curved.count(),
            blocks: Blocks::of(list.iter().map(Cell::size)),
            list,
            seams,
            owners,
            size: side * on_face,
            on_face,
            layers,
            points: Vec::new(),
            gauss: Basis::new(side),
            ring: Vec::new(),
            threaded: shape.threaded,
            reserved: AtomicUsize::new(0),
        };
        for cell in &cells.list[..cells.count] {
            for [position, ..] in &cells.layers {
                cells
                    .points
                    .extend(cell.basis.nodes.iter().map(|node| mesh.wrapped(curved.widen(node, *position))));
            }
        }
        let owned = |at: usize| {
            let own = at - cells.len();
            let cell = cells.count + own / cells.stride();
            let (element, node) = cells.place(
                shape,
                curved.element_of(cell),
                own % cells.stride() / cells.size,
                own % cells.size,
            );
            Some([at, shape.place(element, node)?])
        };
        cells.ring = (cells.len()..cells.band_len()).filter_map(owned).collect();
        Ok(cells)
    }

    pub(crate) fn cutter(&self) -> Cutter<'_> {
        match &self.rules {
            Rules::Extruded(rules) => Cutter::Extruded(Extruded::new(self, rules)),
            Rules::Carved(cells, points) => Cutter::Carved(cells, points),
        }
    }

    /// Those of the section.
    pub(crate) fn axes(&self) -> &[usize] {
        self.curved.axes()
    }

    /// The element and the node in it, for a node of an `element` of the section in a layer.
    pub(crate) fn place(
        &self,
        shape: Shape,
        mut element: Index,
        layer: usize,
        node: usize,
    ) -> (Index, Index) {
        let side = self.gauss.count();
        let mut node = self.curved.widen(&[node % side, node / side % side, node / side / side], 0);
        if let Some(along) = self.curved.along() {
            element[along] = layer / shape.nodes[along];
            node[along] = layer % shape.nodes[along];
        }
        (element, node)
    }

    /// The node of an element that lies at `step` along an axis of the section, on the line through a `point` of its face.
    pub(crate) fn node_on_line(&self, axis: usize, point: usize, step: usize) -> usize {
        let stride = self.gauss.count().pow(axis as u32);
        (point / stride * self.gauss.count() + step) * stride + point % stride
    }

    /// The inverse of that: the point, and the step.
    pub(crate) fn line_of_node(&self, axis: usize, node: usize) -> [usize; 2] {
        let side = self.gauss.count();
        let stride = side.pow(axis as u32);
        [node / stride / side * stride + node % stride, node / stride % side]
    }

    /// The values of an element of the ring, or of an extruded cut cell.
    pub(crate) fn stride(&self) -> usize {
        self.size * self.layers.len()
    }

    #[inline]
    pub(crate) fn range(&self, cell: usize) -> Range<usize> {
        self.blocks.range(cell, self.layers.len())
    }

    /// The elements along the extruded axis.
    pub(crate) fn elements(&self) -> usize {
        self.layers.len() / self.element_weights().len()
    }

    /// Those of a cell's values that lie in element `at` of the extruded axis.
    pub(crate) fn part(&self, cell: usize, at: usize) -> Range<usize> {
        let length = self.list[cell].size() * self.element_weights().len();
        self.range(cell).start + at * length..self.range(cell).start + (at + 1) * length
    }

    /// The values that a field keeps.
    pub(crate) fn len(&self) -> usize {
        self.blocks.span(0..self.count, self.layers.len()).end
    }

    /// The values of a band vector.
    pub(crate) fn band_len(&self) -> usize {
        self.blocks.span(0..self.list.len(), self.layers.len()).end
    }

    /// Divides the nodes into lattices, each with the places of its values in a field: all of them, or `a_sample`.
    pub(crate) fn lines<'a>(
        &'a self,
        coordinates: &'a [Vec<f64>; 3],
        a_sample: bool,
    ) -> impl Iterator<Item = ([&'a [f64]; 3], StepBy<Range<usize>>)> {
        let skipped = if a_sample { self.gauss.count() } else { 1 };
        let nodes = move |cell: usize| self.range(cell).take(self.list[cell].size()).step_by(skipped);
        (0..self.count).flat_map(nodes).map(|first| {
            let mut lattice = self.points[first].each_ref().map(std::slice::from_ref);
            self.curved.along().into_iter().for_each(|along| lattice[along] = &coordinates[along]);
            (lattice, (first..first + self.stride()).step_by(self.size))
        })
    }

    /// Puts the values of some `cells` of a band vector one after the other into `target`.
    pub(crate) fn copy_cells(&self, cells: &[usize], band: &[f64], mut target: &mut [f64]) {
        for own in cells.iter().map(|&cell| &band[self.range(cell)]) {
            target.split_off_mut(..own.len()).unwrap_or_default().copy_from_slice(own);
        }
    }

    /// Sets a band vector from a field. Every rank must call this.
    pub(crate) fn gather(&self, ranks: &dyn Communicator, field: &Field<Main>, band: &mut [f64]) {
        band[..self.len()].copy_from_slice(&values(&field.cut)[..self.len()]);
        band[self.len()..].fill(0.0);
        self.ring.iter().for_each(|&[at, place]| band[at] = values(&field.data)[place]);
        ranks.sum(&mut band[self.len()..]);
    }

    /// Makes some `cells` of a band vector right on every rank, where each was right on its owner. Every rank must call this.
    pub(crate) fn share(&self, cells: Range<usize>, band: &mut [f64]) {
        self.owners.share(cells, &self.blocks, self.layers.len(), band);
    }

    /// Lends a band vector whose `cells` have been shared.
    fn with_shared(&self, cells: Range<usize>, band: &[f64], work: impl FnOnce(&[f64])) {
        if self.owners.is_alone() {
            return work(band);
        }
        with_zeros([band.len()], |[copy]| {
            copy.copy_from_slice(band);
            self.share(cells, copy);
            work(copy)
        })
    }

    /// Adds `factor` times a band vector to a field. Each rank gives its own cells, and every rank must call this.
    pub(crate) fn scatter(&self, factor: f64, band: &[f64], field: &mut Field<Main>) {
        self.with_shared(0..self.list.len(), band, |band| {
            add_scaled(values_mut(&mut field.cut), factor, &band[..self.len()]);
            self.add_ring(factor, band, field);
        });
    }

    /// The same for its ring alone.
    pub(crate) fn scatter_ring(&self, factor: f64, band: &[f64], field: &mut Field<Main>) {
        self.with_shared(self.count..self.list.len(), band, |band| self.add_ring(factor, band, field));
    }

    fn add_ring(&self, factor: f64, band: &[f64], field: &mut Field<Main>) {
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
        if self.is_worth_threads(work) {
            target.par_chunks_mut(length).enumerate().for_each(|(index, part)| visit(index, part));
        } else {
            target.chunks_mut(length).enumerate().for_each(|(index, part)| visit(index, part));
        }
    }

    /// Whether so many products pay for waking another thread.
    pub(crate) fn is_worth_threads(&self, work: usize) -> bool {
        self.threaded && work >= 1 << 17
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
        let length = self.curved.along().map_or(1.0, |along| mesh.axes[along].length());
        self.list[..self.count].iter().map(move |cell| cell.measure() * length)
    }

    /// The integral of a field's values over a cut cell.
    pub(crate) fn integral(&self, cell: usize, values: &[f64]) -> f64 {
        let layers = values[self.range(cell)].chunks(self.list[cell].size()).zip(&self.layers);
        layers.map(|(values, [_, weight, _])| weight * dot(values, &self.list[cell].weights)).sum()
    }

    /// ∫ a b over all cut cells.
    pub(crate) fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        let of_cell = |cell: usize| {
            let size = self.list[cell].size();
            with_zeros([self.range(cell).len()], |[image]| {
                add_image(image, 1.0, self.list[cell].mass.as_ref(), &a[self.range(cell)]);
                let layers = image.chunks(size).zip(b[self.range(cell)].chunks(size)).zip(&self.layers);
                layers.map(|((a, b), [_, weight, _])| weight * dot(a, b)).sum::<f64>()
            })
        };
        (0..self.count).map(of_cell).sum()
    }

    /// The largest Σ |u| / Δx and the largest Σ |u|. A component may be empty, and NaN counts as infinite.
    pub(crate) fn fastest(&self, velocity: [&[f64]; 3]) -> [f64; 2] {
        let mut largest = [0.0_f64; 2];
        for (number, cell) in self.list[..self.count].iter().enumerate() {
            for (first, [.., width]) in self.range(number).step_by(cell.size()).zip(&self.layers) {
                let inverse = self.curved.widen(&cell.widths, *width).map(f64::recip);
                for at in first..first + cell.size() {
                    let speeds = velocity.map(|component| {
                        component.get(at).map_or(0.0, |u| if u.is_nan() { f64::INFINITY } else { u.abs() })
                    });
                    largest = [largest[0].max(dot(&speeds, &inverse)), largest[1].max(speeds.iter().sum())];
                }
            }
        }
        largest
    }
}

/// The position of each node of an axis, its weight, and the width of its element.
fn layers_along(mesh: &Mesh, along: usize, shape: Shape) -> Vec<[f64; 3]> {
    let basis = Basis::new(shape.nodes[along]);
    let layer = |k: usize| {
        let element = k / basis.count();
        let node = k % basis.count();
        let width = mesh.axes[along].widths[element];
        [mesh.coordinate(along, element, basis.nodes[node]), width * basis.weights[node], width]
    };
    (0..mesh.counts()[along] * basis.count()).map(layer).collect()
}

/// The error for a cell whose fluid has no room for its nodes.
fn too_thin(domain: &Domain, carving: &Carving, cell: usize) -> Error {
    let mut solids =
        carving.patches.iter().filter(|patch| patch.cell == cell).filter_map(|patch| carving.solid_of(patch));
    let piece = &carving.pieces.list[carving.cells[cell][0].0];
    let reason = format!(
        "leaves fluid near {} that is too thin for this degree: refine the grid there, lower the degree, or close the gap",
        place(point_in(piece.extent, piece.samples[0]), domain.mesh.narrowest())
    );
    domain.solid_fault(solids.next().unwrap_or(carving.solids.shells[0].solid), reason)
}
