//! The Jacobian of the scheme's residual, by differences. Cells that reach no common equation share an evaluation.

use super::layout::{Layout, Span};
use crate::grid::Quantity;
use crate::grid::dense::add_scaled;
use crate::linear::{Column, Dissection, Factors, Group, Number, zeros};
use crate::model::{Model, Solution, SteadyForm};
use crate::operators::StressFields;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// The most bytes that factors may take.
const MOST_BYTES: f64 = 6e9;
/// The most values that the probes of a pattern may read. That grows with the square of the grid.
const MOST_PROBED: f64 = 4e9;

/// The steps of a difference, each with its weight.
pub(super) type Difference = &'static [(f64, f64)];
pub(super) const ONE_SIDED: Difference = &[(1e-7, 1e7)];
pub(super) const CENTRAL: Difference = &[(1e-6, 5e5), (-1e-6, -5e5)];
/// The upwind speed has a kink, which gives a central difference an error of first order. Two steps cancel that.
pub(super) const EXTRAPOLATED: Difference = &[(1e-4, 1e4), (-1e-4, -1e4), (2e-4, -2.5e3), (-2e-4, 2.5e3)];

/// The steady equations near a solution. All that is a mean over many cells stays as that has it.
#[derive(Clone, Copy)]
pub(super) struct Linearised<'a> {
    pub(super) model: &'a Model,
    pub(super) base: &'a Solution,
    pub(super) layout: &'a Layout,
    pub(super) form: SteadyForm,
}

/// Which equations the values of each field in each cell reach. Such a *group* is counted by field and then cell.
pub(super) struct Pattern {
    groups: Vec<Range<usize>>,
    reached: Vec<Vec<usize>>,
    colours: Vec<Vec<usize>>,
    dissection: Arc<Dissection>,
}

pub(super) struct Jacobian {
    pub(super) columns: Vec<Column>,
    dissection: Arc<Dissection>,
    evolving: usize,
}

