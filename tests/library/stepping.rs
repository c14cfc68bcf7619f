//! The choice of the time step.

use crate::common::{cavity, distance, line, run, schemes};
use approx::assert_relative_eq;
use stagger::HighestMode;
use stagger::{Axis, Boundary, Error, Flow, Method, Solver, Towards, Vector};
use xtask::flows::transition;

#[test]
fn fluid_at_rest_starts_like_it_does_with_a_small_fixed_step() {
    let walled = Flow::new([line(0.0, 1.0, 3), line(0.0, 1.0, 3)], 0.01)
        .boundary(["x-", "x+", "y-", "y+"], Boundary::wall());
    let open = walled.clone().boundary(["x+"], Boundary::outflow(0.0));
    let flows = [
        walled.clone().force(Vector::steady(|[_, y]| [4.0 * y, 0.0])),
        walled.force(Vector::new(|[_, y], t| [40.0 * y * (t - 0.5).max(0.0).powi(2), 0.0])),
        cavity(line(0.0, 1.0, 3), 0.01),
        open.clone().boundary(["x-"], Boundary::pressure(2.0)),
        open.boundary(
            ["x-"],
            Boundary::velocity(Vector::new(|[_, y], t| [6.0 * t * t * y * (1.0 - y), 0.0])),
        ),
    ];
    for (index, flow) in flows.iter().enumerate() {
        // The other schemes never slow their highest mode.
        let [own, full] = [HighestMode::Auto, HighestMode::Full]
            .map(|mode| run(flow, &Method::rk3(6).highest_mode(mode).dt(1e-3), 1.0));
        assert!(own.kinetic_energy() > 1e-3);
        for (method, (reference, tolerance)) in
            schemes(6).iter().zip([(&own, 5e-3), (&full, 5e-2), (&full, 5e-3)])
        {
            let gap = distance(&run(flow, method, 1.0), reference);
            assert!(gap < tolerance, "flow {index}: {gap} with {method:?}");
        }
    }
}

#[test]
fn a_narrow_force_and_a_uniform_pressure_are_not_taken_for_divergence() {
    let walled = cavity::<2>(line(0.0, 1.0, 2), 0.01).boundary(["y+"], Boundary::wall());
    let jet = Vector::new(|[_, y], _| [f64::from(y < 0.15), 0.0]);
    assert!(run(&walled.clone().force(jet), &Method::rk3(5), 1.0).kinetic_energy() > 1e-4);
    assert!(
        run(&walled.boundary(["y+"], Boundary::pressure(1e5)), &Method::rk3(5), 100.0).kinetic_energy()
            < 1e-14
    );
}

#[test]
fn the_step_on_a_stretched_grid_is_the_hand_value() {
    for stretched in 0..3 {
        // The widths are 0.01, 0.1 and 1 along one axis, and 0.5 along the others.
        let axis = |axis| {
            if axis == stretched {
                Axis::stretched(0.0, 1.11, 3, 100.0, Towards::End).unwrap()
            } else {
                line(0.0, 1.0, 2)
            }
            .periodic()
        };
        let speeds = [1.0, 2.0, 3.0];
        let mut solver =
            Solver::new(&Flow::new([0, 1, 2].map(axis), 0.0).initial(speeds), &Method::rk3(3).cfl(0.4))
                .unwrap();
        solver.step_towards(1e4).unwrap();
        let rate = speeds[stretched] / 0.01 + (6.0 - speeds[stretched]) / 0.5;
        assert_relative_eq!(solver.time(), 0.4 / (7.0 * rate), max_relative = 1e-6);
    }
}

#[test]
fn the_default_step_is_stable_for_every_degree_and_scheme() {
    let rough =
        Vector::steady(|[x, y]| [1.0 + 1e-6 * (1e4 * x * y).sin(), 0.7 + 1e-6 * (1e4 * x / (1.0 + y)).sin()]);
    let flow = Flow::new([line(0.0, 1.0, 4).periodic(), line(0.0, 1.0, 3).periodic()], 0.0).initial(rough);
    for degree in 0..=12 {
        let fixed = |time_degree| {
            Method::space_time(degree, time_degree).picard(stagger::Picard::Iterations(time_degree + 1))
        };
        let methods = schemes(degree).into_iter().chain([0, 1, 2, 3].map(fixed));
        for method in methods.flat_map(|method| [method.clone().variant(stagger::Variant::Paper), method]) {
            let mut solver = Solver::new(&flow, &method).unwrap();
            (0..150).for_each(|_| solver.step_towards(1e4).unwrap());
            let error = solver.velocity_error(&[1.0, 0.7].into()).unwrap()[0].l2;
            assert!(error < 2e-6, "{error:e} with {method:?}");
        }
    }
}

#[test]
fn an_oversized_step_is_reported_and_ends_the_run() {
    for method in schemes(5) {
        let mut solver = Solver::new(&cavity::<2>(line(0.0, 1.0, 4), 1e-4), &method.dt(1.0)).unwrap();
        let error = solver.advance_to(1000.0).unwrap_err();
        assert!(matches!(error, Error::Diverged { step: ..50, .. } | Error::NotConverged { .. }), "{error}");
        assert_eq!(solver.step_towards(1000.0).unwrap_err().to_string(), error.to_string());
    }
}

#[test]
fn an_unresolved_vortex_between_slip_walls_stays_bounded() {
    let axis = line(0.0, std::f64::consts::PI, 3);
    assert!(
        run(&transition([axis.clone(), axis.clone(), axis]), &Method::rk3(7), 7.0).kinetic_energy() < 0.125
    );
}

#[test]
fn halving_the_step_hardly_moves_the_steady_cavity() {
    let flow = cavity::<2>(line(0.0, 1.0, 5), 1e-3);
    let [coarse, fine] = [0.0078, 0.0039].map(|dt| {
        let solver = run(&flow, &Method::rk3(6).dt(dt), 90.0);
        let along =
            |c: usize| (0..=500).map(move |i| [[0.5, 0.002 * f64::from(i)], [0.002 * f64::from(i), 0.5]][c]);
        [(0, -1.0), (1, 1.0), (1, -1.0)].map(|(c, sign)| {
            along(c).map(|point| sign * solver.sample(point).unwrap().velocity[c]).fold(0.0, f64::max)
        })
    });
    println!("{coarse:?} {fine:?}");
    assert!((0..3).all(|i| (coarse[i] - fine[i]).abs() < 2e-4), "{coarse:?} against {fine:?}");
}
