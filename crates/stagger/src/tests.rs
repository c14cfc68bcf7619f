//! Identities of the operators, and the linear solvers against them.

use crate::grid::Zone;
use crate::grid::domain::{Hold, Quantity};
use crate::grid::field::{Dual, Field, Main, values, values_mut};
use crate::grid::mesh::with;
use crate::grid::nodes::Grid;
use crate::internal::{Engine, engine, indices};
use crate::linear::banded::saving;
use crate::linear::boxes::JOINED_NODES;
use crate::linear::equation::Equation;
use crate::linear::krylov::{KrylovVector, System, Tolerance, gmres};
use crate::linear::modes::Modes;
use crate::linear::solvers::Implicit;
use crate::model::equations::Model;
use crate::model::solution::Solution;
use crate::operators::constraint::{Constraint, Potential};
use crate::operators::line::Stencil;
use crate::operators::space::each_axis;
use crate::operators::stage::Stage;
use crate::physics::term::Instant;
use crate::time::plan::Plan;
use crate::{Axis, Boundary, Error, Flow, LinearSolver, Method, Scalar, Solver, Towards, Variant};
use approx::assert_abs_diff_eq;
use fastrand::Rng;
use stagger_kernels::Store;
use std::f64::consts::TAU;
use std::slice::from_ref;

const SIDES: [[&str; 2]; 3] = [["x-", "x+"], ["y-", "y+"], ["z-", "z+"]];

fn unit_torus<const D: usize>(elements: [usize; D], method: Method) -> Engine {
    let axes = elements.map(|count| Axis::uniform(0.0, 1.0, count).unwrap().periodic());
    engine(Solver::new(&Flow::new(axes, 0.0), &method).unwrap())
}

/// Any mix of spacings and side conditions and, if asked, solids and sides of mixed kind.
fn random_flow<const D: usize>(rng: &mut Rng, irregular: bool) -> Flow<D> {
    let axes: [Axis; D] = std::array::from_fn(|_| {
        let count = rng.usize(1 + usize::from(irregular)..7 - D);
        let spread = [0.0, 3.0][rng.usize(..2)];
        let axis = Axis::from_edges(
            (0..=count)
                .scan(0.0, |x, _| Some(std::mem::replace(x, *x + 1.0 + spread * rng.f64())))
                .collect::<Vec<_>>(),
        )
        .unwrap();
        if rng.u8(..3) == 0 { axis.periodic() } else { axis }
    });
    let condition =
        |rng: &mut Rng| [Boundary::wall(), Boundary::slip(), Boundary::pressure(0.0)][rng.usize(..3)].clone();
    let mut flow = Flow::new(axes.clone(), 0.3);
    for (axis, side) in
        (0..D).filter(|&axis| !axes[axis].is_periodic()).flat_map(|axis| SIDES[axis].map(|side| (axis, side)))
    {
        flow = flow.boundary([side], condition(rng));
        if irregular && rng.u8(..4) == 0 {
            let along = (axis + 1) % D;
            let edge = axes[(axis + 1) % D].edges()[1];
            flow = flow.boundary(
                [side],
                condition(rng).only_where(Scalar::steady(move |x| f64::from(x[along] > edge))),
            );
        }
    }
    if irregular {
        for name in ["a", "b"].into_iter() {
            let extent = std::array::from_fn(|axis| {
                let edges = axes[axis].edges();
                let start = rng.usize(1..axes[axis].elements());
                if axis > 0 && rng.bool() {
                    [edges[0], edges[edges.len() - 1]]
                } else {
                    [edges[start], edges[start + 1]]
                }
            });
            flow = flow.solid(name, extent).boundary([name], condition(rng));
        }
    }
    flow
}

