//! Balances and symmetries that any correct solution has.

use crate::common::{SIDES, cavity, distance, forces, line, points, run, schemes};
use approx::assert_abs_diff_eq;
use stagger::{Axis, Boundary, Error, Flow, LinearSolver, Method, Scalar, Solver, Towards, Vector};

#[test]
fn the_projection_leaves_round_off_for_every_pair_of_boundaries() {
    let mut rng = fastrand::Rng::with_seed(1);
    let kinds = [
        Boundary::wall(),
        Boundary::velocity([0.0, 1.0]),
        Boundary::slip(),
        Boundary::pressure(1.0),
        Boundary::outflow(Scalar::steady(|[_, y]| y)),
    ];
    for (lower, upper) in kinds.iter().flat_map(|lower| kinds.iter().map(move |upper| (lower, upper))) {
        let mut axis =
            |towards| Axis::stretched(0.0, 1.0, rng.usize(1..6), 1.0 + 9.0 * rng.f64(), towards).unwrap();
        let noise = Vector::steady(|[x, y]| [(1e5 * x * y).sin(), (1e5 * (x + y * y)).sin()]);
        let flow = Flow::new([axis(Towards::Start), axis(Towards::End)], 0.01)
            .initial(noise)
            .boundary(SIDES[1], Boundary::wall());
        let flow = flow.boundary(["x-"], lower.clone()).boundary(["x+"], upper.clone());
        for method in schemes(rng.usize(..7)) {
            let divergence = run(&flow, &method.dt(1e-4), 1e-4).max_divergence();
            assert!(divergence < 1e-9, "{divergence:e}");
        }
    }
}

#[test]
fn an_extruded_flow_equals_the_plane_one_along_each_axis() {
    for (normal, elements) in (0..3).flat_map(|normal| [1, 2, 3].map(|elements| (normal, elements))) {
        let [a, b] = [(normal + 1) % 3, (normal + 2) % 3];
        let axes = std::array::from_fn(|axis| {
            if axis == normal { line(0.0, 1.0, elements).periodic() } else { line(0.0, 1.0, 3) }
        });
        let lid = Boundary::velocity(std::array::from_fn(|c| f64::from(c == a)));
        let extruded = Flow::<3>::new(axes, 0.01)
            .boundary([SIDES[a], SIDES[b]].concat(), Boundary::wall())
            .boundary([SIDES[b][1]], lid);
        for method in schemes(2 + elements).map(|method| method.dt(0.005).viscous(stagger::Viscous::Implicit))
        {
            let plane = run(&cavity::<2>(line(0.0, 1.0, 3), 0.01), &method, 0.02);
            let volume = run(&extruded, &method, 0.02);
            for point in points::<3>() {
                let flat = plane.sample([point[a], point[b]]).unwrap();
                let full = volume.sample(point).unwrap();
                let full = [full.velocity[a], full.velocity[b], full.velocity[normal], 0.005 * full.pressure];
                assert_abs_diff_eq!(
                    full[..],
                    [flat.velocity[0], flat.velocity[1], 0.0, 0.005 * flat.pressure][..],
                    epsilon = 1e-9
                );
            }
        }
    }
}

fn channel() -> Flow<2> {
    Flow::new([line(0.0, 2.0, 2).periodic(), Axis::stretched(0.0, 1.0, 3, 3.0, Towards::Start).unwrap()], 0.5)
        .boundary(SIDES[1], Boundary::wall())
}

#[test]
fn couette_shear_is_exact_with_its_sign() {
    let flow = channel()
        .boundary(["y+"], Boundary::velocity([3.0, 0.0]))
        .initial(Vector::steady(|[_, y]| [3.0 * y, 0.0]));
    for method in schemes(2) {
        assert_abs_diff_eq!(
            forces(&run(&flow, &method, 0.01)).as_flattened(),
            [[3.0, 0.0, 0.0], [-3.0, 0.0, 0.0]].as_flattened(),
            epsilon = 1e-10
        );
    }
}

#[test]
fn wall_forces_balance_the_body_force() {
    let total =
        |solver: &Solver<2>| [0, 1].map(|axis| forces(solver).iter().map(|force| force[axis]).sum::<f64>());
    assert_abs_diff_eq!(
        total(&run(&channel().force([0.3, -2.0]), &Method::rk3(3), 6.0))[..],
        [0.6, -4.0][..],
        epsilon = 1e-9
    );
    let ribbed = Flow::new([line(0.0, 2.0, 4).periodic(), line(0.0, 1.0, 2)], 0.5)
        .boundary(SIDES[1], Boundary::wall())
        .solid("rib", [[0.5, 1.0], [0.0, 0.5]]);
    let solver = run(&ribbed.force([0.3, -2.0]).convection(false), &Method::rk3(4), 6.0);
    assert_abs_diff_eq!(total(&solver)[..], [0.3 * 1.75, -2.0 * 1.75][..], epsilon = 1e-8);
    assert!(solver.forces()[2].surface == "rib" && solver.forces()[2].pressure[0] > 0.05);
}