impl Linearised<'_> {
    /// The residual of the base plus `step` times a `direction`.
    fn at(&self, stress: &mut StressFields, step: f64, direction: &[f64]) -> Vec<f64> {
        let mut solution = self.base.clone();
        self.layout.add(step, direction, &mut solution);
        self.layout.read_residual(&self.model.local_residual(stress, &mut solution, self.form))
    }

    fn stress(&self) -> StressFields {
        StressFields::new(&self.model.space)
    }

    /// Changes each group in turn, and sees which equations change. `None` if that or the factors would cost too much.
    pub(super) fn pattern(&self) -> Option<Pattern> {
        let layout = self.layout;
        let cells = &layout.cells;
        let group = |(field, cell): (usize, &Range<usize>)| {
            layout.part(field).start + cell.start..layout.part(field).start + cell.end
        };
        let fields = 0..layout.quantities.len();
        let groups: Vec<_> =
            fields.flat_map(|field| cells.iter().map(move |cell| (field, &cell.range))).map(group).collect();
        if groups.len() as f64 * layout.len() as f64 > MOST_PROBED {
            return None;
        }
        // Noise on the base lets no coupling vanish by chance, as convection does in a fluid at rest.
        let mut base = self.base.clone();
        layout.add(1e-3, &layout.noise(0), &mut base);
        let noisy = Linearised { base: &base, ..*self };
        let noise = layout.noise(1);
        let before = noisy.at(&mut self.stress(), 0.0, &noise);
        let probe = |stress: &mut StressFields, group: &Range<usize>| {
            let mut direction = vec![0.0; layout.len()];
            direction[group.clone()].copy_from_slice(&noise[group.clone()]);
            let after = noisy.at(stress, 1e-3, &direction);
            let has_changed = |&other: &usize| {
                groups[other].clone().any(|row| after[row].to_bits() != before[row].to_bits())
            };
            (0..groups.len()).filter(has_changed).collect()
        };
        let reached: Vec<Vec<usize>> = groups.par_iter().map_init(|| self.stress(), probe).collect();

        let linked = |(number, unknowns): (usize, &Range<usize>)| Group {
            unknowns: unknowns.clone(),
            centre: cells[number % cells.len()].centre,
            neighbours: reached[number].clone(),
        };
        let mut graph: Vec<Group> = groups.iter().enumerate().map(linked).collect();
        for (number, reached) in reached.iter().enumerate() {
            reached.iter().for_each(|&other| graph[other].neighbours.push(number));
        }
        let dissection = Arc::new(Dissection::new(&graph, layout.len()));
        let bytes = 8.0 * dissection.fill();
        // The reservation is never touched, so it costs nothing if the system grants it.
        let fits = bytes <= MOST_BYTES
            && std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(2 * bytes as usize).is_ok();
        fits.then(|| Pattern { colours: colours(&reached), groups, reached, dissection })
    }

    pub(super) fn jacobian(&self, pattern: &Pattern, difference: Difference) -> Jacobian {
        let Pattern { groups, reached, colours, dissection } = pattern;
        let layout = self.layout;
        let unit = |group: usize| layout.cells[group % layout.cells.len()].unit();
        let at_base = self.at(&mut self.stress(), 0.0, &vec![0.0; layout.len()]);
        let derivative = |stress: &mut StressFields, direction: &[f64]| {
            let mut sum = vec![0.0; direction.len()];
            for &(step, weight) in difference {
                let mut change = self.at(stress, step, direction);
                add_scaled(&mut change, -1.0, &at_base);
                add_scaled(&mut sum, weight, &change);
            }
            sum
        };
        let of_node = |stress: &mut StressFields, &(colour, node): &(&Vec<usize>, usize)| {
            let members = || colour.iter().copied().filter(|&group| node < groups[group].len());
            let mut direction = vec![0.0; layout.len()];
            members().for_each(|group| direction[groups[group].start + node] = unit(group));
            let slopes = derivative(stress, &direction);
            let column = |group: usize| {
                let mut column = Column::default();
                let rows = reached[group].iter().flat_map(|&other| groups[other].clone());
                rows.for_each(|row| column.push(row, slopes[row] / unit(group)));
                column.rows.shrink_to_fit();
                column.values.shrink_to_fit();
                (groups[group].start + node, column)
            };
            members().map(column).collect::<Vec<_>>()
        };
        let nodes =
            |colour: &Vec<usize>| 0..colour.iter().map(|&group| groups[group].len()).max().unwrap_or(0);
        let tasks: Vec<_> =
            colours.iter().flat_map(|colour| nodes(colour).map(move |node| (colour, node))).collect();
        let found: Vec<_> = tasks.par_iter().map_init(|| self.stress(), of_node).collect();
        let mut columns = vec![Column::default(); layout.len()];
        found.into_iter().flatten().for_each(|(unknown, column)| columns[unknown] = column);

        let first_drive = layout.len() - layout.drives.len();
        for (drive, &axis) in (first_drive..).zip(&layout.drives) {
            let mut direction = vec![0.0; layout.len()];
            direction[drive] = 1.0;
            let slopes = derivative(&mut self.stress(), &direction);
            slopes[..first_drive]
                .iter()
                .enumerate()
                .for_each(|(row, &slope)| columns[drive].push(row, slope));
            // The mean is the product with a uniform field.
            let mut uniform = Solution::zero(&self.model.space, &self.model.extensions, 0.0);
            self.model
                .space
                .grid
                .add_in_fluid(uniform.field_mut(Quantity::Velocity(axis)), layout.scales.speed);
            columns
                .iter_mut()
                .zip(layout.read(&uniform))
                .for_each(|(column, weight)| column.push(drive, -layout.scales.rate * weight));
        }
        self.fix_pressure_levels(&mut columns);
        Jacobian { columns, dissection: dissection.clone(), evolving: layout.evolving() }
    }

    /// The constraints of a sealed region add up to zero. Doubling one entry then only picks the level of its pressure.
    fn fix_pressure_levels(&self, columns: &mut [Column]) {
        let regions = self.model.space.grid.domain.regions.iter().enumerate();
        for (region, _) in regions.filter(|(_, region)| region.sealed && self.layout.span == Span::Whole) {
            let cells = self.layout.cells.iter().filter(|cell| cell.region == region);
            if let Some(cell) = cells.max_by(|a, b| a.share.total_cmp(&b.share)) {
                let unknown = self.layout.evolving() + cell.range.start;
                let diagonal = columns[unknown].entries().find(|&(row, _)| row == unknown);
                columns[unknown].push(unknown, diagonal.map_or(self.layout.scales.rate, |(_, value)| value));
            }
        }
    }
}

impl Jacobian {
    /// The factors of J − σM.
    pub(super) fn factorise<T: Number>(&self, mut shift: T) -> Factors<T> {
        shift *= -1.0;
        let mut diagonal = zeros(self.columns.len());
        diagonal[..self.evolving].fill(shift);
        Factors::new(&self.dissection, &self.columns, &diagonal)
    }

    /// Its image of a vector, or that of its transpose.
    pub(super) fn apply(&self, vector: &[f64], is_transposed: bool) -> Vec<f64> {
        let mut image = vec![0.0; vector.len()];
        for (column, entries) in self.columns.iter().enumerate() {
            for (row, value) in entries.entries() {
                let [to, from] = if is_transposed { [column, row] } else { [row, column] };
                image[to] += value * vector[from];
            }
        }
        image
    }
}

/// Sets of groups that reach no equation twice. Each group joins the first that has room.
fn colours(reached: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut colours: Vec<(Vec<usize>, Vec<bool>)> = Vec::new();
    for (group, rows) in reached.iter().enumerate() {
        let free = colours.iter().position(|(_, is_taken)| rows.iter().all(|&row| !is_taken[row]));
        let colour = free.unwrap_or(colours.len());
        if free.is_none() {
            colours.push((Vec::new(), vec![false; reached.len()]));
        }
        colours[colour].0.push(group);
        rows.iter().for_each(|&row| colours[colour].1[row] = true);
    }
    colours.into_iter().map(|(members, _)| members).collect()
}