/// Calls `check` with a maker of engines, for many random flows and methods.
fn each_flow(seed: u64, check: impl Fn(&mut Rng, &dyn Fn(LinearSolver) -> Engine)) {
    let mut skipped = 0;
    for trial in 0..120 {
        let mut rng = Rng::with_seed(1000 * seed + trial);
        let irregular = trial % 2 == 1;
        let planar = trial % 3 > 0;
        let method = Method::rk3(rng.usize(..if planar { 7 } else { 4 })).variant(if rng.u8(..4) == 0 {
            Variant::Paper
        } else {
            Variant::Stabilised
        });
        let plane = random_flow::<2>(&mut rng, irregular);
        let volume = random_flow::<3>(&mut rng, irregular);
        let build = |solver| {
            let method = method.clone().linear_solver(solver).linear_tolerance(1e-13);
            if planar {
                Solver::new(&plane, &method).map(engine)
            } else {
                Solver::new(&volume, &method).map(engine)
            }
        };
        println!("trial {trial}");
        match build(LinearSolver::Auto) {
            Ok(_) => check(&mut rng, &|solver| build(solver).unwrap()),
            // A `where` that solids have covered is refused.
            Err(Error::Boundary { reason, .. }) if reason.contains("applies nowhere") => skipped += 1,
            Err(error) => panic!("{error}"),
        }
    }
    assert!(skipped <= 12, "{skipped} of 120 set-ups were refused");
}

fn random_field(rng: &mut Rng, grid: &Grid) -> Field<Main> {
    let mut field = grid.scalar();
    field.fill_with(|_| rng.f64() - 0.5);
    grid.clear_solids(&mut field);
    field
}

fn assert_same(grid: &Grid, a: &Field<Main>, b: &Field<Main>, tolerance: f64) {
    assert_abs_diff_eq!(values(&a.data), values(&b.data), epsilon = tolerance * grid.peak(&a.data).max(1.0));
}

#[test]
fn h_is_symmetric_and_semi_definite() {
    each_flow(1, |rng, build| {
        let space = build(LinearSolver::Auto).model.space;
        for quantity in [Quantity::Pressure, Quantity::Velocity(0), Quantity::Velocity(1)] {
            let [mut p, mut q, mut lp, mut lq] = [(); 4].map(|()| random_field(rng, &space.grid));
            space.apply_helmholtz(quantity, Equation::POISSON.weights(), &mut p, &mut lp);
            space.apply_helmholtz(quantity, Equation::POISSON.weights(), &mut q, &mut lq);
            let dot = |a, b| space.grid.dot(from_ref(a), from_ref(b));
            assert!(dot(&p, &lp) >= -1e-12);
            assert_abs_diff_eq!(dot(&q, &lp), dot(&p, &lq), epsilon = 1e-12 * (1.0 + dot(&p, &lp)));
        }
    });
}

/// L times a single node in element (2, 2, 2), at the first node of each element that it reaches.
fn response(engine: &Engine) -> Vec<([usize; 3], f64)> {
    let grid = &engine.space.grid;
    let centre = [2, 2, 2 * (engine.space.grid.dimension - 2)];
    let mut unit = grid.scalar();
    let mut image = grid.scalar();
    let n = grid.basis.count();
    values_mut(unit.tile_mut(grid.main.tile_of(centre).unwrap()))[grid.main.offset(2 * n, 0)] = 1.0;
    engine.space.apply_helmholtz(Quantity::Pressure, Equation::POISSON.weights(), &mut unit, &mut image);
    let nodes = |element: [usize; 3]| {
        let tile = image.tile(grid.main.tile_of(element).unwrap());
        (0..grid.main.rows())
            .flat_map(move |row| grid.main.row(tile, element[0] * n..(element[0] + 1) * n, row))
    };
    let reached = indices(grid.main.cells.map(|count| 0..count))
        .filter(|&element| nodes(element).any(|value| value != 0.0));
    reached.map(|element| (element, nodes(element).next().unwrap())).collect()
}

#[test]
fn h_couples_five_or_seven_blocks() {
    for variant in [Variant::Paper, Variant::Stabilised] {
        assert_eq!(response(&unit_torus([5, 6], Method::rk3(4).variant(variant))).len(), 5);
        assert_eq!(response(&unit_torus([5, 6, 7], Method::rk3(3).variant(variant))).len(), 7);
    }
}

#[test]
fn at_degree_zero_the_papers_h_is_the_staggered_laplacian() {
    let found = response(&unit_torus([5, 6], Method::rk3(0).variant(Variant::Paper)));
    let expected =
        [([2, 1, 0], -36.0), ([1, 2, 0], -25.0), ([2, 2, 0], 122.0), ([3, 2, 0], -25.0), ([2, 3, 0], -36.0)];
    assert_eq!(
        found.iter().map(|&(element, value)| (element, (value * 1e9).round() / 1e9)).collect::<Vec<_>>(),
        expected
    );
}

