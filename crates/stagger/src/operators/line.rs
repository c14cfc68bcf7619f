//! The one-dimensional operators, block row by block row (docs/method.md).

use crate::grid::domain::Junction;
use stagger_kernels::{Basis, Blocks};

/// A 1D operator. Each couples a cell to its two neighbours at most.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stencil {
    /// M*⁻¹X, from the main grid to the dual one. The schemes use this and G only within products,
    /// which the tests hold against these factors.
    #[cfg_attr(not(test), expect(dead_code))]
    ToDual,
    /// G = M*⁻¹D.
    #[cfg_attr(not(test), expect(dead_code))]
    Gradient,
    /// M⁻¹Xᵀ, from the dual grid to the main one.
    ToMain,
    /// −M⁻¹Dᵀ.
    Divergence,
    /// `to_main` G.
    MainGradient,
    /// `to_main` `to_dual`, the filter that a visit to the dual grid amounts to.
    Filter,
    /// Div `to_dual`.
    MainDivergence,
    /// The derivative inside each element, without the jumps.
    Derivative,
    /// L = M⁻¹(DᵀM*⁻¹D + σS), with this σ.
    Laplacian(f64),
    /// M⁻¹S.
    Penalty,
    /// The paper's explicit viscous term, with the sign of L.
    FluxLaplacian,
}

impl Stencil {
    /// Whether it reads the cell before, and the cell after.
    pub(crate) fn reach(self) -> [bool; 2] {
        match self {
            Self::ToDual | Self::Gradient => [true, false],
            Self::ToMain | Self::Divergence => [false, true],
            Self::Derivative => [false, false],
            _ => [true, true],
        }
    }

    /// The row of the element between two dual cells or, for a term that ends on the dual grid, of
    /// the first of these cells.
    pub(crate) fn row(self, basis: &Basis, junctions: [Junction; 2]) -> Blocks {
        let n = basis.count();
        let blocks = |entry: &dyn Fn(usize, usize, usize) -> f64| -> Blocks {
            [0, 1, 2].map(|tap| (0..n * n).map(|k| entry(tap, k % n, k / n)).collect())
        };
        let cells = junctions.map(|junction| DualCell::new(basis, junction));
        let width = junctions[0].widths[1];
        // `entry(cell, own, other, i, j)` couples node i of the element, which is on side `own` of
        // `cell`, to node j on side `other`.
        let coupled = |entry: &dyn Fn(&DualCell, usize, usize, usize, usize) -> f64| {
            blocks(&|tap, i, j| {
                let before = if tap < 2 { entry(&cells[0], 1, tap, i, j) } else { 0.0 };
                let after = if tap > 0 { entry(&cells[1], 0, tap - 1, i, j) } else { 0.0 };
                (before + after) / (width * basis.weights[i])
            })
        };
        let to_dual = |integrals: &[Vec<f64>; 2]| {
            blocks(&|tap, i, j| {
                if tap < 2 { integrals[tap][i + n * j] * cells[0].inverse_mass[i] } else { 0.0 }
            })
        };
        let to_main = |integrals: [&[f64]; 2], sign: f64| {
            blocks(&|tap, i, j| {
                if tap > 0 { sign * integrals[tap - 1][j + n * i] / (width * basis.weights[i]) } else { 0.0 }
            })
        };
        match self {
            Self::ToDual => to_dual(&cells[0].overlap),
            Self::Gradient => to_dual(&cells[0].derivative),
            _ if width == 0.0 => blocks(&|_, _, _| 0.0),
            Self::ToMain => to_main([&cells[0].overlap[1], &cells[1].overlap[0]], 1.0),
            Self::Divergence => to_main([&cells[0].derivative[1], &cells[1].derivative[0]], -1.0),
            Self::MainGradient => coupled(&|cell, own, other, i, j| {
                cell.inner(&cell.overlap[own], &cell.derivative[other], i, j)
            }),
            Self::Filter => {
                coupled(&|cell, own, other, i, j| cell.inner(&cell.overlap[own], &cell.overlap[other], i, j))
            }
            Self::Derivative => {
                blocks(&|tap, i, j| if tap == 1 { basis.slope(j, basis.nodes[i]) / width } else { 0.0 })
            }
            Self::Laplacian(sigma) => coupled(&|cell, own, other, i, j| {
                cell.inner(&cell.derivative[own], &cell.derivative[other], i, j)
                    + sigma * cell.penalty(own, other, i, j)
            }),
            Self::MainDivergence => coupled(&|cell, own, other, i, j| {
                -cell.inner(&cell.derivative[own], &cell.overlap[other], i, j)
            }),
            Self::Penalty => coupled(&DualCell::penalty),
            Self::FluxLaplacian => {
                coupled(&|cell, own, other, i, j| cell.viscous_flux(basis, own, other, i, j))
            }
        }
    }
}

/// The integrals over one dual cell. Pairs are for the element before its face and the one after;
/// matrices are column-major, with a row per dual node.
struct DualCell {
    junction: Junction,
    inverse_mass: Vec<f64>,
    /// X = ∫ ψ ω.
    overlap: [Vec<f64>; 2],
    /// D = ∫ ψ ω′ + ψ(face) [[ω]].
    derivative: [Vec<f64>; 2],
    /// ∫ ω ω over the half element.
    half_mass: [Vec<f64>; 2],
}

