//! A solution as one plain vector, in whose coordinates the mass matrix is the identity and every field has the unit one.
//!
//! It has the velocity's components, the tracers, the pressure, and then the force of each held mean. Each field goes cell by cell.

use super::scales::Scales;
use crate::grid::dense::{Dense, add_image, dot, inverse};
use crate::grid::{Communicator, Field, Grid, Index, Main, Quantity, indices, values, values_mut, with};
use crate::linear::Product;
use crate::model::{Model, Solution};
use faer::Side;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

/// What the vector holds of a field along z.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Span {
    Whole,
    /// The one section of an extruded 2D flow, which has no w.
    Uniform,
    /// The amplitude of sin βz for w, and of cos βz for the rest.
    Wave(f64),
}

/// An element, or a cut cell.
pub(super) struct Cell {
    /// Its values within those of a field.
    pub(super) range: Range<usize>,
    pub(super) centre: [f64; 3],
    pub(super) region: usize,
    /// Its share of the fluid's volume.
    pub(super) share: f64,
    /// Where a field stores them, for one node of z after the other unless the span is whole.
    places: Vec<usize>,
    /// The root of each one's weight.
    roots: Vec<f64>,
    /// If it is cut: Lᵀ of its mass matrix LLᵀ, and the inverse of that.
    factors: Option<[Dense; 2]>,
}

pub(super) struct Layout {
    pub(super) scales: Scales,
    pub(super) span: Span,
    pub(super) cells: Vec<Cell>,
    pub(super) quantities: Vec<Quantity>,
    /// The axes of the held means.
    pub(super) drives: Vec<usize>,
    /// The values of a field, and those that this rank counts: every rank has the cut cells.
    length: usize,
    counted: usize,
    /// The position and the weight of each node of z, or of the one that stands for them all.
    depths: Vec<[f64; 2]>,
}

impl Layout {
    pub(super) fn new(model: &Model, scales: &Scales, span: Span) -> Self {
        let grid = &model.space.grid;
        let is_whole = span == Span::Whole;
        let mut cells: Vec<Cell> = grid
            .elements()
            .filter(|element| is_whole || element[2] == 0)
            .map(|element| regular(grid, element, is_whole))
            .collect();
        let counted = cells.iter().map(|cell| cell.roots.len()).sum();
        cells.extend(cut(grid, is_whole));
        let mut length = 0;
        for cell in &mut cells {
            cell.range = length..length + cell.roots.len();
            length = cell.range.end;
        }
        let components = if span == Span::Uniform { 2 } else { grid.dimension };
        let tracers = (0..model.space.tracers.len()).map(Quantity::Tracer);
        let depths = grid.coordinates[2].iter().zip(&grid.weights[2]).map(|(&z, &weight)| [z, weight]);
        Self {
            scales: scales.clone(),
            span,
            cells,
            quantities: (0..components)
                .map(Quantity::Velocity)
                .chain(tracers)
                .chain([Quantity::Pressure])
                .collect(),
            drives: if matches!(span, Span::Wave(_)) { Vec::new() } else { model.bulk.axes.clone() },
            length,
            counted: if grid.ranks().rank() == 0 { length } else { counted },
            depths: if is_whole { vec![[0.0, 1.0]] } else { depths.collect() },
        }
    }

    /// The values of the field with this number among the quantities.
    pub(super) fn part(&self, field: usize) -> Range<usize> {
        field * self.length..(field + 1) * self.length
    }

    /// The number of the first values, which have a time derivative.
    pub(super) fn evolving(&self) -> usize {
        (self.quantities.len() - 1) * self.length
    }

    pub(super) fn len(&self) -> usize {
        self.quantities.len() * self.length + self.drives.len()
    }

