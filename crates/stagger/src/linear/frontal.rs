//! The LU factors of a sparse matrix, by the multifrontal method: each separator of a dissection is a dense matrix for faer.
//!
//! faer's own sparse LU may pivot anywhere, and so orders its columns for the fill of AᵀA. Pivots stay inside a separator here.

use super::dissection::{Dissection, Separator};
use super::number::{Number, add_image, add_product, as_column, zeros};
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};
use std::sync::Arc;

/// No thread takes fewer columns of a dense matrix.
const COLUMNS: usize = 192;

/// The entries of one column of a sparse matrix.
#[derive(Clone, Default)]
pub(crate) struct Column {
    pub(crate) rows: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl Column {
    pub(crate) fn push(&mut self, row: usize, value: f64) {
        if value != 0.0 {
            self.rows.push(row as u32);
            self.values.push(value);
        }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.rows.iter().map(|&row| row as usize).zip(self.values.iter().copied())
    }
}

/// What is kept of a separator's matrix [A B; C D], whose first rows and columns are its pivots.
struct Front<T> {
    parts: Option<Box<[Front<T>; 2]>>,
    /// The factors of A, then A⁻¹B, and C.
    pivots: PartialPivLu<T>,
    upper: Mat<T>,
    lower: Mat<T>,
    /// By part: where the unknowns of its border lie in this matrix.
    rows: [Vec<usize>; 2],
}

pub(crate) struct Factors<T> {
    dissection: Arc<Dissection>,
    root: Front<T>,
    /// Each row is multiplied by this, so that pivots do not depend on the units.
    row_scales: Vec<f64>,
}

/// A sparse matrix plus a diagonal one.
struct Shifted<'a, T> {
    columns: &'a [Column],
    diagonal: &'a [T],
    dissection: &'a Dissection,
    row_scales: &'a [f64],
}

impl<T: Number> Factors<T> {
    /// Of the matrix with these `columns`, plus a `diagonal`.
    pub(crate) fn new(dissection: &Arc<Dissection>, columns: &[Column], diagonal: &[T]) -> Self {
        let mut largest: Vec<f64> = diagonal.iter().map(|&value| value.into().norm()).collect();
        for (row, value) in columns.iter().flat_map(Column::entries) {
            largest[row] = largest[row].max(value.abs());
        }
        let row_scales: Vec<f64> = largest.into_iter().map(f64::recip).collect();
        let (root, _) =
            Shifted { columns, diagonal, dissection, row_scales: &row_scales }.eliminate(&dissection.root);
        Self { dissection: dissection.clone(), root, row_scales }
    }

    /// Solves with the matrix, or with its transpose.
    pub(crate) fn solve(&self, right_side: &[T], is_transposed: bool) -> Vec<T> {
        let Dissection { root, order, places } = &*self.dissection;
        let scaled = |mut value: T, row: usize, applies: bool| {
            value *= if applies { self.row_scales[row] } else { 1.0 };
            value
        };
        let mut ordered: Vec<T> =
            order.iter().map(|&row| scaled(right_side[row], row, !is_transposed)).collect();
        self.root.forwards(root, is_transposed, &mut ordered);
        self.root.backwards(root, is_transposed, &mut ordered, &[]);
        places.iter().enumerate().map(|(row, &place)| scaled(ordered[place], row, is_transposed)).collect()
    }
}

