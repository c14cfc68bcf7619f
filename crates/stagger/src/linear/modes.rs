//! The eigenvectors of L along one axis, as a fast transform.
//!
//! Symmetry gives an orthogonal change of basis in which L falls apart into blocks: two for a
//! mirror-symmetric axis, and one per element for a uniform periodic axis. Only those blocks are
//! diagonalised, and only they need dense products.

use crate::error::{Error, Result};
use crate::grid::domain::Junction;
use crate::grid::nodes::Grid;
use crate::operators::line::Term;
use crate::operators::operator::LineOperator;
use crate::setup::axis::Axis;
use faer::{Mat, Side};
use stagger_kernels::{Block, LANES, Lanes, Transform};
use std::collections::BTreeSet;
use std::f64::consts::TAU;

pub(crate) struct Modes {
    /// From nodal values to the coefficients of the eigenvectors, which are orthonormal under M.
    pub(crate) forward: Transform,
    pub(crate) backward: Transform,
    /// Exactly zero in the kernel.
    pub(crate) eigenvalues: Vec<f64>,
}

type Factor = Vec<Block>;

impl Modes {
    /// `line` is the grid's `axis`, whose ends may have been joined. `given` says at which ends the
    /// value is given.
    pub(crate) fn new(grid: &Grid, axis: usize, line: &Axis, given: [bool; 2], sigma: f64) -> Result<Self> {
        let (n, uniform) = (grid.basis.count(), line.is_uniform());
        let length = n * line.elements();
        let (mut factors, groups) = if uniform && line.is_periodic() {
            fourier_basis(line.elements(), n)
        } else if given[0] == given[1] && line.is_mirrored() {
            (
                vec![fold(length)],
                vec![(0..length.div_ceil(2)).collect(), (length.div_ceil(2)..length).collect()],
            )
        } else {
            (Vec::new(), vec![(0..length).collect()])
        };
        let laplacian = LineOperator::new(grid, Term::Laplacian(sigma), &box_junctions(line, given));
        let weights = &grid.weights[axis];
        let identity = [Block::identity(length)];
        let [enter, leave] = transforms(grid, if factors.is_empty() { &identity } else { &factors }, weights);

        let (mut eigenvalues, mut blocks) = (Vec::new(), Vec::new());
        for group in groups.into_iter().filter(|group: &Vec<usize>| !group.is_empty()) {
            let block = restrict(&group, length, |line, spare| {
                leave.apply(line, spare);
                spare[..length].copy_from_slice(line);
                laplacian.apply(&spare[..length], line);
                enter.apply(line, spare);
            });
            let failure = Error::NotConverged { iteration: "the eigensolver", count: 0, residual: f64::NAN };
            let eigen = block.self_adjoint_eigen(Side::Lower).map_err(|_| failure)?;
            let modes = (eigenvalues.len()..eigenvalues.len() + group.len()).collect();
            eigenvalues.extend((0..group.len()).map(|i| eigen.S()[i]));
            blocks.push(Block::from_fn(modes, group, |i, j| eigen.U()[(j, i)]));
        }
        factors.push(blocks);

        let sawtooth = sigma == 0.0 && uniform && line.is_periodic() && n.is_multiple_of(2);
        zero_kernel(&mut eigenvalues, usize::from(given == [false; 2]) + usize::from(sawtooth), sigma);
        let [forward, backward] = transforms(grid, &factors, weights);
        Ok(Self { forward, backward, eigenvalues })
    }

    pub(crate) fn kernel_size(&self) -> usize {
        self.eigenvalues.iter().filter(|&&eigenvalue| eigenvalue == 0.0).count()
    }
}

/// The dual cells of a line without solids.
pub(crate) fn box_junctions(line: &Axis, given: [bool; 2]) -> Vec<Junction> {
    let junction = |face| {
        let beside = line.beside(face);
        let widths = beside.map(|element| element.map_or(0.0, |element| line.widths[element]));
        Junction { widths, given: (0..2).any(|end| beside[end].is_none() && given[end]) }
    };
    (0..=line.elements()).map(junction).collect()
}

/// Zeroes the `count` smallest eigenvalues. They are known by construction, because at high degree
/// the paper's L has true eigenvalues barely above round-off. It also has a sawtooth in the kernel
/// on some stretched periodic axes, which only its size reveals.
fn zero_kernel(eigenvalues: &mut [f64], count: usize, sigma: f64) {
    let mut order: Vec<usize> = (0..eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigenvalues[a].total_cmp(&eigenvalues[b]));
    let round_off = if sigma == 0.0 { 8.0 * f64::EPSILON * eigenvalues[order[order.len() - 1]] } else { 0.0 };
    for (rank, at) in order.into_iter().enumerate() {
        if rank < count || eigenvalues[at] <= round_off {
            eigenvalues[at] = 0.0;
        }
    }
}

