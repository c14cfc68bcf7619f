//! The Fourier transform on the nodes of a periodic axis.
//!
//! The waves are made orthonormal on the nodes, from the longest on. That leaves those which the grid resolves as they
//! are, and the powers add up to the mean square exactly.

use crate::grid::Grid;
use crate::linear::Waves;
use crate::setup::Axis;
use faer::Mat;
use stagger_kernels::{Basis, Block, LANES, Lanes, Transform};
use std::f64::consts::TAU;

/// Up to so many nodes, one dense matrix is the faster way.
const DENSE: usize = 256;

/// Takes the values along an axis to the amplitudes of 1, cos kx, sin kx, cos 2kx and so on.
pub struct Fourier {
    way: Algorithm,
    pub(super) axis: usize,
    /// k.
    pub lowest: f64,
    /// The number of wave numbers, zero included.
    pub count: usize,
}

enum Algorithm {
    Dense(Transform),
    /// On a uniform axis: a fast transform over the elements, and then each set of aliases apart.
    Fast(Waves, Vec<Aliases>),
}

/// The waves that look alike from one element to the next. They are orthogonal to all others already.
struct Aliases {
    /// Their places after the transform over the elements, and among the amplitudes.
    sources: Vec<usize>,
    modes: Vec<usize>,
    /// A column for each mode.
    matrix: Mat<f64>,
}

fn is_fast(line: &Axis, degree: usize) -> bool {
    line.is_uniform() && line.elements() * (degree + 1) > DENSE
}

/// A mode with the number `mode`, at a phase.
fn wave(mode: usize, phase: f64) -> f64 {
    if mode % 2 == 1 || mode == 0 { phase.cos() } else { phase.sin() }
}

impl Aliases {
    /// Those whose wave number is ± `class`, modulo the number of `elements`.
    fn new(basis: &Basis, elements: usize, class: usize) -> Self {
        let n = basis.count();
        let numbers = (0..=n).flat_map(|period| [period * elements + class, (period + 1) * elements - class]);
        let mut modes: Vec<usize> = numbers.flat_map(|k| [(2 * k).saturating_sub(1), 2 * k]).collect();
        modes.retain(|&mode| mode < n * elements);
        modes.sort_unstable();
        modes.dedup();
        // The cosine over the elements, and the sine. The first class has no sine, and the middle one no cosine.
        let parts = [(2 * class != elements, class, false), (class != 0, elements - class, true)];
        let parts = parts.into_iter().filter(|(exists, ..)| *exists);
        let rows: Vec<(usize, usize, bool)> = parts
            .flat_map(|(_, slot, is_sine)| (0..n).map(move |node| (slot * n + node, node, is_sine)))
            .collect();
        let root = |row: usize| (basis.weights[rows[row].1] / elements as f64).sqrt();
        let entry = |row: usize, column: usize| {
            let (_, node, is_sine) = rows[row];
            let k = modes[column].div_ceil(2);
            let sign = if k % elements == class { 1.0 } else { -1.0 };
            let phase = TAU * k as f64 * (basis.nodes[node] - 0.5) / elements as f64;
            root(row)
                * if is_sine {
                    sign * wave(modes[column], phase + 0.25 * TAU)
                } else {
                    wave(modes[column], phase)
                }
        };
        let waves = Mat::from_fn(rows.len(), modes.len(), entry).qr().compute_Q();
        Self {
            matrix: Mat::from_fn(rows.len(), modes.len(), |row, column| waves[(row, column)] * root(row)),
            sources: rows.iter().map(|(source, ..)| *source).collect(),
            modes,
        }
    }
}

impl Fourier {
    pub(super) fn new(grid: &Grid, axis: usize) -> Self {
        Self::by(grid, axis, is_fast(&grid.domain.mesh.axes[axis], grid.basis.count() - 1))
    }

    fn by(grid: &Grid, axis: usize, is_fast: bool) -> Self {
        let nodes = &grid.coordinates[axis];
        let line = &grid.domain.mesh.axes[axis];
        let length = nodes.len();
        let lowest = TAU / line.length();
        let way = if is_fast {
            let classes =
                (0..=line.elements() / 2).map(|class| Aliases::new(&grid.basis, line.elements(), class));
            Algorithm::Fast(Waves::new(line.elements()), classes.collect())
        } else {
            let root = |node: usize| (grid.weights[axis][node] / line.length()).sqrt();
            let entry = |node: usize, mode: usize| {
                root(node) * wave(mode, mode.div_ceil(2) as f64 * lowest * (nodes[node] - line.edges()[0]))
            };
            let waves = Mat::from_fn(length, length, entry).qr().compute_Q();
            let all = || (0..length).collect();
            let block = Block::from_fn(all(), all(), |mode, node| waves[(node, mode)] * root(node));
            Algorithm::Dense(Transform::new(grid.simd, length, &[vec![block]]))
        };
        Self { way, axis, lowest, count: length / 2 + 1 }
    }

    /// An estimate of the most bytes that one along this axis takes at a time.
    pub fn memory(line: &Axis, degree: usize) -> f64 {
        let nodes = (line.elements() * (degree + 1)) as f64;
        // Finding a dense matrix takes four of its size.
        8.0 * nodes * if is_fast(line, degree) { 2.0 * degree as f64 + 12.0 } else { 4.0 * nodes }
    }

    /// Transforms a `line` in place. `spare` must hold twice its length.
    pub(super) fn apply(&self, line: &mut [Lanes], spare: &mut [Lanes]) {
        let (waves, classes) = match &self.way {
            Algorithm::Dense(transform) => return transform.apply(line, spare),
            Algorithm::Fast(waves, classes) => (waves, classes),
        };
        let length = classes.iter().map(|class| class.modes.len()).sum();
        spare[..length].copy_from_slice(&line[..length]);
        waves.forward(&mut spare[..length]);
        for class in classes {
            for (column, &mode) in class.modes.iter().enumerate() {
                let mut sum = [0.0; LANES];
                for (&source, factor) in class.sources.iter().zip(class.matrix.col_as_slice(column)) {
                    (0..LANES).for_each(|lane| sum[lane] += factor * spare[source].0[lane]);
                }
                line[mode] = Lanes(sum);
            }
        }
    }
}

#[test]
fn the_fast_transform_has_the_powers_of_the_dense_one() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (elements, degree) in [(1, 3), (2, 2), (5, 2), (5, 3), (6, 2), (12, 5)] {
        let axis = Axis::uniform(1.0, 3.0, elements).unwrap().periodic();
        let flow = crate::Flow::new([axis.clone(), axis], 0.1);
        let engine = crate::Solver::new(&flow, &crate::Method::rk3(degree)).unwrap().0;
        let line: Vec<Lanes> = (0..elements * (degree + 1)).map(|_| Lanes([rng.f64(); LANES])).collect();
        let [dense, fast] = [false, true].map(|is_fast| {
            let fourier = Fourier::by(&engine.space.grid, 0, is_fast);
            let mut amplitudes = line.clone();
            fourier.apply(&mut amplitudes, &mut vec![Lanes::ZERO; 2 * line.len()]);
            let mut powers = vec![0.0; fourier.count];
            amplitudes
                .iter()
                .enumerate()
                .for_each(|(mode, value)| powers[mode.div_ceil(2)] += value.0[0].powi(2));
            powers
        });
        approx::assert_abs_diff_eq!(dense[..], fast[..], epsilon = 1e-12);
    }
}