#[test]
fn the_lowest_eigenvalues_are_those_of_the_independent_implementation() {
    let table = [
        (1, [0.0, 0.94964], 1.00841),
        (3, [0.0, 1.0], 1.0),
        (6, [0.27953, 0.35813], 1.0),
        (8, [0.02695, 0.03517], 1.0),
        (11, [0.0, 0.00016], 1.0),
    ];
    for (degree, paper, stabilised) in table {
        for (sigma, expected) in [(0.0, paper), (1.0, [stabilised; 2])] {
            let grid = unit_torus([8, 1], Method::rk3(degree)).model.space.grid;
            let mut lowest =
                Modes::new(&grid, 0, &grid.domain.mesh.axes[0], [Hold::Free; 2], sigma).unwrap().eigenvalues;
            lowest.sort_by(f64::total_cmp);
            let scaled: Vec<f64> = lowest[..3].iter().map(|value| value / (TAU * TAU)).collect();
            assert_abs_diff_eq!(scaled[..], [0.0, expected[0], expected[1]][..], epsilon = 5e-6);
        }
    }
}

/// Solves for a known field with both equations, checks the residuals, and returns the solutions.
fn solve_both(rng: &mut Rng, engine: &mut Engine) -> [Field<Main>; 2] {
    let space = &engine.model.space;
    let solvers = &mut engine.workspace.scratch.solvers;
    let grid = &engine.model.space.grid;
    solvers.steps_held = u64::MAX;
    [
        (Quantity::Pressure, Equation::POISSON),
        (Quantity::Velocity(0), Equation { identity: 1.0, laplacian: space.viscosity }),
    ]
    .map(|(quantity, equation)| {
        let [mut right_side, mut solution, mut image] = [(); 3].map(|()| grid.scalar());
        space.apply_helmholtz(quantity, equation.weights(), &mut random_field(rng, grid), &mut right_side);
        grid.combine(&mut solution, 0.0, [(1.0, &right_side)]);
        match quantity {
            Quantity::Pressure => solvers.pressure(space, &mut solution, &|| 1e-14).unwrap(),
            _ => solvers
                .diffuse(space, quantity, Implicit { duration: 1.0, stiff_axis: None }, &mut solution)
                .unwrap(),
        }
        space.apply_helmholtz(quantity, equation.weights(), &mut solution, &mut image);
        assert_same(grid, &right_side, &image, 1e-10);
        solution
    })
}

#[test]
fn direct_and_krylov_solutions_agree() {
    each_flow(2, |rng, build| {
        let mut direct = build(LinearSolver::Auto);
        let mut krylov = build(LinearSolver::Krylov);
        let [a, b] = solve_both(&mut rng.clone(), &mut direct);
        let [c, d] = solve_both(rng, &mut krylov);
        assert_same(&direct.space.grid, &b, &d, 1e-9);
        // The paper's H has more in its kernel than the constants, so its pressure is not unique.
        if direct.space.sigma > 0.0 {
            assert_same(&direct.space.grid, &a, &c, 1e-8);
            assert_eq!(direct.iterations()[1], 0, "a direct solve fell back on CG");
        }
    });
}

#[test]
fn the_fourier_transform_over_elements_solves_for_any_count() {
    let mut rng = Rng::with_seed(3);
    for (count, degree) in [1, 2, 3, 4, 6, 7, 12, 53, 64, 75, 90, 256, 211, 1000]
        .into_iter()
        .flat_map(|count| [0, 2, 3].map(|degree| (count, degree)))
    {
        solve_both(&mut rng, &mut unit_torus([count, 2], Method::rk3(degree)));
        solve_both(&mut rng, &mut unit_torus([3, count], Method::rk3(degree).variant(Variant::Paper)));
    }
}

/// A box whose sides have random conditions, with a solid in its middle if asked.
fn long_flow<const D: usize>(rng: &mut Rng, elements: [usize; D], ratio: f64, solid: bool) -> Flow<D> {
    let axes = elements.map(|count| Axis::stretched(0.0, count as f64, count, ratio, Towards::End).unwrap());
    let mut flow = Flow::new(axes.clone(), 0.3);
    let choices = rng.usize(1..4);
    for side in SIDES[..D].as_flattened() {
        flow = flow.boundary(
            [*side],
            [Boundary::wall(), Boundary::slip(), Boundary::pressure(0.0)][rng.usize(..choices)].clone(),
        );
    }
    let extent =
        axes.map(|axis| [axis.edges()[axis.elements() / 2], axis.edges()[axis.elements() * 3 / 4 + 1]]);
    if solid { flow.solid("block", extent) } else { flow }
}

