//! Buoyancy and rotation: rest, waves, and the pressure that bears the weight.

use crate::common::{SIDES, forces, line, points, run};
use approx::assert_abs_diff_eq;
use stagger::{Axis, Boundary, Flow, Method, Scalar, Solver, Towards, Tracer, Vector, Viscous};
use std::f64::consts::PI;

/// The unit box between walls, stratified along `up` by a `profile` whose largest slope is one.
/// Round-off that varies across it would grow if any wave did.
fn tank<const D: usize>(up: usize, diffusivity: f64, profile: fn(f64) -> f64) -> Flow<D> {
    let tracer = Tracer::new("T", diffusivity)
        .initial(Scalar::steady(move |x| 300.0 + profile(x[up]) + 1e-13 * (1e3 * x[0] * (1.0 + x[1])).sin()))
        .buoyancy(std::array::from_fn(|c| if c == up { 4.0 } else { 0.0 }), 300.0);
    let axis = Axis::stretched(0.0, 1.0, 4, 2.0, Towards::Both).unwrap();
    Flow::new(std::array::from_fn(|_| axis.clone()), diffusivity)
        .boundary(SIDES[..D].concat(), Boundary::wall())
        .tracer(tracer)
}

/// The buoyancy frequency is 2, and `rk3` keeps Δt times that within 0.15. That takes 1,334 steps, and a few more for a gentle start.
const RK3_STEPS: u64 = 1400;
const LONG_STEPS: u64 = 520;

fn assert_rests<const D: usize>(flow: &Flow<D>, method: &Method, most_steps: u64) {
    let solver = run(flow, method, 100.0);
    let speed = (2.0 * solver.kinetic_energy()).sqrt();
    println!("{D}D: speed {speed:e} after {} steps", solver.steps());
    assert!(
        speed < 1e-11 && solver.steps() < most_steps,
        "speed {speed:e} after {} steps of {method:?}",
        solver.steps()
    );
}

#[test]
fn a_stratified_fluid_stays_at_rest_at_the_step_that_its_waves_allow() {
    let profiles: [fn(f64) -> f64; 2] = [|y| y, |y| 0.5 * (2.0 * (y - 0.4)).tanh()];
    for (profile, diffusivity) in profiles.into_iter().flat_map(|profile| [(profile, 0.0), (profile, 1e-4)]) {
        let methods = [
            (Method::rk3(3), RK3_STEPS),
            (Method::rk3(2).dt(0.8), LONG_STEPS),
            (Method::rk3(6).viscous(Viscous::Implicit), RK3_STEPS),
            (Method::space_time(3, 3), LONG_STEPS),
        ];
        for (method, steps) in &methods {
            (0..2).for_each(|up| assert_rests(&tank::<2>(up, diffusivity, profile), method, *steps));
        }
        assert_rests(&tank::<3>(2, diffusivity, profile), &Method::rk3(3), RK3_STEPS);
    }
}

#[test]
fn so_does_one_around_a_solid_or_under_an_open_top() {
    let tank = |diffusivity| tank::<2>(1, diffusivity, |y| 0.5 * (2.0 * (y - 0.4)).tanh());
    assert_rests(&tank(0.0).solid("hill", [[0.0, 0.5], [0.0, 0.5]]), &Method::rk3(3), RK3_STEPS);
    assert_rests(&tank(1e-4).boundary(["y+"], Boundary::outflow(1e5)), &Method::rk3(3), RK3_STEPS);
}

#[test]
fn the_pressure_and_the_forces_bear_the_weight() {
    let flow = tank::<2>(1, 0.0, |y| y).solid("hill", [[0.0, 0.5], [0.0, 0.5]]);
    for method in [Method::rk3(3), Method::space_time(3, 1)] {
        let solver = run(&flow, &method, 1.0);
        assert!(solver.pressure_error(&Scalar::steady(|[_, y]| 2.0 * y * y)).unwrap().linf < 1e-12);
        // ∫ 4y over the fluid.
        assert_abs_diff_eq!(forces(&solver).iter().map(|force| force[1]).sum::<f64>(), 1.75, epsilon = 1e-12);
        let open = run(&flow.clone().boundary(["y+"], Boundary::pressure(5.0)), &method, 1.0);
        assert_abs_diff_eq!(open.sample([0.7, 0.2]).unwrap().pressure, 3.08, epsilon = 1e-12);
    }
    let solver = run(&flow, &Method::space_time(3, 1), 1.0);
    assert_abs_diff_eq!(
        solver.sample_at([0.7, 0.2], 0.99).unwrap().pressure,
        solver.sample([0.7, 0.2]).unwrap().pressure,
        epsilon = 1e-12
    );
}

