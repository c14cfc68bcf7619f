//! A form of the viscous term, compiled together with convection, and how stiff it is.

use super::line::{Lifts, Stencil};
use super::operator::{LineOperator, Rows};
use super::slowing::slowing;
use crate::grid::{CellMap, Grid, Hold, Junction, Quantity, indices, with};
use stagger_kernels::{Beyond, ConvectionForm, Lanes, Transport, TransportCell};
use std::collections::BTreeMap;

/// A viscous operator for every component of the velocity, or the diffusion of a tracer.
pub(crate) struct Diffusion {
    /// How a boundary value enters.
    pub(crate) profile: fn(&Lifts) -> &[f64],
    /// An estimate from above of the largest eigenvalue, and the same without each axis.
    pub(crate) radius: f64,
    /// The same without the cut cells.
    pub(crate) radius_of_box: f64,
    pub(crate) radius_without: [f64; 3],
    /// The operator together with convection, and the elements as it sees them along each axis.
    pub(super) kernel: Box<dyn Transport>,
    /// `kernel` with the highest mode slowed, if convection is skew-symmetric.
    pub(super) slowed: Option<Box<dyn Transport>>,
    pub(super) plans: Vec<CellMap<TransportCell>>,
}

impl Diffusion {
    /// `stencil` is a Laplacian or the flux Laplacian.
    pub(crate) fn new(grid: &Grid, stencil: Stencil, convection: Option<ConvectionForm>) -> Self {
        let quantities: Vec<_> = (0..grid.dimension).map(Quantity::Velocity).collect();
        Self::of(grid, &quantities, stencil, convection)
    }

    /// For up to three fields with the boundary conditions of `quantities`.
    pub(crate) fn of(
        grid: &Grid,
        quantities: &[Quantity],
        stencil: Stencil,
        convection: Option<ConvectionForm>,
    ) -> Self {
        let axes = 0..grid.dimension;
        let mut rows = Rows::default();
        let plan = |axis| {
            CellMap::new(grid.main, |element| {
                let junctions =
                    [0, 1, 2].map(|c| grid.domain.junctions(quantities[c % quantities.len()], axis, element));
                let width = junctions[0][0].widths[1];
                TransportCell {
                    inverse_width: if width > 0.0 { 1.0 / width } else { 0.0 },
                    beyond: [0, 1].map(|end| beyond(quantities, axis, junctions.map(|pair| pair[end]))),
                    rows: junctions.map(|junctions| rows.id(grid, stencil, junctions)),
                }
            })
        };
        let plans = axes.clone().map(plan).collect();
        let mut known = BTreeMap::new();
        let mut radii_of = |&quantity| {
            [0, 1, 2].map(|axis| {
                if axes.contains(&axis) {
                    radius_along(grid, quantity, &[stencil], axis, &mut known)
                } else {
                    0.0
                }
            })
        };
        let radii: Vec<[f64; 3]> = quantities.iter().map(&mut radii_of).collect();
        let largest = |skipped: Option<usize>| {
            let sum =
                |radii: &[f64; 3]| (0..3).filter(|&axis| Some(axis) != skipped).map(|axis| radii[axis]).sum();
            radii.iter().map(sum).fold(0.0, f64::max)
        };
        let compile = |form| grid.kernels.transport(grid.simd, form, &rows.blocks);
        Self {
            plans,
            kernel: compile(convection),
            slowed: convection.filter(|form| form.skew).map(|form| compile(Some(slowed(grid, form)))),

            profile: if stencil == Stencil::FluxLaplacian {
                |lifts| &lifts.flux_laplacian
            } else {
                |lifts| &lifts.laplacian
            },
            radius: largest(None),
            radius_of_box: largest(None),
            radius_without: [0, 1, 2].map(|axis| largest(Some(axis))),
        }
    }
}

/// What convection meets at a face across `axis`, where each of `quantities` has its junction.
fn beyond(quantities: &[Quantity], axis: usize, junctions: [Junction; 3]) -> Beyond {
    let is_given =
        |c: usize| matches!(quantities[0], Quantity::Velocity(_)) && junctions[c].hold == Hold::Value;
    match (is_given(axis), is_given(usize::from(axis == 0))) {
        _ if junctions[0].is_interior() => Beyond::Fluid,
        (true, true) => Beyond::Wall,
        (true, false) => Beyond::Slip,
        (false, _) => Beyond::Other,
    }
}

pub(super) fn slowed(grid: &Grid, form: ConvectionForm) -> ConvectionForm {
    ConvectionForm { highest: slowing(&grid.basis), ..form }
}

/// The largest eigenvalue of some `stencils` in turn, over all lines along `axis`, by power iteration. Those of some lines are `known`.
pub(super) fn radius_along(
    grid: &Grid,
    quantity: Quantity,
    stencils: &[Stencil],
    axis: usize,
    known: &mut BTreeMap<Vec<[u64; 3]>, f64>,
) -> f64 {
    let counts = grid.domain.mesh.counts();
    let radius = |line: &[[Junction; 2]]| {
        let operators: Vec<_> =
            stencils.iter().map(|&stencil| LineOperator::of_elements(grid, stencil, line)).collect();
        let length = counts[axis] * grid.basis.count();
        let mut vector: Vec<_> = (0..length)
            .map(|i| Lanes(std::array::from_fn(|lane| ((i * i + lane * i + lane) as f64).sin())))
            .collect();
        let mut image = vector.clone();
        let mut log_growth = 0.0;
        const ROUNDS: usize = 40;
        for round in 0..2 * ROUNDS {
            for operator in &operators {
                operator.apply(&vector, &mut image);
                std::mem::swap(&mut vector, &mut image);
            }
            std::mem::swap(&mut vector, &mut image);
            let growth = grid.peak(&image).max(f64::MIN_POSITIVE);
            grid.combine_tile(&mut vector, 0.0, [(1.0 / growth, &image)]);
            log_growth += if round >= ROUNDS { growth.ln() } else { 0.0 };
        }
        1.03 * (log_growth / ROUNDS as f64).exp()
    };
    let of_line = |start| {
        let line: Vec<_> = (0..counts[axis])
            .map(|at| grid.domain.junctions(quantity, axis, with(start, axis, at)))
            .collect();
        let key = line.as_flattened().iter().map(|junction| junction.key()).collect();
        *known.entry(key).or_insert_with(|| radius(&line))
    };
    indices(with(counts, axis, 1).map(|count| 0..count)).map(of_line).fold(0.0, f64::max)
}
