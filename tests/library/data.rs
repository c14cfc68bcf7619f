//! Forces and boundary data: what a pressure balances changes nothing, and a pulse is not missed.

use crate::common::{SIDES, cavity, distance, forces, line, run, schemes, treatments};
use approx::{assert_abs_diff_eq, assert_relative_eq};
use stagger::{Boundary, Error, Flow, LinearSolver, Method, Scalar, Solver, Vector};
use std::f64::consts::{PI, TAU};

/// Gravity over time: constant, switched on, and swinging faster than any step.
const GRAVITIES: [fn(f64) -> f64; 3] =
    [|_| 9.81, |t| 9.81 * f64::from(t > 0.45), |t| 9.81 * (1.0 + (300.0 * t).sin())];

#[test]
fn a_tank_stays_at_rest_under_gravity() {
    let closed = cavity::<2>(line(0.0, 1.0, 4), 0.01).boundary(["y+"], Boundary::wall());
    for (gravity, method) in
        GRAVITIES.into_iter().flat_map(|gravity| treatments(4).map(|method| (gravity, method)))
    {
        let hydrostatic = Scalar::new(move |[_, y], t| gravity(t) * (1.0 - y));
        let tanks = [
            closed.clone(),
            closed.clone().boundary(["y+"], Boundary::pressure(0.0)).solid("rock", [[0.25, 0.5], [0.0, 0.5]]),
            closed.clone().boundary(["x+"], Boundary::outflow(hydrostatic.clone())),
        ];
        for tank in tanks {
            let solver = run(&tank.force(Vector::new(move |_, t| [0.0, -gravity(t)])), &method, 1.0);
            assert!(solver.kinetic_energy() < 1e-20, "{:e} with {method:?}", solver.kinetic_energy());
            if gravity(1.0) == gravity(0.9) && !format!("{method:?}").contains("Paper") {
                assert!(solver.pressure_error(&hydrostatic).unwrap().linf < 1e-9, "{method:?}");
            }
        }
    }
}

#[test]
fn a_balanced_force_changes_neither_the_flow_nor_the_steps() {
    let flow = cavity::<2>(line(0.0, 1.0, 4), 0.01).boundary(["y+"], Boundary::velocity([0.01, 0.0]));
    let plain = run(&flow, &Method::rk3(4), 5.0);
    let steady = flow.clone().force([3.0, -9.81]);
    for flow in GRAVITIES
        .map(|gravity| flow.clone().force(Vector::new(move |_, t| [0.0, -gravity(t)])))
        .iter()
        .chain([&steady])
    {
        let heavy = run(flow, &Method::rk3(4), 5.0);
        assert_eq!(heavy.steps(), plain.steps());
        assert!(distance(&heavy, &plain) < 1e-12);
    }
}

fn poiseuille(outlet: Scalar<2>) -> (Flow<2>, Vector<2>) {
    let profile = Vector::steady(|[_, y]| [1.0 - y * y, 0.0]);
    let flow = Flow::new([line(0.0, 4.0, 4), line(-1.0, 1.0, 2)], 0.1)
        .initial(profile.clone())
        .boundary(SIDES[1], Boundary::wall())
        .boundary(["x-"], Boundary::velocity(profile.clone()))
        .boundary(["x+"], Boundary::outflow(outlet));
    (flow, profile)
}

#[test]
fn a_jump_in_the_outlet_pressure_only_adds_to_the_pressure() {
    let (level, _) = poiseuille(0.0.into());
    let (jumping, _) = poiseuille(Scalar::new(|_, t| if t > 0.505 { 101_325.0 } else { 0.0 }));
    for method in treatments(4).into_iter().flat_map(|method| [method.clone().dt(0.002), method]) {
        let [level, jumping] = [&level, &jumping].map(|flow| run(flow, &method, 1.0));
        assert!(level.steps() == jumping.steps() && distance(&level, &jumping) < 1e-12, "{method:?}");
        let [low, high] = [level, jumping].map(|solver| solver.sample([1.0, 0.3]).unwrap().pressure);
        assert_abs_diff_eq!(high - low, 101_325.0, epsilon = 1e-9);
    }
}

