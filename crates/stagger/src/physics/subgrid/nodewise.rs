//! The loop that all subgrid models share.

use crate::grid::CUT;
use crate::physics::{Gradient, Tile};
use stagger_kernels::LANES;

/// ∂uᵢ/∂xⱼ, by i and then j.
pub(super) type Tensor = [[f64; 3]; 3];

/// The mean distance between the nodes of an element.
#[derive(Clone, Copy)]
pub(super) struct Spacing {
    pub(super) along: [f64; 3],
    /// Δ, the geometric mean over the axes.
    pub(super) mean: f64,
}

/// Adds `law` at each node of a tile. Mark it `#[inline(always)]`, so that eight nodes are done at once.
#[inline(always)]
pub(super) fn add_nodewise(
    tile: &Tile,
    gradient: &Gradient,
    viscosity: &mut [f64],
    law: impl Fn(Tensor, Spacing) -> f64,
) {
    let grid = tile.at.grid;
    let spacing_of = |widths: [f64; 3]| {
        let along = widths.map(|width| width / grid.basis.count() as f64);
        let area = along[0] * along[1];
        Spacing { along, mean: if grid.dimension == 3 { (area * along[2]).cbrt() } else { area.sqrt() } }
    };
    if tile.index == CUT {
        for (node, (added, widths)) in viscosity.iter_mut().zip(tile.widths()).enumerate() {
            *added += law(gradient.entries.map(|row| row.map(|entry| entry[node])), spacing_of(widths));
        }
        return;
    }
    let shape = grid.main;
    let mut widths = grid.domain.mesh.widths(shape.cell(tile.index, 0));
    let mut spacing = spacing_of(widths);
    for (block, added) in viscosity.as_chunks_mut::<LANES>().0.chunks_mut(shape.rows()).enumerate() {
        let [mut along_x, mut mean] = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            let width = grid.domain.mesh.axes[0].widths
                [(block * LANES + lane).min(shape.width() - 1) / shape.nodes[0]];
            if width != widths[0] {
                widths[0] = width;
                spacing = spacing_of(widths);
            }
            [along_x[lane], mean[lane]] = [spacing.along[0], spacing.mean];
        }
        let [_, along_y, along_z] = spacing.along;
        let entries = gradient
            .entries
            .map(|row| row.map(|entry| &entry.as_chunks::<LANES>().0[block * shape.rows()..]));
        grid.simd.vectorise(
            #[inline(always)]
            || {
                for (row, added) in added.iter_mut().enumerate() {
                    let [[a, b, c], [d, e, f], [g, h, i]] = &entries;
                    let [a, b, c, d, e, f, g, h, i] =
                        [a[row], b[row], c[row], d[row], e[row], f[row], g[row], h[row], i[row]];
                    let mut sums = *added;
                    for k in 0..LANES {
                        let tensor = [[a[k], b[k], c[k]], [d[k], e[k], f[k]], [g[k], h[k], i[k]]];
                        sums[k] +=
                            law(tensor, Spacing { along: [along_x[k], along_y, along_z], mean: mean[k] });
                    }
                    *added = sums;
                }
            },
        );
    }
}

#[inline(always)]
pub(super) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
pub(super) fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The sum of the squares of all entries.
#[inline(always)]
pub(super) fn squared_norm([a, b, c]: Tensor) -> f64 {
    dot(a, a) + dot(b, b) + dot(c, c)
}

/// The 2 × 2 minors. Their squares add up to the second invariant of the tensor times its transpose, without cancellation.
#[inline(always)]
pub(super) fn minors([a, b, c]: Tensor) -> Tensor {
    [cross(b, c), cross(c, a), cross(a, b)]
}