#[test]
fn long_axes_are_solved_directly_by_elimination() {
    let mut rng = Rng::with_seed(6);
    for trial in 0..60 {
        let degree = rng.usize(..if trial % 5 < 2 { 13 } else { 4 });
        let ratio = [1.0, 4.0][trial % 2];
        let solid = trial % 3 == 0;
        let method = Method::rk3(degree);
        let long = if solid { 40 } else { 90 };
        let mut engine = match trial % 5 {
            axis @ (0 | 1) => engine(
                Solver::new(&long_flow(&mut rng, [[long, 3], [3, long]][axis], ratio, solid), &method)
                    .unwrap(),
            ),
            other => engine(
                Solver::new(&long_flow(&mut rng, with([2; 3], other - 2, long), ratio, solid), &method)
                    .unwrap(),
            ),
        };
        println!("trial {trial}");
        let [pressure, _] = solve_both(&mut rng, &mut engine);
        let grid = &engine.space.grid;
        assert!(
            grid.domain.mesh.axes.iter().any(|line| saving(line, true, degree + 1, grid.dimension).is_some())
                || solid
        );
        assert!(
            engine.iterations()[1] == 0 || solid && grid.dimension == 3,
            "a direct solve fell back on CG"
        );
        if grid.domain.regions[0].sealed {
            let mut means = vec![1.0; grid.domain.regions.len()];
            grid.sealed_means(&pressure, &mut means);
            assert_abs_diff_eq!(means[0], 0.0, epsilon = 1e-9);
        }
    }
}

#[test]
fn a_very_long_channel_needs_no_dense_transform() {
    let axes =
        [[4000.0, 10_000.0], [1.0, 2.0]].map(|[to, count]| Axis::uniform(0.0, to, count as usize).unwrap());
    let channel = Flow::new(axes, 0.1).boundary(SIDES[..2].concat(), Boundary::wall());
    for flow in [channel.clone(), channel.solid("floor", [[0.0, 4000.0], [0.0, 0.5]])] {
        // Each thread has scratch space for a few whole lines. A dense transform would take 100 GB.
        let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert!(alone.install(|| crate::model::footprint::memory(&flow.0, &Method::rk3(3), 1)) < 1.5e8);
        solve_both(
            &mut Rng::with_seed(8),
            &mut engine(Solver::new(&flow, &Method::rk3(3).linear_tolerance(1e-13)).unwrap()),
        );
    }
}

#[test]
fn two_long_axes_are_solved_directly_by_joining_one() {
    let mut rng = Rng::with_seed(7);
    for degree in [7, 4, 7, 9] {
        let elements = [0, 1].map(|more| JOINED_NODES / (degree + 1) + more);
        let mut engine =
            engine(Solver::new(&long_flow(&mut rng, elements, 1.0, false), &Method::rk3(degree)).unwrap());
        solve_both(&mut rng, &mut engine);
        assert!(engine.workspace.scratch.solvers.depend_on_step(), "no axis was joined");
        assert_eq!(engine.iterations()[1], 0);
    }
}

#[test]
fn fused_operators_agree_with_their_factors() {
    each_flow(4, |rng, build| {
        let Engine { model: Model { space, .. }, solution: state, .. } = build(LinearSolver::Auto);
        let grid = &space.grid;
        let given = &state.given;
        let mut dual = space.grid.staggered_vector();
        let mut velocity: Vec<_> = (0..grid.dimension).map(|_| random_field(rng, grid)).collect();
        let mut slow = grid.vector();
        let mut fast = grid.vector();
        let mut potential = random_field(rng, grid);
        for (c, to_dual) in each_axis::<Main, Dual>(grid, Stencil::ToDual).iter().enumerate() {
            to_dual.apply(grid, &mut velocity[c], &mut dual[c], Store::Set(1.0));
        }
        let constraint = Constraint::with_flux(given);
        space.residual_with(&each_axis(grid, Stencil::Divergence), &mut dual, constraint, &mut slow[0]);
        space.residual(&mut velocity, constraint, &mut fast[0]);
        assert_same(grid, &slow[0], &fast[0], 1e-12);

        space.correct_and_filter(&mut fast, 0.0, &velocity, Potential::of(&potential), Zone::ALL);
        let gradient = each_axis(grid, Stencil::Gradient);
        let to_main = each_axis(grid, Stencil::ToMain);
        for c in 0..grid.dimension {
            gradient[c].apply(grid, &mut potential, &mut dual[c], Store::Add(-1.0));
            to_main[c].apply(grid, &mut dual[c], &mut slow[c], Store::Set(1.0));
            assert_same(grid, &slow[c], &fast[c], 1e-12);
        }

        for penalty in each_axis::<Main, Main>(grid, Stencil::Penalty) {
            penalty.apply(grid, &mut potential, &mut slow[0], Store::Set(1.0));
            fast[0].update(|tile, target| {
                penalty.on_differences(grid, &potential, tile, target, Store::Set(1.0))
            });
            assert_same(grid, &slow[0], &fast[0], 1e-10);
        }

        for (rates, diffusion) in [(&mut slow, None), (&mut fast, Some(&space.diffusion))] {
            let stage =
                Stage::new(Instant { velocity: &velocity, ..state.instant(grid, 0.0) }, given, diffusion);
            space.rate(stage, rates);
        }
        for c in 0..grid.dimension {
            space.laplacian(Quantity::Velocity(c)).iter().for_each(|operator| {
                operator.apply(grid, &mut velocity[c], &mut slow[c], Store::Add(-space.viscosity))
            });
            assert_same(grid, &slow[c], &fast[c], 1e-12);
        }
    });
}