#[test]
fn a_jump_in_a_pressure_drop_acts_as_the_same_jump_in_a_force() {
    let push = |t: f64| f64::from(t > 0.205);
    let walled = Flow::new([line(0.0, 4.0, 4), line(-1.0, 1.0, 2)], 0.1).boundary(SIDES[1], Boundary::wall());
    let by_drop =
        walled.clone().boundary(SIDES[0], Boundary::pressure(Scalar::new(move |[x, _], t| -x * push(t))));
    let by_force =
        walled.boundary(SIDES[0], Boundary::pressure(0.0)).force(Vector::new(move |_, t| [push(t), 0.0]));
    let method = Method::rk3(4).viscous(stagger::Viscous::Implicit).dt(0.01);
    assert!(distance(&run(&by_drop, &method, 0.3), &run(&by_force, &method, 0.3)) < 1e-12);
}

#[test]
fn an_absolute_pressure_costs_cg_no_digits() {
    let [gauge, absolute] = [0.0, 101_325.0].map(|pressure| {
        let flow = Flow::new([line(0.0, 0.04, 8), line(0.0, 0.015, 3)], 1e-6)
            .solid("block", [[0.01, 0.015], [0.005, 0.01]])
            .boundary(SIDES[1], Boundary::wall())
            .boundary(
                ["x-"],
                Boundary::velocity(Vector::steady(|[_, y]| {
                    [4e-3 * y * (0.015 - y) / 0.015_f64.powi(2), 0.0]
                })),
            )
            .boundary(["x+"], Boundary::outflow(pressure));
        run(&flow, &Method::rk3(3).linear_solver(LinearSolver::Krylov), 20.0)
    });
    assert_eq!((gauge.steps(), forces(&gauge).last()), (absolute.steps(), forces(&absolute).last()));
    assert_relative_eq!(forces(&gauge).last().unwrap()[0], 4.75e-8, max_relative = 0.01);
}

/// Pulses with an integral of one, about a ten-thousandth of a run of 10 long.
fn pulses(at: f64) -> [impl Fn(f64) -> f64 + Copy; 2] {
    [true, false].map(|is_smooth| {
        move |t: f64| {
            if is_smooth {
                (-((t - at) / 3e-4).powi(2)).exp() / (3e-4 * PI.sqrt())
            } else {
                1e3 * f64::from((at..at + 1e-3).contains(&t))
            }
        }
    })
}

#[test]
fn a_pulse_is_resolved_whenever_it_comes() {
    let mut rng = fastrand::Rng::with_seed(1);
    for method in schemes(2) {
        for (pulse, tolerance) in pulses(0.1 + 9.8 * rng.f64()).into_iter().zip([2e-5, 2e-3]) {
            let torus = Flow::new([line(0.0, 1.0, 2).periodic(), line(0.0, 1.0, 2).periodic()], 1e-3);
            let plug = Flow::new([line(0.0, 1.0, 2), line(0.0, 1.0, 1).periodic()], 1e-3)
                .boundary(["x+"], Boundary::pressure(0.0));
            let pushed = [
                torus.force(Vector::new(move |_, t| [pulse(t), 0.0])),
                plug.clone().boundary(["x-"], Boundary::pressure(Scalar::new(move |_, t| pulse(t)))),
            ];
            for (flow, factor) in
                pushed.iter().zip([1.0, if method == Method::semi_implicit(2) { 2e3 } else { 1.0 }])
            {
                // The semi-implicit scheme takes a boundary's pressure at first order.
                assert_abs_diff_eq!(
                    run(flow, &method, 10.0).sample([0.3, 0.3]).unwrap().velocity[0],
                    1.0,
                    epsilon = f64::min(factor * tolerance, 0.04)
                );
            }
            // The fluid is displaced by the integral of its velocity.
            let mut solver = Solver::new(
                &plug.boundary(["x-"], Boundary::velocity(Vector::new(move |_, t| [1e-3 * pulse(t), 0.0]))),
                &method,
            )
            .unwrap();
            let mut shift = 0.0;
            let mut last = (0.0, 0.0);
            while solver.time() < 10.0 {
                solver.step_towards(10.0).unwrap();
                let now = (solver.time(), solver.sample([0.3, 0.3]).unwrap().velocity[0]);
                shift += 0.5 * (now.0 - last.0) * (now.1 + last.1);
                last = now;
            }
            assert_relative_eq!(shift, 1e-3, max_relative = 0.02);
            assert!(solver.steps() < 600, "{} steps", solver.steps());
        }
    }
}

