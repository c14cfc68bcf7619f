//! How fast a flow crosses the elements of a tile: Σ |component| / width, at its nodes and on average.

use crate::simd::{Lanes, Simd, Vector, dispatch};

/// The velocity on a tile, and the sizes of its elements.
#[derive(Clone, Copy)]
pub struct TileMotion<'a> {
    /// In 2D the third component is empty.
    pub velocity: [&'a [Lanes]; 3],
    /// The inverse widths: by block along x, and the same everywhere along y and z.
    pub along_x: &'a [Lanes],
    /// See `along_x`.
    pub across: [f64; 2],
}

impl TileMotion<'_> {
    fn rows(&self) -> usize {
        self.velocity[0].len() / self.along_x.len()
    }

    /// |v| / Δy and |w| / Δz at one vector.
    #[inline(always)]
    fn sideways<V: Vector>(&self, at: usize) -> [V; 2] {
        let w = if let Some(w) = self.velocity[2].get(at) { V::load(w).abs() } else { V::zero() };
        [V::load(&self.velocity[1][at]).abs().mul(V::splat(self.across[0])), w.mul(V::splat(self.across[1]))]
    }

    /// The largest rates with u and with −u in the place of |u|, or zero if they are negative.
    pub fn signed_peaks(self, simd: Simd) -> [f64; 2] {
        let rows = self.rows();
        dispatch!(simd, V => {
            let mut forward = V::zero();
            let mut backward = V::zero();
            for (block, along_x) in self.along_x.iter().enumerate() {
                for at in block * rows..(block + 1) * rows {
                    let [v, w] = self.sideways::<V>(at);
                    let u = V::load(&self.velocity[0][at]).mul(V::load(along_x));
                    forward = forward.max(v.add(w).add(u));
                    backward = backward.max(v.add(w).sub(u));
                }
            }
            [largest(forward.lanes()), largest(backward.lanes())]
        })
    }

    /// The largest rate that one axis has alone, in a `frame` that moves along x.
    ///
    /// `means` gets lines along x, of one vector a block. The first is the rate's mean over y and z, by the `weights`
    /// of these two. Then come its means over z at each y, and those over y at each z.
    pub fn peak_and_means(self, simd: Simd, frame: f64, weights: [&[f64]; 2], means: &mut [Lanes]) -> f64 {
        let [of_y, of_z] = weights;
        let blocks = self.along_x.len();
        means.fill(Lanes::ZERO);
        dispatch!(simd, V => {
            let mut single = V::zero();
            let mut at = 0;
            for (block, along_x) in self.along_x.iter().enumerate() {
                let mut over_both = V::zero();
                for (z, &z_weight) in of_z.iter().enumerate() {
                    let mut over_y = V::zero();
                    for (y, &y_weight) in of_y.iter().enumerate() {
                        let u = V::load(&self.velocity[0][at]).sub(V::splat(frame)).abs().mul(V::load(along_x));
                        let [v, w] = self.sideways::<V>(at);
                        let rate = u.add(v).add(w);
                        let over_z = &mut means[(1 + y) * blocks + block];
                        single = single.max(u.max(v).max(w));
                        over_y = rate.mul_add(V::splat(y_weight), over_y);
                        *over_z = rate.mul_add(V::splat(z_weight), V::load(over_z)).lanes();
                        at += 1;
                    }
                    means[(1 + of_y.len() + z) * blocks + block] = over_y.lanes();
                    over_both = over_y.mul_add(V::splat(z_weight), over_both);
                }
                means[block] = over_both.lanes();
            }
            largest(single.lanes())
        })
    }
}

fn largest(lanes: Lanes) -> f64 {
    lanes.0.into_iter().fold(0.0, f64::max)
}
