//! A fixed flow rate.

use crate::common::{SIDES, forces, line, run, schemes};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger::internal::{Engine, engine};
use stagger::{Axis, Boundary, Flow, Method, Solver, Towards};

/// ∫ of a component over the box.
fn integral(engine: &Engine, component: usize) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|axis| engine.nodes(axis).1);
    let of_row = |(number, row): (usize, Vec<f64>)| {
        y[number % y.len()]
            * z[number / y.len()]
            * row.iter().zip(x).map(|(u, weight)| u * weight).sum::<f64>()
    };
    engine.state().rows(component).map(of_row).sum()
}

#[test]
fn the_drive_of_a_laminar_channel_is_poiseuilles() {
    let axes = [Axis::stretched(0.0, 2.0, 3, 3.0, Towards::Both).unwrap(), line(0.0, 1.0, 2).periodic()];
    let flow = Flow::new(axes, 0.5)
        .bulk_velocity([None, Some(-2.0)])
        .force([0.0, 1.0])
        .boundary(SIDES[0], Boundary::wall());
    for method in [Method::rk3(3), Method::space_time(3, 1)] {
        assert_abs_diff_eq!(run(&flow, &method, 4.0).drive()[..], [0.0, -4.0][..], epsilon = 1e-9);
    }
}

#[test]
fn the_mean_over_the_fluid_holds_on_stretched_grids_with_solids_and_the_drive_balances_them() {
    let axis = |ratio| Axis::stretched(0.0, 1.0, 4, ratio, Towards::Start).unwrap().periodic();
    let axes = [axis(2.0), axis(3.0)];
    let speeds = [0.7, -0.2];
    let [x, y] = axes.each_ref().map(|axis| axis.edges().to_vec());
    let volume = 1.0 - (x[3] - x[1]) * (y[2] - y[1]) - (x[2] - x[1]) * (y[3] - y[2]);
    let flow = Flow::new(axes, 0.2)
        .solid("hook", [[x[1], x[3]], [y[1], y[2]]])
        .solid("hook", [[x[1], x[2]], [y[2], y[3]]])
        .bulk_velocity(speeds.map(Some))
        .noise(0.3);
    for method in schemes(3) {
        let mut engine = engine(Solver::new(&flow, &method).unwrap());
        for _ in 0..20 {
            assert_abs_diff_eq!(
                [0, 1].map(|c| integral(&engine, c) / volume)[..],
                speeds[..],
                epsilon = 1e-14
            );
            engine.step_towards(1.0).unwrap();
        }
    }
    let settled = run(&flow, &Method::rk3(3), 3.0);
    // The skew form of convection conserves momentum only to the order of the scheme.
    (0..2).for_each(|c| {
        assert_relative_eq!(forces(&settled)[0][c], volume * settled.drive()[c], max_relative = 2e-3)
    });
    let creeping = run(&flow.convection(false), &Method::rk3(3), 3.0);
    (0..2).for_each(|c| {
        assert_relative_eq!(forces(&creeping)[0][c], volume * creeping.drive()[c], max_relative = 1e-9)
    });
}