    /// The mean over the fluid of the product of the velocities and of the tracers.
    pub(super) fn product<'a>(&self, ranks: &'a dyn Communicator) -> Product<'a> {
        let counted = |field| self.part(field).start..self.part(field).start + self.counted;
        Product { counted: (0..self.quantities.len() - 1).map(counted).collect(), ranks }
    }

    /// The norm of all the entries of a vector.
    pub(super) fn size(&self, ranks: &dyn Communicator, vector: &[f64]) -> f64 {
        let mut product = self.product(ranks);
        let rest = if ranks.rank() == 0 { self.len() } else { self.evolving() + self.counted };
        product.counted.push(self.evolving()..rest);
        product.norm(vector)
    }

    /// The largest rms of a component or a tracer over a cell. NaN counts as infinite.
    pub(super) fn largest(&self, ranks: &dyn Communicator, vector: &[f64]) -> f64 {
        let mut largest = [0.0_f64];
        for (field, cell) in vector[..self.evolving()]
            .chunks(self.length.max(1))
            .flat_map(|field| self.cells.iter().map(move |cell| (field, cell)))
        {
            let square = dot(&field[cell.range.clone()], &field[cell.range.clone()]) / cell.share;
            largest[0] = largest[0].max(if square.is_nan() { f64::INFINITY } else { square });
        }
        ranks.max(&mut largest);
        largest[0].sqrt()
    }

    /// Random fields of about unit size, which are the same on any ranks.
    pub(super) fn noise(&self, seed: u64) -> Vec<f64> {
        let mut noise = Vec::with_capacity(self.len());
        for (field, cell) in
            (0..self.quantities.len()).flat_map(|field| self.cells.iter().map(move |cell| (field, cell)))
        {
            noise.extend((0..cell.range.len()).map(|node| {
                let mut hasher = DefaultHasher::new();
                (seed, field, cell.centre.map(f64::to_bits), node).hash(&mut hasher);
                (2.0 * hasher.finish() as f64 / u64::MAX as f64 - 1.0) * cell.unit()
            }));
        }
        noise.resize(self.len(), 0.0);
        noise
    }

    /// A field's shape at each node of z.
    fn profile(&self, quantity: Quantity) -> Vec<f64> {
        let at = |&[z, _]: &[f64; 2]| match self.span {
            Span::Wave(wavenumber) if quantity == Quantity::Velocity(2) => (wavenumber * z).sin(),
            Span::Wave(wavenumber) => (wavenumber * z).cos(),
            _ => 1.0,
        };
        self.depths.iter().map(at).collect()
    }

    /// Adds `factor` times a vector to a solution.
    pub(super) fn add(&self, factor: f64, vector: &[f64], solution: &mut Solution) {
        for (field, &quantity) in self.quantities.iter().enumerate() {
            self.add_field(quantity, factor, &vector[self.part(field)], solution.field_mut(quantity));
        }
        for (&axis, force) in self.drives.iter().zip(&vector[self.quantities.len() * self.length..]) {
            solution.terms.drive.force[axis] += factor * force * self.scales.speed * self.scales.rate;
        }
    }

    /// The same for one field's `part` of it.
    pub(super) fn add_field(&self, quantity: Quantity, factor: f64, part: &[f64], field: &mut Field<Main>) {
        let profile = self.profile(quantity);
        let factor = factor * self.scales.unit(quantity);
        let mut nodal = Vec::new();
        for cell in &self.cells {
            let mut own = &part[cell.range.clone()];
            if own.iter().all(|&value| value == 0.0) {
                continue;
            }
            let mut stored = &mut field.data;
            if let Some([_, inverse]) = &cell.factors {
                nodal.clear();
                nodal.resize(own.len(), 0.0);
                add_image(&mut nodal, 1.0, inverse.as_ref(), own);
                (own, stored) = (&nodal, &mut field.cut);
            }
            let stored = values_mut(stored);
            for (places, shape) in cell.places.chunks(own.len()).zip(&profile) {
                for ((&place, value), root) in places.iter().zip(own).zip(&cell.roots) {
                    stored[place] += factor * shape * value / root;
                }
            }
        }
    }

    pub(super) fn read(&self, solution: &Solution) -> Vec<f64> {
        let mut vector = vec![0.0; self.quantities.len() * self.length];
        let mut nodal = Vec::new();
        for (number, &quantity) in self.quantities.iter().enumerate() {
            let field = solution.field(quantity);
            let profile = self.profile(quantity);
            let tests: Vec<f64> =
                profile.iter().zip(&self.depths).map(|(shape, [_, weight])| shape * weight).collect();
            let factor = 1.0 / (dot(&tests, &profile) * self.scales.unit(quantity));
            for cell in &self.cells {
                let stored = values(if cell.factors.is_some() { &field.cut } else { &field.data });
                let own = &mut vector[self.part(number)][cell.range.clone()];
                for (places, test) in cell.places.chunks(own.len()).zip(&tests) {
                    for ((value, &place), root) in own.iter_mut().zip(places).zip(&cell.roots) {
                        *value += factor * test * root * stored[place];
                    }
                }
                if let Some([upper, _]) = &cell.factors {
                    own.clone_into(&mut nodal);
                    own.fill(0.0);
                    add_image(own, 1.0, upper.as_ref(), &nodal);
                }
            }
        }
        let unit = self.scales.speed * self.scales.rate;
        vector.extend(self.drives.iter().map(|&axis| solution.terms.drive.force[axis] / unit));
        vector
    }

    /// [`Self::read`] for a residual, all of whose entries are then rates.
    pub(super) fn read_residual(&self, residual: &Solution) -> Vec<f64> {
        let mut vector = self.read(residual);
        let (constraint, means) = vector[self.evolving()..].split_at_mut(self.length);
        constraint.iter_mut().for_each(|value| {
            *value *= self.scales.rate * self.scales.length * self.scales.rate * self.scales.length
        });
        means.iter_mut().for_each(|value| *value *= self.scales.rate * self.scales.rate);
        vector
    }
}

