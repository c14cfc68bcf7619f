//! The one-dimensional operators, block row by block row (docs/method.md).

use super::dual_cell::{DualCell, Matrix, Nodal, basis_values, flux_penalty, jump_sign};
use super::slowing::slowing;
use crate::grid::{Hold, Junction};
use stagger_kernels::{Basis, Blocks, FaceRow};

/// Calls a function that is generic in N + 1 with the number of nodes of a basis.
macro_rules! with_nodes {
    ($basis:expr, $function:ident $arguments:tt) => {
        with_nodes!($basis, $function $arguments, 1 2 3 4 5 6 7 8 9 10 11 12 13)
    };
    ($basis:expr, $function:ident $arguments:tt, $($nodes:literal)*) => {
        match $basis.count() {
            $($nodes => $function::<$nodes> $arguments,)*
            _ => unreachable!("a grid has no other degrees"),
        }
    };
}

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
    /// `to_main` G, as if no boundary gave a value.
    Slope,
    /// The highest Legendre mode in each element.
    Highest,
    /// The carrier of a field on the dual grid, at the nodes.
    Carrier(Staggered),
}

/// A sum of fields on the dual grid, by their weights: `to_dual` q, Gq, and the w whose divergence is M⁻¹Sq.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Staggered {
    pub(crate) projection: f64,
    pub(crate) gradient: f64,
    pub(crate) slip: f64,
}

impl Staggered {
    /// Its values on the two faces of the element between two dual cells. They are zero on a boundary that
    /// does not give the pressure.
    pub(crate) fn face_row(self, basis: &Basis, junctions: [Junction; 2]) -> FaceRow {
        with_nodes!(basis, face_row(self, basis, junctions))
    }

    /// ∫ ψ times its polynomial part, from the element on one side.
    fn moments<const P: usize>(self, cell: &DualCell<P>, side: usize) -> Matrix<P> {
        cell.overlap[side] * self.projection + cell.derivative[side] * self.gradient
    }
}

impl Stencil {
    /// Whether it reads the cell before, and the cell after.
    pub(crate) fn reach(self) -> [bool; 2] {
        match self {
            Self::ToDual | Self::Gradient => [true, false],
            Self::ToMain | Self::Divergence => [false, true],
            Self::Derivative | Self::Highest => [false, false],
            _ => [true, true],
        }
    }

    /// The row of the element between two dual cells or, for a term that ends on the dual grid, of
    /// the first of these cells.
    pub(crate) fn row(self, basis: &Basis, junctions: [Junction; 2]) -> Blocks {
        with_nodes!(basis, row(self, basis, junctions))
    }
}

/// The blocks for the cell before, the cell itself and the cell after.
fn row<const P: usize>(stencil: Stencil, basis: &Basis, junctions: [Junction; 2]) -> Blocks {
    let hold = |junction: Junction| if stencil == Stencil::Slope { Hold::Free } else { junction.hold };
    let [before, after] =
        junctions.map(|junction| DualCell::<P>::new(basis, Junction { hold: hold(junction), ..junction }));
    let width = junctions[0].widths[1];
    let zero = Matrix::<P>::zeros();
    let inverse_mass = Matrix::from_diagonal(&Nodal::from_fn(|i, _| 1.0 / (width * basis.weights[i])));
    let to_dual =
        |[left, right]: [Matrix<P>; 2]| [before.inverse_mass * left, before.inverse_mass * right, zero];
    let to_main = |own: Matrix<P>, next: Matrix<P>| {
        [zero, inverse_mass * own.transpose(), inverse_mass * next.transpose()]
    };
    // `block(cell, own, other)` couples the element, which is on side `own` of `cell`, to the one on side `other`.
    let coupled = |block: &dyn Fn(&DualCell<P>, usize, usize) -> Matrix<P>| {
        [block(&before, 1, 0), block(&before, 1, 1) + block(&after, 0, 0), block(&after, 0, 1)]
            .map(|block| inverse_mass * block)
    };
    let blocks = match stencil {
        Stencil::ToDual => to_dual(before.overlap),
        Stencil::Gradient => to_dual(before.derivative),
        _ if width == 0.0 => [zero; 3],
        Stencil::ToMain => to_main(before.overlap[1], after.overlap[0]),
        Stencil::Divergence => to_main(before.derivative[1] * -1.0, after.derivative[0] * -1.0),
        Stencil::Carrier(field) => {
            let on_main = coupled(&|cell, own, other| {
                cell.inner(&cell.overlap[own], &field.moments(cell, other))
                    + cell.slip_moments(basis, own, other) * field.slip
            });
            let (of_nodes, [lower, upper]) = raviart_thomas::<P>(basis);
            let [a, b, c, d] = face_row::<P>(field, basis, junctions)
                .map(|weights| Nodal::<P>::from_fn(|i, _| weights[i]).transpose());
            let of_faces = [lower * a, lower * b + upper * c, upper * d];
            std::array::from_fn(|tap| of_nodes * on_main[tap] + of_faces[tap])
        }
        Stencil::MainGradient | Stencil::Slope => {
            coupled(&|cell, own, other| cell.inner(&cell.overlap[own], &cell.derivative[other]))
        }
        Stencil::Filter => coupled(&|cell, own, other| cell.inner(&cell.overlap[own], &cell.overlap[other])),
        Stencil::MainDivergence => {
            coupled(&|cell, own, other| cell.inner(&cell.derivative[own], &cell.overlap[other]) * -1.0)
        }
        Stencil::Derivative => [zero, Matrix::from_fn(|i, j| basis.slope(j, basis.nodes[i]) / width), zero],
        Stencil::Highest => [zero, Matrix::from_fn(|i, j| basis.highest(i, j)), zero],
        Stencil::Laplacian(sigma) => coupled(&|cell, own, other| {
            cell.inner(&cell.derivative[own], &cell.derivative[other])
                + cell.penalty(own, other) * sigma
                + cell.transfer(basis, own, other)
        }),
        Stencil::Penalty => coupled(&DualCell::penalty),
        Stencil::FluxLaplacian => coupled(&|cell, own, other| cell.viscous_flux(basis, own, other)),
    };
    blocks.map(|block| block.as_slice().to_vec())
}