#[test]
fn the_first_pressure_follows_the_boundarys_acceleration() {
    let first_pressure = |start: f64, speed: Vector<2>| {
        let plug = Flow::new([line(0.0, 1.0, 2), line(0.0, 1.0, 1).periodic()], 0.0).starting_at(start);
        let flow = plug.boundary(["x-"], Boundary::velocity(speed)).boundary(["x+"], Boundary::pressure(0.0));
        Solver::new(&flow, &Method::rk3(2)).unwrap().sample([0.0, 0.5]).unwrap().pressure
    };
    for (start, period) in [(0.0, 1.0), (1e6, 1.0), (1.7e9, 1.0), (0.0, 2e-7), (0.0, 1e9)] {
        let swing = Vector::new(move |_, t| [period / TAU * (TAU * (t - start) / period).sin(), 0.0]);
        assert_abs_diff_eq!(first_pressure(start, swing), 1.0, epsilon = 1e-5);
    }
    type Waveform = fn(f64) -> f64;
    let shapes: [(Waveform, f64); 4] = [
        (|t| 1.0 - (-t).exp(), 1.0),
        (|t| (1.0 - t / 5e-8).sqrt(), -1e7),
        (|t| (t - 5.0).max(0.0), 0.0),
        (|t| 1.0 + t.min(1e-3), 1.0),
    ];
    for (shape, slope) in shapes {
        assert_relative_eq!(
            first_pressure(0.0, Vector::new(move |_, t| [shape(t), 0.0])),
            slope,
            max_relative = 1e-6,
            epsilon = 1e-9
        );
    }
}

#[test]
fn an_imbalance_is_judged_by_the_flows_own_size() {
    for (length, speed) in [(1e-6, 1e-4), (1.0, 1.0), (1e6, 1e-12)] {
        let closed = cavity::<3>(line(0.0, length, 2), speed * length).boundary(["y+"], Boundary::wall());
        let filled = closed.clone().boundary(["x-"], Boundary::velocity([speed, 0.0, 0.0]));
        assert!(matches!(Solver::new(&filled, &Method::rk3(3)), Err(Error::Imbalance { .. })));
        // On the side x+ this is round-off.
        let vanishing = Vector::steady(move |[x, _, _]| [speed * (PI * x / length).sin(), 0.0, 0.0]);
        run(
            &closed.boundary(SIDES[0], Boundary::velocity(vanishing)),
            &Method::rk3(3).dt(0.01 * length / speed),
            0.02 * length / speed,
        );
    }
}

#[test]
fn a_step_that_would_never_end_is_refused() {
    for (name, method) in [
        ("dt", Method::rk3(2).dt(1e-300)),
        ("max_dt", Method::rk3(2).max_dt(1e-12)),
        ("cfl", Method::rk3(2).cfl(1e-20)),
    ] {
        let refusal = Solver::new(&cavity::<2>(line(0.0, 1.0, 2), 0.1), &method).unwrap().step_towards(1.0);
        assert!(matches!(refusal, Err(Error::Invalid { setting, .. }) if setting == name));
    }
}