impl DualCell {
    fn new(basis: &Basis, junction: Junction) -> Self {
        let (n, widths) = (basis.count(), junction.widths);
        let width = 0.5 * (widths[0] + widths[1]);
        let inverse_mass = basis
            .weights
            .iter()
            .map(|weight| if width > 0.0 { 1.0 / (weight * width) } else { 0.0 })
            .collect();
        let zero = [vec![0.0; n * n], vec![0.0; n * n]];
        let mut cell =
            Self { junction, inverse_mass, overlap: zero.clone(), derivative: zero.clone(), half_mass: zero };
        let face = 0.5 * widths[0] / width;
        for side in (0..2).filter(|&side| widths[side] > 0.0) {
            // N + 1 Gauss points on each half element are exact for these products.
            for (node, weight) in basis.nodes.iter().zip(&basis.weights) {
                let (in_cell, in_element) = if side == 0 {
                    (face * node, 0.5 + 0.5 * node)
                } else {
                    (face + (1.0 - face) * node, 0.5 * node)
                };
                let (psi, omega) = (basis.values(in_cell), basis.values(in_element));
                for j in 0..n {
                    let slope = basis.slope(j, in_element);
                    for i in 0..n {
                        cell.overlap[side][i + n * j] += 0.5 * widths[side] * weight * psi[i] * omega[j];
                        cell.half_mass[side][i + n * j] += 0.5 * widths[side] * weight * omega[i] * omega[j];
                        cell.derivative[side][i + n * j] += 0.5 * weight * psi[i] * slope;
                    }
                }
            }
            if junction.is_interior() || junction.given {
                let (psi, omega) = (basis.values(face), basis.values(1.0 - side as f64));
                (0..n * n)
                    .for_each(|k| cell.derivative[side][k] += jump_sign(side) * psi[k % n] * omega[k / n]);
            }
        }
        cell
    }

    /// Entry (i, j) of aᵀ M*⁻¹ b.
    fn inner(&self, a: &[f64], b: &[f64], i: usize, j: usize) -> f64 {
        let n = self.inverse_mass.len();
        (0..n).map(|k| a[k + n * i] * self.inverse_mass[k] * b[k + n * j]).sum()
    }

    /// S = (N + 1)² / h*² ∫ (p − Πp)(q − Πq). A half cell sees all of its element.
    fn penalty(&self, own: usize, other: usize, i: usize, j: usize) -> f64 {
        if !self.junction.is_interior() {
            return 0.0;
        }
        let (n, [before, after]) = (self.inverse_mass.len(), self.junction.widths);
        let whole = if own == other { self.half_mass[own][i + n * j] } else { 0.0 };
        (2.0 * n as f64 / (before + after)).powi(2)
            * (whole - self.inner(&self.overlap[own], &self.overlap[other], i, j))
    }

    /// Half of the element's ∫ ω′ ω′, and the flux {u′} + τ [[u]] through this face.
    fn viscous_flux(&self, basis: &Basis, own: usize, other: usize, i: usize, j: usize) -> f64 {
        let widths = self.junction.widths;
        if widths[other] == 0.0 {
            return 0.0;
        }
        let stiffness = basis
            .nodes
            .iter()
            .zip(&basis.weights)
            .map(|(&x, weight)| weight * basis.slope(i, x) * basis.slope(j, x));
        let volume = if own == other { 0.5 * stiffness.sum::<f64>() / widths[own] } else { 0.0 };
        let (share, width) = match self.junction {
            junction if junction.is_interior() => (0.5, widths[0].min(widths[1])),
            Junction { given: true, .. } => (1.0, widths[own]),
            _ => return volume,
        };
        let end = 1.0 - other as f64;
        let flux = share * basis.slope(j, end) / widths[other]
            + flux_penalty(basis) / width * jump_sign(other) * basis.value(j, end);
        volume + jump_sign(own) * basis.value(i, 1.0 - own as f64) * flux
    }
}

fn jump_sign(side: usize) -> f64 {
    2.0 * side as f64 - 1.0
}

/// τ Δx, the viscous half of the paper's Rusanov speed over ν.
fn flux_penalty(basis: &Basis) -> f64 {
    (2 * basis.count() - 1) as f64 / std::f64::consts::FRAC_PI_2.sqrt()
}

/// How a boundary value enters an element of unit width, at one of its ends.
pub(crate) struct Lifts {
    /// The basis at that end.
    pub(crate) trace: Vec<f64>,
    /// ω n / M: a flux in a divergence, and a pressure in `to_main` G. Over the half cell's width,
    /// it is also a pressure in G.
    pub(crate) flux: Vec<f64>,
    /// A value in L.
    pub(crate) laplacian: Vec<f64>,
    /// A value in the paper's explicit viscous term.
    pub(crate) flux_laplacian: Vec<f64>,
}

impl Lifts {
    pub(crate) fn new(basis: &Basis, end: usize) -> Self {
        let (n, normal) = (basis.count(), jump_sign(end));
        let trace = basis.values(end as f64);
        let flux: Vec<f64> = (0..n).map(|i| normal * trace[i] / basis.weights[i]).collect();
        let cell = DualCell::new(basis, Junction { widths: [end as f64, 1.0 - end as f64], given: true });
        let laplacian = (0..n)
            .map(|i| normal * cell.inner(&cell.derivative[1 - end], &trace, i, 0) / basis.weights[i])
            .collect();
        let flux_laplacian = flux.iter().map(|flux| -normal * flux_penalty(basis) * flux).collect();
        Self { trace, flux, laplacian, flux_laplacian }
    }
}
