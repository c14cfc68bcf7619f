//! The convective term on one cell along one axis, collocated at the Gauss nodes, with the Rusanov flux.

use crate::basis::Basis;
use crate::product::{ALL, EVEN, Fold, Halves, ODD, Sums, columns, unrolled};
use crate::simd::Vector;
use crate::tile::Nodes;
use nalgebra::{SMatrix, SVector};

/// The form of the convective term.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConvectionForm {
    /// The signal speed over the larger normal velocity.
    pub speed: f64,
    /// Whether to take the mean of Div (u q) and u · ∇q, which cannot add energy however coarse the grid, instead of the
    /// former alone. Each element then sees the face flux less half of its own u q.
    pub skew: bool,
    /// The factor on the highest Legendre mode of the term along each axis, which allows a longer step if it is below
    /// one. It spares u · ∇q inside the element: a uniform stream gives that no such mode.
    pub highest: f64,
}

/// What lies beyond a face of an element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Beyond {
    /// Another element.
    Fluid,
    /// A boundary at which all components are given. The kernel takes them to be zero.
    Wall,
    /// One at which only the normal component is.
    Slip,
    /// Anything else. The caller adds the whole flux.
    Other,
}

/// A value on both sides of the left face, then on both sides of the right face.
type Sides<V> = [V; 4];

/// Derivatives change sign under reflection.
type Derivative<const P: usize> = Fold<P, true>;

/// −C on an element of unit width.
pub(crate) struct Rusanov<const P: usize> {
    form: ConvectionForm,
    /// The basis at the left end of the element; reversed, at the right end.
    trace: SVector<f64, P>,
    /// w_j φ_i′(ξ_j) / w_i, the weak derivative, or half of it in the skew form.
    volume: Derivative<P>,
    /// −½ φ_j′(ξ_i), the skew form's other half.
    advection: Derivative<P>,
    /// What the difference of the two face fluxes adds to the even part, and their sum to the odd one.
    lift: [SVector<f64, P>; 2],
    /// What slowing adds to the lift of a flux through the left face.
    slowing: SVector<f64, P>,
}

/// How the two faces of a cell weigh the traces of a field.
#[derive(Clone, Copy)]
pub(crate) struct FaceWeights<V> {
    /// In the flux that the cell sees.
    flux: Sides<V>,
    /// Half of the face's speed less the normal velocity's own trace. In the skew form, a field of one gets this flux, and −½ of
    /// that velocity's derivative.
    excess: [V; 2],
}

impl<V: Vector> FaceWeights<V> {
    #[inline(always)]
    pub(crate) fn zero() -> Self {
        Self { flux: [V::zero(); 4], excess: [V::zero(); 2] }
    }
}

impl<const P: usize> Rusanov<P> {
    pub(crate) fn new(form: ConvectionForm) -> Self {
        let basis = Basis::new(P);
        let share = if form.skew { 0.5 } else { 1.0 };
        let Basis { nodes, weights } = &basis;
        let slowing = SMatrix::<f64, P, P>::from_fn(|i, k| (form.highest - 1.0) * basis.highest(i, k));
        let volume =
            SMatrix::<f64, P, P>::from_fn(|i, j| share * weights[j] * basis.slope(i, nodes[j]) / weights[i]);
        let [left, right] =
            [0.0, 1.0].map(|end| SVector::<f64, P>::from_fn(|i, _| basis.value(i, end) / weights[i]));
        Self {
            form,
            trace: SVector::from_fn(|i, _| basis.value(i, 0.0)),
            volume: Fold::within(&(volume + slowing * volume)),
            advection: Fold::within(&SMatrix::from_fn(|i, j| -0.5 * basis.slope(j, nodes[i]))),
            lift: [left + right, left - right].map(|lift| (lift + slowing * lift) * 0.5),
            slowing: slowing * left,
        }
    }

    /// # Safety
    /// All three `cells` must hold `P` nodes.
    #[inline(always)]
    pub(crate) unsafe fn traces<V: Vector, const S: usize>(
        &self,
        [before, own, after]: [Nodes<S>; 3],
    ) -> Sides<V> {
        let mut traces = [V::zero(); 4];
        unrolled!(j in P, ALL => {
            let factor = V::splat(self.trace.data.0[0][j]);
            let mirror = P - 1 - j;
            // SAFETY: j < P.
            let values: Sides<V> = unsafe { [before.get(mirror), own.get(j), own.get(mirror), after.get(j)] };
            unrolled!(side in 4, ALL => traces[side] = match j {
                0 => factor.mul(values[side]).settled(),
                _ => factor.mul_add(values[side], traces[side]).settled(),
            });
        });
        traces
    }

