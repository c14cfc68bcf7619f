//! One rank's nodes: their positions and weights, and arithmetic on fields.

use super::cells::CellMap;
use super::cut::boundary::CutBoundary;
use super::cut::cells::CutCells;
use super::cut::shadows::Shadows;
use super::domain::Domain;
use super::field::{CUT, Dual, Field, MAX_ROWS, Main, Shape, values, values_mut, vectors, with_scratch};
use super::mesh::Index;
use super::partition::{Communicator, Partition};
use crate::error::{Error, Result};
use crate::setup::Method;
use crate::subject::Subject;
use stagger_kernels::{Basis, LANES, Lanes, Simd, SpaceKernels, Weights, space_kernels};
use std::ops::Range;
use std::sync::Arc;

/// The part of a grid that curved solids bring.
pub(crate) struct CutGrid {
    pub(crate) cells: Arc<CutCells>,
    pub(crate) boundary: Arc<CutBoundary>,
    pub(crate) shadows: Shadows,
}

pub(crate) struct Grid {
    pub(crate) dimension: usize,
    pub(crate) domain: Domain,
    pub(crate) partition: Partition,
    pub(crate) basis: Basis,
    pub(crate) simd: Simd,
    pub(crate) kernels: &'static dyn SpaceKernels,
    pub(crate) main: Shape,
    pub(crate) dual: [Shape; 3],
    pub(crate) cut: Option<CutGrid>,
    /// The position of every main node along each axis.
    pub(crate) coordinates: [Vec<f64>; 3],
    /// Its quadrature weight, and those along x by block.
    pub(crate) weights: [Vec<f64>; 3],
    block_weights: Vec<Lanes>,
    /// 1 / Δx at each node of a row.
    pub(crate) inverse_widths: Vec<Lanes>,
    /// The region of each element; `None` in solids.
    regions: CellMap<Option<usize>>,
}

impl Grid {
    pub(crate) fn new(mut domain: Domain, method: &Method, ranks: Arc<dyn Communicator>) -> Result<Self> {
        let mesh = &domain.mesh;
        let dimension = domain.mesh.dimension;
        let kernels = space_kernels(dimension, method.degree)
            .ok_or(Error::Degree { setting: Subject::Degree.name(), degree: method.degree })?;
        let partition = Partition::new(mesh.counts(), ranks)?;
        let nodes = [0, 1, 2].map(|axis| if axis < dimension { method.degree + 1 } else { 1 });
        let mut main = Shape::new(partition.owned.clone(), nodes);
        let cells = mesh
            .curved
            .as_ref()
            .map(|curved| CutCells::new(&domain, curved, main, &partition.ranks))
            .transpose()?;
        if let Some(cells) = &cells {
            main.cut = cells.len().div_ceil(LANES);
            for (volume, &region) in cells.volumes(mesh).zip(&domain.cut_regions) {
                domain.regions[region].volume += volume;
            }
        }
        let cut = cells.map(|cells| CutGrid {
            boundary: Arc::new(CutBoundary::new(&domain, &cells)),
            shadows: Shadows::new(mesh, &cells),
            cells: Arc::new(cells),
        });
        let dual = [0, 1, 2].map(|axis| {
            let mut cells = partition.owned.clone();
            if cells[axis].end == mesh.axes[axis].elements() {
                cells[axis].end = mesh.axes[axis].faces();
            }
            Shape::new(cells, nodes)
        });
        let quadratures = [0, 1, 2].map(|axis| mesh.quadrature(axis, nodes[0] - 1));
        let coordinates = quadratures.each_ref().map(|[positions, _]| positions.clone());
        let weights = quadratures.map(|[_, weights]| weights);
        let inverse_widths: Vec<f64> =
            mesh.axes[0].widths.iter().flat_map(|width| std::iter::repeat_n(1.0 / width, nodes[0])).collect();

        let regions = CellMap::new(main, |element| domain.region(element));
        let basis = Basis::new(method.degree + 1);
        let simd = method.instruction_set()?;
        Ok(Self {
            dimension,
            domain,
            partition,
            basis,
            simd,
            kernels,
            main,
            dual,
            cut,
            coordinates,
            block_weights: vectors(&weights[0]),
            inverse_widths: vectors(&inverse_widths),
            weights,
            regions,
        })
    }

    pub(crate) fn ranks(&self) -> &(dyn Communicator + 'static) {
        &*self.partition.ranks
    }

    pub(crate) fn scalar(&self) -> Field<Main> {
        Field::new(self.main)
    }

    pub(crate) fn scalars(&self, count: usize) -> Vec<Field<Main>> {
        (0..count).map(|_| self.scalar()).collect()
    }

    pub(crate) fn vector(&self) -> Vec<Field<Main>> {
        self.scalars(self.dimension)
    }

