//! The integrals over one dual cell, of which every 1D operator is a product (docs/method.md).

use crate::grid::{Hold, Junction};
use nalgebra::{SMatrix, SVector};
use stagger_kernels::Basis;

pub(super) type Matrix<const P: usize> = SMatrix<f64, P, P>;
pub(super) type Nodal<const P: usize> = SVector<f64, P>;

/// A cell with P nodes. Pairs are for the element before its face and the one after.
pub(super) struct DualCell<const P: usize> {
    junction: Junction,
    /// M*⁻¹.
    pub(super) inverse_mass: Matrix<P>,
    /// X = ∫ ψ ω, with a row for each dual node.
    pub(super) overlap: [Matrix<P>; 2],
    /// D = ∫ ψ ω′ + ψ(face) [[ω]].
    pub(super) derivative: [Matrix<P>; 2],
    /// ∫ ω ω over the half element.
    half_mass: [Matrix<P>; 2],
}

/// The basis functions at `x`.
pub(super) fn basis_values<const P: usize>(basis: &Basis, x: f64) -> Nodal<P> {
    Nodal::from_fn(|i, _| basis.value(i, x))
}

pub(super) fn slopes<const P: usize>(basis: &Basis, x: f64) -> Nodal<P> {
    Nodal::from_fn(|i, _| basis.slope(i, x))
}

/// The sign of an element's value in the jump across a face.
pub(super) fn jump_sign(side: usize) -> f64 {
    2.0 * side as f64 - 1.0
}

/// τ Δx, the viscous half of the paper's Rusanov speed over ν.
pub(super) fn flux_penalty(nodes: usize) -> f64 {
    (2 * nodes - 1) as f64 / std::f64::consts::FRAC_PI_2.sqrt()
}

impl<const P: usize> DualCell<P> {
    pub(super) fn new(basis: &Basis, junction: Junction) -> Self {
        let widths = junction.widths;
        let width = 0.5 * (widths[0] + widths[1]);
        let inverse = Nodal::from_fn(|i, _| if width > 0.0 { 1.0 / (basis.weights[i] * width) } else { 0.0 });
        let zero = [Matrix::zeros(); 2];
        let mut cell = Self {
            junction,
            inverse_mass: Matrix::from_diagonal(&inverse),
            overlap: zero,
            derivative: zero,
            half_mass: zero,
        };
        let face = cell.face();
        for side in (0..2).filter(|&side| widths[side] > 0.0 && junction.hold != Hold::Seam) {
            // N + 1 Gauss points on each half element are exact for these products.
            for (node, weight) in basis.nodes.iter().zip(&basis.weights) {
                let [in_cell, in_element] = cell.place(side, *node);
                let psi = basis_values::<P>(basis, in_cell);
                let omega = basis_values::<P>(basis, in_element);
                cell.overlap[side] += psi * (0.5 * widths[side] * weight) * omega.transpose();
                cell.half_mass[side] += omega * (0.5 * widths[side] * weight) * omega.transpose();
                cell.derivative[side] += psi * (0.5 * weight) * slopes::<P>(basis, in_element).transpose();
            }
            if junction.is_interior() || junction.hold == Hold::Value {
                cell.derivative[side] += basis_values::<P>(basis, face)
                    * jump_sign(side)
                    * basis_values::<P>(basis, 1.0 - side as f64).transpose();
            }
        }
        cell
    }

    /// The fraction of its width at which its face lies.
    pub(super) fn face(&self) -> f64 {
        let [before, after] = self.junction.widths;
        before / (before + after)
    }

    /// A fraction of the half element on one side, as a fraction of the cell and of that element.
    fn place(&self, side: usize, fraction: f64) -> [f64; 2] {
        let face = self.face();
        if side == 0 {
            [face * fraction, 0.5 + 0.5 * fraction]
        } else {
            [face + (1.0 - face) * fraction, 0.5 * fraction]
        }
    }