#[test]
fn skew_convection_never_adds_energy() {
    let checked = std::cell::Cell::new(0);
    each_flow(5, |rng, build| {
        let Engine { model: Model { space, .. }, solution: state, .. } = build(LinearSolver::Auto);
        // A pressure boundary lets energy in, and the paper's variant keeps the conservative form.
        if space.sigma > 0.0 && space.grid.domain.regions.iter().all(|region| region.sealed) {
            let velocity: Vec<_> =
                (0..space.grid.dimension).map(|_| random_field(rng, &space.grid)).collect();
            let mut rates = space.grid.vector();
            let stage = Stage::new(
                Instant { velocity: &velocity, ..state.instant(&space.grid, 0.0) },
                &state.given,
                None,
            );
            space.rate(stage, &mut rates);
            assert!(space.grid.dot(&velocity, &rates) < 1e-12);
            checked.set(checked.get() + 1);
        }
    });
    assert!(checked.get() >= 15, "only {} flows were sealed", checked.get());
}

/// I less the linear part of a step, which is affine in a flow without convection.
struct FixedPoint<'a> {
    engine: &'a mut Engine,
    plan: Plan,
    /// The step from zero.
    offset: Solution,
}

impl System<Solution> for FixedPoint<'_> {
    fn apply(&mut self, source: &mut Solution, target: &mut Solution) {
        let mut stepped = source.clone();
        self.engine.step_from(&self.plan, &mut stepped).unwrap();
        let grid = &self.engine.space.grid;
        target.combine(grid, 0.0, 1.0, source);
        target.combine(grid, 1.0, -1.0, &stepped);
        target.combine(grid, 1.0, 1.0, &self.offset);
    }

    fn precondition(&mut self, _: &mut Solution) {}
}

#[test]
fn gmres_on_solutions_finds_the_steady_state_of_a_step() {
    let axes = [Axis::uniform(0.0, 1.0, 1).unwrap().periodic(), Axis::uniform(-1.0, 1.0, 2).unwrap()];
    let flow = Flow::new(axes, 0.1).convection(false).force([0.2, 0.0]).boundary(SIDES[1], Boundary::wall());
    let build = || engine(Solver::new(&flow, &Method::rk3(2).dt(0.005)).unwrap());
    let mut engine = build();
    let plan = engine.plan(1.0).unwrap();
    let mut offset = engine.solution().clone();
    engine.step_from(&plan, &mut offset).unwrap();
    let mut steady = offset.clone();
    let mut work = std::array::from_fn(|_| offset.clone());
    let tolerance = Tolerance { relative: 1e-11, absolute: 0.0 };
    let mut system = FixedPoint { engine: &mut engine, plan, offset };
    gmres::<Solution>(&build().space.grid, &mut system, tolerance, &mut steady, &mut work).unwrap();
    let poiseuille = Scalar::<2>::steady(|[_, y]| 1.0 - y * y);
    assert!(engine.read(&steady).error(0, &poiseuille.0).unwrap().linf < 1e-8);
    assert!(engine.residual(&plan, &mut steady).norm(&engine.space.grid) < 1e-8);
}