    pub(crate) fn staggered_vector(&self) -> Vec<Field<Dual>> {
        self.dual[..self.dimension].iter().map(|&shape| Field::new(shape)).collect()
    }

    /// Where the values of [`CUT`] lie.
    pub(crate) fn cut_points(&self) -> &[[f64; 3]] {
        self.cut.as_ref().map_or(&[], |cut| &cut.cells.points)
    }

    /// The boundary of the cut cells, if there are any.
    pub(crate) fn cut_boundary(&self) -> Option<&CutBoundary> {
        self.cut.as_ref().map(|cut| &*cut.boundary)
    }

    /// The cut cells on the one rank that counts them in a sum.
    pub(crate) fn counted_cells(&self) -> Option<&CutCells> {
        (self.ranks().rank() == 0).then_some(&*self.cut.as_ref()?.cells)
    }

    /// The largest Σ |u| / Δx and the largest Σ |u| in a tile, or in [`CUT`]. A component may be empty.
    pub(crate) fn fastest(&self, tile: usize, velocity: [&[Lanes]; 3]) -> [f64; 2] {
        if let Some(cut) = self.cut.as_ref()
            && tile == CUT
        {
            return cut.cells.fastest(velocity.map(values));
        }
        let widths = self.domain.mesh.widths(self.main.cell(tile, 0));
        self.simd.fastest(velocity, &self.inverse_widths, [1.0 / widths[1], 1.0 / widths[2]])
    }

    /// The positions of an element's nodes along `axis`.
    pub(crate) fn nodes_of(&self, axis: usize, element: usize) -> &[f64] {
        let n = self.main.nodes[axis];
        &self.coordinates[axis][element * n..][..n]
    }

    /// Lends the quadrature weights of a tile.
    fn with_weights<R>(&self, tile: usize, work: impl FnOnce(Weights) -> R) -> R {
        let cell = self.main.cell(tile, 0);
        let nodes = self.main.nodes;
        let mut rows = [0.0; MAX_ROWS];
        let [y, z] = [1, 2].map(|axis| &self.weights[axis][cell[axis] * nodes[axis]..][..nodes[axis]]);
        for (sheet, z) in rows.chunks_mut(nodes[1]).zip(z) {
            sheet.iter_mut().zip(y).for_each(|(weight, y)| *weight = y * z);
        }
        work(Weights { along_x: &self.block_weights, rows: &rows[..self.main.rows()] })
    }

    /// The stretches of a tile's rows, each with its region; `None` in solids.
    pub(crate) fn runs(&self, tile: usize) -> &[(Range<usize>, Option<usize>)] {
        &self.regions.runs[tile]
    }

    /// One in the lanes of a block that are fluid, and zero in the others.
    pub(crate) fn fluid_lanes(&self, tile: usize, block: usize) -> Lanes {
        let mut lanes = Lanes::ZERO;
        for (x, _) in self.runs(tile).iter().filter(|(_, region)| region.is_some()) {
            let [start, end] =
                [x.start, x.end].map(|x| x.clamp(block * LANES, (block + 1) * LANES) - block * LANES);
            lanes.0[start..end].fill(1.0);
        }
        lanes
    }

    /// This rank's fluid elements.
    pub(crate) fn elements(&self) -> impl Iterator<Item = Index> {
        crate::grid::mesh::indices(self.partition.owned.clone())
            .filter(|&element| self.domain.is_fluid(element))
    }

    /// `target` = `keep` · `target` + Σ factor · source. With `keep` zero the target is not read.
    pub(crate) fn combine_tile<const K: usize>(
        &self,
        target: &mut [Lanes],
        keep: f64,
        terms: [(f64, &[Lanes]); K],
    ) {
        self.simd.combine(target, keep, terms);
    }

    /// [`Self::combine_tile`] on whole fields.
    pub(crate) fn combine<L: Sync, const K: usize>(
        &self,
        target: &mut Field<L>,
        keep: f64,
        terms: [(f64, &Field<L>); K],
    ) {
        target.update_all(|tile, target| {
            self.combine_tile(target, keep, terms.map(|(factor, source)| (factor, source.tile(tile))))
        });
    }

    /// ∫ a b over one tile, or this rank's share of that over [`CUT`].
    pub(crate) fn dot_tile(&self, tile: usize, a: &[Lanes], b: &[Lanes]) -> f64 {
        if tile == CUT {
            return self.counted_cells().map_or(0.0, |cells| cells.dot(values(a), values(b)));
        }
        self.with_weights(tile, |weights| self.simd.dot(a, b, weights))
    }

    /// The sum of a value from each tile of each rank, and from [`CUT`].
    pub(crate) fn total(&self, of_tile: &(dyn Fn(usize) -> f64 + Sync)) -> f64 {
        let mut sum = [self.main.reduce_all(of_tile, |a, b| a + b)];
        self.ranks().sum(&mut sum);
        sum[0]
    }