    /// The weights of a component's traces in its two face fluxes, from the normal one's traces, with fluid on both sides.
    #[inline(always)]
    pub(crate) fn upwind<V: Vector>(&self, normal: Sides<V>) -> FaceWeights<V> {
        let mut weights = FaceWeights::zero();
        let half = V::splat(0.5);
        unrolled!(face in 2, ALL => {
            let before = normal[2 * face];
            let after = normal[2 * face + 1];
            let speed = before.abs().max(after.abs()).mul(V::splat(self.form.speed));
            let mut carriers = [before, after];
            if self.form.skew {
                (carriers[face], carriers[1 - face]) = (before.add(after).mul(half), V::zero());

                weights.excess[face] = carriers[face].sub(normal[1 + face]).mul(half);
            }
            weights.flux[2 * face] = carriers[0].add(speed).mul(half);
            weights.flux[2 * face + 1] = carriers[1].sub(speed).mul(half);
        });
        weights
    }

    /// Replaces those `weights` at the faces without fluid beyond. `inner` has the normal component's two traces in the
    /// element, and the weights are for that one if it `is_normal`.
    #[inline(always)]
    pub(crate) fn close<V: Vector>(
        &self,
        weights: &mut FaceWeights<V>,
        inner: [V; 2],
        beyond: [Beyond; 2],
        is_normal: bool,
    ) {
        unrolled!(face in 2, ALL => if beyond[face] != Beyond::Fluid {
            let central = if self.form.skew || beyond[face] == Beyond::Other { 0.0 } else { 0.5 };
            let is_given = beyond[face] == Beyond::Wall || beyond[face] == Beyond::Slip && is_normal;
            let outwards = if is_given { (face as f64 - 0.5) * self.form.speed } else { 0.0 };

            weights.excess[face] = inner[face].mul(V::splat(-0.5));
            weights.flux[3 * face] = V::zero();
            weights.flux[1 + face] = inner[face].abs().mul_add(V::splat(outwards), inner[face].mul(V::splat(central)));
        });
    }

    /// Writes or adds the term of the `carried` field, which has these `traces`. If that is the `normal` velocity itself,
    /// the skew form also gives the term of a `uniform` field of one, and the part of that which is due to `slowing`.
    ///
    /// # Safety
    /// `normal`, `carried`, `target`, `uniform` and `slowing` must hold `P` nodes.
    #[inline(always)]
    pub(crate) unsafe fn apply<V: Vector, const S: usize>(
        &self,
        (FaceWeights { flux, excess }, traces): (&FaceWeights<V>, Sides<V>),
        [normal, carried]: [Nodes<S>; 2],
        (target, [uniform, slowing]): (Nodes<S>, [Option<Nodes<S>>; 2]),

        weights: V,
        add: bool,
    ) {
        let mut differences = [V::zero(); P];
        let lower = flux[0].mul_add(traces[0], flux[1].mul(traces[1]));
        let upper = flux[2].mul_add(traces[2], flux[3].mul(traces[3]));
        let Self { volume, lift, .. } = self;
        // SAFETY: the caller's promise, and every node index is less than P.
        unsafe {
            if self.form.skew {
                let mut even = self.advection.times::<V, S, EVEN, EVEN>([carried; 2], None);
                let mut odd = self.advection.times::<V, S, ODD, EVEN>([carried; 2], None);
                let mut products = Sums::<V, P, ALL>([V::zero(); P]);
                Halves(even, odd).unfold(
                    #[inline(always)]
                    |i, slope| products.0[i] = slope.mul(normal.get(i)).settled(),
                );
                products.put(target, weights, add);
                if let Some(uniform) = uniform {
                    even.add(&lift[EVEN].data.0[0], excess[0].sub(excess[1]));
                    odd.add(&lift[ODD].data.0[0], excess[0].add(excess[1]));
                    Halves(even, odd).put(uniform, weights, add);
                }
                if let Some(slowing) = slowing {
                    let flux = if const { P % 2 == 1 } {
                        excess[0].sub(excess[1])
                    } else {
                        excess[0].add(excess[1])
                    };
                    Sums::<V, P, ALL>::new(&self.slowing.data.0[0], flux).put(slowing, weights, add);
                }
            }
            let mut odd = Sums::new(&lift[ODD].data.0[0], lower.add(upper));
            columns!(V, j in P, EVEN => {
                let a = normal.get::<V>(j).mul(carried.get(j));
                let b = normal.get::<V>(P - 1 - j).mul(carried.get(P - 1 - j));
                differences[j] = a.sub(b).settled();
                odd.add(volume.column(ODD, j), a.add(b));
            });
            let mut even = Sums::new(&lift[EVEN].data.0[0], lower.sub(upper));
            columns!(V, j in P, ODD => even.add(volume.column(EVEN, j), differences[j]));
            Halves(even, odd).put(target, weights, add || self.form.skew);
        }
    }
}