#[test]
fn an_internal_wave_has_its_frequency() {
    let amplitude = 1e-6;
    let tracer = Tracer::new("b", 0.0).initial(Scalar::steady(|[_, y]| 4.0 * y)).buoyancy([0.0, 1.0], 0.0);
    let wave = move |[x, y]: [f64; 2], t: f64| {
        [x.sin() * y.cos(), -x.cos() * y.sin()].map(|u| amplitude * u * (2_f64.sqrt() * t).cos())
    };
    let flow = Flow::new([line(0.0, PI, 3), line(0.0, PI, 3)], 0.0)
        .boundary(SIDES[..2].concat(), Boundary::slip())
        .initial(Vector::new(wave))
        .tracer(tracer);
    for (method, tolerance) in
        [(Method::rk3(7), 0.03), (Method::rk3(7).dt(0.02), 1e-4), (Method::space_time(7, 2), 1e-4)]
    {
        let [u, _] = run(&flow, &method, 5.0).velocity_error(&Vector::new(wave)).unwrap();
        assert!(u.linf < tolerance * amplitude, "{u:?} with {method:?}");
    }
}

#[test]
fn a_stream_turns_clockwise_at_twice_the_rate_of_its_frame() {
    let axis = line(0.0, 1e6, 2).periodic();
    for up in 0..3 {
        let [next, last] = [1, 2].map(|shift| (up + shift) % 3);
        let flow = Flow::new([axis.clone(), axis.clone(), axis.clone()], 0.0)
            .initial(std::array::from_fn(|c| f64::from(c == next)))
            .rotation(std::array::from_fn(|c| if c == up { 0.5 } else { 0.0 }));
        for (method, tolerance) in [
            (Method::rk3(1), 0.01),
            (Method::space_time(1, 3), 1e-6),
            (Method::semi_implicit(1).dt(0.01), 1e-6),
        ] {
            let velocity = run(&flow, &method, 1.0).sample([1.0; 3]).unwrap().velocity;
            assert_abs_diff_eq!(
                [velocity[next], velocity[last]][..],
                [1_f64.cos(), -1_f64.sin()][..],
                epsilon = tolerance
            );
        }
    }
}

#[test]
fn a_fluid_that_is_heated_from_rest_follows_a_short_step() {
    let patch =
        Scalar::new(|[x, y]: [f64; 2], t| t * (-20.0 * ((x - 0.4).powi(2) + (y - 0.3).powi(2))).exp());
    let tracer = Tracer::new("T", 1e-6).initial(300.0).source(patch).buoyancy([0.0, 1.0], 300.0);
    let flow = Flow::new([line(0.0, 1.0, 4), line(0.0, 1.0, 4)], 1e-6)
        .boundary(SIDES[..2].concat(), Boundary::slip())
        .tracer(tracer);
    let [adaptive, short] = [Method::rk3(5), Method::rk3(5).dt(0.005)].map(|method| run(&flow, &method, 2.0));
    let speed = |solver: &Solver<2>, point| solver.sample(point).unwrap().velocity[1];
    assert!(
        points().all(|point| (speed(&adaptive, point) - speed(&short, point)).abs() < 2e-3)
            && speed(&short, [0.4, 0.4]) > 0.1
    );
}

#[test]
fn a_fixed_step_beyond_the_waves_is_refused() {
    let mut solver = Solver::new(&tank::<2>(1, 0.0, |y| y), &Method::rk3(3).dt(1.0)).unwrap();
    assert!(
        solver.advance_to(10.0).unwrap_err().to_string().contains("buoyancy or rotation acts at the rate 2")
    );
}
