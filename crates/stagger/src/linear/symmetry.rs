//! The changes of basis in which a symmetric axis makes L fall apart into blocks.

use stagger_kernels::Block;
use std::collections::BTreeSet;
use std::f64::consts::TAU;

/// A sparse matrix, as its dense blocks.
pub(super) type Factor = Vec<Block>;

/// Positions that L maps among themselves.
pub(super) type Group = Vec<usize>;

/// Beyond so many products a point, or so many elements, a fast Fourier transform wins.
const MAX_PRODUCTS: usize = 96;
const MAX_ELEMENTS: usize = 512;

/// The orthogonal block of sums and differences of one, two or four positions.
fn walsh(mut positions: Vec<usize>) -> Block {
    positions.dedup();
    let scale = (positions.len() as f64).sqrt().recip();
    Block::from_fn(positions.clone(), positions, |i, j| Block::walsh_sign(i, j) * scale)
}

/// Sums of mirrored positions in the first half, and differences in the second.
pub(super) fn fold(length: usize) -> Factor {
    (0..length.div_ceil(2)).map(|at| walsh(vec![at, length - 1 - at])).collect()
}

/// Separates an even `length` by its parities under reflection and under a shift by half of it.
fn double_fold(length: usize) -> Factor {
    let half = length / 2;
    let orbit = |at: usize| match half - 1 - at {
        mirror if mirror == at => vec![at, half + at],
        mirror => vec![at, half + mirror, half + at, mirror],
    };
    (0..half.div_ceil(2)).map(|at| walsh(orbit(at))).collect()
}

/// Entry (`row`, `element`) of the orthonormal real Fourier transform over element centres. Row k
/// is the cosine of wave number k, and row `count` − k the sine.
pub(super) fn fourier(count: usize, row: usize, element: usize) -> f64 {
    let wave = row.min(count - row);
    let phase = TAU * ((wave * (2 * element + 1)) % (2 * count)) as f64 / (2 * count) as f64;
    let norm = (if wave == 0 || 2 * wave == count { 1.0 } else { 2.0 } / count as f64).sqrt();
    norm * if 2 * row < count { phase.cos() } else { phase.sin() }
}

/// How to split the Fourier transform over `count` elements once, if that pays, and the products a
/// point that it then takes. The symmetries alone leave a half or a quarter of `count`.
fn cheapest_split(count: usize) -> (Option<usize>, usize) {
    let splits = (2..count)
        .filter(|radix| count.is_multiple_of(*radix))
        .map(|radix| (Some(radix), radix + 2 * count / radix + 4));
    let unsplit = (None, count / if count.is_multiple_of(2) { 4 } else { 2 });
    std::iter::once(unsplit).chain(splits).min_by_key(|(_, products)| *products).unwrap_or(unsplit)
}

/// Whether dense blocks are the best way to take the Fourier transform over so many elements.
pub(super) fn has_fourier_factors(count: usize) -> bool {
    count <= MAX_ELEMENTS && cheapest_split(count).1 <= MAX_PRODUCTS
}

/// The invariant groups of a uniform periodic axis with `n` nodes per element.
///
/// L is block circulant and commutes with reflection. So for each wave number, the cosine of the
/// even parts of the elements couples only to the sine of their odd parts, and vice versa.
pub(super) fn wave_groups(count: usize, n: usize) -> Vec<Group> {
    let group = |row: usize| {
        (0..n).map(|node| if node < n.div_ceil(2) { row } else { (count - row) % count } * n + node).collect()
    };
    (0..count).map(group).collect()
}

/// Splits each of `count` elements into its even and its odd part.
pub(super) fn fold_elements(count: usize, n: usize) -> Factor {
    kronecker(&Block::identity(count), &fold(n), n)
}

/// [`fold_elements`] and the Fourier transform over the elements, as factors.
pub(super) fn fourier_factors(count: usize, n: usize) -> Vec<Factor> {
    let (mut factors, first) = match cheapest_split(count).0 {
        None => {
            let first = if count.is_multiple_of(2) { double_fold(count) } else { fold(count) };
            (vec![kronecker(&first, &fold(n), n)], first)
        }
        Some(radix) => {
            let strided = |start| (start..count).step_by(count / radix).collect::<Vec<_>>();
            let first: Factor = (0..count / radix)
                .map(|start| Block::from_fn(strided(start), strided(start), |i, j| fourier(radix, i, j)))
                .collect();
            (vec![fold_elements(count, n), kronecker(&first, &Block::identity(n), n)], first)
        }
    };
    factors.push(kronecker(&remainder(count, &first), &Block::identity(n), n));
    factors
}

/// What remains of the Fourier transform after the orthogonal factor `first`, in its blocks.
fn remainder(count: usize, first: &Factor) -> Factor {
    let entries_of = |row: usize| {
        let wave: Vec<f64> = (0..count).map(|element| fourier(count, row, element)).collect();
        let mut entries = vec![0.0; count];
        for block in first {
            for (&at, factors) in block.rows.iter().zip(block.entries.chunks(block.columns.len())) {
                entries[at] =
                    factors.iter().zip(&block.columns).map(|(factor, &column)| factor * wave[column]).sum();
            }
        }
        entries
    };
    let matrix: Vec<Vec<f64>> = (0..count).map(entries_of).collect();
    // Rows that share a column belong to one block.
    let mut blocks: Vec<(Vec<usize>, BTreeSet<usize>)> = Vec::new();
    for row in 0..count {
        let touched: BTreeSet<usize> = (0..count).filter(|&at| matrix[row][at].abs() > 1e-13).collect();
        let mut merged = (vec![row], touched.clone());
        for (rows, columns) in blocks.extract_if(.., |(_, columns)| !columns.is_disjoint(&touched)) {
            merged.0.extend(rows);
            merged.1.extend(columns);
        }
        blocks.push(merged);
    }
    let block = |(rows, columns): (Vec<usize>, BTreeSet<usize>)| {
        let columns = Vec::from_iter(columns);
        Block::from_fn(rows.clone(), columns.clone(), |i, j| matrix[rows[i]][columns[j]])
    };
    blocks.into_iter().map(block).collect()
}

/// `outer` across elements times `inner` across their `n` nodes.
fn kronecker(outer: &Factor, inner: &Factor, n: usize) -> Factor {
    let positions = |elements: &[usize], nodes: &[usize]| {
        elements.iter().flat_map(|element| nodes.iter().map(move |node| element * n + node)).collect()
    };
    let product = |a: &Block, b: &Block| {
        let height = b.rows.len();
        let width = b.columns.len();
        Block::from_fn(positions(&a.rows, &b.rows), positions(&a.columns, &b.columns), |i, j| {
            a.entries[i / height * a.columns.len() + j / width] * b.entries[i % height * width + j % width]
        })
    };
    outer.iter().flat_map(|a| inner.iter().map(move |b| product(a, b))).collect()
}