#[test]
fn a_strong_vortex_leaves_through_the_outflow_with_bounded_energy() {
    let vortex = Vector::steady(|[x, y]| {
        let swirl = 30.0 * (-((x - 1.2).powi(2) + y * y) / 0.08).exp();
        [1.0 - swirl * y, swirl * (x - 1.2)]
    });
    let flow = Flow::new([line(0.0, 2.0, 6), line(-1.0, 1.0, 6)], 5e-4)
        .initial(vortex)
        .boundary(SIDES[1], Boundary::slip());
    let flow = flow.boundary(["x-"], Boundary::velocity([1.0, 0.0])).boundary(["x+"], Boundary::outflow(0.0));
    for method in [
        Method::rk3(5),
        Method::semi_implicit(5),
        Method::space_time(5, 2).picard(stagger::Picard::Iterations(3)),
    ] {
        let mut solver = Solver::new(&flow, &method).unwrap();
        let first = solver.kinetic_energy();
        let mut slowest = 1.0_f64;
        while solver.time() < 4.0 {
            solver.step_towards(4.0).unwrap();
            slowest = slowest.min(solver.sample([2.0, 0.2]).unwrap().velocity[0]);
            assert!(solver.kinetic_energy() < 1.05 * first);
        }
        assert!(slowest < -0.5 && solver.kinetic_energy() < 0.52, "{slowest}, {}", solver.kinetic_energy());
    }
}

#[test]
fn a_closed_box_out_of_balance_is_refused_with_both_fluxes() {
    let through = |outflow: Vector<2>| {
        let flow =
            Flow::new([line(0.0, 1.0, 2), line(0.0, 1.0, 2)], 0.1).boundary(SIDES[1], Boundary::slip());
        Solver::new(
            &flow
                .boundary(["x-"], Boundary::velocity([1.0, 0.0]))
                .boundary(["x+"], Boundary::velocity(outflow)),
            &Method::rk3(1),
        )
    };
    let Err(Error::Imbalance { inflow, outflow, .. }) = through([0.99, 0.0].into()) else {
        panic!("accepted")
    };
    assert_abs_diff_eq!([inflow, outflow][..], [1.0, 0.99][..], epsilon = 1e-12);
    let late = through(Vector::new(|_, t| [if t > 0.3 { 1.01 } else { 1.0 }, 0.0])).unwrap().advance_to(1.0);
    assert!(matches!(late, Err(Error::Imbalance { time: 0.3..0.35, .. })));
    // Two Gauss points an element miss this flux by 0.8%, though it is exactly 1.
    let mut coarse = through(Vector::steady(|[_, y]| [6.0 * y.powi(5), 0.0])).unwrap();
    coarse.advance_to(0.1).unwrap();
    assert!(coarse.max_divergence() < 1e-11);
}

#[test]
fn the_papers_krylov_solvers_give_the_direct_answer() {
    let flow = cavity::<2>(Axis::stretched(0.0, 1.0, 3, 2.0, Towards::End).unwrap(), 0.05);
    for method in schemes(3).map(|method| method.dt(0.01).viscous(stagger::Viscous::Implicit)) {
        let krylov =
            run(&flow, &method.clone().linear_solver(LinearSolver::Krylov).linear_tolerance(1e-13), 0.05);
        assert!(distance(&run(&flow, &method, 0.05), &krylov) < 1e-9);
    }
}

#[test]
fn a_point_on_a_face_takes_the_mean_of_its_elements() {
    let steps = Vector::steady(|[x, y]| [0.0, x.floor() + 10.0 * y.floor()]);
    let flow = Flow::new([line(0.0, 3.0, 3).periodic(), line(0.0, 1.0, 1)], 0.1)
        .initial(steps)
        .boundary(SIDES[1], Boundary::pressure(0.0));
    let solver = Solver::new(&flow, &Method::semi_implicit(2)).unwrap();
    for (point, v) in [
        ([1.5, 0.5], 1.0),
        ([1.0, 0.5], 0.5),
        ([2.0, 1.0], 1.5),
        ([1.5, 0.0], 1.0),
        ([0.0, 0.5], 1.0),
        ([3.0, 0.0], 1.0),
    ] {
        assert_abs_diff_eq!(solver.sample(point).unwrap().velocity[1], v, epsilon = 1e-12);
    }
    assert!(
        [[1.0, 1.001], [-0.1, 0.5], [f64::NAN, 0.5]]
            .iter()
            .all(|&point| matches!(solver.sample(point), Err(Error::Outside { .. })))
    );
}