impl Cell {
    /// What an entry has if a field is about one.
    pub(super) fn unit(&self) -> f64 {
        (self.share / self.roots.len() as f64).sqrt()
    }
}

/// The volume of the fluid, or its area in a section.
fn measure(grid: &Grid, is_whole: bool) -> f64 {
    grid.domain.volume() / if is_whole { 1.0 } else { grid.domain.mesh.axes[2].length() }
}

fn regular(grid: &Grid, element: Index, is_whole: bool) -> Cell {
    let mesh = &grid.domain.mesh;
    let [n, _, depth] = grid.main.nodes;
    let column = if is_whole { element[2]..element[2] + 1 } else { 0..mesh.counts()[2] };
    let place = |k| {
        indices([0..n, 0..n, 0..depth]).filter_map(move |node| grid.main.place(with(element, 2, k), node))
    };
    let axes = if is_whole { 3 } else { 2 };
    let whole = measure(grid, is_whole);
    let weight = |node: Index| {
        (0..axes)
            .map(|axis| grid.weights[axis][element[axis] * grid.main.nodes[axis] + node[axis]])
            .product::<f64>()
            / whole
    };
    let roots: Vec<f64> =
        indices([0..n, 0..n, 0..if is_whole { depth } else { 1 }]).map(|node| weight(node).sqrt()).collect();
    let mut centre = mesh.point(element, [0.5; 3]);
    centre[axes..].fill(0.0);
    Cell {
        range: 0..0,
        centre,
        region: grid.domain.region(element).unwrap_or(0),
        share: dot(&roots, &roots),
        places: column.flat_map(place).collect(),
        roots,
        factors: None,
    }
}

fn cut(grid: &Grid, is_whole: bool) -> Vec<Cell> {
    let Some(cut) = &grid.cut else { return Vec::new() };
    let cells = &*cut.cells;
    let whole = measure(grid, is_whole);
    let layers: Vec<f64> = if is_whole {
        cells.layers.iter().map(|[_, weight, _]| weight / whole).collect()
    } else {
        vec![1.0 / whole]
    };
    let cell = |number: usize| {
        let own = &cells.list[number];
        let upper = own
            .mass
            .llt(Side::Lower)
            .map_or_else(|_| own.mass.clone(), |factors| factors.L().transpose().to_owned());
        let points = &cells.points[cells.range(number)];
        let mean = |axis: usize| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64;
        let lowered = inverse(&upper);
        Cell {
            range: 0..0,
            centre: [mean(0), mean(1), if is_whole && grid.dimension == 3 { mean(2) } else { 0.0 }],
            region: grid.domain.cut_regions[number],
            share: own.measure() * layers.iter().sum::<f64>(),
            places: cells.range(number).collect(),
            roots: layers.iter().flat_map(|weight| std::iter::repeat_n(weight.sqrt(), own.size())).collect(),
            factors: Some([upper, lowered]),
        }
    };
    (0..cells.count).map(cell).collect()
}
