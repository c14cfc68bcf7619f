//! The convective term along one axis, collocated at the Gauss nodes, with the Rusanov flux.

use crate::basis::Basis;
use crate::simd::{Lanes, Simd, Vector, dispatch};
use crate::stencil::{Fold, neighbours, unfold};
use crate::tile::{Nodes, Span};
use nalgebra::{SMatrix, SVector};

/// An element as convection along one axis sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConvectionCell {
    /// One over its width, or zero inside a solid.
    pub inverse_width: f64,
    /// Whether fluid lies beyond each face. The caller adds the flux through the other faces.
    pub open: [bool; 2],
}

/// The form of the convective term.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConvectionForm {
    /// The signal speed over the larger normal velocity.
    pub speed: f64,
    /// Whether to take the mean of Div (u q) and u · ∇q, which cannot add energy however coarse
    /// the grid, instead of the former alone, which conserves momentum. Each element then sees
    /// the face flux less half of its own u q.
    pub skew: bool,
}

/// Computes −C(U). Arrays have an entry per component; in 2D the third is not used.
pub trait Convection: Send + Sync {
    /// Overwrites `targets` with the part along x. The cells of `velocity` wrap around.
    fn along(&self, cells: &[ConvectionCell], velocity: [&[Lanes]; 3], targets: [&mut [Lanes]; 3]);

    /// Adds the part along y or z. Each component comes as the tile before, the tile and the next.
    fn across(
        &self,
        cell: ConvectionCell,
        velocity: [[&[Lanes]; 3]; 3],
        targets: [&mut [Lanes]; 3],
        span: &Span,
    );
}

pub(crate) struct Rusanov<const D: usize, const P: usize> {
    simd: Simd,
    form: ConvectionForm,
    /// The basis at the left end of the element; reversed, at the right end.
    trace: SVector<f64, P>,
    /// w_j φ_i′(ξ_j) / w_i, the weak derivative.
    volume: Fold<P>,
    /// φ_j′(ξ_i), the derivative.
    derivative: Fold<P>,
    /// What the sum and the difference of the two face fluxes add to each node.
    lift: [SVector<f64, P>; 2],
}

impl<const D: usize, const P: usize> Rusanov<D, P> {
    pub(crate) fn new(simd: Simd, form: ConvectionForm) -> Self {
        let basis = Basis::new(P);
        let Basis { nodes, weights } = &basis;
        let volume = SMatrix::from_fn(|i, j| weights[j] * basis.slope(i, nodes[j]) / weights[i]);
        let lift = |sign: f64| {
            SVector::from_fn(|i, _| 0.5 * (basis.value(i, 0.0) + sign * basis.value(i, 1.0)) / weights[i])
        };
        let trace = SVector::from_fn(|i, _| basis.value(i, 0.0));
        let derivative = Fold::within(&SMatrix::from_fn(|i, j| basis.slope(j, nodes[i])));
        Self { simd, form, trace, derivative, volume: Fold::within(&volume), lift: [lift(-1.0), lift(1.0)] }
    }

    /// The states on both sides of the left face, then of the right face.
    ///
    /// # Safety
    /// All three `cells` must hold `P` nodes.
    #[inline(always)]
    unsafe fn traces<V: Vector>(&self, cells: &[Nodes; 3]) -> [V; 4] {
        let mut traces = [V::zero(); 4];
        for j in 0..P {
            let factor = V::splat(self.trace.data.0[0][j]);
            // SAFETY: j < P.
            let values = unsafe {
                [cells[0].get(P - 1 - j), cells[1].get(j), cells[1].get(P - 1 - j), cells[2].get(j)]
            };
            for side in 0..4 {
                traces[side] = factor.mul_add(values[side], traces[side]);
            }
        }
        traces
    }

