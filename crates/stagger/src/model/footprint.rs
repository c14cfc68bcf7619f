//! How much memory a run will take, known before any of it is allocated.

use crate::grid::Quantity;
use crate::linear::{DEPTH, JOINED_NODES, RESTART, banded_axis};
use crate::setup::{Axis, Function, LinearSolver, Method, Picard, Problem, Scheme};
use stagger_kernels::{LANES, MAX_DEGREE};

/// The doubles that the operators' maps take for each element and axis, and the lists for each boundary face.
const PER_ELEMENT: f64 = 12.0;
const PER_FACE: f64 = 40.0;

/// The sets of boundary values that are kept at once, besides those of time nodes.
const BOUNDARY_SETS: f64 = 11.0;

/// An estimate of the bytes that each of `ranks` ranks needs, without the matrices of solids.
pub(crate) fn memory(problem: &Problem, method: &Method, ranks: usize) -> f64 {
    let axes = &problem.axes;
    let degree = method.degree.min(MAX_DEGREE);
    let dimension = axes.len() as f64;
    let n = degree as f64 + 1.0;
    let elements: f64 = axes.iter().map(|axis| axis.elements() as f64).product();
    let row = n * axes[0].elements() as f64;
    let points = elements * n.powf(dimension) * (row + LANES as f64) / row;
    let faces: f64 = axes
        .iter()
        .filter(|axis| !axis.is_periodic())
        .map(|axis| 2.0 * elements / axis.elements() as f64)
        .sum();
    let time_nodes = method.time_degree().map_or(0.0, |degree| degree.min(MAX_DEGREE) as f64 + 1.0);
    let boundary = faces
        * (4 + problem.tracers.len()) as f64
        * n.powf(dimension - 1.0)
        * (BOUNDARY_SETS + 2.0 * time_nodes);

    let [solver_fields, transforms] = direct_solver(axes, method, n);
    let shared =
        (fields(problem, method, time_nodes) + tracer_fields(problem, method, time_nodes) + solver_fields)
            * points
            + PER_ELEMENT * elements * dimension * (1.0 + 0.5 * problem.tracers.len() as f64)
            + boundary;
    let threads = rayon::current_num_threads() as f64;
    let own = transforms
        + elements
        + PER_FACE * faces
        + threads * 2.0 * (LANES * scratch_length(axes, degree)) as f64;
    8.0 * (shared / ranks as f64 + own)
}

/// The fields that the state, the scheme and the iterative solvers keep.
fn fields(problem: &Problem, method: &Method, time_nodes: f64) -> f64 {
    let dimension = problem.axes.len() as f64;
    let is_iterative = method.linear_solver == LinearSolver::Krylov || !problem.solids.is_empty();
    let mut per_node = 2.0 * dimension + 1.0;
    if matches!(method.iteration(), Picard::Tolerance(_)) {
        per_node += 2.0 * (DEPTH + 1) as f64 * (dimension + 1.0) + 1.0;
    }
    if is_iterative || banded_axis(method, Quantity::Velocity(0), &problem.axes, |_| true).is_some() {
        per_node += (RESTART + 3) as f64;
    }
    let forced = problem.force.iter().filter(|component| !component.is_zero()).count() as f64;
    let varies = problem
        .force
        .iter()
        .any(|component| !component.is_steady() || matches!(component, Function::OfFields(_)));
    let oscillates =
        problem.rotation != [0.0; 3] || problem.tracers.iter().any(|tracer| tracer.buoyancy != [0.0; 3]);
    let balances = if varies || oscillates {
        2.0
    } else if forced > 0.0 && method.scheme != Scheme::Rk3 {
        1.0
    } else {
        0.0
    };
    let held = if problem.solids.is_empty() { 0 } else { problem.bulk.iter().flatten().count() };
    // The laboratory's velocity, and two responses for each free coordinate.
    let of_motion = problem.motion.as_ref().map_or(0, |motion| 1 + 2 * motion.mounts().count());
    let responses = (held + of_motion + usize::from(problem.noise > 0.0)) as f64 * (dimension + 1.0);
    // The eddy viscosity, the stress, and what cut cells add to the gradient.
    let of_subgrid_model = match problem.subgrid.map(|subgrid| subgrid.model) {
        None => 0.0,
        Some(None) => 1.0,
        Some(Some(_)) => {
            1.0 + dimension * (0.5 * (dimension + 1.0) + f64::from(problem.is_curved()) * dimension)
        }
    };
    4.0 * dimension
        + 4.0
        + time_nodes * per_node
        + forced
        + of_subgrid_model
        + responses
        + balances * (dimension + 1.0)
        + if is_iterative { 8.0 } else { 0.0 }
}

/// The fields that the tracers and their carrier add.
fn tracer_fields(problem: &Problem, method: &Method, time_nodes: f64) -> f64 {
    let count = problem.tracers.len() as f64;
    if problem.tracers.is_empty() {
        return 0.0;
    }
    let carrier = problem.axes.len() as f64 * (1.0 + 2.0 / (method.degree as f64 + 1.0));
    let kept =
        problem.tracers.iter().filter(|tracer| matches!(tracer.source, Function::Formula(_))).count() as f64;
    let history = if matches!(method.iteration(), Picard::Tolerance(_)) { 2 * (DEPTH + 1) } else { 0 };
    let carriers = if time_nodes > 0.0 { 3.0 } else { 1.0 };
    carriers * carrier + kept + count * (4.0 + time_nodes * (2 + history) as f64)
}

/// The values that the direct solver keeps for each point, and on each rank. `n` is N + 1.
fn direct_solver(axes: &[Axis], method: &Method, n: f64) -> [f64; 2] {
    if method.linear_solver == LinearSolver::Krylov {
        return [0.0; 2];
    }
    // Dense eigenvectors, forward and backward, for two sets of conditions, and room to find them.
    let dense = |nodes: f64| 8.0 * nodes * nodes;
    let modes = |axis: &Axis| match n * axis.elements() as f64 {
        nodes if axis.is_periodic() && axis.is_uniform() => (100.0 + 10.0 * n) * nodes,
        nodes => dense(nodes),
    };
    let all: f64 = axes.iter().map(modes).sum();
    let [banded, also] = [Quantity::Pressure, Quantity::Velocity(0)]
        .map(|quantity| banded_axis(method, quantity, axes, |_| true));
    let Some(banded) = banded.filter(|&axis| also == Some(axis)).map(|axis| &axes[axis]) else {
        return [0.0, all];
    };
    // The banded axis needs no eigenvectors, unless another is long enough to be joined.
    let others = all - modes(banded);
    let eliminations = if axes.len() == 2 && !banded.is_uniform() { 3.0 * n } else { 0.0 };
    [eliminations, if others < dense(JOINED_NODES as f64) { others } else { all }]
}

/// The vectors in each of a thread's two pieces of scratch space.
pub(crate) fn scratch_length(axes: &[Axis], degree: usize) -> usize {
    let n = degree + 1;
    let line = (n * (axes[0].elements() + 1)).next_multiple_of(LANES);
    let tile = line / LANES * n.pow(axes.len() as u32 - 1);
    let across = axes[1..].iter().map(|axis| n * axis.elements()).max().unwrap_or(0);
    (7 * line).max(4 * tile).max((n + 2) * across) + 2304
}