impl<T: Number> Shifted<'_, T> {
    /// The front of a separator, and the Schur complement that it leaves on its border.
    fn eliminate(&self, separator: &Separator) -> (Front<T>, Mat<T>) {
        let parts = separator
            .parts
            .as_deref()
            .map(|[a, b]| <[_; 2]>::from(rayon::join(|| self.eliminate(a), || self.eliminate(b))));
        let count = separator.pivots.len();
        let sizes = [count, separator.border.len()];
        let mut blocks = sizes.map(|width| sizes.map(|height| Mat::<T>::zeros(height, width)));
        self.assemble(separator, &mut blocks);
        let rows = [0, 1].map(|part| {
            let border = separator.parts.iter().flat_map(|parts| &parts[part].border);
            border.map(|&place| separator.row_of(place)).collect::<Vec<_>>()
        });
        for ((_, complement), rows) in parts.iter().flatten().zip(&rows) {
            for (source, &column) in rows.iter().enumerate() {
                add_to_column(
                    &mut blocks,
                    column,
                    rows.iter().copied().zip(complement.col_as_slice(source).iter().copied()),
                );
            }
        }
        let parts = parts.map(|parts| Box::new(parts.map(|(front, _)| front)));
        let [[pivots, lower], [mut upper, mut complement]] = blocks;
        let pivots = pivots.partial_piv_lu();
        update(&pivots, lower.as_ref(), upper.as_mut(), complement.as_mut());
        (Front { parts, pivots, upper, lower, rows }, complement)
    }

    /// Adds the entries that lie in the row or the column of a pivot.
    fn assemble(&self, separator: &Separator, blocks: &mut Blocks<T>) {
        let Dissection { order, places, .. } = self.dissection;
        let pivots = &separator.pivots;
        for (column, place) in pivots.clone().chain(separator.border.iter().copied()).enumerate() {
            let unknown = order[place];
            let wanted = pivots.start..if place < pivots.end { usize::MAX } else { pivots.end };
            let entries = self.columns[unknown].entries().map(|(row, value)| (row, T::from(value)));
            let entries = entries
                .chain([(unknown, self.diagonal[unknown])])
                .filter(|&(row, _)| wanted.contains(&places[row]));
            let scaled = entries.map(|(row, mut value)| {
                value *= self.row_scales[row];
                (separator.row_of(places[row]), value)
            });
            add_to_column(blocks, column, scaled);
        }
    }
}

/// [A C] and [B D].
type Blocks<T> = [[Mat<T>; 2]; 2];

fn add_to_column<T: Number>(
    blocks: &mut Blocks<T>,
    column: usize,
    entries: impl Iterator<Item = (usize, T)>,
) {
    let count = blocks[0][0].nrows();
    let (side, column) = if column < count { (0, column) } else { (1, column - count) };
    let [top, bottom] = blocks[side].each_mut().map(|block| block.col_as_slice_mut(column));
    for (row, value) in entries {
        *top.get_mut(row).unwrap_or_else(|| &mut bottom[row - count]) += value;
    }
}

/// Turns B into A⁻¹B, and D into D − CA⁻¹B.
fn update<T: Number>(
    pivots: &PartialPivLu<T>,
    lower: MatRef<T>,
    mut upper: MatMut<T>,
    complement: MatMut<T>,
) {
    let half = upper.ncols() / 2;
    if half < COLUMNS {
        pivots.solve_in_place(upper.rb_mut());
        return add_product(complement, -1.0, lower, upper.rb());
    }
    let (upper, complement) = (upper.split_at_col_mut(half), complement.split_at_col_mut(half));
    rayon::join(
        || update(pivots, lower, upper.0, complement.0),
        || update(pivots, lower, upper.1, complement.1),
    );
}

impl<T: Number> Front<T> {
    /// Eliminates the `values` of a separator and its parts. Returns what that adds to those of its border.
    fn forwards(&self, separator: &Separator, is_transposed: bool, values: &mut [T]) -> Vec<T> {
        let (of_parts, own) = values.split_at_mut(separator.pivots.start - separator.start);
        let mut border = zeros(separator.border.len());
        let added = self.each_part(separator, of_parts, &|_, front, part, values| {
            front.forwards(part, is_transposed, values)
        });
        for (&row, value) in self.rows.iter().flatten().zip(added.into_iter().flatten().flatten()) {
            let count = own.len();
            *own.get_mut(row).unwrap_or_else(|| &mut border[row - count]) += value;
        }
        if is_transposed {
            add_image(&mut border, -1.0, self.upper.transpose(), own);
        } else {
            self.pivots.solve_in_place(as_column(own));
            add_image(&mut border, -1.0, self.lower.as_ref(), own);
        }
        border
    }

