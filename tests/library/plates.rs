//! Solids without thickness.

use crate::common::{SIDES, cavity, distance, forces, line, run, schemes};
use approx::assert_abs_diff_eq;
use stagger::{Boundary, Flow, LinearSolver, Method, Solver, Tracer, TracerBoundary, Vector};

#[test]
fn a_plate_along_a_channel_makes_two_channels() {
    let flow = Flow::new([line(0.0, 1.0, 2).periodic(), line(0.0, 3.0, 3)], 1.0)
        .force([2.0, 0.0])
        .boundary(SIDES[1], Boundary::wall())
        .solid("plate", [[0.0, 1.0], [1.0, 1.0]]);
    let exact =
        Vector::steady(|[_, y]: [f64; 2]| [if y < 1.0 { y * (1.0 - y) } else { (y - 1.0) * (3.0 - y) }, 0.0]);
    for method in [Method::rk3(3), Method::space_time(3, 1)] {
        let solver = run(&flow, &method, 12.0);
        assert!(solver.velocity_error(&exact).unwrap()[0].linf < 1e-9);
        assert_abs_diff_eq!(forces(&solver)[2][0], 3.0, epsilon = 1e-9);
    }
}

#[test]
fn nothing_passes_a_plate_across_a_cavity() {
    fn check<const D: usize>() {
        let extent = std::array::from_fn(|axis| if axis == 1 { [0.5; 2] } else { [0.0, 1.0] });
        let dye = Tracer::new("dye", 0.1).boundary(["y+"], TracerBoundary::value(1.0));
        let solver = run(
            &cavity::<D>(line(0.0, 1.0, 4), 0.05).solid("plate", extent).tracer(dye),
            &Method::rk3(2),
            0.5,
        );
        let [below, above] =
            [0.45, 0.55].map(|y| std::array::from_fn(|axis| if axis == 1 { y } else { 0.4 }));
        let size = |point| {
            solver.sample(point).unwrap().velocity[0].abs().min(solver.tracer_at("dye", point).unwrap())
        };
        assert!(
            size(above) > 1e-3
                && solver.sample(below).unwrap().velocity[0].abs()
                    + solver.tracer_at("dye", below).unwrap().abs()
                    < 1e-9
        );
    }
    check::<2>();
    check::<3>();
}

#[test]
fn a_baffle_has_the_same_flow_by_every_solver_and_scheme() {
    let closed = cavity::<2>(line(0.0, 1.0, 4), 0.05);
    let open = closed.clone().boundary(["x+"], Boundary::outflow(0.0));
    for (flow, method) in
        [closed, open].iter().flat_map(|flow| schemes(3).map(|method| (flow, method.dt(0.01))))
    {
        let baffled = flow.clone().solid("baffle", [[0.5; 2], [0.0, 0.75]]);
        let direct = run(&baffled, &method, 0.2);
        assert!(
            distance(&direct, &run(&baffled, &method.clone().linear_solver(LinearSolver::Krylov), 0.2))
                < 1e-7
        );
        assert!(distance(&direct, &run(flow, &method, 0.2)) > 0.02);
    }
}

#[test]
fn a_plate_on_a_side_and_a_line_are_refused() {
    for (extent, words) in [([[0.0; 2], [0.0, 0.5]], "on a side"), ([[0.5; 2]; 2], "smaller to a larger")] {
        let flow = cavity::<2>(line(0.0, 1.0, 4), 0.05).solid("plate", extent);
        assert!(Solver::new(&flow, &Method::rk3(2)).err().unwrap().to_string().contains(words));
    }
}
