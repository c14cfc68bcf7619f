//! How much memory the solvers for solids will take, known before any of it is allocated.

use super::capacitance::Capacitance;
use crate::geometry::Carving;
use crate::grid::Mesh;
use crate::setup::{LinearSolver, Method, Problem, Viscous};
use stagger_kernels::MAX_DEGREE;
use std::ops::Range;

/// The bytes of the matrices that solids need on each rank: those that stay, and those that only their set-up takes.
pub(crate) fn memory_of_solids(problem: &Problem, mesh: &Mesh, method: &Method, ranks: usize) -> [f64; 2] {
    /// The share of a capacitance matrix that is left once it is compressed, and the copies that inverting one takes.
    const COMPRESSED: f64 = 0.35;
    const INVERTING: f64 = 3.0;
    /// The blocks of (N + 1)⁴ values for each cut cell: in its operators and their assembly, in those of each scalar,
    /// and in the factors of one mode of one equation.
    const OPERATORS: f64 = 105.0;
    const PER_SCALAR: f64 = 25.0;
    const FACTORS: f64 = 5.5;
    let degree = method.degree.min(MAX_DEGREE);
    let n = degree + 1;
    let nodes = mesh.nodes(degree);
    let diffusing = problem.tracers.iter().filter(|tracer| tracer.diffusivity > 0.0).count();
    let equations = if method.viscous == Viscous::Explicit { 1.0 } else { 2.0 + diffusing as f64 };

    if let Some(carving) = mesh.carving() {
        return carved(carving, n, problem.tracers.len(), ranks);
    }
    let cut_cells = mesh.cutting().map_or(0.0, |cutting| {
        let factors = FACTORS * equations * nodes[cutting.along()] as f64;
        let blocks = OPERATORS + PER_SCALAR * problem.tracers.len() as f64 + factors;
        8.0 * n.pow(4) as f64 * blocks * cutting.count() as f64
    });
    let extruded = extruded_axis(mesh);
    let modes = extruded.map_or(1, |axis| nodes[axis]);
    let unknowns =
        beside_solids(mesh, extruded) * n.pow((mesh.dimension - usize::from(extruded.is_some())) as u32);
    let points = nodes.into_iter().fold(1, usize::saturating_mul);
    if method.linear_solver == LinearSolver::Krylov || !Capacitance::has_room(unknowns, modes, points, ranks)
    {
        return [cut_cells, 0.0];
    }
    let matrix = 8.0 * unknowns.pow(2) as f64;
    let own_modes = modes.div_ceil(ranks) as f64;
    let at_once = own_modes.min(rayon::current_num_threads() as f64);
    let compressed = COMPRESSED * own_modes * matrix;
    [cut_cells + equations * compressed, (own_modes + INVERTING * at_once) * matrix - compressed]
}

/// The same for bodies of any shape, with `n` nodes along an axis of an element.
fn carved(carving: &Carving, n: usize, scalars: usize, ranks: usize) -> [f64; 2] {
    /// The blocks of n⁶ values for each dual cell: of the flow and of a scalar with its owner, and what every rank has.
    const OWNED: f64 = 19.0;
    const PER_SCALAR: f64 = 8.0;
    const EVERYWHERE: f64 = 5.0;
    let duals: usize = carving.duals.iter().map(Vec::len).sum();
    let block = 8.0 * n.pow(6) as f64 * duals as f64;
    [block * (EVERYWHERE + (OWNED + PER_SCALAR * scalars as f64) / ranks as f64), 0.0]
}

/// An axis that every solid spans.
fn extruded_axis(mesh: &Mesh) -> Option<usize> {
    let is_spanned = |&axis: &usize| {
        mesh.solids.iter().all(|solid| solid[axis] == (0..mesh.counts()[axis]))
            && mesh.cutting().is_none_or(|cutting| cutting.along() == axis)
    };
    (0..mesh.dimension).filter(is_spanned).max_by_key(|&axis| mesh.counts()[axis])
}

/// About the number of regular elements with a face on a solid or a cut cell, in one layer along the `extruded` axis.
fn beside_solids(mesh: &Mesh, extruded: Option<usize>) -> usize {
    let size =
        |solid: &[Range<usize>; 3], axis: usize| if Some(axis) == extruded { 1 } else { solid[axis].len() };
    let of_box = |solid: &[Range<usize>; 3]| {
        let across = |axis: usize| {
            let line = &mesh.axes[axis];
            let is_open = |end: usize| line.beside([solid[axis].start, solid[axis].end][end])[end].is_some();
            let faces = if solid[axis].len() == line.elements() {
                0
            } else {
                (0..2).filter(|&end| is_open(end)).count()
            };
            faces * size(solid, (axis + 1) % 3) * size(solid, (axis + 2) % 3)
        };
        (0..mesh.dimension).map(across).sum::<usize>()
    };
    let ring = mesh.cutting().map_or(0, |cutting| cutting.cells.len() - cutting.count());
    ring + mesh.solids.iter().map(of_box).sum::<usize>()
}
