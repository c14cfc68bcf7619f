//! The answer settles as the step shrinks, and holds at a long one.

use crate::common::{SIDES, cavity, forces, line, run};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger::{Axis, Boundary, Flow, Method, Solver, Vector, Viscous};

/// A square cylinder in a channel at Re = 20, on a coarse grid. Resolved, its drag is 1.30, and 1.36 at t = 5.
fn cylinder() -> Flow<2> {
    let edges = [-4.0, -2.0, -0.5, 0.5, 2.0, 4.0, 8.0];
    let profile = Vector::steady(|[_, y]| [1.0 - y * y / 16.0, 0.0]);
    Flow::new([Axis::from_edges(edges).unwrap(), Axis::from_edges(&edges[..6]).unwrap()], 0.05)
        .solid("cylinder", [[-0.5, 0.5]; 2])
        .initial(profile.clone())
        .boundary(SIDES[1], Boundary::wall())
        .boundary(["x-"], Boundary::velocity(profile))
        .boundary(["x+"], Boundary::outflow(0.0))
}

fn drag(solver: &Solver<2>) -> f64 {
    forces(solver).last().unwrap()[0]
}

#[test]
fn the_drag_settles_with_rk3() {
    for viscous in [Viscous::Explicit, Viscous::Implicit] {
        let drags = [0.01, 0.003, 0.001]
            .map(|dt| drag(&run(&cylinder(), &Method::rk3(3).viscous(viscous).dt(dt), 30.0)));
        assert_relative_eq!(drags[..], [drags[2]; 3][..], max_relative = 0.002);
        assert_relative_eq!(drags[2], 1.30, max_relative = 0.05);
    }
}

#[test]
fn the_drag_settles_with_the_space_time_scheme() {
    let method = Method::space_time(3, 1);
    let drags = [method.clone(), method.dt(0.005)].map(|method| drag(&run(&cylinder(), &method, 5.0)));
    assert_relative_eq!(drags[0], drags[1], max_relative = 1e-4);
    assert_relative_eq!(drags[1], 1.36, max_relative = 0.05);
}

#[test]
fn space_time_forces_balance_the_body_force() {
    let flow = Flow::new([line(0.0, 1.0, 4).periodic(), line(0.0, 1.0, 4)], 0.1)
        .solid("block", [[0.25, 0.5]; 2])
        .force([1.0, 0.0])
        .boundary(SIDES[1], Boundary::wall());
    for time_degree in 0..=2 {
        let solver = run(&flow, &Method::space_time(2, time_degree), 3.0);
        assert_abs_diff_eq!(
            forces(&solver).iter().map(|force| force[0]).sum::<f64>(),
            15.0 / 16.0,
            epsilon = 1e-4
        );
        assert_abs_diff_eq!(drag(&solver), 0.515, epsilon = 2e-3);
    }
}

#[test]
fn stiff_space_time_steps_reach_the_stokes_flow() {
    for (viscosity, convection) in [(10.0, true), (10.0, false), (1e5, true)] {
        let flow = cavity::<2>(line(0.0, 1.0, 3), viscosity).convection(convection);
        let solver = run(&flow, &Method::space_time(4, 2).dt(0.01), 0.05);
        assert_eq!(solver.steps(), 5);
        assert_abs_diff_eq!(solver.kinetic_energy(), 0.0335, epsilon = 2e-5);
    }
}

#[test]
fn a_thin_film_keeps_its_pressure() {
    let film = |length: f64, along: usize| {
        let mut axes = [line(0.0, length, 4), line(0.0, 1.0, 2)];
        axes.rotate_left(along);
        let profile = Vector::steady(move |x: [f64; 2]| {
            [0, 1].map(|c| f64::from(c == along) * 6.0 * x[1 - along] * (1.0 - x[1 - along]))
        });
        Flow::new(axes, 1.0)
            .initial(profile.clone())
            .boundary(SIDES[1 - along], Boundary::wall())
            .boundary([SIDES[along][0]], Boundary::velocity(profile))
            .boundary([SIDES[along][1]], Boundary::outflow(0.0))
    };
    for (length, along) in [(1e6, 0), (1e7, 0), (1e7, 1)] {
        for method in [Method::rk3(4), Method::rk3(4).viscous(Viscous::Explicit), Method::space_time(4, 1)] {
            let inlet =
                run(&film(length, along), &method, 1.0).sample([[0.0, 0.5], [0.5, 0.0]][along]).unwrap();
            assert_relative_eq!(inlet.pressure, 12.0 * length, max_relative = 1e-9);
        }
    }
    let refusal =
        Solver::new(&film(1e7, 0).solid("step", [[0.0, 2.5e6], [0.0, 0.5]]), &Method::rk3(4)).err().unwrap();
    assert!(refusal.to_string().contains("as long as it is thin"), "{refusal}");
}
