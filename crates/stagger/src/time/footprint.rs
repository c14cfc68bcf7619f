//! How much memory a run will take, known before any of it is allocated.

use crate::grid::domain::Quantity;
use crate::linear::banded::saving;
use crate::linear::boxes::JOINED_NODES;
use crate::linear::solvers::may_band;
use crate::setup::axis::Axis;
use crate::setup::flow::Problem;
use crate::setup::method::{LinearSolver, Method, Picard};

/// An estimate of the bytes that each of `ranks` ranks needs, without capacitance matrices.
pub(crate) fn memory(problem: &Problem, method: &Method, ranks: usize) -> f64 {
    let (dimension, n) = (problem.axes.len() as f64, method.degree.min(12) as f64 + 1.0);
    let lengths = problem.axes.iter().map(|axis| n * axis.elements() as f64);
    let points = lengths.clone().product::<f64>() * (1.0 + 8.0 / (n * problem.axes[0].elements() as f64));
    let iterative = method.linear_solver == LinearSolver::Krylov || !problem.solids.is_empty();
    let slab = method.time_degree().map_or(0.0, |degree| {
        let history = if matches!(method.iteration(), Picard::Tolerance(_)) {
            14.0 * (dimension + 1.0) + 1.0
        } else {
            0.0
        };
        (degree.min(12) as f64 + 1.0) * (2.0 * dimension + 1.0 + history + if iterative { 23.0 } else { 0.0 })
    });
    let forced = problem.force.iter().filter(|component| !component.is_zero()).count() as f64;
    let fields = 4.0 * dimension + 3.0 + slab + forced + if iterative { 6.0 } else { 0.0 };
    let elements: f64 = problem.axes.iter().map(|axis| axis.elements() as f64).product();
    let [per_point, per_rank] = direct_solver(&problem.axes, method, n);
    8.0 * (((fields + per_point) * points + 30.0 * elements * dimension) / ranks as f64 + per_rank + elements)
}

/// The values that the direct solver keeps for each point, and on each rank. `n` is N + 1.
fn direct_solver(axes: &[Axis], method: &Method, n: f64) -> [f64; 2] {
    if method.linear_solver == LinearSolver::Krylov {
        return [0.0; 2];
    }
    // Dense eigenvectors, forward and backward, for two sets of conditions, and room to find them.
    let dense = |nodes: f64| 8.0 * nodes * nodes;
    let modes = |axis: &Axis| match axis.elements() as f64 {
        count if axis.is_periodic() && axis.is_uniform() => count * count,
        count => dense(n * count),
    };
    let all: f64 = axes.iter().map(modes).sum();
    let allowed =
        [Quantity::Pressure, Quantity::Velocity(0)].iter().all(|&quantity| may_band(method, quantity));
    let banded = axes.iter().filter(|axis| allowed && saving(axis, true, n as usize, axes.len()).is_some());
    let Some(banded) = banded.max_by_key(|axis| axis.elements()) else { return [0.0, all] };
    // The banded axis needs no eigenvectors, unless another is long enough to be joined.
    let others = all - modes(banded);
    let eliminations = if axes.len() == 2 && !banded.is_uniform() { 3.0 * n } else { 0.0 };
    [eliminations, if others < dense(JOINED_NODES as f64) { others } else { all }]
}