    /// The weights of the element on the side `other` in w, at a `fraction` of the half element on the side
    /// `own`. With w′ = (N + 1)² / h*² (Φ − ΠΦ) and w = 0 at the cell's ends, Div w is the penalty M⁻¹SΦ.
    pub(super) fn slip(&self, basis: &Basis, own: usize, other: usize, fraction: f64) -> Nodal<P> {
        let widths = self.junction.widths;
        let mut sum = Nodal::zeros();
        if !self.junction.is_interior() {
            return sum;
        }
        let start = own as f64;
        let projection = (self.inverse_mass * self.overlap[other]).transpose();
        for (node, weight) in basis.nodes.iter().zip(&basis.weights) {
            let [in_cell, in_element] = self.place(own, start + (fraction - start) * node);
            let whole = if own == other { basis_values::<P>(basis, in_element) } else { Nodal::zeros() };
            sum += (whole - projection * basis_values::<P>(basis, in_cell))
                * (0.5 * widths[own] * (fraction - start) * weight);
        }
        sum * (2.0 * P as f64 / (widths[0] + widths[1])).powi(2)
    }

    /// ∫ ω w over the half element on the side `own`.
    pub(super) fn slip_moments(&self, basis: &Basis, own: usize, other: usize) -> Matrix<P> {
        let moment = |(&node, weight): (&f64, &f64)| {
            basis_values::<P>(basis, self.place(own, node)[1])
                * (0.5 * self.junction.widths[own] * weight)
                * self.slip(basis, own, other, node).transpose()
        };
        basis.nodes.iter().zip(&basis.weights).map(moment).sum()
    }

    /// What a transfer coefficient adds to H: its rate times ω ω on the face.
    pub(super) fn transfer(&self, basis: &Basis, own: usize, other: usize) -> Matrix<P> {
        let trace = basis_values::<P>(basis, 1.0 - own as f64);
        match self.junction.hold {
            Hold::Transfer(rate) if own == other => trace * rate * trace.transpose(),
            _ => Matrix::zeros(),
        }
    }

    /// aᵀ M*⁻¹ b.
    pub(super) fn inner(&self, a: &Matrix<P>, b: &Matrix<P>) -> Matrix<P> {
        a.transpose() * self.inverse_mass * b
    }

    /// S = (N + 1)² / h*² ∫ (p − Πp)(q − Πq). A half cell sees all of its element.
    pub(super) fn penalty(&self, own: usize, other: usize) -> Matrix<P> {
        if !self.junction.is_interior() {
            return Matrix::zeros();
        }
        let [before, after] = self.junction.widths;
        let whole = if own == other { self.half_mass[own] } else { Matrix::zeros() };
        (whole - self.inner(&self.overlap[own], &self.overlap[other]))
            * (2.0 * P as f64 / (before + after)).powi(2)
    }

    /// Half of the element's ∫ ω′ ω′, and the flux {u′} + τ [[u]] through this face.
    pub(super) fn viscous_flux(&self, basis: &Basis, own: usize, other: usize) -> Matrix<P> {
        let widths = self.junction.widths;
        let mut block = Matrix::zeros();
        if widths[other] == 0.0 {
            return block;
        }
        if own == other {
            for (&node, weight) in basis.nodes.iter().zip(&basis.weights) {
                let slopes = slopes::<P>(basis, node);
                block += slopes * (0.5 * weight / widths[own]) * slopes.transpose();
            }
        }
        let (share, width) = match self.junction {
            junction if junction.is_interior() => (0.5, widths[0].min(widths[1])),
            Junction { hold: Hold::Value, .. } => (1.0, widths[own]),
            _ => return block,
        };
        let end = 1.0 - other as f64;
        let flux = slopes::<P>(basis, end) * (share / widths[other])
            + basis_values::<P>(basis, end) * (flux_penalty(P) / width * jump_sign(other));
        block + basis_values::<P>(basis, 1.0 - own as f64) * jump_sign(own) * flux.transpose()
    }
}