/// The rows and columns `group` of the symmetric operator that `apply` applies to a line in place.
fn restrict(group: &[usize], length: usize, apply: impl Fn(&mut [Lanes], &mut [Lanes])) -> Mat<f64> {
    let (mut block, mut spare) = (Mat::zeros(group.len(), group.len()), vec![Lanes::ZERO; 2 * length]);
    for (batch, columns) in group.chunks(LANES).enumerate() {
        let mut line = vec![Lanes::ZERO; length];
        columns.iter().enumerate().for_each(|(lane, &at)| line[at].0[lane] = 1.0);
        apply(&mut line, &mut spare);
        for (i, &at) in group.iter().enumerate() {
            (0..columns.len()).for_each(|lane| block[(i, batch * LANES + lane)] = line[at].0[lane]);
        }
    }
    block
}

/// Q √M and its inverse, where Q is the orthogonal product of `factors`.
fn transforms(grid: &Grid, factors: &[Factor], weights: &[f64]) -> [Transform; 2] {
    let weighted = |power: f64| {
        let mut factors = factors.to_vec();
        for block in &mut factors[0] {
            for (entry, &column) in block.entries.iter_mut().zip(block.columns.iter().cycle()) {
                *entry *= weights[column].powf(power);
            }
        }
        factors
    };
    let inverse: Vec<Factor> =
        weighted(-0.5).iter().rev().map(|factor| factor.iter().map(Block::transposed).collect()).collect();
    [weighted(0.5), inverse].map(|factors| Transform::new(grid.simd, weights.len(), &factors))
}

/// The orthogonal block of sums and differences of one, two or four positions.
fn walsh(mut positions: Vec<usize>) -> Block {
    positions.dedup();
    let scale = (positions.len() as f64).sqrt().recip();
    Block::from_fn(
        positions.clone(),
        positions,
        |i, j| if (i & j).count_ones() % 2 == 0 { scale } else { -scale },
    )
}

/// Sums of mirrored positions in the first half, and differences in the second.
fn fold(length: usize) -> Factor {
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
fn fourier(count: usize, row: usize, element: usize) -> f64 {
    let wave = row.min(count - row);
    let phase = TAU * ((wave * (2 * element + 1)) % (2 * count)) as f64 / (2 * count) as f64;
    let norm = (if wave == 0 || 2 * wave == count { 1.0 } else { 2.0 } / count as f64).sqrt();
    norm * if 2 * row < count { phase.cos() } else { phase.sin() }
}

/// The factors and the invariant groups of a uniform periodic axis with `n` nodes per element.
///
/// L is block circulant and commutes with reflection. So for each wave number, the cosine of the
/// even parts of the elements couples only to the sine of their odd parts, and vice versa.
fn fourier_basis(count: usize, n: usize) -> (Vec<Factor>, Vec<Vec<usize>>) {
    // One Cooley-Tukey split costs `radix` + 2 `count` / `radix` products a point. The symmetries
    // alone leave a half or a quarter of `count`.
    let cost = |radix: &usize| radix + 2 * count / radix + 4;
    let radix = (2..count)
        .filter(|radix| count.is_multiple_of(*radix))
        .min_by_key(cost)
        .filter(|radix| cost(radix) < count / if count.is_multiple_of(2) { 4 } else { 2 });
    let (mut factors, first) = match radix {
        None => {
            let first = if count.is_multiple_of(2) { double_fold(count) } else { fold(count) };
            (vec![kronecker(&first, &fold(n), n)], first)
        }
        Some(radix) => {
            let strided = |start| (start..count).step_by(count / radix).collect::<Vec<_>>();
            let first: Factor = (0..count / radix)
                .map(|start| Block::from_fn(strided(start), strided(start), |i, j| fourier(radix, i, j)))
                .collect();
            (
                vec![
                    kronecker(&Block::identity(count), &fold(n), n),
                    kronecker(&first, &Block::identity(n), n),
                ],
                first,
            )
        }
    };
    factors.push(kronecker(&remainder(count, &first), &Block::identity(n), n));
    let group = |row: usize| {
        (0..n).map(|node| if node < n.div_ceil(2) { row } else { (count - row) % count } * n + node).collect()
    };
    (factors, (0..count).map(group).collect())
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
        let (height, width) = (b.rows.len(), b.columns.len());
        Block::from_fn(positions(&a.rows, &b.rows), positions(&a.columns, &b.columns), |i, j| {
            a.entries[i / height * a.columns.len() + j / width] * b.entries[i % height * width + j % width]
        })
    };
    outer.iter().flat_map(|a| inner.iter().map(move |b| product(a, b))).collect()
}