    /// One cell. Component 0 is the one normal to the faces.
    ///
    /// # Safety
    /// Every entry of `velocity` and `targets` must hold `P` nodes.
    #[inline(always)]
    unsafe fn cell<V: Vector>(
        &self,
        open: [bool; 2],
        velocity: &[[Nodes; 3]; D],
        targets: &[Nodes; D],
        weights: V,
        add: bool,
    ) {
        // The flux of q through a face is upwind[0] q⁻ + upwind[1] q⁺. The skew form is doubled
        // here, and halved in the weights.
        let mut upwind = [V::zero(); 4];
        let weights = weights.mul(V::splat(if self.form.skew { 0.5 } else { 1.0 }));
        for component in 0..D {
            // SAFETY: the caller's promise.
            let states: [V; 4] = unsafe { self.traces(&velocity[component]) };
            if component == 0 {
                for face in 0..2 {
                    let (before, after) = (states[2 * face], states[2 * face + 1]);
                    let speed = before.abs().max(after.abs()).mul(V::splat(self.form.speed));
                    let (carriers, share) = match (self.form.skew, face) {
                        (false, _) => ([before, after], 0.5),
                        (true, 0) => ([before.add(after).mul(V::splat(0.5)), V::zero()], 1.0),
                        (true, _) => ([V::zero(), before.add(after).mul(V::splat(0.5))], 1.0),
                    };
                    let share = V::splat(if open[face] { share } else { 0.0 });
                    upwind[2 * face] = carriers[0].add(speed).mul(share);
                    upwind[2 * face + 1] = carriers[1].sub(speed).mul(share);
                }
            }
            let left = upwind[0].mul_add(states[0], upwind[1].mul(states[1]));
            let right = upwind[2].mul_add(states[2], upwind[3].mul(states[3]));
            let (normal, carried, target) = (velocity[0][1], velocity[component][1], targets[component]);
            // SAFETY: the caller's promise, and every node index is less than P.
            unsafe {
                let [even, odd] = folded_product(
                    &self.volume,
                    #[inline(always)]
                    |j| normal.get::<V>(j).mul(carried.get(j)),
                    #[inline(always)]
                    |parity, i| {
                        let faces = if parity == 0 { left.add(right) } else { left.sub(right) };
                        V::splat(self.lift[parity].data.0[0][i]).mul(faces)
                    },
                );
                unfold(&even, &odd, -1.0, target, weights, add);
                if self.form.skew {
                    let [even, odd] = folded_product(
                        &self.derivative,
                        #[inline(always)]
                        |j| carried.get(j),
                        #[inline(always)]
                        |_, _| V::zero(),
                    );
                    let against = V::zero().sub(weights);
                    for i in 0..P.div_ceil(2) {
                        target.put(i, even[i].add(odd[i]).mul(normal.get(i)), against, true);
                        if i < P / 2 {
                            target.put(
                                P - 1 - i,
                                even[i].sub(odd[i]).mul(normal.get(P - 1 - i)),
                                weights,
                                true,
                            );
                        }
                    }
                }
            }
        }
    }
}

/// The even and odd parts of a folded matrix times the nodal `value`s, on top of `start`.
#[inline(always)]
fn folded_product<V: Vector, const P: usize>(
    matrix: &Fold<P>,
    value: impl Fn(usize) -> V,
    start: impl Fn(usize, usize) -> V,
) -> [[V; P]; 2] {
    let (mut pairs, mut sums) = ([[V::zero(); P]; 2], [[V::zero(); P]; 2]);
    for j in 0..P.div_ceil(2) {
        let (a, b) = (value(j), value(P - 1 - j));
        (pairs[0][j], pairs[1][j]) = (a.add(b), a.sub(b));
    }
    macro_rules! part {
        ($parity:literal) => {
            for i in 0..P.div_ceil(2) {
                sums[$parity][i] = start($parity, i);
            }
            for j in 0..(P + 1 - $parity) / 2 {
                for i in 0..P.div_ceil(2) {
                    let entry = V::splat(matrix.0[$parity].data.0[j][i]);
                    sums[$parity][i] = entry.mul_add(pairs[$parity][j], sums[$parity][i]);
                }
            }
        };
    }
    part!(0);
    part!(1);
    sums
}

impl<const D: usize, const P: usize> Convection for Rusanov<D, P> {
    fn along(&self, cells: &[ConvectionCell], velocity: [&[Lanes]; 3], targets: [&mut [Lanes]; 3]) {
        assert!((0..D).all(|c| velocity[c].len().min(targets[c].len()) / P >= cells.len()));
        dispatch!(self.simd, V => for (index, cell) in cells.iter().enumerate() {
            let around = neighbours(index, cells.len());
            let sources = std::array::from_fn(|c| around.map(|cell| Nodes::source(velocity[c], cell * P, 1)));
            let targets = std::array::from_fn(|c| Nodes::target(targets[c], index * P, 1));
            // SAFETY: every line holds `cells.len()` cells.
            unsafe { self.cell(cell.open, &sources, &targets, V::splat(cell.inverse_width), false) }
        })
    }

    fn across(
        &self,
        cell: ConvectionCell,
        mut velocity: [[&[Lanes]; 3]; 3],
        mut targets: [&mut [Lanes]; 3],
        span: &Span,
    ) {
        let length = targets[0].len();
        velocity.swap(0, span.axis);
        targets.swap(0, span.axis);
        assert!(
            (0..D).all(|c| targets[c].len() == length && velocity[c].iter().all(|tile| tile.len() == length))
        );
        dispatch!(self.simd, V => span.walk::<V, D, P>(length, cell.inverse_width, #[inline(always)] |at, stride, ahead, weights| {
            let sources = std::array::from_fn(|c| velocity[c].map(|tile| Nodes::source(tile, at, stride)));
            let targets = std::array::from_fn(|c| Nodes::target(targets[c], at, stride));
            (0..D).for_each(|c| Nodes::source(velocity[c][2], at, stride).prefetch::<P>(ahead));
            // SAFETY: `walk` keeps all P nodes inside the tiles, which have one length.
            unsafe { self.cell(cell.open, &sources, &targets, weights, true) }
        }))
    }
}
