//! Values from the paper and from an independent implementation. `cargo xtask convergence --check`
//! holds the paper's three tables.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger::{Axis, Degree, Method, Picard, Variant, Viscous};
use std::f64::consts::TAU;
use xtask::flows::{moving_vortex, taylor_green, womersley, womersley_profile};
use xtask::table::ResultTable;

#[test]
fn the_moving_vortex_matches_the_independent_implementation() {
    let table = ResultTable::parse(include_str!("../../xtask/data/moving_vortex.csv"));
    assert_eq!(table.rows().count(), 22);
    for row in table.rows() {
        let degree = row.count("degree");
        let time_degree = row.count("time_degree");
        let (axis, steps) = match row.text("domain") {
            "periodic" => (Axis::uniform(0.0, TAU, 6).unwrap().periodic(), 20.0),
            _ => (Axis::from_edges([0.0, 0.5, 1.2, 2.2]).unwrap(), 50.0),
        };
        let method = match row.text("scheme") {
            "space-time" => {
                Method::space_time(degree, time_degree).picard(Picard::Iterations(time_degree + 1))
            }
            _ => Method::semi_implicit(degree).viscous(Viscous::Implicit),
        };
        let method = method
            .variant(if row.text("variant") == "paper" { Variant::Paper } else { Variant::Stabilised })
            .dt(0.2 / steps);
        let error = moving_vortex(axis, 0.01).error(&method, 0.2).unwrap().l2_nodal;
        assert_relative_eq!(error, row.number("l2_nodal"), max_relative = 0.01);
    }
}

#[test]
fn one_element_carries_the_womersley_flow_in_one_step() {
    for variant in [Variant::Paper, Variant::Stabilised] {
        let known = womersley(1).unwrap();
        let solver =
            known.run(&Method::space_time(Degree::<11>, Degree::<11>).variant(variant).dt(2.2), 2.2).unwrap();
        assert_eq!(solver.steps(), 1);
        assert!(solver.velocity_error(&known.exact).unwrap()[0].l2 < 1e-7);
        for time in [1.4, 1.6, 1.8, 2.0, 2.2] {
            let inside = solver.sample_at([0.25, 0.3], time).unwrap();
            assert_abs_diff_eq!(inside.velocity[0], womersley_profile(0.3, time), epsilon = 1e-6);
            assert_abs_diff_eq!(inside.pressure, -0.25 * f64::cos(time), epsilon = 1e-6);
        }
        assert!(solver.sample_at([0.0, 0.0], 2.3).is_err());
    }
}

#[test]
fn the_papers_coarse_taylor_green_runs_are_accurate() {
    for (degree, elements, length, bound) in [(5, 3, TAU, 1e-3), (12, 2, 2.0 * TAU, 1e-4)] {
        let method = Method::space_time(degree, degree).variant(Variant::Paper);
        let error = taylor_green(length, elements).unwrap().error(&method, 0.1).unwrap().l2;
        assert!(error < bound, "P{degree}: {error:e}");
    }
}