    /// Completes the solution, given that on the `border`.
    fn backwards(&self, separator: &Separator, is_transposed: bool, values: &mut [T], border: &[T]) {
        let (of_parts, own) = values.split_at_mut(separator.pivots.start - separator.start);
        if is_transposed {
            add_image(own, -1.0, self.lower.transpose(), border);
            self.pivots.solve_transpose_in_place(as_column(own));
        } else {
            add_image(own, -1.0, self.upper.as_ref(), border);
        }
        let known = [&*own, border].concat();
        self.each_part(separator, of_parts, &|number, front, part, values| {
            let border: Vec<T> = self.rows[number].iter().map(|&row| known[row]).collect();
            front.backwards(part, is_transposed, values, &border);
        });
    }

    /// Works on both parts at once, each with its number and its own `values`.
    fn each_part<R: Send>(
        &self,
        separator: &Separator,
        values: &mut [T],
        work: &PartWork<T, R>,
    ) -> Option<[R; 2]> {
        let (fronts, parts) = self.parts.as_deref().zip(separator.parts.as_deref())?;
        let (first, second) = values.split_at_mut(parts[1].start - parts[0].start);
        Some(
            rayon::join(|| work(0, &fronts[0], &parts[0], first), || work(1, &fronts[1], &parts[1], second))
                .into(),
        )
    }
}

type PartWork<'a, T, R> = dyn Fn(usize, &Front<T>, &Separator, &mut [T]) -> R + Sync + 'a;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::dissection::Group;
    use faer::c64;

    /// Groups of random sizes on a periodic lattice, and two unknowns that couple to all.
    #[test]
    fn its_solutions_satisfy_the_matrix_and_its_transpose() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let [width, height] = [11, 7];
        let mut count = 0;
        let group = |at: usize| {
            let unknowns = count..count + rng.usize(1..20);
            count = unknowns.end;
            let steps = [[0, 0], [1, 0], [width - 1, 0], [0, 1], [0, height - 1]];
            let neighbours = steps.map(|[i, j]| (at + i) % width + (at / width + j) % height * width).into();
            Group { unknowns, centre: [(at % width) as f64, (at / width) as f64, 0.0], neighbours }
        };
        let groups: Vec<Group> = (0..width * height).map(group).collect();
        let mut columns = vec![Column::default(); count + 2];
        for group in &groups {
            for column in group.unknowns.clone() {
                let rows = group.neighbours.iter().flat_map(|&other| groups[other].unknowns.clone());
                rows.chain(count..count + 2).for_each(|row| columns[column].push(row, rng.f64() - 0.5));
                (count..count + 2).for_each(|last| columns[last].push(column, rng.f64() - 0.5));
            }
        }
        let dissection = Arc::new(Dissection::new(&groups, count + 2));
        assert!(dissection.fill() < 0.8 * (count * count) as f64);
        let shift = c64::new(1.0, 3.0);
        let factors = Factors::new(&dissection, &columns, &vec![shift; count + 2]);
        let right_side: Vec<c64> = columns.iter().map(|_| c64::new(rng.f64(), rng.f64())).collect();
        for is_transposed in [false, true] {
            let solution = factors.solve(&right_side, is_transposed);
            let mut misfit: Vec<c64> = solution.iter().zip(&right_side).map(|(x, b)| shift * x - b).collect();
            for (column, entries) in columns.iter().enumerate() {
                for (row, value) in entries.entries() {
                    let [to, from] = if is_transposed { [column, row] } else { [row, column] };
                    misfit[to] += value * solution[from];
                }
            }
            assert!(misfit.iter().all(|misfit| misfit.norm() < 1e-10));
        }
    }
}
