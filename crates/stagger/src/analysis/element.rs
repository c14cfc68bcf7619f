//! The solution as polynomials on single elements, and its values between the nodes.

use crate::grid::{CutLoader, CutPoints, Index, Interpolation, Mesh, Reading, indices};
use stagger_kernels::Basis;

/// The flow at a point. In 2D, everything along z is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The velocity.
    pub velocity: [f64; 3],
    /// The pressure over the density.
    pub pressure: f64,
    /// `gradient[i][j]` is ∂uᵢ/∂xⱼ.
    pub gradient: [[f64; 3]; 3],
}

impl Sample {
    /// The curl of the velocity.
    pub fn vorticity(&self) -> [f64; 3] {
        let g = &self.gradient;
        [g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]]
    }

    /// Half of |rotation|² − |strain|², which is positive inside vortices.
    pub fn q_criterion(&self) -> f64 {
        -0.5 * (0..9).map(|k| self.gradient[k / 3][k % 3] * self.gradient[k % 3][k / 3]).sum::<f64>()
    }

    /// From the values of [`Reading::of_sample`].
    pub(super) fn from_readings(dimension: usize, value: impl Fn(usize) -> f64) -> Self {
        let mut sample = Self { pressure: value(dimension), ..Self::default() };
        for c in 0..dimension {
            sample.velocity[c] = value(c);
            (0..dimension).for_each(|axis| sample.gradient[c][axis] = value((c + 1) * dimension + 1 + axis));
        }
        sample
    }
}

/// The nodal values of one element.
#[derive(Clone)]
pub struct Element {
    /// Its widths.
    pub widths: [f64; 3],
    /// Each field, x running fastest. One that is not needed may be empty.
    pub fields: Vec<Vec<f64>>,
}

impl Element {
    /// One reading on the lattice of `positions`, x running fastest.
    pub fn evaluate(&self, reading: Reading, positions: [&Interpolation; 3]) -> Vec<f64> {
        let mut data = self.fields[reading.field].clone();
        // Each pass contracts the slowest index and makes the new one the fastest.
        for axis in (0..3).rev() {
            let along = positions[axis];
            let differentiate = reading.derivative == Some(axis);
            let matrix = &along.matrices[usize::from(differentiate)];
            let scale = if differentiate { 1.0 / self.widths[axis] } else { 1.0 };
            let nodes = matrix.len() / along.count;
            let rest = data.len() / nodes;
            let mut next = vec![0.0; rest * along.count];
            let mut sums = vec![0.0; rest];
            for (position, weights) in matrix.chunks(nodes).enumerate() {
                sums.fill(0.0);
                for (weight, plane) in weights.iter().zip(data.chunks(rest)) {
                    sums.iter_mut().zip(plane).for_each(|(sum, value)| *sum += weight * value);
                }
                next[position..]
                    .iter_mut()
                    .step_by(along.count)
                    .zip(&sums)
                    .for_each(|(slot, sum)| *slot = scale * sum);
            }
            data = next;
        }
        data
    }

    /// The flow on the lattice of `positions`, x running fastest.
    pub fn samples(&self, dimension: usize, positions: [&Interpolation; 3]) -> Vec<Sample> {
        let readings: Vec<_> = Reading::of_sample(dimension)
            .into_iter()
            .map(|reading| self.evaluate(reading, positions))
            .collect();
        (0..readings[0].len())
            .map(|point| Sample::from_readings(dimension, |reading| readings[reading][point]))
            .collect()
    }
}

/// Sums of readings over the elements that touch each point of a lattice.
///
/// The solution jumps across faces, so a point on one takes the mean of its elements.
pub struct PointSums {
    /// By point: the readings, then the number of elements.
    pub(crate) values: Vec<f64>,
    pub(crate) readings: usize,
}

impl PointSums {
    /// `load` gives the regular elements that are at hand, and `load_cut` the cut cells. They have `nodes` nodes along an axis.
    pub fn new(
        mesh: &Mesh,
        nodes: usize,
        lattice: [&[f64]; 3],
        readings: &[Reading],
        mut load: impl FnMut(Index) -> Option<Element>,
        load_cut: &CutLoader,
    ) -> Self {
        let groups = [0, 1, 2].map(|axis| {
            let basis = Basis::new(if axis < mesh.dimension { nodes } else { 1 });
            let located = lattice[axis].iter().enumerate().flat_map(|(index, &x)| {
                mesh.axes[axis].locate(x).into_iter().flatten().map(move |(element, at)| (element, index, at))
            });
            let mut located: Vec<_> = located.collect();
            located.sort_by_key(|&(element, ..)| element);
            let group = |members: &[(usize, usize, f64)]| {
                let (points, fractions): (Vec<_>, Vec<_>) =
                    members.iter().map(|&(_, index, at)| (index, at)).unzip();
                (members[0].0, points, Interpolation::with(&basis, &fractions), fractions)
            };
            located.chunk_by(|a, b| a.0 == b.0).map(group).collect::<Vec<_>>()
        });
        let stride = readings.len() + 1;
        let mut values = vec![0.0; stride * lattice.iter().map(|along| along.len()).product::<usize>()];
        for [i, j, k] in indices(groups.each_ref().map(|along| 0..along.len())) {
            let [x, y, z] = [&groups[0][i], &groups[1][j], &groups[2][k]];
            let mut add = |[i, j, k]: Index, results: &[Vec<f64>], local: usize| {
                let sums = &mut values
                    [stride * ((z.1[k] * lattice[1].len() + y.1[j]) * lattice[0].len() + x.1[i])..][..stride];
                sums.iter_mut()
                    .zip(results.iter().map(|result| result[local]).chain([1.0]))
                    .for_each(|(sum, value)| *sum += value);
            };
            let index = [x.0, y.0, z.0];
            let sides = [x, y, z];
            if mesh.is_cut(index) {
                for (points, places) in CutPoints::of_lattice(mesh, index, sides.map(|group| &group.3[..])) {
                    if let Some(results) = points.evaluate(load_cut, readings) {
                        places.into_iter().enumerate().for_each(|(local, place)| add(place, &results, local));
                    }
                }
            } else if let Some(element) = load(index) {
                let results: Vec<_> =
                    readings.iter().map(|&reading| element.evaluate(reading, [&x.2, &y.2, &z.2])).collect();
                indices(sides.map(|group| 0..group.1.len()))
                    .enumerate()
                    .for_each(|(local, place)| add(place, &results, local));
            }
        }
        Self { values, readings: readings.len() }
    }

    /// The mean of one reading at each point; `None` outside the fluid.
    pub fn means(&self, reading: usize) -> impl Iterator<Item = Option<f64>> {
        self.values
            .chunks(self.readings + 1)
            .map(move |sums| (sums[self.readings] > 0.0).then(|| sums[reading] / sums[self.readings]))
    }

    /// The means of all readings at each point; `None` outside the fluid.
    pub fn rows(&self) -> impl Iterator<Item = Option<Vec<f64>>> {
        self.values.chunks(self.readings + 1).map(|sums| {
            let count = sums[self.readings];
            (count > 0.0).then(|| sums[..self.readings].iter().map(|sum| sum / count).collect())
        })
    }

    /// The flow at each point, from the sums of [`Reading::of_sample`]; `None` outside the fluid.
    pub(crate) fn samples(&self, dimension: usize) -> Vec<Option<Sample>> {
        let sample = |sums: &[f64]| {
            (sums[self.readings] > 0.0)
                .then(|| Sample::from_readings(dimension, |reading| sums[reading] / sums[self.readings]))
        };
        self.values.chunks(self.readings + 1).map(sample).collect()
    }
}
