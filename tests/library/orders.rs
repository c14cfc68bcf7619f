//! Measured orders of convergence.

use crate::common::{distance, line, run};
use stagger::{Axis, Method, Picard, Solver, Viscous};
use std::f64::consts::TAU;
use xtask::flows::{Known, moving_vortex, taylor_green, womersley};

fn assert_order(what: &str, least: f64, [coarse, fine]: [f64; 2]) {
    let order = (coarse / fine).log2();
    println!("{what}: order {order:.2}, from {coarse:.2e} to {fine:.2e}");
    assert!(order > least, "{what}: order {order:.2}, from {coarse:e} to {fine:e}");
}

/// The error at `end` after `steps` steps and after twice as many. Uneven steps alternate 1 : 2.
fn errors(known: &Known<2>, method: &Method, end: f64, steps: usize, uneven: bool) -> [f64; 2] {
    [steps, 2 * steps].map(|steps| {
        let mut solver = Solver::new(&known.flow, &method.clone().dt(end)).unwrap();
        for step in 1..=steps {
            let lag = if uneven && step % 2 == 1 { 1.0 / 3.0 } else { 0.0 };
            solver.step_towards(end * (step as f64 - lag) / steps as f64).unwrap();
        }
        solver.velocity_error(&known.exact).unwrap()[0].l2
    })
}

fn ring() -> Axis {
    line(0.0, TAU, 4).periodic()
}

#[test]
fn the_stabilised_velocity_has_order_n_plus_one_in_space() {
    for degree in 1..=6 {
        let method = Method::space_time(degree, 3).picard(Picard::Iterations(4));
        let error = |elements| {
            taylor_green(TAU, elements)
                .unwrap()
                .error(&method.clone().dt(0.8 / (degree * elements) as f64), 0.1)
                .unwrap()
                .l2
        };
        assert_order(
            &format!("N = {degree}"),
            degree as f64 + 0.85,
            if degree < 4 { [24, 48] } else { [12, 24] }.map(error),
        );
    }
}

#[test]
fn the_space_time_scheme_has_order_m_plus_one_on_a_periodic_grid() {
    for (degree, steps) in [(0, 40), (1, 40), (2, 40), (3, 32)] {
        let method = Method::space_time(12, degree).picard(Picard::Iterations(degree + 1));
        for uneven in [false, true] {
            assert_order(
                &format!("M = {degree}"),
                degree as f64 + 0.85,
                errors(&moving_vortex(ring(), 0.1), &method, 0.5, steps, uneven),
            );
        }
    }
}

#[test]
fn iterated_to_a_tolerance_it_keeps_that_order_with_velocity_boundaries() {
    for (degree, steps) in [(0, 32), (1, 8), (2, 4), (3, 2)] {
        let method = Method::space_time(9, degree).picard(Picard::Tolerance(1e-13));
        let known = moving_vortex(line(0.0, 2.2, 2), 0.1);
        assert_order(
            &format!("M = {degree}"),
            degree as f64 + 0.85,
            errors(&known, &method, 0.16, steps, false),
        );
    }
}

#[test]
fn rk3_has_order_three_without_viscosity_and_two_with_it() {
    for uneven in [false, true] {
        let method = |viscous| Method::rk3(12).viscous(viscous);
        assert_order(
            "inviscid",
            2.9,
            errors(&moving_vortex(ring(), 0.0), &method(Viscous::Auto), 0.5, 50, uneven),
        );
        assert_order(
            "explicit",
            2.9,
            errors(&moving_vortex(ring(), 0.002), &method(Viscous::Explicit), 0.5, 50, uneven),
        );
        assert_order(
            "implicit",
            1.95,
            errors(&moving_vortex(ring(), 0.5), &method(Viscous::Implicit), 0.5, 50, uneven),
        );
        let in_a_box = moving_vortex(line(0.0, 2.2, 2), 0.1);
        assert_order(
            "velocity boundaries",
            1.9,
            errors(&in_a_box, &Method::rk3(9).viscous(Viscous::Implicit), 0.4, 80, uneven),
        );
        assert_order(
            "pressure boundaries",
            1.9,
            errors(&womersley(2).unwrap(), &method(Viscous::Implicit), 1.0, 40, uneven),
        );
    }
}

#[test]
fn the_semi_implicit_scheme_has_order_one() {
    assert_order(
        "semi-implicit",
        0.95,
        errors(&moving_vortex(ring(), 0.1), &Method::semi_implicit(8), 0.5, 40, true),
    );
}

#[test]
fn explicit_and_implicit_viscosity_converge_to_the_same_flow() {
    let flow = moving_vortex(line(0.0, 1.0, 2), 0.01).flow;
    for method in [Method::rk3(7), Method::semi_implicit(7)] {
        let gap = |dt| {
            let [explicit, implicit] = [Viscous::Explicit, Viscous::Implicit]
                .map(|viscous| run(&flow, &method.clone().viscous(viscous).dt(dt), 0.05));
            distance(&explicit, &implicit)
        };
        let gaps = [4e-4, 2e-4].map(gap);
        assert_order("the gap", 0.9, gaps);
        assert!(gaps[1] < 1e-4);
    }
}
