//! Corrects skew-symmetric convection for a velocity whose divergence is not zero at the nodes.
//!
//! The skew form gives a uniform field the rate e = −½ Div u, and so any field q the false source q e. Each element loses
//! q̄ e of that, and gains the mean of (q − q̄) e, where a bar is the element's mean. A uniform field then stays as it is.

use crate::basis::Basis;
use crate::simd::{LANES, Lanes, Simd, Vector, dispatch};
use bytemuck::{cast_slice, cast_slice_mut};
use nalgebra::SVector;

/// Sums over the rows of a block, with their Gauss weights.
struct RowSums<const D: usize> {
    /// Of e, of each component q, and of each q e.
    uniform: Lanes,
    fields: [Lanes; D],
    products: [Lanes; D],
    /// Of each q times the part of e that is due to slowing. That adds momentum, and energy with q̄.
    slowed: [Lanes; D],
}

pub(crate) struct DivergenceCorrection<const D: usize, const P: usize> {
    simd: Simd,
    along_x: SVector<f64, P>,
    rows: Vec<f64>,
}

impl<const D: usize, const P: usize> DivergenceCorrection<D, P> {
    pub(crate) fn new(simd: Simd) -> Self {
        let weights = Basis::new(P).weights;
        let of_row = |row: usize| weights[row % P] * if D == 3 { weights[row / P] } else { 1.0 };
        Self {
            simd,
            along_x: SVector::from_column_slice(&weights),
            rows: (0..P.pow(D as u32 - 1)).map(of_row).collect(),
        }
    }

    /// [`Transport::correct`](crate::Transport::correct), on eight elements at a time, which fill `P` blocks.
    pub(crate) fn apply(
        &self,
        widths: &[f64],
        [uniform, slowing]: [&[Lanes]; 2],
        velocity: &[&[Lanes]],
        rates: &mut [&mut [Lanes]],
    ) -> [f64; 4] {
        let rows = self.rows.len();
        let mut made = [0.0; 4];
        let mut of_uniform = [Lanes::ZERO; P];
        let mut means = [[Lanes::ZERO; P]; D];
        let mut constants = [[Lanes::ZERO; P]; D];
        let mut slowed = [[Lanes::ZERO; P]; D];
        for (group, widths) in widths.chunks(LANES).enumerate() {
            let blocks = 0..(widths.len() * P).div_ceil(LANES);
            let vectors = |block: usize| (group * P + block) * rows..(group * P + block + 1) * rows;
            for block in blocks.clone() {
                let fields = std::array::from_fn(|c| &velocity[c][vectors(block)]);
                let sums = sum_rows::<D>(
                    self.simd,
                    &self.rows,
                    [&uniform[vectors(block)], slowing.get(vectors(block)).unwrap_or_default()],
                    fields,
                );
                of_uniform[block] = sums.uniform;
                for c in 0..D {
                    means[c][block] = sums.fields[c];
                    constants[c][block] = sums.products[c];
                    slowed[c][block] = sums.slowed[c];
                }
            }
            for (element, width) in widths.iter().enumerate() {
                let nodes = element * P..(element + 1) * P;
                let uniform = self.mean(&cast_slice(&of_uniform)[nodes.clone()]);
                for c in 0..D {
                    let means = &mut cast_slice_mut(&mut means[c])[nodes.clone()];
                    let constants = &mut cast_slice_mut(&mut constants[c])[nodes.clone()];
                    let mean = self.mean(means);
                    means.fill(-mean);
                    constants.fill(self.mean(constants) - mean * uniform);
                    let slowed = self.mean(&cast_slice(&slowed[c])[nodes.clone()]);
                    made[c] += width * (slowed - 2.0 * mean * uniform);
                    made[3] += width * mean * (slowed - mean * uniform);
                }
            }
            for (c, block) in (0..D).flat_map(|c| blocks.clone().map(move |block| (c, block))) {
                let rates = &mut rates[c][vectors(block)];
                add_line(self.simd, rates, &means[c][block], &uniform[vectors(block)], &constants[c][block]);
            }
        }
        made
    }

    #[inline(always)]
    fn mean(&self, nodes: &[f64]) -> f64 {
        (0..P).map(|node| self.along_x[node] * nodes[node]).sum()
    }
}

#[inline(never)]
fn sum_rows<const D: usize>(
    simd: Simd,
    weights: &[f64],
    [uniform, slowing]: [&[Lanes]; 2],
    fields: [&[Lanes]; D],
) -> RowSums<D> {
    dispatch!(simd, V => {
        let mut of_uniform = V::zero();
        let mut of_fields = [V::zero(); D];
        let mut of_products = [V::zero(); D];
        for (row, (&weight, uniform)) in weights.iter().zip(uniform).enumerate() {
            let weight = V::splat(weight);
            let weighted = weight.mul(V::load(uniform));
            of_uniform = of_uniform.add(weighted);
            for c in 0..D {
                let value = V::load(&fields[c][row]);
                of_fields[c] = weight.mul_add(value, of_fields[c]);
                of_products[c] = weighted.mul_add(value, of_products[c]);
            }
        }
        let mut of_slowed = [V::zero(); D];
        for (row, (&weight, slowing)) in weights.iter().zip(slowing).enumerate() {
            let weighted = V::splat(weight).mul(V::load(slowing));
            for c in 0..D {
                of_slowed[c] = weighted.mul_add(V::load(&fields[c][row]), of_slowed[c]);
            }
        }
        let zeros = [Lanes::ZERO; D];
        let mut sums = RowSums { uniform: of_uniform.lanes(), fields: zeros, products: zeros, slowed: zeros };
        for c in 0..D {
            sums.fields[c] = of_fields[c].lanes();
            sums.products[c] = of_products[c].lanes();
            sums.slowed[c] = of_slowed[c].lanes();
        }
        sums
    })
}

/// Adds `slope` times each row of `source`, and a `constant`.
#[inline(never)]
fn add_line(simd: Simd, target: &mut [Lanes], slope: &Lanes, source: &[Lanes], constant: &Lanes) {
    dispatch!(simd, V => {
        let slope = V::load(slope);
        let constant = V::load(constant);
        for (target, source) in target.iter_mut().zip(source) {
            *target = slope.mul_add(V::load(source), V::load(target).add(constant)).lanes();
        }
    })
}