/// The polynomial of degree N + 1 that has the moments below N of some nodal values, and given values at both ends:
/// its own nodal values as a matrix on the former, and as a vector for each of the latter.
fn raviart_thomas<const P: usize>(basis: &Basis) -> (Matrix<P>, [Nodal<P>; 2]) {
    let mode = |degree: usize| Nodal::<P>::from_fn(|i, _| basis.mode(degree, i));
    let coefficient = |degree: usize| {
        Nodal::<P>::from_fn(|i, _| (2 * degree + 1) as f64 * basis.weights[i] * basis.mode(degree, i))
    };
    // Mode N + 1 vanishes at the nodes. Mode N makes up what the others of its parity lack at the ends.
    let alike: Nodal<P> = (0..P).rev().step_by(2).map(coefficient).sum();
    let highest = mode(P - 1);
    (
        Matrix::identity() - highest * alike.transpose(),
        [highest * if P % 2 == 1 { 0.5 } else { -0.5 }, highest * 0.5],
    )
}

/// What a value on one face, and a pressure there, give to the carrier at the nodes of a unit element.
fn carrier_lifts<const P: usize>(basis: &Basis, end: usize, flux: &[f64]) -> [Vec<f64>; 2] {
    let (of_nodes, of_faces) = raviart_thomas::<P>(basis);
    [of_faces[end], of_nodes * Nodal::<P>::from_fn(|i, _| flux[i])].map(|profile| profile.as_slice().to_vec())
}

fn face_row<const P: usize>(field: Staggered, basis: &Basis, junctions: [Junction; 2]) -> FaceRow {
    let is_fluid = junctions[0].widths[1] > 0.0;
    let weights = |junction: Junction, side: usize| {
        if !is_fluid || !junction.is_interior() && junction.hold != Hold::Value {
            return Nodal::<P>::zeros();
        }
        let cell = DualCell::<P>::new(basis, junction);
        (cell.inverse_mass * field.moments(&cell, side)).transpose() * basis_values::<P>(basis, cell.face())
            + cell.slip(basis, 0, side, 1.0) * field.slip
    };
    std::array::from_fn(|k| weights(junctions[k / 2], k % 2).as_slice().to_vec())
}

/// Dᵀ M*⁻¹ ψ on the half cell at one end of a unit element.
fn boundary_slope<const P: usize>(basis: &Basis, end: usize) -> Vec<f64> {
    let cell =
        DualCell::<P>::new(basis, Junction { widths: [end as f64, 1.0 - end as f64], hold: Hold::Value });
    (cell.derivative[1 - end].transpose() * cell.inverse_mass * basis_values::<P>(basis, end as f64))
        .as_slice()
        .to_vec()
}

/// The integral of basis function `j` from zero to `end`.
pub(crate) fn integral_to(basis: &Basis, j: usize, end: f64) -> f64 {
    basis
        .nodes
        .iter()
        .zip(&basis.weights)
        .map(|(node, weight)| end * weight * basis.value(j, end * node))
        .sum()
}

/// How a boundary value enters an element of unit width, at one of its ends.
pub(crate) struct Lifts {
    /// The basis at that end.
    pub(crate) trace: Vec<f64>,

    /// ω n / M: a flux in a divergence, and a pressure in `to_main` G. Over the half cell's width,
    /// it is also a pressure in G.
    pub(crate) flux: Vec<f64>,
    /// What slowing its highest mode adds to `flux`.
    pub(crate) slowing: Vec<f64>,
    /// A value in L.
    pub(crate) laplacian: Vec<f64>,
    /// The outward derivative that L gives the nodal values. L is symmetric, so this is `laplacian` times the mass.
    pub(crate) slope: Vec<f64>,
    /// A value in the paper's explicit viscous term.
    pub(crate) flux_laplacian: Vec<f64>,
    /// The carrier's value on the face, in its nodes.
    pub(crate) carrier: Vec<f64>,
    /// A pressure in the carrier of G, but for what passes through the face.
    pub(crate) carrier_gradient: Vec<f64>,
}

impl Lifts {
    pub(crate) fn new(basis: &Basis, end: usize) -> Self {
        let n = basis.count();
        let normal = jump_sign(end);
        let trace = basis.values(end as f64);
        let flux: Vec<f64> = (0..n).map(|i| normal * trace[i] / basis.weights[i]).collect();
        let slope = with_nodes!(basis, boundary_slope(basis, end));
        let laplacian: Vec<f64> = (0..n).map(|i| normal * slope[i] / basis.weights[i]).collect();
        let slope = (0..n).map(|i| laplacian[i] * basis.weights[i]).collect();
        let flux_laplacian = flux.iter().map(|flux| -normal * flux_penalty(n) * flux).collect();
        let [carrier, carrier_gradient] = with_nodes!(basis, carrier_lifts(basis, end, &flux));
        let highest = |i: usize| (0..n).map(|k| basis.highest(i, k) * flux[k]).sum::<f64>();
        let slowing: Vec<f64> = (0..n).map(|i| (slowing(basis) - 1.0) * highest(i)).collect();

        Self { trace, flux, slowing, laplacian, slope, flux_laplacian, carrier, carrier_gradient }
    }
}
