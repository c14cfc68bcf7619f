//! Between an element and values on one of its faces.

use crate::simd::{LANES, Lanes, Simd, Vector, dispatch};
use bytemuck::{cast_slice, cast_slice_mut};
use std::ops::Range;

/// The lines of nodes that cross a face of one element of a tile. They are counted along the other
/// axes, the first of those fastest.
#[derive(Clone, Copy, Debug)]
pub struct Crossing {
    /// The axis of the lines.
    pub axis: usize,
    /// The element's place along x.
    pub element: usize,
    /// The rows of the tile.
    pub rows: usize,
}

/// The values of an element along x, in the lanes that they have in its blocks.
type FaceStrip = [Lanes; 3];

impl Crossing {
    /// The blocks that an element of `n` nodes touches, and its nodes among their lanes.
    #[inline(always)]
    fn place(self, n: usize) -> (Range<usize>, Range<usize>) {
        let start = self.element * n;
        (start / LANES..(start + n).div_ceil(LANES), start % LANES..start % LANES + n)
    }

    /// How many rows lie between the nodes of a line along y or z, and between such lines.
    #[inline(always)]
    fn strides(self, n: usize) -> [usize; 2] {
        if self.axis == 1 { [1, n] } else { [n, 1] }
    }

    /// Sets `sums` to each line's sum against `profile`.
    pub fn contract(self, simd: Simd, tile: &[Lanes], profile: &[f64], sums: &mut [f64]) {
        let n = profile.len();
        let rows = self.rows;
        let mut strip = FaceStrip::default();
        let (blocks, lanes) = self.place(n);
        let [stride, sheet_stride] = self.strides(n);
        let tile = &tile[blocks.start * rows..blocks.end * rows];
        let sums = &mut sums[..rows];
        dispatch!(simd, V => if self.axis == 0 {
            cast_slice_mut(&mut strip)[lanes].copy_from_slice(profile);
            for row in 0..rows {
                let mut sum = V::zero();
                for block in 0..blocks.len() {
                    sum = V::load(&strip[block]).mul_add(V::load(&tile[block * rows + row]), sum);
                }
                let [a, b, c, d, e, f, g, h] = sum.lanes().0;
                sums[row] = ((a + e) + (c + g)) + ((b + f) + (d + h));
            }
        } else {
            for (sheet, sums) in sums.chunks_mut(n).enumerate() {
                for block in 0..blocks.len() {
                    let line = &tile[block * rows + sheet * sheet_stride..];
                    let mut sum = V::zero();
                    for (i, &weight) in profile.iter().enumerate() {
                        sum = V::splat(weight).mul_add(V::load(&line[i * stride]), sum);
                    }
                    strip[block] = sum.lanes();
                }
                sums.copy_from_slice(&cast_slice(&strip)[lanes.clone()]);
            }
        })
    }

    /// Adds `profile` times `factor` times its entry of `data` to each line.
    pub fn lift(self, simd: Simd, tile: &mut [Lanes], profile: &[f64], factor: f64, data: &[f64]) {
        let n = profile.len();
        let rows = self.rows;
        let mut strip = FaceStrip::default();
        let (blocks, lanes) = self.place(n);
        let [stride, sheet_stride] = self.strides(n);
        let tile = &mut tile[blocks.start * rows..blocks.end * rows];
        let data = &data[..rows];
        // Each case is the outer product of something along x with something across.
        let (along_x, across, stride) = match self.axis {
            0 => (profile, data, 1),
            _ => (data, profile, stride),
        };
        dispatch!(simd, V => for (sheet, along_x) in along_x.chunks(n).enumerate() {
            cast_slice_mut(&mut strip)[lanes.clone()].copy_from_slice(along_x);
            for block in 0..blocks.len() {
                let line = &mut tile[block * rows + sheet * sheet_stride..];
                let along_x = V::load(&strip[block]).mul(V::splat(factor));
                for (i, &weight) in across.iter().enumerate() {
                    line[i * stride] = V::splat(weight).mul_add(along_x, V::load(&line[i * stride])).lanes();
                }
            }
        })
    }
}