    /// The largest of a value from each tile of each rank, and from [`CUT`].
    pub(crate) fn largest(&self, shape: Shape, of_tile: &(dyn Fn(usize) -> f64 + Sync)) -> f64 {
        let mut largest = [shape.reduce_all(of_tile, f64::max)];
        self.ranks().max(&mut largest);
        largest[0]
    }

    /// [`Self::largest`] for two values at once.
    pub(crate) fn largest_pair(&self, of_tile: &(dyn Fn(usize) -> [f64; 2] + Sync)) -> [f64; 2] {
        let mut largest = self.main.reduce_all(of_tile, |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
        self.ranks().max(&mut largest);
        largest
    }

    /// The first point that any tile of any rank gives.
    pub(crate) fn first_point(
        &self,
        of_tile: &(dyn Fn(usize) -> Option<[f64; 3]> + Sync),
    ) -> Option<[f64; 3]> {
        self.ranks().first(self.main.reduce_all(of_tile, Option::or))
    }

    /// The largest magnitude in a tile. NaN counts as infinite.
    pub(crate) fn peak(&self, tile: &[Lanes]) -> f64 {
        // Magnitudes order like their bits, with NaN above infinity, and integers vectorise.
        let bits = self.simd.vectorise(
            #[inline(always)]
            || values(tile).iter().fold(0, |bits, value| bits.max(value.abs().to_bits() as i64)),
        );
        f64::from_bits((bits as u64).min(f64::INFINITY.to_bits()))
    }

    /// The largest value in a tile, or zero.
    pub(crate) fn positive_peak(&self, tile: &[Lanes]) -> f64 {
        // As integers, the bits of a negative number are negative.
        let bits = self.simd.vectorise(
            #[inline(always)]
            || values(tile).iter().fold(0, |bits, value| bits.max(value.to_bits() as i64)),
        );
        f64::from_bits(bits as u64)
    }

    /// Σ ∫ a b over pairs of fields.
    pub(crate) fn dot(&self, a: &[Field<Main>], b: &[Field<Main>]) -> f64 {
        self.total(&|tile| {
            a.iter().zip(b).map(|(a, b)| self.dot_tile(tile, a.tile(tile), b.tile(tile))).sum()
        })
    }

    /// Multiplies a tile by the mass matrix.
    pub(crate) fn weigh(&self, tile: usize, data: &mut [Lanes]) {
        self.with_weights(tile, |weights| self.simd.weigh(data, weights));
    }

    /// Hands `visit` the values of a field in pieces that each lie in one region or in solids.
    pub(crate) fn update_runs(
        &self,
        field: &mut Field<Main>,
        visit: impl Fn(Option<usize>, &mut [f64]) + Sync,
    ) {
        field.update(|tile, data| {
            for (x, region) in self.runs(tile) {
                self.main.pieces(x.clone()).for_each(|piece| visit(*region, &mut values_mut(data)[piece]));
            }
        });
    }

    /// Sets the entries of a tile that lie in solids, or are padding, to zero.
    pub(crate) fn clear_outside(&self, tile: usize, data: &mut [Lanes]) {
        if tile == CUT {
            return values_mut(data)[self.cut_points().len()..].fill(0.0);
        }
        let solids = self.runs(tile).iter().filter(|(_, region)| region.is_none()).map(|(x, _)| x.clone());
        for x in solids.chain(std::iter::once(self.main.width()..LANES * self.main.blocks())) {
            self.main.pieces(x).for_each(|piece| values_mut(data)[piece].fill(0.0));
        }
    }

    pub(crate) fn clear_solids(&self, field: &mut Field<Main>) {
        if self.domain.mesh.has_solids() {
            self.update_runs(field, |region, run| {
                if region.is_none() {
                    run.fill(0.0)
                }
            });
        }
    }

    /// Adds to each node in the fluid the constant of its region.
    fn add_constants(&self, field: &mut Field<Main>, constant: impl Fn(usize) -> f64 + Sync) {
        let add = |region: usize, run: &mut [f64]| {
            let constant = constant(region);
            run.iter_mut().for_each(|value| *value += constant);
        };
        self.update_runs(field, |region, run| region.into_iter().for_each(|region| add(region, run)));
        if let Some(cut) = &self.cut {
            for (cell, &region) in self.domain.cut_regions.iter().enumerate() {
                add(region, &mut values_mut(&mut field.cut)[cut.cells.range(cell)]);
            }
        }
    }

    pub(crate) fn add_in_fluid(&self, field: &mut Field<Main>, constant: f64) {
        self.add_constants(field, |_| constant);
    }

    /// ∫ `field` over the fluid.
    pub(crate) fn integral(&self, field: &Field<Main>) -> f64 {
        self.total(&|tile| {
            if tile == CUT {
                self.cut_integrals(field).map(|(_, integral)| integral).sum()
            } else {
                self.tile_integral(field, tile)
            }
        })
    }

    /// The same over the regular elements of one tile.
    pub(crate) fn tile_integral(&self, field: &Field<Main>, tile: usize) -> f64 {
        with_scratch(self.main.tile_length(), |indicator| {
            indicator.fill(Lanes::ZERO);
            self.each_fluid_piece(tile, |piece| values_mut(indicator)[piece].fill(1.0));
            self.dot_tile(tile, field.tile(tile), indicator)
        })
    }

    /// The same over each cut cell that this rank counts, with its region.
    fn cut_integrals(&self, field: &Field<Main>) -> impl Iterator<Item = (usize, f64)> {
        let regions = self.domain.cut_regions.iter().enumerate();
        regions.filter_map(|(cell, &region)| {
            Some((region, self.counted_cells()?.integral(cell, values(&field.cut))))
        })
    }

    /// Sets `means` to the mean of `field` over each sealed region, and to zero for the others.
    pub(crate) fn sealed_means(&self, field: &Field<Main>, means: &mut [f64]) {
        means.fill(0.0);
        let regions = &self.domain.regions;
        match &regions[..] {
            _ if regions.iter().all(|region| !region.sealed) => return,
            [_] => means[0] = self.integral(field),
            _ => {
                for (tile, row) in
                    (0..self.main.tiles()).flat_map(|tile| (0..self.main.rows()).map(move |row| (tile, row)))
                {
                    let [y, z] = self.main.row_position(tile, row);
                    for (x, region) in self.runs(tile) {
                        let Some(region) = *region else { continue };
                        let values = self.main.row(field.tile(tile), x.clone(), row);
                        let sum: f64 = values
                            .zip(&self.weights[0][x.clone()])
                            .map(|(value, weight)| value * weight)
                            .sum();
                        means[region] += sum * self.weights[1][y] * self.weights[2][z];
                    }
                }
                self.cut_integrals(field).for_each(|(region, integral)| means[region] += integral);
                self.ranks().sum(means);
            }
        }
        for (mean, region) in means.iter_mut().zip(regions) {
            *mean = if region.sealed { *mean / region.volume } else { 0.0 };
        }
    }

    /// Adds `factor` times its region's constant to each node in the fluid.
    pub(crate) fn add_by_region(&self, field: &mut Field<Main>, factor: f64, constants: &[f64]) {
        if constants.iter().any(|&constant| constant != 0.0) {
            self.add_constants(field, |region| factor * constants[region]);
        }
    }

    /// Gives `field` a mean of zero in each sealed region.
    pub(crate) fn remove_means(&self, field: &mut Field<Main>) {
        let count = self.domain.regions.len();
        with_scratch(count.div_ceil(LANES), |scratch| {
            let means = &mut values_mut(scratch)[..count];
            self.sealed_means(field, means);
            self.add_by_region(field, -1.0, means);
        });
    }

    /// The largest magnitude in a field. NaN counts as infinite.
    pub(crate) fn largest_value<L: Sync>(&self, field: &Field<L>) -> f64 {
        self.largest(field.shape, &|tile| self.peak(field.tile(tile)))
    }

    /// The lowest and the highest value of a field in the fluid.
    pub(crate) fn range(&self, field: &Field<Main>) -> [f64; 2] {
        let of_tile = |tile| {
            let mut bounds = [f64::NEG_INFINITY; 2];
            let mut see = |piece: Range<usize>| {
                values(field.tile(tile))[piece]
                    .iter()
                    .for_each(|&value| bounds = [bounds[0].max(-value), bounds[1].max(value)])
            };
            self.each_fluid_piece(tile, &mut see);
            bounds
        };
        let [minus_lowest, highest] = self.largest_pair(&of_tile);
        [-minus_lowest, highest]
    }

    /// Hands `visit` the places of a tile's values that lie in the fluid, piece by piece.
    pub(crate) fn each_fluid_piece(&self, tile: usize, mut visit: impl FnMut(Range<usize>)) {
        if tile == CUT {
            return visit(0..self.cut_points().len());
        }
        let fluid = self.runs(tile).iter().filter(|(_, region)| region.is_some());
        fluid.flat_map(|(x, _)| self.main.pieces(x.clone())).for_each(visit);
    }

    /// [`Self::combine`] with one source, field by field.
    pub(crate) fn combine_all(
        &self,
        targets: &mut [Field<Main>],
        keep: f64,
        factor: f64,
        sources: &[Field<Main>],
    ) {
        for (target, source) in targets.iter_mut().zip(sources) {
            self.combine(target, keep, [(factor, source)]);
        }
    }
}
