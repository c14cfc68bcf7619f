//! The eigenvectors of L along one axis, as a fast transform.
//!
//! Symmetry gives an orthogonal change of basis in which L falls apart into blocks: two for a
//! mirror-symmetric axis, and one per element for a uniform periodic axis. Only those blocks are
//! diagonalised, and only they need dense products.

use super::symmetry::{
    Factor, Group, fold, fold_elements, fourier_factors, has_fourier_factors, wave_groups,
};
use super::waves::Waves;
use crate::error::{Error, Result};
use crate::grid::{Grid, Hold, box_junctions};
use crate::operators::{LineOperator, Stencil};
use crate::setup::Axis;
use faer::{Mat, Side};
use stagger_kernels::{Block, LANES, Lanes, Lookahead, Transform};
use std::sync::Arc;

/// Into the eigenvectors, or back to nodal values.
#[derive(Clone, Copy)]
pub(crate) enum Way {
    Forward,
    Backward,
}

/// An orthogonal change of basis, after the root of M.
struct Change {
    /// The Fourier transform over the elements, if it is not among the factors.
    waves: Option<Arc<Waves>>,
    forward: Transform,
    backward: Transform,
    length: usize,
}

impl Change {
    fn new(grid: &Grid, waves: Option<Arc<Waves>>, factors: &[Factor], weights: &[f64]) -> Self {
        let [forward, backward] = transforms(grid, factors, weights);
        Self { waves, forward, backward, length: weights.len() }
    }

    fn apply(&self, way: Way, line: &mut [Lanes], spare: &mut [Lanes], lookahead: &mut Lookahead) {
        let line = &mut line[..self.length];
        match way {
            Way::Forward => {
                self.waves.iter().for_each(|waves| waves.forward(line));
                self.forward.apply_loading(line, spare, lookahead);
            }
            Way::Backward => {
                self.backward.apply_loading(line, spare, lookahead);
                self.waves.iter().for_each(|waves| waves.backward(line));
            }
        }
    }
}

pub(crate) struct Modes {
    /// From nodal values to the coefficients of the eigenvectors, which are orthonormal under M.
    change: Change,
    /// Exactly zero in the kernel.
    pub(crate) eigenvalues: Vec<f64>,
}

impl Modes {
    /// `line` is the grid's `axis`, whose ends may have been joined. `holds` are those of its ends.
    pub(crate) fn new(grid: &Grid, axis: usize, line: &Axis, holds: [Hold; 2], sigma: f64) -> Result<Self> {
        let n = grid.basis.count();
        let count = line.elements();
        let weights = &grid.weights[axis];
        let length = n * count;
        let is_circulant = line.is_uniform() && line.is_periodic();
        let waves = (is_circulant && !has_fourier_factors(count)).then(|| Arc::new(Waves::new(count)));
        let (mut factors, groups) = if waves.is_some() {
            (vec![fold_elements(count, n)], wave_groups(count, n))
        } else if is_circulant {
            (fourier_factors(count, n), wave_groups(count, n))
        } else if holds[0] == holds[1] && line.is_mirrored() {
            (
                vec![fold(length)],
                vec![(0..length.div_ceil(2)).collect(), (length.div_ceil(2)..length).collect()],
            )
        } else {
            (Vec::new(), vec![(0..length).collect()])
        };
        let groups: Vec<Group> = groups.into_iter().filter(|group| !group.is_empty()).collect();
        let laplacian = LineOperator::new(grid, Stencil::Laplacian(sigma), &box_junctions(line, holds));
        let identity = [Block::identity(length)];
        let symmetry =
            Change::new(grid, waves.clone(), if factors.is_empty() { &identity } else { &factors }, weights);
        let matrices = restrict(&groups, length, |line, spare| {
            symmetry.apply(Way::Backward, line, spare, &mut Lookahead::default());
            spare[..length].copy_from_slice(line);
            laplacian.apply(&spare[..length], line);
            symmetry.apply(Way::Forward, line, spare, &mut Lookahead::default());
        });

        let mut eigenvalues = Vec::new();
        let mut blocks = Vec::new();
        for (group, matrix) in groups.into_iter().zip(matrices) {
            let failure = Error::NotConverged { iteration: "the eigensolver", count: 0, residual: f64::NAN };
            let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| failure)?;
            let modes = (eigenvalues.len()..eigenvalues.len() + group.len()).collect();
            eigenvalues.extend((0..group.len()).map(|i| eigen.S()[i]));
            blocks.push(Block::from_fn(modes, group, |i, j| eigen.U()[(j, i)]));
        }
        factors.push(blocks);

        let sawtooth = sigma == 0.0 && is_circulant && n.is_multiple_of(2);
        zero_kernel(&mut eigenvalues, usize::from(holds == [Hold::Free; 2]) + usize::from(sawtooth), sigma);
        Ok(Self { change: Change::new(grid, waves, &factors, weights), eigenvalues })
    }

    /// Transforms the start of `line` in place, and meanwhile loads `lookahead`. `spare` must hold twice the length.
    pub(crate) fn transform(
        &self,
        way: Way,
        line: &mut [Lanes],
        spare: &mut [Lanes],
        lookahead: &mut Lookahead,
    ) {
        self.change.apply(way, line, spare, lookahead);
    }

    pub(crate) fn kernel_size(&self) -> usize {
        self.eigenvalues.iter().filter(|&&eigenvalue| eigenvalue == 0.0).count()
    }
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

/// The block of each group, in the operator that `apply` applies to a line in place. It does not mix
/// the groups, so one product gives a column of them all.
fn restrict(groups: &[Group], length: usize, apply: impl Fn(&mut [Lanes], &mut [Lanes])) -> Vec<Mat<f64>> {
    let mut blocks: Vec<_> = groups.iter().map(|group| Mat::zeros(group.len(), group.len())).collect();
    let mut spare = vec![Lanes::ZERO; 2 * length];
    for first in (0..groups.iter().map(Vec::len).max().unwrap_or(0)).step_by(LANES) {
        let columns = |group: &Group| first..group.len().min(first + LANES);
        let mut line = vec![Lanes::ZERO; length];
        for group in groups {
            columns(group).for_each(|column| line[group[column]].0[column - first] = 1.0);
        }
        apply(&mut line, &mut spare);
        for (group, block) in groups.iter().zip(&mut blocks) {
            for (row, &at) in group.iter().enumerate() {
                columns(group).for_each(|column| block[(row, column)] = line[at].0[column - first]);
            }
        }
    }
    blocks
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
